"""The evidence for and against each sensor.

Flags make a sensor a suspect. It is guilty only on evidence that it has not touched: other sensors
that fix the attitude without it, or an inquiry. A guilty sensor comes back only when those others
vouch for it, or by a test that would have caught its fault.
"""

import math

from adcs.compiled import kernel
from adcs.config import Config, SensorKind
from adcs.estimation.ekf import RATE, decouple, inflate, shift, total_sigma
from adcs.estimation.reset import is_confirmed
from adcs.events import Code, Reason, report
from adcs.filter_state import Observation
from adcs.maths.matrix import isotropic
from adcs.maths.vector import ZERO, blend, dot, norm
from adcs.state import FlightState
from fdir.responses import Finding, respond
from fdir.settings import Case, Settings, Standing

_READMISSION_RATIO = 0.64  # four fifths of the gate
_WEAK_PASS = 1.0 / 32.0
_HARMLESS_RAD = math.radians(3.0)
_QUIET_S = 60.0  # between reports of single flagged readings
_DRIFT_READINGS = 30.0  # that the sequential test averages
_DRIFTING, CALM = 42.0, 20.0  # χ² of that mean
_GYRO_FLAGS = 60
_STEADY_SIGMAS = 2.0
_RECALIBRATE_AFTER_S = 600.0


@kernel
def weigh_sensor(
    settings: Settings, case: Case, config: Config, state: FlightState, i: int
) -> bool:
    """Returns whether the sensor has come under a suspicion that only an inquiry can settle."""
    status, standing, observation = state.sensors[i], case.sensors[i], state.observations[i]
    standing.newly_isolated = False
    if status.usable and status.isolated:
        standing.fault_size = max(standing.fault_size, norm(observation.residual))
    if status.flagged:
        return _strike(settings, case, config, state, i)
    if not status.usable:
        return False

    # A rewind widens the gate, and so lets the next reading through however bad it is.
    if not standing.just_struck or observation.residual_variance < 3.0 * observation.variance:
        standing.strikes = max(standing.strikes - 1, 0)
    standing.just_struck = False
    drift = _drift(standing, observation, status.isolated) if status.informative else 0.0
    if not status.isolated:
        return drift > _DRIFTING and is_confirmed(state)
    good = observation.test_ratio < _READMISSION_RATIO and drift < CALM and not status.explained
    worth = (
        _worth(case, config, standing, observation)
        if status.informative or not standing.guilty
        else 0.0
    )
    standing.passes = standing.passes + worth if good else 0.0
    if standing.passes >= settings.readmit_after << min(standing.relapses, 6) * settings.inquires:
        respond(config, state, case, Finding.SENSOR_CLEARED.value, i, Reason.CONSISTENT.value)
    return False


@kernel
def _strike(settings: Settings, case: Case, config: Config, state: FlightState, i: int) -> bool:
    status, standing = state.sensors[i], case.sensors[i]
    standing.strikes = min(standing.strikes + 1, settings.isolate_after)
    standing.passes, standing.just_struck = 0.0, True
    forget_drift(standing)
    if not standing.strikes >= settings.isolate_after > 0:
        mention(case, state, i, status.reason)
        return False
    by_gate, is_gyro = status.reason == Reason.DETECTOR, i < config.gyro_count
    if by_gate and not is_confirmed(state) and state.field.excess_rad2_s2 > 0.01:
        return False  # in a tumble that the filter cannot follow, a residual says nothing
    # A jolt of the body gets a gyro flagged too, but the other sensors then catch up with it.
    standing.flags += status.isolated and case.observable and not case.inquiry.open
    proven = standing.flags > _GYRO_FLAGS or not is_gyro
    guilty = by_gate and case.observable and proven and is_confirmed(state)
    finding = Finding.SENSOR_GUILTY.value if guilty else Finding.SENSOR_SUSPECT.value
    respond(config, state, case, finding, i, status.reason)
    return by_gate and standing.newly_isolated and not guilty and is_confirmed(state)


@kernel
def mention(case: Case, state: FlightState, i: int, reason: int) -> None:
    """Report that a sensor's reading was doubted, unless that is no news."""
    standing = case.sensors[i]
    if not state.sensors[i].isolated and state.time_s >= standing.quiet_until_s:
        standing.quiet_until_s = state.time_s + _QUIET_S
        report(state.log, Code.SENSOR_FLAGGED, i, reason)


@kernel
def forget_drift(standing: Standing) -> None:
    standing.mean_residual, standing.mean_variance = ZERO, 0.0
    standing.drift = 0.0


@kernel
def _drift(standing: Standing, observation: Observation, unfused: bool) -> float:
    """A sequential test: χ² of the moving mean of the normalised residuals."""
    weight = 1.0 / _DRIFT_READINGS
    normalised = observation.residual / math.sqrt(observation.residual_variance)
    standing.mean_residual = blend(standing.mean_residual, normalised, weight)
    standing.mean_variance = (1.0 - weight) ** 2 * standing.mean_variance + weight**2
    # The errors of the albedo's model last, so a photodiode's mean is given more room.
    lasting = 0.15 if observation.kind == SensorKind.PHOTODIODE else 0.0
    if unfused:  # and so does the estimate's own error, when the sensor does not correct it
        lasting += max(1.0 - observation.variance / observation.residual_variance, 0.0)
    standing.drift = dot(standing.mean_residual, standing.mean_residual) / (
        standing.mean_variance + lasting
    )
    return standing.drift


@kernel
def _worth(case: Case, config: Config, standing: Standing, observation: Observation) -> float:
    """Passing a gate that is wider than the fault proves little."""
    radius = config.tuning.gate_sigma * math.sqrt(observation.residual_variance)
    if (
        observation.residual_variance < 3.0 * observation.variance
        or radius < 0.3 * standing.fault_size
    ):
        return 1.0
    if observation.kind == SensorKind.GYRO:
        return 0.0 if standing.guilty else _WEAK_PASS
    if not standing.guilty:
        return 1.0
    # A sensor finer than all the others can never be checked to its own noise.
    return _WEAK_PASS if case.observable or radius < _HARMLESS_RAD else 0.0


@kernel
def learn_new_bias(case: Case, config: Config, state: FlightState, i: int) -> bool:
    """Take up an offset that has long been steady. The sensor must then pass its tests again."""
    status, observation, sensor = state.sensors[i], state.observations[i], config.sensors[i]
    standing = case.sensors[i]
    if not status.usable and not status.flagged:  # between samples
        return False
    if not (status.usable and status.isolated):
        standing.steady_s, standing.offset, standing.steady_offset = 0.0, ZERO, ZERO
        return False
    # A reset forgets a gyro's bias. That doubt must not keep it from being learned again.
    rate_known, variance = i < config.gyro_count and case.observable, observation.residual_variance
    if rate_known:
        variance = observation.variance + total_sigma(state.filter, RATE) ** 2 / 3.0
    if variance > 25.0 * observation.variance:  # the filter cannot tell
        return False
    offset = observation.residual / observation.factor
    standing.offset = blend(standing.offset, offset, 3.0 / _DRIFT_READINGS)
    standing.steady_s += sensor.period_s
    moved = norm(standing.offset - standing.steady_offset) * observation.factor
    standing.steady_s *= moved <= _STEADY_SIGMAS * math.sqrt(variance)
    if standing.steady_s < _DRIFT_READINGS * sensor.period_s:  # until the mean has settled
        standing.steady_offset = standing.offset
    if standing.steady_s < _RECALIBRATE_AFTER_S or norm(standing.offset) < 2.0 * sensor.sigma:
        return False
    standing.steady_s = 0.0
    shift(state.filter, sensor.states.bias, sensor.axes.T @ standing.offset)
    if rate_known:
        decouple(state.filter, sensor.states.bias, 0.0)
    inflate(state.filter, sensor.states.bias, isotropic(sensor.sigma**2))
    report(state.log, Code.SENSOR_RECALIBRATED, i, Reason.STEADY_OFFSET)
    return True
