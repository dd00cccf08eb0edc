"""Memory for long logs. In a virtual machine, faulting in small pages takes a tenth of a run."""

import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

LINE_BYTES = 64
_HUGE_PAGE_BYTES = 2 << 20


def unfilled_array(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """`np.empty`, but a large one starts on a huge page. NumPy asks Linux for those from two up."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    if size < _HUGE_PAGE_BYTES // 4:
        return np.empty(shape, dtype)
    room = np.empty(size + 2 * _HUGE_PAGE_BYTES, np.uint8)
    return np.ndarray(shape, dtype, room, -room.ctypes.data % _HUGE_PAGE_BYTES)


def lined_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """`np.zeros` that start a cache line, as vector loads that straddle two are slow."""
    room = np.zeros(math.prod(shape) * np.dtype(dtype).itemsize + LINE_BYTES, np.uint8)
    return np.ndarray(shape, dtype, room, -room.ctypes.data % LINE_BYTES)
