"""The time and memory of whole commands, as a user meets them."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

_MAXRSS_BYTES = 1 if sys.platform == "darwin" else 1024
# A child's peak memory starts from its parent's, so a small process stands between.
_LAUNCHER = (
    "import resource, subprocess, sys;"
    "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


class Cost(NamedTuple):
    wall_s: float
    peak_mb: float


def measure_help() -> Cost:
    return min(_run(["--help"]) for _ in range(3))


def measure_simulate(orbits: int, empty_cache: bool = False) -> Cost:
    """Time `adcs simulate`, with its files and its report."""
    with tempfile.TemporaryDirectory() as folder:
        cache = {"ADCS_CACHE_DIR": str(Path(folder, "cache"))} if empty_cache else {}
        return _run(["simulate", "--orbits", str(orbits), "--out", str(Path(folder, "run"))], cache)


def _run(arguments: list[str], environment: dict[str, str] | None = None) -> Cost:
    command = [
        sys.executable,
        "-S",
        "-c",
        _LAUNCHER,
        sys.executable,
        "-m",
        "adcs_tools",
        *arguments,
    ]
    started = time.perf_counter()
    done = subprocess.run(
        command, env=os.environ | (environment or {}), capture_output=True, check=True
    )
    return Cost(time.perf_counter() - started, int(done.stdout) * _MAXRSS_BYTES / 1e6)
