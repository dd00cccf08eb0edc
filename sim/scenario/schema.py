"""The whole scenario, and the checks that span its sections."""

import re
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from adcs.config import MAX_GYROS, MAX_POINTINGS, MAX_SENSORS
from adcs.filter_state import PAST_STEPS
from adcs.flight.narration import BUILT_IN_POINTINGS, wheel_name
from adcs.models.torques import MAX_PANELS
from sim.limits import MAX_FAULTS
from sim.scenario.circumstances import (
    Disturbances,
    Environment,
    Fault,
    Initial,
    Orbit,
    Reflection,
)
from sim.scenario.hardware import SENSOR_KINDS, AnySensor, Panel, Spacecraft, Torquers, Wheels
from sim.scenario.layers import overlay, validate
from sim.scenario.mission import Mission, Pointing
from sim.scenario.plausibility import doubts
from sim.scenario.requirements import Requirements
from sim.scenario.section import Positive, Section, Whole, key, refuse, suggestion
from sim.scenario.software import Control, Estimator, Fdir, Knowledge, Modes, Mpc

FORMAT_VERSION = 1
MAX_STEPS = 100_000_000
MAX_DURATION_S = 366 * 86400.0
_POINTING_NAME = re.compile(r"(?!(sun|nadir|inertial)$)[A-Za-z][A-Za-z0-9_-]{0,39}")
_SENSOR_NAME = re.compile(r"(?!wheel\d+$|(true|est|ref)$)[A-Za-z][A-Za-z0-9_-]{0,39}")


class Scenario(Section):
    """A spacecraft, its orbit and its task. It cannot be altered: `changed` gives a new one."""

    format_version: Whole = key(FORMAT_VERSION, "Of this file's layout", ge=1)
    name: str = key("scenario", "Shown in reports", min_length=1, max_length=200)
    seed: Whole = key(0, "Decides all noise", lt=2**63)
    orbits: Positive | None = key(None, "How long to fly; give this or duration_s")
    duration_s: Positive | None = key(None, "With neither, one orbit is flown")
    rate_hz: Positive = key(1.0, "Flight steps a second", ge=0.2, le=1000)
    dynamics_hz: Positive = key(
        10.0, "Integrator steps a second, at least one a flight step", le=1e4
    )
    orbit: Orbit
    initial: Initial = Initial()
    spacecraft: Spacecraft
    panels: tuple[Panel, ...] = key((), "", max_length=MAX_PANELS)
    wheels: Wheels = Wheels()
    torquers: Torquers = Torquers()
    sensors: dict[str, AnySensor] = key(..., "", max_length=MAX_SENSORS)
    disturbances: Disturbances = Disturbances()
    environment: Environment = Environment()
    reflection: Reflection = Reflection()
    pointing: dict[str, Pointing] = key({}, "", max_length=MAX_POINTINGS - 3)
    mission: Mission = Mission()
    knowledge: Knowledge = Knowledge()
    estimator: Estimator = Estimator()
    control: Control = Control()
    mpc: Mpc = Mpc()
    fdir: Fdir = Fdir()
    modes: Modes = Modes()
    faults: tuple[Fault, ...] = key((), "", max_length=MAX_FAULTS)
    require: Requirements = key({}, "")

    def changed(self, changes: Mapping[str, Any]) -> "Scenario":
        """A copy with other values at dotted keys, such as `{"fdir.recovery": "unfold"}`."""
        return validate(Scenario, overlay(self.as_table(), changes), self.name)

    def as_table(self) -> dict[str, Any]:
        return self.model_dump(exclude_none=True)

    @property
    def steps(self) -> int:
        duration_s = self.duration_s or (self.orbits or 1.0) * self.orbit.elements.period_s
        return max(round(duration_s * self.rate_hz), 1)

    @property
    def sensor_names(self) -> list[str]:
        """Of the fitted sensors, in the order of flight code's tables."""
        fitted = [name for name, sensor in self.sensors.items() if sensor.enabled]
        return sorted(fitted, key=lambda name: SENSOR_KINDS.index(self.sensors[name].kind))

    @property
    def wheel_names(self) -> list[str]:
        return [wheel_name(i) for i in range(len(self.wheels.axes))]

    @property
    def devices(self) -> dict[str, str]:
        """The kind of everything that can fail, by its name."""
        counts = {"wheel": self.wheels, "tachometer": self.wheels, "torquer": self.torquers}
        numbered = {
            f"{kind}{i}": kind for kind, each in counts.items() for i in range(len(each.axes))
        }
        sensors = {name: self.sensors[name].kind for name in self.sensor_names}
        return sensors | {name: kind for name, kind in numbered.items() if name not in self.sensors}

    @property
    def pointing_names(self) -> list[str]:
        """In the order of flight code's table."""
        return list(dict.fromkeys([*BUILT_IN_POINTINGS, *self.pointing]))

    @property
    def warnings(self) -> list[str]:
        """What is allowed but makes the result less trustworthy."""
        return list(doubts(self))

    @model_validator(mode="after")
    def _have_a_sane_length(self) -> Self:
        if self.orbits and self.duration_s:
            raise refuse("duration_s", "give either orbits or duration_s, not both")
        if self.steps > MAX_STEPS or self.steps / self.rate_hz > MAX_DURATION_S:
            raise refuse(
                "duration_s" if self.duration_s else "orbits",
                f"a run is limited to 366 days and {MAX_STEPS:,} flight steps; split it up",
            )
        return self

    @model_validator(mode="after")
    def _have_usable_sensors(self) -> Self:
        for name in self.sensors:
            if not _SENSOR_NAME.fullmatch(name):
                rule = (
                    "a letter, then letters, digits, - or _, up to 40; not true, est, ref, wheelN"
                )
                raise refuse(f"sensors.{name}", f"a sensor's name is {rule}")
            if self.sensors[name].latency_s * self.rate_hz > PAST_STEPS - 1:
                raise refuse(f"sensors.{name}.latency_s", f"is over {PAST_STEPS - 1} flight steps")
        kinds = [self.sensors[name].kind for name in self.sensor_names]
        if kinds.count("gyro") > MAX_GYROS:
            raise refuse("sensors", f"at most {MAX_GYROS} can be gyros")
        if not kinds:
            raise refuse("sensors", "at least one must be enabled")
        if self.estimator.gyro_driven and "gyro" not in kinds:
            raise refuse("estimator.gyro_driven", "needs a gyro")
        return self

    @model_validator(mode="after")
    def _name_only_its_own_pointings(self) -> Self:
        for name in self.pointing:
            if not _POINTING_NAME.fullmatch(name):
                rule = (
                    "a letter, then letters, digits, - or _, up to 40; not sun, nadir or inertial"
                )
                raise refuse(f"pointing.{name}", f"a pointing's name is {rule}")
        used = {"sunlit": self.mission.sunlit, "eclipse": self.mission.eclipse}
        used |= {f"schedule.{i}.pointing": s.pointing for i, s in enumerate(self.mission.schedule)}
        for where, name in used.items():
            if name not in self.pointing_names:
                cure = suggestion(name, self.pointing_names)
                raise refuse(f"mission.{where}", f"there is no pointing {name!r}. {cure}")
        for i, slot in enumerate(self.mission.schedule):
            site = getattr(self.pointing.get(slot.pointing), "latitude_deg", None)
            if slot.above_elevation_deg is not None and site is None:
                where = f"mission.schedule.{i}.above_elevation_deg"
                raise refuse(where, f"needs a place on the ground, and {slot.pointing} has none")
        return self

    @model_validator(mode="after")
    def _carry_its_wheels(self) -> Self:
        rest = np.array(self.spacecraft.inertia_kg_m2)
        for axis, inertia in zip(self.wheels.axes, self.wheels.each("inertia_kg_m2"), strict=True):
            rest -= 2.0 * inertia * np.outer(axis, axis) / np.dot(axis, axis)
        if np.linalg.eigvalsh(rest)[0] <= 0:
            raise refuse("wheels.inertia_kg_m2", "is over half of spacecraft.inertia_kg_m2")
        return self

    @model_validator(mode="after")
    def _aim_faults_at_something(self) -> Self:
        for i, fault in enumerate(self.faults):
            if fault.target not in self.devices:
                cure = suggestion(fault.target, self.devices)
                raise refuse(f"faults.{i}.target", f"there is no {fault.target!r}. {cure}")
            if misfit := fault.misfit(self.devices[fault.target]):
                raise refuse(f"faults.{i}.{misfit[0]}", misfit[1])
        return self
