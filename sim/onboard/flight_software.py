"""The flight step, called from Python in anyone's simulator."""

import math
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from adcs.compiled.entry import entry_point
from adcs.compiled.records import Floats, memory_of
from adcs.errors import InputError
from adcs.estimation.ekf import variance_at
from adcs.estimation.layout import learned
from adcs.executive.drivers import Sample
from adcs.executive.samples import SampleReader
from adcs.flight.narration import describe
from adcs.flight.step import new_state, step
from adcs.flight.telemetry import new_telemetry, record_step
from adcs.models.ephemeris import window_index
from adcs.signals import Commands, Readings
from adcs.state import Mode
from sim.onboard.config import flight_ephemeris
from sim.onboard.parameters import flight_parameters
from sim.scenario.schema import Scenario

_LATEST_S = 1e9
_ORBIT_CHECKS = 2000
_MODE_NAMES = {mode.value: mode.name.lower() for mode in Mode}


class Answer(NamedTuple):
    """One step's commands and estimates. Later steps do not change it."""

    wheel_torques_n_m: Floats  # of each motor on its wheel, to hold until the next step
    dipoles_a_m2: Floats  # of each torquer
    attitude: Floats  # scalar first, body to GCRS
    attitude_sigma_rad: Floats  # about each body axis
    rate_rad_s: Floats
    mode: str
    flagged: tuple[str, ...]
    events: list[dict[str, Any]]  # as in `events.jsonl`


class Calibrated(NamedTuple):
    """One estimate of the calibration, in the unit that ends its name."""

    value: float
    sigma: float


class FlightSoftware:
    """The flight step alone, from no attitude. `law` and `detector` are as for `simulate`."""

    def __init__(self, scenario: Scenario, *, law: Any = None, detector: Any = None) -> None:
        self._parameters = parameters = flight_parameters(scenario, law, detector)
        self._config = config = parameters.config
        self._pointings = scenario.pointing_names
        self._names, self._ephemeris = scenario.sensor_names, flight_ephemeris(scenario)
        self._state, readings, commands = new_state(parameters), Readings(), Commands()
        self._time_s = -math.inf
        self._window_index: int | None = None
        self._reader = SampleReader(config, self._names, readings)
        telemetry = new_telemetry(config, rows=1)
        self._stepping = parameters, self._state, readings, commands
        self._recording = config, self._state.flight, readings, telemetry, 0
        self._step = entry_point(step, *self._stepping)
        self._record_step = entry_point(record_step, *self._recording)

        # Views, since looking a record's field up takes as long as a step.
        row, self._log = telemetry.flight[0], self._state.flight.log
        self._answer = (
            commands.wheel_torques_n_m[: config.wheel_count],
            commands.dipoles_a_m2[: config.torquer_count],
            row.attitude,
            row.attitude_sigma_rad,
            row.rate_rad_s,
        )
        self._clock, self._mode = memory_of(readings)["time_s"], memory_of(row)["mode"]
        self._flagged = telemetry.sensors.array["flagged"][0]
        self._event_count = memory_of(self._log)["count"]

    def step(self, time_s: float, sample: Sample) -> Answer:
        """`time_s` counts from the scenario's epoch. After an `InputError`, nothing has changed."""
        if not (isinstance(time_s, Real) and abs(float(time_s)) <= _LATEST_S):
            raise InputError(f"time_s must be seconds from the scenario's epoch, not {time_s!r}")
        if time_s <= self._time_s:
            raise InputError(f"time_s must increase, but {time_s} follows {self._time_s}")
        self._reader.take(sample)
        if (index := window_index(time_s)) != self._window_index:
            self._ephemeris.check(time_s, max(300.0, time_s / _ORBIT_CHECKS))
            self._ephemeris.fill(self._state.window, index)
            self._window_index = index
        self._clock[...] = self._time_s = float(time_s)
        self._step(*self._stepping)
        self._record_step(*self._recording)
        torques, dipoles, attitude, sigma, rate = map(np.array, self._answer)
        flags = zip(self._names, self._flagged.tolist(), strict=True)
        flagged = tuple(name for name, is_flagged in flags if is_flagged)
        events = [
            describe(self._log.events[i], self._names, self._pointings)
            for i in range(self._event_count)
        ]
        mode = _MODE_NAMES[int(self._mode)]
        return Answer(torques, dipoles, attitude, sigma, rate, mode, flagged, events)

    def calibration(self) -> dict[str, Calibrated]:
        """What the filter has learned so far, by the names of telemetry's `cal_` columns."""
        ekf = self._state.flight.filter
        return {
            each.name: Calibrated(
                each.per_si * float(ekf.values[each.state]),
                each.per_si * math.sqrt(variance_at(ekf, each.state)),
            )
            for each in learned(self._config, self._names)
        }
