"""Injected faults."""

import math

from adcs.compiled import kernel
from adcs.compiled.records import Floats
from adcs.config import SensorKind
from adcs.maths.quaternion import Quat, conjugate, from_rotation_vector, multiply
from adcs.maths.vector import Vec3, add, cross, scale, unit, vec3
from adcs.signals import Reading
from sim.world.truth import Fault, FaultKind, Truth, World

SAMPLES_BETWEEN_SPIKES = 10


@kernel
def _is_active(fault: Fault, world: World, truth: Truth) -> bool:
    return fault.start_s <= truth.steps / world.rate_hz < fault.end_s


@kernel
def break_wheels(world: World, truth: Truth) -> None:
    for f in range(world.fault_count):
        fault = world.faults[f]
        if fault.on_wheel and _is_active(fault, world, truth):
            wheel = truth.wheels[fault.target]
            if fault.kind == FaultKind.DEAD:
                wheel.motor_n_m = 0.0
            elif fault.kind == FaultKind.STUCK:
                wheel.stuck = True
            else:
                wheel.extra_friction_n_m += fault.size


@kernel
def perturb(kind: int, value: Quat, error: Vec3) -> Quat:
    """A reading with an error: added to a vector, or as a turn of a star tracker's attitude."""
    if kind == SensorKind.STAR_TRACKER:
        return multiply(value, from_rotation_vector(error))
    vector = add(vec3(value), error)
    if kind == SensorKind.NADIR or kind == SensorKind.SUN:
        vector = unit(vector)
    elif kind == SensorKind.PHOTODIODE:
        return (vector[0], 0.0, 0.0, 0.0)
    return (vector[0], vector[1], vector[2], 0.0)


@kernel
def corrupt(world: World, truth: Truth, index: int, noise: Floats, reading: Reading) -> bool:
    """Apply a sensor's active faults to its reading. Returns whether any changed it."""
    kind, changed = world.sensors[index].sensor.kind, False
    for f in range(world.fault_count):
        fault = world.faults[f]
        if fault.on_wheel or fault.target != index or not _is_active(fault, world, truth):
            continue
        value, sample = reading.value, truth.faults[f].samples
        truth.faults[f].samples += 1
        if fault.kind == FaultKind.SPIKE and sample % SAMPLES_BETWEEN_SPIKES != 0:
            continue
        changed = True
        if fault.kind == FaultKind.STUCK:
            if truth.sensors[index].has_read:
                reading.value = truth.sensors[index].last_value
        elif fault.kind == FaultKind.DROPOUT:
            reading.valid, reading.value = False, (0.0, 0.0, 0.0, 0.0)
        elif fault.kind == FaultKind.NAN:
            reading.value = (math.nan, math.nan, math.nan, math.nan)
        elif fault.kind == FaultKind.SIGN_FLIP:
            # −q is the same attitude, so for a star tracker it is the vector part that flips.
            flipped = (-value[0], -value[1], -value[2], 0.0)
            reading.value = conjugate(value) if kind == SensorKind.STAR_TRACKER else flipped
        else:
            age_s = truth.steps / world.rate_hz - fault.start_s
            reading.value = perturb(kind, value, _error(fault, kind, value, age_s, noise))
    return changed


@kernel
def _error(fault: Fault, kind: int, value: Quat, age_s: float, noise: Floats) -> Vec3:
    if fault.kind == FaultKind.NOISE:
        return scale(fault.size, vec3(noise[fault.stream]))
    direction = fault.direction
    if kind == SensorKind.NADIR or kind == SensorKind.SUN:
        direction = unit(cross(direction, vec3(value)))  # along the line of sight it would be none
    return scale(fault.size * age_s if fault.kind == FaultKind.DRIFT else fault.size, direction)
