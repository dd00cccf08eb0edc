"""Isolate a sensor that keeps being flagged, and readmit it on stricter terms."""

import math

from adcs.compiled import Record, kernel
from adcs.config import Config, SensorKind
from adcs.estimation.ekf import decouple
from adcs.estimation.observation import Observation
from adcs.events import Code, Reason, report
from adcs.maths.vector import Vec3, norm, subtract
from adcs.state import FlightState
from fdir.settings import Settings

_READMISSION_RATIO = 0.64  # four fifths of the gate
_WEAK_PASS = 1.0 / 32.0
_QUIET_S = 60.0  # between reports of single flagged readings
_STEADY_SIGMAS = 8.0
_RECALIBRATE_AFTER_S = 600.0


class Standing(Record):
    """One sensor's recent conduct."""

    strikes: int
    passes: float
    quiet_until_s: float
    newly_isolated: bool
    unfolding: bool
    last_residual: Vec3
    steady_since_s: float


@kernel
def keep_score(
    settings: Settings, state: FlightState, index: int, standing: Standing, reflected: bool
) -> None:
    status = state.sensors[index]
    standing.newly_isolated = False
    if status.flagged:
        standing.strikes = min(standing.strikes + 1, settings.isolate_after)
        standing.passes = 0.0
        if status.isolated:
            return
        if standing.strikes >= settings.isolate_after > 0:
            status.isolated = standing.newly_isolated = True
            report(state.log, Code.SENSOR_ISOLATED, index, status.reason)
        elif state.time_s >= standing.quiet_until_s:
            standing.quiet_until_s = state.time_s + _QUIET_S
            report(state.log, Code.SENSOR_FLAGGED, index, status.reason)
    elif status.usable:
        standing.strikes = max(standing.strikes - 1, 0)
        good = state.observations[index].test_ratio < _READMISSION_RATIO and not reflected
        standing.passes = standing.passes + _worth(state.observations[index]) if good else 0.0
        if status.isolated and standing.passes >= settings.readmit_after:
            status.isolated = standing.unfolding = False
            report(state.log, Code.SENSOR_READMITTED, index, Reason.CONSISTENT)


@kernel
def _worth(seen: Observation) -> float:
    """A gyro that passes while the filter doubts the rate, as in a slew, has proved little."""
    is_weak = seen.kind == SensorKind.GYRO and seen.residual_variance > 3.0 * seen.variance
    return _WEAK_PASS if is_weak else 1.0


@kernel
def recalibrate_gyro(config: Config, state: FlightState, index: int, standing: Standing) -> bool:
    """A gyro that is long wrong by a steady amount has a new bias: let the filter learn it."""
    status, seen = state.sensors[index], state.observations[index]
    if not status.usable and not status.flagged:  # between samples
        return False
    jump = norm(subtract(seen.residual, standing.last_residual))
    standing.last_residual = seen.residual
    steady = jump < _STEADY_SIGMAS * math.sqrt(seen.residual_variance)
    if not (status.usable and status.isolated and steady):
        standing.steady_since_s = state.time_s
    if state.time_s - standing.steady_since_s < _RECALIBRATE_AFTER_S:
        return False
    standing.steady_since_s = state.time_s
    sigma = max(config.sensors[index].tolerances.bias, 2.0 * norm(seen.residual))
    decouple(state.filter, config.sensors[index].states.bias, sigma)
    report(state.log, Code.SENSOR_RECALIBRATED, index, Reason.LOCKED_OUT)
    return True
