"""Open a log in any form that ground systems export, as batches of named columns."""

import gzip
import io
import itertools
import re
import zlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray

from adcs.errors import InputError
from sim.readers import aem
from sim.readers import table as tables
from sim.readers.headers import MadeHeader, made_header
from sim.readers.json_lines import is_json, read_records
from sim.readers.text import MEGABYTE, as_text, read_bytes
from sim.readers.workbook import is_workbook, read_sheets

TEXT_LIMIT_BYTES = 250 * MEGABYTE
ROW_LIMIT = 5_000_000
INSTANT, DURATION = "Unix s", "s"  # the units of Parquet's own dates and times

Cells = list[str] | NDArray[np.float64]

_BATCH_ROWS = 20_000
_HEAD_LINES = 200  # in which a table with no header, or one of two rows, must begin
_TICKS_PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
_BLANK_LINE = re.compile(r"\n(?=[ \t]*\n)")
_WORD = re.compile(r"\W*[^\W\d]")


@dataclass(frozen=True)
class Batch:
    """Consecutive rows under one header. A unit is empty where the file gives none.

    `places` has each row's number, and `place_name` says what is counted: lines or rows.
    `rotates` is given by a form that says what it holds: a time, and a quaternion, scalar first.
    """

    header: list[str]
    units: list[str]
    cells: Callable[[int], Cells]
    places: NDArray[np.int64]
    place_name: str
    separator: str = ""
    rotates: str = ""


def is_parquet(path: Path) -> bool:
    try:
        if not path.is_file():  # looking into a pipe would use it up
            return False
        with path.open("rb") as file:
            return file.read(4) == b"PAR1"
    except OSError:
        return False


def read_batches(
    path: Path, names: Sequence[str] = (), sheet: str | None = None
) -> Iterator[Batch]:
    """The table whose header has some of `names`. With none given, the likeliest table.

    The form is told from the content. Of a workbook, the first sheet with such a table is read.
    """
    if is_parquet(path):
        return _from_parquet(path)
    content = _unpacked(path, read_bytes(path, TEXT_LIMIT_BYTES))
    if is_workbook(content):
        return _from_workbook(path, content, names, sheet)
    text = as_text(content, path)
    if text.count("\n") > ROW_LIMIT and not text.lstrip().startswith("["):
        check_length(path, text.count("\n") - 1 - sum(1 for _ in _BLANK_LINE.finditer(text)))
    if aem.is_aem(text):
        return map(_from_segment, aem.read_aem(str(path), text))
    if is_json(text):
        return _from_json(read_records(str(path), text))
    return _from_text(path, text, names)


def _from_text(path: Path, text: str, names: Sequence[str]) -> Iterator[Batch]:
    head = list(
        itertools.islice(tables.lines(text), _HEAD_LINES if names else tables.HEADER_WITHIN_LINES)
    )
    wanted = names or _likeliest_header(head, _likeliest_separator(head))
    table, head = tables.find_table(str(path), text, wanted), head[:_HEAD_LINES]
    separator = _separator_of_numbers(head)
    made = made_header([tables.split(line[:100_000], separator) for line in head])
    if made and _is_better(made, table, names):
        table = tables.table_below(str(path), text, made.line, separator, made.names)
    return _from_table(path, table, wanted, "line")


def _separator_of_numbers(head: list[str]) -> str:
    """The first that parts most lines, and so leaves some cell a number."""
    for separator in "\t;|,":
        rows = [tables.split(line[:100_000], separator) for line in head]
        if 2 * sum(len(row) > 1 and tables.has_number(row) for row in rows) >= len(rows) - 2:
            return separator
    return " "


def _is_better(made: MadeHeader, table: tables.Table | None, names: Sequence[str]) -> bool:
    """With no names to look for, a header that is far down the file wins over a made one."""
    if not names:
        return table is None or table.header_line <= made.line
    return _found(names, made.names) >= max(_found(names, table.header) if table else 0, 1)


def _found(names: Sequence[str], header: Sequence[str]) -> int:
    return len({*map(tables.column_key, names)} & {*map(tables.column_key, header)})


def check_length(source: object, rows: int) -> None:
    if rows > ROW_LIMIT:
        raise InputError(f"{source} has more than {ROW_LIMIT:,} rows. Replay it in parts.")


def _unpacked(path: Path, content: bytes) -> bytes:
    if not content.startswith(b"\x1f\x8b"):
        return content
    try:
        content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(TEXT_LIMIT_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise _damaged(path, error) from None
    if len(content) > TEXT_LIMIT_BYTES:
        raise InputError(
            f"{path} unpacks to more than the limit of {TEXT_LIMIT_BYTES / MEGABYTE:g} MB. "
            "Replay it in parts."
        )
    return content


def _from_workbook(
    path: Path, content: bytes, names: Sequence[str], sheet: str | None
) -> Iterator[Batch]:
    seen, best, most = [], None, 0
    for name, rows in read_sheets(str(path), content):
        seen.append(name)
        wanted = names or _header_above_numbers(
            list(itertools.islice(rows(), tables.HEADER_WITHIN_LINES))
        )
        if sheet not in (None, name):
            continue
        table = tables.find_in_rows(str(path), rows, wanted)
        made = made_header(list(itertools.islice(rows(), _HEAD_LINES)))
        if made and _is_better(made, table, names):
            table = tables.rows_below(str(path), rows, made.line, made.names)
        if table:
            found = _found(names or table.header, table.header)
            if found > most:
                best, most = table, found
            if found == len(names):
                break
    if sheet is not None and sheet not in seen:
        raise InputError(f"{path} has no sheet {sheet!r}. It has {', '.join(map(repr, seen))}.")
    return _from_table(path, best, names, "row")


def _likeliest_separator(head: list[str]) -> str:
    """The one that parts the last lines evenly. Commas and spaces are also found inside cells."""
    last = [line for line in head[-200:] if 1 < len(line) < 100_000]
    for separator in "\t;|,":
        widths = Counter(len(tables.split(line, separator)) for line in last)
        if 2 * widths[1] < len(last) and any(
            len(set(filter(_WORD.match, tables.split(line[:100_000], separator)))) > 1
            for line in head
            if separator in line
        ):
            return separator
    return " "


def _likeliest_header(head: list[str], separator: str) -> list[str]:
    return _header_above_numbers([tables.split(line[:100_000], separator) for line in head])


def _header_above_numbers(rows: list[list[str]]) -> list[str]:
    """Of the two rows of words over the table's first numbers, that with more different words."""
    widths = Counter(len(row) for row in rows[-200:] if tables.has_number(row))
    width = max(widths, key=widths.__getitem__, default=0)
    worded: list[list[str]] = []
    for row in rows:
        words = [cell for cell in row if _WORD.match(cell)]
        if not tables.has_number(row):
            worded += [words] if len(words) > 1 and len(row) >= width - 1 else []
        elif worded and len(row) >= width:
            break
    return max(worded[-2:], key=lambda words: len(set(words)), default=[])


def _from_table(
    path: Path, table: tables.Table | None, names: Sequence[str], place_name: str
) -> Iterator[Batch]:
    if table is None and names:
        raise InputError(
            f"{path} has no header with any of the map's columns, such as {next(iter(names))!r}. "
            "Check that the map was written for this log. With no header, columns go by number."
        )
    if table is None:
        raise InputError(f"{path} has no header that names its columns. Add one.")
    for header, headed in itertools.groupby(table.headed_rows(), key=lambda each: each[0]):
        records, units = (record for _, record in headed), [""] * len(header)
        first = [next(records)]
        if _is_units(first[0][1]):
            units = [cell.strip("[]()") for cell in _fitted(first.pop()[1], len(header))]
        remaining = itertools.chain(first, records)
        while piece := list(itertools.islice(remaining, _BATCH_ROWS)):
            places = np.array([line for line, _ in piece], np.int64)
            rows = [_fitted(cells, len(header)) for _, cells in piece]
            yield Batch(header, units, _picker(rows), places, place_name, table.separator)


def _is_units(cells: list[str]) -> bool:
    return not any(re.match(r"[-+−]?[.,]?\d(?!/s)", cell) for cell in cells)


def _fitted(cells: list[str], width: int) -> list[str]:
    if len(cells) == width:
        return cells
    # With a separator too many, every cell after it would land in the wrong column.
    return ["?"] * width if any(cells[width:]) else (cells + [""] * width)[:width]


def _picker(rows: list[list[str]]) -> Callable[[int], Cells]:
    return lambda index: [row[index] for row in rows]


def _from_segment(segment: aem.Segment) -> Batch:
    header, units, columns = list(aem.COLUMNS), [INSTANT, "", "", "", ""], list(segment.values.T)
    rotates = f"body-to-{segment.frame}"
    return Batch(header, units, columns.__getitem__, segment.lines, "line", rotates=rotates)


def _from_json(records: Iterable[tuple[int, dict[str, str]]]) -> Iterator[Batch]:
    while piece := list(itertools.islice(records, _BATCH_ROWS)):
        header = list(dict.fromkeys(name for _, record in piece for name in record))
        rows = [[record.get(name, "") for name in header] for _, record in piece]
        places = np.array([line for line, _ in piece], np.int64)
        yield Batch(header, [""] * len(header), _picker(rows), places, "line")


def _from_parquet(path: Path) -> Iterator[Batch]:
    try:
        file = pq.ParquetFile(path)
    except (pa.ArrowException, OSError) as error:
        raise _damaged(path, error) from None
    check_length(path, file.metadata.num_rows)
    schema = file.schema_arrow

    def cells(index: int) -> Cells:
        try:
            column = file.read([schema.names[index]]).column(0)
        except (pa.ArrowException, OSError) as error:
            raise _damaged(path, error) from None
        try:
            return _as_cells(column)
        except pa.ArrowException:
            raise InputError(
                f"{path}: column {schema.names[index]!r} holds {column.type}. "
                "Give each number its own column."
            ) from None

    units = [_time_unit(kind) for kind in schema.types]
    yield Batch(schema.names, units, cells, np.arange(1, file.metadata.num_rows + 1), "row")


def _time_unit(kind: Any) -> str:
    if pa.types.is_timestamp(kind) or pa.types.is_date(kind):
        return INSTANT
    return DURATION if pa.types.is_duration(kind) or pa.types.is_time(kind) else ""


def _as_cells(column: Any) -> Cells:
    if pa.types.is_date(column.type):
        column = column.cast(pa.timestamp("s"))
    elif pa.types.is_time32(column.type):
        column = column.cast(pa.time64("us"))
    if _time_unit(column.type):
        return column.cast(pa.int64()).to_numpy() / _TICKS_PER_SECOND[column.type.unit]
    if pa.types.is_floating(column.type) or pa.types.is_integer(column.type):
        return column.cast(pa.float64(), safe=False).to_numpy()
    return pc.fill_null(column.cast(pa.string()), "").to_pylist()


def _damaged(path: Path, error: Exception) -> InputError:
    return InputError(f"{path} is damaged or cut short ({error}). Copy or export it again.")
