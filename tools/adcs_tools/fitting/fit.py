"""Fit attitudes and unknowns to samples by reweighted least squares, learning the noise too."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from adcs.compiled.records import Floats
from adcs_tools.fitting.equations import Solution, Weighted
from adcs_tools.fitting.models import Model, Term, response
from adcs_tools.fitting.samples import Samples
from adcs_tools.fitting.unknowns import ALBEDO, Key, Unknowns
from adcs_tools.fitting.weights import (
    LONGEST_SLIP_S,
    OUTLIER_SIGMAS,
    model_sigmas,
    persistence,
    reading_weights,
)
from adcs_tools.logs.cleaning.held import HELD
from adcs_tools.logs.cleaning.strength import SYMMETRIC

SETTLED_SIGMAS = 0.3

_LARGEST_TURN_RAD = 0.5
_FASTEST_LEARNING = 2.0  # the factor by which a noise may change in one step
_LEAST_SHOWN = 0.25  # the share of a noise that must be left in the residuals to lower it
_MOST_ATTITUDE_STEPS = 7
_PRIOR_TURNS = 1.0
_PRIOR_READINGS = 10.0  # the weight of the noise that was given, against what the rows show


class _Linearised(NamedTuple):
    """The three tables are by sensor. A link comes with what a second's slip would add to it."""

    solution: Solution
    terms: dict[str, Term]
    weighted: dict[str, Weighted]
    lasting: dict[str, float]
    links: list[tuple[Weighted, Floats]]


class Fit:
    """`noises` has each sensor's 1σ, and `jitter_s` that of the time stamps.

    With `trust_noise`, no sensor is taken to be better than it was said to be, and drifts keep the
    size that was given.
    """

    def __init__(
        self, unknowns: Unknowns, attitudes: Rotation, jitter_s: float, trust_noise: bool
    ) -> None:
        self.unknowns, self.attitudes, self.jitter_s = unknowns, attitudes, jitter_s
        self.noises: dict[str, float] = {}
        self._trust_noise = trust_noise
        self._leverage = np.zeros(len(unknowns.values))
        self._stride, self._shifts = 1.0, np.zeros(len(unknowns.values))

    def settle(self, samples: Samples, most_steps: int, frozen: bool = False) -> Solution:
        """Step until little changes. If `frozen`, only the attitudes may."""
        for _ in range(most_steps):
            solution, moved = self._step(samples, frozen)
            if moved < SETTLED_SIGMAS:
                break
        return solution

    def chi_square(self, samples: Samples, judge: "Fit") -> float:
        """A robust χ², by the noises and priors of `judge`, so that fits can be compared."""
        model, values = Model(samples, self.unknowns, self.attitudes), self.unknowns.values
        terms = {each.name: model.term(each) for each in samples.sensors}
        errors = [t.residuals / judge._sigmas(name, t)[:, None] for name, t in terms.items()]
        if samples.gyro:
            link, weights, _ = model.links(judge.jitter_s)
            errors.append(np.einsum("rij,rj->ri", weights, link.residuals))
        squares, bound = np.concatenate([np.sum(e**2, axis=1) for e in errors]), OUTLIER_SIGMAS**2
        return bound * np.log1p(squares / bound).sum() + values @ judge.unknowns.prior()[1] @ values

    def with_unknowns(self, unknowns: Unknowns) -> "Fit":
        """The same fit so far, with more unknowns or wider priors."""
        for key, part in self.unknowns.slices.items():
            unknowns.values[unknowns.slices[key]] = self.unknowns.values[part]
        fit = Fit(unknowns, self.attitudes, self.jitter_s, self._trust_noise)
        fit.noises = dict(self.noises)
        return fit

    def likelihood(self, samples: Samples) -> tuple[Floats, Floats]:
        """A and b of the readings' log likelihood, bᵀx − ½ xᵀAx, near the present unknowns x."""
        return self._without_prior(self._linearise(samples, frozen=False).solution)

    def contribution(
        self, samples: Samples, blocks: NDArray[np.intp]
    ) -> tuple[Floats, Floats, Floats]:
        """What these samples add to a larger fit: `likelihood`, and the scores of their blocks.

        The attitudes settle and the noises are learned, but the unknowns stay.
        """
        self.settle(samples, _MOST_ATTITUDE_STEPS, frozen=True)
        linearised = self._linearise(samples, frozen=False)
        self._learn_from_residuals(samples, linearised)
        return *self._without_prior(linearised.solution), linearised.solution.scores(blocks)

    def _without_prior(self, solution: Solution) -> tuple[Floats, Floats]:
        (mean, precision), values = self.unknowns.prior(), self.unknowns.values
        pull = solution.gradient + solution.information @ values - precision @ mean
        return solution.information - precision, pull

    def _linearise(self, samples: Samples, frozen: bool) -> _Linearised:
        unknowns, model = self.unknowns, Model(samples, self.unknowns, self.attitudes)
        terms = {each.name: model.term(each) for each in samples.sensors if each.has_reading.any()}
        self.noises = {each.name: each.noise for each in samples.sensors} | self.noises
        weighted, lasting = {}, {}
        for name, term in terms.items():
            more = model_sigmas(term.residuals, term.freedoms, self._sigmas(name, term))
            terms[name] = term = term._replace(model_sigmas=np.hypot(term.model_sigmas, more))
            weights = reading_weights(term.residuals, term.freedoms, self._sigmas(name, term))
            # Errors that persist say less than their number suggests, and must not be chased.
            lasting[name] = persistence(np.einsum("rij,rj->ri", weights, term.residuals))
            weighted[name] = self._weigh(term, weights / math.sqrt(lasting[name]), frozen)
        links = []
        if samples.turns and samples.turns.known.any():
            link, weights, rates = model.links(self.jitter_s)
            links.append(
                (self._weigh(link, weights, frozen), np.einsum("rij,rj->ri", weights, rates))
            )
        mean, precision = unknowns.prior()
        every = [*weighted.values(), *(link for link, _ in links)]
        gradient = precision @ (mean - unknowns.values) - self._leverage
        free = slice(0 if frozen else None)
        solution = Solution(len(samples.times_s), every, gradient[free], precision[free, free])
        return _Linearised(solution, terms, weighted, lasting, links)

    def _step(self, samples: Samples, frozen: bool) -> tuple[Solution, float]:
        linearised = self._linearise(samples, frozen)
        solution, unknowns, free = linearised.solution, self.unknowns, slice(0 if frozen else None)
        sizes = np.linalg.norm(solution.turns, axis=1, keepdims=True)
        shifts = np.zeros(len(unknowns.values))
        shifts[free] = solution.changes / np.sqrt(np.diag(solution.covariance))
        # The weights follow the residuals, and full steps can swing to and fro.
        self._stride = min(self._stride * (0.6 if shifts @ self._shifts < 0.0 else 1.3), 1.0)
        self._shifts = shifts
        part = min(self._stride, _LARGEST_TURN_RAD / max(np.quantile(sizes, 0.9), 1e-12))
        turns = solution.turns * np.minimum(part, 1.0 / np.maximum(sizes, 1e-12))
        self.attitudes = Rotation.from_rotvec(turns) * self.attitudes
        own = solution.attitude_covariances[0]
        moved = float(np.quantile(sizes[:, 0] / np.sqrt(np.trace(own, 0, 1, 2)), 0.9))
        if frozen:
            return solution, moved

        unknowns.values += part * solution.changes
        before = self._sizes()
        self._learn_from_residuals(samples, linearised)
        if not self._trust_noise:
            # How well an attitude was held is the map's word: the errors that matter do not show.
            for key in (key for key in unknowns.drifts if key != ALBEDO and key[0] != HELD):
                unknowns.relearn([key], solution.covariance, 0.0)
            # The turns that the log shows say how large the others are likely to be.
            turned = [key for key in unknowns.slices if key[1] == "alignment" and key[0] != HELD]
            unknowns.relearn(turned, solution.covariance, _PRIOR_TURNS)
        grown = 3.0 * np.abs(np.log(self._sizes() / before))
        return solution, max(moved, np.abs(shifts).max(initial=0.0), grown.max())

    def _learn_from_residuals(self, samples: Samples, linearised: _Linearised) -> None:
        solution, terms, weighted, lasting, links = linearised
        given = {each.name: each.noise for each in samples.sensors}
        for name, term in terms.items():
            self._learn_noise(name, term, weighted[name], solution, given[name], lasting[name])
        for link, spins in links:
            self._learn_jitter(link, spins, solution)
        for each in (each for each in samples.sensors if each.name in terms):
            if each.kind == "magnetometer" and (key := (each.name, "response")) in self.unknowns:
                absorbed = solution.absorbed(weighted[each.name])
                self._note_leverage(key, absorbed, response(each, self.unknowns))

    def _sizes(self) -> Floats:
        jitter_s = self.jitter_s + 0.01  # less than this hardly matters
        return np.array([*self.noises.values(), *self.unknowns.sigmas.values(), jitter_s])

    def _sigmas(self, name: str, term: Term) -> Floats:
        return np.hypot(np.full(len(term.rows), self.noises[name]), term.model_sigmas)

    def _weigh(self, term: Term, weights: Floats, frozen: bool) -> Weighted:
        slopes = {} if frozen else term.slopes
        every = np.arange(len(self.unknowns.values))
        columns = np.concatenate([every[:0], *(every[self.unknowns.slices[key]] for key in slopes)])
        joined = np.concatenate([term.by_attitude[:, :, :0], *slopes.values()], axis=2)
        residuals = np.einsum("rij,rj->ri", weights, term.residuals)
        by_next = None if term.by_next is None else weights @ term.by_next
        return Weighted(
            term.rows, residuals, weights @ term.by_attitude, columns, weights @ joined, by_next
        )

    def _learn_noise(
        self,
        name: str,
        term: Term,
        weighted: Weighted,
        solution: Solution,
        given: float,
        lasting: float,
    ) -> None:
        """Residuals are smaller than the noise, by the part of it that the attitudes absorb."""
        noise, absorbed = self.noises[name], np.trace(solution.absorbed(weighted), 0, 1, 2)
        squares = lasting * np.sum(solution.after(weighted).residuals ** 2, axis=1)
        shares = term.shows_noise * (noise / self._sigmas(name, term)) ** 2
        shares *= squares <= max(OUTLIER_SIGMAS**2 / 2.0 * term.freedoms, 4.0 * np.median(squares))
        freedoms = max(shares @ (term.freedoms - absorbed), 1e-9)
        # Cauchy's weights take a part from residuals of the usual size, too.
        found = (shares @ squares) * (1.0 + (1.0 + 2.0 / term.freedoms) / OUTLIER_SIGMAS**2)
        factor = np.clip(math.sqrt(found / freedoms), 1.0 / _FASTEST_LEARNING, _FASTEST_LEARNING)
        trust = freedoms / (freedoms + _PRIOR_READINGS)
        learned = (noise * factor) ** trust * given ** (1.0 - trust)
        # Where the attitudes absorb nearly all of it, small residuals speak only of the others.
        if freedoms < _LEAST_SHOWN * term.freedoms * shares.sum():
            learned = max(learned, noise)
        self.noises[name] = max(learned, given if self._trust_noise else 0.0)

    def _note_leverage(self, key: Key, absorbed: Floats, gain: Floats) -> None:
        """Least squares favours a response that lets the attitudes soak up more noise.

        This slope of the attitudes' log-determinant cancels that, as in restricted likelihood.
        The part that is alike on all axes is left out: a drift of scale would be free to undo it.
        """
        total = absorbed.sum(axis=0)
        uneven = np.linalg.solve(gain, total - np.trace(total) / 3.0 * np.eye(3))
        self._leverage[self.unknowns.slices[key]] = np.tensordot(SYMMETRIC, uneven)

    def _learn_jitter(self, link: Weighted, spins: Floats, solution: Solution) -> None:
        """`spins` is what a second's error of time would add to each weighted residual."""
        expected = np.einsum("ri,rij,rj->", spins, np.eye(3) - solution.absorbed(link), spins)
        found = np.sum(np.sum(spins * solution.after(link).residuals, axis=1) ** 2)
        if expected > 0.0:
            self.jitter_s = min(self.jitter_s * math.sqrt(found / expected), LONGEST_SLIP_S)
