"""Fly flight code against the simulator."""

import time
from collections.abc import Iterator
from typing import Any

import numba

from adcs.compiled import Table
from adcs.compiled.entry import entry_point
from adcs.config import Config
from adcs.events import Event
from adcs.flight.actuation import share_out
from adcs.flight.narration import describe
from adcs.flight.step import new_state, plan
from adcs.flight.telemetry import EVENT_ROOM, Telemetry, new_telemetry, record_step
from adcs.maths.vector import ZERO
from adcs.models.window import Window
from adcs.signals import Commands, Readings
from adcs.state import FlightState
from fdir.detectors import Detector
from fdir.settings import Settings
from fdir.supervisor import Supervisor, supervise_with_evidence
from sim.onboard.parameters import flight_parameters
from sim.results.aim import aim_columns
from sim.results.calibration import TrueCalibration
from sim.results.columns import Chunk, flight_columns, truth_columns
from sim.scenario.loading import load_scenario
from sim.scenario.schema import Scenario
from sim.simulator import MAX_STRETCH, Simulator
from sim.world.dynamics import advance
from sim.world.loop import fly
from sim.world.plant import Plant
from sim.world.truth import Truth, World
from sim.wrong_uploads import believed_ephemeris


class ClosedLoop:
    """One run. Making it checks the scenario's orbit and models, and compiles little."""

    def __init__(self, scenario: Scenario, law: Any = None, detector: Any = None) -> None:
        self.scenario = scenario
        self.parameters = flight_parameters(scenario, law, detector)
        self.simulator = Simulator(scenario)
        self.state = new_state(self.parameters, self.simulator.guess)
        self._signals = (Readings(), Commands())
        self._events = Table(Event, EVENT_ROOM)

    def compile(self) -> None:
        """Compile the loop, or load it from the cache."""
        plant, telemetry = self.simulator.stretch(0), new_telemetry(self.parameters.config, 0)
        self._loop: Any = entry_point(fly, *self._arguments(plant, telemetry), 0)
        _compile_columns(self.parameters.config, plant)

    def chunks(self, longest: int = MAX_STRETCH) -> Iterator[Chunk]:
        """Fly to the end. The result does not depend on `longest`, the most steps in a chunk."""
        self.compile()
        config, names = self.parameters.config, self.scenario.sensor_names
        true_values = TrueCalibration(self.scenario, self.simulator.world, config)
        no_rows, started = new_telemetry(config, 0), time.perf_counter()
        for plant in self.simulator.stretches(longest):
            time_s = self.simulator.time_s
            believed_ephemeris(self.scenario, time_s).cover(self.state.window, time_s)
            telemetry = Telemetry._make(each.unfilled(len(plant.rows)) for each in no_rows)
            events = self._fly(plant, telemetry)
            columns = flight_columns(config, names, telemetry)
            columns |= truth_columns(names, plant, telemetry)
            columns |= aim_columns(config, plant, telemetry) | true_values.columns(plant)
            yield Chunk(columns, events, time.perf_counter() - started)
            started = time.perf_counter()

    def _arguments(self, plant: Plant, telemetry: Telemetry) -> tuple[Any, ...]:
        return plant, self.parameters, self.state, self._signals, telemetry, self._events

    def _fly(self, plant: Plant, telemetry: Telemetry) -> list[dict[str, Any]]:
        events, names, row = [], self.scenario.sensor_names, 0
        pointings = self.scenario.pointing_names
        while True:
            row, count = self._loop(*self._arguments(plant, telemetry), row)
            events += [describe(self._events[i], names, pointings) for i in range(count)]
            if row == len(plant.rows):
                return events


def _compile_columns(config: Config, plant: Plant) -> None:
    truth_columns((), plant, new_telemetry(config, 0))
    aim_columns(config, plant, new_telemetry(config, 0))


def compile_late_parts() -> None:
    """Put in the cache what the loop's compiler comes to last. It is the same for any scenario."""
    config, flight, commands, window = Config(), FlightState(), Commands(), Window()
    supervisor, world, truth = Supervisor(Settings(), Detector(0)), World(), Truth()
    memory = supervisor.new_memory(config)
    for kernel, *arguments in (
        (supervise_with_evidence, supervisor, memory, config, flight, Readings()),
        (advance, world, truth, commands),
        (record_step, config, flight, Readings(), new_telemetry(config, 0), 0),
        (share_out, config, flight, ZERO, commands),
        (plan, config, flight, window),
    ):
        kernel.part.compile(tuple(map(numba.typeof, arguments)))  # type: ignore[union-attr]
    _compile_columns(config, Simulator(load_scenario("reflection")).stretch(0))
