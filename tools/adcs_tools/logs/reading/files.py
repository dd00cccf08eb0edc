"""Gather the rows of all a log's files into one table."""

import json
from collections.abc import Mapping, Sequence
from fnmatch import fnmatch
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from adcs.compiled.records import Floats
from adcs.errors import InputError
from adcs_tools.logs.reading import clock
from adcs_tools.logs.reading.columns import Columns, no_such_column
from adcs_tools.logs.reading.log_map import AttitudeChannel, Channel, LogMap, Source
from adcs_tools.logs.reading.tally import PLACES_A_FILE, Finding, Tally
from sim.readers import aem
from sim.readers.batches import check_length
from sim.results.folder import TELEMETRY

_NOT_LOGS = (".toml", ".tle", ".md", ".html", ".pdf", ".png", ".jpg", ".py")


class RawRows(NamedTuple):
    """A log's rows in the order of its files. `numbers` is [row, source]."""

    sources: list[Source]
    numbers: Floats
    times_s: Floats
    in_leap_second: NDArray[np.bool_]
    places: NDArray[np.int64]
    tally: Tally


def log_files(paths: Sequence[Path]) -> list[Path]:
    """A folder stands for the files in it, and a run's folder for its telemetry."""
    files = []
    for path in paths:
        if not path.is_dir() or (path / TELEMETRY).is_file():
            files.append(path / TELEMETRY if path.is_dir() else path)
            continue
        inside = [
            each
            for each in sorted(path.iterdir())
            if each.is_file()
            and not each.name.upper().startswith((".", "~$", "README", "LICENSE"))
            and each.suffix.lower() not in _NOT_LOGS
        ]
        if not inside:
            raise InputError(f"{path} is a folder with no log in it. Give the log's files.")
        files += inside
    return list(dict.fromkeys(files))


def read_files(files: Sequence[Path], log_map: LogMap, channels: Mapping[str, Channel]) -> RawRows:
    units: dict[Source, str | None] = {}
    for channel in channels.values():
        units = dict.fromkeys(channel.other_sources) | units
        units |= dict.fromkeys(channel.sources, channel.unit_of_cells)
    read: list[tuple[Columns, list[Source]]] = []
    for path in files:
        if own := [source for source in units if _holds(path, source)]:
            read.append((Columns(path, log_map, {each.name: units[each] for each in own}), own))
            check_length("the log", sum(len(columns.places) for columns, _ in read))
    for source in units:
        _check_found(source, files, [columns for columns, own in read if source in own])
    read = [(columns, own) for columns, own in read if columns.found]
    if log_map.sheet is not None and all(columns.place_name == "line" for columns, _ in read):
        raise InputError(f"the map's sheet has no effect: {files[0]} is no workbook. Leave it out.")
    for key, channel in channels.items():
        for columns in (columns for columns, _ in read if channel.columns[0] in columns.found):
            _check_convention(key, channel, columns)

    sources, several = list(units), len(files) > 1
    tally = Tally(
        [f"{each.path.name}, {each.place_name}" if several else each.place_name for each, _ in read]
    )
    ends = np.cumsum([len(columns.places) for columns, _ in read])
    numbers = np.full((ends[-1], len(sources)), np.nan)
    for (columns, own), end in zip(read, ends, strict=True):
        for source in own:
            values = columns.numbers[:, list(columns.readers).index(source.name)]
            numbers[end - len(values) : end, sources.index(source)] = values
        for name, reader in columns.readers.items():
            for unit, count in reader.converted.items():
                reason = f"the log gives {unit}, which was converted to {reader.unit}"
                tally.mended.append(Finding(name, reason, count, columns.path.name))
    places = [each.places + i * PLACES_A_FILE for i, (each, _) in enumerate(read)]
    times_s = [
        clock.unix_times(log_map.time, each, at, tally)
        for (each, _), at in zip(read, places, strict=True)
    ]
    return RawRows(
        sources,
        numbers,
        np.concatenate(times_s),
        np.concatenate([clock.leap_seconds(columns) for columns, _ in read]),
        np.concatenate(places),
        tally,
    )


def _holds(path: Path, source: Source) -> bool:
    if source.file is None:
        return True
    spellings = (path.name, path.stem, path.absolute().as_posix())
    patterns = (source.file, f"*/{source.file}")
    return source.file == path.name or any(fnmatch(s, p) for s in spellings for p in patterns)


def _check_convention(key: str, channel: Channel, columns: Columns) -> None:
    if not columns.rotates:
        return
    if len(columns.rotates) > 1:
        raise InputError(f"{columns.path} changes its frame. Give each frame a file of its own.")
    (rotates,), parts = columns.rotates, list(aem.COLUMNS[1:])
    orders = {"scalar-first": parts, "scalar-last": [*parts[1:], parts[0]]}
    if not (
        isinstance(channel, AttitudeChannel)
        and channel.rotates == rotates
        and [name.upper() for name in channel.columns] == orders.get(channel.order or "")
    ):
        raise InputError(
            f"{columns.path} is an AEM, which says what its quaternion means. Under [{key}], put "
            f'columns = {json.dumps(parts)}, order = "scalar-first" and rotates = "{rotates}".'
        )


def _check_found(source: Source, files: Sequence[Path], tried: list[Columns]) -> None:
    if not tried:
        names = ", ".join(path.name for path in files[:30])
        raise InputError(
            f"the map's file = {source.file!r} fits none of the log's files: {names}. "
            "Give that file too, or correct the pattern."
        )
    if not any(source.name in columns.found for columns in tried):
        where = str(tried[0].path) if len(tried) == 1 else f"the log ({len(tried)} files)"
        raise no_such_column(
            where, source.name, (name for each in tried for name in each.all_names)
        )
