"""Fit every sensor's errors at once, and score the result on rows that were held out."""

import dataclasses
import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from adcs.compiled.records import Floats
from adcs_tools.calibrate.first_guess import Mended, first_attitudes
from adcs_tools.calibrate.sampling import Sampler
from adcs_tools.fitting.equations import blocks_of, cautious_covariance
from adcs_tools.fitting.fit import Fit
from adcs_tools.fitting.models import Model, Term
from adcs_tools.fitting.pieces import Piece, settle_together
from adcs_tools.fitting.samples import Samples
from adcs_tools.fitting.unknowns import CLOCK, Unknowns
from adcs_tools.logs.cleaning.held import HELD
from adcs_tools.logs.cleaning.thinning import Rows

_CLOCK_SIGMA_S = 10.0
_FIRST_JITTER_S = 0.05
_MOST_STEPS, _TRIAL_STEPS = 30, 7
_HELD_OUT_EVERY = 5  # of the blocks
_WHOLE_SPAN_S = 48_000.0  # 200 knots, and about 1,500 unknowns


class Residuals(NamedTuple):
    """[row, part] in SI units, with the map's calibration and with the fitted one."""

    times_s: Floats
    before: Floats
    after: Floats
    held_out: NDArray[np.bool_]
    shows_noise: NDArray[np.bool_]


@dataclasses.dataclass(frozen=True)
class Fitted:
    """`residuals` are from a fit that never saw the rows held out. `fit` is of all the rows.

    Of a long log, `samples` and the fit's attitudes are some rows from end to end.
    """

    samples: Samples
    fit: Fit
    covariance: Floats
    formal_covariance: Floats
    residuals: dict[str, Residuals]
    held_out: NDArray[np.bool_]


def fit_log(mended: Mended) -> Fitted:
    sampler, starts = Sampler(mended.opened, mended.rough), list(first_attitudes(mended))
    stretches, rows = sampler.first_rows()
    fitted = _first_fit(mended, sampler, stretches, rows, starts)
    if np.isin(sampler.observed, rows).all():
        return fitted
    return _whole_fit(fitted, sampler, starts)


def _first_fit(
    mended: Mended, sampler: Sampler, stretches: Rows, rows: Rows, starts: list[Rotation]
) -> Fitted:
    """A fit of as many rows as can be solved at once, which learns the size of each drift."""
    samples = sampler.take(stretches, rows)
    fit = _best_fit(samples, [each[rows] for each in starts])
    blocks = blocks_of(len(rows))
    held_out = blocks % _HELD_OUT_EVERY == _HELD_OUT_EVERY // 2
    fit.settle(samples.without(held_out), _MOST_STEPS)
    fit.settle(samples, _MOST_STEPS // 2, frozen=True)

    given = [
        dataclasses.replace(given, readings=rough.readings)
        for given, rough in zip(mended.given, mended.rough, strict=True)
    ]
    as_given = Sampler(mended.opened, given).take(stretches, rows)
    before = _residuals(as_given, Unknowns(as_given), fit)
    residuals = {
        name: Residuals(
            samples.times_s[term.rows],
            before[name].residuals,
            term.residuals,
            held_out[term.rows],
            np.broadcast_to(term.shows_noise, len(term.rows)),
        )
        for name, term in _residuals(samples, fit.unknowns, fit).items()
        if name != HELD
    }
    solution = fit.settle(samples, _MOST_STEPS)
    cautious = cautious_covariance(solution.covariance, solution.scores(blocks))
    return Fitted(samples, fit, cautious, solution.covariance, residuals, held_out)


def _whole_fit(first: Fitted, sampler: Sampler, starts: list[Rotation]) -> Fitted:
    """Carry a first fit on to every reading."""
    surveyed, blocks = sampler.survey_rows(), blocks_of(len(sampler.observed))
    samples = sampler.take(np.arange(len(starts[0])), sampler.observed[surveyed])
    unknowns = Unknowns(samples, {CLOCK: _CLOCK_SIGMA_S}, True, _WHOLE_SPAN_S)
    unknowns.start_from(first.fit.unknowns)
    pieces, noises, jitter_s = [], first.fit.noises, first.fit.jitter_s
    for part in sampler.pieces():
        rows = sampler.observed[part]
        take = functools.partial(sampler.take, np.arange(rows[0], rows[-1] + 1), rows, noises)
        own = take()
        during, columns = unknowns.during(own.times_s)
        fits = [Fit(during, each[rows], jitter_s, trust_noise=False) for each in starts]
        for each in fits:
            each.settle(own, _TRIAL_STEPS, frozen=True)
        pieces.append(Piece(take, _likeliest(fits, own), columns, blocks[part]))
    cautious, formal = settle_together(unknowns, pieces)

    fits = [each.fit for each in pieces]
    attitudes = Rotation.concatenate([each.attitudes for each in fits])[surveyed]
    fit = Fit(unknowns, attitudes, float(np.median([e.jitter_s for e in fits])), trust_noise=False)
    for name in noises:
        fit.noises[name] = float(np.median([e.noises[name] for e in fits if name in e.noises]))
    return Fitted(samples, fit, cautious, formal, first.residuals, first.held_out)


def _likeliest(fits: list[Fit], samples: Samples) -> Fit:
    return min(fits, key=lambda each: each.chi_square(samples, fits[0]))


def _best_fit(samples: Samples, starts: list[Rotation]) -> Fit:
    """A field and a spin fit a mirror image of the attitude nearly as well, until calibrated."""
    fits = []
    for attitudes in starts:
        unknowns = Unknowns(samples, {CLOCK: _CLOCK_SIGMA_S}, covariates=True)
        fits.append(fit := Fit(unknowns, attitudes, _FIRST_JITTER_S, trust_noise=False))
        fit.settle(samples, _TRIAL_STEPS, frozen=True)
        if len(starts) > 1:
            fit.settle(samples, _TRIAL_STEPS)
    return _likeliest(fits, samples)


def _residuals(samples: Samples, unknowns: Unknowns, fit: Fit) -> dict[str, Term]:
    model = Model(samples, unknowns, fit.attitudes)
    found = {each.name: model.term(each) for each in samples.sensors}
    if samples.gyro:
        link = model.links(fit.jitter_s)[0]
        rates = link.residuals / np.diff(samples.times_s)[link.rows, None]
        found[samples.gyro.name] = link._replace(residuals=rates)
    return found
