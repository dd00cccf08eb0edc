"""Find the table in a CSV file: its separator, its header and its rows."""

import csv
import itertools
import re
import unicodedata
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from adcs.errors import InputError

SEPARATORS = ",;\t|"
_HEADER_WITHIN_LINES = 200
_LINE = re.compile(r"[^\n]*\n|[^\n]+")
_SUMMARY_ROW = re.compile(r"(grand |sub)?totals?:?|sum|average|mean", re.IGNORECASE)


def column_key(name: str) -> str:
    """What is left of a name without its case and spacing. Signs stay: +X is not -X."""
    return re.sub(r"[\s_#]+", "", unicodedata.normalize("NFKC", name)).casefold()


@dataclass(frozen=True)
class Table:
    source: str
    text: str
    separator: str
    header_line: int
    header: list[str]

    def position(self, name: str) -> int | None:
        """Where the column is. An exact spelling wins over a loose one."""
        for same in (str.strip, column_key):
            found = [index for index, cell in enumerate(self.header) if same(cell) == same(name)]
            if len(found) > 1:
                raise InputError(
                    f"{self.source}, line {self.header_line}: {len(found)} columns are named "
                    f"{name!r}. Rename all but one."
                )
            if found:
                return found[0]
        return None

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Line number and cells of each row that is not blank, a comment or the header again."""
        lines = itertools.islice(_lines(self.text), self.header_line, None)
        reader = csv.reader(lines, delimiter=self.separator, skipinitialspace=True)
        line = self.header_line + 1
        try:
            for row in reader:
                next_line = self.header_line + reader.line_num + 1
                if next_line > line + 1 and self._is_swallowing(row):
                    raise csv.Error
                cells = [cell.strip() for cell in row]
                if any(cells) and cells != self.header and not _is_remark(cells):
                    yield line, cells
                line = next_line
        except csv.Error:
            raise InputError(
                f"{self.source}, line {line}: a quote is opened and not closed, so the rows "
                "below would be lost. Close or remove it."
            ) from None

    def _is_swallowing(self, row: list[str]) -> bool:
        """Whether a cell that spans lines has a whole row's separators in it."""
        return any(cell.count(self.separator) >= len(self.header) - 1 for cell in row)


def find_table(source: str, text: str, names: Collection[str]) -> Table | None:
    """The table whose header holds the most of `names`, or None if no line holds any."""
    wanted = {column_key(name) for name in names}
    best, most = None, 0
    for number, line in enumerate(itertools.islice(_lines(text), _HEADER_WITHIN_LINES), 1):
        if len(line) > csv.field_size_limit():
            continue
        for separator in SEPARATORS:
            row = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
            found = len(wanted.intersection(map(column_key, row)))
            if found > most:
                header = [cell.strip() for cell in row]
                best, most = Table(source, text, separator, number, header), found
        if most == len(wanted):
            break
    return best


def _lines(text: str) -> Iterator[str]:
    return (line[0] for line in _LINE.finditer(text))


def _is_remark(cells: list[str]) -> bool:
    is_comment = cells[0].startswith("#") and not any(cells[2:])
    return is_comment or bool(_SUMMARY_ROW.fullmatch(cells[0]))
