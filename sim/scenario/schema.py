"""The whole scenario, and the checks that span its sections."""

import re
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from adcs.config import MAX_GYROS
from adcs.filter_state import PAST_STEPS
from sim.scenario.layers import overlay, validate
from sim.scenario.outline import Outline
from sim.scenario.plausibility import doubts
from sim.scenario.section import refuse, suggestion

MAX_STEPS = 100_000_000
MAX_DURATION_S = 366 * 86400.0
_POINTING_NAME = re.compile(r"(?!(sun|nadir|inertial)$)[A-Za-z][A-Za-z0-9_-]{0,39}")
_SENSOR_NAME = re.compile(r"(?!wheel\d+$|(true|est|ref)$)[A-Za-z][A-Za-z0-9_-]{0,39}")


class Scenario(Outline):
    """A spacecraft, its orbit and its task. It cannot be altered: `changed` gives a new one."""

    def changed(self, changes: Mapping[str, Any]) -> "Scenario":
        """A copy with other values at dotted keys, such as `{"fdir.recovery": "unfold"}`."""
        return validate(Scenario, overlay(self.as_table(), changes), self.name)

    def as_table(self) -> dict[str, Any]:
        return self.model_dump(exclude_none=True)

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
            if fault.target not in self.fault_targets:
                cure = suggestion(fault.target, self.fault_targets)
                raise refuse(f"faults.{i}.target", f"there is no {fault.target!r}. {cure}")
            if misfit := fault.misfit(self.fault_targets[fault.target]):
                raise refuse(f"faults.{i}.{misfit[0]}", misfit[1])
        return self
