"""The likelihood-ratio test: each hypothesis's odds, and the leader that is flown."""

import math

from adcs.compiled import kernel
from adcs.config import Config
from adcs.estimation.ekf import ATTITUDE, RATE
from adcs.estimation.reset import may_accuse
from adcs.maths.vector import norm
from adcs.state import FlightState
from adcs.suspects import Suspect, suspect_number
from fdir.banks import Test, grown
from fdir.constants import LEAD, MEMORY_S, MISFIT, MOMENT_S
from fdir.evidence import hear_withheld
from fdir.fault_models import (
    FaultModel,
    is_impossible,
    is_slight,
    size_of,
)
from fdir.health import NOBODY, is_on_probation
from fdir.settings import Settings
from fdir.signatures import (
    Hypothesis,
    Signatures,
    effect,
    fly,
    part_of,
    weigh,
)

_ROUGH_LEAD_S = 60.0  # from which a lead along track is far from linear
_MOST_TURN_RAD, _MOST_RATE_RAD_S = 1.0, 0.5
_REVIEW_S = 8.0  # between two looks at a hypothesis, while all is quiet


@kernel
def rank(test: Test, settings: Settings, config: Config, state: FlightState) -> None:
    """Work out every hypothesis's odds, and fly the best if it is likelier than no fault."""
    ranking, signatures = test.ranking, test.signatures
    evidence, period_s = hear_withheld(test, settings, config, state)
    if ranking.withheld == 0 and state.time_s < ranking.standing_until_s:
        return
    wild_prior = ranking.banks[0].log_prior
    wild_odds = evidence + ranking.withheld * wild_prior + 0.5 * LEAD if ranking.withheld else 0.0
    every = 1 if ranking.is_warm or ranking.withheld else _review_steps(config)
    best, best_odds, explaining_odds = NOBODY, -math.inf, -math.inf
    for i in range(signatures.extent.hypotheses):
        hypothesis = signatures.hypotheses[i]
        if hypothesis.bank == 0 or (i + state.steps) % every == 0:
            _work_out_odds(test, config, state, hypothesis, evidence, period_s / MOMENT_S)
        if hypothesis.log_odds > best_odds and _may_be_flown(signatures, hypothesis):
            best, best_odds = i, hypothesis.log_odds
        if hypothesis.explains and not is_on_wild(test, config, hypothesis):
            explaining_odds = max(explaining_odds, hypothesis.log_odds)
    ranking.is_warm = best_odds > -LEAD
    own_odds = max(wild_odds - MISFIT * max(wild_odds, 0.0), _own_odds(test, config))
    ranking.wild_is_plain = explaining_odds < own_odds - LEAD

    was_flown = ranking.leader != NOBODY
    is_fault = best_odds > max(wild_odds, 0.0) and not signatures.hypotheses[best].is_slight
    ranking.leader = best if is_fault and may_accuse(state) else NOBODY
    ranking.led_s = ranking.led_s + state.motion.dt_s if ranking.leader != NOBODY else 0.0
    if ranking.leader != NOBODY and signatures.hypotheses[best].explains:
        ranking.standing_until_s = state.time_s + period_s - 0.5 * config.period_s
    if (was_flown or ranking.leader != NOBODY) and not settings.passive:
        fly(signatures, ranking.leader, state.filter)
    _compare_rivals(test, config, state, wild_odds)
    if best_odds > max(wild_odds, 0.0):  # while a case is open, outliers condemn only its leader
        leader = signatures.hypotheses[best]
        leads = best_odds - ranking.rival_odds > needed_lead(test, leader)
        ranking.wild_is_plain &= leads and is_on_wild(test, config, leader)


@kernel
def _may_be_flown(signatures: Signatures, hypothesis: Hypothesis) -> bool:
    """A correction that is far beyond the reach of the filter's linear model means nothing."""
    if hypothesis.log_odds < 0.0:
        return True
    turn = part_of(signatures, ATTITUDE, 0) + effect(signatures, hypothesis, ATTITUDE)
    rate = part_of(signatures, RATE, 0) + effect(signatures, hypothesis, RATE)
    return norm(turn) < _MOST_TURN_RAD and norm(rate) < _MOST_RATE_RAD_S


@kernel
def _review_steps(config: Config) -> int:
    return max(int(_REVIEW_S / config.period_s), 1)


@kernel
def _work_out_odds(
    test: Test,
    config: Config,
    state: FlightState,
    hypothesis: Hypothesis,
    wild: float,
    freshness: float,
) -> None:
    """A hypothesis either explains the outliers, or needs their devices to have failed as well."""
    ranking, signatures = test.ranking, test.signatures
    prior, joint = ranking.banks[hypothesis.bank].log_prior, -math.inf
    if is_on_probation(config, state, hypothesis.kind, hypothesis.index):
        prior += 2.0 * LEAD  # a relapse is far likelier than a second fault
    growth = grown(test, hypothesis, state.time_s)
    if ranking.withheld:
        joint = weigh(signatures, hypothesis, signatures.joint)
        if is_impossible(hypothesis, config, state, growth):
            joint = -math.inf
    hypothesis.log_ratio = weigh(signatures, hypothesis, signatures.fused)
    if is_impossible(hypothesis, config, state, growth):
        hypothesis.log_ratio = min(hypothesis.log_ratio, 0.0)
    alone, wild_prior = hypothesis.log_ratio + wild, ranking.withheld * ranking.banks[0].log_prior
    hypothesis.explains = joint > alone + wild_prior
    if hypothesis.explains:
        # Over its best other explanation. It may be an outlier only because the leader is flown.
        gained = joint - hypothesis.log_ratio - max(wild, 0.0)
        hypothesis.credit = max(hypothesis.credit + freshness * min(gained, LEAD), -LEAD)
        weigh(signatures, hypothesis, signatures.joint)
    hypothesis.is_slight = is_slight(hypothesis, config, state, growth)
    hypothesis.log_odds = prior + hypothesis.credit + max(joint, alone + wild_prior)


@kernel
def is_on_wild(test: Test, config: Config, hypothesis: Hypothesis) -> bool:
    """Whether a hypothesis is on the one device whose reading is withheld."""
    number = suspect_number(config, hypothesis.kind, hypothesis.index)
    return test.ranking.withheld == 1 and number == test.ranking.wild


@kernel
def _own_odds(test: Test, config: Config) -> float:
    """Of the best hypothesis on the device whose reading is withheld."""
    best = -math.inf
    for i in range(test.signatures.extent.hypotheses if test.ranking.withheld else 0):
        hypothesis = test.signatures.hypotheses[i]
        if is_on_wild(test, config, hypothesis):
            best = max(best, hypothesis.log_odds)
    return best


@kernel
def _compare_rivals(test: Test, config: Config, state: FlightState, wild_odds: float) -> None:
    """Find the leader's best rival, and how far off the attitude is if a close one is right."""
    ranking, signatures, health = test.ranking, test.signatures, state.health
    ranking.rival_odds, health.disputed_rad = 0.0, 0.0  # those of no fault
    health.in_doubt = ranking.leader != NOBODY or ranking.withheld > 0
    for i in range(config.sensor_count):
        state.sensors[i].suspected = False
    if ranking.leader == NOBODY:
        return
    leader = signatures.hypotheses[ranking.leader]
    if leader.kind == Suspect.SENSOR:
        state.sensors[leader.index].suspected = True
    flown, needed = effect(signatures, leader, ATTITUDE), needed_lead(test, leader)
    if leader.explains and not is_on_wild(test, config, leader):
        ranking.rival_odds = max(wild_odds, 0.0)
    for i in range(signatures.extent.hypotheses):
        rival = signatures.hypotheses[i]
        if not _is_alike(rival, leader):
            slack = _misfit(test, config, state, rival, leader) * max(
                rival.log_ratio, rival.log_odds, 0.0
            )
            ranking.rival_odds = max(ranking.rival_odds, rival.log_odds + slack)
        if rival.log_odds > leader.log_odds - needed:
            apart_rad = norm(effect(signatures, rival, ATTITUDE) - flown)
            health.disputed_rad = min(max(health.disputed_rad, apart_rad), math.pi)


@kernel
def _misfit(
    test: Test, config: Config, state: FlightState, rival: Hypothesis, leader: Hypothesis
) -> float:
    """A device is not condemned for beating a rival whose model is rough."""
    if is_on_probation(config, state, rival.kind, rival.index) and rival.kind != leader.kind:
        return MISFIT
    if rival.kind == Suspect.WHEEL and leader.kind == Suspect.TACHOMETER:  # friction, near rest
        return MISFIT if rival.index == leader.index else 0.0
    if rival.kind < Suspect.ORBIT or leader.kind >= Suspect.OUTSIDE:
        return 0.0
    if rival.kind == Suspect.FILTER:
        return MISFIT
    return MISFIT * min(abs(size_of(rival, grown(test, rival, state.time_s))) / _ROUGH_LEAD_S, 1.0)


@kernel
def _is_alike(a: Hypothesis, b: Hypothesis) -> bool:
    """Whether two hypotheses call for the same response."""
    same_model = (a.model == FaultModel.MOUNTING) == (b.model == FaultModel.MOUNTING)
    return a.kind == b.kind and a.index == b.index and same_model and a.is_slight == b.is_slight


@kernel
def is_settled(test: Test) -> bool:
    """Whether no hypothesis is flown, or contends for an outlier."""
    ranking = test.ranking
    return ranking.leader == NOBODY and (ranking.withheld == 0 or ranking.wild_is_plain)


@kernel
def explains_outliers(test: Test) -> bool:
    """Whether a hypothesis is flown that accounts for the readings that are withheld."""
    leader = test.ranking.leader
    return leader != NOBODY and test.signatures.hypotheses[leader].explains


@kernel
def needed_lead(test: Test, leader: Hypothesis) -> float:
    """A rival may be right, and trail by as much evidence as its own model misses.

    A lead that lasts while the sky moves owes less to that.
    """
    missed = MISFIT**2 * max(leader.log_ratio, 0.0)
    return LEAD + missed / (1.0 + test.ranking.led_s / MEMORY_S)


@kernel
def publish_odds(test: Test, config: Config, state: FlightState) -> None:
    """Give telemetry each suspect's best hypothesis. A device that is out of use keeps its last."""
    signatures = test.signatures
    if not test.ranking.is_warm and state.steps % _review_steps(config):
        return
    for i in range(signatures.extent.hypotheses):
        hypothesis = signatures.hypotheses[i]
        if hypothesis.log_odds > -math.inf:
            state.diagnoses[
                suspect_number(config, hypothesis.kind, hypothesis.index)
            ].log_odds = -math.inf
    for i in range(signatures.extent.hypotheses):
        hypothesis = signatures.hypotheses[i]
        diagnosis = state.diagnoses[suspect_number(config, hypothesis.kind, hypothesis.index)]
        log_odds = min(hypothesis.log_odds, 0.0) if hypothesis.is_slight else hypothesis.log_odds
        if log_odds > diagnosis.log_odds:
            diagnosis.log_odds = log_odds
            diagnosis.size = size_of(hypothesis, grown(test, hypothesis, state.time_s))
