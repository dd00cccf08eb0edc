"""Fit more rows than memory holds, by Helmert blocking.

Each piece of the log eliminates its own attitudes, and adds what is left to one set of normal
equations for the unknowns. The gyro's link from one piece to the next is all that is lost.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from adcs.compiled.records import Floats
from adcs_tools.fitting.equations import BLOCKS, cautious_covariance, covariance_of
from adcs_tools.fitting.fit import SETTLED_SIGMAS, Fit
from adcs_tools.fitting.samples import Samples
from adcs_tools.fitting.unknowns import Unknowns

_MOST_STEPS = 12


class Piece(NamedTuple):
    """`fit` has the unknowns at `columns` of the whole's. `blocks` are those of its rows."""

    samples: Callable[[], Samples]  # taken afresh each time, to bound the memory
    fit: Fit
    columns: NDArray[np.intp]
    blocks: NDArray[np.intp]


def settle_together(unknowns: Unknowns, pieces: Sequence[Piece]) -> tuple[Floats, Floats]:
    """Step the unknowns until they hardly move. Returns their cautious and formal covariances."""
    precision = unknowns.prior()[1]
    for step in range(_MOST_STEPS):
        information, pull = precision.copy(), np.zeros(len(precision))
        scores = np.zeros((BLOCKS, len(precision)))
        for samples, fit, columns, blocks in pieces:
            # A piece's own prior only steadies it about the present values, and is taken out.
            fit.unknowns.values = fit.unknowns.prior_mean = unknowns.values[columns]
            own_information, own_pull, own_scores = fit.contribution(samples(), blocks)
            information[np.ix_(columns, columns)] += own_information
            pull[columns] += own_pull
            scores[:, columns] += own_scores
        formal = covariance_of(information, precision)
        cautious = cautious_covariance(formal, scores)
        changes = formal @ (pull - information @ unknowns.values)
        unknowns.values += changes
        # The first step is weighted by noises that other rows showed.
        if step and np.all(np.abs(changes) < SETTLED_SIGMAS * np.sqrt(np.diag(cautious))):
            break
    return cautious, formal
