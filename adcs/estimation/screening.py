"""Turn raw readings into observations, through the checks that are always on."""

import math

from adcs.compiled import kernel
from adcs.config import Config, Sensor, SensorKind
from adcs.estimation.ekf import ATTITUDE, SETTLED, total_sigma, value_at
from adcs.estimation.latency import look_back
from adcs.events import Reason
from adcs.filter_state import Observation
from adcs.maths.quaternion import (
    Quat,
    conjugate,
    from_rotation_vector,
    inner,
    multiply,
    normalise,
    rotate,
)
from adcs.maths.trigonometry import cos_sin
from adcs.maths.vector import ZERO, Vec3, by_axis, dot, norm, unit, vec3
from adcs.models.earthshine import cast_rays, light_on
from adcs.models.window import Place, Window, look_up, sun_above_limb, sunlight_suns
from adcs.signals import Readings
from adcs.state import FlightState, SensorStatus
from adcs.visibility import in_view

_MISSED_SAMPLES = 2.5
_VIEW_MARGIN_RAD = math.radians(2.0)
_FIELD_TOLERANCE = 0.5  # of the modelled strength
_WILD_SIGMAS = 6.0
_FAILING = -0.4  # of a torquer's gain
_BRIGHTEST_SUNS = 2.0
_GRAZING = 0.08  # within this cosine of its edge, a real cell does not follow the cosine law
_TWILIGHT_RAD = math.radians(1.0)  # of the Sun from the limb, where the air dims and bends it
_PATCHY = 0.1  # of the light from a white Earth: what three states of albedo cannot describe
_LINEAR_RAD = 0.6  # from an attitude less sure than this, a photodiode cannot be linearised


@kernel
def screen(config: Config, state: FlightState, window: Window, readings: Readings) -> None:
    """Flag what is not finite, out of range, stale or silent, and mark the rest for fusion."""
    if config.layout.albedo:
        state.earthshine.count = cast_rays(state.place, state.earthshine.rays)
    latency_s = 0.0
    for i in range(config.sensor_count):
        sensor, reading = config.sensors[i], readings.sensors[i]
        status, observation = state.sensors[i], state.observations[i]
        observation.fused = observation.replaced = observation.mirrored = False
        observation.residual, observation.residual_variance, observation.test_ratio = ZERO, 0.0, 0.0
        if status.disabled:
            reason = Reason.NONE
        elif reading.valid:
            if sensor.latency_s > 0.0 and sensor.latency_s != latency_s:
                latency_s = sensor.latency_s
                look_up(window, state.time_s - latency_s, state.earlier_place)
            place = state.earlier_place if sensor.latency_s > 0.0 else state.place
            observation.kind, observation.sensor_index, status.silent_s = sensor.kind, i, 0.0
            _observe(config, state, reading.value, place, observation)
            reason = _inspect(sensor, status, reading.value, observation)
            observation.build_variance *= state.filter.uncalibrated
        else:
            reason = _inspect_silence(sensor, status, state)
        status.reason, status.flagged = reason, reason != Reason.NONE
        status.usable = reading.valid and not status.flagged and not status.disabled
        status.informative = status.usable and observation.fused
        status.explained = False
        observation.fused = status.informative


@kernel
def void_photodiodes(config: Config, state: FlightState) -> None:
    """Leave out this step's photodiodes, whose expected light an alignment has made void."""
    for i in range(config.sensor_count):
        if config.sensors[i].kind == SensorKind.PHOTODIODE:
            state.sensors[i].informative = state.observations[i].fused = False
            state.observations[i].variance = _BRIGHTEST_SUNS**2


@kernel
def _inspect(sensor: Sensor, status: SensorStatus, value: Quat, observation: Observation) -> Reason:
    last = status.last_value
    repeated = value[0] == last[0] and value[1] == last[1] and value[2] == last[2]
    if (
        sensor.kind == SensorKind.PHOTODIODE
        and observation.measured[0] < _WILD_SIGMAS * sensor.sigma
    ):
        repeated = False  # in the dark it may rest on zero
    status.repeats = status.repeats + 1 if repeated else 0
    is_tracker = sensor.kind == SensorKind.STAR_TRACKER
    size = math.sqrt(inner(value, value)) if is_tracker else norm(vec3(value))
    if not math.isfinite(size):
        return Reason.NOT_FINITE
    status.last_value = (value[0], value[1], value[2], 0.0)
    if not _in_range(sensor, vec3(value), size, observation):
        return Reason.OUT_OF_RANGE
    return Reason.STALE if 0 < sensor.stale_repeats <= status.repeats else Reason.NONE


@kernel
def _in_range(sensor: Sensor, vector: Vec3, size: float, observation: Observation) -> bool:
    if sensor.kind == SensorKind.GYRO:
        return size <= sensor.max_reading
    if sensor.kind == SensorKind.PHOTODIODE:
        return -_WILD_SIGMAS * sensor.sigma <= observation.measured[0] <= _BRIGHTEST_SUNS
    if sensor.kind == SensorKind.MAGNETOMETER:
        sigma = math.sqrt(observation.variance + 4.0 * observation.build_variance)
        plausible = abs(norm(observation.measured) - 1.0) <= max(
            _FIELD_TOLERANCE, _WILD_SIGMAS * sigma
        )
        return 0.0 < size <= sensor.max_reading and plausible
    if abs(size - 1.0) > 0.1:
        return False
    widest = sensor.half_angle_rad + _WILD_SIGMAS * sensor.sigma
    sees_all = sensor.kind == SensorKind.STAR_TRACKER or widest >= math.pi
    return sees_all or vector[2] >= size * cos_sin(widest)[0]


@kernel
def _inspect_silence(sensor: Sensor, status: SensorStatus, state: FlightState) -> Reason:
    """A sensor is silent only while it surely has something to see."""
    ekf, rate_rad_s = state.filter, norm(state.filter.rate_rad_s)
    margin_rad = _VIEW_MARGIN_RAD + sensor.latency_s * rate_rad_s
    margin_rad += 3.0 * (total_sigma(ekf, ATTITUDE) + sensor.tolerances.alignment_rad)
    sunlit = state.sunlight > (0.0 if sensor.kind == SensorKind.STAR_TRACKER else 0.99)
    slow = rate_rad_s <= 0.8 * sensor.max_rate_rad_s
    if slow and in_view(sensor, ekf.attitude, state.place, sunlit, margin_rad):
        status.silent_s += state.motion.dt_s
    else:
        status.silent_s = 0.0
    overdue = status.silent_s > _MISSED_SAMPLES * sensor.period_s + sensor.latency_s
    return Reason.SILENT if overdue else Reason.NONE


@kernel
def _observe(
    config: Config, state: FlightState, value: Quat, place: Place, observation: Observation
) -> None:
    """`place` is that of the sample. Leaves `fused` false if the reading has nothing to tell."""
    sensor = config.sensors[observation.sensor_index]
    given = sensor.tolerances
    observation.rate_gained_rad_s, dipole = look_back(state.past, sensor.latency_s)
    observation.variance, observation.axial_sigma, observation.factor, observation.fused = (
        sensor.sigma**2,
        ZERO,
        1.0,
        True,
    )
    observation.build_variance = given.alignment_rad**2 + given.scale**2
    if sensor.kind == SensorKind.STAR_TRACKER:
        observation.measured_attitude = multiply(normalise(value), conjugate(sensor.mounting))
        observation.axial_sigma = sensor.roll_sigma * sensor.boresight_body
        return
    vector = sensor.correction @ (vec3(value) - sensor.offset)
    observation.measured = sensor.axes @ vector
    if sensor.kind == SensorKind.GYRO:
        observation.axial_sigma = config.tuning.inertia_sigma * observation.rate_gained_rad_s
    elif sensor.kind == SensorKind.MAGNETOMETER:
        observation.factor = per_tesla = 1.0 / norm(place.field_t)
        observation.measured = per_tesla * observation.measured
        observation.reference, observation.stray = per_tesla * place.field_t, dipole
        if sensor.states.torquer_field:  # a failing torquer may take its field along
            x, y, z = value_at(state.filter, config.layout.torquer_gain)
            lost = by_axis(Vec3(_if_failing(x), _if_failing(y), _if_failing(z)), dipole)
            # So may one on test, but that must not let an isolated magnetometer back in.
            tested = (
                ZERO if state.sensors[observation.sensor_index].isolated else state.test_dipole_a_m2
            )
            dipole_variance = dot(lost, lost) + 2.0 * dot(tested, tested)
            observation.variance += 2.0 * given.torquer_field_t_a_m2**2 * dipole_variance
        observation.variance *= per_tesla**2
        offset_variance = given.bias**2 + given.torquer_field_t_a_m2**2 * dot(dipole, dipole)
        observation.build_variance += offset_variance * per_tesla**2
    elif sensor.kind == SensorKind.PHOTODIODE:
        observation.measured = Vec3(vector[0], 0.0, 0.0)
        _expect_light(state, sensor, place, observation)
    else:
        is_sun = sensor.kind == SensorKind.SUN
        observation.measured = unit(observation.measured)
        observation.reference = unit(place.to_sun_m if is_sun else -place.position_m)


@kernel
def _if_failing(gain_error: float) -> float:
    return gain_error if gain_error < _FAILING else 0.0


@kernel
def _expect_light(
    state: FlightState, sensor: Sensor, place: Place, observation: Observation
) -> None:
    """Work out, from the estimate, which light reaches a photodiode."""
    ekf, fan = state.filter, state.earthshine
    then = multiply(ekf.attitude, from_rotation_vector(-sensor.latency_s * ekf.rate_rad_s))
    normal, edge = rotate(then, sensor.boresight_body), math.cos(sensor.half_angle_rad)
    observation.reference, observation.stray = (
        unit(place.to_sun_m),
        light_on(fan.rays, fan.count, normal, edge),
    )
    cosine, above_limb = dot(normal, observation.reference), sun_above_limb(place)
    observation.factor = sunlight_suns(place) if cosine > edge and above_limb > 0.0 else 0.0
    earthshine, sigma_rad = dot(normal, observation.stray), total_sigma(ekf, ATTITUDE)
    observation.variance += (_PATCHY * earthshine) ** 2
    observation.variance += (0.5 * sigma_rad) ** 2 * min(ekf.unsettled / SETTLED, 1.0)

    margin = _GRAZING + 1.5 * sigma_rad + 3.0 * sensor.tolerances.alignment_rad
    twilight = abs(above_limb) < _TWILIGHT_RAD and cosine > edge - margin
    grazing = above_limb > 0.0 and abs(cosine - edge) < margin
    if grazing and observation.measured[0] > edge + 2.0 * _GRAZING + 0.6 * earthshine:
        grazing, observation.factor = (
            False,
            sunlight_suns(place),
        )  # the reading itself shows that it is lit
    if twilight or grazing:
        observation.variance += (0.3 if twilight else 0.3 * (edge + margin)) ** 2
    lit = observation.factor > 0.0 or earthshine > 3.0 * sensor.sigma
    observation.fused = lit and not (twilight or grazing) and sigma_rad < _LINEAR_RAD
