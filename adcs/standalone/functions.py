"""The library's C functions. Each is one kernel, and returns a `Status`."""

import math
from enum import IntEnum
from typing import Annotated

from adcs.compiled import Record, Table, kernel
from adcs.compiled.records import copy_record
from adcs.config import MAX_SENSORS, MAX_STATES, MAX_WHEELS, Config
from adcs.estimation.ekf import FIRST_OPTIONAL
from adcs.estimation.orbit import MOST_LEAD_S, lead_s
from adcs.events import EventLog, Reason, report
from adcs.flight.orders import Order, Refusal, obey
from adcs.flight.step import step
from adcs.flight.telemetry import (
    FlightRow,
    SensorRow,
    StateRow,
    SuspectRow,
    Telemetry,
    WheelRow,
    record_step,
)
from adcs.maths.vector import ZERO, norm
from adcs.models.navigator import Orbit, has_orbit_at, locate, navigate, refresh
from adcs.models.sgp4 import is_deep_space
from adcs.signals import Commands, Readings
from adcs.standalone.clock import LATEST_S, relocate, retry_date, set_date, take_stamp
from adcs.standalone.frames import screen_frame
from adcs.standalone.integrity import are_in_bounds, copy_words, crc32, fold, load
from adcs.standalone.memory import Block, Craft
from adcs.standalone.upsets import (
    has_essentials,
    has_sound_indices,
    mend,
    rebuild,
    sum_parameters,
    sum_state,
)
from adcs.state import FlightState
from adcs.suspects import MAX_SUSPECTS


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


class Report(Record):
    """One step's telemetry."""

    unix_s: float
    flight: Annotated[Table[FlightRow], 1]
    sensors: Annotated[Table[SensorRow], (1, MAX_SENSORS)]
    wheels: Annotated[Table[WheelRow], (1, MAX_WHEELS)]
    calibration: Annotated[Table[StateRow], (1, max(MAX_STATES - FIRST_OPTIONAL, 1))]
    suspects: Annotated[Table[SuspectRow], (1, MAX_SUSPECTS)]
    log: EventLog


@kernel
def initialise(craft: Craft) -> int:
    load(craft.words, craft.chart.image, (0, len(craft.words)))
    sum_parameters(craft)
    return _leave(craft, Status.OK.value)


@kernel
def _enter(craft: Craft) -> bool:
    """Whether the memory is a flight of this build, which is then sound."""
    if craft.seal.build != craft.chart.build:
        return False
    mend(craft)
    return True


@kernel
def _leave(craft: Craft, status: int) -> int:
    sum_state(craft)
    return status


@kernel
def cycle(craft: Craft, readings: Readings, commands: Commands, out: Report) -> int:
    desk, config, flight = craft.desk, craft.parameters.config, craft.state.flight
    _zero(commands)
    if not _enter(craft):
        return Status.NOT_INITIALISED.value
    time_s = take_stamp(craft, readings)
    if math.isnan(time_s):
        return _leave(craft, Status.BAD_TIME.value)
    if desk.clock.resumed and time_s > flight.time_s + 1.5 * config.period_s:
        _assume_idle(config, flight)
    desk.clock.resumed = False
    copy_record(desk.readings, readings)
    desk.readings.time_s = time_s
    screen_frame(desk, config, flight)
    ahead_s = time_s + lead_s(config, flight.filter)
    navigate(craft.navigator, craft.field, craft.state.window, ahead_s)
    step(craft.parameters, craft.state, desk.readings, commands)
    if not (has_sound_indices(craft) and _are_finite(commands)):  # an upset during the step
        _zero(commands)
        rebuild(craft, Reason.UPSET.value)
    _report(craft, readings, time_s, out)
    return _leave(craft, Status.OK.value)


@kernel
def _zero(commands: Commands) -> None:
    commands.wheel_torques_n_m.fill(0.0)
    commands.dipoles_a_m2.fill(0.0)


@kernel
def _are_finite(commands: Commands) -> bool:
    total = 0.0
    for torque_n_m in commands.wheel_torques_n_m:
        total += torque_n_m
    for dipole_a_m2 in commands.dipoles_a_m2:
        total += dipole_a_m2
    return math.isfinite(total)


@kernel
def _assume_idle(config: Config, flight: FlightState) -> None:
    """Take the actuators as idle through an outage, so none is blamed for a command it missed."""
    flight.dipole_a_m2 = ZERO
    for i in range(config.wheel_count):
        flight.wheels[i].command_n_m, flight.wheels[i].measured = 0.0, False


@kernel
def _report(craft: Craft, readings: Readings, time_s: float, out: Report) -> None:
    desk, flight = craft.desk, craft.state.flight
    telemetry = Telemetry(out.flight, out.sensors, out.wheels, out.calibration, out.suspects)
    record_step(craft.parameters.config, flight, readings, telemetry, 0)
    copy_record(out.log, flight.log)
    out.unix_s, out.log.time_s = craft.navigator.origin_unix_s + time_s, time_s
    for i in range(desk.notice_count):
        report(out.log, desk.notices[i].code, 0, desk.notices[i].reason)
    desk.notice_count = 0


@kernel
def telecommand(craft: Craft, order: Order) -> int:
    if not _enter(craft):
        return Status.NOT_INITIALISED.value
    refusal, status = obey(craft.parameters.config, craft.state.flight, order), Status.OK
    if refusal == Refusal.NO_TORQUERS or refusal == Refusal.LAST_SENSOR:
        status = Status.REFUSED
    elif refusal != Refusal.NONE:
        status = Status.BAD_ARGUMENT
    return _leave(craft, status.value)


@kernel
def set_time(craft: Craft, clock_s: float, unix_s: float) -> int:
    if not _enter(craft):
        return Status.NOT_INITIALISED.value
    status = Status.OK if set_date(craft, clock_s, unix_s) else Status.BAD_TIME
    return _leave(craft, status.value)


@kernel
def set_orbit(craft: Craft, orbit: Orbit) -> int:
    if not _enter(craft):
        return Status.NOT_INITIALISED.value
    status = _judge_orbit(craft, orbit)
    if status == Status.OK:
        copy_record(craft.navigator.orbit, orbit)
        refresh(craft.navigator)
        if _is_elsewhere(craft):
            relocate(craft, True)
        retry_date(craft)
    return _leave(craft, status.value)


@kernel
def _is_elsewhere(craft: Craft) -> bool:
    """Whether new elements are further from the old than FDIR could have made up for."""
    flight, navigator = craft.state.flight, craft.navigator
    age_s = navigator.origin_unix_s + flight.time_s - navigator.orbit.elements.epoch_unix_s
    _, position_m, velocity_m_s = locate(craft.trial, age_s)  # in TEME, which is near enough
    apart_m = norm(position_m - flight.place.position_m)
    is_far = apart_m > MOST_LEAD_S * norm(velocity_m_s) and norm(flight.place.position_m) > 0.0
    return flight.ephemeris_expired or is_far


@kernel
def _judge_orbit(craft: Craft, orbit: Orbit) -> Status:
    given, clock = orbit.elements, craft.desk.clock
    rest = given.raan_deg + given.perigee_deg + given.mean_anomaly_deg
    if not (
        0.0 < given.epoch_unix_s < LATEST_S
        and 0.0 < given.mean_motion_rev_day < 20.0
        and 0.0 <= given.eccentricity < 1.0
        and 0.0 <= given.inclination_deg <= 180.0
        and abs(orbit.ut1_less_utc_s) <= 1.0
        and math.isfinite(rest + given.bstar_per_earth_radius)
    ):
        return Status.BAD_ARGUMENT
    if is_deep_space(given):
        return Status.DEEP_SPACE
    unix_s = craft.navigator.origin_unix_s + clock.now_s
    if not clock.dated:  # the true date may have been refused, for the old elements' sake
        unix_s = max(unix_s, given.epoch_unix_s)
    return Status.OK if has_orbit_at(given, unix_s, craft.trial) else Status.DECAYED


@kernel
def upload(craft: Craft, block: Block) -> int:
    chart, size = craft.chart, len(block.words)
    if not _enter(craft):
        return Status.NOT_INITIALISED.value
    if block.seal.build != chart.build:
        return _leave(craft, Status.OTHER_BUILD.value)
    if block.seal.checksum != crc32(block.words, (1, size)):
        return _leave(craft, Status.DAMAGED.value)
    if not are_in_bounds(block.words, chart.block_bounds):
        return _leave(craft, Status.BAD_ARGUMENT.value)
    sum_state(craft)
    keys = fold(craft.words, chart.keys, 0)
    copy_words(craft.words, chart.block[0], block.words, (0, size))
    sum_parameters(craft)
    if fold(craft.words, chart.keys, 0) != keys:  # some of what was learned no longer holds
        resumed = craft.desk.clock.resumed
        rebuild(craft, Reason.COMMANDED.value)
        craft.desk.clock.resumed = resumed
    return _leave(craft, Status.OK.value)


@kernel
def save(craft: Craft, checkpoint: Craft) -> int:
    """It is the copy that is mended, since the flight may not be written to."""
    whole = (0, len(craft.words))
    if craft.seal.build != craft.chart.build:
        return Status.NOT_INITIALISED.value
    copy_words(checkpoint.words, 0, craft.words, whole)
    mend(checkpoint)
    sum_state(checkpoint)
    checkpoint.seal.checksum = crc32(checkpoint.words, (1, whole[1]))
    return Status.OK.value


@kernel
def restore(craft: Craft, checkpoint: Craft) -> int:
    chart, size = craft.chart, len(craft.words)
    if checkpoint.seal.build == chart.build:
        if checkpoint.seal.checksum != crc32(checkpoint.words, (1, size)):
            return Status.DAMAGED.value
        copy_words(craft.words, 0, checkpoint.words, (0, size))
        mend(craft)
    elif has_essentials(checkpoint) and checkpoint.essentials.standing.hardware == chart.hardware:
        copy_words(craft.words, chart.essentials[0], checkpoint.words, chart.essentials)
        load(craft.words, chart.image, (0, chart.essentials[0]))
        load(craft.words, chart.image, (chart.essentials[1], size))
        sum_parameters(craft)
        rebuild(craft, Reason.NEW_BUILD.value)
    else:
        return Status.OTHER_BUILD.value
    clock = craft.desk.clock
    clock.resumed, clock.dated, clock.offered_s = True, False, 0.0
    return _leave(craft, Status.OK.value)
