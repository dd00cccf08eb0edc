"""Reset a filter that the sensors disagree with, when they agree with each other."""

from adcs.compiled import kernel
from adcs.config import Config, SensorKind
from adcs.estimation.alignment import corroborate, pair_sigma
from adcs.estimation.ekf import is_linear
from adcs.estimation.observation import is_direction
from adcs.estimation.reset import are_at_odds, is_confirmed, may_accuse
from adcs.events import Reason
from adcs.filter_state import Observation
from adcs.maths.vector import norm
from adcs.state import FlightState
from fdir.consensus import overrule
from fdir.constants import MEMORY_S, MISFIT, MOMENT_S, SMALL_RAD
from fdir.health import NOBODY, Health
from fdir.responses import report_dispute
from fdir.standings import Consensus, is_blameless, is_contradicted

_GROSS_RAD = 0.1


@kernel
def _agrees(state: FlightState, i: int) -> bool:
    status = state.sensors[i]
    trusted = status.informative and not (status.explained or status.suspected or status.isolated)
    return trusted and state.observations[i].test_ratio <= 1.0


@kernel
def is_observable(config: Config, state: FlightState) -> bool:
    """Whether the readings that agree with the filter leave it no freedom to be wrong."""
    agreeing, has_stars = 0, False
    for i in range(config.gyro_count, config.sensor_count):
        a = state.observations[i]
        if not _agrees(state, i):
            continue
        agreeing += 1
        has_stars |= a.kind == SensorKind.STAR_TRACKER
        if has_stars and (agreeing > 1 or is_confirmed(state)):
            return True
        for j in range(config.gyro_count, i if is_direction(a.kind) else 0):
            if _agrees(state, j) and pair_sigma(a, state.observations[j]) < 2.0 * SMALL_RAD:
                return True
    return False


@kernel
def reset_if_upset(
    consensus: Consensus, health: Health, config: Config, state: FlightState
) -> bool:
    """If two sensors agree with each other and are far from the estimate, it is what is wrong."""
    if not (health.judging and is_confirmed(state)):
        return False
    for i in range(config.gyro_count, config.sensor_count):
        for j in range(config.gyro_count, i if _is_far_out(health, state, i) else 0):
            a, b = state.observations[i], state.observations[j]
            if _is_far_out(health, state, j) and _agree_closely(config, state, a, b):
                for each in (i, j):
                    consensus.standings[each].passed_s = state.time_s
                overrule(consensus, health, config, state, Reason.OUTVOTED.value, NOBODY)
                return True
    return False


@kernel
def _is_far_out(health: Health, state: FlightState, i: int) -> bool:
    status, observation = state.sensors[i], state.observations[i]
    if not (status.informative and observation.test_ratio > 1.0) or status.may_be_image:
        return False
    if observation.kind == SensorKind.STAR_TRACKER:
        return True
    is_gross = norm(observation.residual) > 4.0 * _GROSS_RAD
    return is_gross and not (status.isolated or health.observable)


@kernel
def _agree_closely(config: Config, state: FlightState, a: Observation, b: Observation) -> bool:
    if a.kind == b.kind == SensorKind.STAR_TRACKER:
        return norm(a.residual - b.residual) < MISFIT**2 * norm(a.residual)
    return corroborate(config, state.filter, a, b)


@kernel
def _report_dispute(
    consensus: Consensus, health: Health, config: Config, state: FlightState
) -> None:
    for i in range(config.sensor_count):
        if is_contradicted(consensus, i, state.time_s):
            report_dispute(health, state, i)


@kernel
def watch_filter(
    consensus: Consensus, health: Health, config: Config, state: FlightState, is_explained: bool
) -> None:
    """`is_explained` if the hypothesis that is flown accounts for the outliers."""
    own, dt = state.health, min(state.motion.dt_s, 0.25 * MOMENT_S)
    own.recent_resets *= 1.0 - dt / (2.0 * MEMORY_S)
    agreeing, dissenting, locked_out, gap_s = 0, 0, 0, dt
    is_disputed = are_at_odds(state) and not is_confirmed(state)
    is_fresh = state.time_s < own.aligned_s + MEMORY_S  # and may have been aligned on a suspect
    for i in range(config.gyro_count, config.sensor_count):
        status, observation = state.sensors[i], state.observations[i]
        agreeing += _agrees(state, i)
        is_disputed |= is_fresh and status.suspected and is_direction(observation.kind)
        if (
            not (status.usable and observation.test_ratio > 1.0)
            or status.explained
            or observation.unreferenced
        ):
            continue
        witness = config.sensor_count if observation.kind == SensorKind.PHOTODIODE else i
        gap_s = max(gap_s, config.sensors[i].period_s)
        if not (status.isolated and health.judging):
            dissenting += 1
        elif norm(observation.residual) > _GROSS_RAD and is_blameless(
            consensus, witness, state.time_s
        ):
            locked_out += 1

    if not is_linear(state.filter) or (are_at_odds(state) and not is_confirmed(state)):
        own.agreement_s = 0.0
    elif agreeing > 0 and (dissenting == 0 or health.observable):
        own.agreement_s += dt
    # Against such a filter, one dissenter is for the likelihood-ratio test to judge.
    is_sure = (is_confirmed(state) or is_explained) and may_accuse(state)
    outvoted = dissenting > (1 if is_sure and health.judging else 0)
    outvoted &= not (health.judging and (health.observable or are_at_odds(state)))
    if outvoted:
        health.dissent += gap_s / MOMENT_S
    elif locked_out + dissenting > 1 or (locked_out and agreeing <= 1):
        health.dissent += gap_s / (2.0 * MEMORY_S)
    elif agreeing > 0:
        health.dissent = max(health.dissent - 0.25 * dt / MOMENT_S, 0.0)
    if is_disputed and not health.observable:
        _report_dispute(consensus, health, config, state)
        own.disputed_rad = max(own.disputed_rad, 2.0 * SMALL_RAD)
    if health.dissent >= 1.0:
        reason = Reason.OUTVOTED.value if outvoted else Reason.LOCKED_OUT.value
        overrule(consensus, health, config, state, reason, NOBODY)
