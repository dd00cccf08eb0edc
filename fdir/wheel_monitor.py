"""Find wheels that do not do as they are told.

The controller makes up whatever torque a wheel loses. For a dead, stuck or dragging wheel that loss
grows beyond anything friction explains.
"""

from adcs.compiled import Record, kernel
from adcs.config import Config
from adcs.control.wheels import DRAG_TIME_S, friction
from adcs.events import Code, Reason, report
from adcs.state import FlightState

_TORQUE_TOLERANCE = 0.03  # of the motor's maximum
_FRICTION_TOLERANCE = 2.0
_NOISE_SIGMAS = 8.0
_PERSISTENCE_S = 2.0


class WheelStanding(Record):
    effort_n_m: float
    suspect_s: float
    reported: bool
    failed_at_s: float
    retries: int


@kernel
def watch_wheel(
    config: Config, state: FlightState, index: int, standing: WheelStanding, passive: bool
) -> None:
    wheel, status = config.wheels[index], state.wheels[index]
    if status.failed:
        # A failed wheel stays out unless the spacecraft cannot point without it.
        rested = state.time_s - standing.failed_at_s > config.modes.retry_after_s
        if state.wheel_rank < 3 and rested and standing.retries < config.modes.max_retries:
            status.failed, status.extra_drag_n_m = False, 0.0
            standing.retries += 1
            report(state.log, Code.WHEEL_RETRIED, index, Reason.NO_AUTHORITY)
        return

    limit = _TORQUE_TOLERANCE * wheel.max_torque_n_m
    limit += _FRICTION_TOLERANCE * (
        abs(friction(wheel, status.speed_rad_s)) + wheel.coulomb_friction_n_m
    )
    limit += _NOISE_SIGMAS * wheel.inertia_kg_m2 * wheel.speed_sigma_rad_s / DRAG_TIME_S
    fading = min(state.motion.dt_s / DRAG_TIME_S, 1.0)
    standing.effort_n_m += fading * (abs(status.command_n_m) - standing.effort_n_m)
    limit += _NOISE_SIGMAS * wheel.torque_tolerance * standing.effort_n_m
    if not status.measured:
        return
    if abs(status.extra_drag_n_m) <= limit:
        standing.suspect_s, standing.reported = 0.0, False
        return
    standing.suspect_s += min(state.motion.dt_s, config.period_s)
    if standing.suspect_s > _PERSISTENCE_S and not standing.reported:
        status.failed, standing.reported = not passive, passive
        standing.suspect_s, standing.failed_at_s = 0.0, state.time_s
        report(state.log, Code.WHEEL_FAILED, index, Reason.TORQUE_MISMATCH)
