"""Slow work, kept off the flight loop."""

import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

T = TypeVar("T")


class Worker:
    """One thread with a bounded queue.

    It starts at once, so that it does not inherit the loop's real-time priority or CPU, and it
    never keeps the process from exiting. The standard thread pool does none of this.
    """

    def __init__(self, name: str, backlog: int = 256) -> None:
        self._jobs: queue.Queue[tuple[Callable[[], Any], Future[Any]]] = queue.Queue(backlog)
        threading.Thread(target=self._work, name=name, daemon=True).start()

    def submit(self, job: Callable[[], T]) -> Future[T]:
        """Never waits: with the queue full, the job fails."""
        future: Future[T] = Future()
        try:
            self._jobs.put_nowait((job, future))
        except queue.Full as error:
            future.set_exception(error)
        return future

    def _work(self) -> None:
        while True:
            job, future = self._jobs.get()
            try:
                future.set_result(job())
            except Exception as error:
                future.set_exception(error)
