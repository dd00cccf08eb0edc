"""Turn raw readings into observations, through the checks that are always on."""

import math

from adcs.compiled import kernel
from adcs.config import Config, Sensor, SensorKind
from adcs.estimation.ekf import ATTITUDE, SETTLED, spread, value_at
from adcs.estimation.latency import look_back
from adcs.events import Reason
from adcs.filter_state import Observation
from adcs.maths.matrix import apply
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
from adcs.maths.vector import ZERO, Vec3, by_axis, dot, norm, scale, subtract, unit, vec3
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
        status, seen = state.sensors[i], state.observations[i]
        seen.fused = seen.replaced = seen.mirrored = False
        seen.residual, seen.residual_variance, seen.test_ratio = ZERO, 0.0, 0.0
        if status.disabled:
            reason = Reason.NONE
        elif reading.valid:
            if sensor.latency_s > 0.0 and sensor.latency_s != latency_s:
                latency_s = sensor.latency_s
                look_up(window, state.time_s - latency_s, state.earlier_place)
            place = state.earlier_place if sensor.latency_s > 0.0 else state.place
            seen.kind, seen.gyro_index, status.silent_s = sensor.kind, i, 0.0
            _observe(config, state, reading.value, place, seen)
            reason = _inspect(sensor, status, reading.value, seen)
            seen.build_variance *= state.filter.uncalibrated
        else:
            reason = _inspect_silence(sensor, status, state)
        status.reason, status.flagged = reason, reason != Reason.NONE
        status.usable = reading.valid and not status.flagged and not status.disabled
        status.telling = status.usable and seen.fused
        status.explained = False
        seen.fused = status.telling


@kernel
def void_photodiodes(config: Config, state: FlightState) -> None:
    """After an alignment, what was expected of the photodiodes is void for this step."""
    for i in range(config.sensor_count):
        if config.sensors[i].kind == SensorKind.PHOTODIODE:
            state.sensors[i].telling = state.observations[i].fused = False
            state.observations[i].variance = _BRIGHTEST_SUNS**2


@kernel
def _inspect(sensor: Sensor, status: SensorStatus, value: Quat, seen: Observation) -> Reason:
    last = status.last_value
    repeated = value[0] == last[0] and value[1] == last[1] and value[2] == last[2]
    if sensor.kind == SensorKind.PHOTODIODE and seen.measured[0] < _WILD_SIGMAS * sensor.sigma:
        repeated = False  # in the dark it may rest on zero
    status.repeats = status.repeats + 1 if repeated else 0
    is_tracker = sensor.kind == SensorKind.STAR_TRACKER
    size = math.sqrt(inner(value, value)) if is_tracker else norm(vec3(value))
    if not math.isfinite(size):
        return Reason.NOT_FINITE
    status.last_value = (value[0], value[1], value[2], 0.0)
    if not _in_range(sensor, vec3(value), size, seen):
        return Reason.OUT_OF_RANGE
    return Reason.STALE if 0 < sensor.stale_repeats <= status.repeats else Reason.NONE


@kernel
def _in_range(sensor: Sensor, vector: Vec3, size: float, seen: Observation) -> bool:
    if sensor.kind == SensorKind.GYRO:
        return size <= sensor.max_reading
    if sensor.kind == SensorKind.PHOTODIODE:
        return -_WILD_SIGMAS * sensor.sigma <= seen.measured[0] <= _BRIGHTEST_SUNS
    if sensor.kind == SensorKind.MAGNETOMETER:
        sigma = math.sqrt(seen.variance + 4.0 * seen.build_variance)
        plausible = abs(norm(seen.measured) - 1.0) <= max(_FIELD_TOLERANCE, _WILD_SIGMAS * sigma)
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
    margin_rad += 3.0 * (spread(ekf, ATTITUDE) + sensor.tolerances.alignment_rad)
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
    config: Config, state: FlightState, value: Quat, place: Place, seen: Observation
) -> None:
    """`place` is that of the sample. Leaves `fused` false if the reading has nothing to tell."""
    sensor = config.sensors[seen.gyro_index]
    given = sensor.tolerances
    seen.rate_gained_rad_s, dipole = look_back(state.past, sensor.latency_s)
    seen.variance, seen.doubt, seen.factor, seen.fused = sensor.sigma**2, ZERO, 1.0, True
    seen.build_variance = given.alignment_rad**2 + given.scale**2
    if sensor.kind == SensorKind.STAR_TRACKER:
        seen.measured_attitude = multiply(normalise(value), conjugate(sensor.mounting))
        seen.doubt = scale(sensor.roll_sigma, sensor.boresight_body)
        return
    vector = apply(sensor.correction, subtract(vec3(value), sensor.offset))
    seen.measured = apply(sensor.axes, vector)
    if sensor.kind == SensorKind.GYRO:
        seen.doubt = scale(config.tuning.inertia_doubt, seen.rate_gained_rad_s)
    elif sensor.kind == SensorKind.MAGNETOMETER:
        seen.factor = per_tesla = 1.0 / norm(place.field_t)
        seen.measured = scale(per_tesla, seen.measured)
        seen.reference, seen.stray = scale(per_tesla, place.field_t), dipole
        if sensor.states.torquer_field:  # a failing torquer may take its field along
            x, y, z = value_at(state.filter, config.layout.torquer_gain)
            lost = by_axis((x * (x < _FAILING), y * (y < _FAILING), z * (z < _FAILING)), dipole)
            # So may one on test, but that must not let an isolated magnetometer back in.
            tested = ZERO if state.sensors[seen.gyro_index].isolated else state.test_dipole_a_m2
            unsure = dot(lost, lost) + 2.0 * dot(tested, tested)
            seen.variance += 2.0 * given.torquer_field_t_a_m2**2 * unsure
        seen.variance *= per_tesla**2
        offset_variance = given.bias**2 + given.torquer_field_t_a_m2**2 * dot(dipole, dipole)
        seen.build_variance += offset_variance * per_tesla**2
    elif sensor.kind == SensorKind.PHOTODIODE:
        seen.measured = (vector[0], 0.0, 0.0)
        _expect_light(state, sensor, place, seen)
    else:
        is_sun = sensor.kind == SensorKind.SUN
        seen.measured = unit(seen.measured)
        seen.reference = unit(place.to_sun_m if is_sun else scale(-1.0, place.position_m))


@kernel
def _expect_light(state: FlightState, sensor: Sensor, place: Place, seen: Observation) -> None:
    """Work out, from the estimate, which light reaches a photodiode."""
    ekf, fan = state.filter, state.earthshine
    then = multiply(ekf.attitude, from_rotation_vector(scale(-sensor.latency_s, ekf.rate_rad_s)))
    normal, edge = rotate(then, sensor.boresight_body), math.cos(sensor.half_angle_rad)
    seen.reference, seen.stray = unit(place.to_sun_m), light_on(fan.rays, fan.count, normal, edge)
    cosine, above_limb = dot(normal, seen.reference), sun_above_limb(place)
    seen.factor = sunlight_suns(place) if cosine > edge and above_limb > 0.0 else 0.0
    earthshine, unsure_rad = dot(normal, seen.stray), spread(ekf, ATTITUDE)
    seen.variance += (_PATCHY * earthshine) ** 2
    seen.variance += (0.5 * unsure_rad) ** 2 * min(ekf.unsettled / SETTLED, 1.0)

    margin = _GRAZING + 1.5 * unsure_rad + 3.0 * sensor.tolerances.alignment_rad
    twilight = abs(above_limb) < _TWILIGHT_RAD and cosine > edge - margin
    grazing = above_limb > 0.0 and abs(cosine - edge) < margin
    if grazing and seen.measured[0] > edge + 2.0 * _GRAZING + 0.6 * earthshine:
        grazing, seen.factor = (
            False,
            sunlight_suns(place),
        )  # the reading itself shows that it is lit
    if twilight or grazing:
        seen.variance += (0.3 if twilight else 0.3 * (edge + margin)) ** 2
    lit = seen.factor > 0.0 or earthshine > 3.0 * sensor.sigma
    seen.fused = lit and not (twilight or grazing) and unsure_rad < _LINEAR_RAD
