"""Gather each reading's evidence on every hypothesis.

A reading outside the gate is withheld from the filter, but it is still evidence. Either its device
has gone wild, or some hypothesis explains it, as a jolt of the body explains a gyro's outlier.
"""

import math

from adcs.compiled import kernel
from adcs.compiled.rows import mix_rows
from adcs.config import MAX_SENSORS, Config, Teacher
from adcs.estimation.observation import compare, freedoms_of, linearise
from adcs.estimation.reset import count_corrections, may_accuse
from adcs.estimation.tachometers import compare_tachometer
from adcs.estimation.transition import carry_rows
from adcs.estimation.wheels import linearise_tachometers
from adcs.filter_state import Update
from adcs.maths.matrix import EYE, isotropic, trace
from adcs.maths.vector import dot, norm
from adcs.state import FlightState, SensorStatus
from adcs.suspects import Suspect, suspect_number
from fdir.banks import Test, grown, keep_banks, restart_test
from fdir.constants import FAULT_SIGMAS, READINGS, SURPRISE
from fdir.fault_models import (
    act_on_motion,
    act_on_reading,
    note_regressor,
)
from fdir.health import NOBODY
from fdir.settings import Settings, is_judging
from fdir.signatures import (
    LATE_ROWS,
    add_evidence,
    fly,
    follow_update,
    part_of,
    project_signatures,
)

# While the filter holds states, the errors of a direction and of a gyro stay alike for so long.
_WHITENING_S = (1000.0, 10.0)
_SCATTER = 2.0  # of the stated variance; a healthy sensor's does not reach it


@kernel
def follow_filter(test: Test, settings: Settings, config: Config, state: FlightState) -> None:
    """Take the signatures through all that the filter has done since the last step."""
    ranking, signatures, ekf, dt = test.ranking, test.signatures, state.filter, state.motion.dt_s
    trail = ekf.trail
    if ranking.corrections != count_corrections(state) or signatures.extent.states != ekf.count:
        restart_test(test, state)
        return
    for i in range(trail.before_transition):
        _follow(test, settings, config, state, trail.updates[i], state.time_s - dt)
    if trail.transition.body_count:
        rows, width, late = signatures.rows, signatures.extent.width, ekf.count + LATE_ROWS
        carry_rows(trail.transition, rows, width, ekf.count)
        kept = max(1.0 - dt / _gyro_latency_s(config), 0.0)
        mix_rows(rows, width, late, isotropic(kept), late, False)
        keep_banks(test, settings, config, state)
        for i in range(signatures.extent.hypotheses):
            hypothesis = signatures.hypotheses[i]
            act_on_motion(signatures, hypothesis, ranking.banks[hypothesis.bank], config, state)
            note_regressor(hypothesis, config, state)
    for i in range(trail.before_transition, trail.count):
        _follow(test, settings, config, state, trail.updates[i], state.time_s)
    if ranking.leader != NOBODY and not settings.passive:
        _compare_both_ways(test, config, state)


@kernel
def _compare_both_ways(test: Test, config: Config, state: FlightState) -> None:
    """Fly the leader. A reading is an outlier only if it is one with no fault flown, too.

    Otherwise a leader would make outliers of its own device's readings, and then explain them.
    """
    for leader in (NOBODY, test.ranking.leader):
        fly(test.signatures, leader, state.filter)
        for i in range(config.wheel_count):
            status, drive = state.wheels[i], state.motion.wheels[i]
            doubted_n_m_s, surprise_rad_s = status.doubted_n_m_s, drive.surprise_rad_s
            compare_tachometer(config, state, i)
            if leader != NOBODY and doubted_n_m_s == 0.0:
                status.doubted_n_m_s, drive.surprise_rad_s = 0.0, surprise_rad_s
        for i in range(config.sensor_count):
            observation = state.observations[i]
            if state.sensors[i].usable:
                ratio = observation.test_ratio
                compare(config, state.filter, observation)
                if leader != NOBODY:
                    observation.test_ratio = min(observation.test_ratio, ratio)


@kernel
def _gyro_latency_s(config: Config) -> float:
    return config.sensors[0].latency_s if config.gyro_count else 0.0


@kernel
def _follow(
    test: Test,
    settings: Settings,
    config: Config,
    state: FlightState,
    update: Update,
    time_s: float,
) -> None:
    noise = test.ranking.noises[update.source]
    change = update.errors - noise.errors
    freedoms = _freedoms(config, update)
    scatter = dot(change, change) / (2.0 * freedoms)
    noise.excess += (scatter - noise.excess) / READINGS
    if update.source < MAX_SENSORS and update.teacher == Teacher.SKY and settings.tests_sensors:
        _learn_noise(settings, state.sensors[update.source], scatter)
    noise.errors = update.errors
    weight = 1.0 / max(noise.excess, 1.0)
    if not (_is_heard(settings, config, update.source) and may_accuse(state)):
        weight = 0.0
    _project(test, config, state, update, time_s)
    if update.teacher < Teacher.SKY and update.source < MAX_SENSORS:
        fresh = config.sensors[update.source].period_s / _WHITENING_S[update.teacher]
        gross = _null_square(test, update) / SURPRISE  # held states cannot account for that
        weight *= min(fresh * max(gross, 1.0), 1.0)
    add_evidence(test.signatures, update, test.signatures.fused, weight)
    follow_update(test.signatures, update)


@kernel
def _learn_noise(settings: Settings, status: SensorStatus, scatter: float) -> None:
    """Raise a sensor's variance for as long as its readings scatter well beyond it."""
    if is_judging(settings):
        factor = (1.0 + status.excess_noise) * (1.0 + (scatter / _SCATTER - 1.0) / READINGS)
        status.excess_noise = max(factor - 1.0, 0.0)


@kernel
def _null_square(test: Test, update: Update) -> float:
    """A reading's χ² in the filter that believes in no fault, after `_project`."""
    signatures = test.signatures
    null = update.errors - update.whiten @ part_of(signatures, signatures.extent.states, 0)
    return dot(null, null)


@kernel
def _is_heard(settings: Settings, config: Config, source: int) -> bool:
    """With nothing to keep a faulty attitude sensor out, its readings are no evidence."""
    guarded = settings.guards_sensors and (is_judging(settings) or settings.passive)
    return guarded or not config.gyro_count <= source < MAX_SENSORS


@kernel
def _freedoms(config: Config, update: Update) -> float:
    if update.source >= MAX_SENSORS:
        return trace(update.offset_slope)
    return freedoms_of(config.sensors[update.source].kind)


@kernel
def _project(test: Test, config: Config, state: FlightState, update: Update, time_s: float) -> None:
    signatures, late = test.signatures, 0.0
    if update.source < config.gyro_count:
        late = min(_gyro_latency_s(config) / config.period_s, 1.0)
    project_signatures(signatures, update, late)
    for i in range(signatures.extent.hypotheses):
        hypothesis = signatures.hypotheses[i]
        if hypothesis.kind != Suspect.WHEEL and hypothesis.kind < Suspect.OUTSIDE:
            growth = grown(test, hypothesis, time_s)
            act_on_reading(signatures, hypothesis, config, state.filter, update, growth)


@kernel
def hear_withheld(
    test: Test, settings: Settings, config: Config, state: FlightState
) -> tuple[float, float]:
    """If there are outliers, add this step's readings to the joint evidence.

    Returns the log ratio of the outliers being wild, and their longest period.
    """
    ranking, update, evidence, period_s = test.ranking, test.ranking.update, 0.0, 0.0
    ranking.withheld, ranking.wild = 0, NOBODY
    for i in range(config.sensor_count):
        if is_withheld(settings, state, i):
            linearise(config, state.filter, state.observations[i], update)
            evidence += _hear(test, config, state, i)
            period_s = max(period_s, config.sensors[i].period_s)
    for i in range(config.wheel_count):
        if state.wheels[i].doubted_n_m_s != 0.0 and not state.wheels[i].blind:
            linearise_tachometers(config, state.filter, state.motion, i, EYE[0], update)
            number = suspect_number(config, Suspect.TACHOMETER.value, i)
            evidence += _hear(test, config, state, number)
            period_s = max(period_s, config.period_s)
    for i in range(config.sensor_count if ranking.withheld else 0):
        if state.observations[i].admissible and not state.sensors[i].flagged:
            linearise(config, state.filter, state.observations[i], update)
            _project(test, config, state, update, state.time_s)
            null = add_evidence(test.signatures, update, test.signatures.joint, 1.0)
            evidence += 0.5 * (dot(null, null) - dot(update.errors, update.errors))
    return evidence, period_s


@kernel
def is_withheld(settings: Settings, state: FlightState, i: int) -> bool:
    """Whether the detector has flagged a trusted sensor's reading, for no known cause."""
    status, observation = state.sensors[i], state.observations[i]
    trusted = not status.isolated or norm(status.dead_axis) > 0.0
    outlier = status.informative and status.flagged and observation.test_ratio > 1.0
    return settings.tests_sensors and trusted and outlier and not status.explained


@kernel
def _hear(test: Test, config: Config, state: FlightState, number: int) -> float:
    """A wild reading is drawn from a Gaussian of its own size.

    No model explains an outlier closely, so it counts for no more than a usual fault's.
    """
    ranking, signatures, update = test.ranking, test.signatures, test.ranking.update
    if ranking.withheld == 0:
        for row in range(len(signatures.fused)):
            for column in range(signatures.extent.columns):
                signatures.joint[row, column] = signatures.fused[row, column]
    ranking.withheld, ranking.wild = ranking.withheld + 1, number
    _project(test, config, state, update, state.time_s)
    square = _null_square(test, update)
    weight, freedoms = min(FAULT_SIGMAS**2 / square, 1.0), _freedoms(config, update)
    add_evidence(signatures, update, signatures.joint, weight)
    spread = max(weight * dot(update.errors, update.errors) / freedoms, 1.0)
    return 0.5 * weight * square - 0.5 * freedoms * (1.0 + math.log(spread))
