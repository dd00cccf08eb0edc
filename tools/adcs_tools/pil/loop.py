"""The closed loop, with an exported library where `adcs simulate` has the flight step."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from adcs.compiled import Table
from adcs.compiled.entry import entry_point
from adcs.compiled.records import memory_of
from adcs.events import Event
from adcs.flight.narration import describe
from adcs.flight.telemetry import Telemetry
from adcs.signals import Commands, Readings
from adcs.standalone.functions import Status
from adcs_tools.pil.program import Processor
from adcs_tools.pil.structs import answer_dtype
from sim.closed_loop import ClosedLoop
from sim.scenario.schema import Scenario
from sim.world.plant import Plant, drive_plant, read_plant


class LibraryLoop(ClosedLoop):
    """A run whose `task` stands for the user's own code.

    Before each step the task may call the library, or change the readings and their stamp. It
    returns any events of its own.
    """

    def __init__(self, scenario: Scenario, processor: Processor) -> None:
        super().__init__(scenario)
        self.processor, self.refused_steps = processor, 0
        self.task: Callable[[float, Readings], list[dict[str, Any]] | None] = lambda *_: None
        lengths = processor.manifest.table_lengths
        readings, commands = self._signals
        self._answer = answer_dtype(lengths)
        self._read = (
            memory_of(readings)["time_s"],
            readings.sensors.array[: lengths["sensors"]].view(np.uint8),
            readings.wheel_speeds_rad_s[: lengths["wheels"]],
        )
        self._torques = commands.wheel_torques_n_m[: lengths["wheels"]]
        self._dipoles = commands.dipoles_a_m2[: lengths["torquers"]]

    def compile(self) -> None:
        plant = self.simulator.stretch(0)
        self._read_plant = entry_point(read_plant, plant, 0, Readings())
        self._drive_plant = entry_point(drive_plant, plant, Commands())

    def _fly(self, plant: Plant, telemetry: Telemetry) -> list[dict[str, Any]]:
        (readings, commands), size = self._signals, self._answer.itemsize
        rows, first_step = len(plant.rows), plant.truth.steps
        times_s = (first_step + np.arange(rows)) / self.scenario.rate_hz
        answers, events = np.zeros(rows, self._answer), []
        content = answers.view(np.uint8).data
        torques, dipoles = (answers["commands"][name] for name in Commands.dtype.names or ())
        for row, time_s in enumerate(times_s.tolist()):
            self._read_plant(plant, row, readings)
            events += self.task(time_s, readings) or []
            read = b"".join([part.tobytes() for part in self._read])
            content[row * size : (row + 1) * size] = self.processor.step(read, size)
            self._torques[:], self._dipoles[:] = torques[row], dipoles[row]
            self._drive_plant(plant, commands)
        flown = answers["status"] == Status.OK
        self.refused_steps += int(np.count_nonzero(~flown))
        _fill(telemetry, answers["report"], times_s)
        events += self._events_in(answers["report"]["log"][flown], times_s[flown])
        return sorted(events, key=lambda event: event["t_s"])

    def _events_in(self, logs: NDArray[Any], times_s: NDArray[Any]) -> list[dict[str, Any]]:
        names = self.scenario.sensor_names, self.scenario.pointing_names
        return [
            describe(Event(time_s=times_s[row], code=code, subject=subject, reason=why), *names)
            for row in np.flatnonzero(logs["count"])
            for _, code, subject, why in logs["events"][row, : logs["count"][row]].tolist()
        ]


def _fill(telemetry: Telemetry, reports: NDArray[Any], times_s: NDArray[Any]) -> None:
    """A step that was refused repeats the row before it. Times are the simulator's."""
    telemetry.flight.array[:] = reports["flight"][:, 0]
    telemetry.flight.array["time_s"] = times_s
    tables: dict[str, Table[Any]] = {
        "sensors": telemetry.sensors,
        "wheels": telemetry.wheels,
        "calibration": telemetry.states,
        "suspects": telemetry.suspects,
    }
    for name, table in tables.items():
        rows: Any = reports[name]
        table.array[:] = rows[:, : table.array.shape[1]]
