"""The true spacecraft, from a scenario."""

import math
from statistics import NormalDist

import numpy as np

from adcs.config import Wheel
from adcs.maths.vector import perpendicular, vec3
from adcs.models.constants import SOLAR_PRESSURE_PA
from sim import design
from sim.randomness import NoiseTable, random_axis
from sim.scenario import circumstances
from sim.scenario.schema import Scenario
from sim.world.truth import Fault, FaultKind, TrueSensor, TrueWheel, World

_DEFAULT_SIZES_SIGMA = {"bias": 20.0, "drift": 0.2, "noise": 20.0, "spike": 50.0}
_DEFAULT_FRICTION = 0.2  # of the motor's top torque


def true_world(scenario: Scenario, noise: NoiseTable) -> World:
    """Also adds the world's sources to `noise`."""
    inertia = np.array(scenario.spacecraft.inertia_kg_m2)
    wheels, torquers = design.wheels(scenario), design.torquers(scenario)
    spin_inertia = sum(wheel.inertia_kg_m2 * np.outer(wheel.axis, wheel.axis) for wheel in wheels)
    accuracy = scenario.fdir.oracle_accuracy
    world = World(
        rate_hz=scenario.rate_hz,
        substeps=max(math.ceil(scenario.dynamics_hz / scenario.rate_hz - 1e-9), 1),
        body=design.rigid_body(inertia - spin_inertia),
        gradient_inertia=inertia * scenario.disturbances.gravity_gradient,
        shape=design.shape(scenario),
        solar_pressure_pa=SOLAR_PRESSURE_PA * scenario.disturbances.solar_pressure,
        residual_dipole_a_m2=scenario.spacecraft.residual_dipole_a_m2,
        oracle=scenario.fdir.detector == "oracle",
        oracle_threshold=NormalDist().inv_cdf(min(max(accuracy, 1e-300), 1.0 - 1e-16)),
        sensor_count=len(scenario.sensor_names),
        wheel_count=len(wheels),
        torquer_count=len(torquers),
        fault_count=len(scenario.faults),
    )
    if scenario.reflection.enabled:
        world.mirrors = design.mirrors(scenario, scenario.reflection.hinge_error_deg)
    for i, sensor in enumerate(design.sensors(scenario)):
        name = scenario.sensor_names[i]
        spec = scenario.sensors[name]
        world.sensors[i] = TrueSensor(
            sensor=sensor,
            aperture=design.aperture(scenario, name),
            quantum=spec.si("quantum"),
            every=design.steps_between_samples(scenario, spec),
            stream=noise.add(f"sensor {name}"),
            bias_stream=noise.add(f"bias walk {name}") if spec.kind == "gyro" else 0,
            oracle_stream=noise.add(f"oracle {name}", 1) if world.oracle else 0,
        )
    for i, wheel in enumerate(wheels):
        world.wheels[i] = _true_wheel(scenario, i, wheel, noise)
    for i, torquer in enumerate(torquers):
        world.torquers[i] = torquer
    for i, fault in enumerate(scenario.faults):
        world.faults[i] = _fault(scenario, fault, noise)
    return world


def _true_wheel(scenario: Scenario, index: int, wheel: Wheel, noise: NoiseTable) -> TrueWheel:
    each = scenario.wheels.each
    static = each("static_imbalance_kg_m")[index] * each("offset_m")[index]
    dynamic = each("dynamic_imbalance_kg_m2")[index]
    # The two imbalances are put a quarter turn apart.
    u = np.array(perpendicular(vec3(wheel.axis)))
    v = np.cross(wheel.axis, u)
    return TrueWheel(
        wheel=wheel,
        imbalance_cos_kg_m2=static * u + dynamic * v,
        imbalance_sin_kg_m2=static * v - dynamic * u,
        stream=noise.add(f"tachometer {index}", 1),
    )


def _fault(scenario: Scenario, spec: circumstances.Fault, noise: NoiseTable) -> Fault:
    name = f"fault {spec.target} {spec.kind} {spec.start_s}"
    fault = Fault(
        kind=FaultKind[spec.kind.upper().replace("-", "_")],
        on_wheel=spec.target in scenario.wheel_names,
        start_s=spec.start_s,
        end_s=spec.start_s + (spec.duration_s or math.inf),
        direction=random_axis(scenario.seed, f"direction of {name}"),
        stream=noise.add(name) if spec.kind == "noise" else 0,
    )
    if fault.on_wheel:
        fault.target = scenario.wheel_names.index(spec.target)
        top_torque = scenario.wheels.each("max_torque_n_m")[fault.target]
        fault.size = spec.friction_n_m or _DEFAULT_FRICTION * top_torque
    else:
        fault.target = scenario.sensor_names.index(spec.target)
        size_sigma = spec.size_sigma or _DEFAULT_SIZES_SIGMA.get(spec.kind, 0.0)
        fault.size = size_sigma * scenario.sensors[spec.target].si("noise")
    return fault
