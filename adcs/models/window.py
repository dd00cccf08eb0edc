"""A window of the ephemeris, and its interpolation inside the compiled step.

Knots lie on a grid anchored at the start of the run, so a value does not depend on how the run is
cut into pieces.
"""

import math
from typing import Annotated

from adcs.compiled import Record, Table, kernel
from adcs.compiled.capacity import capacity
from adcs.maths.matrix import Mat3
from adcs.maths.quaternion import Quat
from adcs.maths.trigonometry import cos_sin
from adcs.maths.vector import Vec3, angle_between, cross, dot, norm
from adcs.models.constants import AU_M, EARTH_RADIUS_M, EARTH_RATE_RAD_S, SUN_RADIUS_M

KNOT_SPACING_S = 30.0
INTERVALS = 256
WINDOW_S = INTERVALS * KNOT_SPACING_S
KNOTS = INTERVALS + 3  # the cubic needs one knot before an interval and two after its start
MARGIN = 12  # further knots at each end, for a spacecraft that is ahead of its orbit or behind it


class Place(Record):
    """Where the spacecraft is and what surrounds it, in GCRS axes."""

    position_m: Vec3
    velocity_m_s: Vec3
    to_sun_m: Vec3
    field_t: Vec3
    air_density_kg_m3: float


class Window(Record):
    """Serves times from `start_s` to `end_s`, which comes early only if the orbit fails."""

    start_s: float
    end_s: float
    margin: int  # of knots, by which it serves earlier times too
    elements_s: float  # the epoch of the orbit's elements
    earth_to_gcrs: Mat3  # from Earth-fixed axes, at `start_s`
    knots: Annotated[Table[Place], capacity("knots", KNOTS + 2 * MARGIN)]


@kernel
def _mix(weights: Quat, a: Vec3, b: Vec3, c: Vec3, d: Vec3) -> Vec3:
    return weights[0] * a + weights[1] * b + weights[2] * c + weights[3] * d


@kernel
def look_up(window: Window, time_s: float, place: Place) -> bool:
    """Cubic Lagrange interpolation. Outside the window, gives its nearer end and returns False.

    The knot before its start serves readings that come late.
    """
    first_s = window.start_s - window.margin * KNOT_SPACING_S
    inside = first_s - KNOT_SPACING_S <= time_s <= window.end_s
    if not inside:
        time_s = window.end_s if time_s > window.end_s else first_s
    position = (time_s - first_s) / KNOT_SPACING_S
    i = max(min(int(position), INTERVALS + 2 * window.margin - 1), 0)
    x = position - i
    w = (
        -x * (x - 1.0) * (x - 2.0) * (1 / 6),
        (x + 1.0) * (x - 1.0) * (x - 2.0) / 2.0,
        -(x + 1.0) * x * (x - 2.0) / 2.0,
        (x + 1.0) * x * (x - 1.0) * (1 / 6),
    )
    a, b, c, d = window.knots[i], window.knots[i + 1], window.knots[i + 2], window.knots[i + 3]
    place.position_m = _mix(w, a.position_m, b.position_m, c.position_m, d.position_m)
    place.velocity_m_s = _mix(w, a.velocity_m_s, b.velocity_m_s, c.velocity_m_s, d.velocity_m_s)
    place.to_sun_m = _mix(w, a.to_sun_m, b.to_sun_m, c.to_sun_m, d.to_sun_m)
    place.field_t = _mix(w, a.field_t, b.field_t, c.field_t, d.field_t)
    place.air_density_kg_m3 = (1.0 - x) * b.air_density_kg_m3 + x * c.air_density_kg_m3
    return inside


@kernel
def earth_angular_radius(place: Place) -> float:
    return math.asin(min(EARTH_RADIUS_M / norm(place.position_m), 1.0))


@kernel
def earth_axes(window: Window, time_s: float) -> Mat3:
    """The rotation from Earth-fixed axes into GCRS."""
    cos, sin = cos_sin(EARTH_RATE_RAD_S * (time_s - window.start_s))
    return window.earth_to_gcrs @ Mat3((cos, -sin, 0.0), (sin, cos, 0.0), (0.0, 0.0, 1.0))


@kernel
def sunlight_suns(place: Place) -> float:
    """The strength of full sunlight, over that at 1 AU."""
    return AU_M**2 / dot(place.to_sun_m, place.to_sun_m)


@kernel
def sun_above_limb(place: Place) -> float:
    """The angle from the Earth's edge to the Sun's centre, negative behind the Earth."""
    from_nadir = angle_between(-place.position_m, place.to_sun_m)
    return from_nadir - earth_angular_radius(place)


@kernel
def illumination(place: Place) -> float:
    """The part of the Sun's disc that a spherical Earth leaves in view, from 0 to 1."""
    position, to_sun = place.position_m, place.to_sun_m
    along, square = dot(position, to_sun), dot(position, position)
    if along > 0.0:
        return 1.0
    # The Earth looks so much larger than the Sun that its limb is a straight edge across it.
    # The Sun's centre is x of its own radii above the line that grazes the limb.
    across, to_limb_m2 = cross(position, to_sun), max(square - EARTH_RADIUS_M**2, 0.0)
    x = math.sqrt(dot(across, across) * to_limb_m2) + along * EARTH_RADIUS_M
    x /= square * SUN_RADIUS_M
    if abs(x) >= 1.0:
        return 1.0 if x > 0.0 else 0.0
    return 0.5 + (math.asin(x) + x * math.sqrt(1.0 - x * x)) / math.pi
