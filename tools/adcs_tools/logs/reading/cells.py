"""Turn a column's cells into numbers in one unit."""

import math
from collections import Counter

import numpy as np

from adcs.compiled.records import Floats
from adcs.errors import InputError
from adcs_tools.logs.reading.units import conversion, is_known
from sim.readers.batches import Cells
from sim.readers.numbers import DecimalMark, parse_number, split_unit

_MISSING = {"", "-", "--", "na", "n/a", "#n/a", "nan", "null", "none"}
_SWITCHES = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}


class NumberReader:
    """Reads one column. NaN is an empty cell, and infinity one that holds no usable number.

    A unit that the log states is converted to `unit`. With none given, the first that is met is
    kept to. `converted` counts the cells of each other unit.
    """

    def __init__(self, label: str, unit: str | None) -> None:
        self._label, self.unit = label, unit
        self.converted: Counter[str] = Counter()

    def read(self, cells: Cells, stated: str, mark: DecimalMark) -> Floats:
        """`stated` is the unit of the cells that do not give their own."""
        stated = stated if is_known(stated) else ""
        try:
            values = _plain_numbers(cells, mark)
        except ValueError:
            return np.array([self._number(str(cell), stated, mark) for cell in cells])
        return values * self._factor(stated, int(np.isfinite(values).sum()))

    def _number(self, cell: str, stated: str, mark: DecimalMark) -> float:
        if (word := cell.casefold()) in _MISSING:
            return math.nan
        digits, unit = split_unit(cell)
        try:
            value = parse_number(digits, mark)
        except ValueError:
            return _SWITCHES.get(word, math.inf)
        factor = self._factor(unit or stated, 1)
        return value * factor if math.isfinite(factor) else math.inf

    def _factor(self, unit: str, cells: int) -> float:
        if not unit:
            return 1.0
        self.unit = self.unit or unit
        factor = conversion(unit, self.unit)
        if factor is None and is_known(unit) and is_known(self.unit):
            raise InputError(
                f"{self._label} is in {unit}, which cannot be read as {self.unit}. "
                "Check the map's columns and unit."
            )
        if factor not in (None, 1.0):
            self.converted[unit] += cells
        return factor or math.inf


def _plain_numbers(cells: Cells, mark: DecimalMark) -> Floats:
    if not isinstance(cells, list):
        return cells
    if mark != "." or "_" in "".join(cells):
        raise ValueError("not as Python writes numbers")
    return np.array([float(cell) if cell else math.nan for cell in cells])
