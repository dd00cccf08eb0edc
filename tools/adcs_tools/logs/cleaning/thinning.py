"""Choose a bounded number of rows that still shows all of a log's behaviour."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from adcs.compiled.records import Floats
from adcs_tools.logs.cleaning.instruments import Instrument

Rows = NDArray[np.intp]

STRETCHES = 6

_MOST_ROWS = 120_000
_WILD_SHARE = 1e-3


def stretches(count: int, most: int) -> Rows:
    """All the rows, or some unbroken stretches that are spread evenly over them."""
    length = min(most, _MOST_ROWS) // STRETCHES
    if count <= length * STRETCHES:
        return np.arange(count)
    return np.add.outer(np.linspace(0, count - length, STRETCHES, dtype=int), range(length)).ravel()


def with_most_informative(rows: Rows, sensor: Instrument, length: int) -> Rows:
    """The rows, and one more stretch if it would say more of a sensor than all of them.

    That is judged by leverage, in a fit that is linear in the readings.
    """
    count, read = len(sensor.readings), sensor.readings[sensor.has_reading]
    if len(rows) == count:
        return rows
    design = np.zeros((count, 1 + read.shape[1]))
    tamed = np.clip(read, *np.quantile(read, (_WILD_SHARE, 1.0 - _WILD_SHARE), axis=0))
    design[sensor.has_reading] = np.column_stack([np.ones(len(read)), tamed / sensor.noise])
    unseen = 1e-6 * design.T @ design  # so that what the rows never show has a finite leverage
    covariance = np.linalg.pinv(design[rows].T @ design[rows] + unseen, hermitian=True)
    totals = np.append(0.0, np.cumsum(np.sum(design @ covariance * design, axis=1)))
    leverages = totals[length:] - totals[:-length]
    if leverages.max() <= design.shape[1]:
        return rows
    return np.union1d(rows, leverages.argmax() + np.arange(length))


def every(step_s: float, times_s: Floats, has_reading: NDArray[np.bool_]) -> Rows:
    """The first row with a reading in each step."""
    rows = np.flatnonzero(has_reading)
    return rows[np.diff((times_s[rows] - times_s[0]) // step_s, prepend=-1.0) > 0.0]


def time_to_turn_s(instruments: Sequence[Instrument], angle_rad: float, longest_s: float) -> float:
    """How long the body takes to turn by an angle, at the rate of the log's faster parts."""
    gyros = (each.readings[each.has_reading] for each in instruments if each.kind == "gyro")
    fast = max((np.quantile(np.hypot.reduce(each, axis=1), 0.9) for each in gyros), default=0.0)
    return float(angle_rad / max(fast, angle_rad / longest_s))
