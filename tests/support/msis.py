"""NRLMSISE-00 at random places, times and levels of solar activity."""

import numpy as np
import pymsis
from skyfield.api import load, wgs84
from skyfield.framelib import itrs

from sim.world.air import RealAir
from sim.world.surroundings import _earth_to_sun


def sample(seed, count, lowest_km, highest_km, ap_span=(0, 100)):
    """Our air, the arguments of its `density`, and the model's own density."""
    rng = np.random.default_rng(seed)
    seconds = rng.integers(0, 365 * 86400, 1 + count // 50)
    times = load.timescale(builtin=True).utc(2026, 1, 1, 0, 0, seconds)
    which = rng.integers(0, len(seconds), count)
    to_sun = _earth_to_sun().at(times).frame_xyz(itrs).m.T[which]
    latitude, longitude = rng.uniform(-90, 90, count), rng.uniform(-180, 180, count)
    height_km = rng.uniform(lowest_km, highest_km, count)
    flux = np.exp(rng.uniform(*np.log([60, 300]), count))
    ap = rng.uniform(*np.sqrt(ap_span), count) ** 2
    when = np.datetime64("2026-01-01") + seconds[which].astype("timedelta64[s]")
    indices = flux, flux, np.repeat(ap[:, None], 7, axis=1)
    density = pymsis.calculate(when, longitude, latitude, height_km, *indices, version=0)[:, 0]
    positions_m = wgs84.latlon(latitude, longitude, 1e3 * height_km).itrs_xyz.m.T
    return RealAir(flux, ap), (positions_m, to_sun, 1 + seconds[which] // 86400), density
