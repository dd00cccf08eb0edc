"""Give the filter a state for each thing that may be wrong, with its process noise, and name them.

`lay_out` is the table of every noise that does not depend on the motion. Each is a spectral
density, the variance gained in a second. `process_noise.py` has those that do depend on it.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from adcs.config import MAX_CALIBRATION, Config, Layout, Sensor, SensorKind, Teacher
from adcs.errors import InputError
from adcs.estimation.ekf import DRAG, FIRST_OPTIONAL, TORQUE
from adcs.models.earthshine import ALBEDO_SIGMA

# The time in which each of these changes by its own tolerance.
_AGEING_S = 1e9  # a constant of the build
_SETTLING_S = 3e6  # the inertia and the actuators' axes, which stand in for all that is not rigid
_GAIN_S = 1e6  # of a motor, a torquer, a gyro or a cell, which warms and cools
_DIPOLE_S = 1e6  # as loads are switched
_FRICTION_S = 3e3  # as the lubricant warms and moves
_FLICKER_S = 30.0  # a walk that covers a gyro's bias instability beyond this time
_DAY_S = 86400.0

FADING_S = 3e6  # besides, every constant is a Gauss-Markov process of its tolerance and this time
THERMAL_LAG_S = 400.0
LEAD_RATE = 1.5e-6  # a kilometre a day: how elements drift, and in a day how that changes
_FRICTION_TOLERANCE = 0.5
_LEAST_FRICTION = 1e-4  # of the motor's torque
_AT_REST = 0.01  # of its top speed: a wheel's σ until its tachometer is read
_LEAST_MOTOR_ERROR = 0.02
_PRODUCTS = 0.3  # the error of a product of inertia, beside that of a moment
_PRINCIPAL_RAD = math.radians(2.0)  # the error of the principal axes
_UNSTATED_ALIGNMENT_RAD = math.radians(0.5)
_MOST_INERTIA_ERROR = 0.3


def lay_out(config: Config, tilted_panels: int) -> None:
    """Fill in `config.layout` and each sensor's `states`."""
    layout, tuning = config.layout, config.tuning
    sensors = [config.sensors[i] for i in range(config.sensor_count)]
    kinds = {sensor.kind for sensor in sensors}
    layout.count = FIRST_OPTIONAL
    layout.states.array["sigma"][TORQUE:DRAG] = tuning.disturbance_n_m

    layout.wheels = layout.count
    for wheel in (config.wheels[i] for i in range(config.wheel_count)):
        friction_n_m = _FRICTION_TOLERANCE * wheel.coulomb_friction_n_m
        friction_n_m += _LEAST_FRICTION * wheel.max_torque_n_m
        gain = max(wheel.torque_tolerance, _LEAST_MOTOR_ERROR)
        sigmas, times_s = (
            (_AT_REST * wheel.max_speed_rad_s, friction_n_m, gain),
            (math.inf, _FRICTION_S, _GAIN_S),
        )
        _add(layout, sigmas, times_s, Teacher.ANY)
    if SensorKind.MAGNETOMETER in kinds:
        layout.field = _add(layout, [tuning.field_t] * 3, math.inf, Teacher.ANY)

    layout.first_reported = layout.count
    if SensorKind.PHOTODIODE in kinds:
        layout.albedo = _add(layout, [ALBEDO_SIGMA] * 3, math.inf, Teacher.ANY)
    for gyro in sensors[: config.gyro_count]:
        gyro.states.bias = _add_bias(layout, gyro, Teacher.ANY)
    layout.calibration = layout.count
    # With a gyro and torquers, the packets of every release have had these two.
    always = config.gyro_count > 0 and config.torquer_count > 0
    if tuning.dipole_a_m2 or always:
        layout.dipole = _add(layout, [tuning.dipole_a_m2] * 3, _DIPOLE_S, Teacher.BODY)
    if tuning.torquer_gain or always:
        layout.torquer_gain = _add(layout, [tuning.torquer_gain] * 3, _GAIN_S, Teacher.BODY)
    if tuning.hinge_rad and tilted_panels:
        tilts = [tuning.hinge_rad] * tilted_panels + [0.0] * (-tilted_panels % 3)
        layout.tilts = _add(layout, tilts)
    before_sensors = layout.count
    for sensor in sensors:
        _add_sensor(layout, sensor)
    # A spacecraft with no build errors keeps the packets and the columns that it always had.
    if tuning.torquer_gain or layout.count > before_sensors:
        layout.reported = layout.count - layout.first_reported

    # Only the sensors fix the body's axes. Unmodelled torques mislead the actuators' in the end.
    layout.turns_freely = all(sensor.tolerances.alignment_rad for sensor in sensors)
    for sensor in sensors:
        if sensor.tolerances.alignment_rad:
            _anchor(
                layout, sensor.states.alignment, 2 if sensor.kind == SensorKind.PHOTODIODE else 3
            )
    if not tuning.acceleration_rad_s2:
        _add_dynamics(config)
    if kinds & {SensorKind.MAGNETOMETER, SensorKind.NADIR}:
        layout.orbit = _add(layout, (tuning.lead_s, LEAD_RATE, 0.0), (math.inf, _DAY_S, math.inf))


def _add(
    layout: Layout, sigmas: ArrayLike, time_s: ArrayLike = _AGEING_S, teacher: int = Teacher.SKY
) -> int:
    """Add states that each walk by their own σ in `time_s`. Returns the first."""
    first, layout.count = layout.count, layout.count + np.size(sigmas)
    states = layout.states.array[first : layout.count]
    states["sigma"], states["density"] = sigmas, np.square(sigmas) / time_s
    states["teacher"] = teacher
    return first


def _add_bias(layout: Layout, sensor: Sensor, teacher: int) -> int:
    given = sensor.tolerances
    first = _add(layout, [bias_sigma(sensor)] * 3, math.inf, teacher)
    states = layout.states.array[first : layout.count]
    states["density"] = given.bias_walk**2 + given.bias_instability**2 * 3.0 / _FLICKER_S
    states["thermal_density"] = 2.0 * given.thermal_bias**2 / THERMAL_LAG_S
    return first


def bias_sigma(sensor: Sensor) -> float:
    given = sensor.tolerances
    return math.hypot(given.bias, 2.0 * given.bias_instability, 0.5 * given.thermal_bias)


def _add_sensor(layout: Layout, sensor: Sensor) -> None:
    given, states = sensor.tolerances, sensor.states
    teacher = Teacher.BODY if sensor.kind == SensorKind.GYRO else Teacher.SKY

    def add(sigmas: Sequence[float], time_s: ArrayLike = _AGEING_S) -> int:
        if not any(sigmas):
            return 0
        if layout.count + len(sigmas) > layout.first_reported + MAX_CALIBRATION:
            raise InputError(
                f"sensors: their tolerances need more than the filter's {MAX_CALIBRATION} states "
                "for them. Take off some sensors, or set to zero the tolerances that matter least"
            )
        return _add(layout, sigmas, time_s, teacher)

    if sensor.kind == SensorKind.PHOTODIODE:
        sigmas = given.alignment_rad, given.alignment_rad, given.scale
        states.alignment = add(sigmas, (_AGEING_S, _AGEING_S, _GAIN_S))
        return
    if sensor.kind != SensorKind.GYRO and bias_sigma(sensor):
        states.bias = _add_bias(layout, sensor, teacher)
    states.scale = add([given.scale] * 3, _GAIN_S if sensor.kind == SensorKind.GYRO else _AGEING_S)
    states.alignment = add([given.alignment_rad] * 3)
    states.torquer_field = add([given.torquer_field_t_a_m2] * 9)


def _add_dynamics(config: Config) -> None:
    """Errors that repeat with every slew. Taken for noise, they would bias the calibration."""
    layout, tuning, moments = config.layout, config.tuning, np.diag(config.body.inertia)
    error = min(tuning.inertia_sigma, _MOST_INERTIA_ERROR)
    after, before = np.roll(moments, 1), np.roll(moments, -1)
    products = np.hypot(
        _PRODUCTS * error * np.sqrt(after * before), _PRINCIPAL_RAD * (after - before)
    )
    layout.inertia = _add(layout, [*(error * moments), *products], _SETTLING_S, Teacher.BODY)

    def add_axes(count: int, tolerance_rad: float) -> int:
        tolerance_rad = tolerance_rad or layout.turns_freely * _UNSTATED_ALIGNMENT_RAD
        if not (count and tolerance_rad):
            return 0
        return _add(layout, [tolerance_rad] * count, _SETTLING_S, Teacher.BODY)

    layout.wheel_axes = add_axes(3 * config.wheel_count, tuning.wheel_alignment_rad)
    layout.torquer_axes = add_axes(6 if config.torquer_count else 0, tuning.torquer_alignment_rad)
    exact_wheels = config.wheel_count and not layout.wheel_axes
    exact_torquers = config.torquer_count and not tuning.torquer_gain
    layout.scales_freely = bool(error) and not (exact_wheels or exact_torquers)
    if layout.scales_freely:
        _anchor(layout, layout.inertia, 3, 1)
        _anchor(layout, layout.wheel_axes, 3 * config.wheel_count, 1)


def _anchor(layout: Layout, first: int, count: int, gauge: int = 0) -> None:
    """Let some states' tolerances fix the body's axes, or with a `gauge` of 1 its scale."""
    states = layout.states.array[first : first + count]
    states["anchors"][:, gauge] = states["sigma"] ** -2


class Estimate(NamedTuple):
    """One state of the calibration. `per_si` turns it into the unit that ends its name."""

    state: int
    owner: str  # a sensor's name, or "spacecraft"
    quantity: str
    part: str
    place: int  # among the parts
    unit: str
    per_si: float

    @property
    def name(self) -> str:
        return "_".join(filter(None, (self.owner, self.quantity, self.part, self.unit)))


_DEG = math.degrees(1.0)
_FIELD_PARTS = [f"{field}{dipole}" for dipole in "xyz" for field in "xyz"]


def estimates(config: Config, sensor_names: Sequence[str]) -> list[Estimate]:
    """What the filter calibrates on this spacecraft, and reports."""
    return learned(config, sensor_names) if config.layout.reported else []


def learned(config: Config, sensor_names: Sequence[str]) -> list[Estimate]:
    """What the filter calibrates on this spacecraft."""
    layout = config.layout
    panels = [str(i) for i in range(config.shape.plate_count - 3)]
    found = [
        *_named(layout.dipole, "spacecraft", "dipole", "xyz", "a_m2", 1.0),
        *_named(layout.torquer_gain, "spacecraft", "torquer_gain", "xyz", "", 1.0),
        *_named(layout.tilts, "spacecraft", "panel_tilt", panels, "deg", _DEG),
    ]
    for i, name in enumerate(sensor_names):
        found += _of_sensor(config.sensors[i], name)
    return found


def _of_sensor(sensor: Sensor, name: str) -> Iterator[Estimate]:
    states = sensor.states
    if sensor.kind == SensorKind.PHOTODIODE:
        yield from _named(states.alignment, name, "alignment", "xy", "deg", _DEG)
        yield from _named(states.alignment and states.alignment + 2, name, "gain", [""], "", 1.0)
        return
    bias_unit = ("deg_s", _DEG) if sensor.kind == SensorKind.GYRO else ("nt", 1e9)
    yield from _named(states.bias, name, "bias", "xyz", *bias_unit)
    yield from _named(states.scale, name, "scale", "xyz", "", 1.0)
    yield from _named(states.alignment, name, "alignment", "xyz", "deg", _DEG)
    yield from _named(states.torquer_field, name, "torquer", _FIELD_PARTS, "nt_per_a_m2", 1e9)


def _named(
    first: int, owner: str, quantity: str, parts: Sequence[str], unit: str, per_si: float
) -> Iterator[Estimate]:
    for i, part in enumerate(parts if first else ()):
        yield Estimate(first + i, owner, quantity, part, i, unit, per_si)
