"""What a batch fits besides the attitudes: errors of the known calibration, with their priors."""

import copy
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag

from adcs.compiled.records import Floats
from adcs.models.earthshine import ALBEDO_SIGMA
from adcs_tools.fitting.samples import Samples
from adcs_tools.logs.cleaning.held import HELD
from adcs_tools.logs.cleaning.instruments import DRIFT_TIME_S, Instrument

Key = tuple[str, str]  # a sensor's name, or nothing for what all share, and what is wrong with it

CLOCK, ALBEDO, FIELD = ("", "clock"), ("", "albedo"), ("", "field")
CLOCK_RATE = ("", "clock rate")  # about the middle of the rows

MOST_SPAN_S = 8000.0  # longer samples get knots further apart, and no more of them
FIELD_SIGMA_T = 1.5e-7  # IGRF misses the crust and the currents in space
_FLEETING_S = 250.0
_SCALE_DRIFT, _WARM_SCALE = 0.005, 0.1
_FASTEST_GROWTH, _MOST_GROWTH = 1.5, 10.0  # of a prior in one step, and in all
_FIXED = 1e6  # the precision of what must be zero, over that of the drift itself
_CLOCK_RATE_SIGMA, _CLOCK_RATE_AFTER_S = 1e-3, 2500.0  # a shorter log cannot show it
_SMOOTHNESS = 0.93  # from Gauss-Markov at 0 to Matérn 3/2 at 1
_SUNLIT_SIGMA_T = 2e-6  # from the currents of the solar cells
_KNOT_SPACING_S = {"magnetometer": 240.0, "gyro": 900.0, "photodiode": 240.0}
_POINTING_KNOTS_S = 240.0
_TEMPERATURE_SIGMAS = {"magnetometer": 2e-5, "gyro": 0.02}  # over the whole range that was logged
_TORQUER_SIGMA_T_PER_A_M2 = 1e-4


class Drift(NamedTuple):
    """A random process, as straight lines between knots."""

    knots_s: Floats
    shares: Floats  # [row, knot]
    precision: Floats  # of its values at the knots, for a σ of one


class Unknowns:
    """`values` start at zero. Those of the constant errors come first, and then the drifts'.

    `sigmas` is the prior of each group: its sensor's tolerance, or `at_least` if that is more.
    `carried` may replace that of all the constants, with the mean and precision that other rows
    gave. With `covariates`, what temperature, eclipse and torquers add is fitted too.
    """

    def __init__(
        self,
        samples: Samples,
        at_least: Mapping[Key, float] | None = None,
        covariates: bool = False,
        most_span_s: float = MOST_SPAN_S,
    ) -> None:
        self.middle_s = 0.5 * (samples.times_s[0] + samples.times_s[-1])
        self.usual_temperatures = {
            each.name: float(each.temperatures.mean())
            for each in samples.instruments
            if each.temperatures is not None
        }
        self._at_least = at_least or {}
        self.slices: dict[Key, slice] = {}
        self.sigmas: dict[Key, float] = {}
        self.drifts: dict[Key, Drift] = {}
        self.carried: tuple[Floats, Floats] | None = None
        self._shapes: dict[Key, Floats] = {}
        self._add(CLOCK, 0.0, np.eye(1))
        has_orbit = any(each.kind in ("magnetometer", "nadir") for each in samples.sensors)
        shows_rate = covariates and has_orbit and np.ptp(samples.times_s) > _CLOCK_RATE_AFTER_S
        self._add(CLOCK_RATE, _CLOCK_RATE_SIGMA if shows_rate else 0.0, np.eye(1))
        for each in samples.instruments:
            self._add_constants(each)
            if covariates:
                self._add_covariates(each, samples)
        self.constants = sum(map(len, self._shapes.values()))
        for each in samples.instruments:
            if each.kind not in _KNOT_SPACING_S and each.name != HELD:
                continue
            spacing_s = _KNOT_SPACING_S.get(each.kind, _POINTING_KNOTS_S)
            drift = _drift(samples.times_s, spacing_s, most_span_s)
            if each.kind == "photodiode":
                self._add_drift(ALBEDO, ALBEDO_SIGMA, _fleeting(drift), 1)
            else:
                self._add_drift((each.name, "drift"), each.tolerance.drift, drift, 3)
            if each.kind == "magnetometer" and covariates:
                self._add_drift((each.name, "scale drift"), _SCALE_DRIFT, _about_its_mean(drift), 1)
            if each.kind == "magnetometer":
                self._add_drift(FIELD, FIELD_SIGMA_T if covariates else 0.0, _fleeting(drift), 3)
        self._first_sigmas = dict(self.sigmas)
        self.values, self.prior_mean = np.zeros((2, sum(map(len, self._shapes.values()))))

    def __getitem__(self, key: Key) -> Floats:
        return self.values[self.slices[key]]

    def __contains__(self, key: Key) -> bool:
        return key in self.slices

    def prior(self) -> tuple[Floats, Floats]:
        """The mean and the precision."""
        blocks = (shape / self.sigmas[key] ** 2 for key, shape in self._shapes.items())
        mean, precision = self.prior_mean.copy(), block_diag(np.zeros((0, 0)), *blocks)
        if self.carried is not None:
            mean[: self.constants], precision[: self.constants, : self.constants] = self.carried
        return mean, precision

    def during(self, times_s: Floats) -> tuple[Self, NDArray[np.intp]]:
        """Those on which rows at these times depend, and where they lie among all `values`."""
        part, columns = copy.copy(self), list[int]()
        part.slices, part.drifts, part._shapes = {}, {}, {}
        for key, whole in self.slices.items():
            own = np.arange(whole.stop - whole.start)
            if drift := self.drifts.get(key):
                first, last = np.searchsorted(drift.knots_s, times_s[[0, -1]])
                near = slice(max(first - 1, 0), last + 1)
                knots_s, own = (
                    drift.knots_s[near],
                    own.reshape(len(drift.knots_s), -1)[near].ravel(),
                )
                shares = _shares(times_s, knots_s)
                part.drifts[key] = Drift(knots_s, shares, drift.precision[near, near])
            part.slices[key] = slice(len(columns), len(columns) + len(own))
            part._shapes[key] = self._shapes[key][np.ix_(own, own)]
            columns += (whole.start + own).tolist()
        part.values, part.prior_mean = self.values[columns], self.prior_mean[columns]
        return part, np.array(columns)

    def start_from(self, other: "Unknowns") -> None:
        """Take the values and the priors of a fit to other rows."""
        for key in (key for key in self.slices if key in other):
            self.sigmas[key], values = other.sigmas[key], other[key]
            if drift := self.drifts.get(key):
                known_s = other.drifts[key].knots_s
                values = _shares(drift.knots_s, known_s) @ values.reshape(len(known_s), -1)
            self.values[self.slices[key]] = values.ravel()

    def relearn(self, keys: Sequence[Key], covariance: Floats, weight: float) -> None:
        """Scale some priors together by what the data show (Fellner and Schall's update).

        The priors as they were first given count as `weight` values.
        """
        found = freedoms = 0.0
        for key in keys:
            part, precision = self.slices[key], self._shapes[key] / self.sigmas[key] ** 2
            found += float(self[key] @ precision @ self[key])
            freedoms += len(precision) - float(np.sum(precision * covariance[part, part]))
        first = (self._first_sigmas[keys[0]] / self.sigmas[keys[0]]) ** 2
        factor = math.sqrt((found + weight * first + 1e-3) / (max(freedoms, 0.0) + weight + 1e-3))
        factor = min(factor, _FASTEST_GROWTH, _MOST_GROWTH * math.sqrt(first))
        self.sigmas |= {key: self.sigmas[key] * factor for key in keys}

    def _add(self, key: Key, sigma: float, shape: Floats) -> None:
        if (sigma := max(sigma, self._at_least.get(key, 0.0))) > 0.0:
            first = sum(map(len, self._shapes.values()))
            self.slices[key], self.sigmas[key] = slice(first, first + len(shape)), sigma
            self._shapes[key] = shape

    def _add_constants(self, each: Instrument) -> None:
        self._add((each.name, "alignment"), each.tolerance.alignment_rad, np.eye(3))
        if each.kind == "photodiode":
            gain = float(each.response[0, 0])
            self._add((each.name, "response"), each.tolerance.scale, np.eye(1))  # its logarithm
            self._add((each.name, "offset"), gain * each.tolerance.bias, np.eye(1))
        elif each.kind in _KNOT_SPACING_S:
            skews_halved = np.diag([1.0, 1.0, 1.0, 4.0, 4.0, 4.0])
            self._add((each.name, "response"), each.tolerance.scale, skews_halved)
            self._add((each.name, "offset"), each.tolerance.bias, np.eye(3))

    def _add_covariates(self, each: Instrument, samples: Samples) -> None:
        dipoles_a_m2 = samples.dipoles_a_m2
        if each.kind == "magnetometer" and np.ptp(samples.around.sunlight) == 1.0:
            self._add((each.name, "eclipse"), _SUNLIT_SIGMA_T, np.eye(3))
        sigma = _TEMPERATURE_SIGMAS.get(each.kind, 0.0)
        if each.temperatures is not None and (span := np.ptp(each.temperatures)) > 0.0:
            self._add((each.name, "temperature"), sigma / span, np.eye(3))
            if each.kind == "magnetometer":
                self._add((each.name, "scale temperature"), _WARM_SCALE / span, np.eye(1))
        if each.kind == "magnetometer" and dipoles_a_m2 is not None and dipoles_a_m2.any():
            self._add((each.name, "torquers"), _TORQUER_SIGMA_T_PER_A_M2, np.eye(9))

    def _add_drift(self, key: Key, sigma: float, drift: Drift, parts: int) -> None:
        if key not in self:
            self._add(key, sigma, np.kron(drift.precision, np.eye(parts)).astype(float))
            self.drifts |= {key: drift} if key in self else {}


def _about_its_mean(drift: Drift) -> Drift:
    """The same with a mean of zero. Any other would cancel against the constant it adds to."""
    mean = drift.shares.mean(axis=0)
    return drift._replace(precision=drift.precision + _FIXED * np.outer(mean, mean))


def _fleeting(drift: Drift) -> Drift:
    """The same knots, for what changes with the ground below."""
    correlation = np.exp(-np.abs(np.subtract.outer(drift.knots_s, drift.knots_s)) / _FLEETING_S)
    return drift._replace(precision=np.linalg.inv(correlation).astype(float))


def _drift(times_s: Floats, spacing_s: float, most_span_s: float) -> Drift:
    """A drift that is nearly smooth, as heat would cause it. No knots are wasted in gaps."""
    covered_s = np.append(0.0, np.cumsum(np.minimum(np.diff(times_s), 2.0 * spacing_s)))
    count = 1 + math.ceil(min(covered_s[-1], most_span_s) / spacing_s)
    knots_s = np.interp(np.linspace(0.0, covered_s[-1], count), covered_s, times_s)
    apart = math.sqrt(3.0) * np.abs(np.subtract.outer(knots_s, knots_s)) / DRIFT_TIME_S
    correlation = (1.0 + _SMOOTHNESS * apart) * np.exp(-apart)
    return Drift(knots_s, _shares(times_s, knots_s), np.linalg.inv(correlation).astype(float))


def _shares(times_s: Floats, knots_s: Floats) -> Floats:
    return np.column_stack([np.interp(times_s, knots_s, one) for one in np.eye(len(knots_s))])
