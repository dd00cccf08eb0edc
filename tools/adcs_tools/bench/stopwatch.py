"""Clocks that compiled loops can read."""

import time
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic


def _reader(clock: int) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        int32, int64 = ir.IntType(32), ir.IntType(64)
        timespec = cgutils.alloca_once(builder, ir.ArrayType(int64, 2))
        kind = ir.FunctionType(int32, [int32, timespec.type])
        read = cgutils.get_or_insert_function(builder.module, kind, "clock_gettime")
        builder.call(read, [int32(clock), timespec])
        seconds, nanoseconds = cgutils.unpack_tuple(builder, builder.load(timespec), 2)
        return builder.add(builder.mul(seconds, int64(10**9)), nanoseconds)

    return types.int64(), generate


@intrinsic
def thread_time_ns(context: Any) -> Any:
    """`time.thread_time_ns` for kernels. It stands still while other processes have the core."""
    return _reader(time.CLOCK_THREAD_CPUTIME_ID)


@intrinsic
def monotonic_ns(context: Any) -> Any:
    """`time.monotonic_ns` for kernels. It needs no system call, so it can time a microsecond."""
    return _reader(time.CLOCK_MONOTONIC)
