"""A scenario's sections, and the counts and names that follow from them."""

from adcs.config import MAX_POINTINGS, MAX_SENSORS
from adcs.flight.narration import BUILT_IN_POINTINGS, wheel_name
from adcs.models.torques import MAX_PANELS
from sim.limits import MAX_FAULTS
from sim.scenario.circumstances import (
    UPLOADS,
    Disturbances,
    Environment,
    Fault,
    Initial,
    Orbit,
    Reflection,
)
from sim.scenario.hardware import SENSOR_KINDS, AnySensor, Panel, Spacecraft, Torquers, Wheels
from sim.scenario.mission import Mission, Pointing
from sim.scenario.requirements import Requirements
from sim.scenario.section import Positive, Section, Whole, key
from sim.scenario.software import Control, Estimator, Fdir, Knowledge, Modes, Mpc

FORMAT_VERSION = 1


class Outline(Section):
    """A `Scenario` without the checks that span its sections, for those checks to work on."""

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

    @property
    def steps(self) -> int:
        duration_s = self.duration_s or (self.orbits or 1.0) * self.orbit.elements.period_s
        return max(round(duration_s * self.rate_hz), 1)

    @property
    def sensor_names(self) -> list[str]:
        """The names of the fitted sensors, in the order of flight code's tables."""
        fitted = [name for name, sensor in self.sensors.items() if sensor.enabled]
        return sorted(fitted, key=lambda name: SENSOR_KINDS.index(self.sensors[name].kind))

    @property
    def wheel_names(self) -> list[str]:
        return [wheel_name(i) for i in range(len(self.wheels.axes))]

    @property
    def devices(self) -> dict[str, str]:
        """The kind of each device that can fail, by its name."""
        counts = {"wheel": self.wheels, "tachometer": self.wheels, "torquer": self.torquers}
        numbered = {
            f"{kind}{i}": kind for kind, each in counts.items() for i in range(len(each.axes))
        }
        sensors = {name: self.sensors[name].kind for name in self.sensor_names}
        return sensors | {name: kind for name, kind in numbered.items() if name not in self.sensors}

    @property
    def fault_targets(self) -> dict[str, str]:
        """The devices, and the orbit and the clock."""
        return self.devices | {name: name for name in UPLOADS if name not in self.sensors}

    @property
    def pointing_names(self) -> list[str]:
        """The names of the pointings, in the order of flight code's table."""
        return list(dict.fromkeys([*BUILT_IN_POINTINGS, *self.pointing]))
