"""Turn raw readings into observations, through the checks that are always on."""

import math

from adcs.compiled import kernel
from adcs.config import Config, Sensor, SensorKind
from adcs.estimation.ekf import ATTITUDE, spread
from adcs.estimation.observation import Observation
from adcs.events import Reason
from adcs.maths.quaternion import Quat, conjugate, inner, multiply, normalise, rotate
from adcs.maths.vector import ZERO, Vec3, angle_between, norm, scale, unit, vec3
from adcs.models.visibility import in_view
from adcs.models.window import Place
from adcs.signals import Readings
from adcs.state import FlightState, SensorStatus

_MISSED_SAMPLES = 2.5
_VIEW_MARGIN_RAD = math.radians(2.0)
_FIELD_TOLERANCE = 0.5  # of the modelled strength
_WILD_SIGMAS = 6.0


@kernel
def screen(config: Config, state: FlightState, readings: Readings) -> None:
    """Flag what is not finite, out of range, stale or silent, and mark the rest for fusion."""
    for i in range(config.sensor_count):
        sensor, reading = config.sensors[i], readings.sensors[i]
        status, seen = state.sensors[i], state.observations[i]
        if status.disabled:
            reason = Reason.NONE
        elif reading.valid:
            status.silent_s = 0.0
            reason = _inspect(sensor, status, reading.value, state.place)
        else:
            reason = _inspect_silence(sensor, status, state)
        status.reason = reason
        status.flagged = reason != Reason.NONE
        status.usable = reading.valid and not status.flagged and not status.disabled
        status.explained = seen.replaced = False
        seen.fused = status.usable and state.time_s >= status.held_until_s
        seen.residual, seen.residual_variance, seen.test_ratio = ZERO, 0.0, 0.0
        if status.usable:
            _observe(sensor, reading.value, state.place, seen)


@kernel
def _inspect(sensor: Sensor, status: SensorStatus, value: Quat, place: Place) -> Reason:
    last = status.last_value
    repeated = value[0] == last[0] and value[1] == last[1] and value[2] == last[2]
    status.repeats = status.repeats + 1 if repeated else 0
    is_tracker = sensor.kind == SensorKind.STAR_TRACKER
    size = math.sqrt(inner(value, value)) if is_tracker else norm(vec3(value))
    if not math.isfinite(size):
        return Reason.NOT_FINITE
    status.last_value = (value[0], value[1], value[2], 0.0)
    if not _in_range(sensor, vec3(value), size, place):
        return Reason.OUT_OF_RANGE
    return Reason.STALE if 0 < sensor.stale_repeats <= status.repeats else Reason.NONE


@kernel
def _in_range(sensor: Sensor, vector: Vec3, size: float, place: Place) -> bool:
    if sensor.kind == SensorKind.GYRO:
        return size <= sensor.max_reading
    if sensor.kind == SensorKind.MAGNETOMETER:
        strength = norm(place.field_t)
        tolerance = max(_FIELD_TOLERANCE * strength, _WILD_SIGMAS * sensor.sigma)
        return 0.0 < size <= sensor.max_reading and abs(size - strength) <= tolerance
    if abs(size - 1.0) > 0.1:
        return False
    if sensor.kind == SensorKind.STAR_TRACKER:
        return True
    widest = sensor.half_angle_rad + _WILD_SIGMAS * sensor.sigma
    return angle_between(vector, (0.0, 0.0, 1.0)) <= widest


@kernel
def _inspect_silence(sensor: Sensor, status: SensorStatus, state: FlightState) -> Reason:
    """A sensor is silent only while it surely has something to see."""
    margin_rad = _VIEW_MARGIN_RAD + 3.0 * spread(state.filter, ATTITUDE)
    sunlit = state.sunlight > (0.0 if sensor.kind == SensorKind.STAR_TRACKER else 0.99)
    if in_view(sensor, state.filter.attitude, state.place, sunlit, margin_rad):
        status.silent_s += state.motion.dt_s
    else:
        status.silent_s = 0.0
    return Reason.SILENT if status.silent_s > _MISSED_SAMPLES * sensor.period_s else Reason.NONE


@kernel
def _observe(sensor: Sensor, value: Quat, place: Place, seen: Observation) -> None:
    seen.kind, seen.gyro_index = sensor.kind, sensor.gyro_index
    seen.variance, seen.doubt = sensor.sigma**2, ZERO
    if sensor.kind == SensorKind.STAR_TRACKER:
        seen.measured_attitude = multiply(normalise(value), conjugate(sensor.mounting))
        return
    seen.measured = rotate(sensor.mounting, vec3(value))
    if sensor.kind == SensorKind.MAGNETOMETER:
        per_tesla = 1.0 / norm(place.field_t)
        seen.measured = scale(per_tesla, seen.measured)
        seen.reference = scale(per_tesla, place.field_t)
        seen.variance *= per_tesla**2
    elif sensor.kind != SensorKind.GYRO:
        is_sun = sensor.kind == SensorKind.SUN
        seen.measured = unit(seen.measured)
        seen.reference = unit(place.to_sun_m if is_sun else scale(-1.0, place.position_m))
