"""How wrong the filter takes its models to be, from the scenario's tolerances."""

import math

import numpy as np

from adcs.compiled.records import Floats
from adcs.config import Sensor, SensorKind, Tuning
from adcs.models.atmosphere import air_density
from adcs.models.constants import EARTH_MU, EARTH_RADIUS_M, SOLAR_PRESSURE_PA
from adcs.models.igrf import truncation_error_t
from adcs.models.torques import Shape
from sim.scenario.schema import Scenario

_TYPICAL_FIELD_T = 4e-5
_DRAG_MISFIT = 0.02  # what is left once the filter has learned the drag's size
_REAL_DRAG_MISFIT = 0.1  # the same in real air, which lifts as well
_STEADY_AIR_S, _REAL_AIR_S = 100_000.0, 3000.0
_DIPOLE_MISFIT = 0.02
_LEAST_FIELD_ERROR = 3e-4  # of the field
_QUIET_AP = 15.0
_LEAST_TRACK_ERROR_M = 100.0
_STALE_BY_CHANCE, _AXIS_STALE_BY_CHANCE = 1e-7, 1e-10
_LEAST_AXIS_CHANCE = 0.1  # a real axis may have a quantum that nobody stated
# How wrong the expectation of a reading is, even with the true state.
_MODEL_ERRORS = {
    SensorKind.GYRO: 1e-7,
    SensorKind.MAGNETOMETER: 1e-9,
    SensorKind.NADIR: 2e-5,
    SensorKind.SUN: 1.5e-4,
    SensorKind.STAR_TRACKER: 1e-6,
    SensorKind.PHOTODIODE: 2e-3,
}


def tuning(scenario: Scenario, shape: Shape) -> Tuning:
    estimator, has_torquers = scenario.estimator, bool(scenario.torquers.axes)
    inertia_sigma, is_real_air = estimator.inertia_doubt, bool(scenario.environment.solar_flux_sfu)
    if inertia_sigma is None:
        inertia_sigma = max(0.02, *np.abs(inertia_errors(scenario)))
    light_n_m = SOLAR_PRESSURE_PA * scenario.disturbances.solar_pressure * _moment_m3(shape)
    magnetic_n_m = _DIPOLE_MISFIT * _TYPICAL_FIELD_T * _dipole_tolerance_a_m2(scenario)
    least_n_m = 2e-8 * np.trace(scenario.spacecraft.inertia_kg_m2)
    misfit = _REAL_DRAG_MISFIT if is_real_air else _DRAG_MISFIT
    # Real air also lifts, even where its modelled torque happens to cancel.
    drag_n_m = misfit * _drag_pa(scenario, shape) * _moment_m3(shape) if is_real_air else 0.0
    budget_n_m = math.hypot(drag_n_m, light_n_m, magnetic_n_m, least_n_m)
    return Tuning(
        disturbance_n_m=estimator.disturbance_n_m or budget_n_m,
        light_n_m=light_n_m,
        drag_misfit=misfit,
        inertia_sigma=inertia_sigma,
        wheel_alignment_rad=math.radians(scenario.wheels.alignment_deg),
        air_time_s=_REAL_AIR_S if is_real_air else _STEADY_AIR_S,
        field_t=_field_error_t(scenario),
        lead_s=_lead_s(scenario),
        dipole_a_m2=_dipole_tolerance_a_m2(scenario),
        torquer_gain=has_torquers * scenario.torquers.dipole_error,
        torquer_alignment_rad=has_torquers * math.radians(scenario.torquers.alignment_deg),
        hinge_rad=math.radians(scenario.fdir.hinge_doubt_deg),
        acceleration_rad_s2=estimator.gyro_driven * math.radians(estimator.acceleration_deg_s2),
        time_jitter_s=estimator.time_jitter_s,
        gate_sigma=scenario.fdir.gate_sigma,
    )


def inertia_errors(scenario: Scenario) -> Floats:
    error = scenario.knowledge.inertia_error
    return np.array(error if isinstance(error, tuple) else (error, -error, error))


def imbalance_kg_m2(scenario: Scenario, wheel: int) -> float:
    each = scenario.wheels.each
    static = each("static_imbalance_kg_m")[wheel] * each("offset_m")[wheel]
    return math.hypot(static, each("dynamic_imbalance_kg_m2")[wheel])


def allow_for_errors(sensor: Sensor, quantum: float) -> None:
    """Add quantisation and the model's error to a sensor's σ, and say when it is stale."""
    if sensor.sigma > 0.5 * quantum:
        chance = max(quantum / (2.0 * math.sqrt(math.pi) * sensor.sigma), 1e-9)  # of one repeat
        freedoms = 1 if sensor.kind == SensorKind.PHOTODIODE else 2  # a direction has two
        sensor.stale_repeats = math.ceil(math.log(_STALE_BY_CHANCE, chance**freedoms))
        if sensor.kind <= SensorKind.SUN:
            least_noise = 1.0 if sensor.kind <= SensorKind.MAGNETOMETER else 0.6  # on one axis
            chance = max(chance / least_noise, _LEAST_AXIS_CHANCE)
            sensor.stale_axis_repeats = math.ceil(math.log(_AXIS_STALE_BY_CHANCE, chance))
    sensor.sigma = math.hypot(sensor.sigma, quantum / math.sqrt(12.0), _MODEL_ERRORS[sensor.kind])


def _field_error_t(scenario: Scenario) -> float:
    """What the model leaves out of IGRF, and IGRF of the true field. Storms add to the second."""
    sky, radius_m = scenario.environment, scenario.orbit.elements.semi_major_axis_m
    cut_t = truncation_error_t(scenario.orbit.epoch, scenario.knowledge.field_degree, radius_m)
    least_t = _LEAST_FIELD_ERROR * _TYPICAL_FIELD_T * (EARTH_RADIUS_M / radius_m) ** 3
    storm = math.sqrt(max(sky.geomagnetic_ap / _QUIET_AP, 1.0))
    return math.hypot(cut_t, least_t, 1e-9 * sky.field_error_nt * storm)


def _lead_s(scenario: Scenario) -> float:
    knowledge, elements = scenario.knowledge, scenario.orbit.elements
    speed_m_s = math.tau * elements.semi_major_axis_m / elements.period_s
    track_m = max(abs(knowledge.along_track_error_m), _LEAST_TRACK_ERROR_M)
    return math.hypot(track_m / speed_m_s, knowledge.clock_error_s)


def _dipole_tolerance_a_m2(scenario: Scenario) -> float:
    estimator = scenario.estimator
    if estimator.dipole_tolerance_a_m2 is not None:
        return estimator.dipole_tolerance_a_m2
    return math.dist(scenario.spacecraft.residual_dipole_a_m2, estimator.residual_dipole_a_m2)


def _moment_m3(shape: Shape) -> float:
    """The greatest torque of a unit pressure on the body."""
    plates = shape.plates.array[: shape.plate_count]
    moments = plates["area_m2"][:, None] * plates["centre_m"]
    return float(np.linalg.norm(np.abs(plates["normal"]).T @ moments, axis=1).max())


def _drag_pa(scenario: Scenario, shape: Shape) -> float:
    perigee_m = scenario.orbit.elements.semi_major_axis_m * (1.0 - scenario.orbit.eccentricity)
    density = scenario.knowledge.density_factor * air_density(np.array([perigee_m, 0.0, 0.0]))
    return 0.5 * float(density) * shape.drag_coefficient * EARTH_MU / perigee_m
