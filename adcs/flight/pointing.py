"""What a pointing asks for: directions in inertial axes, and the attitude that meets them."""

import math

from adcs.compiled import kernel
from adcs.config import Aim, Pointing
from adcs.maths.matrix import Mat3
from adcs.maths.quaternion import Quat, from_rotation_vector, multiply, rotate, shortest_rotation
from adcs.maths.trigonometry import arctangent
from adcs.maths.vector import Vec3, cross, dot, norm, unit
from adcs.models.window import Place


@kernel
def direction_of(aim: int, given: Vec3, place: Place, earth_axes: Mat3) -> Vec3:
    """A unit vector. `given` is an inertial direction, or a place in Earth-fixed axes."""
    if aim == Aim.SUN:
        given = place.to_sun_m
    elif aim == Aim.NADIR:
        given = -place.position_m
    elif aim == Aim.VELOCITY:
        given = place.velocity_m_s
    elif aim == Aim.ORBIT_NORMAL:
        given = cross(place.position_m, place.velocity_m_s)
    elif aim == Aim.FIELD:
        given = place.field_t
    elif aim == Aim.GROUND:
        given = earth_axes @ given - place.position_m
    return unit(given)


@kernel
def elevation_sine(pointing: Pointing, place: Place, earth_axes: Mat3) -> float:
    """The sine of the spacecraft's elevation from the pointing's place on the ground."""
    toward = direction_of(Aim.GROUND.value, pointing.site_m, place, earth_axes)
    return -dot(toward, earth_axes @ pointing.zenith)


@kernel
def first_direction(pointing: Pointing, place: Place, earth_axes: Mat3) -> Vec3:
    given = pointing.site_m if pointing.at == Aim.GROUND else pointing.direction
    return direction_of(pointing.at, given, place, earth_axes)


@kernel
def aimed(
    pointing: Pointing,
    place: Place,
    earth_axes: Mat3,
    near: Quat,
    roll_rad: float,
    extra_rad: float,
) -> Quat:
    """Turn the axis of `near` onto its direction, and then roll by at most `roll_rad`.

    Where the two directions align, the best roll flips in an instant. The limit spreads that out.
    The second axis is aimed `extra_rad` past its direction.
    """
    first = first_direction(pointing, place, earth_axes)
    attitude = multiply(shortest_rotation(rotate(near, pointing.axis), first), near)
    if pointing.second_at == Aim.FREE:
        return attitude
    given = pointing.site_m if pointing.second_at == Aim.GROUND else pointing.second_direction
    wanted = cross(first, direction_of(pointing.second_at, given, place, earth_axes))
    if norm(wanted) < 1e-9:
        return attitude
    present = cross(first, rotate(attitude, pointing.second_axis))
    roll = arctangent(dot(first, cross(present, wanted)), dot(present, wanted)) + extra_rad
    roll -= math.tau * round(roll / math.tau)
    return multiply(from_rotation_vector(max(min(roll, roll_rad), -roll_rad) * first), attitude)
