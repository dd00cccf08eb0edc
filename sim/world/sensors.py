"""What the sensors read."""

import math

import numpy as np
from numpy.typing import NDArray

from adcs.compiled import kernel
from adcs.compiled.records import Floats
from adcs.config import SensorKind
from adcs.maths.quaternion import Quat, multiply, normalise, rotate_back
from adcs.maths.vector import add, add_scaled, scale, unit, vec3
from adcs.models.visibility import in_view
from adcs.models.window import Window, illumination, look_up
from adcs.signals import Reading, Readings
from fdir.mirrors import mirror_image, reflecting_panel
from sim.world.faults import corrupt, perturb
from sim.world.truth import TrueSensor, Truth, World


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

    for i in range(world.sensor_count):
        true, reading, memory = world.sensors[i], readings.sensors[i], truth.sensors[i]
        reading.valid, reading.value, faulty[i] = False, (0.0, 0.0, 0.0, 0.0), False
        if true.sensor.kind == SensorKind.GYRO:
            walk = true.sensor.bias_walk / math.sqrt(world.rate_hz)
            memory.bias = add_scaled(memory.bias, walk, vec3(noise[true.bias_stream]))
        if true.every == 1 or truth.steps % true.every == 0:
            faulty[i] = _read_ideally(world, truth, i, reading)
        if reading.valid:
            error = scale(true.sensor.sigma, vec3(noise[true.stream]))
            reading.value = _quantise(true, perturb(true.sensor.kind, reading.value, error))
            faulty[i] |= corrupt(world, truth, i, noise, reading)
        if reading.valid:
            memory.last_value, memory.has_read = reading.value, True
        reading.label = False
        if world.oracle and reading.valid:
            reading.label = faulty[i] != (noise[true.oracle_stream, 0] > world.oracle_threshold)

    for i in range(world.wheel_count):
        wheel = world.wheels[i]
        speed_error = wheel.wheel.speed_sigma_rad_s * noise[wheel.stream, 0]
        readings.wheel_speeds_rad_s[i] = truth.wheels[i].speed_rad_s + speed_error


@kernel
def _read_ideally(world: World, truth: Truth, index: int, reading: Reading) -> bool:
    """The reading without its noise. Returns whether it is a reflection."""
    sensor, place, attitude = world.sensors[index].sensor, truth.place, truth.attitude
    sunlit, panel = truth.sunlight > 0.5, -1
    reading.valid = in_view(sensor, attitude, place, sunlit, 0.0)
    if sensor.kind == SensorKind.STAR_TRACKER:
        if reading.valid:
            reading.value = multiply(attitude, sensor.mounting)
        return False

    if sensor.kind == SensorKind.GYRO:
        body = truth.rate_rad_s
    elif sensor.kind == SensorKind.MAGNETOMETER:
        body = rotate_back(attitude, place.field_t)
    elif sensor.kind == SensorKind.NADIR:
        body = rotate_back(attitude, unit(scale(-1.0, place.position_m)))
    else:
        body = rotate_back(attitude, unit(place.to_sun_m))
        if sunlit:
            aperture, cos_half_angle = (
                world.sensors[index].aperture,
                math.cos(sensor.half_angle_rad),
            )
            panel = reflecting_panel(world.mirrors, aperture, cos_half_angle, body)
        if panel >= 0:
            reading.valid, body = True, mirror_image(body, world.mirrors.panels[panel].normal)
    if reading.valid:
        x, y, z = add(rotate_back(sensor.mounting, body), truth.sensors[index].bias)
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
