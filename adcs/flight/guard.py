"""Whatever is believed, the actuators do not spin the spacecraft up.

Momentum is conserved, so what the wheels have gained since the estimate was last trusted, the body
has lost. That gives a rate which no sensor can falsify.
"""

import math

from adcs.compiled import kernel
from adcs.config import Config
from adcs.control.detumble import ahead, least_rate_rad_s
from adcs.estimation.ekf import RATE, total_sigma
from adcs.estimation.reset import is_confirmed
from adcs.events import Code, Reason, report
from adcs.flight.modes import is_tracking
from adcs.maths.vector import norm, unit
from adcs.state import FlightState, Mode

_MARGIN = 0.25  # of the fastest turn that is meant
_TORQUE_SIGMAS = 10.0
_BRAKING_S = 30.0
_NUTATION_S = 120.0  # in which a tumble shows its greatest rate
_GROWTH, _SLACK_RAD_S = 1.3, math.radians(0.5)


@kernel
def guard_wheels(config: Config, state: FlightState) -> None:
    """If the wheels have turned the body faster than the filter knows, have them take that back."""
    guard, ekf, dt = state.guard, state.filter, state.motion.dt_s
    slew_rad_s, wheels = config.mission.max_slew_rad_s, state.demand.wheel_momentum_n_m_s
    believed = config.body.inertia @ ekf.rate_rad_s + wheels
    trusted = is_confirmed(state) and not state.health.in_doubt
    for i in range(config.wheel_count):  # a blind wheel's momentum is only the filter's word
        trusted |= state.wheels[i].blind and not state.wheels[i].failed
    if trusted or not guard.armed or state.modes.mode == Mode.DETUMBLE or not dt < _BRAKING_S:
        known = total_sigma(ekf, RATE) < 0.5 * _MARGIN * slew_rad_s
        known &= is_tracking(config, state)
        guard.armed = known and norm(state.demand.previous_torque_n_m) > 0.0
        guard.momentum_n_m_s = believed
    else:
        # The filter is followed, but no faster than a torque from outside could explain.
        momentum = ahead(guard.momentum_n_m_s, guard.rate_rad_s, dt)
        most_n_m = _TORQUE_SIGMAS * config.tuning.disturbance_n_m + 2.0 * norm(
            ekf.modelled_torque_n_m
        )
        most_n_m += norm(state.motion.dipole_a_m2) * norm(state.place.field_t)
        most_n_m += _MARGIN * norm(guard.rate_rad_s) * norm(momentum)
        apart = believed - momentum
        guard.momentum_n_m_s = momentum + min(norm(apart), dt * most_n_m) * unit(apart)
    guard.rate_rad_s = config.body.inverse_inertia @ (guard.momentum_n_m_s - wheels)

    meant_rad_s = max(slew_rad_s, config.modes.spin_rad_s)
    if norm(guard.rate_rad_s) > max(meant_rad_s, norm(ekf.rate_rad_s)) + _MARGIN * meant_rad_s:
        if not is_braking(state):
            report(state.log, Code.SPIN_UP_STOPPED, 0, Reason.MOMENTUM_BALANCE)
        guard.braking_until_s = state.time_s + _BRAKING_S


@kernel
def is_braking(state: FlightState) -> bool:
    return state.guard.braking_until_s > max(state.time_s, 0.0) and state.wheel_rank > 0


@kernel
def guard_torquers(config: Config, state: FlightState) -> None:
    """Rest the torquers if a tumble grows under them, and for twice as long each time."""
    guard = state.guard
    if state.modes.mode != Mode.DETUMBLE or state.time_s < guard.resting_until_s:
        guard.detumbling_s = guard.tumble_rad_s = 0.0
        if state.modes.mode == Mode.NOMINAL:
            guard.rests = 0
        return
    rate_rad_s = least_rate_rad_s(state)
    if is_tracking(config, state):
        rate_rad_s = max(rate_rad_s, norm(state.filter.rate_rad_s))
    guard.detumbling_s += state.motion.dt_s
    if guard.detumbling_s < _NUTATION_S:
        guard.tumble_rad_s = max(guard.tumble_rad_s, rate_rad_s)
    elif rate_rad_s > _GROWTH * guard.tumble_rad_s + _SLACK_RAD_S:
        guard.resting_until_s = state.time_s + config.modes.retry_after_s * 2.0**guard.rests
        guard.rests += 1
        report(state.log, Code.DETUMBLE_FAILING, 0, Reason.MOMENTUM_BALANCE)
