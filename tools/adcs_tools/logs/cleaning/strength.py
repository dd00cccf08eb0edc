"""Fit a magnetometer to the field's strength, which needs no attitude."""

import numpy as np
from scipy.optimize import least_squares

from adcs.compiled.records import Floats

# The six ways in which a symmetric matrix can change: three scales, then three skews.
SYMMETRIC = np.array(
    [
        [[float({row, column} == {i, j}) for column in range(3)] for row in range(3)]
        for i, j in ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2))
    ]
)

_MICROTESLA = 1e-6  # the fit's unit, and about the size of a poor sensor's residual
_OFFSET_SIGMA, _SCALE_SIGMA = 100.0, 0.1
_OUTLYING, _AS_LIKELY = 3.0, 0.5  # a residual, in that unit; and a difference of cost
_INDEPENDENT_READINGS = 50  # a log's residuals are far from white
_MOST_READINGS = 3000
_WILD = 2.5  # two true fields differ by at most twice the stronger


def strength_residuals(field_t: Floats, strengths_t: Floats) -> Floats:
    return np.hypot.reduce(field_t, axis=1) - strengths_t


def fit_strength(field_t: Floats, strengths_t: Floats, scales: bool) -> tuple[Floats, Floats]:
    """The offset and symmetric response that best give the readings these strengths."""
    some = slice(None, None, -(-len(field_t) // _MOST_READINGS))
    read, true = np.clip(field_t[some], -1.0, 1.0) / _MICROTESLA, strengths_t[some] / _MICROTESLA
    near = np.linalg.norm(read - np.median(read, axis=0), axis=1) <= _WILD * true.max()
    read, true = (read[near], true[near]) if near.any() else (read, true)
    prior_sigmas = np.array([_OFFSET_SIGMA] * 3 + ([_SCALE_SIGMA] * 6 if scales else []))
    weight = min(np.sqrt(_INDEPENDENT_READINGS / len(read)), 1.0)

    def response(values: Floats) -> Floats:
        return np.eye(3) + np.tensordot(values[3:], SYMMETRIC[: len(values) - 3], 1)

    def residuals(values: Floats) -> Floats:
        corrected = (read - values[:3]) @ np.linalg.inv(response(values)).T
        # Cauchy's loss, on the readings alone: on the priors too, it would let a scale run away.
        errors = strength_residuals(corrected, true) / _OUTLYING
        tamed = _OUTLYING * np.sign(errors) * np.sqrt(np.log1p(errors**2))
        return np.append(weight * tamed, values / prior_sigmas)

    starts = (np.zeros(3), _sphere_centre(read, true), np.median(read, axis=0))
    fits = [least_squares(residuals, np.pad(start, (0, len(prior_sigmas) - 3))) for start in starts]
    # Readings near one plane fit an offset and its mirror image alike. The smaller is likelier.
    alike = (fit.x for fit in fits if fit.cost < min(each.cost for each in fits) + _AS_LIKELY)
    best = min(alike, key=lambda values: float(np.linalg.norm(values[:3])))
    return _MICROTESLA * best[:3], response(best)


def _sphere_centre(read: Floats, true: Floats) -> Floats:
    """|m − b|² = B² is linear in b and |b|²."""
    middle = np.median(read, axis=0)
    centred = read - middle
    terms = np.column_stack([2.0 * centred, np.ones(len(centred))])
    return middle + np.linalg.lstsq(terms, np.sum(centred**2, axis=1) - true**2)[0][:3]


def sphere_factor(readings: Floats, strengths_t: Floats) -> float:
    """The factor k that gives readings with any offset b these strengths, or NaN.

    |m|² = 2 m·b − |b|² + B² / k² is linear in b, |b|² and 1 / k².
    """
    size = np.median(np.abs(readings - np.median(readings, axis=0))) if len(readings) > 9 else 0.0
    if not 0.0 < size < np.inf:
        return np.nan
    read = np.clip((readings - np.median(readings, axis=0)) / size, -100.0, 100.0)
    terms = np.column_stack([read, np.ones(len(read)), (strengths_t / _MICROTESLA) ** 2])
    slope = np.linalg.lstsq(terms, np.sum(read**2, axis=1))[0][-1]
    return float(_MICROTESLA / (size * np.sqrt(slope))) if slope > 0.0 else np.nan
