"""What flight code is told about the spacecraft, errors included. The seed plays no part."""

import dataclasses
import math

import numpy as np

from adcs.compiled.records import Floats
from adcs.config import (
    Config,
    Dumping,
    Gains,
    Mission,
    ModeLimits,
    Sensor,
    SensorKind,
    Target,
    Tuning,
)
from adcs.models.atmosphere import air_density
from adcs.models.constants import EARTH_MU, SOLAR_PRESSURE_PA
from adcs.models.ephemeris import Ephemeris
from adcs.models.igrf import truncation_error_t
from adcs.models.torques import Shape
from sim import design
from sim.scenario.schema import Scenario

_TYPICAL_FIELD_T = 4e-5
_DRAG_MISFIT = 0.04  # what is left once the filter has learned the drag's size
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
        tuning=_tuning(scenario, shape),
        mission=_mission(scenario),
        gains=_gains(scenario),
        modes=_mode_limits(scenario),
        sensor_count=len(sensors),
        gyro_count=sum(sensor.kind == SensorKind.GYRO for sensor in sensors),
        wheel_count=len(wheels),
        torquer_count=len(torquers),
    )
    for i, wheel in enumerate(wheels):
        config.wheels[i] = wheel
    for i, torquer in enumerate(torquers):
        config.torquers[i] = torquer
    for i, (name, sensor) in enumerate(zip(scenario.sensor_names, sensors, strict=True)):
        quantum = scenario.sensors[name].si("quantum")
        sensor.stale_repeats = _stale_repeats(sensor.sigma, quantum)
        model_error = _model_error(scenario, config, sensor)
        sensor.sigma = math.hypot(sensor.sigma, quantum / math.sqrt(12.0), model_error)
        sensor.bias_sigma = max(sensor.bias_sigma, 1e-8)
        config.sensors[i] = sensor
    return config


def _inertia_errors(scenario: Scenario) -> Floats:
    error = scenario.knowledge.inertia_error
    return np.array(error if isinstance(error, tuple) else (error, -error, error))


def _stale_repeats(sigma: float, quantum: float) -> int:
    """How many repeats of all three components are too many to be chance."""
    if sigma <= 0.5 * quantum:
        return 0
    chance = max(quantum / (2.0 * math.sqrt(math.pi) * sigma), 1e-9) ** 2  # a direction has two
    return math.ceil(math.log(_STALE_BY_CHANCE) / math.log(chance))


def _model_error(scenario: Scenario, config: Config, sensor: Sensor) -> float:
    """How wrong the filter's expectation of a reading is, even with the true state."""
    radius_m = scenario.orbit.elements.semi_major_axis_m
    track_rad = max(abs(scenario.knowledge.along_track_error_m), 100.0) / radius_m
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
    errors = {SensorKind.NADIR: track_rad, SensorKind.SUN: 1.5e-4, SensorKind.STAR_TRACKER: 1e-6}
    return errors[sensor.kind]


def _tuning(scenario: Scenario, shape: Shape) -> Tuning:
    doubt = scenario.estimator.inertia_doubt
    return Tuning(
        disturbance_n_m=scenario.estimator.disturbance_n_m or _disturbance_n_m(scenario, shape),
        inertia_doubt=max(0.02, *np.abs(_inertia_errors(scenario))) if doubt is None else doubt,
        gate_sigma=scenario.fdir.gate_sigma,
    )


def _disturbance_n_m(scenario: Scenario, shape: Shape) -> float:
    """A designer's budget for the torque that the filter's model will miss."""
    plates = shape.plates.array[: shape.plate_count]
    moments = plates["area_m2"][:, None] * plates["centre_m"]
    moment_m3 = np.linalg.norm(np.abs(plates["normal"]).T @ moments, axis=1).max()
    perigee_m = scenario.orbit.elements.semi_major_axis_m * (1.0 - scenario.orbit.eccentricity)
    density = float(air_density(np.array([perigee_m, 0.0, 0.0])))
    drag_pa = 0.5 * density * shape.drag_coefficient * EARTH_MU / perigee_m
    light_pa = SOLAR_PRESSURE_PA * scenario.disturbances.solar_pressure
    magnetic = _TYPICAL_FIELD_T * math.hypot(*scenario.spacecraft.residual_dipole_a_m2)
    least = 2e-8 * np.trace(scenario.spacecraft.inertia_kg_m2)
    return math.hypot(_DRAG_MISFIT * drag_pa * moment_m3, light_pa * moment_m3, magnetic, least)


def _mission(scenario: Scenario) -> Mission:
    mission = scenario.mission
    return Mission(
        sunlit=Target[mission.sunlit.upper()],
        eclipse=Target[mission.eclipse.upper()],
        sun_axis_body=design.normalised(mission.sun_axis),
        inertial_attitude=design.normalised(mission.inertial_quaternion),
        max_slew_rad_s=math.radians(mission.max_slew_deg_s),
        dumping=Dumping[mission.dumping.upper()],
        dumping_gain_per_s=1.0 / mission.dumping_time_s,
    )


def _gains(scenario: Scenario) -> Gains:
    control = scenario.control
    return Gains(
        attitude_per_s=control.attitude_gain_per_s or min(scenario.rate_hz / 4, 1.0),
        rate_per_s=control.rate_gain_per_s or min(scenario.rate_hz / 2, 3.0),
        braking_fraction=control.braking_fraction,
    )


def _mode_limits(scenario: Scenario) -> ModeLimits:
    modes = scenario.modes
    above_deg_s = modes.detumble_above_deg_s or max(5.0, 1.5 * scenario.mission.max_slew_deg_s)
    return ModeLimits(
        detumble_above_rad_s=math.radians(above_deg_s),
        detumble_below_rad_s=math.radians(modes.detumble_below_deg_s),
        coast_s=modes.coast_s,
        acquisition_timeout_s=modes.acquisition_timeout_s,
        retry_after_s=modes.retry_after_s,
        max_retries=modes.max_retries,
    )
