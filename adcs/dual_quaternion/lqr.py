"""The Koopman LQR: learn a lifted model from a simulated body, and regulate it to the origin.

It works in the paper's units, in which the body has about unit mass and inertia and starts a few
units from its goal.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from adcs.compiled.records import Floats
from adcs.dual_quaternion import algebra, dynamics, observables
from adcs.dual_quaternion.dynamics import Motion, RigidBody
from adcs.errors import InputError

STEP = 0.05
AT_REST = Motion(algebra.IDENTITY, np.zeros(8))
POSITION_RANGE = 2.0
TWIST_RANGE = 0.7
TWIST_BOUND = 2.0
_SAMPLES = 6000
_RIDGE = 1e-8
_REFREEZE_STEPS = 10
_RICCATI_STEPS = 60
_MAX_ORDER = 12


@dataclass(frozen=True)
class Tuning:
    """The defaults are the paper's."""

    order: int = 5
    """N: the lift has 8 N observables beyond the pose and the twist."""
    observables: Literal["derived", "rbf"] = "derived"
    state_weight: float = 5.0
    """Q, on the pose and the twist. R is the identity."""
    reidentify_steps: int = 500
    time_unit_s: float = 1.0
    """Twice this makes the manoeuvre twice as long, with a quarter of the force and torque."""
    seed: int = 0

    def __post_init__(self) -> None:
        if self.order not in range(_MAX_ORDER + 1):
            raise InputError(f"order must be a whole number from 0 to {_MAX_ORDER}")
        if self.observables not in ("derived", "rbf"):
            raise InputError(f'observables must be "derived" or "rbf", not {self.observables!r}')
        for name in ("state_weight", "reidentify_steps", "time_unit_s"):
            if not 0 < getattr(self, name) < np.inf:
                raise InputError(f"{name} must be a positive number, not {getattr(self, name)}")


class LiftedModel(NamedTuple):
    """z′ = A z + (B + Σᵢ (q̂ − 1)ᵢ Nᵢ) û, with z measured from its value at rest."""

    a: Floats
    b: Floats
    """B, then the eight Nᵢ, along the first axis."""

    def input_matrix(self, pose: Floats) -> Floats:
        return np.tensordot(_input_factors(pose), self.b, axes=1)


class KoopmanLqr:
    """A `dynamics.Policy`. It refits its model every so often, and its gain more often."""

    def __init__(self, body: RigidBody, tuning: Tuning) -> None:
        self._body, self._tuning = body, tuning
        self._random = np.random.default_rng(tuning.seed)
        self._lift = observables.derived(tuning.order, TWIST_BOUND)
        if tuning.observables == "rbf" and tuning.order:
            self._lift = observables.gaussian(random_motions(self._random, 8 * tuning.order))
        self._lifted_rest = self._lift(AT_REST)

    def __call__(self, step: int, motion: Motion) -> Floats:
        motion = Motion(algebra.short_way(motion.pose), motion.twist)
        reidentify = step % self._tuning.reidentify_steps == 0
        if reidentify:
            self._model = identify(self._body, self._lift, self._random)
        if reidentify or step % _REFREEZE_STEPS == 0:
            b = self._model.input_matrix(motion.pose)
            self._gain = riccati_gain(self._model.a, b, self._tuning.state_weight)
        effort = algebra.from_vectors(self._gain @ (self._lifted_rest - self._lift(motion)))
        return effort + dynamics.gyroscopic_wrench(self._body, motion.twist)  # Eq. 45, corrected


def random_motions(random: np.random.Generator, count: int) -> Motion:
    """Any attitude, and positions and twists spread evenly over the region that is learnt."""
    attitude = random.normal(size=(count, 4))
    position = random.uniform(-POSITION_RANGE, POSITION_RANGE, (count, 3))
    twist = random.uniform(-TWIST_RANGE, TWIST_RANGE, (count, 6))
    pose = algebra.normalise(algebra.from_pose(attitude, position))
    return Motion(algebra.short_way(pose), algebra.from_vectors(twist))


def identify(body: RigidBody, lift: observables.Lift, random: np.random.Generator) -> LiftedModel:
    """Eq. 41, with a ridge and û × q̂ terms, on single steps from random motions.

    Each motion is tried with û and with −û, so that the misfit of A does not leak into B.
    """
    before = Motion(*(np.tile(part, (2, 1)) for part in random_motions(random, _SAMPLES)))
    accelerations = algebra.from_vectors(random.uniform(-1.0, 1.0, (_SAMPLES, 6)))
    effort = dynamics.inertial_wrench(body, np.concatenate([accelerations, -accelerations]))
    wrench = effort + dynamics.gyroscopic_wrench(body, before.twist)
    after = dynamics.propagate(body, before, wrench, STEP)

    rest = lift(AT_REST)
    inputs = _input_factors(before.pose)[:, :, None] * algebra.to_vectors(effort)[:, None, :]
    regressors = np.hstack([lift(before) - rest, inputs.reshape(len(inputs), -1)])
    gram = regressors.T @ regressors + _RIDGE * len(regressors) * np.eye(regressors.shape[1])
    fit = np.linalg.solve(gram, regressors.T @ (lift(after) - rest))
    size = len(rest)
    return LiftedModel(fit[:size].T, fit[size:].reshape(-1, 6, size).transpose(0, 2, 1))


def state_weights(size: int, state_weight: float) -> Floats:
    """Q: only the pose and the twist cost anything."""
    return np.diag(state_weight * (np.arange(size) < observables.MOTION_SIZE))


def riccati_gain(a: Floats, b: Floats, state_weight: float) -> Floats:
    """The first gain of a finite horizon.

    The pose's unit norm leaves modes that no input moves, so the infinite horizon has no solution.
    """
    p = q = state_weights(len(a), state_weight)
    for _ in range(_RICCATI_STEPS):
        pb = p @ b
        gain = np.linalg.solve(np.eye(b.shape[1]) + b.T @ pb, pb.T @ a)
        p = q + a.T @ (p @ a - pb @ gain)
        p = 0.5 * (p + p.T)
    return np.asarray(gain, float)


def cost(body: RigidBody, path: Motion, wrenches: Floats, state_weight: float) -> Floats:
    """Eq. 43a over a path, with the pose measured from the goal."""
    error = algebra.short_way(path.pose) - algebra.IDENTITY
    effort = wrenches - dynamics.gyroscopic_wrench(body, path.twist)
    return np.sum(state_weight * (error**2 + path.twist**2) + effort**2, axis=(0, -1))


def _input_factors(pose: Floats) -> Floats:
    return np.concatenate([np.ones_like(pose[..., :1]), pose - algebra.IDENTITY], axis=-1)
