"""Run every measurement on one core, and show the results."""

import os
import platform
from collections.abc import Callable
from typing import Any

from adcs_tools import terminal
from adcs_tools.bench.commands import Cost, measure_help, measure_simulate
from adcs_tools.bench.latency import measure_from_python, measure_law, measure_step
from adcs_tools.bench.throughput import measure_throughput
from sim.scenario.software import LAWS


def run_suite(quick: bool) -> dict[str, Any]:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    rounds, laws = (3, LAWS[:1]) if quick else (7, LAWS)
    commands: dict[str, Callable[[], Cost]] = {
        "help": measure_help,
        "one_orbit": lambda: measure_simulate(1),
    }
    if not quick:
        commands["one_orbit_first_time"] = lambda: measure_simulate(1, empty_cache=True)
        commands["100_orbits"] = lambda: measure_simulate(100)

    results: dict[str, Any] = {"machine": platform.machine(), "laws": {}, "commands": {}}
    with terminal.progress("Measuring", rounds + 1 + len(laws) + len(commands)) as advance:
        results["throughput"] = measure_throughput(rounds, advance)
        results["step"] = measure_step(orbits=10)
        results["flight_software"] = measure_from_python()
        advance(1)
        for law in laws:
            results["laws"][law] = measure_law(law)
            advance(1)
        for name, measure in commands.items():
            results["commands"][name] = measure()._asdict()
            advance(1)
    return results


def show(results: dict[str, Any]) -> None:
    step, speeds = results["step"], []
    for case in results["throughput"]["cases"]:
        label = f"{case['scenario']}, {case['dynamics_hz']} Hz"
        speeds.append(
            (label, round(case["simulated_s_per_s"]), case["ratio"], case["ratio_with_writing"])
        )
    headings = ("Closed loop", "simulated s a second", "times Basilisk", "with writing")
    terminal.print_table(headings, speeds)
    latencies = {
        "reflection": step,
        **{f"  {name}": each for name, each in step["stages"].items()},
        "as-built, FlightSoftware.step": results["flight_software"],
        **{f"{each['scenario']}, {law}": each for law, each in results["laws"].items()},
    }
    keys = ("median_us", "p99_9_us", "uninterrupted_p99_9_us")
    rows = [(name, *map(each.get, keys)) for name, each in latencies.items()]
    terminal.print_table(("\nFlight step", "median µs", "99.9% µs", "uninterrupted"), rows)
    costs = [(name.replace("_", " "), *each.values()) for name, each in results["commands"].items()]
    terminal.print_table(("\nCommand", "seconds", "peak MB"), costs)
