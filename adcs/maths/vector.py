"""Three-vectors. The functions take plain tuples and arrays too."""

import math
from typing import Any

from adcs.compiled import kernel
from adcs.compiled.operators import with_operators
from adcs.maths.trigonometry import arctangent
from adcs.maths.triple import Triple, rank


@with_operators(float)
class Vec3(Triple[float]):
    """A tuple that takes `+`, `-`, a scalar `*` and `/`, and `@` for the dot product."""

    __slots__ = ()

    def __matmul__(self, other: tuple[float, float, float]) -> float:
        if rank(other) != 1:
            return NotImplemented
        return self[0] * other[0] + self[1] * other[1] + self[2] * other[2]

    __rmatmul__ = __matmul__


ZERO = Vec3(0.0, 0.0, 0.0)


@kernel
def vec3(values: Any) -> Vec3:
    """The first three elements of an array or tuple."""
    return Vec3(values[0], values[1], values[2])


@kernel
def dot(a: Vec3, b: Vec3) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def cross(a: Vec3, b: Vec3) -> Vec3:
    return Vec3(a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0])


@kernel
def by_axis(a: Vec3, b: Vec3) -> Vec3:
    """The product of each pair of components."""
    return Vec3(a[0] * b[0], a[1] * b[1], a[2] * b[2])


@kernel
def norm(a: Vec3) -> float:
    return math.sqrt(dot(a, a))


@kernel
def unit(a: Vec3) -> Vec3:
    """The direction of `a`. Zero stays zero, and NaN stays NaN."""
    length = norm(a)
    return ZERO if length == 0.0 else vec3(a) / length


@kernel
def blend(a: Vec3, b: Vec3, fraction: float) -> Vec3:
    """The point that is `fraction` of the way from `a` to `b`."""
    return vec3(a) + fraction * (vec3(b) - vec3(a))


@kernel
def angle_between(a: Vec3, b: Vec3) -> float:
    return arctangent(norm(cross(a, b)), dot(a, b))


@kernel
def perpendicular(a: Vec3) -> Vec3:
    """Some unit vector at right angles to `a`."""
    return unit(cross(a, Vec3(1.0, 0.0, 0.0) if abs(a[0]) < 0.7 * norm(a) else Vec3(0.0, 1.0, 0.0)))


@kernel
def mirror_image(direction: Vec3, normal: Vec3) -> Vec3:
    return vec3(direction) - 2.0 * dot(direction, normal) * vec3(normal)


@kernel
def is_finite(a: Vec3) -> bool:
    return math.isfinite(a[0]) and math.isfinite(a[1]) and math.isfinite(a[2])


# The operators by name, for plain tuples.


@kernel
def add(a: Any, b: Any) -> Vec3:
    return vec3(a) + vec3(b)


@kernel
def subtract(a: Any, b: Any) -> Vec3:
    return vec3(a) - vec3(b)


@kernel
def scale(factor: float, a: Any) -> Vec3:
    return factor * vec3(a)


@kernel
def add_scaled(a: Any, factor: float, b: Any) -> Vec3:
    return vec3(a) + factor * vec3(b)
