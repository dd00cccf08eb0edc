"""Run independent jobs on a Dask cluster."""

import contextlib
import functools
import hashlib
import importlib.metadata
import itertools
import logging
from collections.abc import Callable, Iterable, Iterator
from importlib import resources
from pathlib import Path
from typing import Any, TypeVar

from adcs.errors import InputError
from adcs_tools import terminal

J = TypeVar("J")
R = TypeVar("R")

_PATIENCE_S = 10
_CURE = "Install the same adcs-runtime on every machine"


class ClusterError(OSError):
    """The cluster failed, and no job is to blame."""


def finish_on_cluster(
    function: Callable[[J], R], jobs: Iterable[tuple[int, J]], scheduler: str
) -> Iterator[tuple[int, R]]:
    """Numbered results as they finish.

    Dask repeats the work of a lost worker a few times and then gives up, whether the job killed
    the workers or they were pre-empted. Such a job has no result, and the last error says so.
    """
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError('--scheduler needs Dask: pip install ".[cluster]"') from error
    try:
        client = Client(scheduler, timeout=_PATIENCE_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {scheduler}: no Dask scheduler answers ({error})") from error
    with _without_dasks_log(), client:
        try:
            _check_workers(client)
            lost = yield from _finish(client, function, iter(jobs))
        except InputError:
            raise
        except Exception as error:  # Dask has many ways to say that its scheduler has gone
            fault = "failed a job" if client.status == "running" else "was lost"
            raise ClusterError(f"the scheduler at {scheduler} {fault} ({error!r})") from error
    if lost:
        raise ClusterError(
            f"{lost:,} of the jobs lost every worker that took them, and are not counted. If that "
            "recurs, leave out --scheduler to find which of them is to blame"
        )


@functools.cache
def release() -> str:
    """The version, and a digest of the code that flies, since checkouts share a version."""
    digest = hashlib.sha256()
    for package in ("adcs", "fdir", "sim"):
        for path in sorted(Path(str(resources.files(package))).rglob("*.py"), key=Path.as_posix):
            digest.update(path.read_text("utf-8").encode())
    return f"{importlib.metadata.version('adcs-runtime')} ({digest.hexdigest()[:8]})"


@contextlib.contextmanager
def _without_dasks_log() -> Iterator[None]:
    """Silence Dask's log, which would bury the message for a lost scheduler in tracebacks."""
    logging.disable(logging.ERROR)
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)


def _check_workers(client: Any) -> None:
    answers = client.run(release, on_error="return")
    if not answers:
        terminal.warn(f"{client.scheduler.address} has no workers yet; waiting for some")
    for worker, answer in answers.items():
        if isinstance(answer, str):
            _check_release(f"the worker {worker}", answer, release())
        elif not isinstance(answer, OSError):  # which a worker that has just died gives
            raise InputError(
                f"the worker {worker} has an older version, or none ({answer}). {_CURE}"
            )


def _check_release(who: str, theirs: str, ours: str) -> None:
    if theirs != ours:
        raise InputError(f"{who} has version {theirs}, and this machine {ours}. {_CURE}")


def _do_job(function: Callable[[J], R], job: J, senders_release: str) -> R:
    """A worker may have joined since they were all checked."""
    _check_release("a worker", release(), senders_release)
    return function(job)


def _finish(client: Any, function: Callable[[J], R], waiting: Iterator[tuple[int, J]]) -> Any:
    """Yield numbered results. Returns how many jobs Dask gave up."""
    from distributed import KilledWorker, as_completed

    finished, lost = as_completed(loop=client.loop), 0
    running: dict[Any, int] = {}
    while True:
        room = 8 * max(sum(client.nthreads().values()), 4) - len(running)
        for index, job in itertools.islice(waiting, max(room, 0)):
            future = client.submit(_do_job, function, job, release(), pure=False)
            running[future] = index
            finished.add(future)
        if not running:
            return lost
        for future in finished.next_batch():
            index = running.pop(future)
            try:
                yield index, future.result()
            except KilledWorker:
                lost += 1
