from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from adcs.errors import InputError
from sim.readers.times import date_order, parse_time


@pytest.mark.parametrize(
    "text",
    [
        "2026-01-15T13:30:05Z",
        "2026-01-15 13:30:05",
        " 2026-01-15T19:00:05+05:30 ",
        "2026-01-15 13:30:05 UTC",
        "2026-01-15 15:30:05 UTC+2",
        "20260115T133005",
        "2026-015T13:30:05",
        "2026/01/15 13:30:05",
        "15/01/2026 13:30:05",
        "1/15/2026 1:30:05 PM",
        "15.01.2026 13:30:05,000",
        "15 Jan 2026 13:30:05",
        "15-Jan-2026 13:30:05",
        "Thu Jan 15 13:30:05 2026 UTC",
    ],
)
def test_spellings_of_one_instant_agree(text):
    assert parse_time(text) == datetime(2026, 1, 15, 13, 30, 5, tzinfo=UTC)


@given(
    st.datetimes(datetime(1957, 1, 1), datetime(2100, 1, 1)),
    st.sampled_from(["%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%d %b %Y", "%B %d, %Y", "%Y-%j"]),
)
def test_what_strftime_writes_is_read_back(moment, pattern):
    assert parse_time(moment.strftime(f"{pattern} %H:%M:%S.%f")) == moment.replace(tzinfo=UTC)


def test_a_leap_second_counts_as_the_next_second():
    assert parse_time("2016-12-31T23:59:60Z") == datetime(2017, 1, 1, tzinfo=UTC)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("01/02/2026 10:00", "day or the month first"),
        ("01/02/26 10:00", "year of two digits"),
        ("2026-01-15 10:00 CST", "time zone CST"),
        ("Jan 2026", "not a complete date"),
        ("10:00:00", "not a complete date"),
        ("2026-02-30", "not a complete date"),
        ("2026-366", "not a complete date"),
        ("1562871930", "not a complete date"),
    ],
)
def test_doubtful_times_are_refused_with_the_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_time(text)


def test_one_date_settles_the_order_for_the_others():
    order = date_order(["01/02/2026", "01/13/2026"])
    assert parse_time("01/02/2026", order) == datetime(2026, 1, 2, tzinfo=UTC)
    assert date_order(["13/01/2026", "01/13/2026"]) is None


@given(st.text("0123456789-/.:TZ +Jan,", max_size=30))
def test_any_text_gives_a_time_or_an_input_error(text):
    try:
        moment = parse_time(text)
    except InputError:
        return
    assert moment.tzinfo == UTC
