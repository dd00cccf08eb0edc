"""The attitude from the readings both before and after each row."""

import dataclasses

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from adcs.compiled.records import Floats
from adcs_tools.fitting.fit import Fit
from adcs_tools.fitting.samples import take_samples
from adcs_tools.fitting.unknowns import Key, Unknowns
from adcs_tools.logs.cleaning.instruments import Instrument, leading_gyro
from adcs_tools.logs.reading.opening import OpenLog

_MOST_STEPS = 12
_LEAST_JITTER_S = 0.002
_AGEING = 0.8  # of what earlier rows showed of the calibration, the part that is carried on


class Smoother:
    """Fits overlapping stretches in turn, each from what the last showed of the calibration."""

    def __init__(
        self, opened: OpenLog, sensors: list[Instrument], jitter_s: float, clock_s: float
    ) -> None:
        self._opened, self._sensors, self._clock_s = opened, sensors, clock_s
        self._jitter_s = max(jitter_s, _LEAST_JITTER_S)
        self._carried: tuple[list[Key], Floats, Floats] | None = None

    def smooth(
        self, rows: slice, filtered: Rotation, flagged: dict[str, NDArray[np.bool_]]
    ) -> tuple[Rotation, Floats]:
        """The attitudes, and their σ about each body axis. Readings that were flagged stay out."""
        log, track = self._opened.log, self._opened.track
        sensors = [_without(each.at(rows), flagged[each.name]) for each in self._sensors]
        times_s = log.times_s[rows] - track.start_s
        if leading_gyro(sensors) is None:
            return filtered, np.full((len(times_s), 3), np.nan)
        samples = take_samples(times_s, sensors, np.arange(len(times_s)), track, log.max_gap_s)
        unknowns = Unknowns(samples, self._clock_s)
        constant = slice(unknowns.constants)
        keys = [key for key in unknowns.slices if key not in unknowns.drifts]
        given = unknowns.prior()[1][constant, constant]
        if self._carried and self._carried[0] == keys:
            unknowns.values[constant] = self._carried[1]
            unknowns.carried = self._carried[1], _AGEING * self._carried[2] + (1 - _AGEING) * given

        fit = Fit(unknowns, filtered, self._jitter_s, trust_noise=True)
        solution = fit.settle(samples, _MOST_STEPS)
        self._jitter_s = max(fit.jitter_s, _LEAST_JITTER_S)
        precision = np.linalg.inv(solution.covariance[constant, constant]).astype(float)
        self._carried = keys, unknowns.values[constant], precision

        back, to_body = solution.sensitivities(), fit.attitudes.inv().as_matrix()
        inertial = solution.attitude_covariances[0] + back @ solution.covariance @ back.swapaxes(
            1, 2
        )
        return fit.attitudes, np.sqrt(np.sum((to_body @ inertial) * to_body, axis=2))


def _without(sensor: Instrument, flagged: NDArray[np.bool_]) -> Instrument:
    return dataclasses.replace(sensor, readings=np.where(flagged[:, None], np.nan, sensor.readings))
