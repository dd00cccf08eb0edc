"""The flight step. The simulator, the executive and replay all call this one function."""

import math
from typing import Any, NamedTuple

from adcs.compiled import kernel
from adcs.config import Config, SensorKind
from adcs.control.detumble import track_field
from adcs.control.feedback import feedback_torque
from adcs.control.magnetic import drive_torquers
from adcs.control.magnetic_lqr import plan_ahead
from adcs.control.wheels import (
    allocate,
    hold_wheels,
    survey_wheels,
)
from adcs.estimation.alignment import align_if_lost
from adcs.estimation.ekf import ATTITUDE, Guess, is_sound, restart, total_sigma
from adcs.estimation.latency import note_interval
from adcs.estimation.layout import THERMAL_LAG_S
from adcs.estimation.observation import compare, fuse
from adcs.estimation.orbit import locate_spacecraft
from adcs.estimation.prediction import predict
from adcs.estimation.reset import reset_filter
from adcs.estimation.screening import screen, void_photodiodes
from adcs.estimation.tachometers import drive_wheels, publish_wheels, read_tachometers
from adcs.estimation.wheels import fuse_tachometers
from adcs.events import Reason
from adcs.flight.actuation import note_fallback, set_demand, share_out, uses_law, uses_plan
from adcs.flight.guard import guard_torquers, guard_wheels, is_braking
from adcs.flight.guidance import guide
from adcs.flight.modes import choose_mode, has_gyro, is_blind, may_steer
from adcs.flight.sun_search import watch_sun
from adcs.maths.quaternion import IDENTITY, Quat, nearest_sign
from adcs.maths.vector import ZERO, is_finite, norm
from adcs.models.torques import airspeed
from adcs.models.window import Window, earth_axes, illumination
from adcs.ports import command_torque, memory_for, supervise
from adcs.signals import Commands, Readings
from adcs.state import FlightState, Mode
from adcs.suspects import UNTESTED_LOG_ODDS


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
    flight.diagnoses.array["log_odds"] = UNTESTED_LOG_ODDS
    kinds = parameters.config.sensors.array["kind"]
    flight.health.field_proven = not (kinds > SensorKind.MAGNETOMETER).any()  # nothing ever could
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
        flight.time_s = flight.modes.entered_s = flight.health.aligned_s = time_s
    motion.dt_s = max(time_s - flight.time_s, 0.0)
    flight.time_s = flight.log.time_s = max(time_s, flight.time_s)
    flight.log.count = 0

    locate_spacecraft(config, flight, window)
    flight.earth_axes = earth_axes(window, flight.time_s)
    _note_light(flight)

    motion.position_m, motion.airspeed_m_s = place.position_m, airspeed(place)
    motion.velocity_m_s = place.velocity_m_s
    motion.field_t, motion.air_density_kg_m3 = place.field_t, place.air_density_kg_m3
    if flight.ephemeris_expired:  # the place is a stand-in, and may be deep in the air
        motion.air_density_kg_m3 = 0.0
    motion.dipole_a_m2, motion.oriented = flight.dipole_a_m2, not flight.ephemeris_expired
    motion.groping = flight.sunlight < 0.5 and not has_gyro(config, flight)
    drive_wheels(config, flight)
    predict(config, flight.filter, motion)
    read_tachometers(config, flight, readings)
    note_interval(flight.past, flight.filter, motion)
    if not math.isfinite(total_sigma(flight.filter, ATTITUDE) + norm(flight.filter.rate_rad_s)):
        reset_filter(config, flight, IDENTITY, Reason.DIVERGED.value)


@kernel
def _note_light(flight: FlightState) -> None:
    sunlight, motion = illumination(flight.place), flight.motion
    if flight.steps == 0:
        flight.sunlight = flight.warmth = sunlight
    flight.warmth += min(motion.dt_s / THERMAL_LAG_S, 1.0) * (sunlight - flight.warmth)
    motion.light_change, motion.warming = sunlight - flight.sunlight, sunlight - flight.warmth
    flight.sunlight = sunlight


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
    flight.filter.trail.count = 0
    fuse_tachometers(config, flight.filter, flight.motion, True)
    for i in range(config.sensor_count):
        if flight.observations[i].fused:
            fuse(config, flight.filter, flight.observations[i])
    if not is_sound(flight.filter):
        reset_filter(config, flight, last_attitude, Reason.DIVERGED.value)
    publish_wheels(config, flight)
    flight.filter.attitude = nearest_sign(flight.filter.attitude, last_attitude)


@kernel
def plan(config: Config, flight: FlightState, window: Window) -> None:
    survey_wheels(config, flight)
    track_field(config, flight)
    choose_mode(config, flight)
    guard_wheels(config, flight)
    guard_torquers(config, flight)
    watch_sun(config, flight)
    guide(config, flight)
    set_demand(config, flight)
    if uses_plan(config, flight):
        plan_ahead(config, flight, window)


@kernel
def steer(law: Any, memory: Any, config: Config, flight: FlightState, commands: Commands) -> None:
    """The chosen law flies the mission. Quaternion feedback flies whatever is less certain."""
    demand, torque = flight.demand, ZERO
    if is_blind(config, flight):
        hold_wheels(config, flight, commands)
        drive_torquers(config, flight, ZERO, ZERO, commands)
        return
    has_rate = may_steer(config, flight) or flight.search.active or is_braking(flight)
    if flight.modes.mode != Mode.DETUMBLE and has_rate:
        chosen = uses_law(config, flight)
        if chosen:
            torque = command_torque(law, memory, config, flight, demand)
            note_fallback(flight, not is_finite(torque))
        if not chosen or flight.fallback:
            torque = feedback_torque(config, flight, demand)
    allocate(config, flight, share_out(config, flight, torque, commands), commands)
