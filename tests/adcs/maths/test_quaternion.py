import math

import numpy as np
from hypothesis import given
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from adcs.maths import quaternion as q
from drawn import attitudes, directions, vectors


def rotation(attitude):
    return Rotation.from_quat(attitude, scalar_first=True)


@given(attitudes, attitudes)
def test_product_composes_rotations_and_keeps_unit_norm(a, b):
    product = q.multiply(a, b)
    assert (rotation(product).inv() * rotation(a) * rotation(b)).magnitude() < 1e-12
    assert abs(np.linalg.norm(product) - 1) < 1e-12


@given(attitudes, vectors(1e3))
def test_rotation_agrees_with_scipy_and_is_undone(attitude, v):
    assert_allclose(q.rotate(attitude, v), rotation(attitude).apply(v), atol=1e-9)
    assert_allclose(q.rotate_back(attitude, q.rotate(attitude, v)), v, atol=1e-9)


@given(attitudes)
def test_matrix_round_trip(attitude):
    assert_allclose(q.to_matrix(attitude), rotation(attitude).as_matrix(), atol=1e-12)
    assert abs(abs(np.dot(q.from_matrix(q.to_matrix(attitude)), attitude)) - 1) < 1e-12


@given(vectors(1.8) | vectors(1e-3))
def test_rotation_vector_round_trip(v):
    attitude = q.from_rotation_vector(v)
    assert_allclose(attitude, Rotation.from_rotvec(v).as_quat(scalar_first=True), atol=1e-15)
    assert_allclose(q.to_rotation_vector(attitude), v, atol=1e-12)


@given(attitudes, attitudes)
def test_difference_is_the_short_way_round(a, b):
    turn = q.difference(a, b)
    assert turn[0] >= 0
    assert abs(q.rotation_angle(turn) - (rotation(a).inv() * rotation(b)).magnitude()) < 1e-9


@given(directions, directions)
def test_shortest_rotation_arrives_even_from_the_opposite_direction(start, end):
    for target in (end, tuple(-part for part in start)):
        assert_allclose(q.rotate(q.shortest_rotation(start, target), start), target, atol=1e-4)


def test_a_diverged_attitude_has_no_angle():
    assert math.isnan(q.rotation_angle((math.nan, 0.0, 0.0, 0.0)))
