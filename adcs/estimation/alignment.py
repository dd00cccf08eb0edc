"""Find the attitude from one step's readings, when the filter does not know it."""

import math

from adcs.compiled import kernel
from adcs.config import Config, SensorKind
from adcs.estimation.ekf import ATTITUDE, UNKNOWN_ATTITUDE_RAD, decouple, spread
from adcs.estimation.observation import Observation, is_direction
from adcs.events import Code, Reason, report
from adcs.maths.matrix import Mat3, isotropic, outer, plus, product, times, transpose
from adcs.maths.quaternion import (
    Quat,
    from_matrix,
    multiply,
    nearest_sign,
    rotate,
    shortest_rotation,
)
from adcs.maths.vector import Vec3, angle_between, cross, norm, perpendicular, unit
from adcs.state import FlightState

_LOST_RAD = 1.0
_WORST_START_RAD = 0.45  # each axis; the filter converges from here
_BEST_START_RAD = 0.03
_AGREEMENT_SIGMAS = 4.0


@kernel
def triad(first_body: Vec3, second_body: Vec3, first: Vec3, second: Vec3) -> Quat:
    """The attitude that matches the first pair of directions exactly and the second as it can."""
    return from_matrix(product(transpose(_frame(first, second)), _frame(first_body, second_body)))


@kernel
def _frame(first: Vec3, second: Vec3) -> Mat3:
    x = unit(first)
    normal = cross(x, unit(second))
    y = unit(normal) if norm(normal) > 1e-9 else perpendicular(x)
    return (x, y, cross(x, y))


@kernel
def corroborate(a: Observation, b: Observation) -> bool:
    """Whether some one attitude explains both readings, whatever the filter thinks."""
    if a.kind == SensorKind.STAR_TRACKER:
        a, b = b, a
    if a.kind == b.kind or not is_direction(a.kind):
        return False
    if b.kind == SensorKind.STAR_TRACKER:
        mismatch = angle_between(rotate(b.measured_attitude, a.measured), a.reference)
    elif is_direction(b.kind):
        mismatch = angle_between(a.measured, b.measured) - angle_between(a.reference, b.reference)
    else:
        return False
    return abs(mismatch) < _AGREEMENT_SIGMAS * math.sqrt(a.variance + b.variance)


@kernel
def pair_sigma(a: Observation, b: Observation) -> float:
    """How well two directions fix the attitude, in radians, with a factor of two in hand."""
    return 2.0 * math.sqrt(a.variance + b.variance) / norm(cross(a.reference, b.reference))


@kernel
def _is_witness(state: FlightState, i: int) -> bool:
    return state.sensors[i].usable and not state.sensors[i].convicted


@kernel
def align_if_lost(config: Config, state: FlightState) -> None:
    """Use a star tracker, else the best two directions that agree, else a single direction."""
    ekf = state.filter
    if ekf.aligned and spread(ekf, ATTITUDE) < _LOST_RAD:
        return
    attitude, sigma_rad, source, finest = ekf.attitude, math.inf, -1, -1
    for i in range(config.sensor_count):
        a = state.observations[i]
        if not _is_witness(state, i) or a.kind == SensorKind.GYRO:
            continue
        if a.kind == SensorKind.STAR_TRACKER:
            attitude, sigma_rad, source = a.measured_attitude, 0.0, i
            break
        if finest < 0 or a.variance < state.observations[finest].variance:
            finest = i
        for j in range(i):
            b = state.observations[j]
            if _is_witness(state, j) and corroborate(a, b) and pair_sigma(a, b) < sigma_rad:
                attitude = triad(a.measured, b.measured, a.reference, b.reference)
                sigma_rad, source = pair_sigma(a, b), i

    if sigma_rad < _WORST_START_RAD:
        decouple(ekf, ATTITUDE, max(sigma_rad, _BEST_START_RAD))
    elif finest >= 0 and not ekf.aligned:
        only, source = state.observations[finest], finest
        turn = shortest_rotation(rotate(ekf.attitude, only.measured), only.reference)
        attitude = multiply(turn, ekf.attitude)
        decouple(ekf, ATTITUDE, 0.0)
        unseen = times(UNKNOWN_ATTITUDE_RAD**2, outer(only.reference, only.reference))
        seen = isotropic(4.0 * only.variance + _BEST_START_RAD**2)
        ekf.covariance[ATTITUDE, ATTITUDE] = plus(unseen, seen)
    else:
        return
    ekf.attitude, ekf.aligned = nearest_sign(attitude, ekf.attitude), True
    state.health.agreement_s = 0.0
    state.health.alignments += 1
    report(state.log, Code.FILTER_ALIGNED, source, Reason.ATTITUDE_UNKNOWN)
