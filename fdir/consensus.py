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
from adcs.maths.vector import norm
from adcs.maths.wirings import WIRINGS, combined_wiring
from adcs.state import FlightState
from fdir.health import NOBODY, Health
from fdir.recoil import wiring_by_recoil
from fdir.responses import Finding, respond
from fdir.settings import Settings
from fdir.standings import (
    MOST_MISFIT,
    Consensus,
    Standing,
    check_sensors,
    forget_checks,
    is_contradicted,
    is_vouched_for,
    wirings_to_try,
)

_LEAD = 3.0 * MOST_MISFIT
_EXPLAINED = 0.8  # of the misfit, that a wiring must remove
_VARIETY_RAD = 0.5  # through which its vector must have moved, so that it does not fit by chance
_MUCH_RAD = 30.0  # after so much, wirings that still fit alike are as good as each other


@kernel
def cross_check(
    consensus: Consensus, settings: Settings, health: Health, config: Config, state: FlightState
) -> None:
    failed = not state.ephemeris_expired and check_sensors(consensus, settings, config, state)
    if failed and settings.tests_sensors:
        _decide(consensus, settings, health, config, state)
    for i in range(config.gyro_count if health.judging and settings.tests_sensors else 0):
        wiring = wiring_by_recoil(consensus.recoils[i], config, state, i)
        if wiring and not state.health.in_doubt:
            _rewire(consensus, health, config, state, i, wiring)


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

    if gain - rival_gain > _LEAD and _is_miswired(
        standings[rewired], wiring, worst_failure, _restores(state, rewired, wiring)
    ):
        if health.judging:
            _rewire(consensus, health, config, state, rewired, wiring)
    elif worst_failure - next_failure > _LEAD + 0.2 * worst_failure and worst < config.sensor_count:
        status = state.sensors[worst]
        if not status.isolated and is_contradicted(consensus, worst, state.time_s):
            misled = health.judging and not (status.flagged and is_confirmed(state))
            respond(
                config, state, health, Finding.SENSOR_WRONG.value, worst, Reason.CROSS_CHECK.value
            )
            if misled:
                overrule(consensus, health, config, state, Reason.CROSS_CHECK.value, worst)


@kernel
def _best_wiring(
    consensus: Consensus, settings: Settings, config: Config, i: int, state: FlightState
) -> tuple[int, float]:
    """The wiring that fits a sensor best, and the misfit that it removes."""
    misfits, best = consensus.standings[i].misfits, 0
    for wiring in range(wirings_to_try(consensus, settings, config, i)):
        if misfits[wiring] < misfits[best]:
            best = wiring
    for wiring in range(1, wirings_to_try(consensus, settings, config, i)):
        if _restores(state, i, wiring) and misfits[wiring] < misfits[best] + MOST_MISFIT:
            return wiring, 2.0 * (misfits[0] - misfits[wiring])
    return best, misfits[0] - misfits[best]


@kernel
def _restores(state: FlightState, i: int, wiring: int) -> bool:
    """Whether a wiring would undo an earlier one. The design needs less proof than any other."""
    return combined_wiring(wiring, state.sensors[i].wiring) == 0


@kernel
def _is_miswired(standing: Standing, wiring: int, worst_failure: float, restores: bool) -> bool:
    """Whether a wiring explains nearly all, and stands alone or has long been as good as any."""
    misfits, runner_up = standing.misfits, math.inf
    for other in range(WIRINGS):
        if other != wiring:
            runner_up = min(runner_up, misfits[other])
    explains = misfits[wiring] < (1.0 - _EXPLAINED) * misfits[0]
    explains &= standing.failure > max(_EXPLAINED * worst_failure, _LEAD)
    alone = runner_up - misfits[wiring] > _LEAD or standing.variety_rad > _MUCH_RAD
    return explains and (restores or (alone and standing.variety_rad > _VARIETY_RAD))


@kernel
def _rewire(
    consensus: Consensus, health: Health, config: Config, state: FlightState, i: int, wiring: int
) -> None:
    status = state.sensors[i]
    misled = not status.isolated or norm(status.dead_axis) > 0.0 or not is_confirmed(state)
    status.wiring = combined_wiring(wiring, status.wiring)
    respond(config, state, health, Finding.SENSOR_REWIRED.value, i, Reason.REWIRED.value)
    state.observations[i].fused = status.informative = status.usable = False
    if misled:
        overrule(consensus, health, config, state, Reason.REWIRED.value, NOBODY)
    else:
        forget_sensor(config, state.filter, i)
        state.health.corrections += 1
    state.health.at_odds_until_s = 0.0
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
