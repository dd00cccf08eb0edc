"""3 × 3 matrices, as tuples of rows. The functions take plain tuples and arrays too."""

from typing import Any, overload

from adcs.compiled import kernel
from adcs.compiled.operators import with_operators
from adcs.maths.triple import Triple, rank
from adcs.maths.vector import ZERO, Vec3, cross, dot, vec3


@with_operators(Vec3)
class Mat3(Triple[Vec3]):
    """A tuple of three rows that takes `+`, `-`, a scalar `*` and `/`, `@` and `.T`."""

    __slots__ = ()

    def __new__(cls, *rows: Any) -> "Mat3":
        return super().__new__(cls, map(Vec3, rows[0] if len(rows) == 1 else rows))

    @property
    def T(self) -> "Mat3":
        return Mat3(zip(*self, strict=True))

    @overload
    def __matmul__(self, other: "Mat3") -> "Mat3": ...
    @overload
    def __matmul__(self, other: Vec3) -> Vec3: ...
    def __matmul__(self, other: Any) -> Any:
        if rank(other) == 2:
            return Mat3(Mat3(other).T @ row for row in self)
        return Vec3(row @ other for row in self) if rank(other) == 1 else NotImplemented

    @overload
    def __rmatmul__(self, other: tuple[Vec3, Vec3, Vec3]) -> "Mat3": ...
    @overload
    def __rmatmul__(self, other: Vec3) -> Vec3: ...
    def __rmatmul__(self, other: Any) -> Any:
        if rank(other) == 2:
            return Mat3(other) @ self
        return self.T @ other if rank(other) == 1 else NotImplemented


ZEROS = Mat3(ZERO, ZERO, ZERO)
EYE = Mat3((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))


@kernel
def mat3(rows: Any) -> Mat3:
    """The first three rows and columns of an array, or of a tuple of rows."""
    return Mat3(vec3(rows[0]), vec3(rows[1]), vec3(rows[2]))


@kernel
def scale_rows(factors: Vec3, m: Mat3) -> Mat3:
    x, y, z = mat3(m)
    return Mat3(factors[0] * x, factors[1] * y, factors[2] * z)


@kernel
def symmetric(m: Mat3) -> Mat3:
    return 0.5 * (mat3(m) + mat3(m).T)


@kernel
def isotropic(value: float) -> Mat3:
    """`value` on the diagonal."""
    return Mat3((value, 0.0, 0.0), (0.0, value, 0.0), (0.0, 0.0, value))


@kernel
def diagonal(v: Vec3) -> Mat3:
    return Mat3((v[0], 0.0, 0.0), (0.0, v[1], 0.0), (0.0, 0.0, v[2]))


@kernel
def outer(a: Vec3, b: Vec3) -> Mat3:
    row = vec3(b)
    return Mat3(a[0] * row, a[1] * row, a[2] * row)


@kernel
def skew(v: Vec3) -> Mat3:
    """The matrix that takes x to v × x."""
    return Mat3((0.0, -v[2], v[1]), (v[2], 0.0, -v[0]), (-v[1], v[0], 0.0))


@kernel
def trace(m: Mat3) -> float:
    return m[0][0] + m[1][1] + m[2][2]


@kernel
def determinant(m: Mat3) -> float:
    return dot(m[0], cross(m[1], m[2]))


@kernel
def inverse(m: Mat3) -> Mat3:
    """The inverse, by cofactors. A singular matrix gives infinities or NaN."""
    cofactors = Mat3(cross(m[1], m[2]), cross(m[2], m[0]), cross(m[0], m[1]))
    return cofactors.T / dot(m[0], cofactors[0])


# The operators by name, for plain tuples.


@kernel
def apply(m: Any, v: Any) -> Vec3:
    return mat3(m) @ vec3(v)


@kernel
def apply_transposed(m: Any, v: Any) -> Vec3:
    return mat3(m).T @ vec3(v)


@kernel
def product(a: Any, b: Any) -> Mat3:
    return mat3(a) @ mat3(b)


@kernel
def product_transposed(a: Any, b: Any) -> Mat3:
    return mat3(a) @ mat3(b).T


@kernel
def transpose(m: Any) -> Mat3:
    return mat3(m).T


@kernel
def plus(a: Any, b: Any) -> Mat3:
    return mat3(a) + mat3(b)


@kernel
def minus(a: Any, b: Any) -> Mat3:
    return mat3(a) - mat3(b)


@kernel
def times(factor: float, m: Any) -> Mat3:
    return factor * mat3(m)
