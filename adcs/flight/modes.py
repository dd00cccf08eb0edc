"""Choose among detumble, acquisition, nominal and safe mode."""

import math

from adcs.compiled import kernel
from adcs.config import Config
from adcs.estimation.ekf import ATTITUDE, RATE, spread
from adcs.events import Code, Reason, report
from adcs.maths.quaternion import rotation_angle
from adcs.maths.vector import norm
from adcs.state import FlightState, Mode

_KNOWN_ATTITUDE_RAD = math.radians(20.0)
_KNOWN_RATE_RAD_S = math.radians(1.5)
_ON_TARGET_RAD = math.radians(5.0)
_DWELL_S = 10.0
_MAX_RECENT_RESETS = 3.5
_RETRIES_RESTORED_S = 6000.0  # of unbroken nominal flight


@kernel
def knows_attitude(state: FlightState) -> bool:
    return spread(state.filter, ATTITUDE) < _KNOWN_ATTITUDE_RAD


@kernel
def knows_rate(state: FlightState) -> bool:
    return spread(state.filter, RATE) < _KNOWN_RATE_RAD_S


@kernel
def is_blind(config: Config, state: FlightState) -> bool:
    """Readings have been missing for longer than the estimate may coast."""
    return state.modes.blind_s > config.modes.coast_s


@kernel
def choose_mode(config: Config, state: FlightState) -> None:
    modes = state.modes
    _watch_readings(config, state)
    if state.orders.hold_mode:
        mode, reason, modes.retries = state.orders.mode, Reason.COMMANDED, 0
    else:
        mode, reason = _next_mode(config, state)
    if mode == modes.mode:
        return
    modes.mode, modes.entered_s, modes.condition_s = mode, state.time_s, 0.0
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
def _next_mode(config: Config, state: FlightState) -> tuple[Mode, Reason]:
    modes, limits = state.modes, config.modes
    mode, age_s = modes.mode, state.time_s - modes.entered_s
    if is_blind(config, state):
        return Mode.SAFE, Reason.NO_READINGS

    rate_rad_s = norm(state.filter.rate_rad_s)
    if mode == Mode.DETUMBLE:
        if _lasts(state, knows_rate(state) and rate_rad_s < limits.detumble_below_rad_s, _DWELL_S):
            exhausted = modes.retries > 0 and _is_exhausted(config, state)
            return Mode.SAFE if exhausted else Mode.ACQUISITION, Reason.RATE_LOW
        return mode, Reason.NONE
    if config.torquer_count > 0 and knows_rate(state) and rate_rad_s > limits.detumble_above_rad_s:
        return Mode.DETUMBLE, Reason.TUMBLING

    danger = _danger(config, state)
    if mode == Mode.SAFE:
        calm = _lasts(state, danger == Reason.NONE and knows_attitude(state), limits.retry_after_s)
        if calm and not _is_exhausted(config, state):
            return Mode.ACQUISITION, Reason.RETRY
    elif danger != Reason.NONE:
        return Mode.SAFE, danger
    elif mode == Mode.ACQUISITION:
        worst_rad = max(rotation_angle(state.demand.error), spread(state.filter, ATTITUDE))
        if _lasts(state, worst_rad < _ON_TARGET_RAD, _DWELL_S):
            return Mode.NOMINAL, Reason.ON_TARGET
        if age_s > limits.acquisition_timeout_s:
            return Mode.SAFE, Reason.TIMEOUT
    elif not knows_attitude(state):
        return Mode.ACQUISITION, Reason.FILTER_LOST
    elif age_s > _RETRIES_RESTORED_S:
        modes.retries = 0
    return mode, Reason.NONE


@kernel
def _danger(config: Config, state: FlightState) -> Reason:
    if config.wheel_count > 0 and not state.three_axis:
        return Reason.NO_AUTHORITY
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
