"""The one decorator behind which all code is compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from adcs.compiled.dispatchers import Entry

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile `function` on first use and keep the result on disk.

    Numba's memory runtime is left out, so code that allocates does not compile and no time goes
    on reference counts. Division by zero gives infinity or NaN rather than raising.
    """
    return function if numba.config.DISABLE_JIT else cast(F, Entry(function))
