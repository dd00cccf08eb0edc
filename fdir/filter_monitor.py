"""The evidence against the filter itself, from checks between sensors that need no attitude.

A gate cannot tell a lying sensor from a lost filter. Two sensors can, by the angle between their
directions. The stronger the case that they make, the sooner the filter is reset.
"""

import math

from adcs.compiled import kernel
from adcs.config import Config, SensorKind
from adcs.estimation.alignment import can_compare, corroborate, pair_sigma
from adcs.estimation.ekf import ATTITUDE, RATE, SETTLED, UNKNOWN_RATE_RAD_S, decouple, total_sigma
from adcs.estimation.observation import is_direction
from adcs.estimation.reset import is_confirmed
from adcs.events import Code, Reason, report
from adcs.flight.modes import has_gyro
from adcs.maths.vector import norm
from adcs.state import FlightState
from fdir.responses import Finding, respond
from fdir.settings import Case

# How long each kind of evidence must last.
_OUTVOTED_S = 10.0
_OUTVOTED_BY_THE_GUILTY_S = 120.0
_CONTRADICTED_S = 30.0
_UNCONFIRMED_S = 20.0
_LOCKED_OUT_S = 600.0
_VOUCHED_S = 600.0

_UNSETTLED_DISPUTE_RAD = 0.5
_MISLED_RAD_S = math.radians(0.5)
_FORGIVEN_S = 30.0
_RESET_MEMORY_S = 600.0
_FIRM_PAIR_RAD, _LOST_RAD = 0.5, 1.0


@kernel
def _agrees(state: FlightState, i: int) -> bool:
    status = state.sensors[i]
    trusted = status.informative and not status.explained and not status.convicted
    return trusted and state.observations[i].test_ratio <= 1.0


@kernel
def _dissents(state: FlightState, i: int) -> bool:
    status = state.sensors[i]
    return status.usable and not status.explained and state.observations[i].test_ratio > 1.0


@kernel
def is_observable(config: Config, state: FlightState) -> bool:
    """Whether the readings that agree with the filter leave it no freedom to be wrong."""
    for i in range(config.gyro_count, config.sensor_count):
        a = state.observations[i]
        if not _agrees(state, i):
            continue
        if a.kind == SensorKind.STAR_TRACKER:
            return True
        for j in range(config.gyro_count, i if is_direction(a.kind) else 0):
            if _agrees(state, j) and pair_sigma(a, state.observations[j]) < _FIRM_PAIR_RAD:
                return True
    return False


@kernel
def weigh_filter(case: Case, config: Config, state: FlightState) -> None:
    health, dt = state.health, min(state.motion.dt_s, _OUTVOTED_S / 2.0)
    health.recent_resets *= 1.0 - dt / _RESET_MEMORY_S
    agreeing = dissenting = 0
    disputed_rad, disputed, troubled = 0.0, 0, False
    for i in range(config.gyro_count, config.sensor_count):
        agreeing += _agrees(state, i)
        if case.sensors[i].guilty and state.sensors[i].usable and not case.observable:
            _hear_witnesses(case, config, state, i, dt)
        troubled |= _dissents(state, i)
        if _dissents(state, i) and not state.sensors[i].convicted:
            dissenting += 1
            if state.sensors[i].isolated and not case.observable and not case.inquiry.open:
                disputed_rad, disputed = norm(state.observations[i].residual), i
        if state.filter.unsettled > SETTLED and _is_contradicted(config, state, i):
            disputed_rad, disputed = max(disputed_rad, _UNSETTLED_DISPUTE_RAD), i
    if disputed_rad > 0.0 and state.time_s >= case.dispute_quiet_until_s:
        report(state.log, Code.SENSORS_DISAGREE, disputed, Reason.UNDECIDED)
    if disputed_rad > 0.0:
        case.dispute_quiet_until_s = state.time_s + _LOCKED_OUT_S
    health.disputed_rad = min(disputed_rad, math.pi)
    if agreeing > 0 and (dissenting == 0 or case.observable):
        health.agreement_s += dt

    _reconsider_gyros(case, config, state, dt if troubled and not case.observable else -dt)

    reason, patience_s, first, second = _weigh_dissent(case, config, state, agreeing)
    if reason == Reason.NONE:
        case.doubt = max(case.doubt - dt / _FORGIVEN_S * (agreeing > 0), 0.0)
        return
    if not is_confirmed(state) and patience_s != _OUTVOTED_BY_THE_GUILTY_S:
        patience_s = min(patience_s, _UNCONFIRMED_S)
    case.doubt += dt / patience_s
    if case.doubt >= 1.0:
        _overrule(case, config, state, reason, first, second)


@kernel
def _reconsider_gyros(case: Case, config: Config, state: FlightState, troubled_s: float) -> None:
    """If leaving a suspect out has not made the others fit, the fault was not its own.

    Without it, the wheels would spin the body while they chase a rate that it does not have.
    """
    for i in range(config.gyro_count if case.judging else 0):
        status, standing = state.sensors[i], case.sensors[i]
        suspect = status.usable and status.isolated and not standing.guilty
        standing.vouched_s = max(standing.vouched_s + troubled_s, 0.0) * suspect
        if standing.vouched_s > _CONTRADICTED_S:
            respond(config, state, case, Finding.SENSOR_CLEARED.value, i, Reason.FILTER_LOST.value)
            decouple(state.filter, RATE, UNKNOWN_RATE_RAD_S)
            state.health.alignments += 1  # so that no rewind brings the old rate back


@kernel
def _is_contradicted(config: Config, state: FlightState, i: int) -> bool:
    """By another sensor, which a gate cannot show while the attitude is still being found."""
    observation, contradicted = state.observations[i], False
    for j in range(config.gyro_count, i if observation.admissible else 0):
        other = state.observations[j]
        if other.admissible and can_compare(observation, other):
            contradicted |= not corroborate(config, state.filter, observation, other)
    return contradicted


@kernel
def _hear_witnesses(case: Case, config: Config, state: FlightState, i: int, dt: float) -> None:
    """A guilty sensor is cleared if its angle to a trusted one stays right while the sky turns."""
    standing, observation, heard = case.sensors[i], state.observations[i], False
    for j in range(config.gyro_count, config.sensor_count):
        other, status = state.observations[j], state.sensors[j]
        if status.usable and not status.convicted and can_compare(observation, other):
            heard = True
            if not corroborate(config, state.filter, observation, other):
                standing.vouched_s = -dt
    # With no other way to an attitude, a field of the right strength is all the proof there can be.
    lost = not heard and total_sigma(state.filter, ATTITUDE) > _LOST_RAD
    alone = lost or config.sensor_count == config.gyro_count + 1
    if abs(norm(observation.measured) - 1.0) > 5.0 * math.sqrt(
        observation.variance + observation.build_variance
    ):
        standing.vouched_s *= observation.kind != SensorKind.MAGNETOMETER
    # One angle says nothing of a turn about the other direction, which a sharp gate would see.
    radius = config.tuning.gate_sigma * math.sqrt(observation.residual_variance)
    refuted = (
        observation.test_ratio > 1.0 and radius < 0.3 * standing.fault_size and is_confirmed(state)
    )
    standing.vouched_s += dt * ((heard and not refuted) or alone)
    if standing.vouched_s > _VOUCHED_S:
        standing.guilty, standing.vouched_s = False, 0.0
        case.doubt = max(case.doubt, 0.9)


@kernel
def _weigh_dissent(
    case: Case, config: Config, state: FlightState, agreeing: int
) -> tuple[int, float, int, int]:
    """The reason to doubt the filter, how long it must last, and the two that outvote it."""
    reason, patience_s, first, second = Reason.NONE.value, math.inf, -1, -1
    for i in range(config.gyro_count, config.sensor_count):
        if not _dissents(state, i):
            continue
        observation, heard = (
            state.observations[i],
            not state.sensors[i].convicted and not case.observable,
        )
        vouched = agreeing == 0
        for j in range(config.gyro_count, config.sensor_count):
            other, both = state.observations[j], _dissents(state, j)
            if not (both or (heard and _agrees(state, j))):
                continue
            if not corroborate(config, state.filter, observation, other):
                continue
            # The filter may be turned about the one direction that still agrees with it.
            vouched = True
            doubtful = case.observable or state.sensors[i].convicted or state.sensors[j].convicted
            wait_s = _OUTVOTED_BY_THE_GUILTY_S if doubtful else _OUTVOTED_S
            if both and wait_s < patience_s:
                reason, patience_s, first, second = Reason.OUTVOTED.value, wait_s, i, j
        if (
            heard
            and observation.fused
            and not observation.replaced
            and patience_s > _CONTRADICTED_S
        ):
            reason, patience_s = Reason.CONTRADICTED.value, _CONTRADICTED_S
        elif heard and vouched and patience_s > _LOCKED_OUT_S:
            reason, patience_s = Reason.LOCKED_OUT.value, _LOCKED_OUT_S
    return reason, patience_s, first, second


@kernel
def _overrule(
    case: Case, config: Config, state: FlightState, reason: int, first: int, second: int
) -> None:
    """A reset pardons no guilty sensor but the two that vouch for each other."""
    for i in range(config.gyro_count, config.sensor_count):
        outvoted = reason == Reason.OUTVOTED and _agrees(state, i) and case.observable
        if outvoted and state.observations[i].kind == SensorKind.STAR_TRACKER:
            respond(config, state, case, Finding.SENSOR_GUILTY.value, i, reason)
        elif not state.sensors[i].convicted or (reason == Reason.OUTVOTED and i in (first, second)):
            respond(config, state, case, Finding.SENSOR_CLEARED.value, i, Reason.FILTER_LOST.value)
    # A gyro that led the filter astray would do so again, so the rate is first found without it.
    rate, was_measured = state.filter.rate_rad_s, has_gyro(config, state)
    for i in range(config.gyro_count if reason == Reason.OUTVOTED and case.judging else 0):
        respond(config, state, case, Finding.SENSOR_SUSPECT.value, i, reason)
    case.doubt = 0.0
    respond(config, state, case, Finding.FILTER_WRONG.value, 0, reason)
    if was_measured and not has_gyro(config, state):  # it passed the gate, so it was not far out
        state.filter.rate_rad_s = rate
        decouple(state.filter, RATE, _MISLED_RAD_S)
