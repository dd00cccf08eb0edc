"""Turn a log's times into Unix seconds, and find those that cannot be right."""

import math
import re
from collections.abc import Sequence
from datetime import UTC, datetime

import numpy as np
from numpy.typing import NDArray

from adcs.compiled.records import Floats
from adcs.errors import InputError
from adcs_tools.logs.reading.columns import Columns
from adcs_tools.logs.reading.log_map import Clock
from adcs_tools.logs.reading.tally import Tally
from adcs_tools.logs.reading.units import SECONDS
from adcs_tools.logs.reading.words import unwrapped_counter
from sim.readers.text import excerpt
from sim.readers.times import (
    UNIX_EPOCH_JD,
    AmbiguousTime,
    date_order,
    is_leap_second,
    parse_time,
    utc_from_atomic,
)

PLAUSIBLE_DAYS = 180  # from the orbit's elements, which are long useless by then

_DAY_S = 86400.0
_DAY_COUNTS = {"julian": UNIX_EPOCH_JD, "modified-julian": 40587.0, "excel": 25569.0}
_GPS_EPOCH_S = datetime(1980, 1, 6, tzinfo=UTC).timestamp()
_BELIEVABLE_S = (365 * _DAY_S, datetime(2052, 1, 1, tzinfo=UTC).timestamp())
_IN_ORDER = 0.9
_JUMP_S = 3600.0
_ATTEMPTS = 200  # so many unreadable times at the start mean that the format is wrong


def unix_times(clock: Clock, columns: Columns, places: NDArray[np.int64], tally: Tally) -> Floats:
    """Each row's time in Unix seconds, which is not finite where it cannot be read."""
    times_s, texts = columns.time_counts, columns.time_texts
    if texts and columns.has_instants:  # a column of days, and one of times of day
        times_s = times_s + _from_dates(clock, [f"1970-01-01 {text}" for text in texts], columns)
    elif texts:
        times_s = times_s + _from_dates(clock, texts, columns)
    elif clock.is_count and not columns.has_instants:
        counts = unwrapped_counter(times_s) if clock.format == "elapsed" else times_s
        tally.mend(
            "rows", "its clock had wrapped round, which was undone", places[counts > times_s]
        )
        times_s = _from_counts(clock, counts)
    elif not columns.has_instants:
        raise InputError(
            f"{columns.path}: column {clock.column[0]!r} holds durations. Put format = "
            '"elapsed" and an epoch under [time] in the map.'
        )
    if not np.isfinite(times_s).any():
        raise InputError(
            f"{columns.path}: no time in column {clock.column[0]!r} reads as {clock.format!r}. "
            "Correct time.column or time.format in the map."
        )
    times_s = times_s + clock.offset_s
    if clock.drift_from:
        times_s += 1e-6 * clock.drift_ppm * (times_s - clock.drift_from.timestamp())
    return times_s


def leap_seconds(columns: Columns) -> NDArray[np.bool_]:
    if not columns.time_texts:
        return np.zeros(len(columns.places), bool)
    return np.array([is_leap_second(text) for text in columns.time_texts])


def plausible_span(
    clock: Clock, orbit_epochs: Sequence[datetime], times_s: Floats
) -> tuple[float, float]:
    """The times that can be right: near the orbit's epochs, or else near the log's usual date."""
    known_s = [each.timestamp() for each in orbit_epochs]
    if not known_s:
        believable = times_s[(times_s > _BELIEVABLE_S[0]) & (times_s < _BELIEVABLE_S[1])]
        known_s = [float(np.quantile(believable, 0.5, method="higher")) if len(believable) else 0.0]
    margin_s = PLAUSIBLE_DAYS * _DAY_S
    return (
        clock.earliest.timestamp() if clock.earliest else min(known_s) - margin_s,
        clock.latest.timestamp() if clock.latest else max(known_s) + margin_s,
    )


def lone_jumps(times_s: Floats) -> NDArray[np.bool_]:
    """Times an hour or more from every other, in rows between two that follow on each other.

    That is what a flipped bit leaves. A packet that merely came late has others near it in time.
    """
    jumped = np.zeros(len(times_s), bool)
    if len(times_s) < 3:
        return jumped
    steps = np.diff(times_s)
    if max(np.mean(steps >= 0), np.mean(steps <= 0)) < _IN_ORDER:
        return jumped
    order = np.argsort(times_s)
    apart = np.pad(np.diff(times_s[order]), 1, constant_values=np.inf) >= _JUMP_S
    jumped[order] = apart[:-1] & apart[1:]
    return jumped & np.pad(np.abs(times_s[2:] - times_s[:-2]) < _JUMP_S, 1)


def as_date(time_s: float) -> str:
    try:
        return f"{datetime.fromtimestamp(time_s, UTC):%Y-%m-%d}"
    except (OverflowError, ValueError, OSError):
        return f"about the year {1970 + time_s / 365.25 / _DAY_S:.3g}"


def _from_counts(clock: Clock, counts: Floats) -> Floats:
    with np.errstate(over="ignore"):
        if clock.format in _DAY_COUNTS:
            return (counts - _DAY_COUNTS[clock.format]) * _DAY_S
        seconds = counts * SECONDS[clock.unit]
    if clock.format == "gps":
        return utc_from_atomic(seconds + _GPS_EPOCH_S, "GPS")
    return seconds + (clock.epoch.timestamp() if clock.epoch else 0.0)


def _from_dates(clock: Clock, texts: list[str], columns: Columns) -> Floats:
    source = columns.path
    order = clock.date_order or date_order(texts)
    times_s = np.full(len(texts), math.nan)
    failures, any_read = 0, False
    for row, text in enumerate(texts):
        try:
            if clock.format == "date":
                moment = parse_time(text, order)
            else:
                moment = datetime.strptime(text, clock.format)
            times_s[row] = (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
            any_read = True
        except AmbiguousTime as error:
            raise InputError(
                f"{source}, {columns.place_name} {columns.places[row]}: {error} Or say in the "
                'map: time.date_order = "day-first" or "month-first", or time.format = a pattern '
                'such as "%d/%m/%y %H:%M:%S".'
            ) from None
        except (ValueError, re.error):
            if text:
                failures += 1
        if failures and not any_read and (failures == _ATTEMPTS or row == len(texts) - 1):
            raise InputError(
                f"{source}, {columns.place_name} {columns.places[row]}: {excerpt(text)} does not "
                f"read as {clock.format!r}, nor does any time before it. Set time.format in the "
                'map to "unix", "gps", "elapsed", "julian", "excel", or a strptime pattern.'
            )
    return times_s
