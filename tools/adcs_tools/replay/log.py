"""Read a flight log into clean, ordered rows, counting all that is set aside."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from adcs.compiled.records import Floats
from adcs.errors import InputError
from adcs_tools.replay import clock
from adcs_tools.replay.channels import read_channel
from adcs_tools.replay.columns import Columns, read_columns
from adcs_tools.replay.log_map import Channel, LogMap
from adcs_tools.replay.tally import Tally

WRONG_CLOCK = "wrong clock"

_LEAST_GAP_S = 60.0
_GAP_SPACINGS = 5.0


@dataclass(frozen=True)
class Log:
    """`times_s` are Unix seconds and rise strictly. Each channel's values are [row, part]."""

    path: Path
    rows_in_file: int
    times_s: Floats
    channels: dict[str, Floats]
    spacing_s: float  # the median
    max_gap_s: float
    tally: Tally

    @property
    def after_gap(self) -> NDArray[np.bool_]:
        return np.append(False, np.diff(self.times_s) > self.max_gap_s)


def read_log(
    path: Path,
    log_map: LogMap,
    channels: Mapping[str, tuple[Channel, str]],
    orbit_epochs: Sequence[datetime],
) -> Log:
    """`channels` gives each one's name, with its entry in the map and the quantity it measures."""
    time = log_map.time
    names = [name for each, _ in channels.values() for name in (*each.columns, each.valid_column)]
    measured = list(dict.fromkeys(name for name in names if name))
    numbers, texts = ([*time.column, *measured], ()) if time.is_count else (measured, time.column)
    columns = read_columns(path, numbers, texts, log_map.decimal_mark)
    tally = Tally(columns.place_name)
    times_s = clock.unix_times(str(path), time, columns)
    rows = _trusted_rows(path, times_s, clock.plausible_span(time, orbit_epochs), columns, tally)
    rows = _in_order(rows, times_s, columns, tally)
    table = np.column_stack([columns.numbers[name][rows] for name in measured])
    firsts = _merge_repeats(table, times_s[rows], columns.places[rows], tally)
    cells, rows = dict(zip(measured, table[firsts].T, strict=True)), rows[firsts]

    values = {
        name: read_channel(name, channel, quantity, cells, columns.places[rows], tally)
        for name, (channel, quantity) in channels.items()
    }
    spacing_s = float(np.median(np.diff(times_s[rows]))) if len(rows) > 1 else 1.0
    max_gap_s = time.max_gap_s or max(_LEAST_GAP_S, _GAP_SPACINGS * spacing_s)
    return Log(path, len(times_s), times_s[rows], values, spacing_s, max_gap_s, tally)


def _trusted_rows(
    path: Path, times_s: Floats, span_s: tuple[float, float], columns: Columns, tally: Tally
) -> NDArray[np.intp]:
    readable = np.isfinite(times_s)
    tally.drop("rows", "the time is missing, or the row cannot be read", columns.places[~readable])
    first, last = map(clock.as_date, span_s)
    early, late = readable & (times_s < span_s[0]), readable & (times_s > span_s[1])
    tally.drop("rows", f"{WRONG_CLOCK}: before {first}", columns.places[early])
    tally.drop("rows", f"{WRONG_CLOCK}: after {last}", columns.places[late])
    rows = np.flatnonzero(readable & ~early & ~late)
    if not len(rows):
        raise InputError(
            f"{path}: its times lie around {clock.as_date(float(np.median(times_s[readable])))}, "
            f"and none is from {first} to {last}. Check time.format and time.unit in the map, and "
            f"that the orbit's elements are within {clock.PLAUSIBLE_DAYS} days of the log."
        )
    jumped = clock.lone_jumps(times_s[rows])
    tally.drop("rows", f"{WRONG_CLOCK}: it jumps and comes back", columns.places[rows[jumped]])
    return rows[~jumped]


def _in_order(
    rows: NDArray[np.intp], times_s: Floats, columns: Columns, tally: Tally
) -> NDArray[np.intp]:
    backwards = rows[1:][np.diff(times_s[rows]) < 0.0]
    tally.mend("rows", "earlier than the row before, and sorted", columns.places[backwards])
    return rows[np.argsort(times_s[rows], kind="stable")]


def _merge_repeats(
    table: Floats, times_s: Floats, places: NDArray[np.int64], tally: Tally
) -> NDArray[np.bool_]:
    """Fold rows of one time into the first, as when each sensor has a row. Marks those firsts."""
    is_first = np.append(True, np.diff(times_s) > 0.0)
    first_of = np.maximum.accumulate(np.where(is_first, np.arange(len(table)), 0))
    conflicts, merged = np.zeros((2, len(table)), bool)
    for row in np.flatnonzero(~is_first):
        kept, again = table[first_of[row]], table[row]
        conflicts[row] = np.any((kept != again) & np.isfinite(kept) & np.isfinite(again))
        new = ~np.isfinite(kept) & np.isfinite(again)
        if new.any() and not conflicts[row]:
            kept[new], merged[row] = again[new], True
    tally.drop("rows", "duplicate of an earlier row", places[~is_first & ~conflicts & ~merged])
    tally.drop("rows", "same time as an earlier row, with other values", places[conflicts])
    tally.mend("rows", "merged into an earlier row of the same time", places[merged])
    return is_first
