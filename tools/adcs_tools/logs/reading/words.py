"""What a word of too few bits does to a value: it wraps round, or it clips."""

import numpy as np
from numpy.typing import NDArray

from adcs.compiled.records import Floats

_SPANS = tuple(2.0**bits for bits in (12, 16, 24, 32))
_COUNTER_SPANS = (*(2.0**bits for bits in (16, 24, 31, 32)), 86_400.0, 604_800.0)
_CLEAR_JUMP, _MOST_UNCLEAR = 0.3, 0.02  # of the span from none or a whole one; of the steps
_NOISY_QUANTA = 3.0  # rounding alone gives about one
_LATE_STEPS = 10.0
_LEAST_PINNED, _PILE, _NEIGHBOURS = 8, 6.0, 10


def unwrapped_counter(counts: Floats) -> Floats:
    """A clock's counts in the file's order, run on where they start again after a whole span.

    The spans are those of a word, a day and a GPS week. The step across must be a usual one.
    """
    known = np.flatnonzero(np.isfinite(counts))
    if len(known) < 3:
        return counts
    steps = np.diff(counts[known])
    usual = np.quantile(np.abs(steps), 0.9, method="lower")
    for span in (each for each in _COUNTER_SPANS if np.abs(counts[known]).max() < each):
        turns = np.rint(steps / span)
        across = np.abs(steps - turns * span)[turns != 0]
        if len(across) and across.max() <= min(_LATE_STEPS * usual, 0.1 * span):
            laps = np.append(0.0, -np.cumsum(turns))
            counts = counts.copy()
            counts[known] += span * (laps - laps.min())
            break
    return counts


def unwrapped(readings: Floats) -> Floats:
    """Readings [row, axis], run on where an integer overflowed or lost its sign."""
    if len(readings) < _LEAST_PINNED or np.any(readings != np.rint(readings)):
        return readings
    low, high = readings.min(), readings.max()
    span = next((s for s in _SPANS if high < (s if low >= 0 else s / 2) and low >= -s / 2), 0.0)
    return (
        np.column_stack([_unwrapped_axis(axis, span) for axis in readings.T]) if span else readings
    )


def _unwrapped_axis(values: Floats, span: float) -> Floats:
    """Between steps that could be either, each run takes the turn that keeps it nearest zero."""
    steps = np.diff(values) / span
    turns = np.rint(steps)
    unclear = np.abs(steps - turns) > _CLEAR_JUMP
    if unclear.mean() > _MOST_UNCLEAR:
        return _unwrapped_by_slope(values, span)
    if np.count_nonzero(turns[~unclear]) < 2:
        return values
    runs = np.split(np.unwrap(values, period=span), 1 + np.flatnonzero(unclear))
    return np.concatenate([run - span * np.rint(np.mean(run) / span) for run in runs])


def _unwrapped_by_slope(values: Floats, span: float) -> Floats:
    """In a fast spin the steps are too long to follow, but each is still near the one before."""
    steps = np.unwrap(np.diff(values), period=span)
    run = values[0] + np.append(0.0, np.cumsum(steps - span * np.rint(np.mean(steps) / span)))
    run -= span * np.rint(np.mean(run) / span)
    # One step that is taken wrongly starts a ramp, which soon leaves the range.
    return run if np.abs(run).max() < span else values


def clipped(readings: Floats) -> NDArray[np.bool_]:
    """The rows on which an axis sits at an extreme that it reads far more often than chance."""
    pinned = np.zeros(len(readings), bool)
    if len(readings) < 4 * _LEAST_PINNED or not _is_dithered(readings):
        return pinned
    for axis in readings.T:
        values, counts = np.unique(axis, return_counts=True)
        for value, ordered in ((values[0], counts), (values[-1], counts[::-1])):
            usual = ordered[1 : 1 + _NEIGHBOURS].max(initial=0)
            if value and ordered[0] >= max(_LEAST_PINNED, _PILE * usual):
                pinned |= axis == value
    return pinned


def _is_dithered(readings: Floats) -> bool:
    """Whether the last digits keep changing. If they do not, a steady value repeats honestly."""
    changing = np.median(np.mean(readings[1:] != readings[:-1], axis=0)) > 0.5
    return bool(changing) or any(map(_is_noisy, readings.T))


def _is_noisy(axis: Floats) -> bool:
    """Whether, away from its extremes, an axis's third differences are far over its quantum."""
    rough = np.diff(np.where((axis > axis.min()) & (axis < axis.max()), axis, np.nan), 3)
    if len(rough := np.abs(rough[np.isfinite(rough)])) < _LEAST_PINNED:
        return False
    return bool(np.median(rough) > _NOISY_QUANTA * np.diff(np.unique(axis)).min())
