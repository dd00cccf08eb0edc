"""The one decorator behind which all code is compiled."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

from adcs.compiled.cache import SourceKeyedCache

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile `function` on first use and keep the result on disk.

    Numba's memory runtime is left out, so code that allocates does not compile and no time goes
    on reference counts. Division by zero gives infinity or NaN rather than raising.
    """
    compiled = numba.njit(_nrt=False, error_model="numpy", nogil=True, no_cfunc_wrapper=True)(
        function
    )
    if not numba.config.DISABLE_JIT:
        compiled._cache = SourceKeyedCache(function)
    return compiled
