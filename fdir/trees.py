"""Decision trees and forests, evaluated exactly as scikit-learn does."""

import numpy as np
from numpy.typing import NDArray

from adcs.compiled import Record, Table, kernel
from adcs.compiled.records import Floats

LEAF = -1


class Node(Record):
    """Children come later in the table than their parent, so every descent ends."""

    feature: int  # or LEAF
    threshold: float
    below: int
    above: int
    healthy: float  # a leaf's two class probabilities
    faulty: float


@kernel
def vote(nodes: Table[Node], roots: NDArray[np.int64], features: Floats) -> bool:
    """Whether the trees that start at `roots` find a fault, on their mean probability."""
    healthy = faulty = 0.0
    for done in range(len(roots)):
        node = nodes[roots[done]]
        while node.feature != LEAF:
            # As a loop of its own, the choice is a branch, and the processor runs ahead of it.
            while node.feature != LEAF and _is_below(node, features):
                node = nodes[node.below]
            if node.feature != LEAF:
                node = nodes[node.above]
        healthy += node.healthy
        faulty += node.faulty
        if abs(faulty - healthy) > len(roots) - done - 0.5:  # the rest cannot turn it
            break
    return faulty > healthy


@kernel
def _is_below(node: Node, features: Floats) -> bool:
    """scikit-learn learns and predicts in single precision."""
    return bool(np.float32(features[node.feature]) <= node.threshold)
