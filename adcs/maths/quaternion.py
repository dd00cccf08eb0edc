"""Hamilton quaternions, scalar first. An attitude rotates body vectors into the inertial frame."""

import math
from typing import Any

from adcs.compiled import kernel
from adcs.maths.matrix import Mat3
from adcs.maths.trigonometry import arctangent, cos_sin
from adcs.maths.vector import (
    Vec3,
    angle_between,
    cross,
    dot,
    norm,
    perpendicular,
    unit,
    vec3,
)

Quat = tuple[float, float, float, float]

IDENTITY: Quat = (1.0, 0.0, 0.0, 0.0)


@kernel
def quat(values: Any) -> Quat:
    """The first four elements of an array or tuple."""
    return (float(values[0]), float(values[1]), float(values[2]), float(values[3]))


@kernel
def vector_part(q: Quat) -> Vec3:
    return Vec3(q[1], q[2], q[3])


@kernel
def multiply(a: Quat, b: Quat) -> Quat:
    return (
        a[0] * b[0] - a[1] * b[1] - a[2] * b[2] - a[3] * b[3],
        a[0] * b[1] + a[1] * b[0] + a[2] * b[3] - a[3] * b[2],
        a[0] * b[2] - a[1] * b[3] + a[2] * b[0] + a[3] * b[1],
        a[0] * b[3] + a[1] * b[2] - a[2] * b[1] + a[3] * b[0],
    )


@kernel
def conjugate(q: Quat) -> Quat:
    return (q[0], -q[1], -q[2], -q[3])


@kernel
def inner(a: Quat, b: Quat) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3]


@kernel
def normalise(q: Quat) -> Quat:
    square = inner(q, q)
    # Most are of unit length but for rounding, and for those one Newton step is exact.
    factor = 1.5 - 0.5 * square if abs(square - 1.0) < 1e-8 else 1.0 / math.sqrt(square)
    return (factor * q[0], factor * q[1], factor * q[2], factor * q[3])


@kernel
def nearest_sign(q: Quat, previous: Quat) -> Quat:
    """Whichever of q and −q is nearer `previous`. Both are the same rotation."""
    return (-q[0], -q[1], -q[2], -q[3]) if inner(q, previous) < 0.0 else q


@kernel
def rotate(q: Quat, v: Vec3) -> Vec3:
    """Rotate a vector from body axes to inertial axes."""
    twice = 2.0 * cross(vector_part(q), v)
    return vec3(v) + q[0] * twice + cross(vector_part(q), twice)


@kernel
def rotate_back(q: Quat, v: Vec3) -> Vec3:
    """Rotate a vector from inertial axes to body axes."""
    return rotate(conjugate(q), v)


@kernel
def difference(reference: Quat, q: Quat) -> Quat:
    """The short rotation d, with a scalar part of zero or more, for which q = ±reference ⊗ d."""
    return nearest_sign(multiply(conjugate(reference), q), IDENTITY)


@kernel
def rotation_angle(q: Quat) -> float:
    """A rotation's angle, from 0 to π. NaN stays NaN, which a clamped arccosine would hide."""
    return 2.0 * arctangent(norm(vector_part(q)), abs(q[0]))


@kernel
def from_rotation_vector(v: Vec3) -> Quat:
    square = dot(v, v)
    if square < 1e-3:  # the series is exact to rounding here, and most calls are this small
        cosine = 1.0 - square * (1 / 8 - square * (1 / 384 - square * (1 / 46080)))
        factor = 0.5 - square * (1 / 48 - square * (1 / 3840 - square * (1 / 645120)))
    else:
        cosine, sine = cos_sin(0.5 * math.sqrt(square))
        factor = sine / math.sqrt(square)
    return (cosine, factor * v[0], factor * v[1], factor * v[2])


@kernel
def to_rotation_vector(q: Quat) -> Vec3:
    """Axis times angle, the short way round."""
    return math.copysign(rotation_angle(q), q[0]) * unit(vector_part(q))


@kernel
def shortest_rotation(start: Vec3, end: Vec3) -> Quat:
    """The smallest rotation that takes one direction onto another."""
    axis = cross(start, end)
    if norm(axis) < 1e-12 * norm(start) * norm(end):
        axis = perpendicular(start)
    return from_rotation_vector(angle_between(start, end) * unit(axis))


@kernel
def to_matrix(q: Quat) -> Mat3:
    """The matrix that does what `rotate` does."""
    w, x, y, z = q
    return Mat3(
        (1.0 - 2.0 * (y * y + z * z), 2.0 * (x * y - w * z), 2.0 * (x * z + w * y)),
        (2.0 * (x * y + w * z), 1.0 - 2.0 * (x * x + z * z), 2.0 * (y * z - w * x)),
        (2.0 * (x * z - w * y), 2.0 * (y * z + w * x), 1.0 - 2.0 * (x * x + y * y)),
    )


@kernel
def from_matrix(m: Mat3) -> Quat:
    """Shepperd's method: build on a component that is sure to be large."""
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = m
    if xx + yy + zz > 0.0:
        return normalise((1.0 + xx + yy + zz, zy - yz, xz - zx, yx - xy))
    if xx >= yy and xx >= zz:
        return normalise((zy - yz, 1.0 + xx - yy - zz, xy + yx, xz + zx))
    if yy >= zz:
        return normalise((xz - zx, xy + yx, 1.0 - xx + yy - zz, yz + zy))
    return normalise((yx - xy, xz + zx, yz + zy, 1.0 - xx - yy + zz))
