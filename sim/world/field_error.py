"""The true field less IGRF: the crust, and currents in the ionosphere and the magnetosphere."""

import math
from typing import NamedTuple

import numpy as np

from adcs.compiled.records import Floats
from adcs.models.window import INTERVALS, KNOT_SPACING_S, KNOTS
from sim.randomness import stream

CORRELATION_S = 300.0
QUIET_AP = 15.0  # above it the error grows as the root of Ap: five times in the greatest storm
POLAR_FACTOR = 3.0
_AURORAL_EDGE_RAD, _EDGE_WIDTH_RAD = math.radians(62.0), math.radians(4.0)
_MEMORY = 100  # knots, which is ten correlation times


class FieldError(NamedTuple):
    """A Gauss-Markov process on each axis. A knot has the same value in whichever window."""

    seed: int
    quiet_sigma_t: float
    geomagnetic_ap: float

    def at_knots(self, window_index: int, positions_m: Floats, fields_t: Floats) -> Floats:
        """The error at each knot of a window, given IGRF's field there."""
        storm = math.sqrt(max(self.geomagnetic_ap / QUIET_AP, 1.0))
        poleward = (_dip_latitudes_rad(positions_m, fields_t) - _AURORAL_EDGE_RAD) / _EDGE_WIDTH_RAD
        polar = 1.0 + (POLAR_FACTOR - 1.0) / (1.0 + np.exp(-poleward))
        return self.quiet_sigma_t * storm * polar[:, None] * self._unit_process(window_index)

    def _unit_process(self, window_index: int) -> Floats:
        white = np.vstack(
            [
                stream(self.seed, f"field error {index}").standard_normal((INTERVALS, 3))
                for index in range(window_index - 1, window_index + 2)
            ]
        )
        weights = np.exp(-KNOT_SPACING_S / CORRELATION_S * np.arange(_MEMORY))
        weights /= np.linalg.norm(weights)
        first = INTERVALS - 1  # a window's first knot is the last of the one before
        return np.transpose([np.convolve(axis, weights)[first : first + KNOTS] for axis in white.T])


def _dip_latitudes_rad(positions_m: Floats, fields_t: Floats) -> Floats:
    """The unsigned latitude at which a dipole's field dips as much: tan(dip) = 2 tan(latitude)."""
    vertical = np.abs(np.sum(positions_m * fields_t, axis=1))
    return np.arctan2(vertical, 2.0 * np.linalg.norm(np.cross(positions_m, fields_t), axis=1))
