"""3 × 3 matrices, as tuples of rows."""

from adcs.compiled import kernel
from adcs.maths.vector import ZERO, Vec3, add, add_scaled, cross, dot, scale, subtract

Mat3 = tuple[Vec3, Vec3, Vec3]

ZEROS: Mat3 = (ZERO, ZERO, ZERO)
EYE: Mat3 = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))


@kernel
def apply(m: Mat3, v: Vec3) -> Vec3:
    """m v"""
    return (dot(m[0], v), dot(m[1], v), dot(m[2], v))


@kernel
def apply_transposed(m: Mat3, v: Vec3) -> Vec3:
    """mᵀ v"""
    return add_scaled(add_scaled(scale(v[0], m[0]), v[1], m[1]), v[2], m[2])


@kernel
def product(a: Mat3, b: Mat3) -> Mat3:
    """a b"""
    return (apply_transposed(b, a[0]), apply_transposed(b, a[1]), apply_transposed(b, a[2]))


@kernel
def product_transposed(a: Mat3, b: Mat3) -> Mat3:
    """a bᵀ"""
    return (apply(b, a[0]), apply(b, a[1]), apply(b, a[2]))


@kernel
def transpose(m: Mat3) -> Mat3:
    return ((m[0][0], m[1][0], m[2][0]), (m[0][1], m[1][1], m[2][1]), (m[0][2], m[1][2], m[2][2]))


@kernel
def plus(a: Mat3, b: Mat3) -> Mat3:
    return (add(a[0], b[0]), add(a[1], b[1]), add(a[2], b[2]))


@kernel
def minus(a: Mat3, b: Mat3) -> Mat3:
    return (subtract(a[0], b[0]), subtract(a[1], b[1]), subtract(a[2], b[2]))


@kernel
def times(factor: float, m: Mat3) -> Mat3:
    return (scale(factor, m[0]), scale(factor, m[1]), scale(factor, m[2]))


@kernel
def scale_rows(factors: Vec3, m: Mat3) -> Mat3:
    return (scale(factors[0], m[0]), scale(factors[1], m[1]), scale(factors[2], m[2]))


@kernel
def symmetric(m: Mat3) -> Mat3:
    return times(0.5, plus(m, transpose(m)))


@kernel
def isotropic(value: float) -> Mat3:
    """`value` on the diagonal."""
    return ((value, 0.0, 0.0), (0.0, value, 0.0), (0.0, 0.0, value))


@kernel
def diagonal(v: Vec3) -> Mat3:
    return ((v[0], 0.0, 0.0), (0.0, v[1], 0.0), (0.0, 0.0, v[2]))


@kernel
def outer(a: Vec3, b: Vec3) -> Mat3:
    return (scale(a[0], b), scale(a[1], b), scale(a[2], b))


@kernel
def skew(v: Vec3) -> Mat3:
    """The matrix that takes x to v × x."""
    return ((0.0, -v[2], v[1]), (v[2], 0.0, -v[0]), (-v[1], v[0], 0.0))


@kernel
def trace(m: Mat3) -> float:
    return m[0][0] + m[1][1] + m[2][2]


@kernel
def determinant(m: Mat3) -> float:
    return dot(m[0], cross(m[1], m[2]))


@kernel
def inverse(m: Mat3) -> Mat3:
    """By cofactors. A singular matrix gives infinities or NaN."""
    cofactors = (cross(m[1], m[2]), cross(m[2], m[0]), cross(m[0], m[1]))
    return times(1.0 / dot(m[0], cofactors[0]), transpose(cofactors))
