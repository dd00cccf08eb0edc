"""What the dual-quaternion LQR is compared with: its paper's method as printed, and a PD law."""

import itertools

import numpy as np
from scipy.linalg import solve_discrete_are

from adcs.compiled.records import Floats
from adcs.dual_quaternion import algebra, dynamics, lqr, observables
from adcs.dual_quaternion.dynamics import Motion, Policy, RigidBody

_PRINTED_SAMPLES = 500
_GAIN_CHOICES = np.geomspace(0.5, 12.0, 16)


class PrintedLqr:
    """Algorithm 1: one random trajectory, a pseudo-inverse, the algebraic Riccati equation.

    Only Eq. 45, whose units do not agree, is corrected. Once the fit or the Riccati equation has no
    solution, the wrench is NaN.
    """

    def __init__(self, body: RigidBody, tuning: lqr.Tuning) -> None:
        self._body, self._tuning = body, tuning
        self._random = np.random.default_rng(tuning.seed)
        self._lift = observables.derived(tuning.order, lqr.TWIST_BOUND)

    def __call__(self, step: int, motion: Motion) -> Floats:
        if step % self._tuning.reidentify_steps == 0:
            try:
                self._gain = self._design(motion)
            except (np.linalg.LinAlgError, ValueError):
                self._gain = np.full((6, len(self._lift(motion))), np.nan)
        return self._wrench(-self._gain @ self._lift(motion), motion)

    def _wrench(self, effort: Floats, motion: Motion) -> Floats:
        return algebra.from_vectors(effort) + dynamics.gyroscopic_wrench(self._body, motion.twist)

    def _design(self, start: Motion) -> Floats:
        efforts = self._random.uniform(-1.0, 1.0, (_PRINTED_SAMPLES + 1, 6))
        path, _ = dynamics.simulate(
            self._body,
            start,
            lambda step, motion: self._wrench(efforts[step], motion),
            _PRINTED_SAMPLES,
            lqr.STEP,
        )
        z = np.asarray_chkfinite(self._lift(path))
        fit = z[1:].T @ np.linalg.pinv(np.hstack([z, efforts])[:-1].T)
        a, b = np.hsplit(fit, [z.shape[1]])
        q = lqr.state_weights(len(a), self._tuning.state_weight)
        p = solve_discrete_are(a, b, q, np.eye(6))
        return np.asarray(np.linalg.solve(np.eye(6) + b.T @ p @ b, b.T @ p @ a), float)


def proportional_derivative(body: RigidBody, gains: Floats) -> Policy:
    """û = −kp vec(q̂* (q̂ − 1)ˢ) − kd ω̂ˢ, with the same gyroscopic term as the LQR.

    The last axis of `gains` is kp and kd.
    """
    stiffness, damping = np.split(gains, 2, axis=-1)

    def policy(step: int, motion: Motion) -> Floats:
        pose = algebra.short_way(motion.pose)
        error = algebra.multiply(algebra.conjugate(pose), algebra.swap(pose - algebra.IDENTITY))
        effort = stiffness * algebra.to_vectors(error)
        effort += damping * algebra.to_vectors(algebra.swap(motion.twist))
        return dynamics.gyroscopic_wrench(body, motion.twist) - algebra.from_vectors(effort)

    return policy


def tune_proportional_derivative(body: RigidBody, start: Motion, steps: int) -> Floats:
    """The gains on a grid with the least cost from this start."""
    gains = np.array(list(itertools.product(_GAIN_CHOICES, repeat=2)))
    starts = Motion(*(np.tile(part, (len(gains), 1)) for part in start))
    policy = proportional_derivative(body, gains)
    path, wrenches = dynamics.simulate(body, starts, policy, steps, lqr.STEP)
    return gains[lqr.cost(body, path, wrenches, lqr.Tuning().state_weight).argmin()]
