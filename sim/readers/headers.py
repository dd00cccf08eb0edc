"""Names for the columns of a table that has no header, or whose header takes two rows."""

import itertools
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from sim.readers.table import has_number


class MadeHeader(NamedTuple):
    """`line` is the number of the last line above the table's rows."""

    line: int
    names: list[str]


def made_header(head: Sequence[list[str]]) -> MadeHeader | None:
    """From a file's first rows. None if it has a header of one row, or no table."""
    widths = Counter(len(row) for row in head if has_number(row))
    width = max(widths, key=widths.__getitem__, default=0)
    first = next((i for i, row in enumerate(head) if len(row) == width and has_number(row)), 0)
    if width < 2:
        return None
    if not any(
        len(row) >= width - 1 and not has_number(row) and sum(map(bool, row)) > 1 for row in head
    ):
        return MadeHeader(first, [str(number) for number in range(1, width + 1)])
    if first < 2 or any(map(has_number, head[first - 2 : first])):
        return None
    names = _joined(head[first - 2], head[first - 1])
    return MadeHeader(first, names) if names else None


def _joined(groups: list[str], parts: list[str]) -> list[str] | None:
    """Each group's name spans the empty cells after it, as merged cells are saved.

    A title spans cells too, but over names that need no group to tell them apart.
    """
    pairs = list(itertools.zip_longest(groups, parts, fillvalue=""))
    named = [part for part in parts if part]
    is_alone = any(group and not part for group, part in pairs) and sum(map(bool, groups)) > 1
    spans = any(part and not group for group, part in pairs)
    if not spans or not (is_alone or len(set(named)) < len(named)):
        return None
    names, over = [], ""
    for group, part in pairs:
        over = group or over
        names.append(f"{over} {part}".strip() if part else group)
    return names
