"""What changes slowly: the tilt of the Earth's axis, its rotation angle, and the Sun's place."""

import functools
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np
from skyfield.api import load
from skyfield.nutationlib import iau2000b_radians
from skyfield.sgp4lib import TEME, theta_GMST1982

from adcs.compiled.records import Floats
from adcs.models.constants import AU_M

_J2000_JD = 2451545.0
_POSIX_ORIGIN_JD = 2440587.5


class Sky(NamedTuple):
    """The sky at the two ends of a span of some hours. Straight lines join them well enough."""

    times: Any  # skyfield's
    teme_to_gcrs: Floats
    earth_angle_rad: float  # from TEME to Earth-fixed axes, at the first end


@functools.cache
def _timescale() -> Any:
    return load.timescale(builtin=True)


@functools.lru_cache(maxsize=64)
def sky_over(start: datetime, span_s: float) -> Sky:
    times = _timescale().from_datetimes([start, start + timedelta(seconds=span_s)])
    times._nutation_angles_radians = iau2000b_radians(times)  # the short series is within 1 mas
    angles, _ = theta_GMST1982(times.whole, times.ut1_fraction)
    return Sky(times, TEME.rotation_at(times).transpose(2, 1, 0), float(angles[0]))


def ut1_less_utc_s(when: datetime) -> float:
    return float(_timescale().from_datetime(when).dut1)


def julian_date(when: datetime) -> tuple[float, float]:
    """Whole and fractional parts, counting UTC days of 86,400 s as SGP4 does."""
    days, seconds = divmod(when.replace(microsecond=0).timestamp(), 86400.0)
    return _POSIX_ORIGIN_JD + days, (seconds + 1e-6 * when.microsecond) / 86400.0


def almanac_sun(sky: Sky) -> Floats:
    """The Sun from the Earth's centre in GCRS, by the Astronomical Almanac's short series."""
    days = sky.times.tt - _J2000_JD
    anomaly = np.radians(357.528 + 0.9856003 * days)
    centre_deg = 1.915 * np.sin(anomaly) + 0.020 * np.sin(2.0 * anomaly)
    longitude = np.radians(280.460 + 0.9856474 * days + centre_deg)
    obliquity = np.radians(23.439 - 4e-7 * days)
    distance_m = AU_M * (1.00014 - 0.01671 * np.cos(anomaly) - 0.00014 * np.cos(2.0 * anomaly))
    of_date = distance_m * np.array(
        [
            np.cos(longitude),
            np.cos(obliquity) * np.sin(longitude),
            np.sin(obliquity) * np.sin(longitude),
        ]
    )
    return np.einsum("tij,jt->ti", sky.teme_to_gcrs, of_date)
