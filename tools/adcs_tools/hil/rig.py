"""The closed loop, with a link where `adcs simulate` has a call."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from adcs.compiled.entry import entry_point
from adcs.compiled.records import memory_of
from adcs.errors import InputError
from adcs.executive.journal import narrate
from adcs.executive.load import Uploads
from adcs.flight.telemetry import Telemetry, new_telemetry
from adcs.link.messages import HOLD_STEPS, CommandsCodec, Cycle, Flags, ReadingsCodec, WireEvent
from adcs.link.telecommands import Verdict
from adcs.maths.quaternion import from_rotation_vector, multiply, quat
from adcs.maths.vector import vec3
from adcs.signals import Commands, Readings
from adcs_tools.hil.loading import flight_load
from adcs_tools.hil.phrases import Timed
from adcs_tools.hil.remote import RemoteFlight
from adcs_tools.hil.station import Station
from sim.results.aim import aim_columns
from sim.results.calibration import TrueCalibration
from sim.results.columns import Chunk, flight_columns, truth_columns
from sim.scenario.schema import Scenario
from sim.simulator import Simulator
from sim.world.plant import Plant, drive_plant, read_plant
from sim.wrong_uploads import wrong_uploads

_STRETCH_STEPS = 1000
_LINK_ROW = np.dtype(
    [
        ("link_heard", bool),
        ("link_had_readings", bool),
        ("jitter_s", float),
        ("cycle_time_s", float),
        ("overruns", int),
    ]
)


class Stretch(NamedTuple):
    """Some steps as they were flown. Turning them into columns can wait for another thread."""

    plant: Plant
    telemetry: Telemetry
    link: NDArray[Any]  # one row for each step flown
    events: list[WireEvent]
    wall_s: float


class Rig:
    """Making one compiles the simulator. `period_s` is in wall time, and zero for lockstep."""

    def __init__(
        self, scenario: Scenario, period_s: float, script: Sequence[Timed], diagnosed: bool = True
    ) -> None:
        self.scenario, self._period_s = scenario, period_s
        self.verdicts: list[dict[str, Any]] = []
        self.steps = self.unheard = 0
        self.latest: tuple[Plant, Telemetry, int] | None = None
        self.latest_cycle: Cycle | None = None
        self.latest_event: WireEvent | None = None
        self._script = deque(sorted(script, key=lambda timed: timed.time_s))
        for fault in wrong_uploads(scenario):
            raise InputError(
                f"faults: the flight process keeps its own {fault.target}, out of the simulator's "
                "reach. Upload wrong elements by telecommand, or use adcs simulate"
            )
        self._simulator = Simulator(scenario)
        self._load = flight_load(scenario, Uploads())
        self._config = self._load.parameters.config
        self._readings, self._commands = Readings(), Commands()
        self._sensors = self._readings.sensors.array[: self._config.sensor_count]
        self._speeds = self._readings.wheel_speeds_rad_s[: self._config.wheel_count]
        self._readings_codec = ReadingsCodec(self._config, self._readings)

        # The newest telemetry that the ground has.
        self._known = new_telemetry(self._config, 1)
        self._known.flight[0].attitude = self._known.flight[0].reference = self._simulator.guess[0]
        self._codec = CommandsCodec(self._config, self._commands, self._known, diagnosed)
        if not diagnosed:
            self._known.flight.array[["orbit_age_s", "along_track_m"]] = math.nan
            self._known.wheels.array["friction_n_m"] = self._known.suspects.array[:] = math.nan

        plant = self._simulator.stretch(0)
        self._read_plant = entry_point(read_plant, plant, 0, self._readings)
        self._drive_plant = entry_point(drive_plant, plant, self._commands)
        self._calibration = TrueCalibration(scenario, self._simulator.world, self._config)
        aim_columns(self._config, plant, new_telemetry(self._config, 0))
        truth_columns((), plant, new_telemetry(self._config, 0))
        self._carry_forward(0.0)

    def connect(self, station: Station) -> RemoteFlight:
        digests, guess = self._load.digests(), self._simulator.guess
        return RemoteFlight(station, self._codec, digests, guess, self._period_s)

    def stretches(self, flight: RemoteFlight, interrupted: Callable[[], bool]) -> Iterator[Stretch]:
        """Fly to the end. If that is cut short, the steps flown so far still come out."""
        for plant in self._simulator.stretches(_STRETCH_STEPS):
            rows, first_step, began = len(plant.rows), self.steps, time.perf_counter()
            telemetry, link = new_telemetry(self._config, rows), np.zeros(rows, _LINK_ROW)
            failure = None
            try:
                for row in range(rows):
                    if interrupted():
                        break
                    self._fly_step(flight, plant, telemetry, link, row)
            except Exception as error:
                failure = error
            if flown := self.steps - first_step:
                events, flight.events = flight.events, []
                yield Stretch(plant, telemetry, link[:flown], events, time.perf_counter() - began)
            if failure:
                raise failure
            if flown < rows:
                return

    def as_chunk(self, stretch: Stretch) -> Chunk:
        names, flown = self._load.sensor_names, len(stretch.link)
        columns = flight_columns(self._config, names, stretch.telemetry)
        columns |= truth_columns(names, stretch.plant, stretch.telemetry)
        columns |= aim_columns(self._config, stretch.plant, stretch.telemetry)
        columns |= self._calibration.columns(stretch.plant)
        columns = {name: values[:flown] for name, values in columns.items()}
        columns |= {name: stretch.link[name] for name in _LINK_ROW.names or ()}
        return Chunk(
            columns,
            [narrate(event, names, self.scenario.pointing_names) for event in stretch.events],
            stretch.wall_s,
        )

    def _fly_step(
        self, flight: RemoteFlight, plant: Plant, telemetry: Telemetry, link: NDArray[Any], row: int
    ) -> None:
        step, time_s = self.steps, self.steps / self.scenario.rate_hz
        while self._script and self._script[0].time_s <= time_s:
            self._send(flight.station, self._script.popleft())
        self._read_plant(plant, row, self._readings)
        cycle = flight.exchange(step, self._readings_codec.encode())
        if step - flight.commanded_step > HOLD_STEPS:
            memory_of(self._commands)[...] = 0
        self._drive_plant(plant, self._commands)

        # A packet that was lost may well have had its readings.
        had_readings = cycle is None or bool(cycle.flags & Flags.HAD_READINGS)
        if cycle:
            self._codec.take_telemetry(0)
            self.latest_cycle = cycle
            link[row] = True, had_readings, cycle.jitter_s, cycle.cycle_time_s, cycle.overruns
        else:
            self._carry_forward(1.0 / self.scenario.rate_hz)
            self.unheard += 1
            overruns = self.latest_cycle.overruns if self.latest_cycle else 0
            link[row] = False, False, math.nan, math.nan, overruns
        self._record(telemetry, row, time_s, had_readings)
        self.steps, self.latest = step + 1, (plant, telemetry, row)
        if flight.events:
            self.latest_event = flight.events[-1]

    def _carry_forward(self, duration_s: float) -> None:
        """The ground's best guess at an estimate that never reached it."""
        known = self._known.flight[0]
        turn = from_rotation_vector(vec3(duration_s * np.asarray(known.rate_rad_s)))
        known.attitude = multiply(quat(known.attitude), turn)

    def _record(self, telemetry: Telemetry, row: int, time_s: float, had_readings: bool) -> None:
        for table, known in zip(telemetry, self._known, strict=True):
            table.array[row] = known.array[0]  # type: ignore[attr-defined]
        telemetry.flight.array["time_s"][row] = time_s
        telemetry.wheels.array["speed_rad_s"][row] = self._speeds if had_readings else math.nan
        if had_readings:
            telemetry.sensors.array[["value", "valid", "label"]][row] = self._sensors

    def _send(self, station: Station, timed: Timed) -> None:
        entry = {"t_s": timed.time_s, "telecommand": timed.phrase}
        outcome: dict[str, Any] = entry | {"accepted": None, "reason": "no verdict came"}
        self.verdicts.append(outcome)

        def note(verdict: Verdict) -> None:
            outcome.update(accepted=verdict.accepted, reason=verdict.reason)

        station.queue(timed.command, note)
