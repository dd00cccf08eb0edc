"""Isolate a sensor whose readings keep being flagged, and let it back when they are right again."""

from adcs.compiled import kernel
from adcs.config import Config, SensorKind
from adcs.estimation.ekf import RATE, is_linear, total_sigma
from adcs.estimation.observation import compare, freedoms_of
from adcs.estimation.reset import CONFIRMED_AFTER_S, are_at_odds, is_confirmed, may_accuse
from adcs.events import Code, Reason, report
from adcs.flight.modes import has_gyro
from adcs.maths.matrix import EYE, isotropic, outer
from adcs.maths.vector import norm
from adcs.state import FlightState
from adcs.suspects import Suspect
from adcs.visibility import sees_always
from fdir.banks import Test
from fdir.constants import MOMENT_S
from fdir.evidence import is_withheld
from fdir.health import Health, is_on_probation
from fdir.readmission import follow_streak, has_recovered, is_noisy, is_steady, note_scatter
from fdir.responses import Finding, keep_two_axes, respond
from fdir.settings import Settings
from fdir.verdicts import undo_device

_QUIET_S = 60.0  # between reports of single flagged readings
_RECENT, _CREEPING = 0.3, 0.35  # the weight of a reading in the mean test ratio, and its limit


@kernel
def watch_sensor(
    test: Test,
    settings: Settings,
    health: Health,
    config: Config,
    state: FlightState,
    i: int,
    contradicted: bool,
) -> None:
    status, conduct = state.sensors[i], health.sensors[i]
    if i < config.gyro_count:
        sure_rad_s = norm(state.filter.rate_rad_s) - 3.0 * total_sigma(state.filter, RATE)
        conduct.signal = max(sure_rad_s, 0.0)
    if status.usable:
        observation = state.observations[i]
        variance = freedoms_of(observation.kind) * observation.residual_variance
        note_scatter(conduct, observation.residual, variance)
    if status.flagged:
        conduct.strikes = min(conduct.strikes + 1, settings.isolate_after)
        if conduct.strikes >= settings.isolate_after > 0 and _is_to_blame(
            test, settings, health, config, state, i
        ):
            _isolate(test, settings, health, config, state, i)
        elif not status.isolated and state.time_s >= conduct.quiet_until_s:
            conduct.quiet_until_s = state.time_s + _QUIET_S
            report(state.log, Code.SENSOR_FLAGGED, i, status.reason)
    elif status.usable:
        conduct.strikes = max(conduct.strikes - 1, 0)
        conduct.agreed_s += config.sensors[i].period_s
        if contradicted or state.time_s == state.health.aligned_s:
            conduct.agreed_s = 0.0
        conduct.mean_ratio += _RECENT * (state.observations[i].test_ratio - conduct.mean_ratio)
    elif status.silent_s == 0.0:  # out of view
        conduct.agreed_s = conduct.mean_ratio = 0.0
    if status.isolated:
        one_axis = status.reason == Reason.STALE and abs(norm(status.stuck_axis) - 1.0) < 0.1
        if i < config.gyro_count and one_axis and not conduct.lost_an_axis:
            keep_two_axes(health, state, i, status.stuck_axis)
        _reconsider(settings, health, config, state, i, contradicted)


@kernel
def _is_to_blame(
    test: Test, settings: Settings, health: Health, config: Config, state: FlightState, i: int
) -> bool:
    """The gate cannot tell a lying sensor from a filter that is wrong, so that needs more proof."""
    status = state.sensors[i]
    if status.isolated and norm(status.dead_axis) == 0.0:
        return False
    if status.reason == Reason.SILENT and not sees_always(config.sensors[i]):
        return is_confirmed(state) and not (state.health.in_doubt or are_at_odds(state))
    if status.reason != Reason.DETECTOR or not settings.tests_sensors:
        return True
    if not may_accuse(state):
        return False
    if not is_withheld(settings, state, i):
        return is_confirmed(state) and not state.health.in_doubt
    if is_on_probation(config, state, Suspect.SENSOR.value, i) and test.ranking.withheld == 1:
        return True
    steadied = is_linear(state.filter) or has_gyro(config, state)
    jumped = health.sensors[i].agreed_s > 0.5 * MOMENT_S and steadied
    if steadied and is_noisy(health.sensors[i]) and test.ranking.withheld == 1:
        return test.ranking.wild_is_plain
    is_alone = test.ranking.withheld == 1 and (is_confirmed(state) or jumped)
    is_alone &= health.sensors[i].mean_ratio < _CREEPING  # a drift is for the test to name
    is_clear = is_confirmed(state) or not are_at_odds(state) or jumped
    return test.ranking.wild_is_plain and is_clear and (health.observable or is_alone)


@kernel
def _isolate(
    test: Test, settings: Settings, health: Health, config: Config, state: FlightState, i: int
) -> None:
    undo_device(test, settings, config, state, Suspect.SENSOR.value, i)
    respond(config, state, health, Finding.SENSOR_WRONG.value, i, state.sensors[i].reason)
    # A filter that was aligned on this sensor, and is not yet confirmed, may be as wrong as it.
    unproven = health.judging and not (is_confirmed(state) or health.observable)
    unproven &= state.time_s - state.health.aligned_s < CONFIRMED_AFTER_S and settings.tests_sensors
    if unproven and i >= config.gyro_count and state.sensors[i].reason == Reason.DETECTOR:
        respond(config, state, health, Finding.FILTER_WRONG.value, 0, Reason.CROSS_CHECK.value)


@kernel
def _reconsider(
    settings: Settings,
    health: Health,
    config: Config,
    state: FlightState,
    i: int,
    contradicted: bool,
) -> None:
    status, conduct, observation = state.sensors[i], health.sensors[i], state.observations[i]
    sensor = config.sensors[i]
    is_frozen = i < config.gyro_count and 0 < sensor.stale_axis_repeats <= max(status.repeats)
    screened = status.flagged and (not status.usable or observation.test_ratio <= 1.0)
    if screened or status.explained or is_frozen:
        conduct.streak = 0
        return
    if not status.usable or (conduct.tested and not status.informative):
        return
    # In the sensor's own axes and unit, as a fault is.
    to_own = sensor.axes.T / observation.factor if sensor.kind != SensorKind.PHOTODIODE else EYE
    expected = to_own @ observation.expected_covariance @ to_own.T
    noise = isotropic(observation.variance) + outer(
        observation.axial_sigma, observation.axial_sigma
    )
    if sensor.kind == SensorKind.GYRO:
        noise += observation.further_noise
    noise = to_own @ noise @ to_own.T
    follow_streak(conduct, state.time_s, to_own @ observation.residual, expected + noise)
    lasting = isotropic(observation.lasting_variance / conduct.streak)
    if contradicted and conduct.tested:
        return
    if not status.flagged and has_recovered(
        settings, conduct, state.time_s, expected + lasting, noise, _has_twin(config, state, i)
    ):
        respond(config, state, health, Finding.SENSOR_CLEARED.value, i, Reason.CONSISTENT.value)
    elif (
        sensor.states.bias
        and health.judging
        and is_confirmed(state)
        and is_steady(conduct, state.time_s)
    ):
        conduct.fault = conduct.streak_mean
        respond(config, state, health, Finding.SENSOR_OFFSET.value, i, Reason.STEADY_OFFSET.value)
        compare(config, state.filter, observation)


@kernel
def _has_twin(config: Config, state: FlightState, i: int) -> bool:
    """Whether another sensor in use measures the same thing, at least now and then."""
    kind = config.sensors[i].kind
    for other in range(config.sensor_count):
        status = state.sensors[other]
        if config.sensors[other].kind == kind and not (status.isolated or status.disabled):
            return kind != SensorKind.SUN and kind != SensorKind.PHOTODIODE
    return False
