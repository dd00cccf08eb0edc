"""Choose among detumble, acquisition, nominal and safe mode."""

import math

from adcs.compiled import kernel
from adcs.config import Config
from adcs.control.detumble import least_rate_rad_s
from adcs.estimation.ekf import ATTITUDE, RATE, ROUGH, total_sigma
from adcs.estimation.reset import are_at_odds, is_confirmed
from adcs.events import Code, Reason, report
from adcs.maths.vector import norm
from adcs.state import FlightState, Mode

_KNOWN_ATTITUDE_RAD = math.radians(20.0)
_KNOWN_RATE_RAD_S = math.radians(1.5)
_ALIASING_RAD = math.radians(120.0)  # in a step
_FULL_LOAD, _FULL_S = 0.97, 30.0
_BLIND_DETUMBLE_S = 600.0  # of a field that hardly turns, if the filter cannot tell the rate
_DWELL_S = 10.0
_STAY_S = 30.0
_MAX_RECENT_RESETS = 3.5
_RETRIES_RESTORED_S = 6000.0  # of unbroken nominal flight


@kernel
def knows_attitude(state: FlightState) -> bool:
    return total_sigma(state.filter, ATTITUDE) < _KNOWN_ATTITUDE_RAD


@kernel
def knows_rate(state: FlightState) -> bool:
    return total_sigma(state.filter, RATE) < _KNOWN_RATE_RAD_S


@kernel
def has_gyro(config: Config, state: FlightState) -> bool:
    """Whether one is heard and trusted now."""
    for i in range(config.gyro_count):
        status = state.sensors[i]
        heard = status.silent_s < 2.5 * config.sensors[i].period_s
        if heard and not (status.flagged or status.isolated or status.disabled):
            return True
    return False


@kernel
def is_tracking(config: Config, state: FlightState) -> bool:
    """Whether the filter's rate can be believed. With no gyro, a tumble can fool its σ."""
    measured = has_gyro(config, state) and not are_at_odds(state)
    return knows_rate(state) and (measured or is_confirmed(state))


@kernel
def may_steer(config: Config, state: FlightState) -> bool:
    """Whether the rate is known well enough to drive the wheels.

    With one direction and no gyro, the wheels would chase a false rate about that direction.
    """
    return knows_rate(state) and (has_gyro(config, state) or state.filter.unsettled <= ROUGH)


@kernel
def is_blind(config: Config, state: FlightState) -> bool:
    """Readings have been missing for longer than the estimate may coast."""
    return state.modes.blind_s > config.modes.coast_s


@kernel
def choose_mode(config: Config, state: FlightState) -> None:
    modes = state.modes
    _watch_readings(config, state)
    _watch_limits(config, state)
    if state.orders.hold_mode:
        mode, reason, modes.retries = state.orders.mode, Reason.COMMANDED, 0
    else:
        mode, reason = _next_mode(config, state)
    if mode == modes.mode:
        return
    modes.mode, modes.entered_s, modes.condition_s = mode, state.time_s, 0.0
    modes.trying_s = 0.0
    report(state.log, Code.MODE_CHANGED, mode, reason)
    if reason == Reason.RETRY:
        modes.retries += 1
    elif mode == Mode.SAFE and reason != Reason.RATE_LOW and _is_exhausted(config, state):
        report(state.log, Code.RETRIES_EXHAUSTED, 0, reason)


@kernel
def _watch_readings(config: Config, state: FlightState) -> None:
    modes = state.modes
    heard, shortest_period_s = False, math.inf
    for i in range(config.sensor_count):
        heard |= state.sensors[i].usable
        shortest_period_s = min(shortest_period_s, config.sensors[i].period_s)
    modes.blind_s = 0.0 if heard else modes.blind_s + state.motion.dt_s
    coasting = modes.blind_s > 2.5 * shortest_period_s
    if coasting and not modes.coasting:
        report(state.log, Code.COASTING, 0, Reason.NO_READINGS)
    elif modes.coasting and not coasting:
        report(state.log, Code.READINGS_RETURNED, 0, Reason.CLEARED)
    modes.coasting = coasting


@kernel
def _watch_limits(config: Config, state: FlightState) -> None:
    modes = state.modes
    was_full = modes.saturated_s >= _FULL_S
    relieved = state.wheel_load < (0.8 if was_full else 1.0) * _FULL_LOAD
    modes.saturated_s = 0.0 if relieved else modes.saturated_s + state.motion.dt_s
    if modes.saturated_s >= _FULL_S and not was_full:
        report(state.log, Code.WHEELS_SATURATED, 0, Reason.WHEELS_FULL)

    turn_rad = norm(state.field.rate_rad_s) * state.field.gap_s
    if is_tracking(config, state):
        turn_rad = norm(state.filter.rate_rad_s) * config.period_s
    if turn_rad > _ALIASING_RAD and modes.mode == Mode.DETUMBLE and not modes.undersampled:
        modes.undersampled = True
        report(state.log, Code.RATE_TOO_HIGH, 0, Reason.UNDERSAMPLED)
    if modes.mode != Mode.DETUMBLE:
        modes.undersampled = False


@kernel
def _next_mode(config: Config, state: FlightState) -> tuple[Mode, Reason]:
    modes, limits = state.modes, config.modes
    mode, age_s = modes.mode, state.time_s - modes.entered_s
    if is_blind(config, state):
        return Mode.SAFE, Reason.NO_READINGS

    tracking = is_tracking(config, state)
    rate_rad_s = norm(state.filter.rate_rad_s) if tracking else least_rate_rad_s(state)
    if mode == Mode.DETUMBLE:
        slow = rate_rad_s < limits.detumble_below_rad_s
        if _lasts(state, slow, _DWELL_S if tracking else _BLIND_DETUMBLE_S):
            exhausted = modes.retries > 0 and _is_exhausted(config, state)
            return Mode.SAFE if exhausted else Mode.ACQUISITION, Reason.RATE_LOW
        return mode, Reason.NONE
    if may_steer(config, state):  # the wheels would take this rate up before it is confirmed
        sure_rad_s = norm(state.filter.rate_rad_s) - total_sigma(state.filter, RATE)
        rate_rad_s = max(rate_rad_s, sure_rad_s)
    meant_rad_s = max(norm(state.reference.rate_rad_s), limits.spin_rad_s)
    if state.wheel_rank == 0 and mode == Mode.SAFE:
        meant_rad_s = max(meant_rad_s, config.mission.safe_spin_rad_s)
    if config.torquer_count > 0 and rate_rad_s > limits.detumble_above_rad_s + meant_rad_s:
        return Mode.DETUMBLE, Reason.TUMBLING

    error_rad = state.reference.error_rad if state.steps else math.pi
    worst_rad = max(error_rad, total_sigma(state.filter, ATTITUDE))
    danger = _danger(config, state, error_rad > limits.on_target_rad)
    if mode == Mode.SAFE:
        calm = danger == Reason.NONE and knows_attitude(state) and modes.saturated_s == 0.0
        if _lasts(state, calm, limits.retry_after_s) and not _is_exhausted(config, state):
            return Mode.ACQUISITION, Reason.RETRY
    elif danger != Reason.NONE:
        return Mode.SAFE, danger
    elif mode == Mode.ACQUISITION:
        # Torquers are too weak to stop a body that is only sweeping through its target.
        sweep_rad_s = norm(state.demand.rate_rad_s - state.demand.reference_rate_rad_s)
        staying = state.wheel_rank == 3 or sweep_rad_s * _STAY_S < limits.on_target_rad
        if _lasts(state, worst_rad < limits.on_target_rad and staying, _DWELL_S):
            return Mode.NOMINAL, Reason.ON_TARGET
        # In eclipse there may be too little to find the attitude with, and no Sun to fall back on.
        if state.sunlight > 0.5:
            modes.trying_s += state.motion.dt_s
        if modes.trying_s > limits.acquisition_timeout_s * (1 if state.wheel_rank == 3 else 4):
            return Mode.SAFE, Reason.TIMEOUT
    elif not knows_attitude(state):
        return Mode.ACQUISITION, Reason.FILTER_LOST
    else:
        slewing = state.wheel_rank == 3 and state.time_s < state.reference.since_s + limits.slew_s
        if _lasts(state, error_rad > 1.5 * limits.on_target_rad and not slewing, _DWELL_S):
            return Mode.ACQUISITION, Reason.OFF_TARGET
        if age_s > _RETRIES_RESTORED_S:
            modes.retries = 0
    return mode, Reason.NONE


@kernel
def _danger(config: Config, state: FlightState, off_target: bool) -> Reason:
    """Two wheels and the torquers can stand in for three. Fewer can only face the Sun."""
    if state.wheel_rank < min(config.wheel_rank, 2 if config.torquer_count > 1 else 3):
        return Reason.NO_AUTHORITY
    # On fewer wheels, acquisition is already emptying them as fast as safe mode would.
    emptying = state.wheel_rank < 3 and state.modes.mode == Mode.ACQUISITION
    if state.modes.saturated_s >= _FULL_S and off_target and not emptying:
        return Reason.WHEELS_FULL
    if state.ephemeris_expired:
        return Reason.NO_ORBIT
    if state.health.recent_resets > _MAX_RECENT_RESETS:
        return Reason.REPEATED_RESETS
    return Reason.NONE


@kernel
def _is_exhausted(config: Config, state: FlightState) -> bool:
    return state.modes.retries >= config.modes.max_retries


@kernel
def _lasts(state: FlightState, condition: bool, duration_s: float) -> bool:
    modes = state.modes
    modes.condition_s = modes.condition_s + state.motion.dt_s if condition else 0.0
    return modes.condition_s >= duration_s
