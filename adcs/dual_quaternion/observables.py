"""Lifts of the motion. Each begins with the sixteen numbers of the pose and the twist."""

from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist, pdist

from adcs.compiled.records import Floats
from adcs.dual_quaternion import algebra
from adcs.dual_quaternion.dynamics import Motion

Lift = Callable[[Motion], Floats]
MOTION_SIZE = 16


def derived(order: int, twist_bound: float) -> Lift:
    """Eq. 40: q̂, ω̂ and q̂ (ω̂ / bound)ᵏ for k from 1 to `order`."""

    def lift(motion: Motion) -> Floats:
        terms, power = [*motion], motion.pose
        for _ in range(order):
            power = algebra.multiply(power, motion.twist / twist_bound)
            terms.append(power)
        return np.concatenate(terms, axis=-1)

    return lift


def gaussian(centres: Motion) -> Lift:
    """The baseline: q̂, ω̂ and a radial basis function for each of two or more centres.

    The width is the median distance between the centres, the usual rule.
    """
    points = np.concatenate(centres, axis=-1)
    variance = np.median(pdist(points, "sqeuclidean"))

    def lift(motion: Motion) -> Floats:
        state = np.concatenate(motion, axis=-1)
        squares = cdist(state.reshape(-1, MOTION_SIZE), points, "sqeuclidean")
        bumps = np.exp(-0.5 * squares / variance).reshape(*state.shape[:-1], -1)
        return np.concatenate([state, bumps], axis=-1)

    return lift
