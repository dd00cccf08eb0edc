"""Find the breaks that a gyro does not show: a step of the clock, or of a quaternion's frame."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from adcs.compiled.records import Floats
from adcs_tools.logs.cleaning.instruments import Instrument, leading_gyro
from adcs_tools.logs.cleaning.thinning import Rows
from adcs_tools.logs.cleaning.turning import turn_vectors, turns
from adcs_tools.logs.diagnosis.checks import angles_of, body_attitudes, noise_rad
from adcs_tools.logs.reading.channels import ATTITUDE, DIRECTIONS
from adcs_tools.logs.reading.log import Log

_LEAST_STEP_S = 3.5  # a shorter one is a slip of one stamp, which the replay allows for
_MOST_TRIED = 500
_SLACK_RAD, _SLACK_OF_A_TURN = math.radians(1.0), 0.1
_PLAINLY = 2.0
_LASTING_READINGS = 5  # a wild value is back within so many


class Step(NamedTuple):
    """`row` is the first in the file after it."""

    row: int
    size_s: float


def clock_steps(log: Log, sensors: Sequence[Instrument]) -> Iterator[Step]:
    """Each jump that the gyro bridges as one usual step, and not as it is stamped."""
    gyro = leading_gyro(sensors)
    if gyro is None:
        return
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


def frame_jumps(log: Log, sensors: Sequence[Instrument]) -> Iterator[tuple[str, Rows]]:
    """Each attitude sensor that turns for good where the gyro does not, with those rows."""
    gyro = leading_gyro(sensors)
    for sensor in (each for each in sensors if each.kind == ATTITUDE):
        rows = np.flatnonzero(sensor.has_reading)
        if gyro is None or len(rows) < 4 * _LASTING_READINGS:
            continue
        read_s, times_s = log.times_s[gyro.has_reading], log.times_s[rows]
        by_gyro = turns(
            read_s, gyro.in_body()[gyro.has_reading], times_s, gyro.noise, log.max_gap_s
        )
        steps_s, attitudes = np.diff(times_s), body_attitudes(sensor.at(rows))
        turned = turn_vectors(by_gyro.mean_rates, by_gyro.rates, steps_s)
        misfits = (
            (attitudes[:-1] * Rotation.from_rotvec(turned)).inv() * attitudes[1:]
        ).magnitude()
        tolerable = _SLACK_RAD + 4.0 * (
            noise_rad(sensor) + np.sqrt(by_gyro.noisy + by_gyro.unsampled)
        )
        tolerable += (
            _SLACK_OF_A_TURN * np.linalg.norm(turned, axis=1) + 3.0 * gyro.tolerance.bias * steps_s
        )
        breaks = np.flatnonzero(by_gyro.known & (misfits > _PLAINLY * tolerable))
        apart = np.diff(breaks, prepend=-1, append=len(steps_s)) > _LASTING_READINGS
        if len(lasting := breaks[apart[:-1] & apart[1:]]):
            yield sensor.name, rows[lasting + 1]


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
