"""The attitude from the readings both before and after each row."""

import dataclasses
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from adcs.compiled.records import Floats
from adcs_tools.fitting.equations import Solution
from adcs_tools.fitting.excess import Excess, excesses
from adcs_tools.fitting.fit import Fit
from adcs_tools.fitting.samples import Samples, take_samples
from adcs_tools.fitting.unknowns import CLOCK, FIELD, Key, Unknowns
from adcs_tools.logs.cleaning.instruments import Instrument
from adcs_tools.logs.reading.opening import OpenLog

_MOST_STEPS, _MOST_WIDENINGS = 12, 2
_LEAST_JITTER_S = 0.002
_AGEING = 0.8  # of what earlier rows showed of the calibration, the part that is carried on


class Smoothed(NamedTuple):
    """`sigmas` are about each body axis. So are `moves`, by which wider tolerances turned them.

    `was_misled` marks the rows that moved by over three times the σ that they had.
    """

    attitudes: Rotation
    sigmas: Floats
    moves: Floats
    was_misled: NDArray[np.bool_]


class Smoother:
    """Fits overlapping stretches in turn, each from what the last showed of the calibration.

    A tolerance that the log shows to be exceeded is widened from then on, and noted in `exceeded`.
    """

    def __init__(
        self, opened: OpenLog, sensors: list[Instrument], jitter_s: float, clock_s: float
    ) -> None:
        self._opened, self._sensors, self._priors = opened, sensors, {CLOCK: clock_s}
        self._jitter_s = max(jitter_s, _LEAST_JITTER_S)
        self._carried: tuple[list[Key], Floats, Floats] | None = None
        self.exceeded: list[Excess] = []

    def smooth(
        self, rows: slice, filtered: Rotation, flagged: dict[str, NDArray[np.bool_]]
    ) -> Smoothed:
        """Readings that were flagged stay out. With no gyro, each row is fitted by itself."""
        log, track = self._opened.log, self._opened.track
        sensors = [_without(each.at(rows), flagged[each.name]) for each in self._sensors]
        times_s = log.times_s[rows] - track.start_s
        samples = take_samples(times_s, sensors, np.arange(len(times_s)), track, log.max_gap_s)
        fit = Fit(self._unknowns(samples), filtered, self._jitter_s, trust_noise=True)
        solution = fit.settle(samples, _MOST_STEPS)
        trusting = fit.attitudes
        sigmas = trusting_sigmas = _sigmas(fit, solution)
        for _ in range(_MOST_WIDENINGS):
            if not (found := excesses(samples, fit)):
                break
            self.exceeded += [each for each in found if each.key != FIELD]
            self._priors |= {each.key: each.sigma for each in found}
            fit = fit.with_unknowns(Unknowns(samples, self._priors))
            solution = fit.settle(samples, _MOST_STEPS)
            sigmas = _sigmas(fit, solution)

        self._jitter_s, constant = max(fit.jitter_s, _LEAST_JITTER_S), slice(fit.unknowns.constants)
        precision = np.linalg.inv(solution.covariance[constant, constant]).astype(float)
        self._carried = _constants(fit.unknowns), fit.unknowns.values[constant], precision
        moves = np.abs((trusting.inv() * fit.attitudes).as_rotvec())
        allowed = 3.0 * np.hypot(trusting_sigmas, np.radians(self._opened.map.common_alignment_deg))
        return Smoothed(fit.attitudes, sigmas, moves, np.any(moves > allowed, axis=1))

    def _unknowns(self, samples: Samples) -> Unknowns:
        unknowns = Unknowns(samples, self._priors)
        if self._carried and self._carried[0] == _constants(unknowns):
            constant = slice(unknowns.constants)
            given = unknowns.prior()[1][constant, constant]
            unknowns.values[constant] = self._carried[1]
            unknowns.carried = self._carried[1], _AGEING * self._carried[2] + (1 - _AGEING) * given
        return unknowns


def _constants(unknowns: Unknowns) -> list[Key]:
    return [key for key in unknowns.slices if key not in unknowns.drifts]


def _sigmas(fit: Fit, solution: Solution) -> Floats:
    back, to_body = solution.sensitivities(), fit.attitudes.inv().as_matrix()
    inertial = solution.attitude_covariances[0] + back @ solution.covariance @ back.swapaxes(1, 2)
    return np.sqrt(np.sum((to_body @ inertial) * to_body, axis=2))


def _without(sensor: Instrument, flagged: NDArray[np.bool_]) -> Instrument:
    return dataclasses.replace(sensor, readings=np.where(flagged[:, None], np.nan, sensor.readings))
