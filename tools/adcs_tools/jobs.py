"""Run independent jobs on all local cores."""

import itertools
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from typing import Any, NamedTuple, TypeVar

from adcs_tools import terminal

J = TypeVar("J")
R = TypeVar("R")

KILLED_ITS_WORKERS = "its worker died three times"
_QUEUED_FOR_EACH_WORKER = 3


class Lost(NamedTuple):
    """The result of a job that kills whichever worker takes it."""

    cause: str


def local_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_jobs(
    function: Callable[[J], R], jobs: Sequence[J], label: str, workers: int | None = None
) -> list[R]:
    """`function` of each job, in order, with a progress bar. It must be importable by name."""
    results: dict[int, R] = {}
    with terminal.progress(label, len(jobs)) as advance:
        for index, result in finish_locally(function, enumerate(jobs), workers):
            if isinstance(result, Lost):
                raise RuntimeError(f"{label}: job {index}: {result.cause}")
            results[index] = result
            advance(1)
    return [results[index] for index in range(len(jobs))]


def finish_locally(
    function: Callable[[J], R], jobs: Iterable[tuple[int, J]], workers: int | None = None
) -> Iterator[tuple[int, R | Lost]]:
    """Numbered results as they finish. The work of a worker that dies is done again."""
    workers, waiting = workers or local_cores(), iter(jobs)
    if sys.platform == "win32":
        workers = min(workers, 61)  # the most that its pool takes
    # The first job runs here, so that what it compiles is in the cache for every worker.
    for index, job in itertools.islice(waiting, 1 if workers > 1 else None):
        yield index, function(job)
    while suspects := (yield from _until_broken(function, waiting, workers)):
        for index, job in suspects:  # one at a time, to tell the culprit from the bystanders
            for _ in range(2):
                if not (yield from _until_broken(function, iter([(index, job)]), 1)):
                    break
            else:
                yield index, Lost(KILLED_ITS_WORKERS)


def _until_broken(
    function: Callable[[J], R], waiting: Iterator[tuple[int, J]], workers: int
) -> Any:
    """Yield results from one pool. Returns the jobs that were in it if a worker died."""
    running: dict[Future[R], tuple[int, J]] = {}
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _prepare_worker)
    try:
        while True:
            for entry in itertools.islice(
                waiting, _QUEUED_FOR_EACH_WORKER * workers - len(running)
            ):
                try:
                    running[pool.submit(function, entry[1])] = entry
                except BrokenProcessPool:
                    return [entry, *running.values()]
            if not running:
                return []
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                if isinstance(future.exception(), BrokenProcessPool):
                    return list(running.values())
                yield running.pop(future)[0], future.result()
    finally:
        pool.shutdown(wait=not running, cancel_futures=True)


def _prepare_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    end_with_parent()


def end_with_parent() -> None:
    """Make this child process end when its parent does, even if that is killed."""

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()
