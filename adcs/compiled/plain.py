"""Save, restore and compare plain data: numbers, arrays, records, tables and tuples of them."""

import hashlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from adcs.compiled.records import Record, Table, memory_of


def snapshot(data: Any) -> bytes:
    """All the bytes of `data`, in a fixed order."""
    return b"".join(_bytes_of(leaf).tobytes() for leaf in _leaves(data))


def restore(data: Any, content: bytes) -> None:
    """Write a snapshot back into data of the same layout. Bare numbers stay as they are."""
    leaves = [_bytes_of(leaf) for leaf in _leaves(data)]
    if sum(leaf.size for leaf in leaves) != len(content):
        raise ValueError("the snapshot was taken from data of another size")
    start = 0
    for leaf in leaves:
        leaf[:] = np.frombuffer(content, np.uint8, leaf.size, start)
        start += leaf.size


def fingerprint(data: Any) -> bytes:
    """SHA-256 of the values, leaving out the padding between a record's fields."""
    digest = hashlib.sha256(type(data).__name__.encode())
    for field in fields_of(data):
        digest.update(field.tobytes())
    return digest.digest()


def fields_of(data: Any) -> Iterator[NDArray[Any]]:
    """Every array of plain numbers in `data`, in a fixed order."""
    for leaf in _leaves(data):
        yield from _fields(leaf)


def frozen_record(size: int, **fields: tuple[int, Any]) -> np.dtype[np.void]:
    """Some fields of a record as an earlier release laid it out, each by its offset and format."""
    offsets, formats = zip(*fields.values(), strict=True)
    return np.dtype({"names": [*fields], "offsets": offsets, "formats": formats, "itemsize": size})


def _leaves(data: Any) -> Iterator[NDArray[Any]]:
    if isinstance(data, tuple):
        for item in data:
            yield from _leaves(item)
    elif data is not None:
        yield memory_of(data) if isinstance(data, Record | Table) else np.asarray(data)


def _fields(array: NDArray[Any]) -> Iterator[NDArray[Any]]:
    if array.dtype.names is None:
        yield array
    for name in array.dtype.names or ():
        yield from _fields(array[name])


def _bytes_of(array: NDArray[Any]) -> NDArray[np.uint8]:
    return array.reshape(-1, order="A").view(np.uint8)
