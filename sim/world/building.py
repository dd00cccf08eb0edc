"""The true spacecraft, from a scenario."""

import math
from statistics import NormalDist
from typing import Any

import numpy as np

from adcs.config import Sensor, Wheel
from adcs.maths.quaternion import from_rotation_vector, multiply, quat, rotate, to_matrix
from adcs.maths.vector import Vec3, perpendicular, vec3
from adcs.models.constants import SOLAR_PRESSURE_PA
from sim import design
from sim.randomness import NoiseTable, stream
from sim.scenario.schema import Scenario
from sim.world.albedo import draw_albedo
from sim.world.biases import FLICKER_PER_ALLAN_FLOOR, FLICKER_TIMES_S, THERMAL_LAG_S
from sim.world.build_errors import draw, sensor_errors
from sim.world.fault_building import true_fault
from sim.world.rotation import Rotor, principal_rotor
from sim.world.truth import (
    PAST_MOMENTS,
    Flicker,
    TrueSensor,
    TrueTorquer,
    TrueWheel,
    World,
)

_LIFT = 0.1  # from molecules that leave a surface at its own temperature


def true_world(scenario: Scenario, noise: NoiseTable) -> World:
    """Build the true spacecraft, and add its sources of randomness to `noise`."""
    inertia = np.array(scenario.spacecraft.inertia_kg_m2)
    wheels, torquers = design.wheels(scenario), design.torquers(scenario)
    for i, wheel in enumerate(wheels):
        wheel.axis = _misaligned(scenario, f"wheel {i}", wheel.axis, scenario.wheels.alignment_deg)
    substeps = max(math.ceil(scenario.dynamics_hz / scenario.rate_hz - 1e-9), 1)
    specs = [scenario.sensors[name] for name in scenario.sensor_names]
    latest = max(spec.latency_s for spec in specs) * scenario.rate_hz * substeps
    spin_inertia = sum(wheel.inertia_kg_m2 * np.outer(wheel.axis, wheel.axis) for wheel in wheels)
    faults = [each for each in scenario.faults if each.target in scenario.devices]
    accuracy = scenario.fdir.oracle_accuracy
    world = World(
        rate_hz=scenario.rate_hz,
        substeps=substeps,
        rotor=principal_rotor(inertia - spin_inertia, 1.0 / (scenario.rate_hz * substeps)),
        gradient_inertia=inertia * scenario.disturbances.gravity_gradient,
        shape=design.shape(scenario),
        lift=_LIFT if scenario.environment.solar_flux_sfu else 0.0,
        albedo=draw_albedo(scenario.environment, stream(scenario.seed, "clouds")),
        has_photodiodes=any(spec.kind == "photodiode" for spec in specs),
        warming=-math.expm1(-1.0 / (scenario.rate_hz * THERMAL_LAG_S)),
        moment_substeps=latest and _spacing(substeps, latest / (PAST_MOMENTS - 2)),
        solar_pressure_pa=SOLAR_PRESSURE_PA * scenario.disturbances.solar_pressure,
        residual_dipole_a_m2=scenario.spacecraft.residual_dipole_a_m2,
        oracle=scenario.fdir.detector == "oracle",
        oracle_threshold=NormalDist().inv_cdf(min(max(accuracy, 1e-300), 1.0 - 1e-16)),
        sensor_count=len(scenario.sensor_names),
        wheel_count=len(wheels),
        torquer_count=len(torquers),
        fault_count=len(faults),
    )
    if scenario.reflection.enabled:
        world.mirrors = design.mirrors(scenario, scenario.reflection.hinge_error_deg)
    for i, sensor in enumerate(design.sensors(scenario)):
        world.sensors[i] = _true_sensor(scenario, scenario.sensor_names[i], sensor, noise)
    for i, wheel in enumerate(wheels):
        world.wheels[i] = _true_wheel(scenario, i, wheel, world.rotor, noise)
    for i, torquer in enumerate(torquers):
        name, spec = f"torquer {i}", scenario.torquers
        strength = 1.0 + draw(scenario, f"strength of {name}", spec.dipole_error, ())
        axis = _misaligned(scenario, name, torquer.axis, spec.alignment_deg)
        world.torquers[i] = TrueTorquer(design=torquer, dipole=np.multiply(strength.clip(0), axis))
    for i, fault in enumerate(faults):
        world.faults[i] = true_fault(scenario, fault, noise)
    return world


def _spacing(substeps: int, least: float) -> int:
    """The finest that is wide enough, and on which every flight step ends."""
    return next(each for each in range(math.ceil(least), substeps + 1) if substeps % each == 0)


def _misaligned(scenario: Scenario, name: str, axis: Any, tolerance_deg: float) -> Vec3:
    turn = draw(scenario, f"alignment of {name}", math.radians(tolerance_deg))
    return rotate(from_rotation_vector(vec3(turn)), vec3(axis))


def _true_sensor(scenario: Scenario, name: str, sensor: Sensor, noise: NoiseTable) -> TrueSensor:
    spec, errors = scenario.sensors[name], sensor_errors(scenario, name)
    sensor.mounting = multiply(quat(sensor.mounting), from_rotation_vector(vec3(errors.alignment)))
    axes, known = np.array(to_matrix(quat(sensor.mounting))), np.linalg.inv(sensor.correction)
    sensor.boresight_body = vec3(axes[:, 2])
    wander = scenario.knowledge.tolerance_factor * spec.si("bias_drift")
    moves = spec.kind == "gyro" or wander > 0.0
    kept = math.exp(-1.0 / (scenario.rate_hz * scenario.orbit.elements.period_s)) if wander else 1.0
    true = TrueSensor(
        sensor=sensor,
        response=known @ np.diag(1.0 + errors.scale) @ axes.T,
        torquer_field=known @ errors.torquer_field,
        bias=sensor.offset + known @ errors.bias,
        wander_sigma=wander,
        wander_kept=kept,
        walk=spec.si("bias_walk") / math.sqrt(scenario.rate_hz) + wander * math.sqrt(1 - kept**2),
        thermal_swing=known @ draw(scenario, f"thermal bias of {name}", spec.si("thermal_bias")),
        aperture=design.aperture(scenario, name),
        edge_cosine=math.cos(sensor.half_angle_rad),
        quantum=spec.si("quantum"),
        every=design.steps_between_samples(scenario, spec),
        stream=noise.add(f"sensor {name}", 1 if spec.kind == "photodiode" else 3),
        bias_stream=noise.add(f"bias walk {name}") if moves else 0,
        oracle_stream=noise.add(f"oracle {name}", 1) if scenario.fdir.detector == "oracle" else 0,
    )
    if floor := sensor.tolerances.bias_instability:
        for i, time_s in enumerate(FLICKER_TIMES_S):
            true.flickers[i] = Flicker(
                sigma=FLICKER_PER_ALLAN_FLOOR * floor,
                kept=math.exp(-1.0 / (scenario.rate_hz * time_s)),
                stream=noise.add(f"flicker {i} of {name}"),
            )
    return true


def _true_wheel(
    scenario: Scenario, index: int, wheel: Wheel, rotor: Rotor, noise: NoiseTable
) -> TrueWheel:
    each = scenario.wheels.each
    static = each("static_imbalance_kg_m")[index] * each("offset_m")[index]
    dynamic = each("dynamic_imbalance_kg_m2")[index]
    # The two imbalances are put a quarter turn apart.
    u = np.array(perpendicular(vec3(wheel.axis)))
    v = np.cross(wheel.axis, u)
    error = draw(scenario, f"torque of wheel {index}", scenario.wheels.torque_error, ())
    lags = rotor.dt_s / wheel.lag_s if wheel.lag_s else math.inf  # in a substep
    return TrueWheel(
        wheel=wheel,
        principal_axis=np.dot(wheel.axis, rotor.axes),
        gain_rad_s_per_n_m=rotor.dt_s / wheel.inertia_kg_m2,
        torque_factor=max(1.0 + error, 0.0),
        lag_kept=math.exp(-lags),
        lag_mean=-math.expm1(-lags) / lags,
        imbalance_cos_kg_m2=static * u + dynamic * v,
        imbalance_sin_kg_m2=static * v - dynamic * u,
        stream=noise.add(f"tachometer {index}", 1),
    )
