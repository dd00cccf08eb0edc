"""The geometry of sunlight that a flat panel throws onto a sensor's aperture."""

from typing import Annotated

from adcs.compiled import Record, Table, kernel
from adcs.maths.vector import Vec3, cross, dot, mirror_image, norm
from adcs.models.torques import MAX_PANELS


class Rectangle(Record):
    """A rectangle in body axes, with corners at centre ± half_u ± half_v. `normal` is its face."""

    centre_m: Vec3
    half_u_m: Vec3
    half_v_m: Vec3
    normal: Vec3


class Mirrors(Record):
    """The panels that can mirror the Sun. Each is hinged along its `half_v_m`."""

    count: int
    panels: Annotated[Table[Rectangle], MAX_PANELS]


@kernel
def sees(aperture: Rectangle, panel: Rectangle, direction: Vec3) -> bool:
    """Whether a ray from some point of the aperture, along `direction`, meets the panel's face.

    The differences between panel points, aperture points and points of the ray fill a zonotope with
    five generators. Its faces are normal to pairs of them, so ten slab tests are exact.
    """
    if dot(direction, panel.normal) >= 0.0 or dot(direction, aperture.normal) <= 0.0:
        return False
    apart = panel.centre_m - aperture.centre_m
    u, v = panel.half_u_m, panel.half_v_m
    distance_m = dot(apart, panel.normal) / dot(direction, panel.normal)
    hit = distance_m * direction - apart
    if distance_m > 0.0 and abs(dot(hit, u)) < dot(u, u) and abs(dot(hit, v)) < dot(v, v):
        return True  # as usual, the ray from the aperture's centre does
    reach = norm(apart) + _size(panel) + _size(aperture)
    half_ray = 0.5 * reach * direction
    offset = apart - half_ray
    edges = (half_ray, u, v, aperture.half_u_m, aperture.half_v_m)
    for i in range(len(edges)):
        for j in range(i + 1, len(edges)):
            axis = cross(edges[i], edges[j])
            extent = 0.0
            for edge in edges:
                extent += abs(dot(axis, edge))
            if abs(dot(axis, offset)) > extent:
                return False
    return True


@kernel
def _size(rectangle: Rectangle) -> float:
    return norm(rectangle.half_u_m) + norm(rectangle.half_v_m)


@kernel
def reflecting_panel(
    mirrors: Mirrors, aperture: Rectangle, cos_half_angle: float, sun_body: Vec3
) -> int:
    """The first panel whose image of the Sun is in the sensor's view, or −1."""
    for i in range(mirrors.count):
        panel = mirrors.panels[i]
        image = mirror_image(sun_body, panel.normal)
        if dot(image, aperture.normal) >= cos_half_angle and sees(aperture, panel, image):
            return i
    return -1


@kernel
def faces(aperture: Rectangle, panel: Rectangle) -> bool:
    """Whether part of the panel's face is in front of the aperture, as any reflection needs."""
    apart, out = panel.centre_m - aperture.centre_m, aperture.normal
    ahead = dot(apart, out) + abs(dot(panel.half_u_m, out)) + abs(dot(panel.half_v_m, out))
    return ahead > 0.0 and dot(apart, panel.normal) < _size(aperture)
