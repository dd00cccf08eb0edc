"""The torquers: B-dot detumbling and momentum dumping."""

import math

from adcs.compiled import kernel
from adcs.config import Config, Dumping, SensorKind
from adcs.estimation.observation import calibrated
from adcs.maths.matrix import trace
from adcs.maths.vector import ZERO, Vec3, add_scaled, blend, cross, dot, norm, scale, subtract
from adcs.signals import Commands
from adcs.state import FlightState

_DETUMBLE_TIME_S = 120.0
_FIELD_RATE_TIME_S = 2.0
_FRESH_FIELD_S = 5.0
_URGENT_SPEED, _RELIEVED_SPEED = 0.6, 0.3  # of a wheel's maximum


@kernel
def track_field(config: Config, state: FlightState) -> None:
    """Follow the measured field and its rate, which need no attitude."""
    for i in range(config.sensor_count):
        status, seen = state.sensors[i], state.observations[i]
        trusted = status.usable and (not status.flagged or (seen.fused and not seen.replaced))
        if config.sensors[i].kind != SensorKind.MAGNETOMETER or not trusted:
            continue
        field = scale(1.0 / seen.factor, calibrated(config, state.filter, seen))
        gap_s = state.time_s - state.last_field_time_s
        if 0.0 < gap_s <= _FRESH_FIELD_S:
            slope = scale(1.0 / gap_s, subtract(field, state.last_field_body_t))
            weight = min(gap_s / _FIELD_RATE_TIME_S, 1.0)
            state.field_rate_t_s = blend(state.field_rate_t_s, slope, weight)
        state.last_field_body_t, state.last_field_time_s = field, state.time_s
        return
    if state.time_s - state.last_field_time_s > _FRESH_FIELD_S:
        state.last_field_body_t = state.field_rate_t_s = ZERO


@kernel
def b_dot_dipole(config: Config, field_body_t: Vec3, field_rate_t_s: Vec3) -> Vec3:
    gain = trace(config.body.inertia) / (3.0 * _DETUMBLE_TIME_S)
    return scale(-gain / dot(field_body_t, field_body_t), field_rate_t_s)


@kernel
def dumping_dipole(config: Config, state: FlightState, field_body_t: Vec3) -> Vec3:
    """Dumping that waits for eclipse starts anyway if a wheel runs fast: some orbits have none."""
    fastest = 0.0
    for i in range(config.wheel_count):
        fastest = max(fastest, abs(state.wheels[i].speed_rad_s) / config.wheels[i].max_speed_rad_s)
    state.urgent_dump = fastest > (_RELIEVED_SPEED if state.urgent_dump else _URGENT_SPEED)
    mission = config.mission
    due = mission.dumping == Dumping.ALWAYS or state.sunlight <= 0.5 or state.urgent_dump
    if mission.dumping == Dumping.NEVER or not due:
        return ZERO
    gain = mission.dumping_gain_per_s / dot(field_body_t, field_body_t)
    return scale(gain, cross(state.demand.wheel_momentum_n_m_s, field_body_t))


@kernel
def drive_torquers(config: Config, state: FlightState, dipole: Vec3, commands: Commands) -> None:
    if not math.isfinite(norm(dipole)):  # as when no field is known
        dipole = ZERO
    overload = 1.0
    for i in range(config.torquer_count):
        torquer = config.torquers[i]
        overload = max(overload, abs(dot(torquer.share, dipole)) / torquer.max_dipole_a_m2)
    state.dipole_a_m2 = ZERO
    for i in range(config.torquer_count):
        torquer = config.torquers[i]
        command = dot(torquer.share, dipole) / overload
        command = max(min(command, torquer.max_dipole_a_m2), -torquer.max_dipole_a_m2)
        commands.dipoles_a_m2[i] = command
        state.dipole_a_m2 = add_scaled(state.dipole_a_m2, command, torquer.axis)
