"""Compile in a process that then ends, since the compiler never gives its memory back."""

import contextlib
import gc
import multiprocessing
import warnings
from collections.abc import Callable, Iterator
from typing import Any

from numba.core import event

from adcs.files import cache_is_writable
from adcs_tools import terminal
from adcs_tools.jobs import end_with_parent, local_cores


class _NotCached(BaseException):
    """A kernel is not cached. It is no `Exception`, so that nothing takes it for a failure."""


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


class _Starter(event.Listener):
    def __init__(self, helper: Any) -> None:
        self._helper, self._tried = helper, False

    def on_start(self, _: Any) -> None:
        if not self._tried and local_cores() > 1 and cache_is_writable():
            with contextlib.suppress(OSError):
                self._helper.start()
        self._tried = True

    def on_end(self, _: Any) -> None:
        gc.freeze()  # searching what the compiler leaves for garbage takes longer than a short run


@contextlib.contextmanager
def second_compiler() -> Iterator[None]:
    """If this block compiles, another core works on the closed loop from its other end.

    The two meet through the cache, so nothing is lost if the helper is slow or fails.
    """
    helper = multiprocessing.get_context("spawn").Process(target=_compile_late_parts, daemon=True)
    try:
        with event.install_listener("numba:compile", _Starter(helper)):
            yield
    finally:
        if helper.pid:
            helper.kill()
            helper.join()


def _compile_late_parts() -> None:
    end_with_parent()
    with contextlib.suppress(Exception, KeyboardInterrupt):
        from sim.closed_loop import compile_late_parts

        compile_late_parts()
