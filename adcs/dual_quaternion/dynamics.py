"""The motion of a rigid body in six degrees of freedom.

A twist is the dual vector ω + ε v, and a wrench is F + ε τ, both in body axes.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from adcs.compiled.records import Floats
from adcs.dual_quaternion import algebra
from adcs.errors import InputError


class RigidBody:
    """A mass, and an inertia about the centre of mass: three moments or a 3 × 3 matrix."""

    def __init__(self, mass_kg: float, inertia_kg_m2: ArrayLike) -> None:
        if not 0.0 < mass_kg < np.inf:
            raise InputError(f"mass_kg must be a positive number, not {mass_kg}")
        self.mass_kg = float(mass_kg)
        self.inertia_kg_m2 = _physical_inertia(np.array(inertia_kg_m2, float))
        self._dual_inertia = np.eye(8)  # Eq. 6
        self._dual_inertia[1:4, 1:4] *= mass_kg
        self._dual_inertia[5:, 5:] = self.inertia_kg_m2
        self._inverse = np.linalg.inv(self._dual_inertia)


def _physical_inertia(inertia: Floats) -> Floats:
    if inertia.shape == (3,):
        inertia = np.diag(inertia)
    if inertia.shape != (3, 3) or not np.isfinite(inertia).all():
        raise InputError("inertia_kg_m2 must be three finite moments or a 3 × 3 matrix")
    if np.abs(inertia - inertia.T).max() > 1e-9 * np.abs(inertia).max():
        raise InputError("inertia_kg_m2 must be symmetric")
    least, middle, most = np.linalg.eigvalsh(inertia)
    if least <= 0.0 or least + middle < most * (1.0 - 1e-9):
        raise InputError(
            f"inertia_kg_m2 has the principal moments {least:g}, {middle:g} and {most:g}; "
            "each must be positive and no more than the sum of the other two"
        )
    return inertia


class Motion(NamedTuple):
    pose: Floats
    twist: Floats


Policy = Callable[[int, Motion], Floats]
"""Gives the wrench to hold during a step, from the step's number and the motion."""


def gyroscopic_wrench(body: RigidBody, twist: Floats) -> Floats:
    """ω̂ × (M ⋆ ω̂ˢ). The paper's input û is the wrench less this."""
    return algebra.cross(twist, inertial_wrench(body, twist))


def inertial_wrench(body: RigidBody, acceleration: Floats) -> Floats:
    """M ⋆ âˢ: the input û that gives the twist this rate of change."""
    return algebra.swap(acceleration) @ body._dual_inertia


def propagate(body: RigidBody, motion: Motion, wrench: Floats, step_s: float) -> Motion:
    """One RK4 step of Eqs. 3 and 4, with the wrench held."""

    def slope(state: Floats) -> Floats:
        pose, twist = state[..., :8], state[..., 8:]
        acceleration = algebra.swap((wrench - gyroscopic_wrench(body, twist)) @ body._inverse)
        return np.concatenate([0.5 * algebra.multiply(pose, twist), acceleration], axis=-1)

    start = np.concatenate(motion, axis=-1)
    k1 = slope(start)
    k2 = slope(start + 0.5 * step_s * k1)
    k3 = slope(start + 0.5 * step_s * k2)
    k4 = slope(start + step_s * k3)
    end = start + step_s / 6.0 * (k1 + 2.0 * (k2 + k3) + k4)
    return Motion(algebra.normalise(end[..., :8]), end[..., 8:])


def simulate(
    body: RigidBody, start: Motion, policy: Policy, steps: int, step_s: float
) -> tuple[Motion, Floats]:
    """The motion and the wrench at each of `steps` + 1 instants, along the first axis."""
    poses, twists, wrenches = np.zeros((3, steps + 1, *start.pose.shape))
    motion = start
    for step in range(steps + 1):
        poses[step], twists[step] = motion
        wrenches[step] = policy(step, motion)
        motion = propagate(body, motion, wrenches[step], step_s)
    return Motion(poses, twists), wrenches
