"""The true torques from outside. The air and the light are not flight code's models of them."""

from adcs.compiled import kernel
from adcs.maths.quaternion import Quat, to_matrix
from adcs.maths.vector import ZERO, Vec3, cross, dot, norm, unit
from adcs.models.constants import EARTH_MU
from adcs.models.torques import Shape, airspeed, gravity_gradient_torque
from adcs.models.window import sunlight_suns
from sim.world.truth import Truth, World


@kernel
def outside_torque(
    world: World, truth: Truth, ahead_s: float, attitude: Quat, dipole: Vec3
) -> Vec3:
    """The torque from outside, in body axes, at a moment within the flight step."""
    place, axes, shape = truth.place, to_matrix(attitude), world.shape
    fall = -EARTH_MU * ahead_s / norm(place.position_m) ** 3 * place.position_m
    position = place.position_m + ahead_s * (place.velocity_m_s + 0.5 * fall)
    torque = gravity_gradient_torque(world.gradient_inertia, axes.T @ position)
    torque += cross(dipole, axes.T @ place.field_t)

    wind = axes.T @ (airspeed(place) + fall)
    drag_pa = 0.5 * shape.drag_coefficient * place.air_density_kg_m3 * dot(wind, wind)
    torque += drag_pa * stream_torque(shape, unit(wind), 1.0, world.lift)
    light_pa = world.solar_pressure_pa * truth.sunlight * sunlight_suns(place)
    if light_pa > 0.0:
        sun, mirrored = axes.T @ unit(place.to_sun_m), shape.reflectivity
        torque += light_pa * stream_torque(shape, sun, 1 - mirrored, 2 * mirrored)
    return torque


@kernel
def stream_torque(shape: Shape, source: Vec3, absorbed: float, rebound: float) -> Vec3:
    """The torque of a stream of air or light with a pressure of one, from direction `source`.

    What a surface absorbs pushes it along the stream, and what rebounds, along its normal.
    """
    torque = ZERO
    for i in range(shape.plate_count):
        plate = shape.plates[i]
        cosine = dot(plate.normal, source)
        push = absorbed * source + rebound * cosine * plate.normal
        torque -= plate.area_m2 * abs(cosine) * cross(plate.centre_m, push)
    return torque
