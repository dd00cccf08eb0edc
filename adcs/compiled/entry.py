"""Call a kernel from Python many times over, without Numba's dispatch."""

from typing import Any, TypeVar

import numba

F = TypeVar("F")


def entry_point(kernel: F, *arguments: Any) -> F:
    """Compile `kernel` for arguments like these. It must then be given no other types.

    Numba otherwise works out the types of nested tuples again on every call, which takes far
    longer than the flight step does.
    """
    if numba.config.DISABLE_JIT:
        return kernel
    return kernel.compile(tuple(map(numba.typeof, arguments)))  # type: ignore[attr-defined]
