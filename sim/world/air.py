"""Air density by solar activity, season, place and time of day: a small fit to NRLMSISE-00.

`tools/air/fit.py` makes the fit, so the model itself is not needed to fly.
"""

import functools
import math
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from adcs.compiled.records import Floats
from adcs.models.atmosphere import air_density, altitudes_km

FIT, STORM_FIT = (Path(__file__).parent / "data" / name for name in ("air.npz", "storm_air.npz"))
STORM_AP, GREATEST_AP = 100.0, 400.0  # the span of the second fit
LOWEST_KM, HIGHEST_KM = 140.0, 1000.0  # beyond these, density has the slope of the plain table


class RealAir(NamedTuple):
    solar_flux_sfu: Floats | float
    geomagnetic_ap: Floats | float

    def at(self, positions_m: Floats, to_sun: Floats, when: datetime) -> Floats:
        """kg/m³. Both vectors are in Earth-fixed axes."""
        return self.density(positions_m, to_sun, when.timetuple().tm_yday)

    def density(self, positions_m: Floats, to_sun: Floats, day: Floats | int) -> Floats:
        """A network of two tanh layers gives the logarithm of density over that of the table."""
        values = self.inputs(positions_m, to_sun, day)
        *hidden, last = _layers(STORM_FIT if np.all(self.geomagnetic_ap > STORM_AP) else FIT)
        for layer in hidden:
            values = np.tanh(values @ layer[1:] + layer[0])
        return air_density(positions_m) * np.exp(values @ last[1:] + last[0])[:, 0]

    def inputs(self, positions_m: Floats, to_sun: Floats, day: Floats | int) -> Floats:
        height_km = np.clip(altitudes_km(positions_m), LOWEST_KM, HIGHEST_KM)
        up = positions_m / np.linalg.norm(positions_m, axis=1, keepdims=True)
        noon = np.exp(1j * np.arctan2(to_sun[:, 1], to_sun[:, 0]))
        local_time = (up[:, 0] + 1j * up[:, 1]) / noon
        season = np.exp(1j * math.tau * np.divide(day, 365.25))
        weather = 2.0 * np.log(self.solar_flux_sfu / 135.0), np.sqrt(self.geomagnetic_ap) / 3 - 1.5
        cycles = (local_time, local_time**2, noon, season, season**2)
        parts = [part for cycle in cycles for part in (cycle.real, cycle.imag)]
        columns = np.broadcast_arrays(2.0 * np.log(height_km / 400.0), *weather, *up.T, *parts)
        return np.column_stack(columns)


@functools.cache
def _layers(fit: Path) -> list[Floats]:
    """The network's layers, each a row of offsets above a matrix of weights."""
    with np.load(fit, allow_pickle=False) as stored:
        return [stored[name].astype(float) for name in sorted(stored)]
