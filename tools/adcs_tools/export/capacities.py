"""Work in a process of its own, whose records are cut to one spacecraft as a library's are."""

import contextlib
import json
import os
import pickle
import subprocess
import sys
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

from adcs.compiled import capacity
from adcs.config import Config
from adcs.errors import InputError
from adcs.flight.narration import pointing_names
from adcs.models.earthshine import RAYS
from adcs.models.window import KNOTS

T = TypeVar("T")


def table_lengths(config: Config) -> dict[str, int]:
    """C has no empty arrays, so each table keeps one row. The schedule keeps all, for uploads."""
    lengths = {
        "sensors": config.sensor_count,
        "wheels": config.wheel_count,
        "torquers": config.torquer_count,
        "pointings": len(pointing_names(config)),
        "states": config.layout.count,
        "rays": RAYS if config.layout.albedo else 0,
        "knots": KNOTS,  # a window that slides needs no margins
    }
    return {table: max(length, 1) for table, length in lengths.items()}


@contextlib.contextmanager
def in_cut_process(
    lengths: dict[str, int], job: Callable[..., T], *arguments: Any
) -> Iterator[Callable[[], T]]:
    """Start a job, and yield a function that waits for its result."""
    changes = {capacity.VARIABLE: json.dumps(lengths), "PYTHONPATH": os.pathsep.join(sys.path)}
    with TemporaryDirectory() as scratch:
        exchange = Path(scratch, "exchange")
        exchange.write_bytes(pickle.dumps((job, arguments)))
        command = [sys.executable, "-P", "-c", f"import {__name__} as it; it.serve()", exchange]
        child = subprocess.Popen(
            list(map(str, command)), env=os.environ | changes, stdout=subprocess.DEVNULL
        )

        def wait() -> T:
            if status := child.wait():
                raise OSError(f"the compiler ended with status {status}")
            result = pickle.loads(exchange.read_bytes())
            if isinstance(result, InputError):
                raise result
            return result

        try:
            yield wait
        finally:
            child.kill()
            child.wait()


def serve() -> None:
    """The child's side. Its parent has already shown any warning."""
    exchange = Path(sys.argv[1])
    warnings.simplefilter("ignore")
    with contextlib.suppress(KeyboardInterrupt):
        job, arguments = pickle.loads(exchange.read_bytes())
        try:
            result = job(*arguments)
        except InputError as error:
            result = error
        exchange.write_bytes(pickle.dumps(result))
