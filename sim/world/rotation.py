"""Euler's equations in principal axes, where a stage of RK4 is two operations deep."""

import numpy as np

from adcs.compiled import Record, kernel
from adcs.compiled.records import Floats
from adcs.maths.matrix import Mat3
from adcs.maths.vector import Vec3, cross


class Rotor(Record):
    """A rigid body, with its equations' coefficients for half of a substep of `dt_s`."""

    dt_s: float
    axes: Mat3  # from principal axes to body axes
    gain: Vec3  # the change of rate for a unit of torque
    coupling: Vec3  # and for a unit product of the other two rates


def principal_rotor(inertia: Floats, dt_s: float) -> Rotor:
    moments, axes = np.linalg.eigh(inertia)
    gain = 0.5 * dt_s / moments
    coupling = gain * (np.roll(moments, -1) - np.roll(moments, -2))
    return Rotor(dt_s=dt_s, axes=axes * np.sign(np.linalg.det(axes)), gain=gain, coupling=coupling)


@kernel
def _half_change(rotor: Rotor, rate: Vec3, wheel_momentum: Vec3, torque: Vec3) -> Vec3:
    """The change of the rate in half a substep, at its present slope."""
    (p, q, r), (a, b, c), (x, y, z) = rate, wheel_momentum, rotor.gain
    return Vec3(
        x * torque[0] + r * (x * b) + q * (-(x * c) + rotor.coupling[0] * r),
        y * torque[1] + p * (y * c) + r * (-(y * a) + rotor.coupling[1] * p),
        z * torque[2] + q * (z * a) + p * (-(z * b) + rotor.coupling[2] * q),
    )


@kernel
def substep(
    rotor: Rotor, rate: Vec3, wheel_momentum: Vec3, wheel_torque: Vec3, external_torque: Vec3
) -> tuple[Vec3, Vec3, Vec3]:
    """One RK4 step with both torques held. Returns the turn, the rate and the wheels' momentum.

    The turn is Munthe-Kaas's, of the same order: a rotation vector from the stages' rates, with
    the coning term.
    """
    dt, torque = rotor.dt_s, external_torque - wheel_torque
    midway = wheel_momentum + 0.5 * dt * wheel_torque
    end = wheel_momentum + dt * wheel_torque

    first = _half_change(rotor, rate, wheel_momentum, torque)
    second = _half_change(rotor, rate + first, midway, torque)
    third = _half_change(rotor, rate + second, midway, torque)
    fourth = _half_change(rotor, rate + 2.0 * third, end, torque)

    three = first + second + third
    mean_rate = rate + three / 3 + dt / 6.0 * cross(rate, third)
    changes = three + (second + third) + fourth
    return dt * mean_rate, rate + changes / 3, end
