"""Keep score of the checks between sensors: for each sensor, and for each way to wire it."""

import math
from typing import Annotated, NamedTuple

from adcs.compiled import Record, Table, kernel
from adcs.compiled.records import Floats
from adcs.config import Config, SensorKind
from adcs.control.detumble import least_rate_rad_s
from adcs.estimation.ekf import ATTITUDE, RATE, SETTLED, total_sigma
from adcs.estimation.orbit import lead_s
from adcs.estimation.reset import is_confirmed
from adcs.maths.matrix import Mat3
from adcs.maths.quaternion import rotate_back
from adcs.maths.vector import angle_between, dot, norm
from adcs.maths.wirings import WIRINGS, wiring_matrix
from adcs.state import FlightState
from fdir.constants import CAUTION, CROOKED, MEMORY_S, MOMENT_S, PROBATION_S, SMALL_RAD, SURPRISE
from fdir.recoil import Recoil
from fdir.settings import Settings
from fdir.witnesses import (
    Witness,
    hear_cells,
    hear_sensor,
    pair_error,
    turn_miss,
    turn_sigma,
)

_ROUND_S = 5.0  # a sensor is checked after this time, or sooner after a small turn
_MOST_TURN_RAD = 1.2  # beyond which a gyro's integral is no rotation


class Standing(Record):
    """How one witness has fared in the last minutes."""

    failed_s: float  # when it last failed a check,
    passed_s: float  # and last made the right angle with another
    failure: float  # the misfit of the checks that it failed: its score if left out
    variety_rad: float  # through which its vector has moved since it first failed,
    proof_rad: float  # and while it made the right angle with others
    misfits: Annotated[Floats, WIRINGS]  # of all its checks since it first failed, as each wiring


class Consensus(NamedTuple):
    """A row for each sensor, and one more for the photodiodes together."""

    witnesses: Table[Witness]
    standings: Table[Standing]
    recoils: Table[Recoil]  # a row for each gyro


def new_consensus(config: Config) -> Consensus:
    consensus = Consensus(
        Table(Witness, config.sensor_count + 1),
        Table(Standing, config.sensor_count + 1),
        Table(Recoil, config.gyro_count),
    )
    for name in ("seen_s", "checked_s"):
        consensus.witnesses.array[name] = -math.inf
    for name in ("failed_s", "passed_s"):
        consensus.standings.array[name] = -math.inf
    return consensus


@kernel
def check_sensors(
    consensus: Consensus, settings: Settings, config: Config, state: FlightState
) -> bool:
    """Make the checks that are due. Returns whether any failed."""
    witnesses, cells, failed, rate_rad_s = consensus.witnesses, config.sensor_count, False, 0.0
    for i in range(config.sensor_count):
        witnesses[i].is_new = hear_sensor(witnesses[i], config, state, i)
        if i < config.gyro_count:
            rate_rad_s = max(rate_rad_s, norm(witnesses[i].reference))
    witnesses[cells].is_new = hear_cells(witnesses[cells], config, state)
    rate_rad_s = max(rate_rad_s, norm(state.filter.rate_rad_s), least_rate_rad_s(state))
    for i in range(config.gyro_count, cells + 1):
        waited_s = witnesses[i].seen_s - witnesses[i].checked_s
        if witnesses[i].is_new and (waited_s >= _ROUND_S or waited_s * rate_rad_s > SMALL_RAD):
            failed |= _check(consensus, settings, config, state, i, rate_rad_s)
    _fade(consensus, config, state)
    if failed and _are_at_odds(consensus, config, state):
        state.health.at_odds_until_s = state.time_s + MOMENT_S
    return failed


@kernel
def _are_at_odds(consensus: Consensus, config: Config, state: FlightState) -> bool:
    """Whether checks are failing, and no sensor that is already isolated could be the cause."""
    for i in range(config.sensor_count):
        if state.sensors[i].isolated and is_contradicted(consensus, i, state.time_s):
            return False
    for i in range(len(consensus.standings)):
        if consensus.standings[i].failed_s == state.time_s:
            return True
    return False


@kernel
def _kind(config: Config, i: int) -> int:
    return config.sensors[i].kind if i < config.sensor_count else SensorKind.SUN.value


@kernel
def _check(
    consensus: Consensus,
    settings: Settings,
    config: Config,
    state: FlightState,
    i: int,
    rate_rad_s: float,
) -> bool:
    """Check one witness against the gyros and the others. Returns whether it failed."""
    witnesses, own, kind = consensus.witnesses, consensus.witnesses[i], _kind(config, i)
    failed_s = consensus.standings[i].failed_s
    if kind == SensorKind.MAGNETOMETER:
        sigmas = (own.strength - 1.0) / math.hypot(own.noise_rad, own.build_rad)
        _charge(consensus.standings[i], sigmas, state.time_s, 1.0)
        for wiring in range(
            wirings_to_try(consensus, settings, config, i)
        ):  # none changes a length
            consensus.standings[i].misfits[wiring] += _misfit(sigmas / CROOKED)
    else:
        for wiring in range(wirings_to_try(consensus, settings, config, i)):
            sight = dot(_rewiring(config, i, wiring) @ own.vector, config.sensors[i].boresight_body)
            if sight < math.cos(min(config.sensors[i].half_angle_rad + SMALL_RAD, math.pi)):
                consensus.standings[i].misfits[wiring] += SURPRISE  # it cannot see there
    for j in range(config.gyro_count, len(witnesses)):
        age_s = abs(own.seen_s - witnesses[j].seen_s)
        is_pair = _kind(config, j) != kind and j != i and kind != SensorKind.STAR_TRACKER
        if (
            is_pair
            and witnesses[j].in_range
            and age_s < _ROUND_S
            and age_s * rate_rad_s < SMALL_RAD
        ):
            _check_pair(
                consensus, settings, config, state, i, j, pair_error(own, witnesses[j], rate_rad_s)
            )
    for g in range(config.gyro_count):
        unbroken = own.checked_unheard_s[g] == witnesses[g].unheard_s
        if (
            kind != SensorKind.STAR_TRACKER
            and unbroken
            and own.seen_s - own.checked_s < 2.0 * _ROUND_S
        ):
            _check_turn(consensus, settings, config, state, i, g)
        own.checked_turns[g], own.checked_unheard_s[g] = witnesses[g].vector, witnesses[g].unheard_s
    standing, moved_rad = (
        consensus.standings[i],
        min(norm(own.vector - own.checked_vector), SMALL_RAD),
    )
    if standing.failure > 0.0:
        standing.variety_rad += moved_rad
    if standing.passed_s == state.time_s and standing.failure == 0.0:
        waited_s = min(own.seen_s - own.checked_s, MOMENT_S)  # for the sky must move as well
        standing.proof_rad += min(moved_rad, math.pi * waited_s / MEMORY_S)
    is_astray = _check_estimate(consensus, settings, config, state, i)
    own.checked_s, own.checked_vector, own.checked_reference = own.seen_s, own.vector, own.reference
    own.checked_stray = own.stray
    return is_astray or standing.failed_s != failed_s


@kernel
def _check_estimate(
    consensus: Consensus, settings: Settings, config: Config, state: FlightState, i: int
) -> bool:
    """Score the wirings of an isolated sensor, on the filter. Returns whether it is far off."""
    own, standing = consensus.witnesses[i], consensus.standings[i]
    is_out = i < config.sensor_count and state.sensors[i].isolated
    if not (is_out and is_proven(standing) and is_confirmed(state)):
        return False
    expected = rotate_back(state.filter.attitude, own.reference)
    late_rad = (state.time_s - own.seen_s) * norm(state.filter.rate_rad_s)
    sigma = total_sigma(state.filter, ATTITUDE) + own.noise_rad + own.build_rad + late_rad
    wrong = _misfit(angle_between(own.vector, expected) / (CROOKED * sigma))
    standing.failure += wrong
    for wiring in range(wirings_to_try(consensus, settings, config, i)):
        miss = angle_between(_rewiring(config, i, wiring) @ own.vector, expected)
        standing.misfits[wiring] += _misfit(miss / sigma)
    return wrong > 0.0


@kernel
def is_proven(standing: Standing) -> bool:
    """Whether a sensor has been right in so many directions that it was then wired rightly."""
    return standing.proof_rad >= math.pi


@kernel
def _misfit(sigmas: float) -> float:
    return min(max(sigmas**2 - CAUTION, 0.0), SURPRISE)


@kernel
def _charge(standing: Standing, sigmas: float, time_s: float, share: float) -> None:
    """Note a check, if it failed."""
    wrong = _misfit(sigmas / CROOKED)
    if wrong > 0.0:
        standing.failure, standing.failed_s = standing.failure + share * wrong, time_s


@kernel
def wirings_to_try(consensus: Consensus, settings: Settings, config: Config, i: int) -> int:
    """How many to try. The Sun's image in a panel would pass for a reversed axis."""
    if i >= config.sensor_count or consensus.standings[i].failure == 0.0:
        return 0
    kind = config.sensors[i].kind
    mirrored = kind == SensorKind.SUN and settings.mirrors.count > 0
    return 0 if mirrored or kind == SensorKind.STAR_TRACKER else WIRINGS


@kernel
def _rewiring(config: Config, i: int, wiring: int) -> Mat3:
    """In body axes."""
    return config.sensors[i].axes @ wiring_matrix(wiring) @ config.sensors[i].axes.T


@kernel
def _check_turn(
    consensus: Consensus, settings: Settings, config: Config, state: FlightState, i: int, g: int
) -> None:
    own, standings = consensus.witnesses[i], consensus.standings
    before, after, turn = (
        own.checked_vector,
        own.vector,
        consensus.witnesses[g].vector - own.checked_turns[g],
    )
    if norm(turn) > _MOST_TURN_RAD:
        return
    sigma = turn_sigma(own, config.sensors[g], norm(turn))
    _charge(standings[g], turn_miss(before, after, turn) / sigma, state.time_s, 1.0)
    _charge(standings[i], turn_miss(before, after, turn) / sigma, state.time_s, 1.0)
    too_long, ekf, span_s = 0.0, state.filter, own.seen_s - own.checked_s
    if state.sensors[g].isolated and ekf.unsettled <= SETTLED:  # no wiring changes a length
        most_rad = span_s * (norm(ekf.rate_rad_s) + CROOKED * total_sigma(ekf, RATE))
        too_long = _misfit(max(norm(turn) - most_rad, 0.0) / (CROOKED * sigma))
    for wiring in range(wirings_to_try(consensus, settings, config, g)):
        miss = turn_miss(before, after, _rewiring(config, g, wiring) @ turn)
        standings[g].misfits[wiring] += _misfit(miss / sigma) + too_long
    for wiring in range(wirings_to_try(consensus, settings, config, i)):
        rewiring = _rewiring(config, i, wiring)
        miss = turn_miss(rewiring @ before, rewiring @ after, turn)
        standings[i].misfits[wiring] += _misfit(miss / sigma)
    if standings[g].failure > 0.0:
        standings[g].variety_rad += norm(turn)


@kernel
def _check_pair(
    consensus: Consensus,
    settings: Settings,
    config: Config,
    state: FlightState,
    i: int,
    j: int,
    sigma: float,
) -> None:
    a, b, standings = consensus.witnesses[i], consensus.witnesses[j], consensus.standings
    by_stars = _kind(config, j) == SensorKind.STAR_TRACKER
    other = rotate_back(b.attitude, a.reference) if by_stars else b.vector
    angle = 0.0 if by_stars else angle_between(a.reference, b.reference)
    sigmas = (angle_between(a.vector, other) - angle) / sigma
    share = 1.0 if by_stars else 0.5  # two directions check each other in turn
    _charge(standings[i], sigmas, state.time_s, share)
    if a.in_range:
        _charge(standings[j], sigmas, state.time_s, share)
    for wiring in range(wirings_to_try(consensus, settings, config, i)):
        miss = angle_between(_rewiring(config, i, wiring) @ a.vector, other) - angle
        standings[i].misfits[wiring] += _misfit(miss / sigma)
    if _misfit(sigmas) == 0.0:
        standings[i].passed_s = standings[j].passed_s = state.time_s
    elif not is_proven(standings[i]):
        standings[i].proof_rad = 0.0
    if _kind(config, i) == SensorKind.MAGNETOMETER and not state.sensors[i].isolated:
        if _misfit(sigmas / CROOKED) > 0.0:
            state.health.field_proven = False
        elif _misfit((angle_between(-a.vector, other) - angle) / (CROOKED * sigma)) > 0.0:
            as_given = abs(lead_s(config, state.filter)) < MOMENT_S  # a lead can be fitted to it
            state.health.field_proven |= _misfit(sigmas) == 0.0 and as_given


@kernel
def _fade(consensus: Consensus, config: Config, state: FlightState) -> None:
    """A wiring does not change, and only a turn of the sky may tell it, so its misfit lasts."""
    kept = max(1.0 - state.motion.dt_s / MEMORY_S, 0.0)
    for i in range(len(consensus.standings)):
        standing, is_out = (
            consensus.standings[i],
            i < config.sensor_count and state.sensors[i].isolated,
        )
        if standing.failure > 0.0 and (
            standing.failure > 1.0 or is_out or standing.misfits[0] > 10.0 * SURPRISE
        ):
            standing.failure *= kept
            for wiring in range(WIRINGS):
                standing.misfits[wiring] *= max(1.0 - state.motion.dt_s / PROBATION_S, 0.0)
        elif standing.failure > 0.0:
            forget_checks(standing)


@kernel
def forget_checks(standing: Standing) -> None:
    standing.failure = standing.variety_rad = 0.0
    for wiring in range(WIRINGS):
        standing.misfits[wiring] = 0.0


@kernel
def is_vouched_for(consensus: Consensus, i: int, time_s: float) -> bool:
    """Whether a witness has lately made the right angle with another."""
    return time_s - consensus.standings[i].passed_s < MOMENT_S


@kernel
def is_blameless(consensus: Consensus, i: int, time_s: float) -> bool:
    """Whether it is vouched for, and has failed no check while the sky turned well round."""
    return (
        is_vouched_for(consensus, i, time_s)
        and time_s - consensus.standings[i].failed_s > PROBATION_S
    )


@kernel
def is_contradicted(consensus: Consensus, i: int, time_s: float) -> bool:
    return time_s - consensus.standings[i].failed_s < MOMENT_S


@kernel
def has_record(consensus: Consensus, config: Config, i: int, time_s: float) -> bool:
    """Whether the checks stand against a sensor. A gyro's lasts, as only turns check it."""
    if i < config.gyro_count:
        return consensus.standings[i].failure > SURPRISE
    return is_contradicted(consensus, i, time_s)
