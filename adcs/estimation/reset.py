"""Start the filter again."""

from adcs.compiled import kernel
from adcs.config import Config
from adcs.estimation.ekf import UNKNOWN_ATTITUDE_RAD, UNKNOWN_RATE_RAD_S, Guess, restart
from adcs.events import Code, Reason, report
from adcs.maths.quaternion import Quat
from adcs.maths.vector import ZERO
from adcs.state import FlightState

CONFIRMED_AFTER_S = 60.0  # of agreement with the sensors, since the alignment


@kernel
def is_confirmed(state: FlightState) -> bool:
    return state.health.agreement_s > CONFIRMED_AFTER_S


@kernel
def reset_filter(config: Config, state: FlightState, attitude: Quat, reason: int) -> None:
    health = state.health
    # A calibration with which the filter keeps failing may be the cause.
    misled = reason == Reason.DIVERGED or reason == Reason.CROSS_CHECK or reason == Reason.REVERSED
    keep_calibration = not misled and health.recent_resets < 1.5
    unknown = Guess(attitude, UNKNOWN_ATTITUDE_RAD, ZERO, UNKNOWN_RATE_RAD_S)
    restart(config, state.filter, unknown, keep_calibration)
    health.agreement_s = 0.0
    health.resets += 1
    health.recent_resets += 1.0
    for i in range(config.sensor_count):
        state.observations[i].fused = state.observations[i].admissible = False
    report(state.log, Code.FILTER_RESET, 0, reason)
