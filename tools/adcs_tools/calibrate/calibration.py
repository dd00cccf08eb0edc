"""From a log to its calibration: the summary, the new map, and the refusal of a doubtful fit."""

import copy
import dataclasses
import math
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from adcs.compiled.records import Floats
from adcs.errors import InputError
from adcs_tools.calibrate.estimates import Estimates
from adcs_tools.calibrate.first_guess import Mended, mended_log
from adcs_tools.calibrate.fitting import Fitted, fit_log
from adcs_tools.calibrate.keys import plain, sensor_keys
from adcs_tools.calibrate.trial import try_calibration
from adcs_tools.fitting.unknowns import CLOCK, CLOCK_RATE
from adcs_tools.logs.cleaning.instruments import Instrument, instruments
from adcs_tools.logs.cleaning.spacecraft import Designer
from adcs_tools.logs.cleaning.strength import strength_residuals
from adcs_tools.logs.cleaning.varying import steadied
from adcs_tools.logs.reading.channels import CLIPPED
from adcs_tools.logs.reading.log_map import FORMAT_VERSION, Clock, checked_map
from adcs_tools.logs.reading.opening import OpenLog, OrbitChoice, open_with

_VAGUEST_OFFSET_NT = 2500.0  # about 5° of direction
_NOISIEST_NT = 8000.0
_LEAST_SPREAD_RAD = {True: 0.1, False: 0.03}  # with no other direction to help, and with one
_WORSE_HELD_OUT = 4.0
_LINEAR_CLOCK_S = 20.0
_SURE_SIGMAS = 3.0


class Strengths(NamedTuple):
    """A magnetometer's strength less IGRF's, on all of its rows."""

    times_s: Floats
    before_t: Floats
    after_t: Floats


@dataclasses.dataclass(frozen=True)
class Calibration:
    """`table` is the new map. Its paths are still relative to the old one."""

    summary: dict[str, Any]
    table: dict[str, Any]
    opened: OpenLog
    fitted: Fitted
    strengths: dict[str, Strengths]


def calibrate(paths: Sequence[Path], map_path: Path, orbit: OrbitChoice) -> Calibration:
    mended = mended_log(paths, map_path, orbit)
    fitted, mendings = fit_log(mended), mended.mendings
    estimates = Estimates(fitted, mended.opened.track.start_s)
    # The field is taken to change in a straight line with the clock, which holds only so far. And
    # a gyro's scale takes up the drift of the clock that it was fitted with.
    clock = _clock_keys(mended.opened.map.time, estimates)
    if abs(_sure_shift_s(estimates)) > _LINEAR_CLOCK_S or "drift_ppm" in clock:
        mended = mended_log(paths, map_path, orbit, mended.table["time"] | clock)
        fitted = fit_log(mended)
        estimates = Estimates(fitted, mended.opened.track.start_s)
        clock = _clock_keys(mended.opened.map.time, estimates)
    parts = {"offset_s": CLOCK, "drift_ppm": CLOCK_RATE}
    estimates.fit_others_without([key for name, key in parts.items() if name not in clock])
    opened = mended.opened
    sensors = {each.name: estimates.of(each) for each in estimates.sensors}
    given = Designer(opened).scenario({}).sensors
    for name in (name for name, found in sensors.items() if found["kind"] in ("sun", "nadir")):
        # A vector that had no boresight may come from anywhere, and must go on doing so.
        sensors[name]["field_of_view_deg"] = given[name].model_dump()["field_of_view_deg"]
    _refuse_if_doubtful(opened, estimates, sensors)

    clock_s, clock_sigma_s = estimates.clock_s()
    shift_s = _sure_shift_s(estimates)
    common_deg = math.degrees(estimates.common_alignment_rad())
    table = copy.deepcopy(mended.table) | {"common_alignment_deg": plain(common_deg, 3)}
    for name, found in sensors.items():
        table["sensors"][name] |= sensor_keys(found)
    rate, rate_sigma, _ = estimates.clock_rate()
    strengths = _strengths(mended, table, shift_s)
    table["time"] |= _clock_keys(opened.map.time, estimates)
    if shift_s:
        for varying in (each.get("varying", {}) for each in table["sensors"].values()):
            varying |= (
                {"unix_s": [t + shift_s for t in varying["unix_s"]]} if "drift" in varying else {}
            )
    for name, each in strengths.items():
        sensors[name]["strength_rms_before_nt"] = 1e9 * np.sqrt(np.mean(each.before_t**2))
        sensors[name]["strength_rms_nt"] = 1e9 * np.sqrt(np.mean(each.after_t**2))
        sensors[name]["strength_median_before_nt"] = 1e9 * np.median(np.abs(each.before_t))
        sensors[name]["strength_median_nt"] = 1e9 * np.median(np.abs(each.after_t))
    warnings = _warnings(opened, estimates)
    as_written = open_with(paths, checked_map(table, map_path), map_path, orbit)
    warnings += try_calibration(as_written, sensors)

    summary = {
        "format_version": FORMAT_VERSION,
        "log": {
            "file": opened.log.name,
            "rows": opened.log.rows_in_file,
            "rows_fitted": len(opened.log.times_s),
            "rows_held_out": int(fitted.held_out.sum()),
        },
        "mended": mendings,
        "clock_offset_s": opened.map.time.offset_s + clock_s,
        "clock_offset_sigma_s": clock_sigma_s,
        "clock_drift_ppm": opened.map.time.drift_ppm + 1e6 * rate,
        "clock_drift_sigma_ppm": 1e6 * rate_sigma if math.isfinite(rate_sigma) else None,
        "clock_is_corrected": table["time"].get("offset_s", 0.0) != 0.0,
        "time_jitter_s": fitted.fit.jitter_s if fitted.samples.gyro else None,
        "reference": estimates.reference.name,
        "common_alignment_deg": common_deg,
        "sensors": sensors,
        "warnings": warnings,
    }
    return Calibration(plain(summary, 13), table, opened, fitted, strengths)


def _clock_keys(clock: Clock, estimates: Estimates) -> dict[str, Any]:
    """The map's keys for what the fit is sure of."""
    shift_s, (rate, rate_sigma, middle_s) = _sure_shift_s(estimates), estimates.clock_rate()
    keys = {"offset_s": round(clock.offset_s + shift_s, 6)} if shift_s else {}
    if abs(rate) > _SURE_SIGMAS * rate_sigma:
        return keys | _drift_keys(clock, rate, middle_s, shift_s)
    return keys


def _drift_keys(clock: Clock, rate: float, middle_s: float, shift_s: float) -> dict[str, Any]:
    """The sum of the map's drift and one about the log's middle, which is about their mean."""
    old_s = clock.drift_from.timestamp() if clock.drift_from else 0.0
    total_ppm = clock.drift_ppm + 1e6 * rate
    from_s = (clock.drift_ppm * old_s + 1e6 * rate * middle_s) / total_ppm + shift_s
    return {
        "drift_ppm": plain(total_ppm, 5),
        "drift_from": datetime.fromtimestamp(round(from_s), UTC),
    }


def _sure_shift_s(estimates: Estimates) -> float:
    clock_s, sigma_s = estimates.clock_s()
    return round(clock_s, 2) if abs(clock_s) > _SURE_SIGMAS * sigma_s else 0.0


def _is_short(opened: OpenLog) -> bool:
    return bool(np.ptp(opened.log.times_s) < opened.track.elements_at(0).period_s / 2)


def _refuse_if_doubtful(opened: OpenLog, estimates: Estimates, sensors: dict[str, Any]) -> None:
    log = opened.log.name

    def refusal(cause: str) -> InputError:
        cure = "Give a longer log, of half an orbit or more, in which the spacecraft turns"
        if not _is_short(opened):
            cure = (
                "It is long enough, but the field moves too little in the sensor's axes. Give one "
                "in which the spacecraft turns about two axes"
            )
        if opened.map.attitude is None:
            cure += (
                ". Or map a sun sensor, or if it held its attitude, say so in the map: "
                '[attitude] held = "nadir"'
            )
        else:
            cure = "Check that it held the map's [attitude] throughout, for an orbit or more"
        return InputError(f"{log} cannot fix a calibration: {cause}. {cure}")

    held = opened.map.attitude
    if held and (error_deg := math.degrees(estimates.pointing_error_rad())) > 2 * held.sigma_deg:
        raise InputError(
            f"{log} does not fit the map's [attitude]: it lies {error_deg:.2g}° an axis from it, "
            f"and sigma_deg is {held.sigma_deg:g}. Check the axes and the mountings, or take only "
            "the part in which it was held, with time.earliest and time.latest"
        )
    is_alone = not held and all(f["kind"] in ("magnetometer", "gyro") for f in sensors.values())
    for sensor in (each for each in estimates.sensors if each.kind == "magnetometer"):
        name, found = sensor.name, sensors[sensor.name]
        if (sigma_nt := 1e9 * estimates.sigma((name, "offset")).max()) > _VAGUEST_OFFSET_NT:
            raise refusal(f"it leaves the offset of {name} uncertain by {sigma_nt:,.0f} nT")
        if (spread := _spread_rad(sensor)) < _LEAST_SPREAD_RAD[is_alone]:
            raise refusal(
                f"the field keeps within {math.degrees(spread):.2g}° of one cone in the axes of "
                f"{name}, so its offset and scale cannot be told apart"
            )
        if found["noise_nt"] > _NOISIEST_NT:
            raise InputError(
                f"{log} cannot fix a calibration: the best leaves {found['noise_nt']:,.0f} nT of "
                f"{name} unexplained. Check its columns, the times and the orbit"
            )
        _, held_out_nt, fitted_nt = found["median_residual_nt"].values()
        if held_out_nt and fitted_nt and held_out_nt > _WORSE_HELD_OUT * max(fitted_nt, 500.0):
            raise refusal(
                f"{name} fits to {fitted_nt:,.0f} nT, but to {held_out_nt:,.0f} nT on rows that "
                "were held out"
            )
    offsets = any(estimates.is_fixed((name, "offset")) for name in sensors)
    turns = (each["misalignment_sigma_deg"].max() for each in sensors.values())
    if not offsets and not any(0.0 < sigma_deg < 1.0 for sigma_deg in turns):
        raise refusal("it shows no sensor's offset or alignment")


def _spread_rad(sensor: Instrument) -> float:
    """1σ of its directions, across the plane that they lie nearest to."""
    directions = sensor.corrected()[sensor.has_reading]
    directions /= np.hypot.reduce(directions, axis=1, keepdims=True)
    return math.sqrt(max(np.linalg.eigvalsh(np.cov(directions.T))[0], 0.0))


def _warnings(opened: OpenLog, estimates: Estimates) -> list[str]:
    fitted = [each.name for each in estimates.sensors]
    found = [f"{n} has no readings to calibrate with" for n in opened.kinds if n not in fitted]
    found += [
        f"{each.subject}: {each.count:,} readings were set aside, since {CLIPPED}"
        for each in opened.log.tally.set_aside
        if each.reason == CLIPPED
    ]
    if "magnetometer" in opened.kinds.values() and _is_short(opened):
        found.append("the log is under half an orbit long, so its σ leaves out drift with heat")
    for each in estimates.sensors:
        if each.tolerance.scale:
            vague = [w for w in ("offset", "response") if not estimates.is_fixed((each.name, w))]
            if vague:
                found.append(
                    f"this log does not fix all of the {' and '.join(vague)} of {each.name}: its "
                    "calibration holds for motion like this log's"
                )
    return found


def _strengths(mended: Mended, table: dict[str, Any], shift_s: float) -> dict[str, Strengths]:
    """Each magnetometer's errors of strength, by the old map and as a replay reads the new."""
    opened = dataclasses.replace(mended.opened, map=checked_map(table, mended.opened.map_path))
    scenario, found = Designer(opened).scenario({}), {}
    calibrated = instruments(scenario, steadied(opened, scenario).log)
    for before, after in zip(mended.given, calibrated, strict=True):
        if after.kind == "magnetometer":
            rows = np.flatnonzero(after.has_reading)
            times_s = opened.log.times_s[rows] - opened.track.start_s
            residuals = (
                strength_residuals(
                    np.clip(each.at(rows).corrected(), -1.0, 1.0),
                    np.linalg.norm(opened.track.surroundings(times_s + late_s).field_t, axis=1),
                )
                for each, late_s in ((before, 0.0), (after, shift_s))
            )
            found[after.name] = Strengths(times_s, *residuals)
    return found
