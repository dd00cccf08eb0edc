"""Decide among three suspects, with a filter for each that leaves it out.

The suspects are among the dynamics, the gyro and the attitude sensors that fit worst. Their filters
start from the oldest copy in the history, from before the trouble, and then run beside the flight.
Each is charged the misfit of the readings that it trusts. The one that leads is flown.
"""

import math

from adcs.compiled import kernel
from adcs.config import Config, SensorKind
from adcs.estimation.ekf import ATTITUDE, forget, inflate
from adcs.estimation.observation import weigh
from adcs.estimation.prediction import loosen_dynamics, predict
from adcs.events import Code, Reason, report
from adcs.filter_state import Filter, copy_filter
from adcs.maths.matrix import isotropic
from adcs.state import FlightState
from fdir.backtrack import COPIES, History, clear_history, oldest_copy
from fdir.responses import Finding, respond
from fdir.sensor_monitor import CALM, forget_drift, mention
from fdir.settings import DYNAMICS, NOBODY, Case, Hypothesis

_STEPS_AT_ONCE = 16  # until it has caught up with the flight
_LEADING, _DECISIVE = 8.0, 40.0  # in twice the logarithm of the likelihood
_MISFIT = 0.28  # a mean test ratio that no healthy sensor has: it is 0.12 for three axes
_STRAYING = 0.15
_HANDICAP, _MISLED_RAD = 0.3, 0.15
_YOUNG = 0.5
_MEMORY = 0.1
_LONGEST_S, _HOPELESS_S = 400.0, 20.0


@kernel
def open_inquiry(
    case: Case, history: History, config: Config, state: FlightState, alarm: int
) -> None:
    """The history's copies of the filter become the suspects' filters."""
    inquiry = case.inquiry
    inquiry.open, inquiry.since_s = True, state.time_s
    inquiry.of_drift = not state.sensors[alarm].isolated
    inquiry.step, oldest = oldest_copy(history)
    gyro = _worst(case, state, (0, config.gyro_count), alarm, NOBODY)
    first = _worst(case, state, (config.gyro_count, config.sensor_count), alarm, NOBODY)
    second = _worst(case, state, (config.gyro_count, config.sensor_count), alarm, first)
    suspects = (DYNAMICS, gyro, first)
    if gyro == NOBODY:
        suspects = (DYNAMICS, second, first)
    elif second != NOBODY and gyro != alarm and case.sensors[gyro].drift < CALM:
        suspects = (second, gyro, first)  # the gyro and the dynamics vouch for each other
    for k in range(COPIES):
        copy_filter(history.priors[k], history.priors[oldest])

    rivals = second != NOBODY and second in suspects
    for k in range(COPIES):
        each, index = inquiry.hypotheses[k], suspects[k]
        each.sensor, each.cost, each.handicap, each.own_misfit, each.misfit = (
            index,
            0.0,
            0.0,
            0.0,
            0.0,
        )
        each.loosened = False
        if index == DYNAMICS:
            loosen_dynamics(config, history.priors[k], True)
        elif index >= config.gyro_count:
            # Only the field's strength tells two direction sensors apart. While it is right, the
            # other is the likelier culprit, and may have been so since before the oldest copy.
            if config.sensors[index].kind == SensorKind.MAGNETOMETER:
                each.handicap = _HANDICAP
            elif rivals and case.sensors[index].drift < CALM and case.sensors[index].strikes == 0:
                inflate(history.priors[k], ATTITUDE, isotropic(_MISLED_RAD**2))
                each.cost = -_DECISIVE / 2.0  # which is about what that costs it
                each.loosened = True


@kernel
def _worst(case: Case, state: FlightState, among: tuple[int, int], alarm: int, taken: int) -> int:
    """Of the sensors that are being heard, the one that fits worst."""
    worst, greatest = NOBODY, -1.0
    for i in range(among[0], among[1]):
        misfit = math.inf if i == alarm else case.sensors[i].drift + 100.0 * case.sensors[i].strikes
        if (state.observations[i].admissible or i == alarm) and i != taken and misfit > greatest:
            worst, greatest = i, misfit
    return worst


@kernel
def hold_inquiry(case: Case, history: History, config: Config, state: FlightState) -> None:
    """Call this before the step is remembered. It may replace the flight's filter."""
    inquiry, count, ring = case.inquiry, history.cursor.count, len(history.motions)
    for _ in range(min(count - inquiry.step, _STEPS_AT_ONCE)):
        _hear(case, history, config, inquiry.step % ring)
        inquiry.step += 1
        motion = state.motion if inquiry.step == count else history.motions[inquiry.step % ring]
        for k in range(COPIES):
            inquiry.hypotheses[k].cost += inquiry.hypotheses[k].handicap
            if inquiry.hypotheses[k].sensor == DYNAMICS:
                loosen_dynamics(config, history.priors[k], False)
            predict(config, history.priors[k], motion)
    if inquiry.step < count:
        return

    best, lead, best_of_doubt = _standings(case)
    winner, age_s = inquiry.hypotheses[best], state.time_s - inquiry.since_s
    proven = winner.sensor == DYNAMICS or winner.own_misfit > _MISFIT
    if winner.misfit > 2.0 * _MISFIT:  # no one suspect explains it
        inquiry.open = age_s < _HOPELESS_S
    elif lead > _DECISIVE and (proven or age_s > _HOPELESS_S):
        if proven:  # otherwise it has only left out readings that were good
            _fly(state, history.priors[best], winner)
            if inquiry.of_drift and winner.sensor >= 0 and state.filter.uncalibrated > _YOUNG:
                _unlearn(config, state)
        _close(case, config, state, winner.sensor if proven else NOBODY)
    elif age_s > _LONGEST_S:
        inquiry.open = False
    elif lead > _LEADING or best_of_doubt >= 0:
        best = best if lead > _LEADING else best_of_doubt
        leader = inquiry.hypotheses[best]
        # A filter may lead by chance. A sensor that still fits it is not left out for that.
        if not leader.loosened and (leader.sensor == DYNAMICS or leader.own_misfit > _STRAYING):
            _fly(state, history.priors[best], leader)
            if leader.sensor >= 0:
                mention(case, state, leader.sensor, Reason.UNDECIDED.value)
    if not inquiry.open:
        clear_history(history)
        for i in range(config.sensor_count):
            if not state.sensors[i].isolated:
                forget_drift(case.sensors[i])


@kernel
def _hear(case: Case, history: History, config: Config, slot: int) -> None:
    """A suspect's own readings cost it no more than they cost its best rival."""
    hypotheses = case.inquiry.hypotheses
    for i in range(config.sensor_count):
        observation, least = history.observations[slot, i], math.inf
        if not observation.admissible:
            continue
        for k in range(COPIES):
            each = hypotheses[k]
            follows = each.sensor == DYNAMICS and i < config.gyro_count
            each.charge, ratio = weigh(
                config, history.priors[k], observation, each.sensor != i, follows
            )
            least = min(least, each.charge)
            if each.sensor == i:
                each.own_misfit += _MEMORY * (min(ratio, 2.0) - each.own_misfit)
            else:
                each.misfit += 0.5 * _MEMORY * (min(ratio, 2.0) - each.misfit)
        for k in range(COPIES):
            each = hypotheses[k]
            excused = each.sensor == i or (each.sensor == DYNAMICS and i < config.gyro_count)
            each.cost += least if excused else each.charge


@kernel
def _standings(case: Case) -> tuple[int, float, int]:
    """The best hypothesis, its lead, and one as good whose suspect plainly misfits."""
    hypotheses, best, least, second = case.inquiry.hypotheses, 0, math.inf, math.inf
    for k in range(COPIES):
        cost = math.inf if hypotheses[k].sensor == NOBODY else hypotheses[k].cost
        best, second = (k, least) if cost < least else (best, min(second, cost))
        least = min(least, cost)
    doubtful = -1
    for k in range(COPIES):
        if hypotheses[k].own_misfit > _MISFIT and hypotheses[k].cost < least + _LEADING:
            doubtful = k
    return best, second - least, doubtful


@kernel
def _fly(state: FlightState, ekf: Filter, hypothesis: Hypothesis) -> None:
    copy_filter(state.filter, ekf)
    if hypothesis.sensor >= 0:
        state.observations[hypothesis.sensor].fused = False


@kernel
def _unlearn(config: Config, state: FlightState) -> None:
    """A young calibration takes up a drift readily, and long before the oldest copy was made."""
    ekf, layout = state.filter, config.layout
    if layout.sensors == layout.count:
        return
    forget(config, ekf, layout.sensors, layout.count)
    inflate(ekf, ATTITUDE, isotropic(_MISLED_RAD**2))
    for i in range(config.gyro_count):
        gyro = config.sensors[i]
        inflate(ekf, gyro.states.bias, isotropic((0.3 * gyro.tolerances.bias) ** 2))
    ekf.uncalibrated = 1.0


@kernel
def _close(case: Case, config: Config, state: FlightState, culprit: int) -> None:
    case.inquiry.open = False
    # Looser dynamics always fit a little better. It is news only if the gyro stood accused.
    accused = False
    for i in range(config.gyro_count):
        accused |= state.sensors[i].isolated or case.sensors[i].strikes > 0
    if culprit == DYNAMICS and accused:
        for i in range(config.torquer_count):
            case.torquers[i].suspected = True
        if state.time_s > case.torque_quiet_until_s:
            report(state.log, Code.UNEXPLAINED_TORQUE, 0, Reason.INQUIRY)
        case.torque_quiet_until_s = state.time_s + 1000.0
    for i in range(config.sensor_count):
        if i == culprit:
            respond(config, state, case, Finding.SENSOR_GUILTY.value, i, Reason.INQUIRY.value)
        elif state.observations[i].admissible and state.sensors[i].reason != Reason.REFLECTION:
            respond(config, state, case, Finding.SENSOR_CLEARED.value, i, Reason.INQUIRY.value)
