"""Safe mode's own view of the Sun and the rate, for when the filter or the orbit is in doubt.

The rate is a gyro's. With none, it follows the wheels' recoil, and is corrected by how the Sun and
the field turn. That needs no attitude and no model of either.
"""

import math

from adcs.compiled import kernel
from adcs.config import Config, SensorKind
from adcs.control.detumble import ahead
from adcs.estimation.observation import calibrated
from adcs.estimation.reset import is_confirmed
from adcs.flight.modes import knows_rate
from adcs.maths.matrix import EYE
from adcs.maths.quaternion import shortest_rotation
from adcs.maths.vector import ZERO, Vec3, blend, cross, norm, unit
from adcs.state import FlightState, Mode, SunSearch

_BANDWIDTH_PER_S = 0.15
_LIT_SUNS = 0.6  # more than the Earth's light can give
_LONGEST_NIGHT = 0.42  # of an orbit
_SEARCH_SHARE = 0.5  # of the slew limit


@kernel
def watch_sun(config: Config, state: FlightState) -> None:
    search, dt, was_active = state.search, state.motion.dt_s, state.search.active
    in_doubt = state.ephemeris_expired or not is_confirmed(state)
    search.active = state.modes.mode == Mode.SAFE and in_doubt
    if not search.active:
        return
    wheels = state.demand.wheel_momentum_n_m_s
    if not was_active:
        search.rate_rad_s = state.filter.rate_rad_s if knows_rate(state) else ZERO
        search.sun_body = search.field_body = ZERO
        search.seen_s, search.wheel_momentum_n_m_s = state.time_s, wheels
    search.rate_rad_s -= config.body.inverse_inertia @ (wheels - search.wheel_momentum_n_m_s)
    search.wheel_momentum_n_m_s = wheels
    search.sun_body = ahead(search.sun_body, search.rate_rad_s, dt)
    search.field_body = ahead(search.field_body, search.rate_rad_s, dt)

    sun, track = _sun_from_sensors(config, state), state.field
    if norm(sun) > _LIT_SUNS:
        search.sun_body = _follow(search, search.sun_body, unit(sun), state.time_s - search.seen_s)
        search.seen_s = state.time_s
    if track.sampled_s + config.sensors[track.sensor].latency_s > state.time_s - 0.5 * dt:
        search.field_body = _follow(search, search.field_body, unit(track.field_t), track.gap_s)
    for i in range(config.gyro_count):
        status = state.sensors[i]
        if status.usable and not (status.flagged or status.isolated):
            search.rate_rad_s = calibrated(config, state.filter, state.observations[i])


@kernel
def _follow(search: SunSearch, expected: Vec3, seen: Vec3, gap_s: float) -> Vec3:
    """One step of a critically damped observer of a direction and the rate that turns it."""
    pull = _BANDWIDTH_PER_S * gap_s
    if norm(expected) < 0.5 or pull > 2.0:
        return seen
    pull = 1.0 - math.exp(-pull)
    search.rate_rad_s += pull**2 / max(gap_s, 1e-3) * cross(seen, expected)
    return unit(blend(expected, seen, pull * (2.0 - pull)))


@kernel
def _sun_from_sensors(config: Config, state: FlightState) -> Vec3:
    """The Sun in body axes, by a sun sensor or roughly by photodiodes. Short if none sees it."""
    total = ZERO
    for i in range(config.sensor_count):
        observation, status = state.observations[i], state.sensors[i]
        if not status.usable or status.distrusted or status.explained:
            continue
        if observation.kind == SensorKind.SUN:
            return calibrated(config, state.filter, observation)
        if observation.kind == SensorKind.PHOTODIODE:
            total += observation.measured[0] * config.sensors[i].boresight_body
    return total


@kernel
def face_sun(config: Config, state: FlightState) -> None:
    """Ask for a turn toward the Sun. If it should have been seen and has not, ask for a search."""
    search, demand, axis = state.search, state.demand, config.mission.pointings[0].axis
    demand.rate_rad_s, demand.external_torque_n_m = search.rate_rad_s, ZERO
    unseen_s = state.time_s - search.seen_s
    is_day = state.sunlight > 0.5 and not state.ephemeris_expired
    lost = unseen_s * config.gains.orbit_rad_s > _LONGEST_NIGHT * math.tau
    if lost or (is_day and norm(search.sun_body) < 0.5):
        # A full turn about each axis in turn sweeps every sensor over most of the sky.
        rate_rad_s = _SEARCH_SHARE * config.mission.max_slew_rad_s
        demand.reference_rate_rad_s = rate_rad_s * EYE[int(unseen_s * rate_rad_s / math.tau) % 3]
    elif norm(search.sun_body) > 0.5:
        demand.error = shortest_rotation(search.sun_body, axis)
