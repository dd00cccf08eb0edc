"""One record for every sensor's reading, its comparison with the filter, and its fusion."""

from adcs.compiled import kernel
from adcs.config import Config, Sensor, SensorKind, Teacher
from adcs.estimation.ekf import (
    ATTITUDE,
    RATE,
    add_term,
    correct,
    describe_update,
    is_linear,
    next_update,
    project,
    total_sigma,
    value_at,
)
from adcs.estimation.jitter import attitude_slack, held_rate, main_parts
from adcs.estimation.photodiodes import photodiode_residual
from adcs.filter_state import Filter, Observation, Update
from adcs.maths.matrix import (
    EYE,
    Mat3,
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

# Where noise rivals the vector itself, as for a magnetometer far out, arcs are not Gaussian.
_SWAMPED_VARIANCE = 0.04
# The gate takes the estimate's σ as twice what it is: that far out, a part is not yet faulty.
_GATE_CAUTION = 4.0
_IGNORED_VARIANCE = 1e4
_FIRST = Vec3(1.0, 0.0, 0.0)


@kernel
def is_direction(kind: int) -> bool:
    return SensorKind.MAGNETOMETER <= kind <= SensorKind.SUN


@kernel
def freedoms_of(kind: int) -> float:
    """How many independent numbers a reading has."""
    if kind == SensorKind.PHOTODIODE:
        return 1.0
    return 2.0 if kind == SensorKind.SUN or kind == SensorKind.NADIR else 3.0


@kernel
def compare(config: Config, ekf: Filter, observation: Observation) -> None:
    """Fill in the residual, its variance and the test ratio."""
    residual, predicted, noise, _ = _innovation(config, ekf, observation)
    covariance = predicted + noise
    is_scalar = observation.kind == SensorKind.PHOTODIODE
    observation.residual, observation.expected_covariance = residual, predicted
    observation.residual_variance = covariance[0][0] if is_scalar else trace(covariance) / 3.0
    gate = _GATE_CAUTION * predicted + noise + _ignoring(observation)
    observation.test_ratio = dot(residual, inverse(gate) @ residual) / config.tuning.gate_sigma**2


@kernel
def linearise(config: Config, ekf: Filter, observation: Observation, update: Update) -> None:
    """Describe the update that a reading would make, about the latest estimate."""
    residual, predicted, noise, update.offset_slope = _innovation(config, ekf, observation)
    covariance = (
        predicted + noise + _ignoring(observation) + isotropic(observation.lasting_variance)
    )
    describe_update(ekf, update, ZERO if observation.replaced else residual, covariance)
    update.source = observation.sensor_index


@kernel
def fuse(config: Config, ekf: Filter, observation: Observation) -> None:
    """Correct the filter. A poorly known attitude would teach the calibration wrong values."""
    teacher = Teacher.SKY.value
    if not is_linear(ekf):
        teacher = Teacher.BODY.value if observation.kind == SensorKind.GYRO else Teacher.ANY.value
    update = next_update(ekf)
    linearise(config, ekf, observation, update)
    correct(config, ekf, update, teacher)


@kernel
def _ignoring(observation: Observation) -> Mat3:
    return _IGNORED_VARIANCE * outer(observation.dead_axis, observation.dead_axis)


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
def _innovation(
    config: Config, ekf: Filter, observation: Observation
) -> tuple[Vec3, Mat3, Mat3, Mat3]:
    """The residual, its covariance from the estimate and from noise, and its slope by an offset."""
    sensor, attitude = config.sensors[observation.sensor_index], ekf.attitude
    ekf.term_count, axial_sigma, per_offset = 0, observation.axial_sigma, sensor.axes
    if observation.kind == SensorKind.GYRO:
        add_term(ekf, RATE, EYE)
        rate = ekf.rate_rad_s - observation.rate_gained_rad_s
        steady = held_rate(ekf, rate)
        expected, measured = _through_sensor(ekf, sensor, observation, rate, steady, ZERO)
        noise = _noise(observation.variance, axial_sigma) + observation.further_noise
        return measured - expected, project(ekf), noise, per_offset

    if sensor.latency_s > 0.0:
        mean_rate = ekf.rate_rad_s - 0.5 * observation.rate_gained_rad_s
        attitude = multiply(attitude, from_rotation_vector(-sensor.latency_s * mean_rate))
    to_body = to_matrix(attitude).T
    if observation.kind == SensorKind.STAR_TRACKER:
        residual, per_turn = _tracker_residual(ekf, sensor, observation, attitude), EYE
    elif observation.kind == SensorKind.PHOTODIODE:
        residual, per_turn = photodiode_residual(config, ekf, observation, to_body)
        per_offset = outer(_FIRST, _FIRST)
    else:
        direction = to_body @ observation.reference
        per_turn = skew(direction)
        if observation.mirrored:
            direction, per_turn, axial_sigma = _through_mirror(
                config, ekf, observation.panel, direction
            )
        expected, measured = _through_sensor(
            ekf, sensor, observation, direction, direction, attitude_slack(ekf)
        )
        measured -= _beyond_reference(config, ekf, observation, to_body)
        swamped = observation.variance > _SWAMPED_VARIANCE
        residual = measured - expected if swamped else _arc(expected, measured)
        if observation.kind == SensorKind.MAGNETOMETER:
            per_offset = observation.factor * per_offset
            if not swamped:
                residual -= observation.variance * expected  # noise lengthens a vector
        else:
            per_offset -= outer(expected, expected) @ per_offset
    add_term(ekf, ATTITUDE, per_turn @ to_body)
    if sensor.latency_s > 0.0:
        add_term(ekf, RATE, -sensor.latency_s * per_turn)
    predicted = project(ekf)
    # What linearising leaves out. It matters only while the reading is poorly predicted.
    unsure = total_sigma(ekf, ATTITUDE) ** 2
    curvature = 0.1 * trace(predicted) * min(unsure + trace(predicted), 1.0)
    curvature += 0.1 * min(unsure, 1.0) * (sensor.latency_s * total_sigma(ekf, RATE)) ** 2
    return residual, predicted, _noise(observation.variance + curvature, axial_sigma), per_offset


@kernel
def _beyond_reference(config: Config, ekf: Filter, observation: Observation, to_body: Mat3) -> Vec3:
    """What the field's error, and the lead learned since the look-up, add to a direction."""
    layout, beyond = config.layout, ZERO
    if observation.kind != SensorKind.SUN:
        per_lead = to_body @ observation.per_lead
        add_term(ekf, layout.orbit, outer(per_lead, _FIRST))
        beyond = (ekf.values[layout.orbit] - observation.lead_s) * per_lead
    if observation.kind == SensorKind.MAGNETOMETER:
        add_term(ekf, layout.field, observation.factor * to_body)
        beyond += observation.factor * (to_body @ value_at(ekf, layout.field))
    return beyond


@kernel
def _noise(variance: float, axial_sigma: Vec3) -> Mat3:
    return isotropic(variance) + outer(axial_sigma, axial_sigma)


@kernel
def _through_sensor(
    ekf: Filter, sensor: Sensor, observation: Observation, vector: Vec3, about: Vec3, slack: Vec3
) -> tuple[Vec3, Vec3]:
    """A true vector as the misaligned sensor faces it, and the reading less its other errors.

    Both are linearised `about` a vector near the true one, in a body turned by `slack`.
    """
    states, axes, measured = sensor.states, sensor.axes, observation.measured
    if states.alignment:
        add_term(ekf, states.alignment, skew(about) @ (EYE + skew(slack)) @ axes)
        vector = rotate_back(_misalignment(ekf, sensor), vector)
    if states.scale:
        along = axes.T @ (about - cross(slack, about))
        if sensor.kind == SensorKind.GYRO:
            along = main_parts(along)
        add_term(ekf, states.scale, axes @ diagonal(along))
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
        offset += torquer_field(ekf, sensor, observation.stray)
    return sensor.axes @ (observation.factor * offset)


@kernel
def torquer_field(ekf: Filter, magnetometer: Sensor, dipole: Vec3) -> Vec3:
    """The field of the torquers' dipole at a magnetometer, in its own axes."""
    first, field = magnetometer.states.torquer_field, ZERO
    for i in range(3):
        field += dipole[i] * value_at(ekf, first + 3 * i)
    return field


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
