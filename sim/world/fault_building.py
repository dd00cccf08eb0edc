"""A device's fault in the true world, from the scenario's description of it."""

import math

import numpy as np

from adcs.compiled.records import Floats
from adcs.maths.vector import Vec3
from sim import design
from sim.randomness import NoiseTable, random_axis
from sim.scenario import circumstances
from sim.scenario.schema import Scenario
from sim.world.truth import Device, Fault, FaultKind

_DEFAULT_SIZES_SIGMA = {"bias": 20.0, "drift": 0.2, "noise": 20.0, "spike": 50.0}
_DEFAULT_FRICTION = 0.2  # of the motor's top torque


def true_fault(scenario: Scenario, spec: circumstances.Fault, noise: NoiseTable) -> Fault:
    name, kind = f"fault {spec.target} {spec.kind} {spec.start_s}", scenario.devices[spec.target]
    is_sensor, axis = spec.target in scenario.sensors, "xyz".find(spec.axis or "all")
    index = scenario.sensor_names.index(spec.target) if is_sensor else int(spec.target[len(kind) :])
    direction = spec.direction or (np.eye(3)[axis] if spec.axis else None)
    fault = Fault(
        kind=FaultKind[spec.kind.upper().replace("-", "_")],
        device=Device.SENSOR if is_sensor else Device[kind.upper()],
        target=index,
        axis=axis,
        start_s=spec.start_s,
        end_s=spec.end_s,
        ramp_s=spec.ramp_s or 0.0,
        wiring=_wiring(spec),
        size=_size(scenario, spec, index),
        aimed=direction is not None,
        direction=random_axis(scenario.seed, f"direction of {name}")
        if direction is None
        else design.normalised(direction),
        stream=noise.add(name) if spec.kind == "noise" else 0,
    )
    if kind in ("photodiode", "tachometer"):
        fault.direction = Vec3(math.copysign(1.0, fault.direction[0]), 0.0, 0.0)
    return fault


def _size(scenario: Scenario, spec: circumstances.Fault, index: int) -> float:
    device, each = scenario.devices[spec.target], scenario.wheels.each
    if device == "wheel":
        return spec.friction_n_m or _DEFAULT_FRICTION * each("max_torque_n_m")[index]
    if device == "torquer":
        return math.nan if spec.dipole_a_m2 is None else spec.dipole_a_m2
    if spec.factor is not None:
        return spec.factor - 1.0
    if device == "tachometer":
        sigma = each("speed_noise_rad_s")[index]
    else:
        sigma = design.noise_sigma(scenario, scenario.sensors[spec.target])
    return spec.size_si or (spec.size_sigma or _DEFAULT_SIZES_SIGMA.get(spec.kind, 0.0)) * sigma


def _wiring(spec: circumstances.Fault) -> Floats:
    """The signed permutation of a swap, or else the projection on the axes that are struck."""
    if spec.axes:
        signs = [[-1.0 if each.startswith("-") else 1.0] for each in spec.axes]
        return signs * np.eye(3)[["xyz".index(each[-1]) for each in spec.axes]]
    return np.diag([float(spec.axis in (None, axis)) for axis in "xyz"])
