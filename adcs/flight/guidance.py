"""Which pointing holds now, and its attitude, rate and acceleration."""

import math

from adcs.compiled import kernel
from adcs.config import Aim, Config, Target
from adcs.events import Code, Reason, report
from adcs.flight.keep_out import is_barred
from adcs.flight.pointing import aimed, elevation_sine
from adcs.flight.roll import extra_roll
from adcs.maths.quaternion import (
    conjugate,
    multiply,
    nearest_sign,
    normalise,
    rotate,
    rotation_angle,
    to_rotation_vector,
)
from adcs.maths.vector import ZERO, Vec3, norm
from adcs.state import FlightState, Mode

_ROLL_SHARE = 0.5  # of the slew limit, for following the second direction
_SMOOTH_RAD_S2 = 2e-3  # a greater acceleration is a corner, which is left to feedback


@kernel
def mission_target(config: Config, state: FlightState) -> tuple[int, Reason]:
    """The first entry of the schedule that holds and no cone bars, else the standing target."""
    mission, place, axes = config.mission, state.place, state.earth_axes
    for i in range(mission.slot_count):
        slot = mission.schedule[i]
        pointing = mission.pointings[slot.target]
        if not slot.start_s <= state.time_s - state.epoch_s < slot.end_s:
            continue
        if slot.least_sine >= -1.0 and elevation_sine(pointing, place, axes) <= slot.least_sine:
            continue
        attitude = aimed(pointing, place, axes, state.filter.attitude, math.inf, 0.0)
        if not is_barred(config, state, slot.target, attitude):
            return slot.target, Reason.SCHEDULED
    if state.sunlight > 0.5:
        return mission.sunlit, Reason.SUNRISE
    return mission.eclipse, Reason.SUNSET


@kernel
def guide(config: Config, state: FlightState) -> None:
    reference, orders, dt = state.reference, state.orders, state.motion.dt_s
    target, reason = mission_target(config, state)
    if state.modes.mode == Mode.SAFE:
        target, reason = Target.SUN.value, Reason.SAFE_MODE
    elif orders.hold_target:
        target, reason = orders.target, Reason.COMMANDED
    elif state.modes.entered_s == state.time_s:
        reason = Reason.SAFE_MODE
    elif config.mission.slot_count and (state.sunlight > 0.5) == reference.sunlit:
        reason = Reason.SCHEDULED
    reference.sunlit = state.sunlight > 0.5
    if state.steps == 0 or target != reference.target:
        reference.target, reference.since_s, reference.steps = target, state.time_s, 0
        if state.steps > 0:
            report(state.log, Code.TARGET_CHANGED, target, reason)

    pointing = config.mission.pointings[target]
    near = reference.attitude if reference.steps else state.filter.attitude
    roll_rad = _ROLL_SHARE * config.mission.max_slew_rad_s * dt if reference.steps else math.inf
    extra_rad = extra_roll(config, state, target)
    attitude = normalise(aimed(pointing, state.place, state.earth_axes, near, roll_rad, extra_rad))
    if target == Target.INERTIAL and orders.hold_target:
        attitude = orders.inertial_attitude
    _differentiate(config, state, to_rotation_vector(multiply(attitude, conjugate(near))))
    if pointing.second_at == Aim.FREE:  # then the nearest such attitude is the one that is meant
        attitude = aimed(pointing, state.place, state.earth_axes, state.filter.attitude, 0.0, 0.0)
        spin_axis = rotate(attitude, pointing.axis)
        reference.rate_rad_s += pointing.spin_rad_s * spin_axis
    reference.attitude = nearest_sign(attitude, reference.attitude)
    reference.error_rad = rotation_angle(multiply(conjugate(attitude), state.filter.attitude))


@kernel
def _differentiate(config: Config, state: FlightState, turn: Vec3) -> None:
    """Find the reference's rate and acceleration. A jump, as from a new orbit, is not a rate."""
    reference, dt = state.reference, state.motion.dt_s
    mean_rate, acceleration = turn / dt, ZERO
    if reference.steps == 0 or not norm(mean_rate) < 2.0 * config.mission.max_slew_rad_s:
        mean_rate, reference.steps = ZERO, 0
    elif reference.steps > 1:
        acceleration = (mean_rate - reference.mean_rate_rad_s) / dt
        acceleration = acceleration if norm(acceleration) < _SMOOTH_RAD_S2 else ZERO
    reference.steps += 1
    reference.mean_rate_rad_s, reference.acceleration_rad_s2 = mean_rate, acceleration
    reference.rate_rad_s = mean_rate + 0.5 * dt * acceleration
