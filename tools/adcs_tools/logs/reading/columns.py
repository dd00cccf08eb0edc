"""Pull the map's columns out of one file of a log."""

import difflib
import functools
import itertools
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from adcs.compiled.records import Floats
from adcs.errors import InputError
from adcs_tools.logs.reading.cells import NumberReader
from adcs_tools.logs.reading.log_map import LogMap, Long
from sim.readers.batches import DURATION, INSTANT, Batch, Cells, check_length, read_batches
from sim.readers.numbers import DecimalMark, decimal_mark, split_unit
from sim.readers.table import column_key, position

_CELLS_TO_JUDGE_BY = 2000
_WIDEST_LONG_LOG = 12

Rows = NDArray[np.intp]


class Columns:
    """`units` has each wanted column's name, with the unit to read it in if the map gives one.

    A row's time is what `time_texts` spells, if anything, plus `time_counts`. The counts are in the
    map's unit for its formats that count, and else in seconds: Unix seconds if `has_instants`.
    `all_names` has every name in the file, and `places` each row's number. `rotates` has what
    the file itself says of its quaternion.
    """

    def __init__(self, path: Path, log_map: LogMap, units: Mapping[str, str | None]) -> None:
        self.path, self._map = path, log_map
        self._mark: DecimalMark | None = log_map.decimal_mark
        self.readers = {n: NumberReader(f"{path}: column {n!r}", unit) for n, unit in units.items()}
        clock, long = log_map.time, log_map.long
        self._long = long
        self._counter = NumberReader(f"{path}: column {clock.column[0]!r}", clock.unit)
        self.time_texts: list[str] = []
        self.has_instants = False
        self.all_names: dict[str, None] = {}
        self.found: set[str] = set()
        self.rotates: set[str] = set()
        self.place_name = "line"
        self._name_of = functools.cache(self._wanted_name)

        names = [*clock.column, *((long.name_column, long.value_column) if long else units)]
        pieces, rows = [], 0
        for batch in read_batches(path, names, log_map.sheet):
            pieces.append(self._read(batch))
            check_length(path, rows := rows + len(batch.places))
        if not rows:
            raise InputError(f"{path} has a header but no rows. Export the log again.")
        self.places, self.time_counts, self.numbers = map(np.concatenate, zip(*pieces, strict=True))

    def _read(self, batch: Batch) -> tuple[NDArray[np.int64], Floats, Floats]:
        """Places, counts of time, and numbers [row, column]."""
        self.place_name = batch.place_name
        self._long = None if batch.rotates else self._long
        wanted = {} if self._long else dict(self._as_they_are(batch))
        if not wanted and not self.found:
            self._long = self._long or self._plainly_long(batch)
        if self._long:
            wanted = dict(self._pivoted(batch, self._long))
        if batch.rotates:  # an AEM may go with files whose times have another name and form
            self.rotates.add(batch.rotates)
            clock = [(batch.cells(0), INSTANT)]
        else:
            clock = [self._cells(batch, name) for name in self._map.time.column]
        counted = clock if self._map.time.is_count else []
        self._judge_mark(
            [*(cells for _, cells, _ in wanted.values()), *(c for c, _ in counted)], batch
        )
        numbers = np.full((len(batch.places), len(self.readers)), np.nan)
        used = np.full(len(numbers), self._long is None)
        for index, (name, reader) in enumerate(self.readers.items()):
            if name in wanted:
                rows, cells, unit = wanted[name]
                numbers[rows, index], used[rows] = reader.read(cells, unit, self._mark or "."), True
        self.found.update(wanted)
        return batch.places[used], self._read_time(clock, used), numbers[used]

    def _as_they_are(self, batch: Batch) -> Iterable[tuple[str, tuple[Rows, Cells, str]]]:
        self.all_names |= dict.fromkeys(batch.header)
        for name in self.readers:
            if (index := position(batch.header, name, str(self.path))) is not None:
                yield name, (np.arange(len(batch.places)), batch.cells(index), batch.units[index])

    def _plainly_long(self, batch: Batch) -> Long | None:
        """The layout of a log of one value a row, if one column has the map's names."""
        clock = {column_key(name) for name in self._map.time.column}
        others = {n: i for i, n in enumerate(batch.header) if n and column_key(n) not in clock}
        unit = next((name for name in others if column_key(name) in ("unit", "units")), None)
        for name, index in others.items() if len(others) <= _WIDEST_LONG_LOG else ():
            if isinstance(cells := batch.cells(index), list) and any(map(self._name_of, cells)):
                values = [each for each in others if each not in (name, unit)]
                if len(values) != 1:
                    raise InputError(
                        f"{self.path} has one value a row. Under [long] in the map, put "
                        f'name_column = "{name}" and value_column = one of {values}.'
                    )
                return Long(name_column=name, value_column=values[0], unit_column=unit)
        return None

    def _pivoted(self, batch: Batch, long: Long) -> Iterable[tuple[str, tuple[Rows, Cells, str]]]:
        """The wanted columns of a log of one value a row. Rows of other names are passed over."""
        labels = as_texts(self._cells(batch, long.name_column)[0])
        values, unit = self._cells(batch, long.value_column)
        if long.unit_column:
            units = as_texts(self._cells(batch, long.unit_column)[0])
            values = [
                f"{value} {unit}" if value and split_unit(f"1 {unit}")[1] else value
                for value, unit in zip(as_texts(values), units, strict=True)
            ]
        self.all_names |= dict.fromkeys(labels)
        names = np.array([self._name_of(label) for label in labels])
        for name in self.readers:
            if len(rows := np.flatnonzero(names == name)):
                chosen = [values[row] for row in rows] if isinstance(values, list) else values[rows]
                yield name, (rows, chosen, unit)

    def _wanted_name(self, label: str) -> str:
        loosely = (name for name in self.readers if column_key(name) == column_key(label))
        return label if label in self.readers else next(loosely, "")

    def _read_time(self, parts: list[tuple[Cells, str]], used: NDArray[np.bool_]) -> Floats:
        counts, texts = np.zeros(len(used)), []
        for cells, unit in parts:
            is_typed = unit == INSTANT or (unit == DURATION and not self._map.time.is_count)
            if is_typed and not isinstance(cells, list):
                counts += cells
                self.has_instants |= unit == INSTANT
            elif self._map.time.is_count:
                counts += self._counter.read(cells, unit, self._mark or ".")
            else:
                texts.append(as_texts(cells))
        rows = itertools.compress(zip(*texts, strict=True), used)
        self.time_texts += (" ".join(each).strip() for each in rows)
        return counts[used]

    def _cells(self, batch: Batch, name: str) -> tuple[Cells, str]:
        index = position(batch.header, name, str(self.path))
        if index is None:
            raise no_such_column(str(self.path), name, batch.header)
        return batch.cells(index), batch.units[index]

    def _judge_mark(self, columns: list[Cells], batch: Batch) -> None:
        """Decide the decimal mark by the first numbers that have one."""
        if self._mark is not None:
            return
        marked = [
            split_unit(cell)[0]
            for cells in columns
            if isinstance(cells, list)
            for cell in itertools.islice(
                (c for c in cells if "." in c or "," in c), _CELLS_TO_JUDGE_BY
            )
        ]
        try:
            mark = decimal_mark(marked, batch.separator)
        except InputError as error:
            raise InputError(
                f'{self.path}: {error} Or put decimal_mark = "," or "." in the map.'
            ) from None
        self._mark = mark if marked else None


def as_texts(cells: Cells) -> list[str]:
    if isinstance(cells, list):
        return cells
    return ["" if np.isnan(value) else repr(value).removesuffix(".0") for value in cells.tolist()]


def no_such_column(source: str, name: str, names: Iterable[str]) -> InputError:
    known = {column_key(each): each for each in names}
    close = [known[key] for key in difflib.get_close_matches(column_key(name), known)]
    listed = ", ".join(repr(each) for each in close or list(known.values())[:30])
    return InputError(
        f"{source} has no column {name!r}. {'The nearest are' if close else 'It has'} {listed}. "
        "Correct the map."
    )
