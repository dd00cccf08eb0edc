"""Start the filter again."""

from adcs.compiled import kernel
from adcs.config import Config
from adcs.estimation.ekf import UNKNOWN_ATTITUDE_RAD, UNKNOWN_RATE_RAD_S, Guess, restart
from adcs.estimation.orbit import forget_lead
from adcs.estimation.tachometers import recall_speeds
from adcs.events import Code, Reason, report
from adcs.maths.quaternion import Quat
from adcs.maths.vector import ZERO
from adcs.state import FlightState

CONFIRMED_AFTER_S = 60.0  # of agreement with the sensors, since the alignment


@kernel
def is_confirmed(state: FlightState) -> bool:
    """Whether the sensors have long agreed with a filter that is sure of the attitude."""
    return state.health.agreement_s > CONFIRMED_AFTER_S


@kernel
def may_accuse(state: FlightState) -> bool:
    """Whether the filter's word is worth more than a sensor's. Stand-ins make it falsely sure."""
    return state.time_s >= state.health.propped_until_s


@kernel
def are_at_odds(state: FlightState) -> bool:
    return state.time_s < state.health.at_odds_until_s


@kernel
def count_corrections(state: FlightState) -> int:
    """This changes whenever the estimate is set by other means than a prediction or an update."""
    return state.health.resets + state.health.alignments + state.health.corrections


@kernel
def reset_filter(config: Config, state: FlightState, attitude: Quat, reason: int) -> None:
    health = state.health
    # A calibration with which the filter keeps failing may be the cause.
    misled = reason == Reason.DIVERGED or reason == Reason.CROSS_CHECK or reason == Reason.REWIRED
    keep_calibration = not misled and health.recent_resets < 1.5
    unknown = Guess(attitude, UNKNOWN_ATTITUDE_RAD, ZERO, UNKNOWN_RATE_RAD_S)
    restart(config, state.filter, unknown, keep_calibration)
    if not keep_calibration:
        recall_speeds(config, state)
    forget_lead(config, state)
    health.agreement_s = 0.0
    health.resets += 1
    health.recent_resets += 1.0
    for i in range(config.sensor_count):
        state.observations[i].fused = state.observations[i].admissible = False
    for i in range(config.wheel_count):
        state.motion.wheels[i].fused = False
        if state.wheels[i].doubted_n_m_s != 0.0:  # a filter that was wrong cannot doubt a reading
            state.wheels[i].started = False
    report(state.log, Code.FILTER_RESET, 0, reason)
