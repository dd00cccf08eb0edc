"""What the sensors read."""

import math

import numpy as np
from numpy.typing import NDArray

from adcs.compiled import kernel
from adcs.compiled.records import Floats, copy_record
from adcs.config import SensorKind
from adcs.maths.quaternion import (
    Quat,
    from_rotation_vector,
    multiply,
    normalise,
    rotate,
    rotate_back,
)
from adcs.maths.vector import Vec3, blend, dot, mirror_image, norm, unit, vec3
from adcs.models.earthshine import light_on
from adcs.models.window import Window, illumination, look_up, sunlight_suns
from adcs.signals import Reading, Readings
from adcs.visibility import in_view
from fdir.mirrors import reflecting_panel
from sim.world.albedo import light_the_earth
from sim.world.biases import move_bias
from sim.world.faults import corrupt, perturb, wheel_sense
from sim.world.truth import PAST_MOMENTS, Device, TrueSensor, Truth, World


@kernel
def sense(
    world: World,
    truth: Truth,
    window: Window,
    noise: Floats,
    readings: Readings,
    faulty: NDArray[np.bool_],
) -> None:
    """Bring `truth.place` up to date and read everything. `noise` is [stream, 3] for this step."""
    readings.time_s = truth.steps / world.rate_hz
    look_up(window, readings.time_s, truth.place)
    truth.sunlight = illumination(truth.place)
    truth.warmth += world.warming * (truth.sunlight - truth.warmth)
    if world.has_photodiodes:
        light_the_earth(world, truth, window)

    latency_s = -1.0
    for i in range(world.sensor_count):
        true, reading, memory = world.sensors[i], readings.sensors[i], truth.sensors[i]
        reading.valid, reading.value, faulty[i] = False, (0.0, 0.0, 0.0, 0.0), False
        if true.sensor.kind == SensorKind.GYRO or true.sensor.kind == SensorKind.MAGNETOMETER:
            move_bias(true, memory, truth.warmth, noise)
        if _is_due(true.every, truth.steps):
            if true.sensor.latency_s != latency_s:
                latency_s = true.sensor.latency_s
                _look_back(world, truth, window, latency_s)
            faulty[i] = _read_ideally(world, truth, i, reading)
        if reading.valid:
            x, y, z = vec3(noise[true.stream])
            sigma, roll_sigma = true.sensor.sigma, true.sensor.roll_sigma
            error = Vec3(sigma * x, sigma * y, math.sqrt(sigma**2 + roll_sigma**2) * z)
            reading.value = _quantise(true, perturb(true.sensor.kind, reading.value, error))
            faulty[i] |= corrupt(world, truth, Device.SENSOR.value, i, noise, reading)
        if reading.valid:
            memory.last_value, memory.has_read = reading.value, True
        reading.label = False
        if world.oracle and reading.valid:
            reading.label = faulty[i] != (noise[true.oracle_stream, 0] > world.oracle_threshold)

    for i in range(world.wheel_count):
        wheel = world.wheels[i]
        speed_error = wheel.wheel.speed_sigma_rad_s * noise[wheel.stream, 0]
        speed, reading = truth.wheels[i].speed_rad_s + speed_error, truth.tachometer
        quantum = wheel.wheel.speed_quantum_rad_s
        if quantum > 0.0:
            speed = quantum * np.rint(speed / quantum)
        if world.fault_count > 0:
            speed *= wheel_sense(world, truth, i)
            reading.valid, reading.value = True, (speed, 0.0, 0.0, 0.0)
            corrupt(world, truth, Device.TACHOMETER.value, i, noise, reading)
            speed = reading.value[0] if reading.valid else math.nan
        readings.wheel_speeds_rad_s[i] = truth.wheels[i].last_reading_rad_s = speed


@kernel
def _is_due(every: float, step: int) -> bool:
    """Whether a sample has fallen due since the last step."""
    nudged = step + 1e-6  # so that one due on a step is not put off by rounding
    return every == 1.0 or math.floor(nudged / every) > math.floor((nudged - 1.0) / every)


@kernel
def _look_back(world: World, truth: Truth, window: Window, latency_s: float) -> None:
    """Fill in the moment and the place at which a sample was taken."""
    then = truth.sampled
    if latency_s == 0.0:
        then.attitude, then.rate_rad_s = truth.attitude, truth.rate_rad_s
        then.dipole_a_m2 = truth.dipole_a_m2
        copy_record(truth.sampled_place, truth.place)
        return
    look_up(window, truth.steps / world.rate_hz - latency_s, truth.sampled_place)
    spacing_s = world.moment_substeps / (world.substeps * world.rate_hz)
    back = int(latency_s / spacing_s + 1e-6)
    index = truth.steps * world.substeps // world.moment_substeps - back
    rest_s = latency_s - (back + min(index, 0)) * spacing_s  # before the start, it turned steadily
    after = truth.past[max(index, 0) % PAST_MOMENTS]
    before = truth.past[max(index - 1, 0) % PAST_MOMENTS]
    then.rate_rad_s = blend(after.rate_rad_s, before.rate_rad_s, rest_s / spacing_s)
    turn = -0.5 * rest_s * (after.rate_rad_s + then.rate_rad_s)
    then.attitude = multiply(after.attitude, from_rotation_vector(turn))
    then.dipole_a_m2 = after.dipole_a_m2


@kernel
def _read_ideally(world: World, truth: Truth, index: int, reading: Reading) -> bool:
    """The reading without its noise. Returns whether it is a reflection."""
    true, then, place = world.sensors[index], truth.sampled, truth.sampled_place
    sensor, attitude, panel = true.sensor, then.attitude, -1
    sunlight = illumination(place) if sensor.latency_s > 0.0 else truth.sunlight
    reading.valid = in_view(sensor, attitude, place, sunlight > 0.5, 0.0)
    if sensor.kind == SensorKind.STAR_TRACKER:
        reading.valid &= norm(then.rate_rad_s) <= sensor.max_rate_rad_s
        if reading.valid:
            reading.value = multiply(attitude, sensor.mounting)
        return False
    if sensor.kind == SensorKind.PHOTODIODE:
        normal, edge = rotate(attitude, sensor.boresight_body), true.edge_cosine
        cosine = dot(normal, unit(place.to_sun_m))
        suns = sunlight * sunlight_suns(place) * cosine if cosine > edge else 0.0
        suns += dot(normal, light_on(truth.rays, truth.ray_count, normal, edge))
        gain = dot(true.response[2], sensor.boresight_body)
        reading.value = (gain * suns + true.bias[0], 0.0, 0.0, 0.0)
        return False

    if sensor.kind == SensorKind.GYRO:
        body = then.rate_rad_s
    elif sensor.kind == SensorKind.MAGNETOMETER:
        body = rotate_back(attitude, place.field_t)
    elif sensor.kind == SensorKind.NADIR:
        body = rotate_back(attitude, unit(-place.position_m))
    else:
        body = rotate_back(attitude, unit(place.to_sun_m))
        if sunlight > 0.5 and world.mirrors.count > 0:
            panel = reflecting_panel(world.mirrors, true.aperture, true.edge_cosine, body)
        if panel >= 0:
            reading.valid, body = True, mirror_image(body, world.mirrors.panels[panel].normal)
    if reading.valid:
        bias = true.bias + truth.sensors[index].bias + true.torquer_field @ then.dipole_a_m2
        x, y, z = true.response @ body + bias
        reading.value = (x, y, z, 0.0)
    return panel >= 0


@kernel
def _quantise(true: TrueSensor, value: Quat) -> Quat:
    if true.quantum == 0.0:
        return value
    is_tracker = true.sensor.kind == SensorKind.STAR_TRACKER
    quantum = 0.5 * true.quantum if is_tracker else true.quantum  # a quaternion holds half angles
    rounded = (
        quantum * np.rint(value[0] / quantum),
        quantum * np.rint(value[1] / quantum),
        quantum * np.rint(value[2] / quantum),
        quantum * np.rint(value[3] / quantum),
    )
    return normalise(rounded) if is_tracker else rounded
