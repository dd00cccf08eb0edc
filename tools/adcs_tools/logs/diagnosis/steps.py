"""Find a step of the clock: a jump of the times that the readings do not show."""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from adcs.compiled.records import Floats
from adcs_tools.logs.cleaning.instruments import Instrument, leading_gyro
from adcs_tools.logs.cleaning.turning import white_noise
from adcs_tools.logs.diagnosis.checks import angles_of, body_attitudes, noise_rad
from adcs_tools.logs.reading.channels import ATTITUDE, DIRECTIONS, continuous
from adcs_tools.logs.reading.log import Log

_LEAST_STEP_S = 3.5  # a shorter one is a slip of one stamp, which the replay allows for
_LEAST_FINE_STEP_S = 1.0  # if the stamps are finer than whole seconds
_SIDES, _LEAST_A_SIDE = (4, 8, 16, 32, 64, 128), 3  # rows on each side of a jump
_FITS, _PLAIN_CHI_SQUARE = 2.0, 30.0  # a mean χ², and a difference of two
_MOST_TRIED = 500
_SLACK_RAD, _SLACK_OF_A_TURN = math.radians(1.0), 0.1
_PLAINLY = 2.0


class Step(NamedTuple):
    """`row` is the first in the file after it."""

    row: int
    size_s: float


class _Jump(NamedTuple):
    """The rows about a jump of the times, in the file's order. `places` count them from it."""

    stamps_s: Floats
    places: Floats
    size_s: float


def clock_steps(log: Log, sensors: Sequence[Instrument]) -> Iterator[Step]:
    """Each jump of the times across which the readings run on as in one usual step."""
    gyro = leading_gyro(sensors)
    yield from _unbroken(log, sensors, gyro)
    if gyro is not None:
        yield from _bridged(log, sensors, gyro)


def _unbroken(log: Log, sensors: Sequence[Instrument], gyro: Instrument | None) -> Iterator[Step]:
    """Where rows are near, one curve passes through those on both sides. This needs no gyro."""
    order = np.argsort(log.places, kind="stable")
    if len(steps_s := np.diff(log.times_s[order])) < 2 * _SIDES[0]:
        return
    usual_s = float(np.median(steps_s))
    beyond_s = steps_s - usual_s
    least_s = _LEAST_STEP_S if np.median(log.times_s % 1.0) == 0.0 else _LEAST_FINE_STEP_S
    for i in np.flatnonzero(np.abs(beyond_s) > least_s)[:_MOST_TRIED]:
        # One late stamp is made up for at once, and uneven rows have no usual step.
        if np.abs(beyond_s[max(i - _SIDES[0], 0) : i + _SIDES[0]]).sum() > 1.5 * abs(beyond_s[i]):
            continue
        near = np.arange(max(i + 1 - _SIDES[-1], 0), min(i + 1 + _SIDES[-1], len(order)))
        rows = order[near]
        # After a true gap of whole turns a spin runs on too, so then only the rates can tell.
        spins = gyro is not None and abs(beyond_s[i]) * _fastest(gyro.at(rows)) > math.pi
        jump = _Jump(log.times_s[rows] - log.times_s[order[i]], near - i - 0.5, beyond_s[i])
        if _runs_on([each.at(rows) for each in sensors], jump, by_rates=spins):
            yield Step(int(order[i + 1]), float(beyond_s[i]))


def _fastest(gyro: Instrument) -> float:
    return float(np.hypot.reduce(gyro.readings[gyro.has_reading], axis=1).max(initial=0.0))


def _runs_on(sensors: list[Instrument], jump: _Jump, by_rates: bool) -> bool:
    """Whether parabolas fit every sensor without the jump, and plainly worse with it.

    A slow motion needs many rows to show, and a fast one few.
    """
    stamps_s, places, size_s = jump
    sensors = [_unflipped(each) for each in sensors if each.has_reading.sum() >= 2 * _SIDES[0]]
    noises = [
        max(white_noise(each.readings[each.has_reading]), 0.2 * each.noise) for each in sensors
    ]
    for side in _SIDES:
        gain = 0.0
        for sensor, noise in zip(sensors, noises, strict=True):
            rows = sensor.has_reading & (np.abs(places) < side)
            if min(np.sum(rows & (places > 0)), np.sum(rows & (places < 0))) < _LEAST_A_SIDE:
                continue
            values = np.clip(sensor.readings[rows] / noise, -1e12, 1e12)
            without = _chi_square(stamps_s[rows] - size_s * (places[rows] > 0), values)
            if without > _FITS * values.size:
                return False
            if sensor.kind == "gyro" or not by_rates:
                gain += _chi_square(stamps_s[rows], values) - without
        if gain > _PLAIN_CHI_SQUARE:
            return True
    return False


def _unflipped(sensor: Instrument) -> Instrument:
    """A quaternion's signs were chosen in the order of time, which is not that of the file."""
    if sensor.kind != ATTITUDE:
        return sensor
    readings = sensor.readings.copy()
    readings[sensor.has_reading] = continuous(readings[sensor.has_reading])
    return dataclasses.replace(sensor, readings=readings)


def _chi_square(times_s: Floats, values: Floats) -> float:
    powers = np.vander(times_s / np.abs(times_s).max(), 3)
    return float(np.sum((values - powers @ np.linalg.lstsq(powers, values)[0]) ** 2))


def _bridged(log: Log, sensors: Sequence[Instrument], gyro: Instrument) -> Iterator[Step]:
    """However far the body turns in a step, the gyro carries one reading into the next."""
    read_s, rates = log.times_s[gyro.has_reading], gyro.in_body()[gyro.has_reading]
    for sensor in (each for each in sensors if each.kind in (*DIRECTIONS, ATTITUDE)):
        rows = np.flatnonzero(sensor.has_reading)
        rows = rows[np.argsort(log.places[rows], kind="stable")]
        if len(steps_s := np.diff(log.times_s[rows])) < 10:
            continue
        usual_s = float(np.median(steps_s))
        least_s = max(_LEAST_STEP_S, 1.5 * abs(usual_s))
        for i in np.flatnonzero(np.abs(steps_s - usual_s) > least_s)[:_MOST_TRIED]:
            pair = rows[i : i + 2]
            if (
                steps_s[i] > 0.0
                and _longest_s(read_s, *log.times_s[pair]) < steps_s[i] - 2.0 * usual_s
            ):
                continue  # the gyro read on, so only this sensor paused
            both = np.transpose([np.interp(log.times_s[pair], read_s, axis) for axis in rates.T])
            rate = np.clip(both.mean(axis=0), -100.0, 100.0)
            turn_rad = abs(usual_s) * float(np.linalg.norm(rate))
            tolerable = _SLACK_RAD + 4.0 * noise_rad(sensor) + _SLACK_OF_A_TURN * turn_rad
            runs_on, as_stamped = (
                _misfit_rad(sensor.at(pair), rate * s) for s in (usual_s, steps_s[i])
            )
            # After a true gap, a body may be back where it was by chance, but not at the same rate.
            is_smooth = np.linalg.norm(both[1] - both[0]) <= 3.0 * _change(
                rates, read_s, log.times_s[pair[0]], usual_s
            )
            if runs_on < tolerable and as_stamped > _PLAINLY * tolerable and is_smooth:
                yield Step(int(pair[1]), float(steps_s[i] - usual_s))


def _longest_s(times_s: Floats, first_s: float, last_s: float) -> float:
    """The longest stretch from one time to another that holds none of `times_s`."""
    within_s = times_s[slice(*np.searchsorted(times_s, (first_s, last_s)))]
    return float(np.diff(within_s, prepend=first_s, append=last_s).max())


def _change(rates: Floats, read_s: Floats, time_s: float, step_s: float) -> float:
    """The most by which the rate changes in each of a few steps before a time."""
    earlier = [np.interp(time_s - step_s * np.arange(6), read_s, axis) for axis in rates.T]
    return float(np.linalg.norm(np.diff(earlier), axis=0).max())


def _misfit_rad(pair: Instrument, turn_rad: Floats) -> float:
    turn = Rotation.from_rotvec(turn_rad)
    if pair.kind == ATTITUDE:
        before, after = body_attitudes(pair)
        return float(((before * turn).inv() * after).magnitude())
    vectors = pair.in_body()
    return float(angles_of(turn.apply(vectors[1:]), vectors[:1])[0])
