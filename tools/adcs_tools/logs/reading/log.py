"""Read a flight log into clean, ordered rows, counting all that is set aside."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from adcs.compiled.records import Floats
from adcs.errors import InputError
from adcs_tools.logs.reading import clock, merging
from adcs_tools.logs.reading.channels import read_channel
from adcs_tools.logs.reading.files import RawRows, log_files, read_files
from adcs_tools.logs.reading.log_map import Channel, LogMap, SensorChannel
from adcs_tools.logs.reading.tally import PLACES_A_FILE, Tally

WRONG_CLOCK = "wrong clock"
BACKWARDS = "earlier than the row before, and sorted"

_LEAST_GAP_S = 60.0
_GAP_SPACINGS = 5.0


@dataclass(frozen=True)
class Log:
    """`times_s` are Unix seconds and rise strictly. Each channel's values are [row, part]."""

    path: Path  # of its folder, or its first file
    name: str
    rows_in_file: int
    times_s: Floats
    places: NDArray[np.int64]  # in the files, as the tally counts them
    channels: dict[str, Floats]
    temperatures: dict[str, Floats]  # of the channels that have one
    spacing_s: float  # the median
    max_gap_s: float
    tally: Tally

    @property
    def after_gap(self) -> NDArray[np.bool_]:
        return np.append(False, np.diff(self.times_s) > self.max_gap_s)

    def at(self, rows: NDArray[np.intp]) -> "Log":
        return replace(
            self,
            times_s=self.times_s[rows],
            places=self.places[rows],
            channels={key: values[rows] for key, values in self.channels.items()},
            temperatures={key: values[rows] for key, values in self.temperatures.items()},
        )


def read_log(
    paths: Sequence[Path],
    log_map: LogMap,
    channels: Mapping[str, tuple[Channel, str]],
    orbit_epochs: Sequence[datetime],
) -> Log:
    """`channels` gives each one's name, with its entry in the map and the quantity it measures."""
    name = paths[0].name if len(paths) == 1 else f"{paths[0].name} and {len(paths) - 1} more"
    raw = read_files(log_files(paths), log_map, {key: each for key, (each, _) in channels.items()})
    span_s = clock.plausible_span(log_map.time, orbit_epochs, raw.times_s)
    axes = [[raw.sources.index(source) for source in each.sources] for each, _ in channels.values()]
    times_s, numbers, places = _one_row_a_time(raw, _trusted_rows(name, raw, span_s), axes)

    cells = dict(zip(raw.sources, numbers.T, strict=True))
    values = {
        key: read_channel(key, channel, quantity, cells, places, raw.tally)
        for key, (channel, quantity) in channels.items()
    }
    if all(np.isnan(values[f"sensors.{sensor}"]).all() for sensor in log_map.sensors):
        reasons = "; ".join(f"{each.subject}: {each.reason}" for each in raw.tally.set_aside)
        raise InputError(f"{name} has no usable reading ({reasons}). Check the map's columns.")
    temperatures = {
        key: _interpolated(times_s, cells[channel.source(channel.temperature_column)])
        for key, (channel, _) in channels.items()
        if isinstance(channel, SensorChannel) and channel.temperature_column
    }
    spacing_s = float(np.median(np.diff(times_s))) if len(times_s) > 1 else 1.0
    max_gap_s = log_map.time.max_gap_s or max(_LEAST_GAP_S, _GAP_SPACINGS * spacing_s)
    read = (len(raw.times_s), times_s, places, values, temperatures)
    return Log(paths[0], name, *read, spacing_s, max_gap_s, raw.tally)


def _trusted_rows(name: str, raw: RawRows, span_s: tuple[float, float]) -> NDArray[np.intp]:
    times_s, places, tally = raw.times_s, raw.places, raw.tally
    readable = np.isfinite(times_s)
    tally.drop("rows", "the time is missing, or the row cannot be read", places[~readable])
    leap = readable & raw.in_leap_second
    tally.drop("rows", "in a leap second, for which Unix time has no number", places[leap])
    first, last = map(clock.as_date, span_s)
    early, late = readable & (times_s < span_s[0]), readable & (times_s > span_s[1])
    tally.drop("rows", f"{WRONG_CLOCK}: before {first}", places[early])
    tally.drop("rows", f"{WRONG_CLOCK}: after {last}", places[late])
    rows = np.flatnonzero(readable & ~early & ~late & ~leap)
    if not len(rows):
        raise InputError(
            f"{name}: its times lie around {clock.as_date(float(np.median(times_s[readable])))}, "
            f"and none is from {first} to {last}. Check time.format and time.unit in the map, and "
            f"that the orbit's elements are within {clock.PLAUSIBLE_DAYS} days of the log."
        )
    jumped = clock.lone_jumps(times_s[rows])
    tally.drop("rows", f"{WRONG_CLOCK}: it jumps and comes back", places[rows[jumped]])
    return rows[~jumped]


def _one_row_a_time(
    raw: RawRows, rows: NDArray[np.intp], axes: Sequence[Sequence[int]]
) -> tuple[Floats, Floats, NDArray[np.int64]]:
    """The times, numbers and places of the rows, sorted, with those of one instant merged."""
    same_file = np.diff(raw.places[rows] // PLACES_A_FILE) == 0
    backwards = rows[1:][same_file & (np.diff(raw.times_s[rows]) < 0.0)]
    raw.tally.mend("rows", BACKWARDS, raw.places[backwards])
    rows = rows[np.argsort(raw.times_s[rows], kind="stable")]
    times_s = raw.times_s[rows]
    if not len(backwards) and same_file.all():
        times_s = merging.spread_through_seconds(raw.numbers[rows], times_s)
        moved = raw.places[rows[times_s != raw.times_s[rows]]]
        raw.tally.mend("rows", "stamped in whole seconds, and spread through its second", moved)
    times_s = merging.shared_times(raw.numbers[rows], times_s, axes)
    order = np.argsort(times_s, kind="stable")
    times_s, numbers, places = times_s[order], raw.numbers[rows[order]], raw.places[rows[order]]
    firsts = merging.merge_repeats(numbers, times_s, places, raw.tally)
    return times_s[firsts], numbers[firsts], places[firsts]


def _interpolated(times_s: Floats, values: Floats) -> Floats:
    known = np.isfinite(values)
    return np.interp(times_s, times_s[known], values[known]) if known.any() else values
