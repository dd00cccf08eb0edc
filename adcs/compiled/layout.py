"""Lay plain data out in one block of memory that holds no pointers."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from adcs.compiled.records import Record, Table, memory_of

_ALIGNMENT = 8


def array_of(data: Any) -> NDArray[Any] | None:
    """The memory of a record, table or array. Tuples and bare numbers have none of their own."""
    if isinstance(data, Record | Table):
        return memory_of(data)
    return data if isinstance(data, np.ndarray) else None


def leaves_of(data: Any) -> Iterator[Any]:
    """The records, tables and arrays in `data`, in order."""
    if isinstance(data, tuple):
        for item in data:
            yield from leaves_of(item)
    elif array_of(data) is not None:
        yield data


def bytes_of(leaf: Any) -> bytes:
    """A leaf's memory, filled out to a whole number of words."""
    array = array_of(leaf)
    assert array is not None
    return array.tobytes(order="A") + bytes(-array.nbytes % _ALIGNMENT)


class Layout:
    """Each leaf of `data` gets a place, in order. One that is met twice gets one place."""

    def __init__(self, data: Any) -> None:
        self.data, self.image = data, b""
        self._places: dict[int, tuple[Any, int]] = {}
        for leaf in leaves_of(data):
            if leaf not in self:
                self._places[id(leaf)] = leaf, len(self.image)
                self.image += bytes_of(leaf)

    def __contains__(self, leaf: Any) -> bool:
        return id(leaf) in self._places

    def offset_of(self, leaf: Any) -> int:
        return self._places[id(leaf)][1]

    def words(self) -> NDArray[np.int64]:
        """A further leaf, which lies over all the others."""
        words = np.frombuffer(self.image, np.int64).copy()
        self._places[id(words)] = words, 0
        return words
