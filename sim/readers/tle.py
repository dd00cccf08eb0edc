"""Read two-line element sets, with or without name lines."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from functools import partial

from sgp4.io import compute_checksum

from adcs.errors import InputError
from adcs.models.elements import Elements
from sim.readers.entry import Entry, catalogue_number, check_ephemeris_type
from sim.readers.text import excerpt, one_line

_LENGTH = 69
_FIRST_LAUNCH_YEAR = 1957
_START = re.compile(r"^[ \t]*([12]) +([A-Z]?\d{1,5})[A-Z]? .{30}", re.MULTILINE)
# Fields are matched by shape, not by column, because web pages and mail squeeze runs of spaces.
_POWER = r"[+-]?\d{5}[ +-]\d"
_FIRST = re.compile(
    r"1 +\w+ +(?:(?P<designator>\d{5} ?[A-Z]{0,3}) *)?(?P<year>\d\d)(?P<day>[ \d]{1,3}\.\d{8}) +"
    rf"[+-]?0?\.\d+ +(?:{_POWER} +)?(?P<bstar>{_POWER}) (?P<theory>\d?)[ \d]*"
)
_ANGLE = r"\d{1,3}\.\d{4}"
_SECOND = re.compile(
    rf"2 +\w+ +(?P<inclination>{_ANGLE}) +(?P<raan>{_ANGLE}) +(?P<eccentricity>\d{{1,7}}) +"
    rf"(?P<perigee>{_ANGLE}) +(?P<anomaly>{_ANGLE}) +(?P<motion>\d{{1,2}}\.\d{{8}})[ \d]*"
)
_AGAIN = "Copy the element set again from its source."


def is_tle(text: str) -> bool:
    return bool(_START.search(text))


def read_tle(source: str, text: str) -> Iterator[Entry]:
    lines = [(n, line.strip()) for n, line in enumerate(text.split("\n"), 1) if line.strip()]
    name = ""
    index = 0
    while index < len(lines):
        line_number, line = lines[index]
        index += 1
        start = _START.match(line)
        if not start:
            name = "" if line.startswith("#") else one_line(line.removeprefix("0 "))
            continue
        second = ""
        if start[1] == "1" and index < len(lines) and lines[index][1].startswith("2 "):
            second = lines[index][1]
            index += 1
        fields = _FIRST.match(line)
        yield Entry(
            name=name,
            number=catalogue_number(start[2]),
            designator=_designator(fields["designator"] or "") if fields else "",
            place=f"{source}, line {line_number}",
            parse=partial(_elements, line, second),
        )
        name = ""


def _elements(first: str, second: str) -> Elements:
    if not second:
        missing = 2 if first.startswith("1") else 1
        raise InputError(f"this element set has no line {missing}. {_AGAIN}")
    one, two = _fields(first, _FIRST), _fields(second, _SECOND)
    numbers = [catalogue_number(line.split()[1].rstrip("UCS")) for line in (first, second)]
    if numbers[0] != numbers[1]:
        raise InputError(
            f"line 1 is of object {numbers[0]} and line 2 of object {numbers[1]}. {_AGAIN}"
        )
    check_ephemeris_type(one["theory"])
    day = float(one["day"])
    if not 0.0 <= day < 367.0:
        raise InputError(f"the epoch is day {day:g} of the year. {_AGAIN}")
    return Elements(
        epoch=datetime(_full_year(one["year"]), 1, 1, tzinfo=UTC) + timedelta(days=day - 1.0),
        mean_motion_rev_day=float(two["motion"]),
        eccentricity=float("0." + two["eccentricity"].zfill(7)),
        inclination_deg=float(two["inclination"]),
        raan_deg=float(two["raan"]),
        perigee_deg=float(two["perigee"]),
        mean_anomaly_deg=float(two["anomaly"]),
        bstar=_implied_decimal(one["bstar"]),
    )


def _fields(line: str, shape: re.Pattern[str]) -> re.Match[str]:
    line = line[:_LENGTH].rstrip()
    fields = shape.fullmatch(line)
    if not fields:
        raise InputError(
            f"line {line[0]} of the element set, {excerpt(line, _LENGTH)}, is cut short or has a "
            f"field out of shape. {_AGAIN}"
        )
    expected = compute_checksum(line[:-1])
    if line[-1] != str(expected):
        short = f" It has {len(line)} of {_LENGTH} characters." if len(line) < _LENGTH else ""
        raise InputError(
            f"line {line[0]} of the element set has a bad checksum: it ends in {line[-1]}, but its "
            f"digits give {expected}.{short} {_AGAIN} If you edited it on purpose, correct the "
            "checksum."
        )
    return fields


def _implied_decimal(field: str) -> float:
    """-12345-4 means -0.12345e-4."""
    sign = "-" if field.startswith("-") else ""
    digits = field.lstrip("+-")
    return float(f"{sign}0.{digits[:5]}e{digits[5:].strip()}")


def _full_year(two_digits: str) -> int:
    return _FIRST_LAUNCH_YEAR + (int(two_digits) - _FIRST_LAUNCH_YEAR) % 100


def _designator(short: str) -> str:
    """98067A as an OMM spells it: 1998-067A."""
    return f"{_full_year(short[:2])}-{short[2:].replace(' ', '')}" if short else ""
