"""Pull named columns out of a CSV or Parquet log."""

import difflib
import itertools
import math
from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from numpy.typing import NDArray

from adcs.errors import InputError
from sim.readers.numbers import DecimalMark, decimal_mark, parse_number
from sim.readers.table import Table, column_key, find_table
from sim.readers.text import MEGABYTE, read_text

CSV_LIMIT_BYTES = 250 * MEGABYTE
ROW_LIMIT = 5_000_000

_CELLS_TO_JUDGE_BY = 2000
_MISSING = {"", "-", "--", "na", "n/a", "#n/a", "nan", "null", "none"}
_SWITCHES = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}
_TICKS_PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}


@dataclass(frozen=True)
class Columns:
    """In `numbers`, NaN is an empty cell and infinity is one that holds no usable number.

    `instants` are Parquet's own timestamps, in Unix seconds. `places` has each row's line in a CSV
    file, or its row number in a Parquet file, and `place_name` says which.
    """

    numbers: dict[str, NDArray[np.float64]]
    texts: dict[str, list[str]]
    instants: dict[str, NDArray[np.float64]]
    places: NDArray[np.int64]
    place_name: str


def is_parquet(path: Path) -> bool:
    try:
        if not path.is_file():  # looking into a pipe would use it up
            return False
        with path.open("rb") as file:
            return file.read(4) == b"PAR1"
    except OSError:
        return False


def open_parquet(path: Path) -> Any:
    try:
        return pq.ParquetFile(path)
    except (pa.ArrowException, OSError) as error:
        raise _damaged(path, error) from None


def read_columns(
    path: Path, numbers: Sequence[str], texts: Sequence[str], mark: DecimalMark | None = None
) -> Columns:
    numbers = list(dict.fromkeys(numbers))
    if is_parquet(path):
        columns = _from_parquet(path, numbers, texts, mark or ".")
    else:
        columns = _from_csv(path, numbers, texts, mark)
    if not len(columns.places):
        raise InputError(f"{path} has a header but no rows. Export the log again.")
    return columns


def _from_csv(
    path: Path, numbers: Sequence[str], texts: Sequence[str], mark: DecimalMark | None
) -> Columns:
    names = [*texts, *numbers]
    table = find_table(str(path), read_text(path, CSV_LIMIT_BYTES), names)
    if table is None:
        raise InputError(
            f"{path} has no header with any of the map's columns, such as {names[0]!r}. "
            "Check that the map was written for this log."
        )
    positions = {name: _position(table, name) for name in names}
    mark = mark or _judge_mark(table, [positions[name] for name in numbers])
    values = {name: array("d") for name in numbers}
    words: dict[str, list[str]] = {name: [] for name in texts}
    lines = array("q")
    width = len(table.header)
    for line, cells in table.rows():
        if any(cells[width:]):
            # With a separator too many, every cell after it would land in the wrong column.
            cells = ["?"] * width
        cells += [""] * (width - len(cells))
        lines.append(line)
        for name, column in values.items():
            column.append(_number(cells[positions[name]], mark))
        for name, written in words.items():
            written.append(cells[positions[name]])
        _check_length(path, len(lines))
    as_arrays = {name: np.array(column) for name, column in values.items()}
    return Columns(as_arrays, words, {}, np.array(lines), "line")


def _judge_mark(table: Table, positions: list[int]) -> DecimalMark:
    cells = (row[index] for _, row in table.rows() for index in positions if index < len(row))
    marked = (cell for cell in cells if "." in cell or "," in cell)
    try:
        return decimal_mark(itertools.islice(marked, _CELLS_TO_JUDGE_BY), table.separator)
    except InputError as error:
        raise InputError(
            f'{table.source}: {error} Or put decimal_mark = "," or "." in the map.'
        ) from None


def _from_parquet(
    path: Path, numbers: Sequence[str], texts: Sequence[str], mark: DecimalMark
) -> Columns:
    file = open_parquet(path)
    rows = file.metadata.num_rows
    _check_length(path, rows)
    header = Table(str(path), "", "", 1, file.schema_arrow.names)
    columns = Columns({}, {}, {}, np.arange(1, rows + 1), "row")
    for name in dict.fromkeys([*texts, *numbers]):
        try:
            column = file.read([header.header[_position(header, name)]]).column(0)
        except (pa.ArrowException, OSError) as error:
            raise _damaged(path, error) from None
        try:
            if pa.types.is_timestamp(column.type) and name in texts:
                ticks = column.cast(pa.int64()).to_numpy()
                columns.instants[name] = ticks / _TICKS_PER_SECOND[column.type.unit]
            elif name in texts:
                columns.texts[name] = _as_texts(column)
            elif pa.types.is_floating(column.type) or pa.types.is_integer(column.type):
                columns.numbers[name] = column.cast(pa.float64(), safe=False).to_numpy()
            else:
                columns.numbers[name] = np.array([_number(c, mark) for c in _as_texts(column)])
        except pa.ArrowException:
            raise InputError(
                f"{path}: column {name!r} holds {column.type}. Give each number its own column."
            ) from None
    return columns


def _as_texts(column: Any) -> list[str]:
    return pc.fill_null(column.cast(pa.string()), "").to_pylist()


def _position(table: Table, name: str) -> int:
    position = table.position(name)
    if position is None:
        known = {column_key(cell): cell for cell in table.header}
        close = [known[key] for key in difflib.get_close_matches(column_key(name), known)]
        listed = ", ".join(repr(cell) for cell in close or table.header[:30])
        raise InputError(
            f"{table.source} has no column {name!r}. "
            f"{'The nearest are' if close else 'It has'} {listed}. Correct the map."
        )
    return position


def _number(cell: str, mark: DecimalMark) -> float:
    try:
        return float(cell) if mark == "." and "_" not in cell else parse_number(cell, mark)
    except ValueError:
        word = cell.strip().casefold()
    if word in _MISSING:
        return math.nan
    try:
        return parse_number(cell, mark)
    except ValueError:
        return _SWITCHES.get(word, math.inf)


def _check_length(path: Path, rows: int) -> None:
    if rows > ROW_LIMIT:
        raise InputError(f"{path} has more than {ROW_LIMIT:,} rows. Replay it in parts.")


def _damaged(path: Path, error: Exception) -> InputError:
    return InputError(f"{path} is damaged or cut short ({error}). Copy or export it again.")
