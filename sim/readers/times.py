"""Read dates and times in the usual spellings, and refuse those that could mean two things."""

import functools
import re
import unicodedata
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta, timezone
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from adcs.errors import InputError
from sim.readers.text import excerpt

DateOrder = Literal["day-first", "month-first"]
UNIX_EPOCH_JD = 2440587.5
ATOMIC_SCALES = {"TAI": 0.0, "TT": 32.184, "GPS": -19.0}  # the seconds by which each leads TAI

_YEAR_LAST = re.compile(r"(\d{1,2})([./-])(\d{1,2})\2(\d{4})(?!\d)[ ,T]*(.*)")
_DAY_OF_YEAR = re.compile(r"(\d{4})[-:/](\d{3})(?:[T :/-](.*))?")
_LEAP_SECOND = re.compile(r"(?<=:59:)60")
_PLAIN_CLOCK = re.compile(
    r"([^:]+)[ T]([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d(?:\.\d{1,6})?))?(?: ?(?:Z|UTC))?", re.ASCII
)
_NAMED_OFFSET = re.compile(r"\s*(?:UTC|GMT)\s*([+-])(\d{1,2})(?::?(\d\d))?$")
_CURE = "Write it as 2026-01-15T12:30:00Z."


class AmbiguousTime(InputError):
    """A time that is well formed but could be either of two instants."""


def parse_time(text: str, order: DateOrder | None = None) -> datetime:
    """The instant in UTC. A time with no zone is taken to be in UTC."""
    if (parts := _PLAIN_CLOCK.fullmatch(text)) and (day := _midnight(parts[1], order)):
        return day + timedelta(0, 3600 * int(parts[2]) + 60 * int(parts[3]) + float(parts[4] or 0))
    plain = unicodedata.normalize("NFKC", text).strip()
    # POSIX time has no 23:59:60, and gives that second the number of the next.
    plain, leap_seconds = _LEAP_SECOND.subn("59", plain)
    try:
        moment = _parse(plain, order) + timedelta(seconds=leap_seconds)
        return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    except AmbiguousTime:
        raise
    except (ValueError, OverflowError):
        raise InputError(f"{excerpt(text)} is not a complete date and time. {_CURE}") from None


def utc_from_atomic(times_s: NDArray[np.float64], scale: str) -> NDArray[np.float64]:
    """Unix seconds, from the dates of an atomic scale that were read as if they were UTC."""
    from skyfield.api import load

    timescale = load.timescale(builtin=True)
    ahead_s = timescale.leap_offsets + ATOMIC_SCALES[scale]
    from_s = (timescale.leap_dates - UNIX_EPOCH_JD) * 86400.0 + ahead_s
    return times_s - ahead_s[np.maximum(np.searchsorted(from_s, times_s, "right") - 1, 0)]


def is_leap_second(text: str) -> bool:
    return ":59:60" in text


def date_order(texts: Iterable[str]) -> DateOrder | None:
    """The order of day and month that a file's dates reveal: one 31/01/2026 settles them all."""
    beginnings = {text.strip()[:11] for text in texts}
    dates = [found for text in beginnings if (found := _YEAR_LAST.match(text))]
    day_first = any(int(date[1]) > 12 for date in dates)
    month_first = any(int(date[3]) > 12 for date in dates)
    if day_first == month_first:
        return None
    return "day-first" if day_first else "month-first"


@functools.lru_cache(maxsize=1024)
def _midnight(date: str, order: DateOrder | None) -> datetime | None:
    """A log has few days and many times, so each day's spelling is worked out once."""
    try:
        day = _parse(f"{date} 00:00:00", order)
    except (InputError, ValueError, OverflowError):
        return None
    return None if day.tzinfo or day.hour or day.minute else day.replace(tzinfo=UTC)


def _parse(text: str, order: DateOrder | None) -> datetime:
    if ordinal := _DAY_OF_YEAR.fullmatch(text):
        day = datetime.strptime(f"{ordinal[1]} {ordinal[2]}", "%Y %j")
        if day.year != int(ordinal[1]):
            raise ValueError("no such day")
        text = f"{day:%Y-%m-%d} {ordinal[3] or ''}".strip()
    elif year_last := _YEAR_LAST.fullmatch(text):
        text = _year_first(year_last, order)
    if re.fullmatch(r"[\d.]+", text) and not re.fullmatch(r"\d{8}|\d{4}\.\d\d?\.\d\d?", text):
        raise ValueError("a bare number")
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        return _parse_loosely(text)


def _year_first(date: re.Match[str], order: DateOrder | None) -> str:
    first, separator, second, year, clock = date.groups()
    # Nobody writes the month first with points.
    order = order or date_order([date[0]]) or ("day-first" if separator == "." else None)
    if order is None and int(first) != int(second) and int(first) <= 12:
        raise AmbiguousTime(f"{excerpt(date[0])} could have the day or the month first. {_CURE}")
    day, month = (second, first) if order == "month-first" else (first, second)
    return f"{datetime(int(year), int(month), int(day)):%Y-%m-%d} {clock}".strip()


def _parse_loosely(text: str) -> datetime:
    from dateutil import parser

    if len(text) > 80 or not re.search(r"(?<![\d.:+])\d{4}", text):
        if re.match(r"\d\d?[./-]\w{1,3}[./-]\d\d\b", text):
            raise AmbiguousTime(f"{excerpt(text)} has a year of two digits. {_CURE}")
        raise ValueError("no year")
    # dateutil follows POSIX, in which UTC+2 lies west of Greenwich. People mean east.
    text = _NAMED_OFFSET.sub(lambda zone: f" {zone[1]}{int(zone[2]):02}:{zone[3] or '00'}", text)

    def zone(name: str | None, offset_s: int | None) -> timezone | None:
        if offset_s is not None:
            return timezone(timedelta(seconds=offset_s))
        if name:
            raise AmbiguousTime(
                f"{excerpt(text)} names the time zone {name}, which has no single offset. "
                "Give the time in UTC, or with an offset such as +01:00."
            )
        return None

    # A part that the text leaves out shows as a difference between the two defaults.
    one, other = (
        parser.parse(text, default=default, tzinfos=zone, yearfirst=True)
        for default in (datetime(2000, 1, 1), datetime(2004, 3, 3))
    )
    if one != other:
        raise ValueError("incomplete")
    return one
