"""Find the attitude and the rate from one step's readings, when the filter does not know them."""

import math

from adcs.compiled import kernel
from adcs.config import Config, SensorKind
from adcs.estimation.ekf import (
    ATTITUDE,
    RATE,
    ROUGH,
    SETTLED,
    UNKNOWN_ATTITUDE_RAD,
    UNKNOWN_RATE_RAD_S,
    decouple,
    inflate,
    total_sigma,
)
from adcs.estimation.observation import calibrated, calibrated_attitude, is_direction
from adcs.events import Code, Reason, report
from adcs.filter_state import Filter, Observation
from adcs.maths.matrix import Mat3, isotropic, outer
from adcs.maths.quaternion import (
    Quat,
    difference,
    from_matrix,
    from_rotation_vector,
    multiply,
    nearest_sign,
    rotate,
    rotation_angle,
    shortest_rotation,
)
from adcs.maths.vector import Vec3, angle_between, cross, dot, norm, perpendicular, unit
from adcs.models.earthshine import MEAN_ALBEDO, light_on
from adcs.state import FlightState

_LOST_RAD = 1.0
_WORST_START_RAD = 0.45  # each axis; the filter converges from here
_UNSURE_RAD = 0.35  # of all three axes together
_FIRM_START_RAD = 0.2  # each axis, and so together less than that
_BEST_START_RAD = 0.03
_RATE_LEARNED_S = 60.0  # after an alignment, σ grows until the rate is known
_AGREEMENT_SIGMAS = 4.0
_DRIFT_S = 200.0  # in which a filter with no gyro may have gone as far astray as it has
_TURNS_TRIED = 48
_ROUGH_SUNS = 0.08  # the error of a photodiode's expected reading, with nothing learned
_RIVAL_CHI_SQUARE = 9.0


@kernel
def triad(first_body: Vec3, second_body: Vec3, first: Vec3, second: Vec3) -> Quat:
    """The attitude that matches the first pair of directions exactly and the second as it can."""
    return from_matrix(_frame(first, second).T @ _frame(first_body, second_body))


@kernel
def _frame(first: Vec3, second: Vec3) -> Mat3:
    x = unit(first)
    normal = cross(x, unit(second))
    y = unit(normal) if norm(normal) > 1e-9 else perpendicular(x)
    return Mat3(x, y, cross(x, y))


@kernel
def _whole_variance(observation: Observation) -> float:
    return observation.variance + observation.build_variance


@kernel
def can_compare(a: Observation, b: Observation) -> bool:
    """Two directions of different things, or a direction and a star tracker."""
    first, second = min(a.kind, b.kind), max(a.kind, b.kind)
    return SensorKind.GYRO < first < second <= SensorKind.STAR_TRACKER


@kernel
def corroborate(config: Config, ekf: Filter, a: Observation, b: Observation) -> bool:
    """Whether some one attitude explains both readings, whatever the filter takes it to be."""
    if a.kind == SensorKind.STAR_TRACKER:
        a, b = b, a
    if not can_compare(a, b):
        return False
    first = calibrated(config, ekf, a)
    if b.kind == SensorKind.STAR_TRACKER:
        mismatch = angle_between(rotate(calibrated_attitude(config, ekf, b), first), a.reference)
    else:
        between = angle_between(first, calibrated(config, ekf, b))
        mismatch = between - angle_between(a.reference, b.reference)
    return abs(mismatch) < _AGREEMENT_SIGMAS * math.sqrt(_whole_variance(a) + _whole_variance(b))


@kernel
def pair_sigma(a: Observation, b: Observation) -> float:
    """How well two directions fix the attitude, in radians, with a factor of two in hand."""
    both = _whole_variance(a) + _whole_variance(b)
    return 2.0 * math.sqrt(both) / norm(cross(a.reference, b.reference))


@kernel
def _is_trusted(state: FlightState, i: int) -> bool:
    status = state.sensors[i]
    is_out = status.isolated and status.distrusted
    return status.usable and not (is_out or state.observations[i].unreferenced)


@kernel
def align_if_lost(config: Config, state: FlightState) -> bool:
    """Set a lost filter's attitude from this step's readings. Returns whether it did."""
    ekf = state.filter
    lost = not ekf.aligned or total_sigma(ekf, ATTITUDE) > _LOST_RAD
    if total_sigma(ekf, RATE) > UNKNOWN_RATE_RAD_S:
        for i in range(config.gyro_count):
            if _is_trusted(state, i):
                rate = calibrated(config, ekf, state.observations[i])
                ekf.rate_rad_s = ekf.coasted_rate_rad_s = ekf.steady_rate_rad_s = rate
                # A late reading cannot be brought up to date until the rate is roughly known.
                if config.sensors[i].latency_s > 0.0:
                    decouple(ekf, RATE, 0.5 * UNKNOWN_RATE_RAD_S)
                    state.observations[i].fused = state.observations[i].admissible = False
    has_learned_rate = state.time_s > state.health.aligned_s + _RATE_LEARNED_S
    if has_learned_rate and total_sigma(ekf, ATTITUDE) > _UNSURE_RAD:
        ekf.unsettled = max(ekf.unsettled, ROUGH)  # from there it may converge on a wrong attitude
    if not lost and ekf.unsettled <= SETTLED:
        return False

    attitude, sigma_rad, source = _fix(config, state)
    if sigma_rad < (_WORST_START_RAD if lost else _FIRM_START_RAD):
        decouple(ekf, ATTITUDE, max(sigma_rad, _BEST_START_RAD))
        if ekf.unsettled > SETTLED:
            _forget_gyro_biases(config, ekf)
        ekf.unsettled = 0.0
    else:
        source = _finest_direction(config, state)
        by_cells = config.layout.albedo > 0 and state.sunlight == 1.0
        if source < 0 or (
            ekf.aligned and not (by_cells and total_sigma(ekf, ATTITUDE) > _UNSURE_RAD)
        ):
            return False
        only, turn_sigma_rad = state.observations[source], UNKNOWN_ATTITUDE_RAD
        observation = rotate(ekf.attitude, calibrated(config, ekf, only))
        attitude = multiply(shortest_rotation(observation, only.reference), ekf.attitude)
        if by_cells:
            attitude, turn_sigma_rad = _turn_to_fit_cells(config, state, attitude, only.reference)
        if ekf.aligned and turn_sigma_rad > 0.5 * min(
            total_sigma(ekf, ATTITUDE), UNKNOWN_ATTITUDE_RAD
        ):
            return False
        decouple(ekf, ATTITUDE, math.sqrt(4.0 * _whole_variance(only) + _BEST_START_RAD**2))
        inflate(ekf, ATTITUDE, turn_sigma_rad**2 * outer(only.reference, only.reference))
        ekf.unsettled = 1.0 if turn_sigma_rad == UNKNOWN_ATTITUDE_RAD else ROUGH
    if ekf.aligned and not config.gyro_count:  # the rate went astray with the attitude
        inflate(
            ekf,
            RATE,
            isotropic((rotation_angle(difference(attitude, ekf.attitude)) / _DRIFT_S) ** 2),
        )
    ekf.attitude, ekf.aligned = nearest_sign(attitude, ekf.attitude), True
    state.health.agreement_s, state.health.aligned_s = 0.0, state.time_s
    state.health.alignments += 1
    report(state.log, Code.FILTER_ALIGNED, source, Reason.ATTITUDE_UNKNOWN)
    return True


@kernel
def _forget_gyro_biases(config: Config, ekf: Filter) -> None:
    """A bias that was learned under a wrong turn about the field is wrong, whatever its σ."""
    for i in range(config.gyro_count):
        gyro = config.sensors[i]
        decouple(ekf, gyro.states.bias, gyro.tolerances.bias)
        decouple(ekf, RATE, math.hypot(gyro.tolerances.bias, total_sigma(ekf, RATE)))


@kernel
def _fix(config: Config, state: FlightState) -> tuple[Quat, float, int]:
    """An attitude, its σ and its sensor: a star tracker, else the best pair of directions."""
    ekf = state.filter
    attitude, sigma_rad, source = ekf.attitude, math.inf, -1
    for i in range(config.gyro_count, config.sensor_count):
        a = state.observations[i]
        if not _is_trusted(state, i):
            continue
        if a.kind == SensorKind.STAR_TRACKER:
            return calibrated_attitude(config, ekf, a), 2.0 * math.sqrt(a.build_variance), i
        for j in range(config.gyro_count, i):
            b = state.observations[j]
            if not (_is_trusted(state, j) and can_compare(a, b) and is_direction(b.kind)):
                continue
            first, second = calibrated(config, ekf, a), calibrated(config, ekf, b)
            pair_rad = pair_sigma(a, b)
            if not corroborate(config, ekf, a, b):  # still better than either of them alone
                miss = angle_between(first, second) - angle_between(a.reference, b.reference)
                pair_rad = max(pair_rad + abs(miss), _FIRM_START_RAD)
            if pair_rad < sigma_rad:
                attitude = triad(first, second, a.reference, b.reference)
                sigma_rad, source = pair_rad, i
    return attitude, sigma_rad, source


@kernel
def _finest_direction(config: Config, state: FlightState) -> int:
    finest, least = -1, math.inf
    for i in range(config.gyro_count, config.sensor_count):
        observation = state.observations[i]
        if (
            _is_trusted(state, i)
            and is_direction(observation.kind)
            and _whole_variance(observation) < least
        ):
            finest, least = i, _whole_variance(observation)
    return finest


@kernel
def _turn_to_fit_cells(
    config: Config, state: FlightState, attitude: Quat, axis: Vec3
) -> tuple[Quat, float]:
    """Try every turn about a known direction on the photodiodes. Gives the best one and its σ."""
    step_rad, best, least = math.tau / _TURNS_TRIED, attitude, math.inf
    for i in range(_TURNS_TRIED):
        tried = multiply(from_rotation_vector(i * step_rad * axis), attitude)
        chi_square = _chi_square_of_cells(config, state, tried)
        if chi_square < least:
            best, least = tried, chi_square
    farthest_rival_rad = step_rad
    for i in range(-_TURNS_TRIED // 2, _TURNS_TRIED // 2):
        tried = multiply(from_rotation_vector(i * step_rad * axis), best)
        if _chi_square_of_cells(config, state, tried) < least + _RIVAL_CHI_SQUARE:
            farthest_rival_rad = max(farthest_rival_rad, abs(i) * step_rad)
    if farthest_rival_rad > 2.0 * _WORST_START_RAD:
        return attitude, UNKNOWN_ATTITUDE_RAD
    return best, 0.5 * farthest_rival_rad


@kernel
def _chi_square_of_cells(config: Config, state: FlightState, attitude: Quat) -> float:
    """χ², in which no one cell counts for more than three σ: it may be broken."""
    fan, sun, total = state.earthshine, unit(state.place.to_sun_m), 0.0
    for i in range(config.sensor_count):
        sensor = config.sensors[i]
        if sensor.kind == SensorKind.PHOTODIODE and _is_trusted(state, i):
            normal, edge = rotate(attitude, sensor.boresight_body), math.cos(sensor.half_angle_rad)
            suns = MEAN_ALBEDO * dot(normal, light_on(fan.rays, fan.count, normal, edge))
            suns += dot(normal, sun) if dot(normal, sun) > edge else 0.0
            miss = state.observations[i].measured[0] - suns
            total += min(miss**2 / (_ROUGH_SUNS**2 + sensor.sigma**2), _RIVAL_CHI_SQUARE)
    return total
