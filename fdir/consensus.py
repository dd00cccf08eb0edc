"""Consensus, for what is too gross to linearise: a sensor that is miswired or far wrong.

Each explanation is one sensor left out, or wired in one of the 47 other ways. Its score is the
misfit that it would have removed from the last minutes' checks between the sensors.
"""

import math

from adcs.compiled import kernel
from adcs.config import Config, SensorKind
from adcs.estimation.ekf import forget_sensor
from adcs.estimation.reset import is_confirmed
from adcs.events import Reason
from adcs.maths.vector import ZERO, Vec3, norm
from adcs.maths.wirings import WIRINGS, combined_wiring
from adcs.state import FlightState
from fdir.constants import EXPLAINED, MEMORY_S, SMALL_RAD, SURPRISE
from fdir.health import NOBODY, Health
from fdir.recoil import wiring_by_recoil
from fdir.responses import Finding, respond
from fdir.settings import Settings
from fdir.standings import (
    Consensus,
    Standing,
    check_sensors,
    forget_checks,
    is_contradicted,
    is_proven,
    is_vouched_for,
    wirings_to_try,
)

_LEAD = 3.0 * SURPRISE  # three checks that wholly fail
_MUCH_RAD = 30.0  # after so much, wirings that still fit alike are as good as each other


@kernel
def cross_check(
    consensus: Consensus, settings: Settings, health: Health, config: Config, state: FlightState
) -> None:
    failed = not state.ephemeris_expired and check_sensors(consensus, settings, config, state)
    if failed and settings.tests_sensors:
        _decide(consensus, settings, health, config, state)
    _nod(health, state)
    for i in range(config.gyro_count if health.judging and settings.tests_sensors else 0):
        wiring = wiring_by_recoil(consensus.recoils[i], config, state, i)
        if wiring and not state.health.in_doubt:
            _rewire(consensus, health, config, state, i, wiring)


@kernel
def _nod(health: Health, state: FlightState) -> None:
    """Wirings that fit alike at rest differ in a turn, so turn a little about each axis."""
    state.nod_rad, phase = ZERO, math.tau * (health.nod_until_s - state.time_s) / MEMORY_S
    if 0.0 < phase <= math.tau and health.nod_until_s > 0.0:
        swings = Vec3(math.sin(3.0 * phase), math.sin(4.0 * phase), math.sin(5.0 * phase))
        state.nod_rad = SMALL_RAD * swings


@kernel
def _decide(
    consensus: Consensus, settings: Settings, health: Health, config: Config, state: FlightState
) -> None:
    """A rewiring is less drastic than leaving a sensor out, so it comes first."""
    standings = consensus.standings
    worst, worst_failure, next_failure = 0, 0.0, 0.0
    rewired, wiring, gain, rival_gain = NOBODY, 0, 0.0, 0.0
    for i in range(len(standings)):
        next_failure = max(next_failure, min(standings[i].failure, worst_failure))
        if standings[i].failure > worst_failure:
            worst, worst_failure = i, standings[i].failure
        own_wiring, own_gain = _best_wiring(consensus, settings, config, i, state)
        rival_gain = max(rival_gain, min(own_gain, gain))
        if own_gain > gain:
            rewired, wiring, gain = i, own_wiring, own_gain
    for i in range(config.sensor_count):  # one that is known to be faulty is the simpler cause
        if state.sensors[i].isolated and i != rewired:
            rival_gain = max(rival_gain, standings[i].failure)

    is_miswired = gain - rival_gain > _LEAD and _explains(standings[rewired], wiring, worst_failure)
    if is_miswired and (_restores(state, rewired, wiring) or _is_alone(standings[rewired], wiring)):
        if health.judging:
            _rewire(consensus, health, config, state, rewired, wiring)
    elif is_miswired:  # in one of several ways
        has_rested = health.nod_until_s == 0.0 or state.time_s > health.nod_until_s + MEMORY_S
        if health.judging and has_rested:
            health.nod_until_s = state.time_s + MEMORY_S
        if standings[rewired].variety_rad > math.pi:
            _leave_out(consensus, health, config, state, rewired)
    elif EXPLAINED * worst_failure - next_failure > _LEAD and worst < config.sensor_count:
        _leave_out(consensus, health, config, state, worst)


@kernel
def _leave_out(
    consensus: Consensus, health: Health, config: Config, state: FlightState, i: int
) -> None:
    status = state.sensors[i]
    if not status.isolated and is_contradicted(consensus, i, state.time_s):
        misled = health.judging and not (status.flagged and is_confirmed(state))
        respond(config, state, health, Finding.SENSOR_WRONG.value, i, Reason.CROSS_CHECK.value)
        if misled:
            overrule(consensus, health, config, state, Reason.CROSS_CHECK.value, i)


@kernel
def _best_wiring(
    consensus: Consensus, settings: Settings, config: Config, i: int, state: FlightState
) -> tuple[int, float]:
    """The wiring that fits a sensor best, and the misfit that it removes."""
    misfits, best = consensus.standings[i].misfits, 0
    if (
        is_proven(consensus.standings[i])
        and i < config.sensor_count
        and not state.sensors[i].isolated
    ):
        return 0, 0.0  # its wiring could only have changed with a jump
    for wiring in range(wirings_to_try(consensus, settings, config, i)):
        if misfits[wiring] < misfits[best]:
            best = wiring
    for wiring in range(1, wirings_to_try(consensus, settings, config, i)):
        if _restores(state, i, wiring) and misfits[wiring] < misfits[best] + SURPRISE:
            return wiring, 2.0 * (misfits[0] - misfits[wiring])
    return best, misfits[0] - misfits[best]


@kernel
def _restores(state: FlightState, i: int, wiring: int) -> bool:
    """Whether a wiring would undo an earlier one. The design needs less proof than any other."""
    return combined_wiring(wiring, state.sensors[i].wiring) == 0


@kernel
def _explains(standing: Standing, wiring: int, worst_failure: float) -> bool:
    """Whether a wiring removes nearly all of a sensor's misfit, and that is nearly all there is."""
    removes = standing.misfits[wiring] < (1.0 - EXPLAINED) * standing.misfits[0]
    return removes and standing.failure > max(EXPLAINED * worst_failure, _LEAD)


@kernel
def _is_alone(standing: Standing, wiring: int) -> bool:
    """Whether no other wiring comes near, or one has long been as good as any."""
    runner_up = math.inf
    for other in range(WIRINGS):
        if other != wiring:
            runner_up = min(runner_up, standing.misfits[other])
    leads = runner_up - standing.misfits[wiring] > _LEAD or standing.variety_rad > _MUCH_RAD
    return leads and standing.variety_rad > 2.0 * SMALL_RAD


@kernel
def _rewire(
    consensus: Consensus, health: Health, config: Config, state: FlightState, i: int, wiring: int
) -> None:
    status = state.sensors[i]
    misled = not status.isolated or norm(status.dead_axis) > 0.0 or not is_confirmed(state)
    status.wiring, consensus.standings[i].proof_rad = combined_wiring(wiring, status.wiring), 0.0
    respond(config, state, health, Finding.SENSOR_REWIRED.value, i, Reason.REWIRED.value)
    state.observations[i].fused = status.informative = status.usable = False
    if misled:
        overrule(consensus, health, config, state, Reason.REWIRED.value, NOBODY)
    else:
        forget_sensor(config, state.filter, i)
        state.health.corrections += 1
    state.health.at_odds_until_s = health.nod_until_s = 0.0
    for each in range(len(consensus.standings)):
        forget_checks(consensus.standings[each])
        consensus.standings[each].failed_s = -math.inf
        consensus.witnesses[each].checked_s = consensus.witnesses[each].seen_s = -math.inf


@kernel
def overrule(
    consensus: Consensus,
    health: Health,
    config: Config,
    state: FlightState,
    reason: int,
    culprit: int,
) -> None:
    """Reset the filter, and drop what it held against sensors that the checks have nothing on."""
    for i in range(config.sensor_count):
        excused = (
            culprit != NOBODY
            or reason == Reason.REWIRED
            or is_vouched_for(consensus, i, state.time_s)
        )
        excused |= config.sensors[i].kind == SensorKind.PHOTODIODE
        if i != culprit and excused and state.sensors[i].isolated and health.sensors[i].tested:
            respond(
                config, state, health, Finding.SENSOR_CLEARED.value, i, Reason.FILTER_LOST.value
            )
    health.dissent = 0.0
    respond(config, state, health, Finding.FILTER_WRONG.value, 0, reason)
