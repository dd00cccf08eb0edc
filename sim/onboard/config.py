"""What flight code is told about the spacecraft, errors included. The seed plays no part."""

import dataclasses
import math

import numpy as np

from adcs.compiled.records import Floats
from adcs.config import (
    Config,
    Hinge,
    Sensor,
    SensorKind,
    Tuning,
)
from adcs.estimation.layout import lay_out
from adcs.models.atmosphere import air_density
from adcs.models.constants import EARTH_MU, SOLAR_PRESSURE_PA
from adcs.models.ephemeris import Ephemeris
from adcs.models.igrf import truncation_error_t
from adcs.models.torques import Shape
from sim import design
from sim.onboard import limits
from sim.onboard.mission import flight_mission
from sim.scenario.schema import Scenario

_TYPICAL_FIELD_T = 4e-5
_DRAG_MISFIT = 0.02  # what is left once the filter has learned the drag's size
_REAL_DRAG_MISFIT = 0.1  # the same in real air, which lifts as well
_STEADY_AIR_S, _REAL_AIR_S = 100_000.0, 3000.0
_DIPOLE_MISFIT = 0.02
_CROSS_COUPLING = 0.05
_GATE_CAUTION = 4.0  # hardware twice as far out as its tolerances is not yet faulty
_STALE_BY_CHANCE = 1e-7


def flight_ephemeris(scenario: Scenario) -> Ephemeris:
    elements, knowledge = scenario.orbit.elements, scenario.knowledge
    lead_deg = math.degrees(
        knowledge.along_track_error_m / scenario.orbit.elements.semi_major_axis_m
    )
    elements = dataclasses.replace(elements, mean_anomaly_deg=elements.mean_anomaly_deg + lead_deg)
    return Ephemeris(
        elements, scenario.orbit.epoch, knowledge.field_degree, knowledge.density_factor
    )


def flight_config(scenario: Scenario) -> Config:
    stretch = np.sqrt(1.0 + _inertia_errors(scenario))
    inertia = np.outer(stretch, stretch) * scenario.spacecraft.inertia_kg_m2
    sensors, shape = design.sensors(scenario), design.shape(scenario)
    wheels = design.wheels(scenario, scenario.knowledge.friction_factor)
    torquers = design.torquers(scenario)
    config = Config(
        period_s=1.0 / scenario.rate_hz,
        body=design.rigid_body(inertia),
        shape=shape,
        gradient_inertia=inertia * scenario.disturbances.gravity_gradient,
        residual_dipole_a_m2=scenario.estimator.residual_dipole_a_m2,
        tuning=_tuning(scenario, shape),
        mission=flight_mission(scenario),
        gains=limits.gains(scenario),
        modes=limits.mode_limits(scenario),
        sensor_count=len(sensors),
        gyro_count=sum(sensor.kind == SensorKind.GYRO for sensor in sensors),
        wheel_count=len(wheels),
        wheel_rank=scenario.wheels.rank,
        torquer_count=len(torquers),
    )
    for i, wheel in enumerate(wheels):
        config.wheels[i] = wheel
    for i, torquer in enumerate(torquers):
        config.torquers[i] = torquer
    for i, (name, sensor) in enumerate(zip(scenario.sensor_names, sensors, strict=True)):
        quantum = scenario.sensors[name].si("quantum")
        sensor.stale_repeats = _stale_repeats(sensor, quantum)
        model_error = _model_error(scenario, config, sensor)
        sensor.sigma = math.hypot(sensor.sigma, quantum / math.sqrt(12.0), model_error)
        if sensor.kind == SensorKind.GYRO:
            sensor.tolerances.bias = max(sensor.tolerances.bias, 1e-8)
        if not torquers:
            sensor.tolerances.torquer_field_t_a_m2 = 0.0
        if sensor.tolerances.alignment_rad or sensor.tolerances.scale:
            config.tuning.gate_caution = _GATE_CAUTION
        config.sensors[i] = sensor
    mirrors = design.mirrors(scenario)
    for i in range(mirrors.count):
        panel = mirrors.panels[i]
        config.hinges[i] = Hinge(axis=design.normalised(panel.half_v_m), normal=panel.normal)
    lay_out(config, mirrors.count if scenario.fdir.recovery == "unfold" else 0)
    return config


def _inertia_errors(scenario: Scenario) -> Floats:
    error = scenario.knowledge.inertia_error
    return np.array(error if isinstance(error, tuple) else (error, -error, error))


def _stale_repeats(sensor: Sensor, quantum: float) -> int:
    """How many repeats of a whole reading are too many to be chance."""
    if sensor.sigma <= 0.5 * quantum:
        return 0
    freedoms = 1 if sensor.kind == SensorKind.PHOTODIODE else 2  # a direction has two
    chance = max(quantum / (2.0 * math.sqrt(math.pi) * sensor.sigma), 1e-9) ** freedoms
    return math.ceil(math.log(_STALE_BY_CHANCE) / math.log(chance))


def _model_error(scenario: Scenario, config: Config, sensor: Sensor) -> float:
    """How wrong the filter's expectation of a reading is, even with the true state."""
    radius_m = scenario.orbit.elements.semi_major_axis_m
    track_rad = math.hypot(
        max(abs(scenario.knowledge.along_track_error_m), 100.0) / radius_m,
        scenario.knowledge.clock_error_s * math.tau / scenario.orbit.elements.period_s,
    )
    if sensor.kind == SensorKind.MAGNETOMETER:
        degree = scenario.knowledge.field_degree
        truncation_t = truncation_error_t(scenario.orbit.epoch, degree, radius_m)
        return math.hypot(truncation_t, 2.0 * track_rad * _TYPICAL_FIELD_T)
    if sensor.kind == SensorKind.GYRO:  # the filter's rate carries the tachometers' noise
        wheels = [config.wheels[i] for i in range(config.wheel_count)]
        jitter = sum(
            (np.dot(config.body.inverse_inertia, w.axis) * w.inertia_kg_m2 * w.speed_sigma_rad_s)
            ** 2
            for w in wheels
        )
        return max(math.sqrt(np.max(jitter)), 1e-7)
    errors = {SensorKind.SUN: 1.5e-4, SensorKind.STAR_TRACKER: 1e-6, SensorKind.PHOTODIODE: 2e-3}
    return errors.get(sensor.kind, track_rad)


def _tuning(scenario: Scenario, shape: Shape) -> Tuning:
    estimator, has_torquers = scenario.estimator, bool(scenario.torquers.axes)
    inertia_sigma = estimator.inertia_doubt
    if inertia_sigma is None:
        inertia_sigma = max(0.02, *np.abs(_inertia_errors(scenario)))
    return Tuning(
        disturbance_n_m=estimator.disturbance_n_m or _disturbance_n_m(scenario, shape),
        inertia_sigma=math.hypot(inertia_sigma, math.radians(scenario.wheels.alignment_deg)),
        cross_coupling=_cross_coupling(scenario),
        air_time_s=_REAL_AIR_S if scenario.environment.solar_flux_sfu else _STEADY_AIR_S,
        dipole_a_m2=_dipole_tolerance_a_m2(scenario),
        torquer_gain=has_torquers * scenario.torquers.dipole_error,
        torquer_alignment_rad=has_torquers * math.radians(scenario.torquers.alignment_deg),
        hinge_rad=math.radians(scenario.fdir.hinge_doubt_deg),
        acceleration_rad_s2=estimator.gyro_driven * math.radians(estimator.acceleration_deg_s2),
        time_jitter_s=estimator.time_jitter_s,
        gate_sigma=scenario.fdir.gate_sigma,
        gate_caution=1.0,
    )


def _cross_coupling(scenario: Scenario) -> float:
    """A gyro must not be aligned to the principal axes, which are known less well than it is."""
    gyros = [each for each in scenario.sensors.values() if each.kind == "gyro" and each.enabled]
    calibrating = any(gyro.alignment_deg or gyro.scale_error for gyro in gyros)
    return math.hypot(math.radians(scenario.wheels.alignment_deg), calibrating * _CROSS_COUPLING)


def _dipole_tolerance_a_m2(scenario: Scenario) -> float:
    estimator = scenario.estimator
    if estimator.dipole_tolerance_a_m2 is not None:
        return estimator.dipole_tolerance_a_m2
    return math.dist(scenario.spacecraft.residual_dipole_a_m2, estimator.residual_dipole_a_m2)


def _disturbance_n_m(scenario: Scenario, shape: Shape) -> float:
    """A designer's budget for the torque that the filter's model will miss."""
    plates = shape.plates.array[: shape.plate_count]
    moments = plates["area_m2"][:, None] * plates["centre_m"]
    moment_m3 = np.linalg.norm(np.abs(plates["normal"]).T @ moments, axis=1).max()
    perigee_m = scenario.orbit.elements.semi_major_axis_m * (1.0 - scenario.orbit.eccentricity)
    density = scenario.knowledge.density_factor * float(
        air_density(np.array([perigee_m, 0.0, 0.0]))
    )
    drag_pa = 0.5 * density * shape.drag_coefficient * EARTH_MU / perigee_m
    light_pa = SOLAR_PRESSURE_PA * scenario.disturbances.solar_pressure
    magnetic = _DIPOLE_MISFIT * _TYPICAL_FIELD_T * _dipole_tolerance_a_m2(scenario)
    misfit = _REAL_DRAG_MISFIT if scenario.environment.solar_flux_sfu else _DRAG_MISFIT
    least = 2e-8 * np.trace(scenario.spacecraft.inertia_kg_m2)
    return math.hypot(misfit * drag_pa * moment_m3, light_pa * moment_m3, magnetic, least)
