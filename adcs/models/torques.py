"""Torques from the environment, in body axes."""

from typing import Annotated

from adcs.compiled import Record, Table, kernel
from adcs.maths.matrix import Mat3
from adcs.maths.vector import ZERO, Vec3, cross, dot, norm
from adcs.models.constants import EARTH_MU, EARTH_RATE_RAD_S
from adcs.models.window import Place

MAX_PANELS = 8


class Plate(Record):
    """A flat surface that is exposed on both sides. Plates do not shade one another."""

    centre_m: Vec3  # from the centre of mass
    normal: Vec3
    area_m2: float


class Shape(Record):
    """A box, which takes the same torques as three plates through its middle, and its panels."""

    drag_coefficient: float
    reflectivity: float
    plate_count: int
    plates: Annotated[Table[Plate], 3 + MAX_PANELS]


@kernel
def gravity_gradient_torque(inertia: Mat3, position_body_m: Vec3) -> Vec3:
    """The gravity-gradient torque of a point-mass Earth."""
    strength = 3.0 * EARTH_MU / norm(position_body_m) ** 5
    return strength * cross(position_body_m, inertia @ position_body_m)


@kernel
def airspeed(place: Place) -> Vec3:
    """Velocity through air that turns with the Earth, in inertial axes."""
    return place.velocity_m_s - cross(Vec3(0.0, 0.0, EARTH_RATE_RAD_S), place.position_m)


@kernel
def aerodynamic_torque(shape: Shape, density_kg_m3: float, airspeed_body_m_s: Vec3) -> Vec3:
    """The torque of drag, which on each plate is along the flow and by the area that it shows."""
    moment = ZERO
    for i in range(shape.plate_count):
        plate = shape.plates[i]
        swept = plate.area_m2 * abs(dot(plate.normal, airspeed_body_m_s))
        moment += swept * plate.centre_m
    return -0.5 * shape.drag_coefficient * density_kg_m3 * cross(moment, airspeed_body_m_s)
