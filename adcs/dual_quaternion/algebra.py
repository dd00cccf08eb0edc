"""Dual quaternions as arrays whose last axis is (real w x y z, dual w x y z).

Every function works on any number of leading axes. A pose is q + ε ½ r q, where q rotates body
vectors into the parent frame and r is the position in that frame.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from adcs.compiled.records import Floats
from adcs.maths import quaternion

IDENTITY = np.eye(8)[0]
_VECTORS = [1, 2, 3, 5, 6, 7]
_SWAPPED = [4, 5, 6, 7, 0, 1, 2, 3]
_CONJUGATE = np.array([1.0, -1.0, -1.0, -1.0] * 2)


def _multiplication_table() -> Floats:
    """Row 8i + j is the product of basis elements i and j."""
    multiply_uncompiled: Any = getattr(quaternion.multiply, "py_func", quaternion.multiply)
    hamilton = [[multiply_uncompiled(a, b) for b in np.eye(4)] for a in np.eye(4)]
    table = np.zeros((8, 8, 8))
    table[:4, :4, :4] = table[:4, 4:, 4:] = table[4:, :4, 4:] = hamilton  # and ε² = 0
    return table.reshape(64, 8)


_TABLE = _multiplication_table()


def multiply(a: Floats, b: Floats) -> Floats:
    """The product. For poses: b, given in a's frame, seen from a's parent."""
    pairs = a[..., :, None] * b[..., None, :]
    return pairs.reshape(*pairs.shape[:-2], 64) @ _TABLE


def conjugate(a: Floats) -> Floats:
    """The conjugate of a dual quaternion, which for a pose is its inverse."""
    return a * _CONJUGATE


def swap(a: Floats) -> Floats:
    """Exchange the real and dual parts."""
    return a[..., _SWAPPED]


def dot(a: Floats, b: Floats) -> Floats:
    """A dual number: only the two scalar parts are not zero. dot(a, a) is the dual norm squared."""
    return 0.5 * (multiply(conjugate(a), b) + multiply(conjugate(b), a))


def cross(a: Floats, b: Floats) -> Floats:
    product = multiply(a, b)
    return 0.5 * (product - conjugate(product))


def circle(a: Floats, b: Floats) -> Floats:
    """The plain inner product of the eight numbers."""
    return np.sum(a * b, axis=-1)


def from_vectors(vectors: Floats) -> Floats:
    """The dual vector with these three real and three dual components."""
    result = np.zeros((*vectors.shape[:-1], 8))
    result[..., _VECTORS] = vectors
    return result


def to_vectors(a: Floats) -> Floats:
    return a[..., _VECTORS]


def from_pose(attitude: ArrayLike, position: ArrayLike) -> Floats:
    real, half = np.asarray(attitude, float), 0.5 * np.asarray(position, float)
    translation = IDENTITY + from_vectors(np.concatenate([np.zeros_like(half), half], axis=-1))
    return multiply(translation, np.concatenate([real, np.zeros_like(real)], axis=-1))


def attitude_of(pose: Floats) -> Floats:
    return pose[..., :4]


def position_of(pose: Floats) -> Floats:
    """A pose's position, in the parent frame."""
    real = np.concatenate([pose[..., :4], np.zeros_like(pose[..., 4:])], axis=-1)
    return 2.0 * multiply(pose, conjugate(real))[..., 5:]


def angle_of(pose: Floats) -> Floats:
    """The angle of the pose's rotation, from 0 to π."""
    return 2.0 * np.arctan2(np.linalg.norm(pose[..., 1:4], axis=-1), np.abs(pose[..., 0]))


def normalise(a: Floats) -> Floats:
    """Divide by the dual norm, which restores |real| = 1 and real · dual = 0."""
    scaled = a / np.linalg.norm(a[..., :4], axis=-1, keepdims=True)
    real, dual = scaled[..., :4], scaled[..., 4:]
    return np.concatenate([real, dual - circle(real, dual)[..., None] * real], axis=-1)


def short_way(pose: Floats) -> Floats:
    """The same pose, with the sign that is nearer the identity."""
    return np.where(pose[..., :1] < 0.0, -pose, pose)
