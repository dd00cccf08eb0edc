"""Turn raw readings into observations, through the checks that are always on."""

import math

from adcs.compiled import kernel
from adcs.config import Config, Sensor, SensorKind
from adcs.estimation.ekf import ATTITUDE, is_linear, total_sigma
from adcs.estimation.latency import look_back
from adcs.estimation.orbit import lead_s
from adcs.estimation.photodiodes import expect_light, twilight_rad
from adcs.events import Reason
from adcs.filter_state import Observation
from adcs.maths.matrix import EYE, isotropic
from adcs.maths.quaternion import (
    Quat,
    conjugate,
    inner,
    multiply,
    normalise,
)
from adcs.maths.trigonometry import cos_sin
from adcs.maths.vector import ZERO, Vec3, dot, norm, unit, vec3
from adcs.maths.wirings import wiring_matrix
from adcs.models.earthshine import cast_rays
from adcs.models.window import Place, Window, look_up, sun_above_limb
from adcs.signals import Readings
from adcs.state import FlightState, SensorStatus
from adcs.visibility import in_view, sees_always

_MISSED_SAMPLES = 2.5
_VIEW_MARGIN_RAD = math.radians(2.0)
_FIELD_TOLERANCE = 0.5  # of the modelled strength
_WILD_SIGMAS = 6.0
_BRIGHTEST_SUNS = 2.0
_FLAT_COSINE = 0.8  # a direction's noise hardly moves a part of it that is greater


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
                sampled_s = state.time_s + lead_s(config, state.filter) - latency_s
                look_up(window, sampled_s, state.earlier_place)
            place = state.earlier_place if sensor.latency_s > 0.0 else state.place
            observation.kind, observation.sensor_index, status.silent_s = sensor.kind, i, 0.0
            value = _rewired(status, reading.value)
            _observe(config, state, value, place, observation)
            reason = _inspect(sensor, state, status, value, observation)
        else:
            reason = _inspect_silence(config, sensor, status, state)
        status.reason, status.flagged = reason, reason != Reason.NONE
        status.usable = reading.valid and not status.flagged and not status.disabled
        observation.unreferenced = state.ephemeris_expired and _needs_orbit(sensor)
        status.informative = status.usable and observation.fused and not observation.unreferenced
        status.explained = False
        observation.fused = status.informative
        observation.admissible = status.informative and not status.isolated


@kernel
def _rewired(status: SensorStatus, value: Quat) -> Quat:
    if status.wiring == 0:
        return value
    x, y, z = wiring_matrix(status.wiring) @ vec3(value)
    return (x, y, z, 0.0)


@kernel
def _needs_orbit(sensor: Sensor) -> bool:
    by_place = sensor.kind == SensorKind.MAGNETOMETER or sensor.kind == SensorKind.NADIR
    return by_place or sensor.kind == SensorKind.PHOTODIODE


@kernel
def void_photodiodes(config: Config, state: FlightState) -> None:
    """Leave out this step's photodiodes, whose expected light an alignment has made void."""
    for i in range(config.sensor_count):
        if config.sensors[i].kind == SensorKind.PHOTODIODE:
            state.sensors[i].informative = state.observations[i].fused = False
            state.observations[i].variance = _BRIGHTEST_SUNS**2


@kernel
def _inspect(
    sensor: Sensor, state: FlightState, status: SensorStatus, value: Quat, observation: Observation
) -> Reason:
    is_tracker = sensor.kind == SensorKind.STAR_TRACKER
    size = math.sqrt(inner(value, value)) if is_tracker else norm(vec3(value))
    if not math.isfinite(size):
        return Reason.NOT_FINITE
    stale = _is_stale(sensor, status, vec3(value), observation)
    status.last_value = value
    if not _in_range(sensor, vec3(value), size, observation, state.ephemeris_expired):
        return Reason.OUT_OF_RANGE
    return Reason.STALE if stale else Reason.NONE


@kernel
def _is_stale(sensor: Sensor, status: SensorStatus, value: Vec3, observation: Observation) -> bool:
    """Whether the reading, or one axis of a vector, has stopped changing."""
    repeats, stuck = ZERO, ZERO
    is_dark = observation.measured[0] < _WILD_SIGMAS * sensor.sigma  # it may then rest on zero
    for i in range(0 if sensor.kind == SensorKind.PHOTODIODE and is_dark else 3):
        if value[i] == status.last_value[i]:
            repeats += (status.repeats[i] + 1.0) * EYE[i]
        axis = sensor.axes @ EYE[i]
        is_flat = sensor.kind > SensorKind.MAGNETOMETER and abs(value[i]) > _FLAT_COSINE
        is_used = abs(dot(axis, status.dead_axis)) < 0.5
        if 0 < sensor.stale_axis_repeats <= repeats[i] and is_used and not is_flat:
            stuck += axis
    status.repeats, status.stuck_axis = repeats, stuck
    whole = min(repeats[0], repeats[1], repeats[2])
    return 0 < sensor.stale_repeats <= whole or dot(stuck, stuck) > 0.0


@kernel
def _in_range(
    sensor: Sensor, vector: Vec3, size: float, observation: Observation, no_orbit: bool
) -> bool:
    if sensor.kind == SensorKind.GYRO:
        return size <= sensor.max_reading
    if sensor.kind == SensorKind.PHOTODIODE:
        return -_WILD_SIGMAS * sensor.sigma <= observation.measured[0] <= _BRIGHTEST_SUNS
    if sensor.kind == SensorKind.MAGNETOMETER:
        sigma = math.sqrt(observation.variance + 4.0 * observation.build_variance)
        excess = abs(norm(observation.measured) - 1.0)
        plausible = no_orbit or excess <= max(_FIELD_TOLERANCE, _WILD_SIGMAS * sigma)
        return 0.0 < size <= sensor.max_reading and plausible
    if abs(size - 1.0) > 0.1:
        return False
    widest = sensor.half_angle_rad + _WILD_SIGMAS * sensor.sigma
    sees_all = sensor.kind == SensorKind.STAR_TRACKER or widest >= math.pi
    return sees_all or vector[2] >= size * cos_sin(widest)[0]


@kernel
def _inspect_silence(
    config: Config, sensor: Sensor, status: SensorStatus, state: FlightState
) -> Reason:
    """A sensor is silent only while it surely has something to see."""
    ekf, rate_rad_s = state.filter, norm(state.filter.rate_rad_s)
    if sensor.kind == SensorKind.SUN and state.sunlight == 0.0:
        status.silent_s = 0.0
        return Reason.NONE
    margin_rad = _VIEW_MARGIN_RAD + sensor.latency_s * rate_rad_s
    margin_rad += 3.0 * (total_sigma(ekf, ATTITUDE) + sensor.tolerances.alignment_rad)
    dusk_rad = twilight_rad(config, ekf)
    if sensor.kind == SensorKind.STAR_TRACKER:
        dusk_rad = -dusk_rad
    sunlit = sun_above_limb(state.place) > dusk_rad
    slow = rate_rad_s <= 0.8 * sensor.max_rate_rad_s
    can_tell = sees_always(sensor) or (is_linear(ekf) and not state.ephemeris_expired)
    if can_tell and slow and in_view(sensor, ekf.attitude, state.place, sunlit, margin_rad):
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
    observation.rate_gained_rad_s, gained_noise, dipole = look_back(state.past, sensor.latency_s)
    noisiness = 1.0 + state.sensors[observation.sensor_index].excess_noise
    observation.variance, observation.lasting_variance = noisiness * sensor.sigma**2, 0.0
    observation.axial_sigma, observation.factor, observation.fused = ZERO, 1.0, True
    observation.build_variance = given.alignment_rad**2 + given.scale**2
    observation.dead_axis = state.sensors[observation.sensor_index].dead_axis
    observation.lead_s = lead_s(config, state.filter)
    if sensor.kind == SensorKind.STAR_TRACKER:
        observation.measured_attitude = multiply(normalise(value), conjugate(sensor.mounting))
        observation.axial_sigma = sensor.roll_sigma * sensor.boresight_body
        return
    vector = sensor.correction @ (vec3(value) - sensor.offset)
    observation.measured = sensor.axes @ vector
    if sensor.kind == SensorKind.GYRO:
        observation.axial_sigma = config.tuning.inertia_sigma * observation.rate_gained_rad_s
        observation.further_noise = gained_noise + state.filter.shaking
        bent = 0.5 * state.filter.swing_rad * observation.rate_gained_rad_s
        observation.further_noise += isotropic(dot(bent, bent))
    elif sensor.kind == SensorKind.MAGNETOMETER:
        observation.factor = per_tesla = 1.0 / norm(place.field_t)
        observation.measured = per_tesla * observation.measured
        observation.reference, observation.stray = per_tesla * place.field_t, dipole
        observation.per_lead = per_tesla * state.motion.field_rate_t_s
        observation.variance *= per_tesla**2
        offset_variance = given.bias**2 + given.torquer_field_t_a_m2**2 * dot(dipole, dipole)
        observation.build_variance += offset_variance * per_tesla**2
    elif sensor.kind == SensorKind.PHOTODIODE:
        observation.measured = Vec3(vector[0], 0.0, 0.0)
        expect_light(config, state.filter, state.earthshine, place, observation)
    else:
        is_sun = sensor.kind == SensorKind.SUN
        observation.measured = unit(observation.measured)
        observation.reference = unit(place.to_sun_m if is_sun else -place.position_m)
        observation.per_lead = -place.velocity_m_s / norm(place.position_m)
