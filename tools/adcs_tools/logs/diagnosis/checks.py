"""Checks of a log's sensors against each other and the models. None needs the filter."""

import dataclasses
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from adcs.compiled.records import Floats
from adcs_tools.logs.cleaning.instruments import Instrument
from adcs_tools.logs.cleaning.thinning import Rows
from adcs_tools.logs.cleaning.turning import Turns, turn_vectors
from adcs_tools.logs.reading.channels import ATTITUDE, DIRECTIONS
from adcs_tools.logs.reading.track import Surroundings

_LEAST_ROWS = 8
_SLACK_RAD = math.radians(1.5)  # for errors that are not worth a diagnosis
_SLACK_OF_A_TURN = 0.08
_ORBITAL_TURN_RAD_S = 0.003  # the fastest that the field turns in inertial axes
_BRIGHT_SUNS = 0.3


class Check(NamedTuple):
    """`score` is the median misfit over what is tolerable. `what` is the misfit in words."""

    names: tuple[str, ...]
    score: float
    what: str
    rows: int


class Pace(NamedTuple):
    """Some rows of one sensor, and what a gyro read between them, in the gyro's own axes."""

    rows: Rows
    turns: Turns


@dataclasses.dataclass(frozen=True)
class Evidence:
    """`paces` are by the names of a gyro and of another sensor. Rows of `some` are compared."""

    times_s: Floats
    sensors: dict[str, Instrument]
    paces: dict[tuple[str, str], Pace]
    some: Rows
    around: Surroundings | None  # on those rows


def run_checks(evidence: Evidence) -> Iterator[Check]:
    yield from against_models(evidence)
    yield from carried_by_gyros(evidence)


def carried_by_gyros(evidence: Evidence) -> Iterator[Check]:
    for (gyro, name), pace in evidence.paces.items():
        yield from _carried(evidence.sensors[gyro], evidence.sensors[name], pace, evidence.times_s)


def against_models(evidence: Evidence) -> Iterator[Check]:
    """The checks that a wrong clock or orbit would spoil."""
    sensors, around = (
        [each.at(evidence.some) for each in evidence.sensors.values()],
        evidence.around,
    )
    for first, second in itertools.combinations(sensors, 2):
        yield from _between(first, second, around)
    for each in sensors:
        if around and each.kind == "magnetometer":
            yield from _strength(each, around)
        elif around and each.kind == "photodiode":
            yield from _darkness(each, around)


def _check(
    names: tuple[str, ...], misfits: Floats, tolerable: Floats | float, words: str
) -> Iterator[Check]:
    known = ~np.isnan(misfits)
    if known.sum() >= _LEAST_ROWS:
        score, usual = np.median((misfits / tolerable)[known]), np.median(misfits[known])
        what = words.format(*names, f"{math.degrees(usual):.3g}°")
        yield Check(names, float(score), what, int(known.sum()))


def _strength(sensor: Instrument, around: Surroundings) -> Iterator[Check]:
    strengths_t, given = np.linalg.norm(around.field_t, axis=1), sensor.tolerance
    ratios = np.hypot.reduce(sensor.corrected(), axis=1) / strengths_t
    tolerable = 0.02 + 2.0 * (given.scale + (sensor.noise + given.bias + given.drift) / strengths_t)
    if sensor.has_reading.any():
        low, high = np.nanquantile(ratios, (0.1, 0.9))
        words = f"{{}} reads {low:.3g} to {high:.3g} times the field's strength"
        yield from _check((sensor.name,), np.abs(np.log(ratios + 1e-30)), tolerable, words)


def _darkness(sensor: Instrument, around: Surroundings) -> Iterator[Check]:
    bright = sensor.corrected()[:, 0] > _BRIGHT_SUNS
    if bright.sum() >= _LEAST_ROWS:
        share = float(np.mean(around.sunlight[bright] == 0.0))
        words = f"{share:.0%} of the bright readings of {sensor.name} fall in eclipse"
        yield Check((sensor.name,), share / 0.03, words, int(bright.sum()))


def _between(first: Instrument, second: Instrument, around: Surroundings | None) -> Iterator[Check]:
    if first.kind == ATTITUDE:
        first, second = second, first
    both = np.flatnonzero(first.has_reading & second.has_reading)
    if len(both) < _LEAST_ROWS or not {first.kind, second.kind} <= {*DIRECTIONS, ATTITUDE}:
        return
    first, second = first.at(both), second.at(both)
    if first.kind == ATTITUDE:
        misfits = (body_attitudes(first).inv() * body_attitudes(second)).magnitude()
    elif around is None:
        return
    elif second.kind == ATTITUDE:
        misfits = angles_of(
            body_attitudes(second).apply(first.in_body()), around.reference_for(first.kind)[both]
        )
    else:
        modelled = angles_of(around.reference_for(first.kind), around.reference_for(second.kind))[
            both
        ]
        misfits = np.abs(angles_of(first.in_body(), second.in_body()) - modelled)
    tolerable = _SLACK_RAD + 2.0 * sum(noise_rad(e) + build_rad(e) for e in (first, second))
    yield from _check((first.name, second.name), misfits, tolerable, "{} and {} disagree by {}")


def _carried(gyro: Instrument, sensor: Instrument, pace: Pace, times_s: Floats) -> Iterator[Check]:
    """Whether the gyro's turn carries each reading into the next."""
    steps_s, seen = np.diff(times_s[pace.rows]), sensor.at(pace.rows)
    mean_rates, rates = (
        dataclasses.replace(gyro, readings=each).in_body()
        for each in (pace.turns.mean_rates, pace.turns.rates)
    )
    angles = turn_vectors(mean_rates, rates, steps_s)
    turns, tolerable = Rotation.from_rotvec(angles), 3.0 * noise_rad(sensor)
    if sensor.kind == ATTITUDE:
        attitudes = body_attitudes(seen)
        moved = attitudes[:-1].inv() * attitudes[1:]
        misfits, shown = (moved * turns.inv()).magnitude(), moved.magnitude()
    else:
        vectors = seen.in_body()
        misfits = angles_of(turns.apply(vectors[1:]), vectors[:-1])
        shown = angles_of(vectors[1:], vectors[:-1])
    per_s = 3.0 * gyro.tolerance.bias + _ORBITAL_TURN_RAD_S * (sensor.kind in DIRECTIONS[:2])
    by_gyro = 3.0 * np.sqrt(pace.turns.noisy + pace.turns.unsampled) + per_s * steps_s
    slack = _SLACK_OF_A_TURN + build_rad(sensor) + build_rad(gyro)
    words = f"{{}} and {{}} disagree by {{}} in every {np.median(steps_s):.3g} s"
    misfits[~pace.turns.known] = np.nan
    yield from _check((gyro.name, sensor.name), misfits, tolerable + by_gyro + slack * shown, words)


def body_attitudes(sensor: Instrument) -> Rotation:
    return Rotation.from_quat(sensor.readings, scalar_first=True) * sensor.mounting.inv()


def angles_of(first: Floats, second: Floats) -> Floats:
    across = np.hypot.reduce(np.cross(first, second), axis=1)
    return np.arctan2(across, np.sum(first * second, axis=1))


def _per_unit(sensor: Instrument) -> float:
    """In radians of direction. A weak field in low orbit is 25 µT."""
    return {"magnetometer": 1.0 / 2.5e-5, "gyro": 0.0}.get(sensor.kind, 1.0)


def noise_rad(sensor: Instrument) -> float:
    return sensor.noise * _per_unit(sensor)


def build_rad(sensor: Instrument) -> float:
    given = sensor.tolerance
    return given.alignment_rad + given.scale + (given.bias + given.drift) * _per_unit(sensor)
