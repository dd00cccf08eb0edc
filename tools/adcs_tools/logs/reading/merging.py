"""Fold the rows that belong to one instant into one."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from adcs.compiled.records import Floats
from adcs_tools.logs.reading.tally import Tally

SAME_TIME = "same time as an earlier row, with other values"

_SAME_PACKET_S = 0.0055
_SAME_PACKET = 0.05  # of the time between readings
_SAME_READING = 0.25
_OFTEN = 0.25


def shared_times(numbers: Floats, times_s: Floats, channels: Sequence[Sequence[int]]) -> Floats:
    """The ordered rows' times, with those of one packet, or of one reading's axes, made equal."""
    filled, times_s = ~np.isnan(numbers), times_s.copy()
    cadences_s = np.array([_cadence_s(times_s[rows]) for rows in filled.T])
    for columns in map(list, channels):
        partial = filled[:, columns].any(axis=1) & ~filled[:, columns].all(axis=1)
        times_s[partial] = _gathered(times_s[partial], _SAME_READING * cadences_s[columns].min())
    order = np.argsort(times_s, kind="stable")
    within_s = min(_SAME_PACKET_S, _SAME_PACKET * cadences_s.min())
    times_s[order] = _gathered(times_s[order], within_s)
    return times_s


def spread_through_seconds(numbers: Floats, times_s: Floats) -> Floats:
    """The ordered rows' times. A fast log stamped in whole seconds gets even steps within each."""
    steps_s = np.diff(times_s)
    if len(times_s) < 10 or np.any(steps_s % 1.0) or not np.any(steps_s == 1.0):
        return times_s
    # Only a log whose every row holds the same channels shows how many readings a second had.
    filled = ~np.isnan(numbers[:, np.argmin(np.isnan(numbers).sum(axis=0))])
    differs = np.any(np.nan_to_num(numbers[1:]) != np.nan_to_num(numbers[:-1]), axis=1)
    if filled.mean() < 0.9 or np.mean((steps_s == 0.0) & differs) < _OFTEN:
        return times_s
    _, firsts, second, counts = np.unique(times_s, True, True, True)
    return times_s + (np.arange(len(times_s)) - firsts[second]) / counts[second]


def merge_repeats(
    numbers: Floats, times_s: Floats, places: NDArray[np.int64], tally: Tally
) -> NDArray[np.intp]:
    """Fold rows of one time into the first, as when each sensor has a row. Returns those firsts."""
    firsts = np.flatnonzero(np.append(True, np.diff(times_s) > 0.0))
    sizes = np.diff(firsts, append=len(times_s))
    conflicts, merged, repeats = np.zeros((3, len(numbers)), bool)
    into = firsts
    for rank in range(1, sizes.max()):
        into, sizes = into[sizes > rank], sizes[sizes > rank]
        kept, again, rows = numbers[into], numbers[into + rank], into + rank
        known, offered = np.isfinite(kept), np.isfinite(again)
        conflicts[rows] = np.any((kept != again) & known & offered, axis=1)
        new = ~known & ~np.isnan(again) & (offered | np.isnan(kept)) & ~conflicts[rows, None]
        numbers[into] = np.where(new, again, kept)
        merged[rows], repeats[rows] = new.any(axis=1), True
    tally.drop("rows", "duplicate of an earlier row", places[repeats & ~conflicts & ~merged])
    tally.drop("rows", SAME_TIME, places[conflicts])
    tally.mend("rows", "merged into an earlier row of the same time", places[merged])
    return firsts


def _cadence_s(times_s: Floats) -> float:
    steps_s = np.diff(np.unique(times_s))
    return float(np.median(steps_s)) if len(steps_s) else np.inf


def _gathered(times_s: Floats, within_s: float) -> Floats:
    """Each time becomes the first of its run of near neighbours."""
    starts = np.diff(times_s, prepend=-np.inf) > min(within_s, 1.0)
    return times_s[starts][np.cumsum(starts) - 1]
