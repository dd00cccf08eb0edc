"""Read numbers written with a decimal point or a decimal comma."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Literal

from adcs.errors import InputError
from sim.readers.text import excerpt

# "either" is for a file with both: spreadsheets convert some cells and leave others as text.
DecimalMark = Literal[".", ",", "either"]

_EXPONENT = r"(?:[eEdD][+-]?\d+)?"
_GROUPED = r"[1-9]\d{0,2}(?:[%s ']\d{3})+"
_AS_PYTHON = str.maketrans(",dD", ".ee")
_SPELLING = {
    mark: re.compile(rf"[+-]?(?:(?:{_GROUPED % other}|\d+)(?:[{mark}]\d*)?|[{mark}]\d+){_EXPONENT}")
    for mark, other in ((".", ","), (",", "."))
}
_WITH_UNIT = re.compile(r"(.*?\d\.?)\s*(?![eEdD][+-]?\d)((?:[^\W\d]|[°%])[\w°/·*^ -]{0,11})")


def split_unit(cell: str) -> tuple[str, str]:
    """'-0.03 °/s' gives '-0.03' and '°/s'. The second is empty if the cell ends in no unit."""
    parts = _WITH_UNIT.fullmatch(cell) if len(cell) < 80 else None
    return (parts[1], parts[2]) if parts else (cell, "")


def parse_number(text: str, mark: DecimalMark = ".") -> float:
    """Raises ValueError for all but digits: 'nan', 'inf' and '1_0' are not numbers here."""
    plain = _plain(text)
    if mark == "either":
        mark = "," if plain.rfind(",") > plain.rfind(".") else "."
    if not _SPELLING[mark].fullmatch(plain):
        raise ValueError(f"{excerpt(text)} is not a number")
    return float(re.sub(rf"[^\d{mark}eEdD+-]", "", plain).translate(_AS_PYTHON))


def decimal_mark(cells: Iterable[str], separator: str) -> DecimalMark:
    """The mark that the cells of a table use, judged by those that can be read only one way."""
    seen = set()
    doubtful = ""
    for cell in cells:
        if "." in cell or "," in cell:
            plain = _plain(cell)
            marks = [mark for mark, spelling in _SPELLING.items() if spelling.fullmatch(plain)]
            if len(marks) == 1:
                seen.add(marks[0])
            elif marks and "," in cell:
                doubtful = cell
    if seen:
        return "either" if len(seen) == 2 else "," if "," in seen else "."
    if doubtful and separator != ";":
        raise InputError(
            f"the comma in {excerpt(doubtful)} could mark decimals or thousands. "
            "Write decimals with a point, and thousands with no mark."
        )
    return "," if doubtful else "."


def _plain(text: str) -> str:
    """Also turns the negatives of spreadsheets, (1.5) and 1.5-, into -1.5."""
    plain = unicodedata.normalize("NFKC", text).replace("−", "-").strip()
    if plain.startswith("(") and plain.endswith(")"):
        return f"-{plain[1:-1].strip()}"
    return f"-{plain[:-1]}" if plain.endswith("-") else plain
