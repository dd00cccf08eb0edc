"""Convict a sensor by checks that need no attitude, and so no error of the filter can sway."""

import math

from adcs.compiled import kernel
from adcs.config import Config, SensorKind
from adcs.estimation.alignment import can_compare, corroborate
from adcs.estimation.observation import is_direction
from adcs.events import Reason
from adcs.filter_state import Observation
from adcs.flight.modes import knows_rate
from adcs.maths.matrix import trace
from adcs.maths.quaternion import rotate_back
from adcs.maths.vector import angle_between, dot, norm
from adcs.state import FlightState
from fdir.responses import Finding, respond
from fdir.sensor_monitor import CALM
from fdir.settings import Case, Standing

_OUTVOTED_S, _RETRIAL_S = 8.0, 30.0
_REVERSED_S, _UPRIGHT_S = 5.0, 600.0
_SIGMAS = 4.0
_SLOW_RAD_S = math.radians(3.0)


@kernel
def cross_check(case: Case, config: Config, state: FlightState) -> None:
    strained, dt = False, min(state.motion.dt_s, _REVERSED_S / 2.0)
    case.field_unproven = False
    for i in range(config.gyro_count, config.sensor_count):
        status = state.sensors[i]
        doubted = status.flagged or status.isolated or case.sensors[i].drift > CALM
        strained |= _is_heard(state, i) and doubted
    for i in range(config.gyro_count, config.sensor_count):
        standing = case.sensors[i]
        if not (strained and _is_heard(state, i)):
            standing.outvoted_s = 0.0
        else:
            _put_to_vote(case, config, state, i, dt)
        if config.sensors[i].kind == SensorKind.MAGNETOMETER and state.sensors[i].usable:
            _check_field_sign(case, config, state, i, dt)
    for i in range(config.sensor_count):
        if i < config.gyro_count and state.sensors[i].usable:
            _check_rate_sign(case, config, state, i)
        standing = case.sensors[i]
        standing.read, standing.last_measured = (
            state.sensors[i].usable,
            state.observations[i].measured,
        )


@kernel
def _is_heard(state: FlightState, i: int) -> bool:
    status = state.sensors[i]
    return status.usable and not status.explained and is_direction(state.observations[i].kind)


@kernel
def _put_to_vote(case: Case, config: Config, state: FlightState, i: int, dt: float) -> None:
    """Two that agree with each other, and neither of them with this one, outvote it."""
    standing, ekf = case.sensors[i], state.filter
    for j in range(config.gyro_count, config.sensor_count):
        for k in range(config.gyro_count, j if _disagree(config, state, i, j) else 0):
            a, b = state.observations[j], state.observations[k]
            if _disagree(config, state, i, k) and corroborate(config, ekf, a, b):
                standing.outvoted_s += dt
                # Its drift may have got one of the two convicted in its place.
                wronged = case.sensors[j].guilty or case.sensors[k].guilty
                if standing.outvoted_s > (_RETRIAL_S if standing.guilty else _OUTVOTED_S):
                    standing.outvoted_s = 0.0
                    if wronged or not standing.guilty:
                        sided = state.observations[i].test_ratio <= 1.0 or not case.observable
                        misled = sided and max(a.test_ratio, b.test_ratio) > 1.0
                        _convict(case, config, state, i, Reason.CROSS_CHECK.value, misled)
                return
    standing.outvoted_s = max(standing.outvoted_s - dt, 0.0)


@kernel
def _disagree(config: Config, state: FlightState, i: int, j: int) -> bool:
    a, b = state.observations[i], state.observations[j]
    comparable = _is_heard(state, j) and can_compare(a, b)
    return comparable and not corroborate(config, state.filter, a, b)


@kernel
def _check_field_sign(case: Case, config: Config, state: FlightState, i: int, dt: float) -> None:
    """A reversed field has the right strength, and fits an attitude half a turn from the true one.

    It may be seen to flip. If not, its angle to another direction is 180° less the true one.
    """
    standing, observation = case.sensors[i], state.observations[i]
    is_new = standing.upright_s >= -_REVERSED_S
    slow = knows_rate(state) and norm(state.filter.rate_rad_s) * state.motion.dt_s < 0.1
    if standing.read and slow and norm(observation.measured + standing.last_measured) < 0.25:
        standing.upright_s = -math.inf if is_new else _UPRIGHT_S
        standing.guilty &= is_new
    for j in range(config.gyro_count, config.sensor_count * (standing.upright_s < _UPRIGHT_S)):
        other = state.observations[j]
        # A sensor that sees all round could be the reversed one itself.
        one_sided = config.sensors[j].half_angle_rad <= 0.5 * math.pi
        # One that a reversed field has got convicted must be heard, but a true culprit must not.
        credible = not case.sensors[j].guilty or standing.upright_s <= 0.0
        if _is_heard(state, j) and can_compare(observation, other) and one_sided and credible:
            case.field_unproven |= standing.upright_s < _REVERSED_S and observation.admissible
            standing.upright_s += dt * _sign_of_field(state, observation, other)
    if _is_reversed(standing, _UPRIGHT_S):
        believed = (
            dot(observation.measured, rotate_back(state.filter.attitude, observation.reference))
            > 0.0
        )
        misled = believed and is_new
        _convict(case, config, state, i, Reason.REVERSED.value, misled)


@kernel
def _sign_of_field(state: FlightState, field: Observation, other: Observation) -> int:
    """Or 0 if it is unclear. The readings are raw: a calibration can learn the difference away."""
    tolerated = (field.build_variance + other.build_variance) / state.filter.uncalibrated
    allowed_rad = _SIGMAS * math.sqrt(field.variance + other.variance + tolerated)
    found_rad = angle_between(field.measured, other.measured)
    true_rad = angle_between(field.reference, other.reference)
    upright, reverse = abs(found_rad - true_rad), abs(math.pi - found_rad - true_rad)
    # Noise averages out over the readings, and an error of the build does not.
    informative = abs(math.pi - 2.0 * true_rad) > allowed_rad + _SIGMAS * math.sqrt(tolerated)
    if min(upright, reverse) > allowed_rad or not informative:
        return 0
    return 1 if upright < reverse else -1


@kernel
def _check_rate_sign(case: Case, config: Config, state: FlightState, i: int) -> None:
    """At rest a reversed gyro passes for a biased one. It shows when the wheels turn the body."""
    standing, observation = case.sensors[i], state.observations[i]
    change, expected = (
        observation.measured - standing.last_measured,
        state.filter.rate_change_rad_s,
    )
    size = norm(expected)
    if standing.read and size > _SIGMAS * config.sensors[i].sigma and _trusts_wheels(state):
        standing.upright_s += norm(change - expected) < 0.6 * size
        standing.upright_s -= norm(change + expected) < 0.6 * size
    if _is_reversed(standing, _REVERSED_S) and not standing.guilty:
        respond(config, state, case, Finding.SENSOR_GUILTY.value, i, Reason.REVERSED.value)


@kernel
def _trusts_wheels(state: FlightState) -> bool:
    """And it was they that changed the rate: the rest of the model needs the rate to be right."""
    slow = norm(state.filter.rate_rad_s) < _SLOW_RAD_S
    return slow and trace(state.motion.impulse_covariance) == 0.0


@kernel
def _is_reversed(standing: Standing, most_s: float) -> bool:
    """While it is, nothing else can clear the sensor."""
    standing.upright_s = max(min(standing.upright_s, most_s), -2.0 * _REVERSED_S)
    reverse = standing.upright_s < -_REVERSED_S
    if reverse:
        standing.passes = standing.vouched_s = standing.steady_s = 0.0
    return reverse


@kernel
def _convict(
    case: Case, config: Config, state: FlightState, i: int, reason: int, misled: bool
) -> None:
    """A filter that sides with the culprit is lost, and so is all that it said of the rest."""
    respond(config, state, case, Finding.SENSOR_GUILTY.value, i, reason)
    if not (misled and case.judging):
        return
    for j in range(config.sensor_count):
        if j != i and state.sensors[j].usable and not state.sensors[j].explained:
            respond(config, state, case, Finding.SENSOR_CLEARED.value, j, Reason.FILTER_LOST.value)
    respond(config, state, case, Finding.FILTER_WRONG.value, 0, reason)
