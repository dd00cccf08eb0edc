"""Draft a map from a log's header, for its owner to check and finish."""

import csv
import json
import re
from pathlib import Path

from adcs_tools.replay.columns import CSV_LIMIT_BYTES, is_parquet, open_parquet
from adcs_tools.replay.log_map import TIME_FORMATS, UNITS
from sim.readers.table import SEPARATORS
from sim.readers.text import read_text

_HEAD_CHARACTERS = 100_000
_KIND_HINTS = {
    "magnetometer": r"mag|mtm|^b$",
    "gyro": r"gyr",
    "sun": r"sun|solar|[cf]ss",
    "nadir": r"nadir|earth|horizon",
}
_AXIS = re.compile(r"(.*)(?:(?<![a-zA-Z])[xX]|(?<=[a-z])X|(?<=^[bB])x)(?![a-zA-Z])(.*)")


def starter_map(path: Path) -> str:
    names = open_parquet(path).schema_arrow.names if is_parquet(path) else _csv_header(path)
    clocks = [name for name in names if re.search(r"time|utc|date|unix|epoch|^t\b", name, re.I)]
    lines = [
        "[time]",
        f"column = {_quoted(clocks[0] if clocks else '?')}",
        f'format = "?"  # {", ".join(TIME_FORMATS)}',
    ]
    for number, (kind, columns) in enumerate(_vectors(names) or [("magnetometer", ["?"] * 3)], 1):
        lines += ["", f"[sensors.{kind}{number}]", f'kind = "{kind}"']
        lines.append(f"columns = {_quoted(columns)}")
        if kind in ("magnetometer", "gyro"):
            lines.append(f'unit = "?"  # {", ".join(UNITS[kind])}')
        lines.append("# boresight = [0, 0, 1]  # its +Z in body axes; x_axis is its +X")
    return "\n".join(lines)


def _csv_header(path: Path) -> list[str]:
    """The first of the rows with the most different words in them."""
    lines = read_text(path, CSV_LIMIT_BYTES)[:_HEAD_CHARACTERS].split("\n")
    rows = (
        [cell.strip() for cell in next(csv.reader([line], delimiter=separator), [])]
        for line in lines
        for separator in SEPARATORS
    )
    return max(rows, key=lambda row: len({c for c in row if re.match(r"\W*[^\W\d]", c)}))


def _vectors(names: list[str]) -> list[tuple[str, list[str]]]:
    """Columns that differ only by X, Y and Z, and whose name hints at a sensor."""
    found = []
    for name in names:
        if not (parts := _AXIS.fullmatch(name)):
            continue
        axes = "XYZ" if name[len(parts[1])].isupper() else "xyz"
        columns = [parts[1] + axis + parts[2] for axis in axes]
        kinds = [kind for kind, hint in _KIND_HINTS.items() if re.search(hint, parts[1], re.I)]
        if kinds and set(columns) <= set(names):
            found.append((kinds[0], columns))
    return found


def _quoted(value: str | list[str]) -> str:
    return json.dumps(value, ensure_ascii=False)
