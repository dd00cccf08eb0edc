"""Sunlight that a matt, spherical Earth throws back at the spacecraft, as a fan of rays."""

import math
from typing import Annotated

from adcs.compiled import Record, Table, kernel
from adcs.compiled.capacity import capacity
from adcs.maths.vector import ZERO, Vec3, cross, dot, norm, perpendicular, unit
from adcs.models.constants import EARTH_RADIUS_M
from adcs.models.window import Place, sunlight_suns

# What flight code expects of the albedo: its mean, its spread, and how soon the scene changes.
MEAN_ALBEDO, ALBEDO_SIGMA, ALBEDO_TIME_S = 0.3, 0.15, 400.0

RAYS = 64

_GOLDEN_ANGLE_RAD = math.pi * (3.0 - math.sqrt(5.0))
_TURN = (math.cos(_GOLDEN_ANGLE_RAD), math.sin(_GOLDEN_ANGLE_RAD))


class Ray(Record):
    """One ray of earthshine, in inertial axes."""

    light: Vec3  # toward the ground. Its length is the light in suns, if the ground were white
    ground: Vec3  # the unit vector from the Earth's centre to where it comes from


@kernel
def cast_rays(place: Place, rays: Table[Ray]) -> int:
    """Spread rays over the Earth's disc on a spiral, each for the same solid angle.

    Those from lit ground are put first, and counted.
    """
    up, sun = unit(place.position_m), unit(place.to_sun_m)
    radius = max(norm(place.position_m) / EARTH_RADIUS_M, 1.0)
    limb_cos = math.sqrt(1.0 - 1.0 / radius**2)
    if dot(up, sun) < -limb_cos:
        return 0
    side = cross(up, sun)
    side = unit(side) if norm(side) > 1e-6 else perpendicular(up)
    ahead, gap = cross(side, up), (1.0 - limb_cos) / len(rays)
    each_suns = 2.0 * gap * sunlight_suns(place)  # a solid angle of 2π gap, and a radiance of 1/π
    x, y, count = 1.0, 0.0, 0
    for i in range(len(rays)):
        down = 1.0 - (i + 0.5) * gap
        out = math.sqrt(1.0 - down * down)
        toward = -down * up + out * x * ahead + out * y * side
        distance = radius * down - math.sqrt(max(1.0 - (radius * out) ** 2, 0.0))
        ground = radius * up + distance * toward
        if dot(ground, sun) > 0.0:
            rays[count].light = each_suns * dot(ground, sun) * toward
            rays[count].ground = ground
            count += 1
        x, y = _TURN[0] * x - _TURN[1] * y, _TURN[1] * x + _TURN[0] * y
    return count


@kernel
def light_on(rays: Table[Ray], count: int, normal: Vec3, least_cosine: float) -> Vec3:
    """The sum of the rays that reach a flat cell. It reads the part along its normal."""
    total = ZERO
    for i in range(count):
        light = rays[i].light
        along = dot(light, normal)
        reaches = (along > 0.0) & (along * along > least_cosine**2 * dot(light, light))
        total += (1.0 if reaches else 0.0) * light
    return total


class Earthshine(Record):
    """Flight code's fan."""

    count: int
    rays: Annotated[Table[Ray], capacity("rays", RAYS)]
