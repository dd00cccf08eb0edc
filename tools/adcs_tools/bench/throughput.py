"""Our closed loop and Basilisk's, in turn on one core."""

import importlib.util
import itertools
import json
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from sim.run import simulate
from sim.scenario.loading import load_scenario

_ORBITS = 3


def measure_throughput(rounds: int, advance: Callable[[float], None]) -> dict[str, Any]:
    """`reflection` at 10 Hz dynamics, and under `cases` each scenario at each matched rate."""
    keys = list(itertools.product(("reflection", "as-built"), (10, 1)))
    speeds: dict[Any, list[tuple[float, float]]] = {key: [] for key in keys}
    peer: dict[int, list[float]] = {10: [], 1: []}
    with tempfile.TemporaryDirectory() as folder:
        _speeds("reflection", 10, 0, Path(folder, "warm-up"))
        for index in range(rounds):
            for name, rate_hz in keys:
                place = Path(folder, f"{name}-{rate_hz}-{index}")
                speeds[name, rate_hz].append(_speeds(name, rate_hz, index, place))
            for rate_hz in peer if importlib.util.find_spec("Basilisk") else ():
                peer[rate_hz].append(_basilisk_speed(rate_hz))
            advance(1)
    cases = [
        {"scenario": name, "dynamics_hz": rate_hz, **_medians(speeds[name, rate_hz], peer[rate_hz])}
        for name, rate_hz in keys
    ]
    return cases[0] | {"cases": cases}


def _speeds(name: str, dynamics_hz: int, index: int, folder: Path) -> tuple[float, float]:
    """Simulated seconds a second, in memory and with writing."""
    changes = {"seed": index, "orbit.epoch": f"2026-01-{16 + index}", "dynamics_hz": dynamics_hz}
    run = simulate(load_scenario(name, changes | {"orbits": _ORBITS}))
    started = time.perf_counter()
    run.save(folder)
    flown_s, wall_s = run.summary["simulated_s"], run.summary["wall_s"]
    return flown_s / wall_s, flown_s / (wall_s + time.perf_counter() - started)


def _medians(speeds: list[tuple[float, float]], peer: list[float]) -> dict[str, float | None]:
    """Basilisk's figures are None without it."""
    ours, ours_written = map(statistics.median, zip(*speeds, strict=True))
    theirs = statistics.median(peer) if peer else None
    return {
        "simulated_s_per_s": ours,
        "simulated_s_per_s_with_writing": ours_written,
        "basilisk_simulated_s_per_s": theirs,
        "ratio": ours / theirs if theirs else None,
        "ratio_with_writing": ours_written / theirs if theirs else None,
    }


def _basilisk_speed(dynamics_hz: int) -> float:
    script = str(Path(__file__).with_name("basilisk_orbit.py"))
    command = [sys.executable, script, "--dynamics-hz", str(dynamics_hz)]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return json.loads(output.splitlines()[-1])["simulated_s_per_wall_s"]
