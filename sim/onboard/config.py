"""What flight code is told about the spacecraft, errors included. The seed plays no part."""

import dataclasses
import math

import numpy as np

from adcs.config import (
    Config,
    Hinge,
    SensorKind,
)
from adcs.estimation.layout import lay_out
from adcs.models.ephemeris import Ephemeris
from sim import design
from sim.onboard import limits
from sim.onboard.mission import flight_mission
from sim.onboard.tuning import allow_for_errors, imbalance_kg_m2, inertia_errors, tuning
from sim.scenario.schema import Scenario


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
    stretch = np.sqrt(1.0 + inertia_errors(scenario))
    inertia = np.outer(stretch, stretch) * scenario.spacecraft.inertia_kg_m2
    sensors, shape = design.sensors(scenario), design.shape(scenario)
    wheels = design.wheels(scenario, scenario.knowledge.friction_factor)
    torquers = design.torquers(scenario)
    config = Config(
        period_s=1.0 / scenario.rate_hz,
        body=design.rigid_body(inertia),
        spin_inertia=sum(each.inertia_kg_m2 * np.outer(each.axis, each.axis) for each in wheels),
        shape=shape,
        gradient_inertia=inertia * scenario.disturbances.gravity_gradient,
        residual_dipole_a_m2=scenario.estimator.residual_dipole_a_m2,
        tuning=tuning(scenario, shape),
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
        wheel.imbalance_kg_m2 = imbalance_kg_m2(scenario, i)
        config.wheels[i] = wheel
    for i, torquer in enumerate(torquers):
        config.torquers[i] = torquer
    for i, (name, sensor) in enumerate(zip(scenario.sensor_names, sensors, strict=True)):
        allow_for_errors(sensor, scenario.sensors[name].si("quantum"))
        if sensor.kind == SensorKind.GYRO:
            sensor.tolerances.bias = max(sensor.tolerances.bias, 1e-8)
        if not torquers:
            sensor.tolerances.torquer_field_t_a_m2 = 0.0
        config.sensors[i] = sensor
    mirrors = design.mirrors(scenario)
    for i in range(mirrors.count):
        panel = mirrors.panels[i]
        config.hinges[i] = Hinge(axis=design.normalised(panel.half_v_m), normal=panel.normal)
    lay_out(config, mirrors.count if scenario.fdir.recovery == "unfold" else 0)
    return config
