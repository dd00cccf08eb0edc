"""The algebra, against 4 × 4 homogeneous transforms built by SciPy."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from adcs.dual_quaternion import algebra


def numbers(size, limit):
    return arrays(float, size, elements=st.floats(-limit, limit))


rotations = numbers(3, 7.0).map(Rotation.from_rotvec)
placements = st.tuples(rotations, numbers(3, 100.0))


def as_pose(placement):
    rotation, position = placement
    return algebra.from_pose(rotation.as_quat(scalar_first=True), position)


def as_transform(placement):
    rotation, position = placement
    return np.block([[rotation.as_matrix(), position[:, None]], [np.zeros(3), 1.0]])


def transform_of(pose):
    rotation = Rotation.from_quat(algebra.attitude_of(pose), scalar_first=True)
    return as_transform((rotation, algebra.position_of(pose)))


def twist_matrix(vectors):
    return np.block([[np.cross(np.eye(3), vectors[:3]), vectors[3:, None]], [np.zeros(4)]])


@given(placements, placements)
def test_a_product_is_the_product_of_the_transforms(a, b):
    product = algebra.multiply(as_pose(a), as_pose(b))
    assert_allclose(transform_of(product), as_transform(a) @ as_transform(b), atol=1e-10)


@given(placements)
def test_the_conjugate_is_the_inverse_transform(a):
    inverse = algebra.conjugate(as_pose(a))
    assert_allclose(transform_of(inverse), np.linalg.inv(as_transform(a)), atol=1e-10)


@given(placements)
def test_the_short_way_is_the_same_transform_and_angle(a):
    pose = algebra.short_way(as_pose(a))
    assert pose[0] >= 0.0
    assert_allclose(transform_of(pose), as_transform(a), atol=1e-10)
    assert_allclose(algebra.angle_of(-pose), a[0].magnitude(), atol=1e-10)


@given(placements, numbers(6, 10.0))
def test_a_twist_changes_frame_as_its_matrix_does(a, twist):
    pose, transform = as_pose(a), as_transform(a)
    moved = algebra.multiply(
        algebra.multiply(pose, algebra.from_vectors(twist)), algebra.conjugate(pose)
    )
    expected = transform @ twist_matrix(twist) @ np.linalg.inv(transform)
    assert_allclose(twist_matrix(algebra.to_vectors(moved)), expected, atol=1e-9)


@given(numbers(6, 10.0), numbers(6, 10.0))
def test_the_cross_product_is_the_commutator_of_twist_matrices(a, b):
    crossed = algebra.cross(algebra.from_vectors(a), algebra.from_vectors(b))
    expected = twist_matrix(a) @ twist_matrix(b) - twist_matrix(b) @ twist_matrix(a)
    assert_allclose(twist_matrix(algebra.to_vectors(crossed)), expected, atol=1e-10)


@given(numbers(8, 10.0), numbers(8, 10.0))
def test_the_dot_product_is_a_dual_number(a, b):
    expected = np.zeros(8)
    expected[0], expected[4] = a[:4] @ b[:4], algebra.circle(a, algebra.swap(b))
    assert_allclose(algebra.dot(a, b), expected, atol=1e-10)


@given(placements, st.floats(0.1, 10.0), st.floats(-5.0, 5.0))
def test_normalising_undoes_a_dual_number_factor(a, real, dual):
    factor = np.array([real, 0, 0, 0, dual, 0, 0, 0])
    scaled = algebra.multiply(factor, as_pose(a))
    assert_allclose(algebra.normalise(scaled), as_pose(a), atol=1e-10)


@given(numbers((3, 2, 8), 10.0))
def test_multiplication_is_associative_on_stacks(stacks):
    a, b, c = stacks
    left = algebra.multiply(algebra.multiply(a, b), c)
    assert_allclose(left[1], algebra.multiply(a[1], algebra.multiply(b[1], c[1])), atol=1e-9)
