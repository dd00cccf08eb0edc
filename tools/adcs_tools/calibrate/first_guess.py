"""Bring a log near enough for the batch: mend its map, fit the field's strength, and filter it."""

import dataclasses
import tomllib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from adcs.errors import InputError
from adcs_tools.logs.cleaning import stamps
from adcs_tools.logs.cleaning.held import held_instruments
from adcs_tools.logs.cleaning.instruments import Instrument, instruments, leading_gyro
from adcs_tools.logs.cleaning.spacecraft import Designer
from adcs_tools.logs.cleaning.strength import fit_strength, strength_residuals
from adcs_tools.logs.cleaning.turning import LEAST_READINGS, white_noise
from adcs_tools.logs.cleaning.varying import OFFSET_UNITS
from adcs_tools.logs.diagnosis.findings import diagnose
from adcs_tools.logs.reading.channels import ATTITUDE
from adcs_tools.logs.reading.log_map import checked_map
from adcs_tools.logs.reading.opening import OpenLog, OrbitChoice, open_with
from adcs_tools.replay.forward import Forward
from sim.readers.text import read_toml

_CHUNK_ROWS = 8192
_MOST_MENDINGS = _MOST_SOLUTIONS = 3
_FOR_THE_FIT = ("offset", "gain", "drift", "clipping", "unknown")
_WILD = 0.5  # of the field's strength, as in flight
_CROOKED_RAD = 0.04
_LEAST_READINGS = 30
# For the filter, errors that are not yet known are simply more noise.
_ROUGH: dict[str, dict[str, float]] = {
    "magnetometer": {"noise_nt": 3000.0, "bias_nt": 0.0, "bias_drift_nt": 0.0, "scale_error": 0.0},
    "gyro": {"bias_deg_s": 0.3, "bias_walk_deg_s": 1e-3, "scale_error": 0.0},
    "sun": {"noise_rad": 0.1},
    "nadir": {"noise_rad": 0.1},
    "photodiode": {"noise_suns": 0.1, "scale_error": 0.2},
    ATTITUDE: {"noise_arcsec": 2000.0, "roll_noise_arcsec": 2000.0},
}


class Mended(NamedTuple):
    """`table` is the map with the cures in `mendings`. `given` has the calibration that it gives.

    `rough` are the same sensors with magnetometers fitted to the field's strength.
    """

    table: dict[str, Any]
    mendings: list[str]
    opened: OpenLog
    given: list[Instrument]
    rough: list[Instrument]


def mended_log(
    paths: Sequence[Path], map_path: Path, orbit: OrbitChoice, clock: dict[str, Any] | None = None
) -> Mended:
    """`clock` has keys that take the place of those under the map's [time]."""
    table = read_toml(map_path)
    mendings: list[str] = []
    checked_map(table, map_path)
    table["time"] |= clock or {}
    for sensor in table["sensors"].values():
        sensor.pop("varying", None)
    while True:
        opened = open_with(paths, checked_map(table, map_path), map_path, orbit)
        given = instruments(Designer(opened).scenario({}), opened.log)
        # A fit of the strength would hide a wrong unit or clock, and an offset hides wrong axes.
        diagnosis, rough = (
            diagnose(opened, _loose(given)),
            [_roughly(opened, each) for each in given],
        )
        cures = [
            each
            for each in diagnosis.findings
            if each.cause not in _FOR_THE_FIT or (each.cause == "gain" and each.rival)
        ]
        # An offset is for the fit, but a scale or a unit that comes with it is not.
        cures = cures or [
            each for each in diagnosis.findings if each.cause == "offset" and len(each.lines) > 1
        ]
        cures = cures or [
            each for each in diagnose(opened, _loose(rough)).findings if each.cause == "axes"
        ]
        if not diagnosis.checks:
            raise InputError(
                f"{opened.log.name} cannot fix a calibration: too few of its readings can be "
                "compared with another sensor's or with a model"
            )
        if not cures or len(mendings) >= _MOST_MENDINGS:
            return Mended(table, mendings, opened, given, rough)
        if not cures[0].lines:
            raise InputError(f"{opened.log.name}: {cures[0].message}")
        if cures[0].rival:
            raise InputError(
                f"{opened.log.name}: {cures[0].message} The log cannot tell these apart: put the "
                "right one in the map"
            )
        keys = table
        for part in cures[0].table.split("."):
            keys = keys[part]
        keys |= tomllib.loads("\n".join(cures[0].lines))
        mendings.append(cures[0].message)


def first_attitudes(mended: Mended) -> Iterator[Rotation]:
    """The flight filter's attitudes. One direction may leave several, the likeliest first."""
    opened = mended.opened
    for held in held_instruments(opened):
        yield Rotation.from_quat(held.readings, scalar_first=True)
        return
    changes: dict[str, Any] = {"fdir.detector": "gate", "fdir.recovery": "ignore"}
    changes["estimator.gyro_driven"] = leading_gyro(mended.rough) is not None
    changes["estimator.time_jitter_s"] = max(
        stamps.jitter_s(opened.log.times_s, mended.rough),
        stamps.scale_as_jitter_s(opened.log.spacing_s),
    )
    for each in mended.rough:
        keys: dict[str, Any] = {"alignment_deg": 0.0} | _ROUGH[each.kind]
        if each.kind == "magnetometer":
            keys |= {"offset_nt": (1e9 * each.offset).tolist(), "response": each.response.tolist()}
        elif each.kind == "gyro":
            keys["noise_deg_s"] = max(each.noise / OFFSET_UNITS["gyro"][1], 0.05)
        changes |= {f"sensors.{each.name}.{key}": value for key, value in keys.items()}
    scenario = Designer(opened).scenario(changes)
    sensors = instruments(scenario, opened.log)
    firsts = range(0, len(opened.log.times_s), _CHUNK_ROWS)
    for rank in range(_MOST_SOLUTIONS):
        forward = Forward(opened, scenario, sensors, rank)
        yield Rotation.concatenate(
            [forward.play(slice(i, i + _CHUNK_ROWS)).attitudes for i in firsts]
        )
        if forward.outcomes <= rank + 1:
            break


def _loose(sensors: list[Instrument]) -> list[Instrument]:
    """What is only crooked is for the fit, and no reason to change the map."""
    crooked = (each.tolerance._replace(alignment_rad=_CROOKED_RAD) for each in sensors)
    return [dataclasses.replace(e, tolerance=t) for e, t in zip(sensors, crooked, strict=True)]


def _roughly(opened: OpenLog, sensor: Instrument) -> Instrument:
    rows = np.flatnonzero(sensor.has_reading)
    if sensor.kind == "gyro" and len(rows) >= LEAST_READINGS:
        # A gyro that always reads the same shows no noise.
        return dataclasses.replace(sensor, noise=white_noise(sensor.readings[rows]) or sensor.noise)
    if sensor.kind != "magnetometer":
        return sensor
    if len(rows) < _LEAST_READINGS:
        raise InputError(
            f"{opened.log.name} cannot fix a calibration: {sensor.name} has only {len(rows)} "
            "readings. Give a log of half an orbit or more"
        )
    field_t = opened.track.surroundings(opened.log.times_s[rows] - opened.track.start_s).field_t
    strengths_t = np.linalg.norm(field_t, axis=1)
    offset, response = fit_strength(sensor.readings[rows], strengths_t, scales=True)
    fitted = dataclasses.replace(sensor, offset=offset, response=response)
    with np.errstate(all="ignore"):
        misses_t = np.abs(strength_residuals(fitted.at(rows).corrected(), strengths_t))
    readings = sensor.readings.copy()
    readings[rows[~(misses_t < np.maximum(_WILD * strengths_t, np.median(misses_t)))]] = np.nan
    return dataclasses.replace(fitted, readings=readings)
