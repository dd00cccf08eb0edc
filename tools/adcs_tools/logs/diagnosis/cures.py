"""The usual mistakes in a map, each as the evidence that there would be without it."""

import dataclasses
import functools
import itertools
import json
from collections.abc import Iterator
from typing import Any, NamedTuple, get_args

import numpy as np
from scipy.spatial.transform import Rotation

from adcs.compiled.records import Floats
from adcs.maths.wirings import WIRINGS, wiring_matrix
from adcs_tools.logs.cleaning.held import HELD, held_attitudes, to_frame
from adcs_tools.logs.cleaning.strength import fit_strength, sphere_factor
from adcs_tools.logs.diagnosis.checks import Evidence, Pace, against_models, carried_by_gyros
from adcs_tools.logs.reading.channels import ATTITUDE, DIRECTIONS
from adcs_tools.logs.reading.log_map import AttitudeChannel, Channel, Rotates
from adcs_tools.logs.reading.opening import OpenLog
from adcs_tools.logs.reading.track import Surroundings
from adcs_tools.logs.reading.units import UNITS

ONBOARD = "[onboard]"

_WILDEST, _LEAST_SPREAD = 30.0, 0.1  # of the field's strength
_LEAST_SCALE = 0.25  # as a logarithm
_HOUR_S = 3600.0
_TELLING_S, _TELLING_ROWS = 1200.0, 30
_COARSE_S = 40.0
_STALE_DAYS = 3  # in low orbit, older elements can be many seconds out along the track


class Cure(NamedTuple):
    """`lines` go under `table` in the map. `boldness` counts against one that fits too easily."""

    table: str
    cause: str
    explanation: str
    lines: list[str]
    evidence: Evidence
    boldness: float = 0.0

    @property
    def sensor(self) -> str:
        tables = {"onboard": ONBOARD, "attitude": HELD}
        return tables.get(self.table, self.table.removeprefix("sensors."))


def cures(opened: OpenLog, evidence: Evidence, suspects: set[str]) -> Iterator[Cure]:
    if HELD in suspects:
        yield from _other_axes_held(opened, evidence)
    for name in sorted(suspects - {HELD}):
        sensor, table = evidence.sensors[name], "onboard" if name == ONBOARD else f"sensors.{name}"
        channel = opened.channels[table][0]
        if sensor.kind == ATTITUDE and isinstance(channel, AttitudeChannel):
            yield from _conventions(opened, evidence, name, table, channel)
        elif sensor.kind in ("gyro", *DIRECTIONS) and len(channel.columns) == 3:
            yield from _units_and_axes(evidence, name, table, channel)
            yield from _scales(evidence, name, table, channel)
        if sensor.kind == "magnetometer":
            yield from _offsets(evidence, name, table, channel)
    # Over a few minutes, one field strength fits some other time by chance.
    is_telling = evidence.times_s[-1] > _TELLING_S or len(list(against_models(evidence))) > 1
    if evidence.around is not None and is_telling:
        yield _clock(opened, evidence)


def _units_and_axes(evidence: Evidence, name: str, table: str, channel: Channel) -> Iterator[Cure]:
    kind = evidence.sensors[name].kind
    factors = {"": 1.0}
    if kind in ("gyro", "magnetometer"):
        factors |= _other_units(channel, kind)
    # With few readings, one of so many arrangements fits by chance.
    enough = evidence.sensors[name].has_reading.sum() >= _TELLING_ROWS
    for wiring, (unit, factor) in itertools.product(_wirings(), factors.items()):
        order, signs = tuple(np.abs(wiring).argmax(axis=1)), tuple(wiring.sum(axis=1))
        moved, flipped = order != (0, 1, 2), signs != (1, 1, 1)
        # A field's strength shows its unit whatever the axes, so the two are found one by one.
        if (not enough or (unit and kind != "gyro")) if moved or flipped else not unit:
            continue
        lines = [f'unit = "{unit}"'] * bool(unit) + _arranged(channel, order, signs)
        done = " and ".join(["swapped"] * moved + ["flipped"] * flipped)
        said = [f"fit {unit.replace('u', 'µ')}"] * bool(unit) + [f"fit with axes {done}"] * bool(
            done
        )
        matrix = factor * wiring
        cure = Cure(
            table,
            "axes" if done else "unit",
            f"The values of {name} {' and '.join(said)}",
            lines,
            _mapped(evidence, name, matrix),
            0.02 * (2 * moved + signs.count(-1) + bool(unit)),
        )
        yield cure
        if done and kind == "magnetometer" and np.any(evidence.sensors[name].offset):
            yield _with_its_calibration(cure, matrix)


@functools.cache
def _wirings() -> Floats:
    """The signed permutations that flight code's consensus tries, as [wiring, row, column]."""
    return np.array([wiring_matrix(wiring) for wiring in range(WIRINGS)])


def _with_its_calibration(cure: Cure, arrangement: Floats) -> Cure:
    """A calibration that was fitted to the columns as they are must move with them."""
    sensor = cure.evidence.sensors[cure.sensor]
    offset, response = arrangement @ sensor.offset, arrangement @ sensor.response @ arrangement.T
    lines = [f"offset_nt = {[round(1e9 * each) for each in offset]}"]
    if not np.allclose(response, np.eye(3)):
        lines.append(f"response = {(response.round(5) + 0.0).tolist()}")
    evidence = _with(cure.evidence, cure.sensor, offset=offset, response=response)
    return cure._replace(lines=cure.lines + lines, evidence=evidence)


def _scales(evidence: Evidence, name: str, table: str, channel: Channel) -> Iterator[Cure]:
    """A factor that is no unit's, as for raw counts. One near 1 is for a calibration to refine."""
    kind = evidence.sensors[name].kind
    factor = {"gyro": _gyro_factor, "magnetometer": _field_factor}.get(kind)
    if factor and (size := abs(np.log(found := factor(evidence, name)))) < np.inf:
        cause, why = "scale", "as raw counts would"
        if size <= _LEAST_SCALE:
            cause, why = "gain", "which adcs calibrate would refine"
        said = f"The values of {name} fit a factor of {found:.3g}, {why}"
        lines = [_scaled(channel, found)]
        yield Cure(table, cause, said, lines, _mapped(evidence, name, found * np.eye(3)), 0.3)


def _scaled(channel: Channel, factor: float) -> str:
    scales = [float(f"{factor * each:.3g}") for each in np.atleast_1d(channel.scale)]
    texts = [f"{each:g}" for each in scales]
    return f"scale = {texts[0]}" if len(texts) == 1 else f"scale = [{', '.join(texts)}]"


def _field_factor(evidence: Evidence, name: str) -> float:
    assert evidence.around is not None
    read_t = np.hypot.reduce(evidence.sensors[name].at(evidence.some).corrected(), axis=1)
    return float(np.nanmedian(np.linalg.norm(evidence.around.field_t, axis=1) / read_t))


def _gyro_factor(evidence: Evidence, name: str) -> float:
    """The best factor of those that make the faster rates anything from 0.05 to 200°/s."""

    def misfit(factor: float) -> float:
        checks = carried_by_gyros(_mapped(evidence, name, factor * np.eye(3)))
        return sum(np.log(check.score + 0.05) for check in checks if name in check.names)

    fast = np.nanquantile(np.hypot.reduce(evidence.sensors[name].readings, axis=1), 0.9)
    coarse = min(np.radians(np.geomspace(0.05, 200.0, 60)) / fast, key=misfit)
    return float(min(coarse * np.geomspace(0.85, 1.18, 41), key=misfit))


def _other_units(channel: Channel, kind: str) -> dict[str, float]:
    factors = {unit: si / channel.factor(kind) for unit, si in UNITS[kind].items()}
    return {unit: factor for unit, factor in factors.items() if factor != 1.0}


def _arranged(channel: Channel, order: tuple[int, ...], signs: tuple[int, ...]) -> list[str]:
    keys: dict[str, Any] = {}
    if order != (0, 1, 2):
        each = {key: getattr(channel, key) for key in ("columns", "file", "offset")}
        keys = {key: [v[i] for i in order] for key, v in each.items() if isinstance(v, tuple)}
    scales = np.broadcast_to(channel.scale, 3)
    if np.any((new := scales[list(order)] * signs) != scales):
        keys["scale"] = [int(each) if each.is_integer() else each for each in new.tolist()]
    return [f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in keys.items()]


def _mapped(evidence: Evidence, name: str, matrix: Floats) -> Evidence:
    """With one sensor's readings multiplied by a matrix."""
    paces = dict(evidence.paces)
    for key, (rows, turns) in evidence.paces.items():
        if key[0] == name:
            mean_rates, gain = turns.mean_rates @ matrix.T, np.abs(matrix).max()
            turns = turns._replace(rates=turns.rates @ matrix.T, mean_rates=mean_rates)
            paces[key] = Pace(rows, turns._replace(unsampled=turns.unsampled * min(gain, 1.0) ** 2))
    changed = _with(evidence, name, readings=evidence.sensors[name].readings @ matrix.T)
    return dataclasses.replace(changed, paces=paces)


def _with(evidence: Evidence, name: str, **changes: Any) -> Evidence:
    sensor = dataclasses.replace(evidence.sensors[name], **changes)
    return dataclasses.replace(evidence, sensors=evidence.sensors | {name: sensor})


def _offsets(evidence: Evidence, name: str, table: str, channel: Channel) -> Iterator[Cure]:
    assert evidence.around is not None
    sensor = evidence.sensors[name]
    read = sensor.at(evidence.some)
    strengths_t = np.linalg.norm(evidence.around.field_t[read.has_reading], axis=1)
    factors = {"": 1.0} | {
        f'unit = "{u}"': f for u, f in _other_units(channel, "magnetometer").items()
    }
    if (
        _LEAST_SCALE
        < abs(np.log(free := sphere_factor(read.readings[read.has_reading], strengths_t)))
        < np.inf
    ):
        factors[_scaled(channel, free)] = free
    for line, factor in factors.items():
        field_t = factor * read.readings[read.has_reading]
        if len(field_t) < 10 or np.median(np.hypot.reduce(field_t, 1) / strengths_t) > _WILDEST:
            continue
        # Readings that hardly move lie on many spheres.
        spreads_t = np.linalg.svd(field_t - field_t.mean(axis=0), compute_uv=False)
        if spreads_t[1] / np.sqrt(len(field_t)) < _LEAST_SPREAD * strengths_t.mean():
            continue
        offset_t, response = fit_strength(field_t, strengths_t, scales=False)
        offset_nt = [round(1e9 * each) for each in offset_t]
        sizes = "{:,}, {:,} and {:,} nT".format(*offset_nt)
        yield Cure(
            table,
            "offset",
            f"The values of {name} fit {line and f'{line} and '}offsets of about {sizes}, which "
            "adcs calibrate would refine",
            [line] * bool(line) + [f"offset_nt = {offset_nt}"],
            _with(
                evidence,
                name,
                readings=factor * sensor.readings,
                offset=offset_t,
                response=response,
            ),
            0.5 + 0.3 * bool(line) + 0.3 * line.startswith("scale"),
        )


def _conventions(
    opened: OpenLog, evidence: Evidence, name: str, table: str, channel: AttitudeChannel
) -> Iterator[Cure]:
    sensor = evidence.sensors[name]
    rows = sensor.has_reading
    names = ["inertial", "earth", "teme"] + ["orbit"] * (evidence.around is not None)
    # TEME is too near GCRS for these checks to tell, so it is only ever kept.
    names.remove("inertial" if channel.frame == "teme" else "teme")
    frames = {each: opened.track.frames(each, evidence.times_s[rows]) for each in names}

    logged = frames[channel.frame].inv() * Rotation.from_quat(
        sensor.readings[rows], scalar_first=True
    )
    logged = logged.inv() if channel.is_inverse else logged
    parts = logged.as_quat(scalar_first=channel.order == "scalar-first")
    for order, rotates in itertools.product(("scalar-first", "scalar-last"), get_args(Rotates)):
        other = channel.model_copy(update={"order": order, "rotates": rotates})
        keys = {"order": order, "rotates": rotates}.items()
        lines = [f'{key} = "{value}"' for key, value in keys if value != getattr(channel, key)]
        if lines and other.frame in frames:
            read = Rotation.from_quat(parts, scalar_first=order == "scalar-first")
            readings = sensor.readings.copy()
            turned = frames[other.frame] * (read.inv() if other.is_inverse else read)
            readings[rows] = turned.as_quat(scalar_first=True)
            which = " and ".join(f"`{line.partition(' ')[0]}`" for line in lines)
            yield Cure(
                table,
                "convention",
                f"The quaternion of {name} fits with the other {which}",
                lines,
                _with(evidence, name, readings=readings),
                0.02 * len(lines) + 0.4 * (other.frame != channel.frame),
            )


def _other_axes_held(opened: OpenLog, evidence: Evidence) -> Iterator[Cure]:
    """The other 23 ways to lay the body's axes along those of the attitude that the map gives."""
    held = opened.map.attitude
    assert held is not None
    for turn in (Rotation.from_matrix(each) for each in _wirings()[1:] if np.linalg.det(each) > 0):
        other = to_frame(held) * turn
        keys = {"down": other.as_matrix()[2], "ahead": other.as_matrix()[0]}
        if held.quaternion:
            keys = {"quaternion": other.as_quat(scalar_first=True)}
        lines = [f"{key} = {(value.round(6) + 0.0).tolist()}" for key, value in keys.items()]
        read = Rotation.from_quat(evidence.sensors[HELD].readings, scalar_first=True)
        changed = _with(evidence, HELD, readings=(read * turn).as_quat(scalar_first=True))
        yield Cure("attitude", "axes", "The readings fit other body axes", lines, changed, 0.04)


def _clock(opened: OpenLog, evidence: Evidence) -> Cure:
    """Any shift within an orbit either way is tried, and every time zone, and a day."""
    period_s = min(opened.track.elements_at(0.0).period_s, 3.0 * _HOUR_S)
    zones_s = _HOUR_S * np.r_[-24.0, -14.0:14.5:0.5, 24.0]
    shift_s = _best_shift(
        opened, evidence, np.r_[np.arange(-period_s, period_s, _COARSE_S), zones_s]
    )
    if is_zone := np.abs(zones_s - shift_s).min() < _COARSE_S < abs(shift_s):
        shift_s = float(zones_s[np.abs(zones_s - shift_s).argmin()])
    else:
        shift_s = round(
            _best_shift(opened, evidence, shift_s + np.arange(-_COARSE_S, _COARSE_S, 2))
        )
    around = opened.track.surroundings(evidence.times_s[evidence.some] + shift_s)
    cause, said = "clock", f"The readings fit times {abs(shift_s):,.0f} s "
    said += "later" if shift_s > 0 else "earlier"
    if opened.orbit_age and opened.orbit_age.days >= _STALE_DAYS and not is_zone:
        cause = "orbit"
        said += (
            f". The orbit's elements are {opened.orbit_age.days} days from the log and probably "
            "stale, so give --orbit fresher ones if you can"
        )
    lines = [f"offset_s = {opened.map.time.offset_s + shift_s:.10g}"]
    if held := opened.map.attitude:
        readings = held_attitudes(held, opened.track, evidence.times_s + shift_s)
        evidence = _with(evidence, HELD, readings=readings)
    return Cure("time", cause, said, lines, dataclasses.replace(evidence, around=around), 0.3)


def _best_shift(opened: OpenLog, evidence: Evidence, shifts_s: Floats) -> float:
    few = evidence.some[:: -(-len(evidence.some) // 150)]
    times_s = np.add.outer(shifts_s, evidence.times_s[few])
    ordered_s, back = np.unique(times_s, return_inverse=True)
    everywhere = opened.track.surroundings(ordered_s)
    sensors = {name: each for name, each in evidence.sensors.items() if name != HELD}

    def misfit(rows: Any) -> float:
        around = Surroundings(*(each[rows] for each in everywhere))
        shifted = dataclasses.replace(evidence, sensors=sensors, some=few, around=around)
        return sum(np.log(check.score + 0.05) for check in against_models(shifted))

    return float(shifts_s[np.argmin([misfit(rows) for rows in back.reshape(times_s.shape)])])
