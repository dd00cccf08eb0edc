"""The scenario's spacecraft: body, panels, actuators and sensors."""

import math
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from adcs.config import MAX_TORQUERS, MAX_WHEELS
from sim.scenario.section import (
    Axis,
    NotNegative,
    Number,
    Positive,
    Section,
    Switch,
    Triple,
    key,
    refuse,
)

RAD_S_PER_RPM = math.tau / 60.0
WHEEL_SIZES = ("max_momentum_n_m_s", "inertia_kg_m2", "max_speed_rpm")  # any two give the third
GYRO_NOISES = ("noise_deg_s", "random_walk_deg_sqrt_h")  # either one


class Spacecraft(Section):
    """The body. Lengths are from the middle of its box."""

    inertia_kg_m2: tuple[Triple, Triple, Triple] = key(
        ..., "About the centre of mass, wheels included: a matrix, or its three diagonal values"
    )
    size_m: tuple[Positive, Positive, Positive] = key(..., "The box's sides")
    centre_of_pressure_m: Triple = key((0.0, 0.0, 0.0), "The box's middle, from the centre of mass")
    drag_coefficient: NotNegative = key(2.2, "Of every surface")
    reflectivity: NotNegative = key(0.3, "The part of sunlight that surfaces mirror", le=1)
    residual_dipole_a_m2: Triple = key(
        (0.0, 0.0, 0.0), "Flight code is told its size, as a tolerance, and learns the rest"
    )

    @field_validator("inertia_kg_m2", mode="before")
    @classmethod
    def _expand_diagonal(cls, value: Any) -> Any:
        if isinstance(value, list | tuple) and all(type(each) in (int, float) for each in value):
            if len(value) != 3:
                raise ValueError("give three diagonal values, or three rows of three")
            return [[each if i == j else 0.0 for j in range(3)] for i, each in enumerate(value)]
        return value

    @field_validator("inertia_kg_m2")
    @classmethod
    def _be_physical(cls, value: tuple[Triple, Triple, Triple]) -> tuple[Triple, Triple, Triple]:
        matrix = np.array(value)
        if np.abs(matrix - matrix.T).max() > 1e-9 * np.abs(matrix).max():
            raise ValueError("must be symmetric")
        least, middle, greatest = np.linalg.eigvalsh(matrix)
        if least < 1e-9:
            raise ValueError("is not physical: every principal moment must be positive")
        if least + middle < greatest * (1 - 1e-9):
            raise ValueError("is not physical: no principal moment can exceed the other two's sum")
        return value


class Panel(Section):
    """A flat panel. It catches air and light, and its face is a mirror."""

    hinge_m: Triple = key(..., "The middle of the hinged edge")
    outward: Axis = key(..., "From the hinge to the far edge")
    normal: Axis = key(..., "Out of the mirror's face")
    length_m: Positive = key(..., "Along outward")
    width_m: Positive = key(..., "Along the hinge")

    @model_validator(mode="after")
    def _be_square(self) -> Self:
        if abs(_cosine(self.outward, self.normal)) > 0.02:
            raise refuse("normal", "must be at right angles to outward")
        return self


class _Actuators(Section):
    axes: tuple[Axis, ...]

    @model_validator(mode="after")
    def _give_one_value_each(self) -> Self:
        for name, value in self:
            if isinstance(value, tuple) and len(value) != len(self.axes):
                raise refuse(name, f"give one value, or one for each of the {len(self.axes)} axes")
        return self

    @property
    def rank(self) -> int:
        """How many of the three axes they span."""
        units = np.reshape([np.divide(axis, math.hypot(*axis)) for axis in self.axes], (-1, 3))
        if np.linalg.det(units.T @ units) > 1e-3:
            return 3
        return min(len(units), 1) + int(np.any(np.sum(np.cross(units[:1], units) ** 2, 1) > 1e-3))

    def each(self, name: str) -> list[float]:
        value = getattr(self, name)
        return list(value) if isinstance(value, tuple) else [value] * len(self.axes)


class Wheels(_Actuators):
    """Named wheel0, wheel1 and so on. Each other key takes one value, or a list of one a wheel."""

    axes: tuple[Axis, ...] = key((), "Any number, or none", max_length=MAX_WHEELS)
    max_torque_n_m: Positive | tuple[Positive, ...] | None = key(None, "Of the motor")
    max_momentum_n_m_s: Positive | tuple[Positive, ...] | None = key(None, "At top speed")
    inertia_kg_m2: Positive | tuple[Positive, ...] | None = key(None, "About the spin axis")
    max_speed_rpm: Positive | tuple[Positive, ...] | None = key(
        None, "In place of the momentum or the inertia"
    )
    lag_s: NotNegative | tuple[NotNegative, ...] = key(0.0, "Time constant of the motor's torque")
    coulomb_friction_n_m: NotNegative | tuple[NotNegative, ...] = key(0.0, "At any speed")
    viscous_friction_n_m_s: NotNegative | tuple[NotNegative, ...] = key(0.0, "For each rad/s")
    speed_noise_rad_s: NotNegative | tuple[NotNegative, ...] = key(0.0, "Of the tachometer, 1σ")
    speed_quantum_rpm: NotNegative | tuple[NotNegative, ...] = key(0.0, "The tachometer's step")
    static_imbalance_kg_m: NotNegative | tuple[NotNegative, ...] = key(0.0, "Mass times offset")
    dynamic_imbalance_kg_m2: NotNegative | tuple[NotNegative, ...] = key(0.0, "Product of inertia")
    offset_m: Number | tuple[Number, ...] = key(0.05, "From the centre of mass, along the axis")
    initial_speed_rad_s: Number | tuple[Number, ...] = key(0.0, "Relative to the body")
    idle_speed_rad_s: NotNegative = key(0.0, "Redundant wheels hold this against each other")
    alignment_deg: NotNegative = key(0.0, "Tolerance of each axis", le=20)
    torque_error: NotNegative = key(0.0, "Tolerance of each motor's torque, relative", le=0.3)

    def each(self, name: str) -> list[float]:
        """One value a wheel. The momentum or the inertia, if not given, follows from the speed."""
        if getattr(self, name) is not None or not self.axes:
            return super().each(name)
        top_rad_s = RAD_S_PER_RPM * np.array(super().each("max_speed_rpm"))
        if name == "inertia_kg_m2":
            return (super().each("max_momentum_n_m_s") / top_rad_s).tolist()
        return (super().each("inertia_kg_m2") * top_rad_s).tolist()

    @model_validator(mode="after")
    def _be_usable(self) -> Self:
        missing = [name for name in WHEEL_SIZES if getattr(self, name) is None]
        choice = f"two of {', '.join(WHEEL_SIZES)}"
        if self.axes and self.max_torque_n_m is None:
            raise refuse("max_torque_n_m", "is missing. Wheels need it")
        if self.axes and len(missing) > 1:
            raise refuse(missing[0], f"is missing. Wheels need {choice}")
        if not missing:
            raise refuse("max_speed_rpm", f"give only {choice}: those replace the third")
        if self.idle_speed_rad_s and (self.rank < 3 or len(self.axes) < 4):
            raise refuse("idle_speed_rad_s", "needs four wheels or more, spanning three axes")
        idle = np.multiply(self.idle_speed_rad_s, self.each("inertia_kg_m2"))
        if np.any(2.0 * idle > self.each("max_momentum_n_m_s")):
            raise refuse("idle_speed_rad_s", "is above half of a wheel's top speed")
        momenta = np.multiply(self.each("initial_speed_rad_s"), self.each("inertia_kg_m2"))
        if np.any(np.abs(momenta) > self.each("max_momentum_n_m_s")):
            raise refuse("initial_speed_rad_s", "is above the wheel's top speed")
        return self


class Torquers(_Actuators):
    """Magnetic torquers, named torquer0, torquer1 and so on."""

    axes: tuple[Axis, ...] = key((), "Any number, or none", max_length=MAX_TORQUERS)
    max_dipole_a_m2: Positive | tuple[Positive, ...] = key(1.0, "One value, or one a torquer")
    alignment_deg: NotNegative = key(0.0, "Tolerance of each axis", le=20)
    dipole_error: NotNegative = key(0.0, "Tolerance of each dipole, relative", le=0.3)


class _Sensor(Section):
    unit: ClassVar[tuple[str, float]]  # the ending of its keys, and that unit in SI

    kind: str
    enabled: Switch = key(True, "False takes the sensor off the spacecraft")
    boresight: Axis = key((0.0, 0.0, 1.0), "The sensor's +Z in body axes")
    x_axis: Axis | None = key(None, "The sensor's +X; by default by the shortest turn from +Z")
    period_s: Positive | None = key(None, "Between samples; by default every flight step")
    alignment_deg: NotNegative = key(0.0, "Tolerance about each axis", le=20)
    latency_s: NotNegative = key(0.0, "From a sample to its use; exact and known", le=20)

    @model_validator(mode="after")
    def _have_two_axes(self) -> Self:
        if self.x_axis is not None and abs(_cosine(self.x_axis, self.boresight)) > 0.02:
            raise refuse("x_axis", "must be at right angles to boresight")
        return self

    def si(self, stem: str) -> float:
        """The value of the key `stem`_unit in SI units, or zero if this kind has none.

        A gyro's noise may depend on the flight rate: `sim.design.noise_sigma` has it.
        """
        return (getattr(self, f"{stem}_{self.unit[0]}", None) or 0.0) * self.unit[1]


class _VectorSensor(_Sensor):
    scale_error: NotNegative = key(0.0, "Tolerance of each axis's scale, relative", le=0.3)
    response: tuple[Triple, Triple, Triple] | None = key(
        None, "A known calibration: reading = response × true vector + offset"
    )

    @field_validator("response")
    @classmethod
    def _be_invertible(cls, value: Any) -> Any:
        strengths = np.linalg.svd(np.eye(3) if value is None else value, compute_uv=False)
        if strengths[-1] < 1e-3 * max(strengths[0], 1e-3):
            raise ValueError("must be a matrix that can be inverted")
        return value


class Gyro(_VectorSensor):
    unit = ("deg_s", math.radians(1.0))

    kind: Literal["gyro"]
    noise_deg_s: NotNegative | None = key(None, "Of one sample, 1σ an axis")
    random_walk_deg_sqrt_h: NotNegative | None = key(None, "Or the angle random walk")
    quantum_deg_s: NotNegative = key(0.0, "Readings are multiples of this")
    range_deg_s: Positive = key(250.0, "A greater reading is flagged")
    bias_deg_s: NotNegative = key(0.05, "At switch-on, 1σ an axis, drawn from the seed")
    bias_walk_deg_s: NotNegative = key(1e-5, "The bias's 1σ change in one second")
    bias_instability_deg_h: NotNegative = key(0.0, "The floor of the Allan deviation")
    thermal_bias_deg_s: NotNegative = key(0.0, "Swing from eclipse to sunlight, 1σ an axis")
    offset_deg_s: Triple = key((0.0, 0.0, 0.0), "A known bias, in the sensor's axes")

    @model_validator(mode="after")
    def _have_one_noise(self) -> Self:
        if self.noise_deg_s is None and self.random_walk_deg_sqrt_h is None:
            raise refuse("noise_deg_s", "is missing. Give it, or random_walk_deg_sqrt_h")
        if self.noise_deg_s is not None and self.random_walk_deg_sqrt_h is not None:
            raise refuse("random_walk_deg_sqrt_h", "give either it or noise_deg_s, not both")
        return self


class Magnetometer(_VectorSensor):
    unit = ("nt", 1e-9)

    kind: Literal["magnetometer"]
    noise_nt: NotNegative = key(..., "1σ an axis")
    quantum_nt: NotNegative = key(0.0, "Readings are multiples of this")
    range_nt: Positive = key(200e3, "A greater reading is flagged")
    bias_nt: NotNegative = key(0.0, "Tolerance of the bias on each axis")
    bias_drift_nt: NotNegative = key(0.0, "1σ of a further bias that wanders over an orbit")
    thermal_bias_nt: NotNegative = key(0.0, "Swing from eclipse to sunlight, 1σ an axis")
    torquer_field_nt_per_a_m2: NotNegative = key(
        0.0, "Tolerance of each torquer's field, on each axis"
    )
    offset_nt: Triple = key((0.0, 0.0, 0.0), "A known bias, in the sensor's axes")


class _DirectionSensor(_Sensor):
    unit = ("rad", 1.0)

    noise_rad: NotNegative = key(..., "1σ on each component of the unit vector", le=0.5)
    quantum_rad: NotNegative = key(0.0, "The components are multiples of this", le=0.1)
    field_of_view_deg: Positive = key(180.0, "The full angle of the cone", le=360)


class NadirSensor(_DirectionSensor):
    kind: Literal["nadir"]


class SunSensor(_DirectionSensor):
    kind: Literal["sun"]
    position_m: Triple | None = key(
        None, "Of the aperture; by default where the boresight leaves the box"
    )
    aperture_m: tuple[Positive, Positive] = key((0.01, 0.01), "Along the sensor's X and Y")


class StarTracker(_Sensor):
    unit = ("arcsec", math.radians(1 / 3600))

    kind: Literal["star-tracker"]
    noise_arcsec: NotNegative = key(..., "1σ about each axis")
    quantum_arcsec: NotNegative = key(0.0, "The step of the reported angles")
    field_of_view_deg: Positive = key(40.0, "It is blind with Sun or Earth in this cone", le=180)
    sun_keep_out_deg: NotNegative | None = key(
        None, "From the boresight; by default half the field of view", le=180
    )
    earth_keep_out_deg: NotNegative | None = key(
        None, "From the boresight to the limb; by default half the field of view", le=180
    )
    max_rate_deg_s: Positive | None = key(None, "It is blind in a faster turn")
    roll_noise_arcsec: NotNegative | None = key(
        None, "1σ about the boresight; by default noise_arcsec"
    )

    @model_validator(mode="after")
    def _be_worst_in_roll(self) -> Self:
        if self.roll_noise_arcsec is not None and self.roll_noise_arcsec < self.noise_arcsec:
            raise refuse("roll_noise_arcsec", "must be at least noise_arcsec")
        return self


class Photodiode(_Sensor):
    """One cell. It reads 1 facing the Sun at 1 AU, and sees the Earth's light too."""

    unit = ("suns", 1.0)

    kind: Literal["photodiode"]
    noise_suns: NotNegative = key(..., "1σ", le=0.5)
    quantum_suns: NotNegative = key(0.0, "Readings are multiples of this", le=0.5)
    field_of_view_deg: Positive = key(180.0, "The full angle of the cone", le=180)
    scale_error: NotNegative = key(0.0, "Tolerance of its gain, relative", le=0.5)
    gain: Positive = key(1.0, "A known calibration: reading = gain × light + offset")
    offset_suns: Number = key(0.0, "The known reading in the dark")


AnySensor = Annotated[
    Gyro | Magnetometer | NadirSensor | SunSensor | StarTracker | Photodiode,
    Field(discriminator="kind"),
]
SENSOR_KINDS = ("gyro", "magnetometer", "nadir", "sun", "star-tracker", "photodiode")  # by number


def _cosine(a: Triple, b: Triple) -> float:
    return float(np.dot(a, b)) / (math.hypot(*a) * math.hypot(*b))
