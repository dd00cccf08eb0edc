"""One record for every sensor's reading, its comparison with the filter, and its fusion."""

import math

from adcs.compiled import kernel
from adcs.config import Config, Sensor, SensorKind
from adcs.estimation.ekf import (
    ATTITUDE,
    RATE,
    SETTLED,
    add_rate_noise,
    add_term,
    correct,
    project,
    total_sigma,
    value_at,
)
from adcs.filter_state import Filter, Observation
from adcs.maths.matrix import (
    EYE,
    Mat3,
    determinant,
    diagonal,
    inverse,
    isotropic,
    outer,
    skew,
    trace,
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
    by_axis,
    cross,
    dot,
    mirror_image,
    norm,
    perpendicular,
    unit,
)
from adcs.models.earthshine import MEAN_ALBEDO

# Where noise rivals the vector itself, as for a magnetometer far out, arcs are not Gaussian.
_SWAMPED_VARIANCE = 0.04
# From an attitude less sure than this, linearising would teach the calibration wrong values.
_CALIBRATING_RAD = math.radians(8.0)
_USUAL_SQUARE = 6.0
_JITTER_SIGMAS = 8.0
_FIRST = Vec3(1.0, 0.0, 0.0)


@kernel
def is_direction(kind: int) -> bool:
    return SensorKind.MAGNETOMETER <= kind <= SensorKind.SUN


@kernel
def compare(config: Config, ekf: Filter, observation: Observation) -> None:
    """Fill in the residual, its variance and the test ratio."""
    residual, predicted, noise = _innovation(config, ekf, observation)
    covariance = predicted + noise
    is_scalar = observation.kind == SensorKind.PHOTODIODE
    observation.residual = residual
    observation.residual_variance = covariance[0][0] if is_scalar else trace(covariance) / 3.0
    observation.test_ratio = _test_ratio(config, residual, predicted, noise)


@kernel
def fuse(config: Config, ekf: Filter, observation: Observation) -> None:
    """Correct the filter, linearising afresh about its latest estimate."""
    residual, predicted, noise = _innovation(config, ekf, observation)
    end = _learning(config, ekf, observation)
    correct(ekf, ZERO if observation.replaced else residual, predicted + noise, end)


@kernel
def weigh(
    config: Config, ekf: Filter, observation: Observation, trusted: bool, follow: bool
) -> tuple[float, float]:
    """Fuse a trusted reading that passes the gate. Returns −2 log likelihood and the test ratio.

    Being an outlier costs an untrusted reading nothing. Nor does it with `follow`, which takes a
    gyro's outlier for a jolt of the body.
    """
    residual, predicted, noise = _innovation(config, ekf, observation)
    ratio, covariance = _test_ratio(config, residual, predicted, noise), predicted + noise
    squared_sigmas = dot(residual, inverse(covariance) @ residual)
    most = config.tuning.gate_sigma**2 if trusted and not follow else _USUAL_SQUARE
    cost = min(squared_sigmas, most) + math.log(determinant(covariance))
    if follow and ratio > 1.0:
        add_rate_noise(ekf, to_matrix(ekf.attitude), outer(residual, residual), config.period_s)
        fuse(config, ekf, observation)
        return cost, 0.0
    if trusted and ratio <= 1.0:
        correct(ekf, residual, covariance, _learning(config, ekf, observation))
    return cost, ratio


@kernel
def _test_ratio(config: Config, residual: Vec3, predicted: Mat3, noise: Mat3) -> float:
    gate = config.tuning.gate_caution * predicted + noise
    return dot(residual, inverse(gate) @ residual) / config.tuning.gate_sigma**2


@kernel
def _learning(config: Config, ekf: Filter, observation: Observation) -> int:
    """How many of the states learn from a reading. The rest are held.

    A gyro's residual is against the dynamics, whose errors repeat with every slew. They would pass
    for the sensors' errors, so from a gyro the filter learns only torques.
    """
    if ekf.unsettled > SETTLED or total_sigma(ekf, ATTITUDE) > _CALIBRATING_RAD:
        return config.layout.calibration
    return config.layout.sensors if observation.kind == SensorKind.GYRO else ekf.count


@kernel
def calibrated(config: Config, ekf: Filter, observation: Observation) -> Vec3:
    """A vector reading with what has been learned taken out of it. It needs no attitude."""
    sensor = config.sensors[observation.sensor_index]
    vector = observation.measured - _offset(ekf, sensor, observation)
    vector = rotate(_misalignment(ekf, sensor), vector - _excess(ekf, sensor, vector))
    return (
        mirror_image(vector, panel_normal(config, ekf, observation.panel))
        if observation.mirrored
        else vector
    )


@kernel
def calibrated_attitude(config: Config, ekf: Filter, observation: Observation) -> Quat:
    turn = _misalignment(ekf, config.sensors[observation.sensor_index])
    return multiply(observation.measured_attitude, conjugate(turn))


@kernel
def panel_normal(config: Config, ekf: Filter, panel: int) -> Vec3:
    hinge, tilts = config.hinges[panel], config.layout.tilts
    if not tilts:
        return hinge.normal
    return unit(hinge.normal + ekf.values[tilts + panel] * cross(hinge.axis, hinge.normal))


@kernel
def _innovation(config: Config, ekf: Filter, observation: Observation) -> tuple[Vec3, Mat3, Mat3]:
    """The residual, and its covariance in two parts: from the estimate, and from noise."""
    sensor, attitude, axial_sigma = (
        config.sensors[observation.sensor_index],
        ekf.attitude,
        observation.axial_sigma,
    )
    if observation.kind == SensorKind.GYRO:
        add_term(ekf, RATE, EYE)
        rate = ekf.rate_rad_s - observation.rate_gained_rad_s
        steady = without_jitter(ekf, sensor, rate)
        expected, measured = _through_sensor(ekf, sensor, observation, rate, steady)
        return measured - expected, project(ekf), _noise(observation.variance, axial_sigma)

    if sensor.latency_s > 0.0:
        mean_rate = ekf.rate_rad_s - 0.5 * observation.rate_gained_rad_s
        attitude = multiply(attitude, from_rotation_vector(-sensor.latency_s * mean_rate))
    to_body = to_matrix(attitude).T
    if observation.kind == SensorKind.STAR_TRACKER:
        residual, per_turn = _tracker_residual(ekf, sensor, observation, attitude), EYE
    elif observation.kind == SensorKind.PHOTODIODE:
        residual, per_turn = _photodiode_residual(config, ekf, observation, to_body)
    else:
        direction = to_body @ observation.reference
        per_turn = skew(direction)
        if observation.mirrored:
            direction, per_turn, axial_sigma = _through_mirror(
                config, ekf, observation.panel, direction
            )
        expected, measured = _through_sensor(ekf, sensor, observation, direction, direction)
        swamped = observation.variance > _SWAMPED_VARIANCE
        residual = measured - expected if swamped else _arc(expected, measured)
        if observation.kind == SensorKind.MAGNETOMETER and not swamped:
            residual -= observation.variance * expected  # noise lengthens a vector
    add_term(ekf, ATTITUDE, per_turn @ to_body)
    if sensor.latency_s > 0.0:
        add_term(ekf, RATE, -sensor.latency_s * per_turn)
    predicted = project(ekf)
    # What linearising leaves out. It matters only while the attitude is poorly known.
    curvature = 0.1 * trace(predicted) * min(total_sigma(ekf, ATTITUDE) ** 2, 1.0)
    return residual, predicted, _noise(observation.variance + curvature, axial_sigma)


@kernel
def without_jitter(ekf: Filter, gyro: Sensor, rate: Vec3) -> Vec3:
    """The steady rate, or as near to it as jitter could explain.

    The control loop's jitter is noise fed back through the wheels. Taken for a signal, it would
    teach the gyro's calibration every error of the inertia and of the wheels' axes.
    """
    beyond = rate - ekf.steady_rate_rad_s
    share = max(1.0 - _JITTER_SIGMAS * gyro.sigma / norm(beyond), 0.0)
    return ekf.steady_rate_rad_s + share * beyond


@kernel
def _noise(variance: float, axial_sigma: Vec3) -> Mat3:
    return isotropic(variance) + outer(axial_sigma, axial_sigma)


@kernel
def _through_sensor(
    ekf: Filter, sensor: Sensor, observation: Observation, vector: Vec3, about: Vec3
) -> tuple[Vec3, Vec3]:
    """A true vector as the misaligned sensor faces it, and the reading less its other errors.

    Both are linearised `about` a vector near the true one.
    """
    states, axes, measured = sensor.states, sensor.axes, observation.measured
    if states.alignment:
        add_term(ekf, states.alignment, skew(about) @ axes)
        vector = rotate_back(_misalignment(ekf, sensor), vector)
    if states.scale:
        add_term(ekf, states.scale, axes @ diagonal(axes.T @ about))
        measured -= _excess(ekf, sensor, vector)
    if states.bias:
        add_term(ekf, states.bias, observation.factor * axes)
    if states.torquer_field:
        for i in range(3):
            add_term(
                ekf, states.torquer_field + 3 * i, observation.factor * observation.stray[i] * axes
            )
    if states.bias or states.torquer_field:
        measured -= _offset(ekf, sensor, observation)
    return vector, measured


@kernel
def _misalignment(ekf: Filter, sensor: Sensor) -> Quat:
    return from_rotation_vector(sensor.axes @ value_at(ekf, sensor.states.alignment))


@kernel
def _excess(ekf: Filter, sensor: Sensor, vector: Vec3) -> Vec3:
    """What the errors of scale add to a vector."""
    along_axes = sensor.axes.T @ vector
    return sensor.axes @ by_axis(value_at(ekf, sensor.states.scale), along_axes)


@kernel
def _offset(ekf: Filter, sensor: Sensor, observation: Observation) -> Vec3:
    """What the bias and the torquers add to a reading."""
    states = sensor.states
    offset = value_at(ekf, states.bias)
    if states.torquer_field:
        for i in range(3):
            offset += observation.stray[i] * value_at(ekf, states.torquer_field + 3 * i)
    return sensor.axes @ (observation.factor * offset)


@kernel
def _through_mirror(config: Config, ekf: Filter, panel: int, sun: Vec3) -> tuple[Vec3, Mat3, Vec3]:
    """The Sun's image, how it moves as the body turns, and its σ from the panel's tilt."""
    normal, tilts = panel_normal(config, ekf, panel), config.layout.tilts
    lean = cross(config.hinges[panel].axis, normal)
    per_tilt = -2.0 * (dot(sun, lean) * normal + dot(sun, normal) * lean)
    if tilts:
        add_term(ekf, tilts + panel - panel % 3, outer(per_tilt, EYE[panel % 3]))
    mirror = EYE - 2.0 * outer(normal, normal)
    axial_sigma = ZERO if tilts else config.tuning.hinge_rad * per_tilt
    return mirror @ sun, mirror @ skew(sun), axial_sigma


@kernel
def _tracker_residual(
    ekf: Filter, sensor: Sensor, observation: Observation, attitude: Quat
) -> Vec3:
    if sensor.states.alignment:
        add_term(ekf, sensor.states.alignment, sensor.axes)
        attitude = multiply(attitude, _misalignment(ekf, sensor))
    return to_rotation_vector(difference(attitude, observation.measured_attitude))


@kernel
def _photodiode_residual(
    config: Config, ekf: Filter, observation: Observation, to_body: Mat3
) -> tuple[Vec3, Mat3]:
    """The albedo's three states make it vary with the direction that the light comes from."""
    sensor, albedo_state = config.sensors[observation.sensor_index], config.layout.albedo
    tilt_x, tilt_y, excess = value_at(ekf, sensor.states.alignment)
    normal, gain = sensor.axes @ unit(Vec3(tilt_y, -tilt_x, 1.0)), 1.0 + excess
    source, earthshine = unit(observation.stray), to_body @ observation.stray
    albedo = MEAN_ALBEDO + dot(value_at(ekf, albedo_state), source)
    light = albedo * earthshine + observation.factor * (to_body @ observation.reference)
    suns, per_turn = dot(normal, light), gain * cross(normal, light)
    add_term(ekf, albedo_state, outer(_FIRST, gain * dot(normal, earthshine) * source))
    if sensor.states.alignment:
        x, y, _ = sensor.axes.T @ per_turn
        add_term(ekf, sensor.states.alignment, outer(_FIRST, Vec3(x, y, suns)))
    return Vec3(observation.measured[0] - gain * suns, 0.0, 0.0), outer(_FIRST, per_turn)


@kernel
def _arc(expected: Vec3, measured: Vec3) -> Vec3:
    """Across `expected`, the arc to `measured`; along it, the excess of length.

    A plain difference would make a reading that is 180° wrong look nearly right in angle.
    """
    along = dot(measured, expected)
    across = measured - along * expected
    length, sideways = norm(measured), norm(across)
    if along > 30.0 * sideways:  # the arc is the chord, to a part in 5,000
        return across + (length - 1.0) * expected
    arc = length * arctangent(sideways, along)
    across = arc / sideways * across if sideways > 0.0 else arc * perpendicular(expected)
    return across + (length - 1.0) * expected
