"""The true orbit, Sun, field and air."""

import atexit
import functools
from dataclasses import dataclass
from datetime import timedelta
from importlib import resources
from typing import Any

from skyfield.jpllib import SpiceKernel

from adcs.compiled.records import Floats
from adcs.models.ephemeris import Ephemeris
from adcs.models.sky import Sky
from adcs.models.window import KNOTS, Window
from sim.scenario.schema import Scenario
from sim.world.air import RealAir
from sim.world.build_errors import draw
from sim.world.field_error import FieldError


@dataclass(frozen=True)
class _TrueEphemeris(Ephemeris):
    margin: int = 0
    field_error: FieldError | None = None

    def fill(self, window: Window, index: int) -> None:
        super().fill(window, index)
        if self.field_error:
            knots = window.knots.array[:KNOTS]
            error_t = self.field_error.at_knots(index, knots["position_m"], knots["field_t"])
            knots["field_t"] += error_t


def true_ephemeris(scenario: Scenario) -> Ephemeris:
    """Time is told by flight code's clock, so its error moves the world."""
    late_s = float(draw(scenario, "clock", scenario.knowledge.clock_error_s, ()))
    start, sky = scenario.orbit.epoch + timedelta(seconds=late_s), scenario.environment
    air = RealAir(sky.solar_flux_sfu, sky.geomagnetic_ap).at if sky.solar_flux_sfu else None
    error = None
    if sky.field_error_nt:
        error = FieldError(scenario.seed, 1e-9 * sky.field_error_nt, sky.geomagnetic_ap)
    return _TrueEphemeris(scenario.orbit.elements, start, sun=de421_sun, air=air, field_error=error)


@functools.cache
def _earth_to_sun() -> Any:
    # Opened directly: the package's path helper warns about a table that is not used here.
    kernel = SpiceKernel(str(resources.files("skyfield_data") / "data" / "de421.bsp"))
    atexit.register(kernel.close)
    return kernel["sun"] - kernel["earth"]


def de421_sun(sky: Sky) -> Floats:
    """The geometric Sun of JPL's DE421, from the Earth's centre, in GCRS."""
    return _earth_to_sun().at(sky.times).position.m.T
