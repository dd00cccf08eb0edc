"""Where to point: the commanded attitude and its rate."""

from adcs.compiled import kernel
from adcs.config import Config, Target
from adcs.estimation.alignment import triad
from adcs.events import Code, Reason, report
from adcs.maths.quaternion import Quat, conjugate, difference, nearest_sign, vector_part
from adcs.maths.vector import ZERO, Vec3, cross, dot, norm, scale
from adcs.models.window import Place
from adcs.state import FlightState, Mode


@kernel
def nadir_attitude(place: Place) -> Quat:
    """The orbit frame: +Z to nadir and +Y against the orbit normal."""
    against_normal = cross(place.velocity_m_s, place.position_m)
    return triad((0.0, 0.0, 1.0), (0.0, 1.0, 0.0), scale(-1.0, place.position_m), against_normal)


@kernel
def sun_attitude(sun_axis_body: Vec3, place: Place) -> Quat:
    """The turn about the Sun line keeps +Y as near as it can be to its place in the orbit frame."""
    second_body = (0.0, 1.0, 0.0) if abs(sun_axis_body[1]) < 0.9 else (1.0, 0.0, 0.0)
    against_normal = cross(place.velocity_m_s, place.position_m)
    return triad(sun_axis_body, second_body, place.to_sun_m, against_normal)


@kernel
def mission_target(config: Config, sunlight: float) -> Target:
    return config.mission.sunlit if sunlight > 0.5 else config.mission.eclipse


@kernel
def target_attitude(config: Config, target: Target, place: Place) -> Quat:
    if target == Target.SUN:
        return sun_attitude(config.mission.sun_axis_body, place)
    return nadir_attitude(place) if target == Target.NADIR else config.mission.inertial_attitude


@kernel
def guide(config: Config, state: FlightState) -> None:
    reference, orders, place = state.reference, state.orders, state.place
    target = mission_target(config, state.sunlight)
    reason = Reason.SUNRISE if state.sunlight > 0.5 else Reason.SUNSET
    if state.modes.mode == Mode.SAFE:
        target, reason = Target.SUN, Reason.SAFE_MODE
    elif orders.hold_target:
        target, reason = orders.target, Reason.COMMANDED
    elif state.modes.entered_s == state.time_s:
        reason = Reason.SAFE_MODE
    steady = state.steps > 0 and target == reference.target
    if state.steps > 0 and not steady:
        report(state.log, Code.TARGET_CHANGED, target, reason)

    attitude = target_attitude(config, target, place)
    rate = ZERO
    if target == Target.NADIR:
        position = place.position_m
        rate = scale(1.0 / dot(position, position), cross(position, place.velocity_m_s))
    elif target == Target.INERTIAL and orders.hold_target:
        attitude = orders.inertial_attitude
    elif target == Target.SUN and steady and state.motion.dt_s > 0.0:
        turn = difference(conjugate(attitude), conjugate(reference.attitude))
        rate = scale(2.0 / state.motion.dt_s, vector_part(turn))
        if norm(rate) > config.mission.max_slew_rad_s:  # the Sun crossed the orbit normal
            rate = ZERO
    reference.attitude = nearest_sign(attitude, reference.attitude)
    reference.target, reference.rate_rad_s = target, rate
