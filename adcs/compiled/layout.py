"""Lay plain data out in one block of memory that holds no pointers."""

import re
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


class Layout:
    """Each array in `data` gets a place, in order. One that is met twice gets one place."""

    def __init__(self, data: Any) -> None:
        self.data, self.image = data, bytearray()
        self._offsets: dict[int, int] = {}
        self._place(data)

    def offset_of(self, leaf: Any) -> int:
        return self._offsets[id(leaf)]

    def runs(self) -> Iterator[tuple[int, bytes]]:
        """The stretches of the image that are not zeros, each with its offset."""
        for found in re.finditer(rb"[^\0](?:\0{0,63}[^\0])*", self.image):
            start = found.start() - found.start() % _ALIGNMENT
            yield start, bytes(self.image[start : found.end() + -found.end() % _ALIGNMENT])

    def _place(self, data: Any) -> None:
        if isinstance(data, tuple):
            for item in data:
                self._place(item)
        elif (array := array_of(data)) is not None and id(data) not in self._offsets:
            self._offsets[id(data)] = len(self.image)
            self.image += array.tobytes(order="A") + bytes(-array.nbytes % _ALIGNMENT)
