import pytest
from hypothesis import given
from hypothesis import strategies as st

from adcs.errors import InputError
from sim.readers.numbers import decimal_mark, parse_number


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_either_mark_reads_back_exactly(value):
    assert parse_number(repr(value)) == value
    assert parse_number(repr(value).replace(".", ","), ",") == value


@pytest.mark.parametrize(
    ("text", "mark"),
    [
        ("-1,234.5", "."),
        ("-1.234,5", ","),
        ("−1\xa0234,5", ","),
        ("-.12345D4", "."),
        ("(1234.5)", "."),
        ("1234,5-", ","),
    ],
)
def test_thousands_and_exponents(text, mark):
    assert parse_number(text, mark) == -1234.5


@pytest.mark.parametrize("text", ["", "nan", "inf", "1_0", "1,5", "about 3", "#DIV/0!"])
def test_other_text_is_not_a_number(text):
    with pytest.raises(ValueError, match="not a number"):
        parse_number(text)


def test_the_mark_is_judged_by_cells_that_read_only_one_way():
    assert decimal_mark(["1.234", "0,5"], ";") == ","
    assert decimal_mark(["1,234", "0.5"], ";") == "."
    mixed = decimal_mark(["15,49", ".0001646"], ";")
    assert [parse_number(cell, mixed) for cell in ("50.713", "50,713")] == [50.713, 50.713]
    with pytest.raises(InputError, match="decimals or thousands"):
        decimal_mark(["1,234", "7"], "\t")
