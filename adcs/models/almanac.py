"""The Earth's orientation and the Sun's place from short series, for a computer with no tables."""

import math

from adcs.compiled import kernel
from adcs.maths.matrix import Mat3
from adcs.maths.vector import Vec3
from adcs.models.constants import AU_M

_J2000_UNIX_S = 946728000.0
_TT_LESS_UTC_S = 69.184  # a leap second moves the Sun by 0.04 arcseconds
_CENTURY_S = 36525 * 86400.0
_ARCSEC = math.radians(1.0 / 3600.0)


@kernel
def about_z(angle_rad: float) -> Mat3:
    cos, sin = math.cos(angle_rad), math.sin(angle_rad)
    return Mat3((cos, -sin, 0.0), (sin, cos, 0.0), (0.0, 0.0, 1.0))


@kernel
def _about_x(angle_rad: float) -> Mat3:
    cos, sin = math.cos(angle_rad), math.sin(angle_rad)
    return Mat3((1.0, 0.0, 0.0), (0.0, cos, -sin), (0.0, sin, cos))


@kernel
def teme_to_gcrs(unix_s: float) -> Mat3:
    """IAU 2006 precession in Fukushima and Williams's angles, and nutation's four largest terms."""
    t = (unix_s + _TT_LESS_UTC_S - _J2000_UNIX_S) / _CENTURY_S
    node = math.radians(125.04452 - 1934.136261 * t)
    sun, moon = math.radians(560.933 + 72001.5396 * t), math.radians(436.633 + 962535.7626 * t)
    in_longitude = -17.20 * math.sin(node) + 0.21 * math.sin(2.0 * node)
    in_longitude -= 1.32 * math.sin(sun) + 0.23 * math.sin(moon)
    in_obliquity = 9.20 * math.cos(node) - 0.09 * math.cos(2.0 * node)
    in_obliquity += 0.57 * math.cos(sun) + 0.10 * math.cos(moon)

    gamma = _ARCSEC * (-0.052928 + t * (10.556378 + 0.4932044 * t))
    phi = _ARCSEC * (84381.412819 + t * (-46.811016 + 0.0511268 * t))
    psi = _ARCSEC * (-0.041775 + t * (5038.481484 + 1.5584175 * t) + in_longitude)
    epsilon = _ARCSEC * (84381.406 - 46.836769 * t + in_obliquity)
    equinoxes = _ARCSEC * in_longitude * math.cos(epsilon)
    from_ecliptic = about_z(gamma) @ _about_x(phi) @ about_z(-psi)
    return from_ecliptic @ _about_x(-epsilon) @ about_z(equinoxes)


@kernel
def earth_angle_rad(ut1_unix_s: float) -> float:
    """The angle from TEME to Earth-fixed axes: Greenwich mean sidereal time of 1982."""
    since_s = ut1_unix_s - _J2000_UNIX_S
    t = since_s / _CENTURY_S
    gained_s = 67310.54841 + t * (8640184.812866 + t * (0.093104 - 6.2e-6 * t))
    return math.tau * ((since_s % 86400.0 + gained_s) / 86400.0 % 1.0)


@kernel
def sun_of_date_m(unix_s: float) -> Vec3:
    """The Sun from the Earth's centre, by the Astronomical Almanac's short series."""
    days = (unix_s + _TT_LESS_UTC_S - _J2000_UNIX_S) / 86400.0
    anomaly = math.radians(357.528 + 0.9856003 * days)
    centre_deg = 1.915 * math.sin(anomaly) + 0.020 * math.sin(2.0 * anomaly)
    longitude = math.radians(280.460 + 0.9856474 * days + centre_deg)
    obliquity = math.radians(23.439 - 4e-7 * days)
    distance_m = AU_M * (1.00014 - 0.01671 * math.cos(anomaly) - 0.00014 * math.cos(2.0 * anomaly))
    along_m, across_m = distance_m * math.cos(longitude), distance_m * math.sin(longitude)
    return Vec3(along_m, math.cos(obliquity) * across_m, math.sin(obliquity) * across_m)
