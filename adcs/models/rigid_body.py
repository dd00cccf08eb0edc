"""The motion of a rigid body that carries wheels."""

from adcs.compiled import Record, inline_kernel, kernel
from adcs.maths.matrix import Mat3, apply, times
from adcs.maths.quaternion import Quat, from_rotation_vector, multiply, normalise
from adcs.maths.vector import Vec3, add, add_scaled, cross, scale, subtract


class Body(Record):
    """Two ways of counting the wheels give the same equations.

    With their spin inertia in `inertia`, wheel momentum is relative to the body, as tachometers
    give it. Without, wheel momentum is relative to inertial space, and its rate is motor torque.
    """

    inertia: Mat3
    inverse_inertia: Mat3


@kernel
def angular_acceleration(body: Body, rate: Vec3, wheel_momentum: Vec3, torque: Vec3) -> Vec3:
    """Euler's equation. `torque` is all that acts on the body, the wheels' reaction included."""
    momentum = add(apply(body.inertia, rate), wheel_momentum)
    return apply(body.inverse_inertia, subtract(torque, cross(rate, momentum)))


@kernel
def _net_torque(torque: Vec3, rate: Vec3, momentum: Vec3) -> Vec3:
    """torque − rate × momentum, spelt out so that each product fuses with its sum."""
    (x, y, z), (p, q, r), (a, b, c) = torque, rate, momentum
    return (x - q * c + r * b, y - r * a + p * c, z - p * b + q * a)


@kernel
def _plus_applied(start: Vec3, m: Mat3, v: Vec3) -> Vec3:
    """start + mᵀ v"""
    return add_scaled(add_scaled(add_scaled(start, v[0], m[0]), v[1], m[1]), v[2], m[2])


@inline_kernel
def integrate(
    body: Body, rate: Vec3, momentum: Vec3, wheel_torque: Vec3, external_torque: Vec3, dt: float
) -> tuple[Vec3, Vec3, Vec3]:
    """One RK4 step with both torques held, in body axes. Returns the turn, rate and momentum.

    `momentum` is the body's and the wheels' together. The turn is Munthe-Kaas's, of the same
    order: a rotation vector from the stages' rates, with the coning term.
    """
    half, torque = 0.5 * dt, subtract(external_torque, wheel_torque)
    to_rate, midway = times(half, body.inverse_inertia), add_scaled(momentum, half, wheel_torque)
    end = add_scaled(momentum, dt, wheel_torque)

    first = _net_torque(torque, rate, momentum)
    early = _plus_applied(rate, to_rate, first)
    second = _net_torque(torque, early, add_scaled(midway, half, first))
    late = _plus_applied(rate, to_rate, second)
    third = _net_torque(torque, late, add_scaled(midway, half, second))
    last = _plus_applied(rate, to_rate, add(third, third))
    fourth = _net_torque(torque, last, add_scaled(end, dt, third))

    twice_mean = add_scaled(scale(1 / 3, add_scaled(first, 2.0, add(second, third))), 1 / 3, fourth)
    swept = add_scaled(add_scaled(add(rate, last), 2.0, add(early, late)), half, cross(rate, last))
    return (
        scale(dt / 6.0, swept),
        _plus_applied(rate, to_rate, twice_mean),
        add_scaled(end, half, twice_mean),
    )


@kernel
def propagate(
    body: Body,
    attitude: Quat,
    rate: Vec3,
    wheel_momentum: Vec3,
    wheel_torque: Vec3,
    external_torque: Vec3,
    dt: float,
) -> tuple[Quat, Vec3]:
    """The attitude and the rate after one step of `integrate`.

    `wheel_momentum` is that at the start, and grows at `wheel_torque`; the body feels the opposite.
    """
    momentum = add(apply(body.inertia, rate), wheel_momentum)
    turn, rate, _ = integrate(body, rate, momentum, wheel_torque, external_torque, dt)
    return normalise(multiply(attitude, from_rotation_vector(turn))), rate
