"""The scenario's circumstances: orbit, starting state, disturbances and faults."""

import math
import re
from datetime import UTC, date, datetime
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, field_validator, model_validator

from adcs.models.elements import Elements
from sim.readers.times import parse_time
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
    suggestion,
)

_MISREADINGS = ("stuck", "bias", "drift", "noise", "spike", "dropout", "sign-flip", "nan", "scale")
SENSOR_FAULTS = (*_MISREADINGS, "swapped")
WHEEL_FAULTS = ("dead", "stuck", "high-friction", "sign-flip")
UPLOADS = ("orbit", "clock")  # what flight code is told from the ground, and may be told wrong
_FAULTS_OF = {
    "photodiode": _MISREADINGS,
    "tachometer": _MISREADINGS,
    "wheel": WHEEL_FAULTS,
    "torquer": ("dead", "stuck", "sign-flip"),
    **dict.fromkeys(UPLOADS, ("bias",)),
}
SINGLE_AXIS = ("wheel", "torquer", "tachometer", "photodiode", *UPLOADS)
_SIZED_FAULTS = ("bias", "drift", "noise", "spike")
# Each key for a size, with its unit in SI and the devices that it suits.
SIZE_KEYS = {
    "size_deg_s": (math.radians(1.0), ("gyro",)),
    "size_nt": (1e-9, ("magnetometer",)),
    "size_deg": (math.radians(1.0), ("nadir", "sun", "star-tracker")),
    "size_suns": (1.0, ("photodiode",)),
    "size_rad_s": (1.0, ("tachometer",)),
    "size_m": (1.0, ("orbit",)),
    "size_s": (1.0, ("clock",)),
}
_FIRST_YEAR, _LAST_YEAR = 1900, 2052  # DE421's span


def _as_utc(value: Any) -> datetime:
    if not isinstance(value, str | date):
        raise ValueError("must be a time such as 2026-01-15T00:00:00Z")
    when = parse_time(value if isinstance(value, str) else value.isoformat())
    if not _FIRST_YEAR <= when.year <= _LAST_YEAR:
        raise ValueError(f"must be from {_FIRST_YEAR} to {_LAST_YEAR}, where the Sun is tabulated")
    return when.astimezone(UTC)


_Time = Annotated[datetime, BeforeValidator(_as_utc)]


class Orbit(Section):
    """SGP4 mean elements. In their place, give file (and satellite) for a TLE or an OMM.

    altitude_km may stand for mean_motion_rev_day.
    """

    epoch: _Time = key(..., "When the run starts")
    elements_epoch: _Time | None = key(None, "When the elements hold; by default at epoch")
    mean_motion_rev_day: Positive = key(..., "Revolutions a day", ge=0.05, le=17.5)
    inclination_deg: NotNegative = key(..., "From 0 to 180", le=180)
    raan_deg: Number = key(0.0, "Right ascension of the ascending node")
    eccentricity: NotNegative = key(0.0, "Less than 1", lt=1)
    perigee_deg: Number = key(0.0, "Argument of perigee")
    mean_anomaly_deg: Number = key(0.0, "At the elements' epoch")
    bstar_per_earth_radius: Number = key(0.0, "SGP4's drag term")

    @property
    def elements(self) -> Elements:
        return Elements(
            self.elements_epoch or self.epoch,
            self.mean_motion_rev_day,
            self.eccentricity,
            self.inclination_deg,
            self.raan_deg,
            self.perigee_deg,
            self.mean_anomaly_deg,
            self.bstar_per_earth_radius,
        )


class Initial(Section):
    """The true state at the start."""

    error_deg: NotNegative = key(
        0.0, "From the commanded attitude, about an axis drawn from the seed", le=180
    )
    rate_deg_s: Triple = key((0.0, 0.0, 0.0), "Body rates")

    @field_validator("rate_deg_s")
    @classmethod
    def _be_trackable(cls, value: Triple) -> Triple:
        if max(map(abs, value)) > 180:
            raise ValueError("each rate must be within ±180°/s")
        return value


class Disturbances(Section):
    """Which torques act. Flight code models the first two, if they are on."""

    gravity_gradient: Switch = key(True, "From a point-mass Earth")
    aerodynamic: Switch = key(True, "On the box and the panels")
    solar_pressure: Switch = key(True, "On the box and the panels")


class Environment(Section):
    """The true air and the true Earth. Flight code is told how much they vary, and never how."""

    solar_flux_sfu: Positive | None = key(
        None, "F10.7, about 70 to 250. Without it, density depends on height alone", ge=60, le=300
    )
    geomagnetic_ap: NotNegative = key(
        15.0, "The daily Ap index. It acts through the flux and the field's error", le=400
    )
    field_error_nt: NotNegative = key(
        0.0, "True field less IGRF, 1σ an axis, at middle latitudes on a quiet day", le=10_000
    )
    albedo: NotNegative = key(0.3, "The Earth's mean", le=1)
    albedo_varies: Switch = key(True, "By latitude, and with clouds drawn from the seed")


class Reflection(Section):
    """Sunlight that the panels throw onto sun sensors. Flight code is told neither value."""

    enabled: Switch = key(True, "False makes the panels matt")
    hinge_error_deg: Number = key(
        0.0, "The panels' true tilt; positive leans their normals toward the body", ge=-45, le=45
    )


def fault_kinds(device: str) -> tuple[str, ...]:
    return _FAULTS_OF.get(device, SENSOR_FAULTS)


class Fault(Section):
    """A fault to inject."""

    target: str = key(
        ..., "A sensor's name, wheel0, tachometer0, torquer0 and so on, orbit or clock"
    )
    kind: str = key(..., f"{', '.join(SENSOR_FAULTS)}; for an actuator dead or high-friction too")
    start_s: NotNegative = key(0.0, "From the start of the run")
    duration_s: Positive | None = key(None, "By default to the end")
    size_sigma: Positive | None = key(
        None, "In units of the sensor's noise: bias 20, noise 20, spike 50, drift 0.2 a second"
    )
    size_deg_s: Positive | None = key(None, "Or in a gyro's own unit; a drift's is for each second")
    size_nt: Positive | None = key(None, "In a magnetometer's")
    size_deg: Positive | None = key(None, "In a sun sensor's, a nadir sensor's or a star tracker's")
    size_suns: Positive | None = key(None, "In a photodiode's")
    size_rad_s: Positive | None = key(None, "In a tachometer's")
    size_m: Number | None = key(None, "How far ahead along its track the orbit is believed to be")
    size_s: Number | None = key(None, "How far ahead the clock is")
    factor: Number | None = key(None, "Of a scale fault: the reading is multiplied by this")
    ramp_s: Positive | None = key(None, "It grows to its size over this time")
    axes: tuple[str, ...] | None = key(None, 'Of swapped: the outputs, as ["y", "x", "-z"]')
    axis: Literal["x", "y", "z"] | None = key(None, "Strike only this axis of the sensor")
    direction: Axis | None = key(None, "Of the error, in the sensor's axes; by default drawn")
    dipole_a_m2: Number | None = key(None, "Of a stuck torquer; by default its last")
    friction_n_m: Positive | None = key(None, "Of high-friction; by default 20% of the top torque")

    @property
    def size_si(self) -> float:
        """The size that was given in a physical unit, or zero."""
        return sum((getattr(self, name) or 0.0) * unit for name, (unit, _) in SIZE_KEYS.items())

    @property
    def end_s(self) -> float:
        return self.start_s + (self.duration_s or math.inf)

    def misfit(self, device: str) -> tuple[str, str] | None:
        """The key that a kind of device cannot have, and why."""
        kinds = fault_kinds(device)
        if self.kind not in kinds:
            return "kind", f"{self.target} can have: {', '.join(kinds)}"
        for name, (_, suited) in SIZE_KEYS.items():
            if getattr(self, name) and device not in suited:
                return name, f"is for a fault of the {' or '.join(suited)}, not of {self.target}"
        if device in UPLOADS and not self.size_si:
            needed = next(name for name, (_, suited) in SIZE_KEYS.items() if device in suited)
            return needed, f"is missing. A bias of the {device} needs it"
        if device in UPLOADS and self.direction:
            return "direction", f"the {device} has only one: give the size a sign"
        if self.axis and device in SINGLE_AXIS:
            return "axis", f"the {device} has only one"
        if self.dipole_a_m2 is not None and (device, self.kind) != ("torquer", "stuck"):
            return "dipole_a_m2", "is for a stuck torquer only"
        return None

    @field_validator("kind")
    @classmethod
    def _exist(cls, value: str) -> str:
        kinds = dict.fromkeys(SENSOR_FAULTS + WHEEL_FAULTS)
        if value not in kinds:
            raise ValueError(f"there is no {value!r}. {suggestion(value, kinds)}")
        return value

    @field_validator("axes")
    @classmethod
    def _name_each_axis_once(cls, value: tuple[str, ...] | None) -> tuple[str, ...] | None:
        if value is not None and sorted(re.sub("^[+-]", "", each) for each in value) != [*"xyz"]:
            raise ValueError('must name x, y and z once each, with any signs: ["y", "x", "-z"]')
        return value

    @model_validator(mode="after")
    def _have_what_its_kind_needs(self) -> Self:
        for name, kind in (("axes", "swapped"), ("factor", "scale")):
            if self.kind == kind and getattr(self, name) is None:
                raise refuse(name, f"is missing. A {kind} fault needs it")
            if self.kind != kind and getattr(self, name) is not None:
                raise refuse(name, f"is for {kind} faults only")
        if self.axes and self.axis:
            raise refuse("axis", "a swapped fault takes axes, for all three")
        has_size = self.kind in (*_SIZED_FAULTS, "scale", "high-friction")
        if self.ramp_s and not has_size and self.dipole_a_m2 is None:
            raise refuse("ramp_s", f"a {self.kind} fault has no size to grow to")
        return self

    @model_validator(mode="after")
    def _size_only_what_has_one(self) -> Self:
        sizes = [name for name in ("size_sigma", *SIZE_KEYS) if getattr(self, name)]
        for name in [*sizes, *["direction"] * bool(self.direction)]:
            if self.kind not in _SIZED_FAULTS:
                raise refuse(name, f"a {self.kind} fault has no such size")
        if len(sizes) > 1 or (self.axis and self.direction):
            raise refuse(
                sizes[1] if sizes[1:] else "axis", "give one size, and one of axis or direction"
            )
        if self.friction_n_m is not None and self.kind != "high-friction":
            raise refuse("friction_n_m", "is for high-friction faults only")
        return self
