"""The motion of a rigid body that carries wheels."""

from adcs.compiled import Record, kernel
from adcs.maths.matrix import Mat3
from adcs.maths.quaternion import Quat, multiply, normalise
from adcs.maths.vector import Vec3, cross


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
    momentum = body.inertia @ rate + wheel_momentum
    return body.inverse_inertia @ (torque - cross(rate, momentum))


@kernel
def attitude_rate(attitude: Quat, rate: Vec3) -> Quat:
    return multiply(attitude, (0.0, 0.5 * rate[0], 0.5 * rate[1], 0.5 * rate[2]))


@kernel
def nudge(q: Quat, dt: float, slope: Quat) -> Quat:
    """q + dt · slope, not normalised."""
    return (q[0] + dt * slope[0], q[1] + dt * slope[1], q[2] + dt * slope[2], q[3] + dt * slope[3])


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
    """One RK4 step with both torques held, in body axes.

    `wheel_momentum` is that at the start, and grows at `wheel_torque`; the body feels the opposite.
    """
    torque = external_torque - wheel_torque
    half = 0.5 * dt
    midway = wheel_momentum + half * wheel_torque
    end = wheel_momentum + dt * wheel_torque

    w1 = rate
    dw1 = angular_acceleration(body, w1, wheel_momentum, torque)
    w2 = rate + half * dw1
    dw2 = angular_acceleration(body, w2, midway, torque)
    w3 = rate + half * dw2
    dw3 = angular_acceleration(body, w3, midway, torque)
    w4 = rate + dt * dw3
    dw4 = angular_acceleration(body, w4, end, torque)

    dq1 = attitude_rate(attitude, w1)
    dq2 = attitude_rate(nudge(attitude, half, dq1), w2)
    dq3 = attitude_rate(nudge(attitude, half, dq2), w3)
    dq4 = attitude_rate(nudge(attitude, dt, dq3), w4)

    dq = nudge(nudge(dq1, 1.0, dq4), 2.0, nudge(dq2, 1.0, dq3))
    dw = dw1 + dw4 + 2.0 * (dw2 + dw3)
    return normalise(nudge(attitude, dt / 6.0, dq)), rate + dt / 6.0 * dw
