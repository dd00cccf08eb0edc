"""Compile in a process that then ends, since the compiler never gives its memory back."""

import contextlib
import multiprocessing
import warnings
from collections.abc import Callable
from typing import Any

from numba.core import event

from adcs.files import cache_is_writable
from adcs_tools import terminal
from adcs_tools.jobs import end_with_parent


class _NotCached(BaseException):
    """Not an `Exception`, so that nothing on the way up takes it for a failure of its own."""


class _Tripwire(event.Listener):
    def on_start(self, _: Any) -> None:
        raise _NotCached

    def on_end(self, _: Any) -> None:
        pass


def precompile(work: Callable[[], object]) -> None:
    """Leave all that `work` compiles in the cache. If it is there already, this only loads it.

    `work` must be picklable. If no child can start, as under some emulators, the caller compiles.
    """
    try:
        with event.install_listener("numba:compile", _Tripwire()):
            work()
    except _NotCached:
        if cache_is_writable():
            spawn = multiprocessing.get_context("spawn")
            compiler = spawn.Process(target=_compile, args=(work,), daemon=True)
            with contextlib.suppress(OSError):
                compiler.start()
                compiler.join()


def _compile(work: Callable[[], object]) -> None:
    """Any error or warning is left for the parent to meet and report."""
    end_with_parent()
    warnings.simplefilter("ignore")
    with contextlib.suppress(Exception, KeyboardInterrupt), terminal.progress("Preparing", 1):
        work()
