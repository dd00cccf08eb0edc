"""Air density by altitude: Vallado's piecewise exponential model."""

import math

import numpy as np

from adcs.compiled import kernel
from adcs.compiled.records import Floats
from adcs.maths.vector import Vec3, norm
from adcs.models.constants import EARTH_FLATTENING, EARTH_RADIUS_M

_DENSITY_KG_M3_BY_ALTITUDE_KM = {
    80: 1.905e-5,
    100: 5.297e-7,
    120: 2.438e-8,
    150: 2.070e-9,
    200: 2.789e-10,
    250: 7.248e-11,
    300: 2.418e-11,
    350: 9.518e-12,
    400: 3.725e-12,
    450: 1.585e-12,
    500: 6.967e-13,
    600: 1.454e-13,
    700: 3.614e-14,
    800: 1.170e-14,
    900: 5.245e-15,
    1000: 3.019e-15,
}
_ALTITUDES_KM = np.array(list(_DENSITY_KG_M3_BY_ALTITUDE_KM), float)
_LOG_DENSITIES = np.log(list(_DENSITY_KG_M3_BY_ALTITUDE_KM.values()))
_TOP_SCALE_HEIGHT_KM = 268.0


def altitudes_km(positions_m: Floats) -> Floats:
    """Above the ellipsoid, for each row of Earth-centred positions."""
    radius = np.linalg.norm(positions_m, axis=-1)
    ground = EARTH_RADIUS_M * (1.0 - EARTH_FLATTENING * (positions_m[..., 2] / radius) ** 2)
    return (radius - ground) / 1e3


def air_density(positions_m: Floats) -> Floats:
    """kg/m³ at each row of Earth-centred positions. Solar activity is not modelled."""
    altitude_km = altitudes_km(positions_m)
    above_table = np.maximum(altitude_km - _ALTITUDES_KM[-1], 0.0) / _TOP_SCALE_HEIGHT_KM
    return np.exp(np.interp(altitude_km, _ALTITUDES_KM, _LOG_DENSITIES) - above_table)


@kernel
def air_density_at(position_m: Vec3) -> float:
    """`air_density` at one position, for compiled code."""
    radius = norm(position_m)
    ground = EARTH_RADIUS_M * (1.0 - EARTH_FLATTENING * (position_m[2] / radius) ** 2)
    altitude_km = max((radius - ground) / 1e3, _ALTITUDES_KM[0])
    for i in range(len(_ALTITUDES_KM) - 1):
        if altitude_km < _ALTITUDES_KM[i + 1]:
            part = (altitude_km - _ALTITUDES_KM[i]) / (_ALTITUDES_KM[i + 1] - _ALTITUDES_KM[i])
            return math.exp((1.0 - part) * _LOG_DENSITIES[i] + part * _LOG_DENSITIES[i + 1])
    return math.exp(_LOG_DENSITIES[-1] - (altitude_km - _ALTITUDES_KM[-1]) / _TOP_SCALE_HEIGHT_KM)
