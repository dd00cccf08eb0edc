"""Choose the rows of each stage of a calibration, and take them as samples."""

import dataclasses
import itertools
import math
from collections.abc import Mapping

import numpy as np

from adcs_tools.fitting.samples import Samples, take_samples
from adcs_tools.fitting.unknowns import MOST_SPAN_S
from adcs_tools.logs.cleaning import thinning
from adcs_tools.logs.cleaning.held import held_instruments
from adcs_tools.logs.cleaning.instruments import DRIFT_TIME_S, Instrument, Tolerance, leading_gyro
from adcs_tools.logs.cleaning.thinning import Rows
from adcs_tools.logs.reading.channels import ATTITUDE
from adcs_tools.logs.reading.opening import OpenLog

MOST_ROWS = 6000  # of the first fit. A piece of the whole may have twice as many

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
_STEP_RAD, _LONGEST_STEP_S = 0.7, 5.0


class Sampler:
    """`observed` are the rows with a reading of any sensor but the gyro that links them."""

    def __init__(self, opened: OpenLog, sensors: list[Instrument]) -> None:
        self._opened, self._times_s = opened, opened.log.times_s - opened.track.start_s
        wide = [dataclasses.replace(each, tolerance=_PRIORS[each.kind]) for each in sensors]
        self._sensors, gyro = wide + held_instruments(opened), leading_gyro(wide)
        self._has_readings = [each.has_reading for each in wide if each is not gyro]
        self._dipoles_a_m2 = opened.dipoles_when_read_a_m2()
        self.observed = np.flatnonzero(np.any(self._has_readings, axis=0))

    def take(self, within: Rows, rows: Rows, noises: Mapping[str, float] | None = None) -> Samples:
        """The samples at `rows`, linked by the gyro's readings on all those `within`."""
        sensors = [
            dataclasses.replace(each.at(within), noise=(noises or {}).get(each.name, each.noise))
            for each in self._sensors
        ]
        track, max_gap_s = self._opened.track, self._opened.log.max_gap_s
        chosen = np.searchsorted(within, rows)
        samples = take_samples(self._times_s[within], sensors, chosen, track, max_gap_s)
        dipoles = None if self._dipoles_a_m2 is None else self._dipoles_a_m2[rows]
        return dataclasses.replace(samples, dipoles_a_m2=dipoles)

    def first_rows(self) -> tuple[Rows, Rows]:
        """Stretches of the log that show all its behaviour, and about `MOST_ROWS` rows of them."""
        spacing_s = self._opened.log.spacing_s
        step_s = max(thinning.time_to_turn_s(self._sensors, _STEP_RAD, _LONGEST_STEP_S), spacing_s)
        even = thinning.stretches(len(self._times_s), round(MOST_ROWS * step_s / spacing_s))
        rows = even
        for each in self._sensors:
            rows = thinning.with_most_informative(rows, each, len(even) // thinning.STRETCHES)
        if len(even) <= MOST_ROWS:
            return rows, rows
        step_s, times_s = spacing_s * len(even) / MOST_ROWS, self._times_s[rows]
        thinned = [thinning.every(step_s, times_s, each[rows]) for each in self._has_readings]
        return rows, rows[np.unique(np.concatenate(thinned))]

    def survey_rows(self) -> Rows:
        """Places in `observed` that are spread over each sensor's readings, first to last."""
        places = (np.flatnonzero(each[self.observed]) for each in self._has_readings)
        spread = (own[np.linspace(0, len(own) - 1, MOST_ROWS, dtype=int)] for own in places)
        return np.unique(np.concatenate(list(spread)))

    def pieces(self) -> list[slice]:
        """Equal parts of `observed`, none with too many rows, or too many knots of drift."""
        steps_s = np.diff(self._times_s[self.observed], prepend=self._times_s[self.observed[0]])
        shares = np.maximum(np.minimum(steps_s, DRIFT_TIME_S) / MOST_SPAN_S, 0.5 / MOST_ROWS)
        filled = np.cumsum(shares)
        cuts = np.searchsorted(filled, np.linspace(0.0, filled[-1], math.ceil(filled[-1]) + 1)[:-1])
        return [slice(*ends) for ends in itertools.pairwise([*cuts, len(filled)])]
