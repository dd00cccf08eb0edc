"""Find the table in a CSV file or a sheet: its separator, its header and its rows."""

import csv
import functools
import itertools
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

from adcs.errors import InputError

SEPARATORS = ",;\t| "
HEADER_WITHIN_LINES = 50_000

Record = tuple[int, list[str]]  # a line's number, and its cells
Rows = Callable[[], Iterator[list[str]]]

_LINE = re.compile(r"[^\n]*\n|[^\n]+")
_NUMBER = re.compile(r"[-+−]?[.,]?\d[\d.,]*(?:[eE][-+]?\d+)?")
_SUMMARY_ROW = re.compile(r"(grand |sub)?totals?:?|sum|average|mean", re.IGNORECASE)
_IGNORED_IN_A_NAME = re.compile(r"[\s_#]+")
# Spaces part the cells, but not a date from its time, nor a name or a number from its unit.
_SPACED_CELL = re.compile(
    r'"([^"]*)"'
    r"|(\d{1,4}[-/.]\d{1,3}(?:[-/.]\d{1,4})? \d\d?:\d\d\S*(?: (?:[AP]M|UTC)\b)?"
    r"|\S+(?: [\[(][^\d\s][^\s]*[\])])?)"
)


def column_key(name: str) -> str:
    """What is left of a name without its case and spacing. Signs stay: +X is not -X."""
    return _IGNORED_IN_A_NAME.sub("", unicodedata.normalize("NFKC", name)).casefold()


def position(header: Sequence[str], name: str, place: str) -> int | None:
    """Where the column is. An exact spelling wins over a loose one."""
    for same in (str.strip, column_key):
        wanted = same(name)
        found = [index for index, cell in enumerate(header) if same(cell) == wanted]
        if len(found) > 1:
            raise InputError(
                f"{place}: {len(found)} columns are named {name!r}. Rename all but one."
            )
        if found:
            return found[0]
    return None


def has_number(cells: Iterable[str]) -> bool:
    return any(map(_NUMBER.fullmatch, cells))


@dataclass(frozen=True)
class Table:
    """`records` gives the lines under the header."""

    source: str
    separator: str
    header_line: int
    header: list[str]
    records: Callable[[], Iterator[Record]]

    def rows(self) -> Iterator[Record]:
        """The rows in the first header's order of columns, whatever later headers say."""
        keys = [column_key(cell) for cell in self.header]
        for header, (line, cells) in self.headed_rows():
            if header is self.header:
                yield line, cells
            else:
                named = dict(zip(map(column_key, header), cells, strict=False))
                yield line, [named.get(key, "") for key in keys]

    def headed_rows(self) -> Iterator[tuple[list[str], Record]]:
        """Each row that is not blank or a comment, with the last header above it.

        Exports that were joined keep their own headers, and need not agree on the order.
        """
        header, keys = self.header, {column_key(cell) for cell in self.header} - {""}
        for line, cells in self.records():
            if cells == header or not any(cells):
                continue
            if not has_number(cells) and len(keys.intersection(map(column_key, cells))) > 1:
                header = _without_comment_mark(cells, self.separator)
            elif not _is_remark(cells):
                yield header, (line, cells)


def find_table(source: str, text: str, names: Sequence[str]) -> Table | None:
    """The table whose header holds `names`, or most of them. None if no line holds any."""
    wanted = {column_key(name) for name in names}

    def candidates() -> Iterator[tuple[int, str, list[str]]]:
        for number, line in enumerate(itertools.islice(lines(text), HEADER_WITHIN_LINES), 1):
            # Far down, a line that starts with a number is a row, and not worth splitting.
            if len(line) < csv.field_size_limit() and (number < 200 or not line[0].isdigit()):
                key = column_key(line)
                if any(name in key for name in wanted):
                    yield from ((number, each, split(line, each)) for each in SEPARATORS)

    if not (found := _first_header(candidates(), names)):
        return None
    return table_below(source, text, *found)


def table_below(source: str, text: str, number: int, separator: str, header: list[str]) -> Table:
    """The table that follows a line."""
    records = functools.partial(_records, source, text, separator, number, len(header))
    return Table(source, separator, number, header, records)


def find_in_rows(source: str, rows: Rows, names: Sequence[str]) -> Table | None:
    """`find_table`, for cells that are apart already."""
    numbered = enumerate(itertools.islice(rows(), HEADER_WITHIN_LINES), 1)
    candidates = ((n, "", cells) for n, cells in numbered if n < 200 or not has_number(cells))
    if not (found := _first_header(candidates, names)):
        return None
    number, _, header = found
    return rows_below(source, rows, number, header)


def rows_below(source: str, rows: Rows, number: int, header: list[str]) -> Table:
    """`table_below`, for cells that are apart already."""
    return Table(
        source, "", number, header, lambda: itertools.islice(enumerate(rows(), 1), number, None)
    )


def lines(text: str) -> Iterator[str]:
    return (line[0] for line in _LINE.finditer(text))


def split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [quoted or plain for quoted, plain in _SPACED_CELL.findall(line)]
    row = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip() for cell in row]


def _first_header(
    candidates: Iterable[tuple[int, str, list[str]]], names: Sequence[str]
) -> tuple[int, str, list[str]] | None:
    """A later header may have a column more, so the first that is nearly as good is taken.

    It must not lack the first name, which is the time's: a preamble may list all the others.
    """
    wanted = {column_key(name) for name in names}
    better: list[tuple[int, tuple[int, str, list[str]]]] = []
    for number, separator, cells in candidates:
        found = len(wanted.intersection(map(column_key, cells)))
        if found > (better[-1][0] if better else 0):
            better.append((found, (number, separator, _without_comment_mark(cells, separator))))
        if found == len(wanted):
            break
    if not better:
        return None
    most, (_, separator, best) = better[-1]
    needed = {column_key(names[0])}.intersection(map(column_key, best))
    return next(
        each
        for found, each in better
        if 2 * found > most and each[1] == separator and needed.issubset(map(column_key, each[2]))
    )


def _without_comment_mark(header: list[str], separator: str) -> list[str]:
    """In '# time x y z' the mark is no column."""
    return header[1:] if separator == " " and header[0] in ("#", "%", "//") else header


def _records(source: str, text: str, separator: str, after: int, width: int) -> Iterator[Record]:
    below, line = itertools.islice(lines(text), after, None), after + 1
    if separator == " ":
        for number, each in enumerate(below, line):
            cells = split(each, " ")
            yield number, [] if each.startswith("#") and has_number(cells) else cells
        return
    reader = csv.reader(below, delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            next_line = after + reader.line_num + 1
            # A cell that spans lines, and has a whole row's separators in it, has swallowed rows.
            if next_line > line + 1 and any(cell.count(separator) >= width - 1 for cell in row):
                raise csv.Error
            yield line, [cell.strip() for cell in row]
            line = next_line
    except csv.Error:
        raise InputError(
            f"{source}, line {line}: a quote is opened and not closed, so the rows "
            "below would be lost. Close or remove it."
        ) from None


def _is_remark(cells: list[str]) -> bool:
    is_comment = cells[0].startswith("#") and not any(cells[2:])
    return is_comment or bool(_SUMMARY_ROW.fullmatch(cells[0]))
