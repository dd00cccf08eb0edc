"""Find a clock that is some seconds out, or drifts, from the field's strength along the orbit.

The attitude would absorb most of such an error unseen, at about a degree in ten seconds.
"""

from typing import NamedTuple

import numpy as np

from adcs.compiled.records import Floats
from adcs_tools.logs.cleaning.instruments import Instrument
from adcs_tools.logs.cleaning.strength import SYMMETRIC
from adcs_tools.logs.reading.track import Track

_MOST_ROWS, _BLOCKS, _LEAST_ROWS = 4000, 16, 200
_SURE_SIGMAS, _LEAST_S = 5.0, 3.0
_WILD = 5.0  # times the median residual


class Lateness(NamedTuple):
    """The seconds to add to the log's first time and to its last."""

    first_s: float
    last_s: float


def lateness(times_s: Floats, magnetometer: Instrument, track: Track) -> Lateness | None:
    """None unless it is sure and matters. Any error of offset or response is allowed for."""
    rows = np.flatnonzero(magnetometer.has_reading)
    rows = rows[:: -(-len(rows) // _MOST_ROWS)]
    times_s, read_t = times_s[rows], np.clip(magnetometer.at(rows).corrected(), -1.0, 1.0)
    if len(rows) < _LEAST_ROWS or np.ptp(times_s) < track.elements_at(0.0).period_s / 2:
        return None
    now_t, later_t = (
        np.linalg.norm(track.surroundings(times_s + s).field_t, axis=1) for s in (0, 1)
    )
    strength_t = np.linalg.norm(read_t, axis=1)
    along, share = read_t / strength_t[:, None], (times_s - times_s[0]) / np.ptp(times_s)
    by_clock = (later_t - now_t)[:, None] * np.column_stack([1.0 - share, share])
    by_response = now_t[:, None] * np.einsum("ri,uij,rj->ru", along, SYMMETRIC, along)
    slopes, residuals = np.column_stack([by_clock, along, by_response]), strength_t - now_t
    if not np.isfinite(slopes).all():
        return None

    usual = np.abs(residuals) <= _WILD * np.median(np.abs(residuals))
    slopes, residuals = slopes[usual], residuals[usual]
    sizes = np.linalg.norm(slopes, axis=0) + 1e-30
    found_s = np.linalg.lstsq(slopes / sizes, residuals)[0][:2] / sizes[:2]
    # IGRF's own error lasts for minutes, so σ is the jackknife's, over stretches of the log.
    block = np.arange(len(slopes)) * _BLOCKS // len(slopes)
    without = [
        np.linalg.lstsq(slopes[block != k] / sizes, residuals[block != k])[0]
        for k in range(_BLOCKS)
    ]
    sigmas_s = np.sqrt(_BLOCKS - 1) * np.std(without, axis=0)[:2] / sizes[:2]
    is_shown = np.abs(found_s) > np.maximum(_SURE_SIGMAS * sigmas_s, _LEAST_S)
    return Lateness(*found_s.tolist()) if is_shown.any() else None
