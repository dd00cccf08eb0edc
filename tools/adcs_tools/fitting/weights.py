"""Robust weights, as matrices [row, part, part] that turn residuals into standard deviations."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter
from scipy.special import chdtri

from adcs.compiled.records import Floats

OUTLIER_SIGMAS = 4.0
LONGEST_SLIP_S = 3.0  # of one time stamp against the next

_STRETCH_ROWS, _BY_CHANCE = 31, 1.5
_LEAST_STRETCHES = 20
_FINEST_LINK_RAD = 1e-6


def scatter(residuals: Floats, freedoms: int) -> float:
    """1σ a part, whatever the wildest half of the rows may be."""
    return math.sqrt(np.median(np.sum(residuals**2, axis=1)) / chdtri(freedoms, 0.5))


def model_sigmas(residuals: Floats, freedoms: int, sigmas: Floats) -> Floats:
    """What to add to each row's σ where its stretch fits far worse than most.

    Such an error, as from a torquer that was not logged, is alike on many rows and does not average
    out. Taken for noise, it would bend everything else to fit it.
    """
    if len(sigmas) < 4 * _STRETCH_ROWS:
        return np.zeros(len(sigmas))
    squares = np.sum(residuals**2, axis=1) / (chdtri(freedoms, 0.5) * sigmas**2)
    local = median_filter(squares, _STRETCH_ROWS, mode="mirror")
    by_chance = max(np.quantile(local, 0.3), 1.0) * (1.0 + _BY_CHANCE / math.sqrt(freedoms))
    return sigmas * np.sqrt(_STRETCH_ROWS * np.maximum(local - by_chance, 0.0))


def persistence(errors: Floats) -> float:
    """By what factor the mean of a stretch of errors varies more than white noise's would."""
    count = len(errors) // _STRETCH_ROWS
    if count < _LEAST_STRETCHES:
        return 1.0
    tamed = np.clip(errors[: count * _STRETCH_ROWS], -OUTLIER_SIGMAS, OUTLIER_SIGMAS)
    means = tamed.reshape(count, _STRETCH_ROWS, -1).mean(axis=1)
    factor = _STRETCH_ROWS * np.mean(means**2) / max(np.mean(tamed**2), 1.0)
    return float(np.clip(factor, 1.0, _STRETCH_ROWS))


def reading_weights(residuals: Floats, freedoms: int, sigmas: Floats) -> Floats:
    """Cauchy's loss, which all but ignores a wild reading: one that is far from most others too."""
    usual = np.maximum(sigmas, scatter(residuals, freedoms))
    wildness = np.sum(residuals**2, axis=1) / (freedoms * (OUTLIER_SIGMAS * usual) ** 2)
    return np.eye(residuals.shape[1]) / (sigmas * np.sqrt(1.0 + wildness))[:, None, None]


def link_weights(
    residuals: Floats,
    variances: Floats,
    rates: Floats,
    jitter_s: float,
    may_slip: NDArray[np.bool_],
) -> tuple[Floats, Floats]:
    """A wrong time stamp shows as a turn about the spin axis, and is forgiven if it `may_slip`.

    Any other residual gets Huber's loss, which never stops pulling two rows together. Also gives
    the likeliest error of each step's length, in seconds.
    """
    speeds = np.linalg.norm(rates, axis=1)
    axes = rates / np.maximum(speeds, 1e-12)[:, None]
    across = variances + _FINEST_LINK_RAD**2
    along = across + 2.0 * (jitter_s * speeds) ** 2
    slips = np.sum(axes * residuals, axis=1) / OUTLIER_SIGMAS
    forgiven = np.minimum(slips**4 / along, (LONGEST_SLIP_S * speeds) ** 2)
    along = np.where(may_slip, np.maximum(along, forgiven), along)
    on_axis = axes[:, :, None] * axes[:, None, :]
    weights = (np.eye(3) - on_axis) / np.sqrt(across)[:, None, None]
    weights += on_axis / np.sqrt(along)[:, None, None]
    sizes = np.linalg.norm(np.einsum("rij,rj->ri", weights, residuals), axis=1)
    weights /= np.sqrt(np.maximum(sizes / (2.0 * OUTLIER_SIGMAS), 1.0))[:, None, None]
    slips_s = OUTLIER_SIGMAS * slips * (1.0 - across / along) / np.maximum(speeds, 1e-12)
    return weights, np.clip(slips_s, -LONGEST_SLIP_S, LONGEST_SLIP_S)
