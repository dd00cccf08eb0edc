"""Learn each panel's true tilt from the readings that are unfolded in it.

A wrong tilt is a steady error. Treated as noise it would drag the estimate along, until healthy
sensors were outside the gate. So each panel has a one-state Kalman filter, and its readings count
for little, in the direction that the tilt moves them, until that filter has settled.
"""

import math

from adcs.compiled import Record, kernel
from adcs.estimation.observation import Observation
from adcs.maths.vector import Vec3, add_scaled, cross, dot, scale, unit
from fdir.mirrors import Rectangle

_CORRELATED_S = 150.0  # the attitude's error, and the tilt's, stay alike for about so long
_WALK_RAD = math.radians(1e-4)  # in a second, as the panel warms and cools
_TELLING_TILT_RAD = math.radians(0.3)
_LEAST_DOUBT_RAD = math.radians(0.05)


class Tilt(Record):
    angle_rad: float  # about the hinge, from the design
    variance: float


@kernel
def tilted_normal(panel: Rectangle, tilt: Tilt) -> Vec3:
    """A small learned tilt may be the attitude's error, so the design's value then stands."""
    square = tilt.angle_rad**2
    angle_rad = tilt.angle_rad * square / (square + _TELLING_TILT_RAD**2)
    return unit(add_scaled(panel.normal, angle_rad, cross(unit(panel.half_v_m), panel.normal)))


@kernel
def image_per_tilt(panel: Rectangle, normal: Vec3, direction: Vec3) -> Vec3:
    """How a direction's mirror image moves as the panel turns about its hinge."""
    lean = cross(unit(panel.half_v_m), normal)
    moved = add_scaled(scale(dot(direction, lean), normal), dot(direction, normal), lean)
    return scale(-2.0, moved)


@kernel
def tilt_doubt(tilt: Tilt, readings: float) -> float:
    """The noise that, over so many readings, leaves as much doubt as the tilt's error does."""
    return math.sqrt(readings * tilt.variance + _LEAST_DOUBT_RAD**2)


@kernel
def correlated_readings(period_s: float) -> float:
    return max(_CORRELATED_S / period_s, 1.0)


@kernel
def learn_tilt(
    tilt: Tilt, seen: Observation, per_tilt: Vec3, attitude_variance: float, period_s: float
) -> None:
    """Update from the residual of a reading that was unfolded with the present tilt."""
    tilt.variance += _WALK_RAD**2 * period_s
    leverage = dot(per_tilt, per_tilt)
    noise = seen.variance + correlated_readings(period_s) * attitude_variance
    gain = tilt.variance / (leverage * tilt.variance + noise)
    tilt.angle_rad -= gain * dot(per_tilt, seen.residual)
    tilt.variance *= 1.0 - gain * leverage
