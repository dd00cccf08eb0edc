"""The default closed loop and Basilisk's, in turn on one core."""

import importlib.util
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
    """Simulated seconds a second, as medians over the rounds. Basilisk's is None without it."""
    scenario = load_scenario("reflection", {"orbits": _ORBITS})
    has_basilisk = importlib.util.find_spec("Basilisk") is not None
    in_memory, written, peer = [], [], []
    with tempfile.TemporaryDirectory() as folder:
        simulate(scenario).save(Path(folder, "warm-up"))
        for index in range(rounds):
            run = simulate(
                scenario.changed({"seed": index, "orbit.epoch": f"2026-01-{16 + index}"})
            )
            started = time.perf_counter()
            run.save(Path(folder, str(index)))
            writing_s = time.perf_counter() - started
            in_memory.append(run.summary["simulated_s"] / run.summary["wall_s"])
            written.append(run.summary["simulated_s"] / (run.summary["wall_s"] + writing_s))
            if has_basilisk:
                peer.append(_basilisk_speed())
            advance(1)
    ours, ours_written = statistics.median(in_memory), statistics.median(written)
    theirs = statistics.median(peer) if peer else None
    return {
        "simulated_s_per_s": ours,
        "simulated_s_per_s_with_writing": ours_written,
        "basilisk_simulated_s_per_s": theirs,
        "ratio": ours / theirs if theirs else None,
        "ratio_with_writing": ours_written / theirs if theirs else None,
    }


def _basilisk_speed() -> float:
    command = [sys.executable, str(Path(__file__).with_name("basilisk_orbit.py"))]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return json.loads(output.splitlines()[-1])["simulated_s_per_wall_s"]
