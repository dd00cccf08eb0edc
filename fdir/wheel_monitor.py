"""Find wheels that do not do as they are told, and tachometers that do not tell the truth.

Either shows as a change of speed that nobody commanded. If the wheel really made it, the body
recoils and the gyro sees that. The controller makes up whatever torque a wheel loses, so for a
dead, seized or dragging wheel that loss grows beyond anything friction explains.
"""

import math

from adcs.compiled import kernel
from adcs.config import Config
from adcs.control.wheels import DRAG_TIME_S, friction, spanned_without
from adcs.estimation.ekf import TORQUE, total_sigma, value_at
from adcs.events import Reason
from adcs.maths.vector import cross, dot, norm
from adcs.signals import Readings
from adcs.state import FlightState
from fdir.responses import LIED_S, Finding, respond
from fdir.settings import Case

_WEAK, _LOST = 0.03, 0.5  # of the motor's maximum
_FRICTION_TOLERANCE = 2.0
_NOISE_SIGMAS, _PLAIN_SIGMAS = 8.0, 40.0
_PERSISTENCE_S = 2.0
_PROOF = 5.0  # in the logarithm of the likelihood
_MODEL_ERROR = 0.15  # of the change of rate that the filter predicts
_STILL_RAD_S = 3e-4
_MISSED_READINGS = 3
_DRIFTING_S = 300.0


@kernel
def watch_wheel(case: Case, config: Config, state: FlightState, index: int) -> None:
    """A weak wheel is given up only if the others can do without it."""
    wheel, status, standing = config.wheels[index], state.wheels[index], case.wheels[index]
    standing.rested &= status.failed
    if status.failed:
        rest_s = config.modes.retry_after_s * 4.0**standing.retries
        needed = (
            state.wheel_rank < config.wheel_rank and standing.retries < config.modes.max_retries
        )
        if needed and state.time_s - standing.failed_at_s > rest_s:
            standing.retries += 1
            respond(config, state, case, Finding.WHEEL_NEEDED.value, index, Reason.RETRY.value)
        return

    fading = min(state.motion.dt_s / DRAG_TIME_S, 1.0)
    standing.effort_n_m += fading * (abs(status.command_n_m) - standing.effort_n_m)
    usual = _FRICTION_TOLERANCE * (
        abs(friction(wheel, status.speed_rad_s)) + wheel.coulomb_friction_n_m
    )
    usual += _NOISE_SIGMAS * wheel.inertia_kg_m2 * wheel.speed_sigma_rad_s / DRAG_TIME_S
    usual += _NOISE_SIGMAS * wheel.torque_tolerance * standing.effort_n_m
    loss = (abs(status.extra_drag_n_m) - usual) / wheel.max_torque_n_m
    if not status.measured or loss <= _WEAK or standing.lying > 0.0:
        standing.suspect_s *= not status.measured
        return
    standing.suspect_s += min(state.motion.dt_s, config.period_s)
    if standing.suspect_s <= _PERSISTENCE_S:
        return
    lost = loss > _LOST or spanned_without(config, state, index)
    finding = Finding.WHEEL_LOST.value if lost else Finding.WHEEL_WEAK.value
    if finding != standing.reported or (lost and not case.passive):
        standing.suspect_s, standing.failed_at_s, standing.reported = 0.0, state.time_s, finding
        respond(config, state, case, finding, index, Reason.TORQUE_MISMATCH.value)


@kernel
def watch_tachometer(
    case: Case, config: Config, state: FlightState, readings: Readings, index: int
) -> None:
    wheel, status, standing = config.wheels[index], state.wheels[index], case.wheels[index]
    speed, reason = readings.wheel_speeds_rad_s[index], Reason.NONE.value
    repeated = speed == standing.last_reading and wheel.speed_sigma_rad_s > 0.0 and speed != 0.0
    standing.repeats = standing.repeats + 1 if repeated else 0
    missing = (
        not math.isfinite(speed) and not state.modes.coasting and _hears_sensors(config, state)
    )
    standing.missed = standing.missed + 1 if missing else 0
    change, standing.last_reading = speed - standing.last_reading, speed
    # A real tachometer has steps, so it may repeat itself while its wheel is asked for little.
    standing.unmoved = standing.unmoved + status.surprise_n_m_s if repeated else 0.0
    moved_far = abs(standing.unmoved) > 20.0 * wheel.inertia_kg_m2 * wheel.speed_sigma_rad_s
    if standing.repeats >= _MISSED_READINGS and moved_far:
        reason = Reason.STALE.value
    elif standing.missed >= _MISSED_READINGS:
        reason = Reason.SILENT.value
    elif status.impossible:
        reason = Reason.OUT_OF_RANGE.value
    elif _is_lying(case, config, state, index) or _is_drifting(case, config, state, index):
        reason = Reason.MOMENTUM_BALANCE.value

    if not standing.blamed:
        if reason != Reason.NONE:
            respond(config, state, case, Finding.TACHOMETER_WRONG.value, index, reason)
        return
    step_rad_s = (abs(status.command_n_m) + 0.01 * wheel.max_torque_n_m) * config.period_s
    smooth = abs(change) < 2.0 * step_rad_s / wheel.inertia_kg_m2 + 8.0 * wheel.speed_sigma_rad_s
    margin_rad_s = 0.02 * wheel.max_speed_rad_s
    near = abs(speed - status.speed_rad_s) < margin_rad_s or standing.wait_s == 0.0
    if standing.rested and standing.wait_s >= LIED_S:  # a liar, too, reads zero at rest
        near &= abs(status.speed_rad_s) > margin_rad_s
    standing.agreed_s = (standing.agreed_s + state.motion.dt_s) * (smooth and near and not repeated)
    if standing.agreed_s > standing.wait_s + _MISSED_READINGS * config.period_s:
        respond(config, state, case, Finding.TACHOMETER_CLEARED.value, index, reason)


@kernel
def _hears_sensors(config: Config, state: FlightState) -> bool:
    heard = False
    for i in range(config.sensor_count):
        heard |= state.sensors[i].usable
    return heard


@kernel
def _is_lying(case: Case, config: Config, state: FlightState, index: int) -> bool:
    """Momentum balance: the filter expected a recoil, and the gyro's residual takes it back."""
    wheel, status, standing = config.wheels[index], state.wheels[index], case.wheels[index]
    standing.lying *= 0.9
    if status.doubted_n_m_s == 0.0:
        standing.lying *= abs(standing.lying) > 0.1
        return False
    for other in range(config.wheel_count):
        if abs(state.wheels[other].doubted_n_m_s) > abs(status.doubted_n_m_s):
            return False
    recoil = config.body.inverse_inertia @ (status.doubted_n_m_s * wheel.axis)
    driven = config.body.inverse_inertia @ state.motion.wheel_impulse_n_m_s
    modelled_rad_s = max(norm(state.filter.rate_change_rad_s), norm(driven))
    for i in range(config.gyro_count):
        observation, gyro = state.observations[i], state.sensors[i]
        if not gyro.usable or gyro.convicted or (gyro.isolated and not case.sensors[i].read):
            continue
        residual, variance = observation.residual, 1.3 * observation.variance
        if gyro.isolated:  # perhaps by this lie. The filter has left it, so only a change tells
            change = observation.measured - case.sensors[i].last_measured
            residual, variance = change - state.filter.rate_change_rad_s, 2.0 * variance
        shown = max(1.0 - config.sensors[i].latency_s / state.motion.dt_s, 0.0) * recoil
        variance += (_MODEL_ERROR * modelled_rad_s) ** 2
        evidence = (dot(residual, shown) - 0.5 * dot(shown, shown)) / variance
        if norm(residual - shown) > 0.5 * norm(shown) + 4.0 * math.sqrt(variance):
            evidence = min(evidence, 0.0)  # something else is afoot
        # One small step may be friction, and one that follows a real jolt may be its tail.
        small_n_m_s = 4.0 * state.motion.dt_s * wheel.coulomb_friction_n_m
        small_n_m_s += _PLAIN_SIGMAS * wheel.inertia_kg_m2 * wheel.speed_sigma_rad_s
        if abs(status.doubted_n_m_s) < small_n_m_s or standing.lying < -_PROOF:
            evidence = min(evidence, 0.7 * _PROOF)
        standing.lying = max(standing.lying + evidence, -2.0 * _PROOF)
        standing.suspected |= standing.lying > 0.2 * _PROOF
        return standing.lying > _PROOF
    return False


@kernel
def _is_drifting(case: Case, config: Config, state: FlightState, index: int) -> bool:
    """A drift looks like a steady torque from nowhere, exactly about the wheel's axis."""
    standing, torque = case.wheels[index], value_at(state.filter, TORQUE)
    if norm(state.filter.steady_rate_rad_s) > _STILL_RAD_S:  # a turn swings the false momentum too
        return False
    size = norm(torque)
    plain = size > 4.0 * max(config.tuning.disturbance_n_m, total_sigma(state.filter, TORQUE) / 2.0)
    along = (
        plain
        and state.health.disputed_rad == 0.0
        and norm(cross(torque, config.wheels[index].axis)) < 0.2 * size
    )
    standing.drifting_s += state.motion.dt_s * (1.0 if along or standing.drifting_s < 0.0 else -1.0)
    standing.suspected |= standing.drifting_s > 0.3 * _DRIFTING_S
    return standing.drifting_s > _DRIFTING_S
