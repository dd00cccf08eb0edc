import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba.core.errors import TypingError

from adcs.compiled import Record, kernel
from adcs.filter_state import Observation
from adcs.maths.matrix import EYE, Mat3, apply, product, transpose
from adcs.maths.quaternion import rotate, vector_part
from adcs.maths.vector import ZERO, Vec3, add, blend, cross, dot, scale, unit

numbers = st.floats(-10.0, 10.0)
vectors = st.builds(Vec3, numbers, numbers, numbers)
matrices = st.builds(Mat3, vectors, vectors, vectors)


def algebra(a, b, u, v, k):
    total = 1.0 * u
    total += k * v
    total -= v / 4
    total *= 2
    return total, -u * k - v, (a + b / 2.0 - k * a.T) @ u, u @ a, -a @ b.T, u @ v


compiled_algebra = kernel(algebra)


@pytest.mark.parametrize("function", [algebra, compiled_algebra], ids=["python", "kernel"])
@given(matrices, matrices, vectors, vectors, numbers)
def test_operators_agree_with_numpy(function, a, b, u, v, k):
    found = function(a, b, u, v, k)
    expected = algebra(*map(np.array, (a, b, u, v)), k)
    assert [type(each) for each in found] == [Vec3, Vec3, Vec3, Vec3, Mat3, float]
    for got, wanted in zip(found, expected, strict=True):
        np.testing.assert_allclose(got, wanted, atol=1e-9)


class Rigid(Record):
    inertia: Mat3
    rate: Vec3


@kernel
def _spin_up(body):
    body.rate += body.inertia.T @ body.rate - (0, 0, 1)


def test_a_records_fields_take_operators():
    body = Rigid(inertia=np.triu(np.ones((3, 3))), rate=(1, 2, 3))
    _spin_up(body)
    assert list(body.rate) == [2.0, 5.0, 8.0]


def _with_plain_tuples(body, q, row, flag):
    """What a plug-in could do when vectors were plain tuples."""
    either = (0.0, 0.0, 1.0) if flag else unit(row)
    total = (0.0, 0.0, 0.0)
    for each in (either, (1.0, 0.0, 0.0), ZERO):
        total = add(total, each)
    rows = (total, (0.0, 1.0, 0.0), cross(total, either))
    body.inertia, body.rate = rows, (1, 2, 3)
    row[:] = rotate(q, row)
    v = scale(2, vector_part(q))
    pure = (0.0,) + v  # noqa: RUF005
    extremes = max(v), min(v), sum(v), len(v), v[-1], 0.0 in v, v == (0.0, 0.0, 2.0)
    turned = apply(product(transpose(rows), EYE), blend(row, total, 0.5))
    return pure, v + (1.0,), v[:2], extremes, rows[int(flag)], turned, dot(q, v)  # noqa: RUF005


def test_code_written_for_plain_tuples_gives_what_it_did():
    body, row = Rigid(), np.array([3.0, 0.0, 4.0])
    found = kernel(_with_plain_tuples)(body, (0.0, 0.0, 0.0, 1.0), row, True)
    assert found == (
        (0.0, 0.0, 0.0, 2.0),
        (0.0, 0.0, 2.0, 1.0),
        (0.0, 0.0),
        (2.0, 0.0, 2.0, 3, 2.0, True, True),
        (0.0, 1.0, 0.0),
        (-1.0, -2.5, -1.0),
        0.0,
    )
    assert list(row) == [-3.0, 0.0, 4.0]
    assert list(body.rate) == [1.0, 2.0, 3.0]


@kernel
def _either(flag):
    return 2.0 * ((1.0, 2.0, 3.0) if flag else ZERO), 2.0 * (ZERO if flag else (1.0, 2.0, 3.0))


def test_where_a_vector_and_a_plain_tuple_meet_the_result_is_a_vector():
    assert _either(True) == ((2.0, 4.0, 6.0), ZERO)


def test_with_an_array_the_result_is_an_array():
    v = Vec3(1.0, 2.0, 3.0)
    assert (v + np.ones((2, 3))).shape == (np.ones((2, 3)) - v).shape == (2, 3)
    assert list(v * np.arange(3)) == [0.0, 2.0, 6.0]
    assert list(EYE @ np.arange(3)) == [0.0, 1.0, 2.0]


@pytest.mark.parametrize(
    "nonsense", [lambda v, m: v * v, lambda v, m: v + m, lambda v, m: v + 1.0, lambda v, m: 1 / v]
)
def test_what_is_not_algebra_is_refused(nonsense):
    with pytest.raises(TypeError):
        nonsense(ZERO, EYE)
    with pytest.raises(TypingError):
        kernel(nonsense)(ZERO, EYE)


@kernel
def _by_released_names(observation):
    observation.gyro_index += 1
    return observation.doubt


def test_a_renamed_field_still_answers_to_its_released_name():
    observation = Observation(gyro_index=2, axial_sigma=(1, 2, 3))
    assert _by_released_names(observation) == (1.0, 2.0, 3.0)
    assert observation.sensor_index == observation.gyro_index == 3
