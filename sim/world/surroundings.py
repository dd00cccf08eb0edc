"""The true orbit, Sun and air."""

import atexit
import functools
from datetime import timedelta
from importlib import resources
from typing import Any

from skyfield.jpllib import SpiceKernel

from adcs.compiled.records import Floats
from adcs.models.ephemeris import Ephemeris
from adcs.models.sky import Sky
from sim.scenario.schema import Scenario
from sim.world.air import RealAir
from sim.world.build_errors import draw


def true_ephemeris(scenario: Scenario) -> Ephemeris:
    """Time is told by flight code's clock, so its error moves the world."""
    late_s = float(draw(scenario, "clock", scenario.knowledge.clock_error_s, ()))
    start, sky = scenario.orbit.epoch + timedelta(seconds=late_s), scenario.environment
    air = RealAir(sky.solar_flux_sfu, sky.geomagnetic_ap).at if sky.solar_flux_sfu else None
    return Ephemeris(scenario.orbit.elements, start, sun=de421_sun, air=air)


@functools.cache
def _earth_to_sun() -> Any:
    # Opened directly: the package's path helper warns about a table that is not used here.
    kernel = SpiceKernel(str(resources.files("skyfield_data") / "data" / "de421.bsp"))
    atexit.register(kernel.close)
    return kernel["sun"] - kernel["earth"]


def de421_sun(sky: Sky) -> Floats:
    """The geometric Sun of JPL's DE421, from the Earth's centre, in GCRS."""
    return _earth_to_sun().at(sky.times).position.m.T
