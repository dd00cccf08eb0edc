"""Records of the hardware as it was designed, which truth and flight code both start from."""

import itertools
import math
from typing import Any

import numpy as np

from adcs.compiled.records import Floats
from adcs.config import Sensor, SensorKind, Tolerances, Torquer, Wheel
from adcs.estimation.alignment import triad
from adcs.maths.quaternion import Quat, rotate, shortest_rotation, to_matrix
from adcs.maths.vector import Vec3
from adcs.models.rigid_body import Body
from adcs.models.torques import Plate, Shape
from fdir.mirrors import Mirrors, Rectangle
from sim.scenario.hardware import RAD_S_PER_RPM, SENSOR_KINDS, AnySensor, Gyro, SunSensor
from sim.scenario.schema import Scenario

_X = Vec3(1.0, 0.0, 0.0)
_Z = Vec3(0.0, 0.0, 1.0)


def normalised(values: Any) -> Floats:
    return np.asarray(values, float) / math.hypot(*values)


def rigid_body(inertia: Floats) -> Body:
    return Body(inertia=inertia, inverse_inertia=np.linalg.inv(inertia))


def mounting(spec: AnySensor) -> Quat:
    if spec.x_axis is None:
        return shortest_rotation(_Z, Vec3(spec.boresight))
    return triad(_Z, _X, Vec3(spec.boresight), Vec3(spec.x_axis))


def steps_between_samples(scenario: Scenario, spec: AnySensor) -> float:
    """The mean number of flight steps from one sample to the next."""
    return max(round((spec.period_s or 0.0) * scenario.rate_hz, 9), 1.0)


def noise_sigma(scenario: Scenario, spec: AnySensor) -> float:
    """The white noise of one sample, 1σ an axis, in SI units."""
    if isinstance(spec, Gyro) and spec.random_walk_deg_sqrt_h is not None:
        period_h = steps_between_samples(scenario, spec) / scenario.rate_hz / 3600.0
        return math.radians(spec.random_walk_deg_sqrt_h / math.sqrt(period_h)) / 3600.0
    return spec.si("noise")


def sensors(scenario: Scenario) -> list[Sensor]:
    return [_sensor(scenario, scenario.sensors[name]) for name in scenario.sensor_names]


def _sensor(scenario: Scenario, spec: AnySensor) -> Sensor:
    def given(name: str, default: Any) -> Any:
        value = getattr(spec, name, None)
        return default if value is None else value

    half_angle_deg, turn = given("field_of_view_deg", 360.0) / 2, mounting(spec)
    offset = np.array(given(f"offset_{spec.unit[0]}", 0.0))
    # A bias that wanders by σ over an orbit is, over minutes, a walk of this size.
    drift_walk = spec.si("bias_drift") * math.sqrt(2.0 / scenario.orbit.elements.period_s)
    return Sensor(
        kind=SensorKind(SENSOR_KINDS.index(spec.kind)),
        mounting=turn,
        axes=to_matrix(turn),
        boresight_body=normalised(spec.boresight),
        half_angle_rad=math.radians(given("sun_keep_out_deg", half_angle_deg)),
        earth_keep_out_rad=math.radians(given("earth_keep_out_deg", half_angle_deg)),
        max_rate_rad_s=math.radians(given("max_rate_deg_s", math.inf)),
        period_s=steps_between_samples(scenario, spec) / scenario.rate_hz,
        latency_s=spec.latency_s,
        sigma=noise_sigma(scenario, spec),
        roll_sigma=math.sqrt(max(spec.si("roll_noise") ** 2 - spec.si("noise") ** 2, 0.0)),
        max_reading=spec.si("range"),
        offset=spec.unit[1] * offset,
        correction=np.linalg.inv(given("response", given("gain", 1.0) * np.eye(3))),
        tolerances=Tolerances(
            bias=math.hypot(spec.si("bias"), spec.si("bias_drift")),
            bias_walk=spec.si("bias_walk") + drift_walk,
            bias_instability=math.radians(given("bias_instability_deg_h", 0.0)) / 3600.0,
            thermal_bias=spec.si("thermal_bias"),
            scale=given("scale_error", 0.0),
            alignment_rad=math.radians(spec.alignment_deg),
            torquer_field_t_a_m2=1e-9 * given("torquer_field_nt_per_a_m2", 0.0),
        ),
    )


def aperture(scenario: Scenario, name: str) -> Rectangle:
    """A sun sensor's aperture. For any other sensor it is all zeros."""
    spec = scenario.sensors[name]
    if not isinstance(spec, SunSensor):
        return Rectangle()
    normal, across = normalised(spec.boresight), np.array(rotate(mounting(spec), _X))
    on_box = normal / np.max(2 * np.abs(normal) / scenario.spacecraft.size_m)
    return Rectangle(
        centre_m=on_box if spec.position_m is None else spec.position_m,
        half_u_m=across * spec.aperture_m[0] / 2,
        half_v_m=np.cross(normal, across) * spec.aperture_m[1] / 2,
        normal=normal,
    )


def mirrors(scenario: Scenario, tilt_deg: float = 0.0) -> Mirrors:
    """The panels, each turned about its hinge so that its normal leans toward the body."""
    result = Mirrors(count=len(scenario.panels))
    cos, sin = math.cos(math.radians(tilt_deg)), math.sin(math.radians(tilt_deg))
    for i, panel in enumerate(scenario.panels):
        normal = normalised(panel.normal)
        hinge = normalised(np.cross(normal, panel.outward))
        outward = np.cross(hinge, normal)
        half_length = (cos * outward + sin * normal) * panel.length_m / 2
        result.panels[i] = Rectangle(
            centre_m=panel.hinge_m + half_length,
            half_u_m=half_length,
            half_v_m=hinge * panel.width_m / 2,
            normal=cos * normal - sin * outward,
        )
    return result


def shape(scenario: Scenario) -> Shape:
    body, panels = scenario.spacecraft, mirrors(scenario).panels
    middle = np.array(body.centre_of_pressure_m)
    result = Shape(
        drag_coefficient=body.drag_coefficient * scenario.disturbances.aerodynamic,
        reflectivity=body.reflectivity,
        plate_count=3 + len(scenario.panels),
    )
    for axis, side_m in enumerate(body.size_m):
        area_m2 = math.prod(body.size_m) / side_m
        result.plates[axis] = Plate(centre_m=middle, normal=np.eye(3)[axis], area_m2=area_m2)
    for i, spec in enumerate(scenario.panels):
        centre_m, area_m2 = middle + panels[i].centre_m, spec.length_m * spec.width_m
        result.plates[3 + i] = Plate(centre_m=centre_m, normal=panels[i].normal, area_m2=area_m2)
    return result


def _idle_speeds(scenario: Scenario) -> Floats:
    """Speeds whose momenta cancel, with the slowest wheel as fast as it can be among them."""
    spec = scenario.wheels
    if not spec.idle_speed_rad_s:
        return np.zeros(len(spec.axes))
    momenta = np.transpose([normalised(axis) for axis in spec.axes]) * spec.each("inertia_kg_m2")
    cancelling = np.eye(len(spec.axes)) - np.linalg.pinv(momenta) @ momenta
    speeds = np.array(list(itertools.product((1.0, -1.0), repeat=len(spec.axes)))) @ cancelling
    best = speeds[np.abs(speeds).min(axis=1).round(9).argmax()]
    return spec.idle_speed_rad_s * best / max(np.abs(best).min(), 0.5 * np.abs(best).max())


def wheels(scenario: Scenario, friction_factor: float = 1.0) -> list[Wheel]:
    each, idle_rad_s = scenario.wheels.each, _idle_speeds(scenario)
    return [
        Wheel(
            axis=normalised(axis),
            inertia_kg_m2=each("inertia_kg_m2")[i],
            max_torque_n_m=each("max_torque_n_m")[i],
            max_speed_rad_s=each("max_momentum_n_m_s")[i] / each("inertia_kg_m2")[i],
            coulomb_friction_n_m=friction_factor * each("coulomb_friction_n_m")[i],
            viscous_friction_n_m_s=friction_factor * each("viscous_friction_n_m_s")[i],
            speed_sigma_rad_s=each("speed_noise_rad_s")[i],
            speed_quantum_rad_s=RAD_S_PER_RPM * each("speed_quantum_rpm")[i],
            lag_s=each("lag_s")[i],
            idle_momentum_n_m_s=idle_rad_s[i] * each("inertia_kg_m2")[i],
            torque_tolerance=scenario.wheels.torque_error,
        )
        for i, axis in enumerate(scenario.wheels.axes)
    ]


def torquers(scenario: Scenario) -> list[Torquer]:
    axes = np.array([normalised(axis) for axis in scenario.torquers.axes]).reshape(-1, 3)
    limits, shares = scenario.torquers.each("max_dipole_a_m2"), np.linalg.pinv(axes.T)
    return [
        Torquer(axis=axis, max_dipole_a_m2=limit, share=share)
        for axis, limit, share in zip(axes, limits, shares, strict=True)
    ]
