"""How long the flight step takes when compiled code calls it, in a closed loop."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from adcs.compiled import kernel
from adcs.executive import Sample
from adcs.flight.step import (
    Parameters,
    State,
    advance_estimate,
    observe,
    plan,
    steer,
    step,
    update_estimate,
)
from adcs.ports import supervise
from adcs.signals import Commands, Readings
from adcs_tools.bench.stopwatch import monotonic_ns
from sim import design
from sim.closed_loop import ClosedLoop
from sim.onboard.config import flight_ephemeris
from sim.onboard.flight_software import FlightSoftware
from sim.results.columns import reading_columns
from sim.run import Run, simulate
from sim.scenario.loading import load_scenario
from sim.scenario.software import LAWS
from sim.world.plant import Plant, drive_plant, read_plant

STAGES = ("predict", "observe", "supervise", "fuse", "plan", "steer")
_SLEWS = 20


def measure_step(orbits: int) -> dict[str, Any]:
    """The default scenario's step, whole and by stage. Each includes one read of the clock."""
    scenario = load_scenario("reflection", {"orbits": orbits})
    by_stage = np.diff(clock_readings(ClosedLoop(scenario), time_stages, len(STAGES) + 1))
    stages = {name: _percentiles(by_stage[:, i]) for i, name in enumerate(STAGES)}
    return {
        **_percentiles(np.diff(clock_readings(ClosedLoop(scenario), time_steps, 2))),
        "stages": stages,
    }


def measure_law(law: str) -> dict[str, Any]:
    """The whole step through slews, where a solver works hardest."""
    name, duration_s = ("slew", 150) if law in LAWS[:2] else ("microsat-slew", 40)
    base = load_scenario(name, {"control.law": law, "duration_s": duration_s})
    slews = [base.changed({"seed": seed}) for seed in range(_SLEWS)]
    first, *repeats = (
        np.vstack([np.diff(clock_readings(ClosedLoop(slew), time_steps, 2)) for slew in slews])
        for _ in range(3)
    )
    # A step is the same work in every flight, cold caches included. An interruption strikes once.
    own = _percentiles(np.median([first, *repeats], axis=0))
    return {"scenario": name, **_percentiles(first), "uninterrupted_p99_9_us": own["p99_9_us"]}


def measure_from_python() -> dict[str, Any]:
    """`FlightSoftware.step` on an orbit of `as-built`'s readings, with the answer's copying."""
    run = simulate(load_scenario("as-built"))
    flight, times_ns = FlightSoftware(run.scenario), []
    for time_s, sample in recorded_samples(run):
        began_ns = time.perf_counter_ns()
        flight.step(time_s, sample)
        times_ns.append(time.perf_counter_ns() - began_ns)
    return _percentiles(np.array(times_ns))


def recorded_samples(run: Run) -> Iterator[tuple[float, Sample]]:
    """What flight code was given at each step."""
    log, scenario = run.telemetry, run.scenario
    kinds = zip(scenario.sensor_names, design.sensors(scenario), strict=True)
    columns = {name: reading_columns(name, sensor.kind) for name, sensor in kinds}
    for row, time_s in enumerate(log["t_s"].tolist()):
        fresh = (name for name in columns if log[f"{name}_valid"][row])
        readings = {name: [float(log[each][row]) for each in columns[name]] for name in fresh}
        speeds = [float(log[f"{name}_speed_rad_s"][row]) for name in scenario.wheel_names]
        yield time_s, Sample(readings, speeds)


def clock_readings(loop: ClosedLoop, timed_loop: Any, marks: int) -> NDArray[np.int64]:
    ephemeris = flight_ephemeris(loop.scenario)
    signals, pieces = (Readings(), Commands()), []
    for plant in loop.simulator.stretches():
        ephemeris.cover(loop.state.window, loop.simulator.time_s)
        pieces.append(np.zeros((len(plant.rows), marks), np.int64))
        timed_loop(plant, loop.parameters, loop.state, signals, pieces[-1])
    return np.vstack(pieces)


def _percentiles(times_ns: NDArray[Any]) -> dict[str, float]:
    median, tail = np.percentile(times_ns, [50, 99.9]) / 1e3
    return {"median_us": float(median), "p99_9_us": float(tail)}


@kernel
def time_steps(
    plant: Plant,
    parameters: Parameters,
    state: State,
    signals: tuple[Readings, Commands],
    clock_ns: NDArray[np.int64],
) -> None:
    readings, commands = signals
    for row in range(len(plant.rows)):
        read_plant(plant, row, readings)
        clock_ns[row, 0] = monotonic_ns()
        step(parameters, state, readings, commands)
        clock_ns[row, 1] = monotonic_ns()
        drive_plant(plant, commands)


@kernel
def time_stages(
    plant: Plant,
    parameters: Parameters,
    state: State,
    signals: tuple[Readings, Commands],
    clock_ns: NDArray[np.int64],
) -> None:
    """The calls of `step`, with the clock read between them."""
    (readings, commands), config, flight = signals, parameters.config, state.flight
    for row in range(len(plant.rows)):
        read_plant(plant, row, readings)
        marks, last_attitude = clock_ns[row], flight.filter.attitude
        marks[0] = monotonic_ns()
        advance_estimate(config, flight, state.window, readings)
        marks[1] = monotonic_ns()
        observe(config, flight, state.window, readings)
        marks[2] = monotonic_ns()
        supervise(parameters.supervisor, state.supervisor, config, flight, readings)
        marks[3] = monotonic_ns()
        update_estimate(config, flight, last_attitude)
        marks[4] = monotonic_ns()
        plan(config, flight, state.window)
        marks[5] = monotonic_ns()
        steer(parameters.law, state.law, config, flight, commands)
        marks[6] = monotonic_ns()
        flight.steps += 1
        drive_plant(plant, commands)
