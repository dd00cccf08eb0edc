"""Compile in a process that then ends, since the compiler never gives its memory back."""

import contextlib
import multiprocessing
import os
from collections.abc import Callable
from typing import Any

from numba.core import event

from adcs.files import cache_folder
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
    """Leave all that `work` compiles in the cache. If it is there already, this only loads it."""
    try:
        with event.install_listener("numba:compile", _Tripwire()):
            work()
    except _NotCached:
        if _cache_is_writable():
            # Forked, because under an emulator Python may not be able to start itself.
            compiler = multiprocessing.get_context("fork").Process(target=_compile, args=(work,))
            compiler.start()
            compiler.join()


def _cache_is_writable() -> bool:
    with contextlib.suppress(OSError):
        cache_folder().mkdir(parents=True, exist_ok=True)
    return os.access(cache_folder(), os.W_OK)


def _compile(work: Callable[[], object]) -> None:
    """Any error is left for the parent to meet and report."""
    end_with_parent()
    with contextlib.suppress(Exception, KeyboardInterrupt), terminal.progress("Preparing", 1):
        work()
