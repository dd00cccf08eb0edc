"""The true torques from outside. The air and the light are not flight code's models of them."""

from adcs.compiled import kernel
from adcs.maths.matrix import apply_transposed
from adcs.maths.quaternion import Quat, to_matrix
from adcs.maths.vector import ZERO, Vec3, add, add_scaled, cross, dot, norm, scale, unit
from adcs.models.constants import EARTH_MU
from adcs.models.torques import Shape, airspeed, gravity_gradient_torque
from adcs.models.window import sunlight_suns
from sim.world.truth import Truth, World


@kernel
def outside_torque(
    world: World, truth: Truth, ahead_s: float, attitude: Quat, dipole: Vec3
) -> Vec3:
    """In body axes, at a moment within the flight step."""
    place, axes, shape = truth.place, to_matrix(attitude), world.shape
    fall = scale(-EARTH_MU * ahead_s / norm(place.position_m) ** 3, place.position_m)
    position = add_scaled(place.position_m, ahead_s, add_scaled(place.velocity_m_s, 0.5, fall))
    torque = gravity_gradient_torque(world.gradient_inertia, apply_transposed(axes, position))
    torque = add(torque, cross(dipole, apply_transposed(axes, place.field_t)))

    wind = apply_transposed(axes, add(airspeed(place), fall))
    drag_pa = 0.5 * shape.drag_coefficient * place.air_density_kg_m3 * dot(wind, wind)
    torque = add_scaled(torque, drag_pa, stream_torque(shape, unit(wind), 1.0, world.lift))
    light_pa = world.solar_pressure_pa * truth.sunlight * sunlight_suns(place)
    if light_pa > 0.0:
        sun, mirrored = apply_transposed(axes, unit(place.to_sun_m)), shape.reflectivity
        torque = add_scaled(torque, light_pa, stream_torque(shape, sun, 1 - mirrored, 2 * mirrored))
    return torque


@kernel
def stream_torque(shape: Shape, source: Vec3, absorbed: float, rebound: float) -> Vec3:
    """For a stream of air or light with a pressure of one, from the direction `source`.

    What a surface absorbs pushes it along the stream, and what rebounds, along its normal.
    """
    torque = ZERO
    for i in range(shape.plate_count):
        plate = shape.plates[i]
        cosine = dot(plate.normal, source)
        push = add_scaled(scale(absorbed, source), rebound * cosine, plate.normal)
        torque = add_scaled(torque, -plate.area_m2 * abs(cosine), cross(plate.centre_m, push))
    return torque
