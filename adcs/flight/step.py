"""The flight step. The simulator, the executive and replay all call this one function."""

import math
from typing import Any, NamedTuple

from adcs.compiled import kernel
from adcs.config import Config
from adcs.control.detumble import track_field
from adcs.control.feedback import feedback_torque
from adcs.control.magnetic import drive_torquers
from adcs.control.magnetic_lqr import plan_ahead
from adcs.control.wheels import (
    allocate,
    balance_momentum,
    read_wheels,
    release_wheels,
    survey_wheels,
)
from adcs.estimation.alignment import align_if_lost
from adcs.estimation.ekf import Guess, is_sound, restart
from adcs.estimation.latency import note_interval
from adcs.estimation.observation import compare, fuse
from adcs.estimation.prediction import predict
from adcs.estimation.reset import reset_filter
from adcs.estimation.screening import screen, void_photodiodes
from adcs.events import Code, Reason, report
from adcs.flight.actuation import note_fallback, set_demand, share_out, uses_law, uses_plan
from adcs.flight.guidance import guide
from adcs.flight.modes import choose_mode, is_blind, knows_rate, may_steer
from adcs.maths.matrix import trace
from adcs.maths.quaternion import Quat, nearest_sign
from adcs.maths.vector import ZERO, is_finite
from adcs.models.torques import airspeed
from adcs.models.window import Window, earth_axes, illumination, look_up
from adcs.ports import command_torque, memory_for, supervise
from adcs.signals import Commands, Readings
from adcs.state import FlightState, Mode


class Parameters(NamedTuple):
    config: Config
    law: Any
    supervisor: Any


class State(NamedTuple):
    """The caller keeps `window` filled for the time of the next readings."""

    flight: FlightState
    window: Window
    law: Any
    supervisor: Any


def new_state(parameters: Parameters, guess: Guess | None = None) -> State:
    """A cold start, from a guess at the attitude or from none."""
    flight = FlightState()
    restart(parameters.config, flight.filter, guess or Guess(), False)
    flight.field.sampled_s = -math.inf
    law, supervisor = (memory_for(part, parameters.config) for part in parameters[1:])
    return State(flight, Window(), law, supervisor)


@kernel
def step(parameters: Parameters, state: State, readings: Readings, commands: Commands) -> None:
    """Take one set of readings and give commands, with no allocation and no unbounded loop."""
    config, flight = parameters.config, state.flight
    last_attitude = flight.filter.attitude
    advance_estimate(config, flight, state.window, readings)
    observe(config, flight, state.window, readings)
    supervise(parameters.supervisor, state.supervisor, config, flight, readings)
    update_estimate(config, flight, last_attitude)
    plan(config, flight, state.window)
    steer(parameters.law, state.law, config, flight, commands)
    flight.steps += 1


@kernel
def advance_estimate(
    config: Config, flight: FlightState, window: Window, readings: Readings
) -> None:
    """Move the clock, the place and the filter on to the readings. Time never runs backwards."""
    motion, place, time_s = flight.motion, flight.place, readings.time_s
    if not math.isfinite(time_s):
        time_s = flight.time_s + config.period_s
    if flight.steps == 0:
        flight.time_s = flight.modes.entered_s = time_s
    motion.dt_s = max(time_s - flight.time_s, 0.0)
    flight.time_s = flight.log.time_s = max(time_s, flight.time_s)
    flight.log.count = 0

    expired = not look_up(window, flight.time_s, place)
    if expired and not flight.ephemeris_expired:
        report(flight.log, Code.EPHEMERIS_EXPIRED, 0, Reason.NOT_REFILLED)
    flight.ephemeris_expired, flight.sunlight = expired, illumination(place)
    flight.earth_axes = earth_axes(window, flight.time_s)

    motion.position_m, motion.airspeed_m_s = place.position_m, airspeed(place)
    motion.field_t, motion.air_density_kg_m3 = place.field_t, place.air_density_kg_m3
    motion.dipole_a_m2, motion.test_dipole_a_m2 = flight.dipole_a_m2, flight.test_dipole_a_m2
    read_wheels(config, flight, readings)
    predict(config, flight.filter, motion)
    note_interval(flight.past, motion.dt_s, flight.filter.rate_change_rad_s, motion.dipole_a_m2)


@kernel
def observe(config: Config, flight: FlightState, window: Window, readings: Readings) -> None:
    screen(config, flight, window, readings)
    if align_if_lost(config, flight):
        void_photodiodes(config, flight)
    for i in range(config.sensor_count):
        if flight.sensors[i].usable:
            compare(config, flight.filter, flight.observations[i])


@kernel
def update_estimate(config: Config, flight: FlightState, last_attitude: Quat) -> None:
    rate_before = flight.filter.rate_rad_s
    for i in range(config.sensor_count):
        if flight.observations[i].fused:
            fuse(config, flight.filter, flight.observations[i])
    if not is_sound(flight.filter):
        reset_filter(config, flight, last_attitude, Reason.DIVERGED.value)
    elif trace(flight.motion.impulse_covariance) > 0.0 and knows_rate(flight):
        balance_momentum(config, flight, flight.filter.rate_rad_s - rate_before)
    flight.filter.attitude = nearest_sign(flight.filter.attitude, last_attitude)


@kernel
def plan(config: Config, flight: FlightState, window: Window) -> None:
    survey_wheels(config, flight)
    track_field(config, flight)
    choose_mode(config, flight)
    guide(config, flight)
    set_demand(config, flight)
    if uses_plan(config, flight):
        plan_ahead(config, flight, window)


@kernel
def steer(law: Any, memory: Any, config: Config, flight: FlightState, commands: Commands) -> None:
    """The chosen law flies the mission. Quaternion feedback flies whatever is less certain."""
    demand, torque = flight.demand, ZERO
    if is_blind(config, flight):
        release_wheels(config, flight, commands)
        drive_torquers(config, flight, ZERO, ZERO, commands)
        return
    if flight.modes.mode != Mode.DETUMBLE and may_steer(config, flight):
        chosen = uses_law(config, flight)
        if chosen:
            torque = command_torque(law, memory, config, flight, demand)
            note_fallback(flight, not is_finite(torque))
        if not chosen or flight.fallback:
            torque = feedback_torque(config, flight, demand)
    allocate(config, flight, share_out(config, flight, torque, commands), commands)
