"""Series for the angles that every step meets, where C's functions would take most of the time."""

import math

import numpy as np

from adcs.compiled import kernel

_COSINE = tuple((-1.0) ** k / math.factorial(2 * k) for k in range(9))
_SINE = tuple((-1.0) ** k / math.factorial(2 * k + 1) for k in range(9))
_ARCTANGENT = tuple((-1.0) ** k / (2 * k + 1) for k in range(9))
_EIGHTHS_RAD = np.array([math.atan(k / 8) for k in range(9)])


@kernel
def _series(terms: tuple[float, ...], x: float) -> float:
    """A polynomial of degree eight, by Estrin's scheme, whose halves are worked out together."""
    a, b, c, d, e, f, g, h, i = terms
    square = x * x
    high = (e + f * x) + square * ((g + h * x) + square * i)
    return (a + b * x) + square * ((c + d * x) + square * high)


@kernel
def cos_sin(angle_rad: float) -> tuple[float, float]:
    """Within 2e-15 over a turn either way. They are those of a quarter of it, doubled twice."""
    if not abs(angle_rad) <= math.tau:
        return math.cos(angle_rad), math.sin(angle_rad)
    beyond = math.copysign(math.tau, angle_rad) if abs(angle_rad) > math.pi else 0.0
    x = 0.25 * (angle_rad - beyond)
    cos, sin = _series(_COSINE, x * x), x * _series(_SINE, x * x)
    cos, sin = 1.0 - 2.0 * sin * sin, 2.0 * sin * cos
    return 1.0 - 2.0 * sin * sin, 2.0 * sin * cos


@kernel
def arctangent(y: float, x: float) -> float:
    """`math.atan2`, to rounding. Past 7°, the series starts from the nearest eighth of a slope."""
    if abs(y) < 0.125 * x:
        return _small_arctangent(y / x)
    if not 1e-300 < abs(x) + abs(y) < 1e300:
        return math.atan2(y, x)
    rise, run = min(abs(x), abs(y)), max(abs(x), abs(y))
    eighths = int(8.0 * rise / run + 0.5)
    near = 0.125 * eighths
    angle = _EIGHTHS_RAD[eighths] + _small_arctangent((rise - near * run) / (run + near * rise))
    angle = 0.5 * math.pi - angle if abs(y) > abs(x) else angle
    return math.copysign(math.pi - angle if x < 0.0 else angle, y)


@kernel
def _small_arctangent(slope: float) -> float:
    return slope * _series(_ARCTANGENT, slope * slope)
