"""Read a CCSDS Attitude Ephemeris Message (504.0-B, versions 1 and 2) in its keyword form."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from adcs.errors import InputError
from sim.readers.text import excerpt
from sim.readers.times import ATOMIC_SCALES, parse_time, utc_from_atomic

COLUMNS = ("EPOCH", "QC", "Q1", "Q2", "Q3")

_FRAMES = {
    "inertial": r"EME2000|J2000|ICRF\d?|GCRF|GCRS",
    "teme": r"TEME(OFDATE)?",
    "earth": r"ITRF[-_\d]*",
    "orbit": r"LVLH",
}
_BODY = r"(SC_BODY|STARTRACKER|INSTRUMENT|SENSOR)(_\w+)?"
_START = re.compile(r"\s*(COMMENT.*\s*)*CCSDS_AEM_VERS\s*=")


class Segment(NamedTuple):
    """`values` are [row, column]: Unix seconds, and a quaternion from the body to `frame`."""

    frame: str
    lines: NDArray[np.int64]
    values: NDArray[np.float64]


def is_aem(text: str) -> bool:
    head = text[:5000]
    return bool(_START.match(head) or (head.lstrip().startswith("<") and "CCSDS_AEM_VERS" in head))


def read_aem(source: str, text: str) -> Iterator[Segment]:
    if text.lstrip().startswith("<"):
        raise InputError(f"{source} is an AEM in XML. Export it in the keyword form, KVN.")
    keys: dict[str, str] = {}
    rows: list[tuple[int, list[str]]] | None = None
    for number, line in enumerate([*text.splitlines(), "DATA_STOP"], 1):
        match line.split():
            case [] | ["COMMENT", *_]:
                pass
            case ["META_START"] if rows is None:
                keys = {}
            case ["DATA_START"]:
                rows = []
            case ["DATA_STOP"]:
                if rows:
                    yield _segment(source, keys, rows)
                rows = None
            case cells if rows is not None:
                rows.append((number, cells))
            case _:
                key, _, value = line.upper().partition("=")
                keys[key.strip()] = value.strip()


def _segment(source: str, keys: dict[str, str], rows: list[tuple[int, list[str]]]) -> Segment:
    place = f"{source}, the segment from line {rows[0][0]}"
    scale = _choice(place, keys, "TIME_SYSTEM", "UTC", *ATOMIC_SCALES)
    frame, from_body = _frame(place, keys)
    kind = _key(place, keys, "ATTITUDE_TYPE").partition("/")[0]
    if kind not in ("QUATERNION", "EULER_ANGLE"):
        raise InputError(f"{place}: ATTITUDE_TYPE is {kind}. Export QUATERNION or EULER_ANGLE.")
    count = 4 if kind == "QUATERNION" else 3
    numbers = np.array([_row(f"{source}, line {number}", cells, count) for number, cells in rows])
    times_s = numbers[:, 0] if scale == "UTC" else utc_from_atomic(numbers[:, 0], scale)

    # A turn that takes the axes of A onto those of B takes vectors from B to A.
    if kind == "EULER_ANGLE":
        attitudes = _from_euler(place, keys, numbers[:, 1:])
    else:
        order = _choice(
            place, {"QUATERNION_TYPE": "LAST"} | keys, "QUATERNION_TYPE", "FIRST", "LAST"
        )
        attitudes = np.roll(numbers[:, 1:], int(order == "LAST"), axis=1)
    if from_body:
        attitudes[:, 1:] *= -1.0
    lines = np.array([number for number, _ in rows], np.int64)
    return Segment(frame, lines, np.column_stack([times_s, attitudes]))


def _frame(place: str, keys: dict[str, str]) -> tuple[str, bool]:
    """The frame that is not the body, and whether the message turns the body's axes onto it."""
    start, end = (_key(place, keys, f"REF_FRAME_{letter}") for letter in "AB")
    if _choice(place, {"ATTITUDE_DIR": "A2B"} | keys, "ATTITUDE_DIR", "A2B", "B2A") == "B2A":
        start, end = end, start
    for frame, pattern in _FRAMES.items():
        for outer, body in ((start, end), (end, start)):
            if re.fullmatch(pattern, outer) and re.fullmatch(_BODY, body):
                return frame, body == start
    raise InputError(
        f"{place} is from {start} to {end}. One frame must be the body's, such as SC_BODY_1, and "
        "the other EME2000, ICRF, GCRF, TEME, ITRF or LVLH."
    )


def _from_euler(
    place: str, keys: dict[str, str], angles_deg: NDArray[np.float64]
) -> NDArray[np.float64]:
    sequence = _key(place, keys, "EULER_ROT_SEQ").translate(str.maketrans("123", "XYZ"))
    if not re.fullmatch(r"([XYZ])(?!\1)([XYZ])(?!\2)[XYZ]", sequence):
        raise InputError(f"{place}: EULER_ROT_SEQ must be three axes, such as 312 or ZXY.")
    return np.array(Rotation.from_euler(sequence, angles_deg, True).as_quat(scalar_first=True))


def _row(place: str, cells: list[str], count: int) -> list[float]:
    try:
        values = [parse_time(cells[0]).timestamp(), *map(float, cells[1 : 1 + count])]
    except ValueError:
        values = []
    if len(values) <= count or not np.isfinite(values).all():
        raise InputError(
            f"{place}: {excerpt(' '.join(cells))} is not a time and {count} numbers. Correct or "
            "remove that line."
        )
    return values


def _key(place: str, keys: dict[str, str], name: str) -> str:
    if not keys.get(name):
        raise InputError(f"{place} has no {name} in its metadata. Add it.")
    return keys[name]


def _choice(place: str, keys: dict[str, str], name: str, *choices: str) -> str:
    if (value := _key(place, keys, name)) not in choices:
        raise InputError(f"{place}: {name} is {value}. It must be one of {', '.join(choices)}.")
    return value
