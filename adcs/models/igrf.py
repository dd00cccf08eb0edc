"""The International Geomagnetic Reference Field, 14th generation (IAGA)."""

import functools
import math
from datetime import UTC, datetime
from importlib import resources

import numpy as np

from adcs.compiled import kernel
from adcs.compiled.records import Floats
from adcs.maths.vector import Vec3

MAX_DEGREE = 13
FIRST_YEAR, LAST_YEAR = 1900, 2030
_REFERENCE_RADIUS_M = 6371.2e3

# Schmidt's P(n + 1, m) is _RISE[n, m] cos θ P(n, m) − _FALL[n, m] P(n − 1, m), for m up to n.
_N, _M = np.indices((MAX_DEGREE + 1, MAX_DEGREE + 1))
_DIVISORS = np.sqrt(np.maximum((_N + 1) ** 2 - _M**2, 1))
_RISE, _FALL = (2 * _N + 1) / _DIVISORS, np.sqrt(np.maximum(_N**2 - _M**2, 0)) / _DIVISORS


@functools.cache
def _table() -> tuple[Floats, Floats]:
    """The POSIX time of each model, and its coefficients in tesla as [model, g or h, n, m]."""
    text = resources.files("adcs.models").joinpath("data/igrf14.shc").read_text()
    _, years, *rows = (line.split() for line in text.splitlines() if not line.startswith("#"))
    table = np.zeros((len(years), 2, MAX_DEGREE + 1, MAX_DEGREE + 1))
    for n, m, *values in rows:
        table[:, int(int(m) < 0), int(n), abs(int(m))] = 1e-9 * np.array(values, float)
    times = [datetime(int(float(year)), 1, 1, tzinfo=UTC).timestamp() for year in years]
    return np.array(times), table


def coefficients(when: datetime) -> Floats:
    """Gauss coefficients at a date. Outside the model's span, those of its nearer end."""
    times, table = _table()
    place = float(np.interp(when.timestamp(), times, np.arange(len(times))))
    before = min(int(place), len(times) - 2)
    return table[before] + (place - before) * (table[before + 1] - table[before])


def truncation_error_t(when: datetime, degree: int, radius_m: float) -> float:
    """The root mean square, on each axis, of the field above a degree (by Lowes's spectrum)."""
    n = np.arange(MAX_DEGREE + 1)
    power = np.sum(coefficients(when) ** 2, axis=(0, 2))
    spectrum = (n + 1) * (_REFERENCE_RADIUS_M / radius_m) ** (2 * n + 4) * power
    return math.sqrt(spectrum[degree + 1 :].sum() / 3.0)


@kernel
def field_at(gauss: Floats, degree: int, position_m: Vec3) -> Vec3:
    """The field in tesla. Position and field are in Earth-fixed axes."""
    x, y, z = position_m
    equatorial = max(math.hypot(x, y), 1e-3)  # longitude needs a value at the poles too
    radius = math.hypot(equatorial, z)
    cos_colat, sin_colat = z / radius, equatorial / radius
    longitude = math.atan2(y, x)
    cos_lon, sin_lon = math.cos(longitude), math.sin(longitude)
    ratio = _REFERENCE_RADIUS_M / radius

    up = south = east = 0.0
    sectoral, sectoral_slope = 1.0, 0.0  # Schmidt's P(m, m) and its derivative by colatitude
    cos_m, sin_m = 1.0, 0.0  # of m times the longitude
    for m in range(degree + 1):
        if m > 0:
            factor = 1.0 if m == 1 else math.sqrt(1.0 - 0.5 / m)
            sectoral_slope = factor * (sin_colat * sectoral_slope + cos_colat * sectoral)
            sectoral *= factor * sin_colat
            cos_m, sin_m = cos_m * cos_lon - sin_m * sin_lon, sin_m * cos_lon + cos_m * sin_lon
        p, slope, p_before, slope_before = sectoral, sectoral_slope, 0.0, 0.0
        falloff = ratio ** (m + 2)
        for n in range(m, degree + 1):
            g, h = gauss[0, n, m], gauss[1, n, m]
            up += falloff * (n + 1) * (g * cos_m + h * sin_m) * p
            south -= falloff * (g * cos_m + h * sin_m) * slope
            east += falloff * m * (g * sin_m - h * cos_m) * p
            a, b = _RISE[n, m], _FALL[n, m]
            next_slope = a * (cos_colat * slope - sin_colat * p) - b * slope_before
            p, p_before = a * cos_colat * p - b * p_before, p
            slope, slope_before = next_slope, slope
            falloff *= ratio

    east /= sin_colat
    outward = up * sin_colat + south * cos_colat
    return Vec3(
        outward * cos_lon - east * sin_lon,
        outward * sin_lon + east * cos_lon,
        up * cos_colat - south * sin_colat,
    )
