"""The true Sun, from JPL's DE421."""

import atexit
import functools
from importlib import resources
from typing import Any

from skyfield.jpllib import SpiceKernel

from adcs.compiled.records import Floats
from adcs.models.sky import Sky


@functools.cache
def _earth_to_sun() -> Any:
    # Opened directly: the package's path helper warns about a table that is not used here.
    kernel = SpiceKernel(str(resources.files("skyfield_data") / "data" / "de421.bsp"))
    atexit.register(kernel.close)
    return kernel["sun"] - kernel["earth"]


def de421_sun(sky: Sky) -> Floats:
    """Geometric, from the Earth's centre, in GCRS."""
    return _earth_to_sun().at(sky.times).position.m.T
