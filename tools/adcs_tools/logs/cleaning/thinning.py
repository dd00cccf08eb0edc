"""Choose a bounded number of rows that still shows all of a log's behaviour."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from adcs.compiled.records import Floats
from adcs_tools.logs.cleaning.instruments import Instrument

Rows = NDArray[np.intp]

_MOST_ROWS = 120_000
_STRETCHES = 6


def stretches(count: int, most: int) -> Rows:
    """All the rows, or some unbroken stretches that are spread evenly over them."""
    length = min(most, _MOST_ROWS) // _STRETCHES
    if count <= length * _STRETCHES:
        return np.arange(count)
    return np.add.outer(
        np.linspace(0, count - length, _STRETCHES, dtype=int), range(length)
    ).ravel()


def every(step_s: float, times_s: Floats, has_reading: NDArray[np.bool_]) -> Rows:
    """The first row with a reading in each step."""
    rows = np.flatnonzero(has_reading)
    return rows[np.diff((times_s[rows] - times_s[0]) // step_s, prepend=-1.0) > 0.0]


def time_to_turn_s(instruments: Sequence[Instrument], angle_rad: float, longest_s: float) -> float:
    """How long the body takes to turn by an angle, at the rate of the log's faster parts."""
    gyros = (each.readings[each.has_reading] for each in instruments if each.kind == "gyro")
    fast = max((np.quantile(np.hypot.reduce(each, axis=1), 0.9) for each in gyros), default=0.0)
    return float(angle_rad / max(fast, angle_rad / longest_s))
