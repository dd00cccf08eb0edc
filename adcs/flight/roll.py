"""Choose the roll about a pointing's axis that keeps a star tracker clear of the Sun and the Earth.

A whole pass gets one roll, or if none will do, one slow and steady turn: a jerk would blur it.
"""

import math

from adcs.compiled import kernel
from adcs.config import Aim, Config, SensorKind
from adcs.flight.keep_out import is_clear
from adcs.flight.pointing import aimed, elevation_sine
from adcs.maths.matrix import Mat3
from adcs.maths.quaternion import IDENTITY, Quat, from_rotation_vector, rotate, to_matrix
from adcs.maths.vector import Vec3, cross, dot
from adcs.models.constants import EARTH_RATE_RAD_S
from adcs.models.window import Place, illumination
from adcs.state import FlightState
from adcs.visibility import in_view

_HORIZON_S, _SPACING_S = 900.0, 30.0
_STEP_RAD = math.radians(7.5)
_RATES_RAD_S = tuple(math.radians(each) for each in (0.0, 0.15, -0.15, 0.3, -0.3))
_MARGINS_RAD = (0.0, math.radians(4.0))  # each one that is kept counts
_TURNING_COST_S = 5000.0  # of blindness, that a rate of 1 rad/s must save


@kernel
def extra_roll(config: Config, state: FlightState, target: int) -> float:
    """By how much the second axis is to miss its direction now."""
    plan, freedom_rad = state.reference.roll, config.mission.pointings[target].roll_freedom_rad
    roll_rad = _roll_after(plan.start_rad, plan.rate_rad_s, state.time_s - plan.made_s, freedom_rad)
    is_new = state.reference.since_s == state.time_s
    if freedom_rad > 0.0 and (is_new or state.time_s >= plan.made_s + _HORIZON_S):
        _plan(config, state, target, 0.0 if is_new else roll_rad)
        return plan.start_rad
    return roll_rad


@kernel
def _roll_after(start_rad: float, rate_rad_s: float, time_s: float, freedom_rad: float) -> float:
    roll_rad = start_rad + rate_rad_s * time_s
    return roll_rad if freedom_rad >= math.pi else max(min(roll_rad, freedom_rad), -freedom_rad)


@kernel
def _plan(config: Config, state: FlightState, target: int, present_rad: float) -> None:
    """Choose the roll that gives a tracker the most time, and of those the stillest and nearest."""
    plan, freedom_rad = state.reference.roll, config.mission.pointings[target].roll_freedom_rad
    steps, least = math.ceil(freedom_rad / _STEP_RAD), math.inf
    for rate_rad_s in _RATES_RAD_S:
        for i in range(2 * steps + 1):  # outward from zero, so that most trials end early
            start_rad = freedom_rad * ((i + 1) // 2) / steps * (1.0 if i % 2 else -1.0)
            cost = _TURNING_COST_S * abs(rate_rad_s) + abs(start_rad - present_rad)
            cost += _blind_s(config, state, target, (start_rad, rate_rad_s), least - cost)
            if cost < least:
                plan.start_rad, plan.rate_rad_s, least = start_rad, rate_rad_s, cost
    plan.made_s = state.time_s


@kernel
def _blind_s(
    config: Config, state: FlightState, target: int, roll: tuple[float, float], enough_s: float
) -> float:
    """For how long a roll blinds the trackers. Time in a keep-out cone counts many times over."""
    pointing, place, blind_s = config.mission.pointings[target], state.reference.roll.ahead, 0.0
    # A pass is flown down to the elevation at which it began.
    least_sine = elevation_sine(pointing, state.place, state.earth_axes) - 1e-3
    for i in range(int(_HORIZON_S / _SPACING_S) + 1):
        if blind_s >= enough_s:
            break
        earth_axes = _look_ahead(state, i * _SPACING_S, place)
        roll_rad = _roll_after(roll[0], roll[1], i * _SPACING_S, pointing.roll_freedom_rad)
        attitude = aimed(pointing, place, earth_axes, IDENTITY, math.inf, roll_rad)
        for margin_rad in _MARGINS_RAD:
            if not _sees_stars(config, state, attitude, place, margin_rad):
                blind_s += _SPACING_S
        if not is_clear(config, place, earth_axes, attitude):
            blind_s += _HORIZON_S
        if pointing.at == Aim.GROUND and elevation_sine(pointing, place, earth_axes) < least_sine:
            break
    return blind_s


@kernel
def _look_ahead(state: FlightState, time_s: float, place: Place) -> Mat3:
    """Move `place` ahead along a circle, which needs no ephemeris. Returns the Earth's axes."""
    now = state.place
    orbit_rate = cross(now.position_m, now.velocity_m_s) / dot(now.position_m, now.position_m)
    turn = from_rotation_vector(time_s * orbit_rate)
    place.position_m = rotate(turn, now.position_m)
    place.velocity_m_s = rotate(turn, now.velocity_m_s)
    place.to_sun_m, place.field_t = now.to_sun_m, now.field_t
    spin = from_rotation_vector(Vec3(0.0, 0.0, EARTH_RATE_RAD_S * time_s))
    return state.earth_axes @ to_matrix(spin)


@kernel
def _sees_stars(
    config: Config, state: FlightState, attitude: Quat, place: Place, margin_rad: float
) -> bool:
    sunlit, sees = illumination(place) > 0.0, False
    for i in range(config.sensor_count):
        sensor, status = config.sensors[i], state.sensors[i]
        if sensor.kind == SensorKind.STAR_TRACKER and not (status.distrusted or status.disabled):
            sees |= in_view(sensor, attitude, place, sunlit, margin_rad)
    return sees
