"""Cut a long series down to what a plot can show, without losing a spike."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]


def thin(x: ArrayLike, y: ArrayLike, points: int = 4000) -> tuple[Floats, Floats]:
    """At most `points` samples, in order: the two ends, and the extremes of each stretch between.

    A stretch that is all NaN stays a gap.
    """
    x, y = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
    kept = extremes(y, stretch_length(len(y), points))
    return x[kept], y[kept]


def stretch_length(samples: int, points: int) -> int:
    """How many samples each pair of extremes must stand for."""
    return 1 if samples <= points else -(-samples // max(points // 2 - 1, 1))


def extremes(y: Floats, length: int) -> NDArray[np.intp]:
    """Indices of the ends of `y`, and of the lowest and highest of every `length` samples."""
    if length == 1 or len(y) == 0:
        return np.arange(len(y))
    stretches = np.pad(y, (0, -len(y) % length), constant_values=np.nan).reshape(-1, length)
    missing = np.isnan(stretches)
    starts = length * np.arange(len(stretches))
    lowest = starts + np.where(missing, np.inf, stretches).argmin(axis=1)
    highest = starts + np.where(missing, -np.inf, stretches).argmax(axis=1)
    return np.unique(np.concatenate([[0, len(y) - 1], lowest, highest]))


def join_spans(spans: Floats, resolution: float) -> Floats:
    """Join ordered [start, end] rows that are nearer than `resolution`. None is ever dropped."""
    if len(spans) == 0:
        return spans
    apart = spans[1:, 0] - spans[:-1, 1] > resolution
    return np.column_stack([spans[np.append(True, apart), 0], spans[np.append(apart, True), 1]])
