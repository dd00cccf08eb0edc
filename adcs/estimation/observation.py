"""One record for every sensor's reading, its comparison with the filter, and its fusion."""

import math

from adcs.compiled import kernel
from adcs.config import Config, Sensor, SensorKind
from adcs.estimation.ekf import (
    ATTITUDE,
    RATE,
    SETTLED,
    add_term,
    correct,
    doubt_rate,
    project,
    spread,
    value_at,
)
from adcs.filter_state import Filter, Observation
from adcs.maths.matrix import (
    EYE,
    Mat3,
    apply,
    apply_transposed,
    determinant,
    diagonal,
    inverse,
    isotropic,
    outer,
    plus,
    product,
    skew,
    times,
    trace,
    transpose,
)
from adcs.maths.quaternion import (
    Quat,
    conjugate,
    difference,
    from_rotation_vector,
    multiply,
    rotate,
    rotate_back,
    to_matrix,
    to_rotation_vector,
)
from adcs.maths.trigonometry import arctangent
from adcs.maths.vector import (
    ZERO,
    Vec3,
    add_scaled,
    by_axis,
    cross,
    dot,
    mirror_image,
    norm,
    perpendicular,
    scale,
    subtract,
    unit,
)
from adcs.models.earthshine import MEAN_ALBEDO

# Where noise rivals the vector itself, as for a magnetometer far out, arcs are not Gaussian.
_SWAMPED_VARIANCE = 0.04
# From an attitude less sure than this, linearising would teach the calibration wrong values.
_CALIBRATING_RAD = math.radians(8.0)
_USUAL_SQUARE = 6.0
_JITTER_SIGMAS = 8.0
_FIRST: Vec3 = (1.0, 0.0, 0.0)


@kernel
def is_direction(kind: int) -> bool:
    return SensorKind.MAGNETOMETER <= kind <= SensorKind.SUN


@kernel
def compare(config: Config, ekf: Filter, seen: Observation) -> None:
    """Fill in the residual, its variance and the test ratio."""
    residual, predicted, noise = _innovation(config, ekf, seen)
    covariance = plus(predicted, noise)
    is_scalar = seen.kind == SensorKind.PHOTODIODE
    seen.residual = residual
    seen.residual_variance = covariance[0][0] if is_scalar else trace(covariance) / 3.0
    seen.test_ratio = _test_ratio(config, residual, predicted, noise)


@kernel
def fuse(config: Config, ekf: Filter, seen: Observation) -> None:
    """Correct the filter, linearising afresh about its latest estimate."""
    residual, predicted, noise = _innovation(config, ekf, seen)
    end = _learning(config, ekf, seen)
    correct(ekf, ZERO if seen.replaced else residual, plus(predicted, noise), end)


@kernel
def weigh(
    config: Config, ekf: Filter, seen: Observation, trusted: bool, follow: bool
) -> tuple[float, float]:
    """Fuse a trusted reading that passes the gate. Returns −2 log likelihood and the test ratio.

    Being an outlier costs an untrusted reading nothing. Nor does it with `follow`, which takes a
    gyro's outlier for a jolt of the body.
    """
    residual, predicted, noise = _innovation(config, ekf, seen)
    ratio, covariance = _test_ratio(config, residual, predicted, noise), plus(predicted, noise)
    squared_sigmas = dot(residual, apply(inverse(covariance), residual))
    most = config.tuning.gate_sigma**2 if trusted and not follow else _USUAL_SQUARE
    cost = min(squared_sigmas, most) + math.log(determinant(covariance))
    if follow and ratio > 1.0:
        doubt_rate(ekf, to_matrix(ekf.attitude), outer(residual, residual), config.period_s)
        fuse(config, ekf, seen)
        return cost, 0.0
    if trusted and ratio <= 1.0:
        correct(ekf, residual, covariance, _learning(config, ekf, seen))
    return cost, ratio


@kernel
def _test_ratio(config: Config, residual: Vec3, predicted: Mat3, noise: Mat3) -> float:
    gate = plus(times(config.tuning.gate_caution, predicted), noise)
    return dot(residual, apply(inverse(gate), residual)) / config.tuning.gate_sigma**2


@kernel
def _learning(config: Config, ekf: Filter, seen: Observation) -> int:
    """How many of the states learn from a reading. The rest are held.

    A gyro's residual is against the dynamics, whose errors repeat with every slew. They would pass
    for the sensors' errors, so from a gyro the filter learns only torques.
    """
    if ekf.unsettled > SETTLED or spread(ekf, ATTITUDE) > _CALIBRATING_RAD:
        return config.layout.calibration
    return config.layout.sensors if seen.kind == SensorKind.GYRO else ekf.count


@kernel
def calibrated(config: Config, ekf: Filter, seen: Observation) -> Vec3:
    """A vector reading with what has been learned taken out of it. It needs no attitude."""
    sensor = config.sensors[seen.gyro_index]
    vector = subtract(seen.measured, _offset(ekf, sensor, seen))
    vector = rotate(_misalignment(ekf, sensor), subtract(vector, _excess(ekf, sensor, vector)))
    return mirror_image(vector, panel_normal(config, ekf, seen.panel)) if seen.mirrored else vector


@kernel
def calibrated_attitude(config: Config, ekf: Filter, seen: Observation) -> Quat:
    turn = _misalignment(ekf, config.sensors[seen.gyro_index])
    return multiply(seen.measured_attitude, conjugate(turn))


@kernel
def panel_normal(config: Config, ekf: Filter, panel: int) -> Vec3:
    hinge, tilts = config.hinges[panel], config.layout.tilts
    if not tilts:
        return hinge.normal
    return unit(
        add_scaled(hinge.normal, ekf.values[tilts + panel], cross(hinge.axis, hinge.normal))
    )


@kernel
def _innovation(config: Config, ekf: Filter, seen: Observation) -> tuple[Vec3, Mat3, Mat3]:
    """The residual, and its covariance in two parts: from the estimate, and from noise."""
    sensor, attitude, doubt = config.sensors[seen.gyro_index], ekf.attitude, seen.doubt
    if seen.kind == SensorKind.GYRO:
        add_term(ekf, RATE, EYE)
        rate = subtract(ekf.rate_rad_s, seen.rate_gained_rad_s)
        steady = without_jitter(ekf, sensor, rate)
        expected, measured = _through_sensor(ekf, sensor, seen, rate, steady)
        return subtract(measured, expected), project(ekf), _noise(seen.variance, doubt)

    if sensor.latency_s > 0.0:
        mean_rate = add_scaled(ekf.rate_rad_s, -0.5, seen.rate_gained_rad_s)
        attitude = multiply(attitude, from_rotation_vector(scale(-sensor.latency_s, mean_rate)))
    to_body = transpose(to_matrix(attitude))
    if seen.kind == SensorKind.STAR_TRACKER:
        residual, per_turn = _tracker_residual(ekf, sensor, seen, attitude), EYE
    elif seen.kind == SensorKind.PHOTODIODE:
        residual, per_turn = _photodiode_residual(config, ekf, seen, to_body)
    else:
        direction = apply(to_body, seen.reference)
        per_turn = skew(direction)
        if seen.mirrored:
            direction, per_turn, doubt = _through_mirror(config, ekf, seen.panel, direction)
        expected, measured = _through_sensor(ekf, sensor, seen, direction, direction)
        swamped = seen.variance > _SWAMPED_VARIANCE
        residual = subtract(measured, expected) if swamped else _arc(expected, measured)
        if seen.kind == SensorKind.MAGNETOMETER and not swamped:
            residual = add_scaled(residual, -seen.variance, expected)  # noise lengthens a vector
    add_term(ekf, ATTITUDE, product(per_turn, to_body))
    if sensor.latency_s > 0.0:
        add_term(ekf, RATE, times(-sensor.latency_s, per_turn))
    predicted = project(ekf)
    # What linearising leaves out. It matters only while the attitude is poorly known.
    curvature = 0.1 * trace(predicted) * min(spread(ekf, ATTITUDE) ** 2, 1.0)
    return residual, predicted, _noise(seen.variance + curvature, doubt)


@kernel
def without_jitter(ekf: Filter, gyro: Sensor, rate: Vec3) -> Vec3:
    """The steady rate, or as near to it as jitter could explain.

    The control loop's jitter is noise fed back through the wheels. Taken for a signal, it would
    teach the gyro's calibration every error of the inertia and of the wheels' axes.
    """
    beyond = subtract(rate, ekf.steady_rate_rad_s)
    share = max(1.0 - _JITTER_SIGMAS * gyro.sigma / norm(beyond), 0.0)
    return add_scaled(ekf.steady_rate_rad_s, share, beyond)


@kernel
def _noise(variance: float, doubt: Vec3) -> Mat3:
    return plus(isotropic(variance), outer(doubt, doubt))


@kernel
def _through_sensor(
    ekf: Filter, sensor: Sensor, seen: Observation, vector: Vec3, about: Vec3
) -> tuple[Vec3, Vec3]:
    """A true vector as the misaligned sensor faces it, and the reading less its other errors.

    Both are linearised `about` a vector near the true one.
    """
    states, axes, measured = sensor.states, sensor.axes, seen.measured
    if states.alignment:
        add_term(ekf, states.alignment, product(skew(about), axes))
        vector = rotate_back(_misalignment(ekf, sensor), vector)
    if states.scale:
        add_term(ekf, states.scale, product(axes, diagonal(apply_transposed(axes, about))))
        measured = subtract(measured, _excess(ekf, sensor, vector))
    if states.bias:
        add_term(ekf, states.bias, times(seen.factor, axes))
    for i in range(3 if states.torquer_field else 0):
        add_term(ekf, states.torquer_field + 3 * i, times(seen.factor * seen.stray[i], axes))
    if states.bias or states.torquer_field:
        measured = subtract(measured, _offset(ekf, sensor, seen))
    return vector, measured


@kernel
def _misalignment(ekf: Filter, sensor: Sensor) -> Quat:
    return from_rotation_vector(apply(sensor.axes, value_at(ekf, sensor.states.alignment)))


@kernel
def _excess(ekf: Filter, sensor: Sensor, vector: Vec3) -> Vec3:
    """What the errors of scale add to a vector."""
    along_axes = apply_transposed(sensor.axes, vector)
    return apply(sensor.axes, by_axis(value_at(ekf, sensor.states.scale), along_axes))


@kernel
def _offset(ekf: Filter, sensor: Sensor, seen: Observation) -> Vec3:
    """What the bias and the torquers add to a reading."""
    states = sensor.states
    offset = value_at(ekf, states.bias)
    for i in range(3 if states.torquer_field else 0):
        offset = add_scaled(offset, seen.stray[i], value_at(ekf, states.torquer_field + 3 * i))
    return apply(sensor.axes, scale(seen.factor, offset))


@kernel
def _through_mirror(config: Config, ekf: Filter, panel: int, sun: Vec3) -> tuple[Vec3, Mat3, Vec3]:
    """The Sun's image, how it moves as the body turns, and the doubt that the tilt leaves."""
    normal, tilts = panel_normal(config, ekf, panel), config.layout.tilts
    lean = cross(config.hinges[panel].axis, normal)
    per_tilt = scale(-2.0, add_scaled(scale(dot(sun, lean), normal), dot(sun, normal), lean))
    if tilts:
        add_term(ekf, tilts + panel - panel % 3, outer(per_tilt, EYE[panel % 3]))
    mirror = plus(EYE, times(-2.0, outer(normal, normal)))
    doubt = ZERO if tilts else scale(config.tuning.hinge_rad, per_tilt)
    return apply(mirror, sun), product(mirror, skew(sun)), doubt


@kernel
def _tracker_residual(ekf: Filter, sensor: Sensor, seen: Observation, attitude: Quat) -> Vec3:
    if sensor.states.alignment:
        add_term(ekf, sensor.states.alignment, sensor.axes)
        attitude = multiply(attitude, _misalignment(ekf, sensor))
    return to_rotation_vector(difference(attitude, seen.measured_attitude))


@kernel
def _photodiode_residual(
    config: Config, ekf: Filter, seen: Observation, to_body: Mat3
) -> tuple[Vec3, Mat3]:
    """The albedo's three states make it vary with the direction that the light comes from."""
    sensor, albedo_state = config.sensors[seen.gyro_index], config.layout.albedo
    tilt_x, tilt_y, excess = value_at(ekf, sensor.states.alignment)
    normal, gain = apply(sensor.axes, unit((tilt_y, -tilt_x, 1.0))), 1.0 + excess
    source, earthshine = unit(seen.stray), apply(to_body, seen.stray)
    albedo = MEAN_ALBEDO + dot(value_at(ekf, albedo_state), source)
    light = add_scaled(scale(albedo, earthshine), seen.factor, apply(to_body, seen.reference))
    suns, per_turn = dot(normal, light), scale(gain, cross(normal, light))
    add_term(ekf, albedo_state, outer(_FIRST, scale(gain * dot(normal, earthshine), source)))
    if sensor.states.alignment:
        x, y, _ = apply_transposed(sensor.axes, per_turn)
        add_term(ekf, sensor.states.alignment, outer(_FIRST, (x, y, suns)))
    return (seen.measured[0] - gain * suns, 0.0, 0.0), outer(_FIRST, per_turn)


@kernel
def _arc(expected: Vec3, measured: Vec3) -> Vec3:
    """Across `expected`, the arc to `measured`; along it, the excess of length.

    A plain difference would make a reading that is 180° wrong look nearly right in angle.
    """
    along = dot(measured, expected)
    across = add_scaled(measured, -along, expected)
    length, sideways = norm(measured), norm(across)
    if along > 30.0 * sideways:  # the arc is the chord, to a part in 5,000
        return add_scaled(across, length - 1.0, expected)
    arc = length * arctangent(sideways, along)
    across = (
        scale(arc / sideways, across) if sideways > 0.0 else scale(arc, perpendicular(expected))
    )
    return add_scaled(across, length - 1.0, expected)
