"""Fit every sensor's errors at once, and score the result on rows that were held out."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from adcs.compiled.records import Floats
from adcs_tools.calibrate.first_guess import Mended, chosen_rows, first_attitudes
from adcs_tools.fitting.fit import Fit
from adcs_tools.fitting.models import Model, Term
from adcs_tools.fitting.samples import Samples, take_samples
from adcs_tools.fitting.unknowns import CLOCK, Unknowns
from adcs_tools.logs.cleaning.held import HELD, held_instruments
from adcs_tools.logs.cleaning.instruments import Instrument, Tolerance
from adcs_tools.logs.reading.channels import ATTITUDE

_DEG = math.radians(1.0)
# What is believed before the fit: far worse than any data sheet. Alignments are scaled by the
# fit, and say whose axes count most toward the body's.
_PRIORS = {
    "magnetometer": Tolerance(3.0 * _DEG, 0.15, 1e-4, 5e-7),
    "gyro": Tolerance(1.5 * _DEG, 0.05, 1.0 * _DEG, 0.02 * _DEG),
    "sun": Tolerance(1.5 * _DEG),
    "nadir": Tolerance(3.0 * _DEG),
    "photodiode": Tolerance(2.0 * _DEG, 0.3, 0.05),
    ATTITUDE: Tolerance(0.1 * _DEG),
}
_CLOCK_SIGMA_S = 10.0
_FIRST_JITTER_S = 0.05
_MOST_STEPS, _TRIAL_STEPS = 30, 7
_BLOCKS, _HELD_OUT_EVERY = 25, 5


class Residuals(NamedTuple):
    """[row, part] in SI units, with the map's calibration and with the fitted one."""

    times_s: Floats
    before: Floats
    after: Floats
    held_out: NDArray[np.bool_]
    shows_noise: NDArray[np.bool_]


@dataclasses.dataclass(frozen=True)
class Fitted:
    """`residuals` are from a fit that never saw the rows held out. `fit` is of all the rows."""

    samples: Samples
    fit: Fit
    covariance: Floats
    formal_covariance: Floats
    residuals: dict[str, Residuals]
    held_out: NDArray[np.bool_]


def fit_log(mended: Mended) -> Fitted:
    opened, (rows, fitted) = mended.opened, chosen_rows(mended)
    times_s = opened.log.times_s[rows] - opened.track.start_s

    def sampled(sensors: list[Instrument]) -> Samples:
        wide = [dataclasses.replace(e.at(rows), tolerance=_PRIORS[e.kind]) for e in sensors]
        wide += [each.at(rows) for each in held_instruments(opened)]
        samples = take_samples(times_s, wide, fitted, opened.track, opened.log.max_gap_s)
        dipoles = opened.dipoles_when_read_a_m2()
        dipoles = None if dipoles is None else dipoles[rows[fitted]]
        return dataclasses.replace(samples, dipoles_a_m2=dipoles)

    samples = sampled(mended.rough)
    fit = _best_fit(samples, [each[fitted] for each in first_attitudes(mended, rows)])
    block = np.arange(len(fitted)) * _BLOCKS // len(fitted)
    held_out = block % _HELD_OUT_EVERY == _HELD_OUT_EVERY // 2
    fit.settle(samples.without(held_out), _MOST_STEPS)
    fit.settle(samples, _MOST_STEPS // 2, frozen=True)

    as_given = sampled(
        [
            dataclasses.replace(given, readings=rough.readings)
            for given, rough in zip(mended.given, mended.rough, strict=True)
        ]
    )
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
    cautious = solution.cautious_covariance(_BLOCKS)
    return Fitted(samples, fit, cautious, solution.covariance, residuals, held_out)


def _best_fit(samples: Samples, starts: list[Rotation]) -> Fit:
    """A field and a spin fit a mirror image of the attitude nearly as well, until calibrated."""
    fits = []
    for attitudes in starts:
        unknowns = Unknowns(samples, {CLOCK: _CLOCK_SIGMA_S}, covariates=True)
        fits.append(fit := Fit(unknowns, attitudes, _FIRST_JITTER_S, trust_noise=False))
        fit.settle(samples, _TRIAL_STEPS, frozen=True)
        if len(starts) > 1:
            fit.settle(samples, _TRIAL_STEPS)
    return min(fits, key=lambda each: each.chi_square(samples, fits[0]))


def _residuals(samples: Samples, unknowns: Unknowns, fit: Fit) -> dict[str, Term]:
    model = Model(samples, unknowns, fit.attitudes)
    found = {each.name: model.term(each) for each in samples.sensors}
    if samples.gyro:
        link = model.links(fit.jitter_s)[0]
        rates = link.residuals / np.diff(samples.times_s)[link.rows, None]
        found[samples.gyro.name] = link._replace(residuals=rates)
    return found
