"""The short cuts that the project's own kernels take, against Python's meaning."""

import math
from fractions import Fraction

import numpy as np
import pytest

from adcs.compiled import Table, dispatchers, kernel
from adcs.maths.vector import Vec3


@pytest.fixture(autouse=True)
def _as_our_own(monkeypatch, tmp_path):
    monkeypatch.setattr(dispatchers, "is_ours", lambda _: True)
    monkeypatch.setenv("ADCS_CACHE_DIR", str(tmp_path))


@kernel
def sums(a, b, c):
    named = a * b
    return a * b + c, c + a * b, a * b - -c, -(-c - a * b), named + c


@kernel
def sums_of_constants():
    return sums(0.1, 10.0, -1.0)


def test_a_product_fuses_only_within_its_expression_and_alike_for_every_caller():
    *fused, named = sums(0.1, 10.0, -1.0)
    assert named == 0.0
    assert set(fused) in ({float(Fraction(0.1) * 10 - 1)}, {0.0})  # as the processor can
    assert sums_of_constants() == (*fused, named)


@kernel
def extremes(a, b):
    return max(a, b), min(a, b), max(a, b, 1), min(0, b)


@pytest.mark.parametrize("pair", [(1.5, -2.0), (math.nan, 2.0), (2.0, math.nan), (3, -4)])
def test_max_and_min_are_pythons(pair):
    np.testing.assert_equal(extremes(*pair), extremes.py_func(*pair))


@kernel
def indexed(numbers, table, i):
    numbers[i, i + 1] = numbers[0, -1] + table[-i][2]


def test_a_table_and_a_constant_index_count_from_the_end():
    numbers, table = np.arange(6.0).reshape(2, 3), Table(Vec3, 4)
    table[3] = (0.0, 0.0, 10.0)
    indexed(numbers, table, 1)
    assert numbers.tolist() == [[0, 1, 2], [3, 4, 12]]


@kernel
def element(values, i):
    return values[i]


@kernel
def twice(i):
    return 2.0 * element((1.0, 2.0, 3.0), i)


def test_a_callees_error_reaches_python():
    assert twice(2) == 6.0
    with pytest.raises(IndexError):
        twice(3)
