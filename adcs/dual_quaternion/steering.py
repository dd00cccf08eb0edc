"""Steer a user's body between a user's poses, by scaling the problem into the paper's units."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from adcs.compiled.records import Floats
from adcs.dual_quaternion import algebra, dynamics, lqr
from adcs.dual_quaternion.dynamics import Motion, RigidBody
from adcs.errors import InputError

_DEFAULT_STEPS = 600
_MAX_STEPS = 100_000
_FARTHEST = lqr.POSITION_RANGE * math.sqrt(3.0)
_FASTEST = lqr.TWIST_RANGE * math.sqrt(3.0)


class Pose(NamedTuple):
    """The attitude is scalar first, and rotates body vectors into the frame of the position."""

    position_m: ArrayLike = (0.0, 0.0, 0.0)
    attitude: ArrayLike = (1.0, 0.0, 0.0, 0.0)


class Manoeuvre(NamedTuple):
    """One row a step. The errors are from the goal."""

    t_s: Floats
    position_m: Floats
    attitude: Floats
    velocity_body_m_s: Floats
    rate_body_rad_s: Floats
    force_body_n: Floats
    torque_body_n_m: Floats
    position_error_m: Floats
    attitude_error_deg: Floats
    cost: float
    """The LQR's cost over the whole manoeuvre, in the scaled units."""


def steer(
    body: RigidBody,
    start: Pose,
    goal: Pose = Pose(),  # noqa: B008 (it cannot be changed)
    *,
    velocity_body_m_s: ArrayLike = (0.0, 0.0, 0.0),
    rate_body_rad_s: ArrayLike = (0.0, 0.0, 0.0),
    duration_s: float | None = None,
    tuning: lqr.Tuning = lqr.Tuning(),  # noqa: B008
) -> Manoeuvre:
    """Simulate the Koopman LQR bringing `body` to rest at `goal`, by default for 30 time units."""
    unit_s = tuning.time_unit_s
    steps = _count_steps(duration_s, lqr.STEP * unit_s)
    goal_pose = _dual_quaternion(goal, "goal")
    error = algebra.multiply(algebra.conjugate(goal_pose), _dual_quaternion(start, "start"))
    rate = unit_s * _vector(rate_body_rad_s, 3, "rate_body_rad_s")
    velocity = unit_s * _vector(velocity_body_m_s, 3, "velocity_body_m_s")
    if np.linalg.norm(rate) > _FASTEST:
        raise InputError(
            f"rate_body_rad_s is beyond the {_FASTEST / unit_s:.3g} rad/s that the model learns; "
            f"set time_unit_s below {_FASTEST * unit_s / np.linalg.norm(rate):.3g}"
        )

    distance_m = np.linalg.norm(algebra.position_of(error))
    unit_m = max(1.0, float(distance_m / _FARTHEST), float(np.linalg.norm(velocity) / _FASTEST))
    unit_kg_m2 = body.inertia_kg_m2.diagonal().max()
    lengths = np.repeat([1.0, unit_m], 4)  # only the dual parts are lengths
    scaled_body = RigidBody(1.0, body.inertia_kg_m2 / unit_kg_m2)
    twist = algebra.from_vectors(np.concatenate([rate, velocity]))
    path, wrenches = dynamics.simulate(
        scaled_body,
        Motion(error / lengths, twist / lengths),
        lqr.KoopmanLqr(scaled_body, tuning),
        steps,
        lqr.STEP,
    )

    errors = path.pose * lengths
    poses = algebra.multiply(goal_pose, errors)
    rates, velocities = np.hsplit(algebra.to_vectors(path.twist * lengths) / unit_s, 2)
    forces, torques = np.hsplit(algebra.to_vectors(wrenches) / unit_s**2, 2)
    return Manoeuvre(
        t_s=np.arange(steps + 1) * lqr.STEP * unit_s,
        position_m=algebra.position_of(poses),
        attitude=algebra.attitude_of(poses),
        velocity_body_m_s=velocities,
        rate_body_rad_s=rates,
        force_body_n=forces * body.mass_kg * unit_m,
        torque_body_n_m=torques * unit_kg_m2,
        position_error_m=np.linalg.norm(algebra.position_of(errors), axis=-1),
        attitude_error_deg=np.degrees(algebra.angle_of(errors)),
        cost=float(lqr.cost(scaled_body, path, wrenches, tuning.state_weight)),
    )


def _count_steps(duration_s: float | None, step_s: float) -> int:
    if duration_s is None:
        return _DEFAULT_STEPS
    if not step_s <= duration_s <= _MAX_STEPS * step_s:
        raise InputError(
            f"duration_s must be from {step_s:g} to {_MAX_STEPS * step_s:g}, not {duration_s:g}; "
            "for a slower manoeuvre raise time_unit_s"
        )
    return round(duration_s / step_s)


def _dual_quaternion(pose: Pose, name: str) -> Floats:
    attitude = _vector(pose.attitude, 4, f"{name}.attitude")
    if abs(np.linalg.norm(attitude) - 1.0) > 0.01:
        raise InputError(f"{name}.attitude must be a unit quaternion (w, x, y, z)")
    position = _vector(pose.position_m, 3, f"{name}.position_m")
    return algebra.normalise(algebra.from_pose(attitude, position))


def _vector(values: ArrayLike, size: int, name: str) -> Floats:
    vector = np.asarray(values, float)
    if vector.shape != (size,) or not np.isfinite(vector).all():
        raise InputError(f"{name} must be {size} finite numbers, not {values!r}")
    return vector
