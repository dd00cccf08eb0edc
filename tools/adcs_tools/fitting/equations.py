"""The normal equations of a batch. Attitudes form a band, and are eliminated first."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cholesky_banded

from adcs.compiled import kernel
from adcs.compiled.records import Floats

BLOCKS = 25  # of rows, whose errors are taken to be independent

_BAND = 6  # two attitudes
_UNKNOWN_PRECISION = 0.25  # of an attitude that nothing has measured, per rad²


class Weighted(NamedTuple):
    """A term over its standard deviation. A link depends on the next row's attitude too."""

    rows: NDArray[np.intp]
    residuals: Floats  # [row, part]
    by_attitude: Floats  # [row, part, axis]
    columns: NDArray[np.intp]  # the unknowns that it depends on
    slopes: Floats  # [row, part, column]
    by_next: Floats | None = None

    @property
    def ends(self) -> list[tuple[NDArray[np.intp], Floats]]:
        later = [] if self.by_next is None else [(self.rows + 1, self.by_next)]
        return [(self.rows, self.by_attitude), *later]


class Solution:
    """One step of Gauss and Newton: `turns` [row, axis] and `changes`, and how sure they are."""

    def __init__(
        self, count: int, terms: list[Weighted], gradient: Floats, precision: Floats
    ) -> None:
        """`gradient` and `precision` are the prior's."""
        self._terms, size = terms, len(gradient)
        diagonal, beside = np.zeros((2, count, 3, 3))
        crossed, starts = np.zeros((count, 3, size + 1)), np.ones(count, bool)
        information, gradient = precision.copy(), gradient.copy()
        for term in terms:
            columns = np.append(term.columns, size)
            both = np.concatenate([term.slopes, term.residuals[:, :, None]], axis=2)
            flat = both.reshape(-1, len(columns))
            squares = flat.T @ flat
            information[np.ix_(term.columns, term.columns)] += squares[:-1, :-1]
            gradient[term.columns] += squares[:-1, -1]
            for rows, slope in term.ends:
                diagonal[rows] += slope.swapaxes(1, 2) @ slope
                _add_at(crossed, rows, columns, slope.swapaxes(1, 2) @ both)
            if term.by_next is not None:
                beside[term.rows] = term.by_next.swapaxes(1, 2) @ term.by_attitude
                starts[term.rows + 1] = False
        diagonal[starts] += _UNKNOWN_PRECISION * np.eye(3)

        self._factor = cholesky_banded(_as_band(diagonal, beside), lower=True, check_finite=False)
        self._halfway = crossed.reshape(3 * count, -1)
        _substitute_forward(self._factor, self._halfway)
        explained = self._halfway.T @ self._halfway
        self.information = information - explained[:-1, :-1]
        self.gradient = gradient - explained[:-1, -1]
        self.covariance = covariance_of(self.information, precision)
        self.changes = self.covariance @ self.gradient
        self.turns = self._finished(self._halfway @ np.append(-self.changes, 1.0)[:, None])[..., 0]

    def after(self, term: Weighted) -> Weighted:
        """The term, with the residuals that this step should leave."""
        moved = sum(np.einsum("rpa,ra->rp", slope, self.turns[rows]) for rows, slope in term.ends)
        left = term.residuals - moved - term.slopes @ self.changes[term.columns]
        return term._replace(residuals=left)

    @functools.cached_property
    def attitude_covariances(self) -> tuple[Floats, Floats]:
        """The covariance of each attitude, and of each with the next, given the unknowns."""
        band = np.zeros_like(self._factor)
        _invert_within_band(self._factor, band)
        own, beside = np.empty((2, len(self.turns), 3, 3))
        for i, j in np.ndindex(3, 3):
            own[:, i, j], beside[:, i, j] = band[abs(i - j), min(i, j) :: 3], band[3 + i - j, j::3]
        return own, beside

    def absorbed(self, term: Weighted) -> Floats:
        """[row, part, part]: the share of each reading's noise that the attitudes take up."""
        own, beside = self.attitude_covariances
        shares = sum(slope @ own[rows] @ slope.swapaxes(1, 2) for rows, slope in term.ends)
        if term.by_next is None:
            return np.asarray(shares)
        crossed = term.by_next @ beside[term.rows] @ term.by_attitude.swapaxes(1, 2)
        return shares + crossed + crossed.swapaxes(1, 2)

    def sensitivities(self) -> Floats:
        """[row, axis, unknown]: how far each attitude would turn back for a change in each."""
        return self._finished(self._halfway[:, :-1])

    def scores(self, blocks: NDArray[np.intp]) -> Floats:
        """[block, unknown]: the readings' gradient, summed by the block that each row is in."""
        scores, back = np.zeros((BLOCKS, len(self.changes))), self.sensitivities()
        for term in self._terms:
            each = np.zeros((len(term.rows), len(self.changes)))
            each[:, term.columns] = np.einsum("rpu,rp->ru", term.slopes, term.residuals)
            for rows, slope in term.ends:
                each -= (term.residuals[:, None, :] @ slope @ back[rows])[:, 0]
            np.add.at(scores, blocks[term.rows], each)
        return scores

    def _finished(self, halfway: Floats) -> Floats:
        solved = np.array(halfway, order="C")
        _substitute_back(self._factor, solved)
        return solved.reshape(len(solved) // 3, 3, solved.shape[1])


def blocks_of(count: int) -> NDArray[np.intp]:
    """The block that each of so many rows is in."""
    return np.arange(count) * BLOCKS // count


def cautious_covariance(formal: Floats, scores: Floats) -> Floats:
    """Residuals that are not white make the formal covariance too small.

    This is the sandwich estimate over blocks of rows, wherever that is the larger.
    """
    shifts = (scores - scores.mean(axis=0)) @ formal
    growth = np.sqrt(np.maximum(np.sum(shifts**2, axis=0) / np.diag(formal), 1.0))
    return formal * np.outer(growth, growth)


def _as_band(diagonal: Floats, beside: Floats) -> Floats:
    """LAPACK's lower band: entry [d, n] is the matrix's [n + d, n]."""
    band = np.zeros((_BAND, 3 * len(diagonal)))
    for i, j in np.ndindex(3, 3):
        band[3 + i - j, j::3] = beside[:, i, j]
        if i >= j:
            band[i - j, j::3] = diagonal[:, i, j]
    band[0] *= 1.0 + 1e-14  # rounding must not leave a free turn with less than no information
    return band


def covariance_of(information: Floats, prior: Floats) -> Floats:
    """The covariance, worked out so that rounding never leaves it wider than the prior's."""
    if not len(prior):
        return prior
    root = np.linalg.inv(np.linalg.cholesky(prior))
    gains, directions = np.linalg.eigh(root @ information @ root.T)
    factor = root.T @ directions / np.sqrt(np.maximum(gains, 1.0))
    return factor @ factor.T


@kernel
def _add_at(total: Floats, rows: NDArray[np.intp], columns: NDArray[np.intp], more: Floats) -> None:
    for i in range(len(rows)):
        for axis in range(3):
            for j in range(len(columns)):
                total[rows[i], axis, columns[j]] += more[i, axis, j]


@kernel
def _substitute_forward(factor: Floats, sides: Floats) -> None:
    """Solve L X = B in place. LAPACK takes one column at a time, which is several times slower."""
    for n in range(len(sides)):
        for d in range(1, min(_BAND, n + 1)):
            _take_away(sides[n], factor[d, n - d], sides[n - d])
        _divide(sides[n], factor[0, n])


@kernel
def _substitute_back(factor: Floats, sides: Floats) -> None:
    """Solve Lᵀ X = B in place."""
    for n in range(len(sides) - 1, -1, -1):
        for d in range(1, min(_BAND, len(sides) - n)):
            _take_away(sides[n], factor[d, n], sides[n + d])
        _divide(sides[n], factor[0, n])


@kernel
def _take_away(row: Floats, multiple: float, other: Floats) -> None:
    for j in range(len(row)):
        row[j] -= multiple * other[j]


@kernel
def _divide(row: Floats, pivot: float) -> None:
    for j in range(len(row)):
        row[j] /= pivot


@kernel
def _invert_within_band(factor: Floats, inverse: Floats) -> None:
    """Takahashi's recursion, from the Cholesky factor. Both are in LAPACK's lower band."""
    size = factor.shape[1]
    for n in range(size - 1, -1, -1):
        reach = min(_BAND, size - n)
        for d in range(reach - 1, -1, -1):
            total = 1.0 / factor[0, n] if d == 0 else 0.0
            for k in range(1, reach):
                total -= factor[k, n] * inverse[abs(k - d), n + min(k, d)]
            inverse[d, n] = total / factor[0, n]
