"""The compiled loop that feeds recorded readings to the flight step."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from adcs.compiled import Record, Table, kernel
from adcs.compiled.records import Floats, copy_record
from adcs.config import Config
from adcs.events import MAX_EVENTS, Event
from adcs.flight.step import Parameters, State, step
from adcs.flight.telemetry import Telemetry, record_events, record_step
from adcs.maths.vector import Vec3, norm
from adcs.signals import Commands, Reading, Readings
from adcs.state import FlightState


class Moment(Record):
    """The dipole is the one applied from this row on. The loop fills in the last two."""

    time_s: float
    slip_s: float  # by which the step to this row was longer than its time stamps say
    jitter_s: float  # 1σ of that
    dipole_a_m2: Vec3
    field_strength_t: float
    sunlight: float


class Recording(NamedTuple):
    """Some consecutive rows. A wheel's speed or torque that was not recorded is NaN."""

    moments: Table[Moment]  # [row]
    sensors: Table[Reading]  # [row, sensor]
    wheel_speeds_rad_s: Floats  # [row, wheel]
    wheel_torques_n_m: Floats  # [row, wheel]
    reasons: NDArray[np.int64]  # [row, sensor]: the loop notes here why each was flagged


def new_recording(config: Config, rows: int) -> Recording:
    moments = Table(Moment, rows)
    moments.array["jitter_s"] = config.tuning.time_jitter_s
    return Recording(
        moments,
        Table(Reading, (rows, config.sensor_count)),
        np.full((rows, config.wheel_count), np.nan),
        np.full((rows, config.wheel_count), np.nan),
        np.zeros((rows, config.sensor_count), np.int64),
    )


@kernel
def replay_rows(
    recording: Recording,
    parameters: Parameters,
    state: State,
    signals: tuple[Readings, Commands],
    telemetry: Telemetry,
    events: Table[Event],
    rows: tuple[int, int],
) -> tuple[int, int]:
    """Step until the rows end or the events are full. Returns the next row and the event count."""
    config, flight = parameters.config, state.flight
    readings, commands = signals
    (row, end), event_count = rows, 0
    while row < end and event_count + MAX_EVENTS <= len(events):
        _load(config, recording, row, readings)
        flight.time_s -= recording.moments[row].slip_s
        config.tuning.time_jitter_s = recording.moments[row].jitter_s
        step(parameters, state, readings, commands)
        record_step(config, flight, readings, telemetry, row)
        _note(config, flight, recording, row)
        _apply_what_was_flown(config, flight, recording, row)
        event_count = record_events(flight.log, events, event_count)
        row += 1
    return row, event_count


@kernel
def _load(config: Config, recording: Recording, row: int, readings: Readings) -> None:
    readings.time_s = recording.moments[row].time_s
    for i in range(config.sensor_count):
        copy_record(readings.sensors[i], recording.sensors[row, i])
    for i in range(config.wheel_count):
        readings.wheel_speeds_rad_s[i] = recording.wheel_speeds_rad_s[row, i]


@kernel
def _note(config: Config, flight: FlightState, recording: Recording, row: int) -> None:
    moment = recording.moments[row]
    moment.field_strength_t, moment.sunlight = norm(flight.place.field_t), flight.sunlight
    for i in range(config.sensor_count):
        recording.reasons[row, i] = flight.sensors[i].reason


@kernel
def _apply_what_was_flown(
    config: Config, flight: FlightState, recording: Recording, row: int
) -> None:
    """The step's commands moved nothing, so its next prediction must use those that did."""
    flight.dipole_a_m2 = recording.moments[row].dipole_a_m2
    for i in range(config.wheel_count):
        flight.wheels[i].command_n_m = recording.wheel_torques_n_m[row, i]
