"""Injected faults."""

import math

from adcs.compiled import kernel
from adcs.compiled.records import Floats
from adcs.config import MAX_WHEELS, SensorKind
from adcs.maths.matrix import EYE, Mat3
from adcs.maths.quaternion import (
    Quat,
    conjugate,
    from_rotation_vector,
    multiply,
    normalise,
    vector_part,
)
from adcs.maths.vector import Vec3, cross, unit, vec3
from adcs.signals import Reading
from sim.world.truth import Device, Fault, FaultKind, Truth, World

SAMPLES_BETWEEN_SPIKES = 10


@kernel
def _is_active(fault: Fault, world: World, truth: Truth) -> bool:
    return fault.start_s <= truth.steps / world.rate_hz < fault.end_s


@kernel
def _age_s(fault: Fault, world: World, truth: Truth) -> float:
    return truth.steps / world.rate_hz - fault.start_s


@kernel
def _size(fault: Fault, age_s: float) -> float:
    """The size that a fault has grown to."""
    return fault.size * (age_s / fault.ramp_s) if age_s < fault.ramp_s else fault.size


@kernel
def _drift(fault: Fault, age_s: float) -> float:
    """The integral of a fault's size over its age."""
    return _size(fault, age_s) * (age_s - 0.5 * min(age_s, fault.ramp_s))


@kernel
def break_wheels(world: World, truth: Truth) -> None:
    for f in range(world.fault_count):
        fault = world.faults[f]
        if fault.device == Device.WHEEL and _is_active(fault, world, truth):
            wheel = truth.wheels[fault.target]
            wheel.hindered = True
            if fault.kind == FaultKind.DEAD:
                wheel.driven_n_m = 0.0
            elif fault.kind == FaultKind.SIGN_FLIP:
                wheel.driven_n_m = -wheel.driven_n_m
            elif fault.kind == FaultKind.STUCK:
                wheel.stuck = True
            else:
                wheel.extra_friction_n_m += _size(fault, _age_s(fault, world, truth))


@kernel
def wheel_sense(world: World, truth: Truth, index: int) -> float:
    """The sign with which a wheel's tachometer reads: −1 if the wheel is mounted backwards."""
    sense = 1.0
    for f in range(world.fault_count):
        fault = world.faults[f]
        is_flip = fault.kind == FaultKind.SIGN_FLIP
        if is_flip and _strikes(fault, world, truth, Device.WHEEL.value, index):
            sense = -sense
    return sense


@kernel
def driven_dipole(world: World, truth: Truth, index: int, command: float) -> float:
    for f in range(world.fault_count):
        fault = world.faults[f]
        if _strikes(fault, world, truth, Device.TORQUER.value, index):
            if fault.kind == FaultKind.STUCK:
                size = _size(fault, _age_s(fault, world, truth))
                command = truth.dipoles_a_m2[index] if math.isnan(size) else size
            else:
                command = 0.0 if fault.kind == FaultKind.DEAD else -command
    return command


@kernel
def _strikes(fault: Fault, world: World, truth: Truth, device: int, index: int) -> bool:
    return fault.device == device and fault.target == index and _is_active(fault, world, truth)


@kernel
def perturb(kind: int, value: Quat, error: Vec3) -> Quat:
    """A reading with an error: added to a vector, or as a turn of a star tracker's attitude."""
    if kind == SensorKind.STAR_TRACKER:
        return multiply(value, from_rotation_vector(error))
    vector = vec3(value) + error
    if kind == SensorKind.NADIR or kind == SensorKind.SUN:
        vector = unit(vector)
    elif kind == SensorKind.PHOTODIODE:
        return (vector[0], 0.0, 0.0, 0.0)
    return (vector[0], vector[1], vector[2], 0.0)


@kernel
def corrupt(
    world: World, truth: Truth, device: int, index: int, noise: Floats, reading: Reading
) -> bool:
    """Apply a sensor's or a tachometer's faults to its reading. Returns whether any changed it."""
    kind, changed = SensorKind.PHOTODIODE.value, False  # which also reads one number
    last = (truth.wheels[index % MAX_WHEELS].last_reading_rad_s, 0.0, 0.0, 0.0)
    has_read = truth.steps > 0
    if device == Device.SENSOR:
        kind = world.sensors[index].sensor.kind
        last, has_read = truth.sensors[index].last_value, truth.sensors[index].has_read
    for f in range(world.fault_count):
        fault = world.faults[f]
        if not _strikes(fault, world, truth, device, index):
            continue
        value, sample = reading.value, truth.faults[f].samples
        truth.faults[f].samples += 1
        if fault.kind == FaultKind.SPIKE and sample % SAMPLES_BETWEEN_SPIKES != 0:
            continue
        changed, age_s = True, _age_s(fault, world, truth)
        if fault.kind == FaultKind.STUCK:
            spoilt = last if has_read else value
        elif fault.kind == FaultKind.DROPOUT:
            reading.valid, spoilt = fault.axis >= 0, (0.0, 0.0, 0.0, 0.0)
        elif fault.kind == FaultKind.NAN:
            spoilt = (math.nan, math.nan, math.nan, math.nan)
        elif fault.kind == FaultKind.SIGN_FLIP:
            # −q is the same attitude, so for a star tracker it is the vector part that flips.
            flipped = (-value[0], -value[1], -value[2], 0.0)
            spoilt = conjugate(value) if kind == SensorKind.STAR_TRACKER else flipped
        elif fault.kind == FaultKind.SWAPPED:
            reading.value = _transformed(kind, value, fault.wiring)
            continue
        elif fault.kind == FaultKind.SCALE:
            reading.value = _transformed(kind, value, EYE + _size(fault, age_s) * fault.wiring)
            continue
        else:
            reading.value = perturb(kind, value, _error(fault, kind, value, age_s, noise))
            continue
        part = fault.axis + (kind == SensorKind.STAR_TRACKER)
        reading.value = spoilt if fault.axis < 0 else _with_part(value, part, spoilt[part])
    return changed


@kernel
def _transformed(kind: int, value: Quat, matrix: Mat3) -> Quat:
    """A reading with its X, Y and Z outputs mixed. A star tracker's are its vector part."""
    if kind == SensorKind.STAR_TRACKER:
        x, y, z = matrix @ vector_part(value)
        return normalise((value[0], x, y, z))
    x, y, z = matrix @ vec3(value)
    return (x, y, z, 0.0)


@kernel
def _with_part(value: Quat, part: int, new: float) -> Quat:
    a, b, c, d = value
    return (
        new if part == 0 else a,
        new if part == 1 else b,
        new if part == 2 else c,
        new if part == 3 else d,
    )


@kernel
def _error(fault: Fault, kind: int, value: Quat, age_s: float, noise: Floats) -> Vec3:
    if fault.kind == FaultKind.NOISE:
        error = _size(fault, age_s) * vec3(noise[fault.stream])
        return error[0] * fault.direction if fault.aimed else error
    direction = fault.direction
    if not fault.aimed and (kind == SensorKind.NADIR or kind == SensorKind.SUN):
        direction = unit(cross(direction, vec3(value)))  # along the line of sight it would be none
    size = _drift(fault, age_s) if fault.kind == FaultKind.DRIFT else _size(fault, age_s)
    return size * direction
