"""The flight step with all that it needs to fly alone: what the exported library's functions do.

Each kernel here is one C function, and returns a `Status`.
"""

import math
from enum import IntEnum
from typing import Annotated, NamedTuple

import numpy as np

from adcs.compiled import Record, Table, kernel
from adcs.compiled.records import Bytes, copy_record
from adcs.config import MAX_SENSORS, MAX_STATES, MAX_WHEELS, Config, Target
from adcs.estimation.ekf import FIRST_OPTIONAL, Guess, restart
from adcs.estimation.orbit import lead_s
from adcs.events import EventLog
from adcs.flight.step import Parameters, State, step
from adcs.flight.telemetry import (
    FlightRow,
    SensorRow,
    StateRow,
    SuspectRow,
    Telemetry,
    WheelRow,
    record_step,
)
from adcs.maths.quaternion import Quat, inner, normalise
from adcs.maths.vector import ZERO
from adcs.models.navigator import Navigator, Orbit, locate, navigate, refresh
from adcs.models.sgp4 import Propagator, is_deep_space, prepare
from adcs.signals import Commands, Readings
from adcs.state import FlightState, Mode
from adcs.suspects import MAX_SUSPECTS, Suspect, suspect_number

AUTOMATIC = -1
_LATEST_S = 4e9
_GREATEST_CORRECTION_S = 5.0  # beyond it, the attitude was found against another Sun and field
_NOTHING_KNOWN = Guess()
_CRC_TABLE = np.arange(256, dtype=np.uint32)
for _ in range(8):
    _CRC_TABLE = (_CRC_TABLE >> 1) ^ (_CRC_TABLE & 1) * np.uint32(0xEDB88320)


class Status(IntEnum):
    OK = 0
    NOT_INITIALISED = 1
    BAD_TIME = 2
    BAD_ARGUMENT = 3
    REFUSED = 4
    DEEP_SPACE = 5
    DECAYED = 6
    OTHER_BUILD = 7
    DAMAGED = 8
    FAILED = 9


class Opcode(IntEnum):
    SET_MODE = 1
    SET_TARGET = 2
    ENABLE_SENSOR = 3
    DISABLE_SENSOR = 4
    READMIT = 8


class Order(Record):
    """A telecommand. It stands until another replaces it."""

    opcode: Opcode
    subject: int
    attitude: Quat


class Report(Record):
    """One step's telemetry."""

    unix_s: float
    flight: Annotated[Table[FlightRow], 1]
    sensors: Annotated[Table[SensorRow], (1, MAX_SENSORS)]
    wheels: Annotated[Table[WheelRow], (1, MAX_WHEELS)]
    calibration: Annotated[Table[StateRow], (1, max(MAX_STATES - FIRST_OPTIONAL, 1))]
    suspects: Annotated[Table[SuspectRow], (1, MAX_SUSPECTS)]
    log: EventLog


class Seal(Record):
    build: int
    checksum: int  # of the rest, in a checkpoint
    restored: bool


class Desk(Record):
    clock_offset_s: float  # flight time less the caller's clock
    now_s: float  # the latest flight time heard of
    readings: Readings
    trial: Propagator


class Craft(NamedTuple):
    """All of the caller's memory. The bare numbers are constants of the library."""

    seal: Seal
    desk: Desk
    navigator: Navigator
    parameters: Parameters
    state: State
    build: int
    pointing_count: int


class Sealed(NamedTuple):
    """The same memory as bytes. A checkpoint is a copy of it, or that memory itself."""

    seal: Seal
    rest: Bytes
    build: int


@kernel
def cycle(craft: Craft, readings: Readings, commands: Commands, report: Report) -> int:
    desk, config, flight = craft.desk, craft.parameters.config, craft.state.flight
    commands.wheel_torques_n_m.fill(0.0)
    commands.dipoles_a_m2.fill(0.0)
    if craft.seal.build != craft.build:
        return Status.NOT_INITIALISED.value
    time_s = readings.time_s + desk.clock_offset_s
    if not abs(time_s) < _LATEST_S or (flight.steps > 0 and time_s <= flight.time_s):
        return Status.BAD_TIME.value
    if craft.seal.restored and time_s > flight.time_s + 1.5 * config.period_s:
        _assume_idle(config, flight)
    craft.seal.restored = False
    copy_record(desk.readings, readings)
    desk.readings.time_s = desk.now_s = time_s
    navigate(craft.navigator, craft.state.window, time_s + lead_s(config, flight.filter))
    step(craft.parameters, craft.state, desk.readings, commands)
    telemetry = Telemetry(
        report.flight, report.sensors, report.wheels, report.calibration, report.suspects
    )
    record_step(config, flight, desk.readings, telemetry, 0)
    copy_record(report.log, flight.log)
    report.unix_s = craft.navigator.origin_unix_s + time_s
    return Status.OK.value


@kernel
def _assume_idle(config: Config, flight: FlightState) -> None:
    """Take the actuators as idle through an outage, so none is blamed for a command it missed."""
    flight.dipole_a_m2 = ZERO
    for i in range(config.wheel_count):
        flight.wheels[i].command_n_m, flight.wheels[i].measured = 0.0, False


@kernel
def obey(craft: Craft, order: Order) -> int:
    if craft.seal.build != craft.build:
        return Status.NOT_INITIALISED.value
    config, flight = craft.parameters.config, craft.state.flight
    if order.opcode == Opcode.SET_MODE:
        return _set_mode(config, flight, order.subject)
    if order.opcode == Opcode.SET_TARGET and AUTOMATIC <= order.subject < craft.pointing_count:
        return _set_target(flight, order.subject, order.attitude)
    if order.opcode == Opcode.READMIT:
        return _readmit(config, flight, order.subject)
    disabled = order.opcode == Opcode.DISABLE_SENSOR
    if disabled or order.opcode == Opcode.ENABLE_SENSOR:
        return _switch_sensor(config, flight, order.subject, disabled)
    return Status.BAD_ARGUMENT.value


@kernel
def _set_mode(config: Config, flight: FlightState, mode: int) -> int:
    if not AUTOMATIC <= mode <= Mode.SAFE.value:
        return Status.BAD_ARGUMENT.value
    if mode == Mode.DETUMBLE and config.torquer_count == 0:
        return Status.REFUSED.value
    flight.orders.hold_mode = mode != AUTOMATIC
    if mode != AUTOMATIC:
        flight.orders.mode = mode  # type: ignore[assignment]
    return Status.OK.value


@kernel
def _set_target(flight: FlightState, target: int, attitude: Quat) -> int:
    if target == Target.INERTIAL:
        if not abs(math.sqrt(inner(attitude, attitude)) - 1.0) < 0.01:
            return Status.BAD_ARGUMENT.value
        flight.orders.inertial_attitude = normalise(attitude)
    flight.orders.hold_target = target != AUTOMATIC
    if target != AUTOMATIC:
        flight.orders.target = target
    return Status.OK.value


@kernel
def _switch_sensor(config: Config, flight: FlightState, sensor: int, disabled: bool) -> int:
    if not 0 <= sensor < config.sensor_count:
        return Status.BAD_ARGUMENT.value
    another = False
    for i in range(config.sensor_count):
        another |= i != sensor and not flight.sensors[i].disabled
    if disabled and not another:
        return Status.REFUSED.value
    flight.sensors[sensor].disabled, flight.diagnoses[sensor].readmit = disabled, not disabled
    return Status.OK.value


@kernel
def _readmit(config: Config, flight: FlightState, device: int) -> int:
    if not 0 <= device < suspect_number(config, Suspect.OUTSIDE.value, 0):
        return Status.BAD_ARGUMENT.value
    if device < config.sensor_count:
        return _switch_sensor(config, flight, device, False)
    flight.diagnoses[device].readmit = True
    return Status.OK.value


@kernel
def set_orbit(craft: Craft, orbit: Orbit) -> int:
    if craft.seal.build != craft.build:
        return Status.NOT_INITIALISED.value
    given, navigator, trial = orbit.elements, craft.navigator, craft.desk.trial
    rest = given.raan_deg + given.perigee_deg + given.mean_anomaly_deg
    if not (
        0.0 < given.epoch_unix_s < _LATEST_S
        and 0.0 < given.mean_motion_rev_day < 20.0
        and 0.0 <= given.eccentricity < 1.0
        and 0.0 <= given.inclination_deg <= 180.0
        and abs(orbit.ut1_less_utc_s) <= 1.0
        and math.isfinite(rest + given.bstar_per_earth_radius)
    ):
        return Status.BAD_ARGUMENT.value
    if is_deep_space(given):
        return Status.DEEP_SPACE.value
    prepare(given, trial)
    since_epoch_s = navigator.origin_unix_s - given.epoch_unix_s + craft.desk.now_s
    for i in range(8):  # round the coming orbit, to meet its perigee
        if not locate(trial, since_epoch_s + i / 8.0 * 86400.0 / given.mean_motion_rev_day)[0]:
            return Status.DECAYED.value
    copy_record(navigator.orbit, orbit)
    refresh(navigator)
    return Status.OK.value


@kernel
def set_time(craft: Craft, clock_s: float, unix_s: float) -> int:
    """Flight time never steps, so that no timer is upset. The date of its origin moves instead."""
    if craft.seal.build != craft.build:
        return Status.NOT_INITIALISED.value
    if not (abs(clock_s) < _LATEST_S and 0.0 < unix_s < _LATEST_S):
        return Status.BAD_TIME.value
    desk, navigator = craft.desk, craft.navigator
    config, flight = craft.parameters.config, craft.state.flight
    if craft.seal.restored:  # the clock may have started again, so the outage is judged by UTC
        resumed_s = max(unix_s - navigator.origin_unix_s, flight.time_s + config.period_s)
        desk.clock_offset_s = resumed_s - clock_s
    desk.now_s = clock_s + desk.clock_offset_s
    error_s = unix_s - navigator.origin_unix_s - desk.now_s
    navigator.origin_unix_s += error_s
    for i in range(config.mission.slot_count):
        config.mission.schedule[i].start_s -= error_s
        config.mission.schedule[i].end_s -= error_s
    navigator.fresh = 0
    if abs(error_s) > _GREATEST_CORRECTION_S and flight.steps > 0:
        refresh(navigator)
        navigator.filled = 0
        restart(config, flight.filter, _NOTHING_KNOWN, True)
        flight.health.agreement_s = 0.0
        flight.health.alignments += 1  # so that no rewind brings the old attitude back
    return Status.OK.value


@kernel
def save(memory: Sealed, checkpoint: Sealed) -> int:
    if memory.seal.build != memory.build:
        return Status.NOT_INITIALISED.value
    _copy(checkpoint, memory)
    checkpoint.seal.checksum = crc32(memory.rest)
    return Status.OK.value


@kernel
def restore(memory: Sealed, checkpoint: Sealed) -> int:
    if checkpoint.seal.build != memory.build:
        return Status.OTHER_BUILD.value
    if checkpoint.seal.checksum != crc32(checkpoint.rest):
        return Status.DAMAGED.value
    _copy(memory, checkpoint)
    memory.seal.restored = True
    return Status.OK.value


@kernel
def _copy(target: Sealed, source: Sealed) -> None:
    copy_record(target.seal, source.seal)
    for i in range(len(source.rest)):
        target.rest[i] = source.rest[i]


@kernel
def crc32(content: Bytes) -> int:
    crc = 0xFFFFFFFF
    for i in range(len(content)):
        crc = _CRC_TABLE[(crc ^ content[i]) & 0xFF] ^ (crc >> 8)
    return crc ^ 0xFFFFFFFF
