"""What the flight step tells the ground: one row a step, for itself, each sensor and each wheel."""

import math
from typing import NamedTuple

import numpy as np

from adcs.compiled import Record, Table, kernel
from adcs.compiled.records import copy_record
from adcs.config import Config
from adcs.estimation.ekf import (
    ATTITUDE,
    ROUGH,
    TORQUE,
    UNKNOWN_ATTITUDE_RAD,
    block,
    value_at,
    variance_at,
)
from adcs.estimation.orbit import lead_s
from adcs.estimation.tachometers import dry_friction
from adcs.events import MAX_EVENTS, Event, EventLog
from adcs.maths.matrix import isotropic, outer
from adcs.maths.quaternion import Quat, to_matrix
from adcs.maths.vector import Vec3, norm, unit
from adcs.signals import Readings
from adcs.state import FlightState, Mode
from adcs.suspects import Suspect, suspect_count, suspect_number

EVENT_ROOM = 16 * MAX_EVENTS  # what a compiled loop gathers before it hands its events over
# A `StateRow` is in SI units, where the name of its estimate ends in one of these.
SI_UNITS = {"deg": "rad", "deg_s": "rad_s", "nt": "t", "nt_per_a_m2": "t_per_a_m2"}


class FlightRow(Record):
    time_s: float
    mode: Mode
    target: int
    attitude: Quat
    attitude_sigma_rad: Vec3  # about each body axis
    rate_rad_s: Vec3
    disturbance_n_m: Vec3
    reference: Quat
    torque_n_m: Vec3
    dipole_a_m2: Vec3
    orbit_age_s: float  # since the elements' epoch
    along_track_m: float  # by which the spacecraft is found to be ahead of them


class SensorRow(Record):
    value: Quat  # as read
    residual: Vec3
    residual_variance: float
    test_ratio: float
    valid: bool
    label: bool
    flagged: bool
    isolated: bool
    fused: bool


class WheelRow(Record):
    speed_rad_s: float  # as read
    command_n_m: float
    failed: bool
    friction_n_m: float  # the dry friction, as learned


class SuspectRow(Record):
    log_odds: np.float32  # that it is faulty
    fault: np.float32  # the size of that fault


class StateRow(Record):
    value: np.float32
    variance: np.float32


class Telemetry(NamedTuple):
    flight: Table[FlightRow]  # [row]
    sensors: Table[SensorRow]  # [row, sensor]
    wheels: Table[WheelRow]  # [row, wheel]
    states: Table[StateRow]  # [row, optional state]
    suspects: Table[SuspectRow]  # [row, suspect]


def new_telemetry(config: Config, rows: int) -> Telemetry:
    return Telemetry(
        Table(FlightRow, rows),
        Table(SensorRow, (rows, config.sensor_count)),
        Table(WheelRow, (rows, config.wheel_count)),
        Table(StateRow, (rows, config.layout.reported)),
        Table(SuspectRow, (rows, suspect_count(config))),
    )


@kernel
def record_step(
    config: Config, state: FlightState, readings: Readings, telemetry: Telemetry, row: int
) -> None:
    """Write the step that has just been taken into one row."""
    ekf, out = state.filter, telemetry.flight[row]
    out.time_s, out.mode, out.target = state.time_s, state.modes.mode, state.reference.target
    out.attitude, out.rate_rad_s = ekf.attitude, ekf.rate_rad_s
    out.disturbance_n_m, out.reference = value_at(ekf, TORQUE), state.reference.attitude
    out.torque_n_m, out.dipole_a_m2 = state.demand.previous_torque_n_m, state.dipole_a_m2
    out.orbit_age_s = state.time_s - state.elements_s
    out.along_track_m = lead_s(config, ekf) * norm(state.place.velocity_m_s)
    to_body = to_matrix(ekf.attitude).T
    p = to_body @ block(ekf, ATTITUDE, ATTITUDE) @ to_body.T
    p += isotropic((0.5 * state.health.disputed_rad) ** 2)
    # From the field alone, the filter may settle on any turn about it, and be sure of that one.
    untried = UNKNOWN_ATTITUDE_RAD * max(ekf.unsettled - ROUGH, 0.0) / (1.0 - ROUGH)
    about = untried * (to_body @ unit(state.place.field_t))
    p += outer(about, about)
    out.attitude_sigma_rad = Vec3(
        math.sqrt(abs(p[0][0])),
        math.sqrt(abs(p[1][1])),
        math.sqrt(abs(p[2][2])),
    )
    for i in range(config.layout.reported):
        state_row = telemetry.states[row, i]
        state_row.value = np.float32(ekf.values[config.layout.first_reported + i])
        state_row.variance = np.float32(variance_at(ekf, config.layout.first_reported + i))

    for i in range(config.sensor_count):
        reading, status, observation = readings.sensors[i], state.sensors[i], state.observations[i]
        sensor = telemetry.sensors[row, i]
        sensor.value, sensor.valid, sensor.label = reading.value, reading.valid, reading.label
        sensor.residual = observation.residual
        sensor.residual_variance = observation.residual_variance
        sensor.test_ratio, sensor.fused = observation.test_ratio, observation.fused
        sensor.flagged, sensor.isolated = status.flagged, status.isolated
    for i in range(config.wheel_count):
        wheel = telemetry.wheels[row, i]
        wheel.speed_rad_s = readings.wheel_speeds_rad_s[i]
        wheel.command_n_m, wheel.failed = state.wheels[i].command_n_m, state.wheels[i].failed
        wheel.friction_n_m = dry_friction(config, state, i)
    for i in range(suspect_number(config, Suspect.FILTER.value, 1)):
        suspect, diagnosis = telemetry.suspects[row, i], state.diagnoses[i]
        suspect.log_odds, suspect.fault = np.float32(diagnosis.log_odds), np.float32(diagnosis.size)


@kernel
def record_events(log: EventLog, events: Table[Event], count: int) -> int:
    """Put the latest step's events after the first `count`, and return the new count."""
    for i in range(log.count):
        copy_record(events[count + i], log.events[i])
    return count + log.count
