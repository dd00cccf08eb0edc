"""What is done about each finding. Nothing else changes whom flight code trusts."""

from enum import IntEnum, auto

from adcs.compiled import kernel
from adcs.config import Config
from adcs.control.wheels import spanned_without
from adcs.estimation.reset import reset_filter
from adcs.events import Code, Reason, report
from adcs.state import FlightState
from fdir.settings import Case

_PROBATION_S = 120.0  # found guilty again so soon, a sensor needs twice the passes to come back
_JUMPED_S, LIED_S = 10.0, 600.0  # for which a tachometer must then be right


class Finding(IntEnum):
    SENSOR_SUSPECT = auto()  # it keeps being flagged, but the filter may be the one that is wrong
    SENSOR_GUILTY = auto()  # on evidence that it has not touched
    SENSOR_CLEARED = auto()
    FILTER_WRONG = auto()
    WHEEL_WEAK = auto()
    WHEEL_LOST = auto()
    WHEEL_NEEDED = auto()
    TACHOMETER_WRONG = auto()
    TACHOMETER_CLEARED = auto()
    TORQUER_LOST = auto()
    TORQUER_REVERSED = auto()


@kernel
def respond(
    config: Config, state: FlightState, case: Case, finding: int, subject: int, reason: int
) -> None:
    """Passive FDIR reports, and leaves the actuators as they are."""
    log, acting = state.log, not case.passive
    if finding == Finding.SENSOR_SUSPECT or finding == Finding.SENSOR_GUILTY:
        sensor, standing = state.sensors[subject], case.sensors[subject]
        if not sensor.isolated:
            sensor.isolated = standing.newly_isolated = True
            standing.passes, standing.fault_size, standing.flags = 0.0, 0.0, 0
            report(log, Code.SENSOR_ISOLATED, subject, reason)
        if finding == Finding.SENSOR_GUILTY and not standing.guilty:
            is_relapse = (
                state.time_s < standing.cleared_s + _PROBATION_S and standing.cleared_s > 0.0
            )
            standing.guilty, standing.relapses = True, (standing.relapses + 1) * is_relapse
        state.sensors[subject].convicted |= standing.guilty and case.judging
    elif finding == Finding.SENSOR_CLEARED:
        sensor, standing = state.sensors[subject], case.sensors[subject]
        if sensor.isolated:
            report(log, Code.SENSOR_READMITTED, subject, reason)
        standing.cleared_s = state.time_s if standing.guilty else standing.cleared_s
        sensor.isolated = standing.guilty = standing.reflecting = standing.unfolding = False
        sensor.convicted = False
        standing.strikes, standing.vouched_s = 0, 0.0
    elif finding == Finding.FILTER_WRONG:
        reset_filter(config, state, state.filter.attitude, reason)
    elif finding == Finding.WHEEL_WEAK:
        report(log, Code.WHEEL_DEGRADED, subject, reason)
    elif finding == Finding.WHEEL_LOST:
        state.wheels[subject].failed = acting
        report(log, Code.WHEEL_FAILED, subject, reason)
    elif finding == Finding.WHEEL_NEEDED:
        state.wheels[subject].failed, state.wheels[subject].extra_drag_n_m = False, 0.0
        report(log, Code.WHEEL_RETRIED, subject, reason)
    elif finding == Finding.TACHOMETER_WRONG:
        wheel, conduct = state.wheels[subject], case.wheels[subject]
        conduct.blamed, conduct.agreed_s, conduct.lying, conduct.drifting_s = True, 0.0, 0.0, 0.0
        if reason != Reason.SILENT and reason != Reason.STALE:
            first_s = _JUMPED_S if reason == Reason.OUT_OF_RANGE else LIED_S
            conduct.wait_s = 2.0 * conduct.wait_s + first_s
        if acting:
            # A blind wheel's speed is known only at rest, so it is rested if there is a spare.
            conduct.rested |= not wheel.failed and spanned_without(config, state, subject)
            wheel.failed |= conduct.rested
            wheel.blind, wheel.extra_drag_n_m = True, 0.0
        report(log, Code.TACHOMETER_FAILED, subject, reason)
    elif finding == Finding.TACHOMETER_CLEARED:
        state.wheels[subject].blind = case.wheels[subject].blamed = False
        state.wheels[subject].failed &= not case.wheels[subject].rested
        report(log, Code.TACHOMETER_READMITTED, subject, Reason.CONSISTENT)
    elif finding == Finding.TORQUER_LOST:
        state.torquers[subject].failed = acting
        report(log, Code.TORQUER_FAILED, subject, reason)
    elif finding == Finding.TORQUER_REVERSED:
        state.torquers[subject].reversed ^= acting
        report(log, Code.TORQUER_REVERSED, subject, reason)
