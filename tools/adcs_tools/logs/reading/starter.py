"""Draft a map from a log's first rows, for its owner to check and finish."""

import glob
import json
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import get_args

import numpy as np

from adcs.errors import InputError
from adcs_tools.logs.reading.columns import as_texts
from adcs_tools.logs.reading.files import log_files
from adcs_tools.logs.reading.log_map import TIME_FORMATS, Rotates
from adcs_tools.logs.reading.units import SECONDS, UNITS, spelt_in
from sim.readers.batches import DURATION, INSTANT, Batch, read_batches
from sim.readers.numbers import parse_number, split_unit
from sim.readers.times import AmbiguousTime, parse_time
from sim.scenario.hardware import SENSOR_KINDS

_SAMPLE_ROWS = 2000
_CLOCK = r"time|utc|date|unix|epoch|stamp|^t(\b|_)|^day$|^m?jd$"
_KIND_HINTS = {
    "magnetometer": r"mag|mtm|^b_?$|field",
    "gyro": r"gyr|^w_?$|omega|^(body.?)?rate",
    "sun": r"sun|solar|[cf]ss|^s_?$",
    "nadir": r"nadir|earth|horizon",
}
_AXIS = re.compile(r"(.*)(?:(?<![a-zA-Z])[xX]|(?<=[a-z])X|(?<=^[bBwsq])x)(?![a-zA-Z])(.*)")
_UNIX_SPAN_S = (6e8, 2.6e9)  # 1989 to 2052
_DAY_COUNTS = {"julian": (2.44e6, 2.48e6), "modified-julian": (4.7e4, 7.1e4)}
_EXCEL_DAYS = (36_526, 47_000)  # 2000 to 2028. A later serial date could be a modified Julian one
_EXPORT_MARKS = r"(-data(-as-[a-z]+)?)?[-_ .]*(\d{4}[-\d_ T]*)?$"  # Grafana's, and a date


@dataclass(frozen=True)
class _Column:
    """`file` is the stem of its file's name, where that is needed to tell it from others."""

    name: str
    cells: list[str]
    stated_unit: str
    file: str = ""

    @property
    def label(self) -> str:
        return f"{self.file} {self.name}".strip()

    def unit_among(self, units: dict[str, float]) -> str | None:
        """Its unit, from a row of units, its cells or its name, such as `Bx [nT]` or `wx_rad_s`."""
        endings = [self.name[part.end() :] for part in re.finditer(r"[_ \[(]", self.name)]
        stated = [self.stated_unit, *(split_unit(cell)[1] for cell in self.cells[:1])]
        spellings = (each.rstrip("])") for each in (*stated, *endings))
        return next(filter(None, (spelt_in(units, each) for each in spellings)), None)

    def typical(self) -> float | None:
        """The median of its cells, if most are numbers."""
        values = [value for value in map(_number, self.cells) if value is not None]
        return float(np.median(values)) if 2 * len(values) > len(self.cells) else None


def starter_map(paths: Sequence[Path]) -> str:
    batches = {path: _first_batch(path) for path in log_files(paths)}
    messages = [batch for batch in batches.values() if batch.rotates]
    tables = {path: _columns(batch) for path, batch in batches.items() if not batch.rotates}
    if not tables:
        lines = ["[time]", f"column = {_quoted(messages[0].header[0])}", "", "[sensors.attitude]"]
        return "\n".join([*lines, 'kind = "star-tracker"', *_message_keys(messages[0])])
    first = next(iter(tables.values()))
    clock = _clock_columns(first)
    lines = ["[time]", *_clock_keys(clock)]
    if long := _long_columns([each for each in first if each not in clock]):
        lines += ["", "[long]", *(f"{k}_column = {_quoted(c.name)}" for k, c in long.items())]
        tables = {path: _pivoted(table, long) for path, table in tables.items()}
    columns = _told_apart(tables, {each.name for each in clock})

    unknown = [("?", next(_series(columns, "xyz"), [_Column("?", [], "")] * 3))]
    sensors, quaternions = list(_vectors(columns)), list(_quaternions(columns))
    wheels = [parts for kind, parts in sensors if kind == "wheel_speeds"][:1]
    sensors = [(kind, parts) for kind, parts in sensors if kind != "wheel_speeds"]
    sensors += [("star-tracker", each) for each in quaternions if _is_tracker(each)]
    sensors += _photodiodes([each for each in columns if all(each not in s for _, s in sensors)])
    counts = Counter(kind for kind, _ in sensors)
    numbers: Counter[str] = Counter()
    for kind, parts in sensors or unknown:
        numbers[kind] += 1
        name = f"{kind if sensors else 'first'}{numbers[kind] if counts[kind] > 1 else ''}"
        choices = "" if sensors else f"  # {', '.join(SENSOR_KINDS)}"
        lines += ["", f"[sensors.{name}]", f'kind = "{kind}"{choices}', *_channel_keys(kind, parts)]
    estimates = [_channel_keys("onboard", each) for each in quaternions if not _is_tracker(each)]
    for keys in [*map(_message_keys, messages), *estimates][:1]:
        lines += ["", "[onboard]", *keys]
    for parts in wheels:
        lines = ['scenario = "?"  # it gives the axes and sizes of the wheels', "", *lines]
        lines += ["", "[wheel_speeds]", *_channel_keys("wheel_speeds", parts)]
    drafted = [each for _, parts in sensors for each in parts]
    drafted += [each for parts in (*quaternions, *wheels) for each in parts]
    if others := [each.label for each in columns if each not in drafted]:
        lines += ["", f"# Also in the log: {_quoted(others[:60])}"]
    return "\n".join(lines)


def _message_keys(aem: Batch) -> Iterator[str]:
    yield f"columns = {_quoted(aem.header[1:])}"
    yield 'order = "scalar-first"'
    yield f'rotates = "{aem.rotates}"'


def _first_batch(path: Path) -> Batch:
    if batch := next(read_batches(path), None):
        return batch
    raise InputError(f"{path} has a header but no rows. Export the log again.")


def _columns(batch: Batch) -> list[_Column]:
    def sample(index: int) -> list[str]:
        try:
            return as_texts(batch.cells(index)[:_SAMPLE_ROWS])
        except InputError:  # a column of lists, say, which no map could use
            return []

    return [_Column(name, sample(i), batch.units[i]) for i, name in enumerate(batch.header) if name]


def _clock_columns(columns: list[_Column]) -> list[_Column]:
    """A column of dates is followed by one of times of day, if there is one."""
    named = [each for each in columns if re.search(_CLOCK, each.name, re.IGNORECASE)]
    named = named or [each for each in columns if each.name == "1"]  # with no header, the first
    hours = [c for c in columns if c.cells and re.fullmatch(r"\d\d?:\d\d[\d:., APM]*", c.cells[0])]
    hours += [each for each in named if each.stated_unit == DURATION and len(named) > 1]
    dated = (each for each in (*named, *columns) if each not in hours and _is_date(each))
    day = next((each for each in named if _count_keys(each)), None) or next(dated, None)
    if day is None:
        return named[:1]
    lacks_hours = _is_date(day) and len(set(day.cells)) < 5 and ":" not in day.cells[0]
    return [day, *hours[:1]] if lacks_hours else [day]


def _is_date(column: _Column) -> bool:
    if column.stated_unit == INSTANT:
        return True
    try:
        parse_time(next(filter(None, column.cells), ""))
    except InputError as error:
        return isinstance(error, AmbiguousTime)
    return True


def _count_keys(column: _Column) -> list[str]:
    typical = column.typical() or 0.0
    if column.stated_unit == INSTANT:
        return []
    for unit in ("s", "ms", "us", "ns"):
        if _UNIX_SPAN_S[0] < typical * SECONDS[unit] < _UNIX_SPAN_S[1]:
            format_ = "gps" if "gps" in column.name.lower() else "unix"
            keys = [f'format = "{format_}"']
            return keys if unit == "s" else [*keys, f'unit = "{unit}"']
    counts = list(_DAY_COUNTS.items()) if re.search("jd|julian", column.name, re.I) else []
    if not counts and re.search("date|serial|excel", column.name, re.IGNORECASE):
        counts = [("excel", _EXCEL_DAYS)]
    return [f'format = "{name}"' for name, (low, high) in counts if low < typical < high]


def _clock_keys(clock: list[_Column]) -> list[str]:
    names = [each.name for each in clock] or ["?"]
    column = f"column = {_quoted(names if len(names) > 1 else names[0])}"
    if clock and (_count_keys(clock[0]) or _is_date(clock[0])):
        return [column, *_count_keys(clock[0])]
    if clock and (unit := clock[0].unit_among(SECONDS)):
        return [column, 'format = "elapsed"', f'unit = "{unit}"', 'epoch = "?"']
    return [column, f'format = "?"  # {", ".join(TIME_FORMATS)}']


def _long_columns(columns: list[_Column]) -> dict[str, _Column]:
    """The columns of names, values and units, if the log has one value a row."""

    def named(pattern: str, among: list[_Column]) -> list[_Column]:
        return [each for each in among if re.search(pattern, each.name, re.IGNORECASE)]

    numeric = [each for each in columns if each.typical() is not None]
    units = named("^units?$", columns)
    labels = [c for c in columns if c not in (*numeric, *units) and len(set(c.cells)) > 2]
    labels = named("name|param|channel|mnemonic|signal|key|field", labels) or labels
    values = named("eng|calib", numeric) or named("val", numeric)
    if len(numeric) == 1:
        values = numeric
    if not labels or not values or len(numeric) > 4:
        return {}
    return dict(zip(("name", "value", "unit"), (labels[0], values[0], *units), strict=False))


def _pivoted(table: list[_Column], long: dict[str, _Column]) -> list[_Column]:
    cells = {each.name: each.cells for each in table}
    columns: dict[str, _Column] = {}
    for name, value, *unit in zip(*(cells.get(c.name, []) for c in long.values()), strict=False):
        columns.setdefault(name, _Column(name, [], "".join(unit))).cells.append(value)
    return list(columns.values())


def _told_apart(tables: dict[Path, list[_Column]], clock: set[str]) -> list[_Column]:
    """A name that several files share needs its file, unless it says what it measures."""
    counts = Counter(each.name for table in tables.values() for each in table)
    columns = {}
    for path, table in tables.items():
        stem = re.sub(_EXPORT_MARKS, "", path.name.partition(".")[0])
        for each in (each for each in table if each.name not in clock):
            is_plain = not _kind(each.name) and not re.match("q", each.name, re.IGNORECASE)
            needs_file = len(tables) > 1 and is_plain and (counts[each.name] > 1 or _kind(stem))
            cells = list(filter(None, each.cells))
            column = _Column(each.name, cells, each.stated_unit, stem if needs_file else "")
            columns[column.label] = column
    return list(columns.values())


def _kind(label: str) -> str | None:
    stem = parts[1] if (parts := _AXIS.fullmatch(label)) else label
    stem = re.sub(r"(?<=^[bBws])[yz]\b.*", "", stem)
    return next((k for k, hint in _KIND_HINTS.items() if re.search(hint, stem, re.I)), None)


def _series(columns: list[_Column], letters: Sequence[str]) -> Iterator[list[_Column]]:
    """Columns whose names differ only by these letters, in either case."""
    by_label = {each.label: each for each in columns}
    for label in by_label:
        for at in (i for i in reversed(range(len(label))) if label[i].lower() == letters[0]):
            case = str.upper if label[at].isupper() else str.lower
            labels = [label[:at] + case(each) + label[at + 1 :] for each in letters]
            if all(each in by_label for each in labels):
                yield [by_label[each] for each in labels]
            if labels[1] in by_label:  # in "+X panel X", only the last is the axis
                break


def _vectors(columns: list[_Column]) -> Iterator[tuple[str, list[_Column]]]:
    """Three axes whose unit or name hints at a sensor. Numbered ones are axes unless diodes."""
    in_quaternions = [each for parts in _quaternions(columns) for each in parts]
    for letters in ("xyz", "012", "123"):
        for parts in _series([each for each in columns if each not in in_quaternions], letters):
            named = _kind(parts[0].label)
            if letters == "xyz" or named:
                kind = _kind_by_unit(parts[0], named) or named
                if kind and (letters == "xyz" or kind != "sun" or "[0]" in parts[0].name):
                    yield kind, parts


def _kind_by_unit(column: _Column, named: str | None) -> str | None:
    """A unit says more than a name. Turns a minute are wheels', unless they are named a gyro's."""
    if unit := column.unit_among(UNITS["gyro"]):
        return "wheel_speeds" if unit == "rpm" and named != "gyro" else "gyro"
    return "magnetometer" if column.unit_among(UNITS["magnetometer"]) else None


def _quaternions(columns: list[_Column]) -> Iterator[list[_Column]]:
    named = [c for c in columns if re.search(r"quat|(?<![a-z])q_?[\[.]?[\dwxyz]", c.label, re.I)]
    for letters in ("wxyz", "0123", "1234"):
        yield from _series(named, letters)


def _is_tracker(parts: list[_Column]) -> bool:
    return bool(re.search(r"star|track|^str?\b", parts[0].label.replace("_", " "), re.IGNORECASE))


def _photodiodes(columns: list[_Column]) -> list[tuple[str, list[_Column]]]:
    named = (c for c in columns if re.search(r"diode|css|^pd|^sun\D?\d+$", c.label, re.IGNORECASE))
    return [("photodiode", [each]) for each in named]


def _channel_keys(kind: str, parts: list[_Column]) -> Iterator[str]:
    yield f"columns = {_quoted([each.name for each in parts])}"
    if parts[0].file:
        patterns = [f"{glob.escape(each.file)}*" for each in parts]
        yield f"file = {_quoted(patterns if len(set(patterns)) > 1 else patterns[0])}"
    if kind in ("magnetometer", "gyro", "wheel_speeds"):
        unit = parts[0].unit_among(UNITS[kind])
        yield f'unit = "{unit}"' if unit else f'unit = "?"  # {", ".join(UNITS[kind])}'
    elif kind == "?":
        yield '# unit = "?"  # of a magnetometer or a gyro'
    if len(parts) == 4:
        is_named = parts[0].label.lower().count("w") > parts[1].label.lower().count("w")
        yield 'order = "scalar-first"' if is_named else 'order = "?"  # scalar-first, scalar-last'
        yield f'rotates = "?"  # {", ".join(get_args(Rotates))}'
    if kind == "photodiode":
        yield 'boresight = "?"  # the way it faces in body axes, such as [-1, 0, 0]'
    elif kind not in ("onboard", "wheel_speeds"):
        yield "# boresight = [0, 0, 1]  # its +Z in body axes; x_axis is its +X"


def _number(cell: str) -> float | None:
    try:
        return parse_number(split_unit(cell)[0], "either")
    except ValueError:
        return None


def _quoted(value: str | list[str]) -> str:
    return json.dumps(value, ensure_ascii=False)
