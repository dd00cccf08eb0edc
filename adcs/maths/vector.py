"""Three-vectors."""

import math
from typing import Any

from adcs.compiled import kernel
from adcs.maths.trigonometry import arctangent

Vec3 = tuple[float, float, float]

ZERO: Vec3 = (0.0, 0.0, 0.0)


@kernel
def vec3(values: Any) -> Vec3:
    """The first three elements of an array or tuple."""
    return (float(values[0]), float(values[1]), float(values[2]))


@kernel
def add(a: Vec3, b: Vec3) -> Vec3:
    return (a[0] + b[0], a[1] + b[1], a[2] + b[2])


@kernel
def subtract(a: Vec3, b: Vec3) -> Vec3:
    return (a[0] - b[0], a[1] - b[1], a[2] - b[2])


@kernel
def scale(factor: float, a: Vec3) -> Vec3:
    return (factor * a[0], factor * a[1], factor * a[2])


@kernel
def add_scaled(a: Vec3, factor: float, b: Vec3) -> Vec3:
    """a + factor · b"""
    return (a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2])


@kernel
def by_axis(a: Vec3, b: Vec3) -> Vec3:
    """The product of each pair of components."""
    return (a[0] * b[0], a[1] * b[1], a[2] * b[2])


@kernel
def dot(a: Vec3, b: Vec3) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def cross(a: Vec3, b: Vec3) -> Vec3:
    return (a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0])


@kernel
def norm(a: Vec3) -> float:
    return math.sqrt(dot(a, a))


@kernel
def unit(a: Vec3) -> Vec3:
    """The direction of `a`. Zero stays zero, and NaN stays NaN."""
    length = norm(a)
    return ZERO if length == 0.0 else scale(1.0 / length, a)


@kernel
def blend(a: Vec3, b: Vec3, fraction: float) -> Vec3:
    """The point that is `fraction` of the way from `a` to `b`."""
    return add_scaled(a, fraction, subtract(b, a))


@kernel
def angle_between(a: Vec3, b: Vec3) -> float:
    return arctangent(norm(cross(a, b)), dot(a, b))


@kernel
def perpendicular(a: Vec3) -> Vec3:
    """Some unit vector at right angles to `a`."""
    return unit(cross(a, (1.0, 0.0, 0.0) if abs(a[0]) < 0.7 * norm(a) else (0.0, 1.0, 0.0)))


@kernel
def mirror_image(direction: Vec3, normal: Vec3) -> Vec3:
    return add_scaled(direction, -2.0 * dot(direction, normal), normal)


@kernel
def is_finite(a: Vec3) -> bool:
    return math.isfinite(a[0]) and math.isfinite(a[1]) and math.isfinite(a[2])
