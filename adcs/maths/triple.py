"""The arithmetic that vectors and matrices share: three parts, added and scaled one by one."""

from collections.abc import Iterable
from typing import Any, Self, TypeVar, overload

import numpy as np

Part = TypeVar("Part")


class Triple(tuple[Part, Part, Part]):
    """The other side of a sum may be a plain tuple. With an array, the result is NumPy's."""

    __slots__ = ()

    @overload
    def __new__(cls, parts: Iterable[Part], /) -> Self: ...
    @overload
    def __new__(cls, x: Part, y: Part, z: Part, /) -> Self: ...
    def __new__(cls, *parts: Any) -> Self:
        return tuple.__new__(cls, parts[0] if len(parts) == 1 else parts)

    def __add__(self, other: tuple[Part, Part, Part]) -> Self:  # type: ignore[override]
        if not self._matches(other):
            return self._join(other)
        return type(self)(a + b for a, b in _pairs(self, other))

    def __radd__(self, other: tuple[Part, Part, Part]) -> Self:
        return self + other if self._matches(other) else NotImplemented

    def __sub__(self, other: tuple[Part, Part, Part]) -> Self:
        if not self._matches(other):
            return NotImplemented
        return type(self)(a - b for a, b in _pairs(self, other))

    def __rsub__(self, other: tuple[Part, Part, Part]) -> Self:
        if not self._matches(other):
            return NotImplemented
        return type(self)(b - a for a, b in _pairs(self, other))

    def __neg__(self) -> Self:
        return type(self)(-part for part in self)  # type: ignore[operator]

    def __mul__(self, factor: float) -> Self:  # type: ignore[override]
        if isinstance(factor, tuple | np.ndarray):
            return NotImplemented
        return type(self)(factor * part for part in self)  # type: ignore[operator]

    def __rmul__(self, factor: float) -> Self:  # type: ignore[override]
        return self.__mul__(factor)

    def __truediv__(self, divisor: float) -> Self:
        """By the reciprocal, since one division is much quicker than three or nine."""
        if isinstance(divisor, tuple | np.ndarray):
            return NotImplemented
        return self * (1.0 / divisor)

    def _matches(self, other: Any) -> bool:
        return rank(other) == rank(self)

    def _join(self, other: Any) -> Any:
        """A tuple of another length is joined on, as in `(0.0,) + vector`."""
        return (*self, *other) if isinstance(other, tuple) and len(other) != 3 else NotImplemented


def rank(value: Any) -> int:
    """1 for a tuple of three numbers, 2 for a tuple of three such rows, and otherwise 0."""
    if not isinstance(value, tuple) or len(value) != 3:
        return 0
    return 2 if isinstance(value[0], tuple) else 1


def _pairs(a: Iterable[Any], b: Iterable[Any]) -> Iterable[tuple[Any, Any]]:
    return zip(a, b, strict=True)
