"""Find the errors that a log shows to be beyond their tolerances.

A fit takes each tolerance on trust, and hides a greater error in the attitudes. So each group of
unknowns is tried with a far wider prior, and judged by its Bayes factor in the linearised fit.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from adcs.compiled.records import Floats
from adcs_tools.fitting.fit import Fit
from adcs_tools.fitting.samples import Samples
from adcs_tools.fitting.unknowns import CLOCK, CLOCK_RATE, FIELD, FIELD_SIGMA_T, Key, Unknowns

# 1σ in SI units. Anything grosser is for the diagnosis, which needs no attitude.
_WIDEST = {
    "magnetometer": {"alignment": 0.2, "response": 0.2, "offset": 1e-5, "drift": 2e-6},
    "gyro": {"alignment": 0.5, "response": 0.5, "offset": math.radians(0.5), "drift": 2e-3},
}
_WIDEST_OF_OTHERS = {"alignment": 0.2}
_WIDEST_CLOCK = {CLOCK: 60.0, CLOCK_RATE: 5e-3}
_FRACTIONS = (1.0, 0.2, 0.04, 0.008)
_SURE = 5.0  # a log Bayes factor that chance passes under once in e⁵ tries


class Excess(NamedTuple):
    """`sigma` is a prior that covers it, and `evidence` its log Bayes factor."""

    key: Key
    sigma: float
    evidence: float


def excesses(samples: Samples, fit: Fit) -> list[Excess]:
    """Each group that would explain some of a settled fit's residuals, the likeliest first.

    If IGRF's own error explains them as well as any, it is the only one.
    """
    widest, given = dict(_WIDEST_CLOCK), fit.unknowns.sigmas
    for each in (each for each in samples.instruments if each.kind != "photodiode"):
        sigmas = _WIDEST.get(each.kind, _WIDEST_OF_OTHERS)
        widest |= {(each.name, what): sigma for what, sigma in sigmas.items()}
    wide = Unknowns(samples, widest | {FIELD: FIELD_SIGMA_T})
    information, pull = fit.with_unknowns(wide).likelihood(samples)
    precision = wide.prior()[1]
    with_field = given | {key: sigma for key, sigma in wide.sigmas.items() if key == FIELD}

    def evidence(sigmas: Mapping[Key, float]) -> float:
        shrunk = np.zeros(len(pull))
        for key, sigma in sigmas.items():
            shrunk[wide.slices[key]] = sigma / wide.sigmas[key]
        return _log_evidence(information * np.outer(shrunk, shrunk), pull * shrunk, precision)

    found, as_given, by_field, beyond_field = [], evidence(given), evidence(with_field), 0.0
    for key in (key for key in widest if key in wide):
        tried = (fraction * widest[key] for fraction in _FRACTIONS)
        gains = {s: evidence(given | {key: s}) - as_given for s in tried if s > given.get(key, 0.0)}
        if gains:
            # The size is itself in doubt, so the widest that fits nearly as well is taken.
            best = max(gains.values())
            sigma = max(sigma for sigma, gain in gains.items() if gain > best - _SURE)
            beyond_field = max(beyond_field, evidence(with_field | {key: sigma}) - by_field)
            found.append(Excess(key, sigma, best))
    found.sort(key=lambda each: -each.evidence)
    if not found or found[0].evidence < _SURE:
        return []
    if beyond_field < _SURE:
        return [Excess(FIELD, FIELD_SIGMA_T, by_field - as_given)]
    return [each for each in found if each.evidence > min(_SURE, found[0].evidence - _SURE)]


def _log_evidence(information: Floats, pull: Floats, precision: Floats) -> float:
    """The logarithm of a linear Gaussian model's marginal likelihood, but for a constant."""
    units = np.sqrt(np.diag(precision))
    posterior = (information + precision) / np.outer(units, units)
    explained = (pull / units) @ np.linalg.solve(posterior, pull / units)
    return 0.5 * float(explained - np.linalg.slogdet(posterior)[1])
