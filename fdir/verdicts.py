"""Turn a leader that no rival comes near into a finding."""

import math

from adcs.compiled import kernel
from adcs.config import Config, SensorKind
from adcs.estimation.ekf import RATE, inflate, value_at
from adcs.estimation.reset import are_at_odds, is_confirmed
from adcs.events import Reason
from adcs.maths.matrix import EYE, diagonal, isotropic, trace
from adcs.maths.vector import ZERO, by_axis, dot, norm, unit, vec3
from adcs.state import FlightState
from adcs.suspects import Suspect
from fdir.banks import Test, dismiss, grown, has_tired, restart_test
from fdir.constants import (
    CAUTION,
    CROOKED,
    LEAD,
    MEMORY_S,
    MISFIT,
    MOMENT_S,
    PROBATION_S,
    SMALL_RAD,
)
from fdir.fault_models import FaultModel, offset_of, size_of
from fdir.health import NOBODY, Health
from fdir.likelihood import is_on_wild, needed_lead
from fdir.responses import (
    Finding,
    is_plain_gain,
    judge_gain,
    keep_two_axes,
    learn_dipole,
    learn_offset,
    may_recalibrate,
    report_dispute,
    respond,
)
from fdir.settings import Settings
from fdir.signatures import Hypothesis, absorb, effect, fit_sigma, fly, weigh


@kernel
def pass_verdict(
    test: Test, settings: Settings, health: Health, config: Config, state: FlightState
) -> None:
    ranking = test.ranking
    if ranking.leader == NOBODY:
        return
    leader = test.signatures.hypotheses[ranking.leader]
    _suspect_actuators(test, health, leader)
    if _is_proven(test, config, state, leader) and _can_be_judged(test, config, state, leader):
        _undo(test, settings, state, leader)
        _convict(test, health, config, state, leader)
        restart_test(test, state)
        _acquit_others(health, config, state)
    elif has_tired(test, state):
        _undo(test, settings, state, leader)
        restart_test(test, state)
    elif ranking.led_s > MOMENT_S and leader.kind == Suspect.SENSOR:
        report_dispute(health, state, leader.index)


@kernel
def _is_proven(test: Test, config: Config, state: FlightState, leader: Hypothesis) -> bool:
    """Whether the leader explains all, is far ahead, and has shown what is to be done."""
    ranking = test.ranking
    fits = ranking.withheld == 0 or leader.explains or is_on_wild(test, config, leader)
    leads = leader.log_odds - ranking.rival_odds > needed_lead(test, leader)
    # Time shows a fault's shape, and the leader is flown meanwhile. Outliers cannot wait for that.
    dwell_s = MOMENT_S
    if leader.explains and ranking.withheld > 1:
        dwell_s = 0.0
    elif ranking.withheld > 0 or leader.model == FaultModel.MOUNTING:
        dwell_s = 0.1 * MOMENT_S
    dwelt = ranking.led_s > dwell_s or dwell_s == 0.0
    return fits and leads and dwelt and _is_plain(test, config, state, leader)


@kernel
def _can_be_judged(test: Test, config: Config, state: FlightState, leader: Hypothesis) -> bool:
    """An unconfirmed filter may mislead the test. Gross faults are then left to consensus."""
    ranking, is_sensor = test.ranking, leader.kind == Suspect.SENSOR
    is_gyro = is_sensor and leader.index < config.gyro_count
    if (is_sensor or leader.kind == Suspect.ORBIT) and is_confirmed(state):
        return True
    if is_sensor and not ranking.rival_odds < 0.5 * leader.log_odds:
        return False
    if is_sensor and not is_gyro:
        return ranking.led_s > MEMORY_S and are_at_odds(state)
    if are_at_odds(state):
        return False
    if is_gyro:  # of two, a lost filter may have sided with the wrong one
        return config.gyro_count == 1 and state.time_s > state.health.aligned_s + MOMENT_S
    if leader.kind == Suspect.TORQUER:
        knows_field = is_confirmed(state) or norm(state.field.field_t) > 0.0
        return knows_field and state.time_s > state.health.aligned_s + MOMENT_S
    if leader.model == FaultModel.MOUNTING:  # a miswired gyro, which shows only in turns, mimics it
        odds_ended_s = state.health.at_odds_until_s
        is_calm = odds_ended_s == 0.0 or state.time_s > odds_ended_s + MEMORY_S
        return is_calm and not state.wheels[leader.index].blind
    return True


@kernel
def _acquit_others(health: Health, config: Config, state: FlightState) -> None:
    """The outliers have been explained, so they count against nobody."""
    for i in range(config.sensor_count):
        health.sensors[i].strikes = 0
    for i in range(config.wheel_count):
        health.tachometers[i].strikes = 0
        if state.wheels[i].erratic:
            state.wheels[i].doubted_n_m_s = 0.0


@kernel
def _suspect_actuators(test: Test, health: Health, leader: Hypothesis) -> None:
    """A torquer or a tachometer that may be the cause is exercised, which soon tells."""
    for i in range(test.signatures.extent.hypotheses):
        rival = test.signatures.hypotheses[i]
        is_close = rival.log_odds > leader.log_odds - needed_lead(test, leader)
        if is_close and rival.kind == Suspect.TORQUER:
            health.torquers[rival.index].suspected = True
        elif is_close and rival.kind == Suspect.TACHOMETER:
            health.wheels[rival.index].suspected = True


@kernel
def _is_plain(test: Test, config: Config, state: FlightState, leader: Hypothesis) -> bool:
    """Whether the fit says what to do."""
    if leader.model != FaultModel.DIPOLE:
        return True
    return is_plain_gain(_gain_of(config, state, leader), fit_sigma(test.signatures, leader))


@kernel
def _gain_of(config: Config, state: FlightState, torquer: Hypothesis) -> float:
    axis = config.torquers[torquer.index].axis
    learned = dot(axis, by_axis(value_at(state.filter, config.layout.torquer_gain), axis))
    return torquer.fit[1] + (0.0 if state.torquers[torquer.index].failed else 1.0 + learned)


@kernel
def _undo(test: Test, settings: Settings, state: FlightState, hypothesis: Hypothesis) -> None:
    if not settings.passive:
        ekf = state.filter
        for first in range(0, ekf.count, 3):
            error = MISFIT * effect(test.signatures, hypothesis, first)
            is_motion = first <= RATE  # whose error may be in any direction
            inflate(
                ekf,
                first,
                isotropic(dot(error, error)) if is_motion else diagonal(by_axis(error, error)),
            )
        absorb(test.signatures, hypothesis, ekf, CAUTION)
        state.health.corrections += 1


@kernel
def undo_device(
    test: Test, settings: Settings, config: Config, state: FlightState, kind: int, index: int
) -> None:
    """A device has been isolated on other grounds. Take back what it had done before that."""
    signatures, best, best_ratio = test.signatures, NOBODY, LEAD
    for i in range(signatures.extent.hypotheses):
        hypothesis = signatures.hypotheses[i]
        if hypothesis.kind == kind and hypothesis.index == index:
            hypothesis.explains = False
            ratio = weigh(signatures, hypothesis, signatures.fused)
            if ratio > best_ratio:
                best, best_ratio = i, ratio
    if best == NOBODY or settings.passive or not settings.tests_sensors:
        dismiss(test, config, kind, index)
        return
    fly(signatures, best, state.filter)
    _undo(test, settings, state, signatures.hypotheses[best])
    restart_test(test, state)


@kernel
def _convict(
    test: Test, health: Health, config: Config, state: FlightState, leader: Hypothesis
) -> None:
    index, growth, why = leader.index, grown(test, leader, state.time_s), Reason.LIKELIHOOD.value
    if leader.kind == Suspect.SENSOR:
        _convict_sensor(health, config, state, leader, growth)
    elif leader.kind == Suspect.TACHOMETER:
        respond(
            config,
            state,
            health,
            Finding.TACHOMETER_WRONG.value,
            index,
            Reason.MOMENTUM_BALANCE.value,
        )
        health.tachometers[index].fault = offset_of(leader, growth)
    elif leader.model == FaultModel.LOSS or leader.model == FaultModel.DEAD:
        respond(config, state, health, Finding.WHEEL_ERRATIC.value, index, why)
    elif leader.model == FaultModel.MOUNTING:
        respond(config, state, health, Finding.WHEEL_REVERSED.value, index, Reason.REWIRED.value)
    elif leader.kind == Suspect.TORQUER:
        _convict_torquer(health, config, state, leader)
    elif leader.kind == Suspect.ORBIT:
        respond(config, state, health, Finding.ORBIT_WRONG.value, 0, why)
    elif leader.kind == Suspect.OUTSIDE:
        if not health.passive:
            state.filter.stray_torque_n_m += size_of(leader, growth)
        respond(config, state, health, Finding.TORQUE_UNEXPLAINED.value, 0, why)


@kernel
def _convict_sensor(
    health: Health, config: Config, state: FlightState, leader: Hypothesis, growth: float
) -> None:
    """The least drastic response that will do: learn the error, drop one axis, or drop it all."""
    i, why = leader.index, Reason.LIKELIHOOD.value
    sensor, status, offset = config.sensors[i], state.sensors[i], offset_of(leader, growth)
    if health.sensors[i].unfolding:
        respond(config, state, health, Finding.PANEL_TILTED.value, i, why)
        return
    conduct = health.sensors[i]
    conduct.drifted *= math.exp(-abs(state.time_s - conduct.drifted_s) / PROBATION_S)
    conduct.drifted, conduct.drifted_s = conduct.drifted + offset, state.time_s
    noise = math.sqrt(sensor.sigma**2 + trace(state.observations[i].further_noise))
    if norm(conduct.drifted) < noise and may_recalibrate(health, config, state, i):
        learn_offset(sensor, state, offset)
        return
    conduct.drifted = ZERO
    is_step = leader.model == FaultModel.OFFSET and not status.flagged
    is_step &= norm(offset - offset_of(leader, 0.0)) < 0.5 * norm(offset)
    if not sensor.states.bias:  # it may only be mounted askew, about each of three axes
        is_step |= norm(offset) < CROOKED * math.sqrt(3.0) * sensor.tolerances.alignment_rad
    if is_step and may_recalibrate(health, config, state, i):
        health.sensors[i].fault = offset
        respond(config, state, health, Finding.SENSOR_OFFSET.value, i, why)
        return
    whole = status.isolated
    respond(config, state, health, Finding.SENSOR_WRONG.value, i, why)
    health.sensors[i].fault = offset
    shape = unit(vec3(leader.fit) if leader.model == FaultModel.SCALE else offset)
    for k in range(3 if sensor.kind == SensorKind.GYRO and not whole else 0):
        if abs(shape[k]) > math.cos(SMALL_RAD):
            keep_two_axes(health, state, i, sensor.axes @ EYE[k])


@kernel
def _convict_torquer(
    health: Health, config: Config, state: FlightState, leader: Hypothesis
) -> None:
    if not health.passive:
        steady_a_m2 = leader.unit * leader.fit[0] * config.torquers[leader.index].axis
        learn_dipole(config, state.filter, steady_a_m2)
    judge_gain(health, config, state, leader.index, _gain_of(config, state, leader))
