"""Read the errors of the time stamps off the spin, which is a fine clock if it is fast."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from adcs.compiled.records import Floats
from adcs_tools.logs.cleaning import thinning
from adcs_tools.logs.cleaning.instruments import Instrument, leading_gyro
from adcs_tools.logs.cleaning.turning import MAD_TO_SIGMA
from adcs_tools.logs.reading.channels import DIRECTIONS

_WHOLE_SECOND_S = 1.0 / math.sqrt(12.0)
_LEAST_JITTER_S = 0.005
_ROWS, _LEAST_STEPS = 12_000, 30
_SLIP_SIGMAS, _FAR_BETTER = 6.0, 3.0
_SLIPS_S = (0.5, 3.5)
_LONGEST_STEP_S = 30.0
_ROUGH_SCALE = 0.1


class _Steps(NamedTuple):
    """From each of a direction's readings to the next, on `rows`, what the gyro leaves over.

    `lags_rad` is about the spin axis, `strays_rad` is toward it, and `sines` is how far the
    direction is from it.
    """

    rows: thinning.Rows
    steps_s: Floats
    speeds_rad_s: Floats
    lags_rad: Floats
    strays_rad: Floats
    sines: Floats


def jitter_s(times_s: Floats, sensors: Sequence[Instrument]) -> float:
    """1σ of a stamp. Whole seconds may hide half a second either way, or fall on each reading."""
    if np.abs(np.diff(times_s) - np.round(np.diff(times_s))).max(initial=0.0) > 1e-4:
        return 0.0
    rows = thinning.stretches(len(times_s), _ROWS)
    steps = _steps(times_s[rows], [each.at(rows) for each in sensors])
    if steps is None:
        return _WHOLE_SECOND_S
    along, across = (
        _robust_sigma(steps.lags_rad * steps.sines) ** 2,
        _robust_sigma(steps.strays_rad) ** 2,
    )
    excess = max(along - across, 0.0) + across / math.sqrt(len(steps.rows))
    per_s = max(float(np.median(steps.speeds_rad_s * steps.sines)), 1e-9)
    return float(
        f"{np.clip(math.sqrt(excess / 2.0) / per_s, _LEAST_JITTER_S, _WHOLE_SECOND_S):.2g}"
    )


def scale_as_jitter_s(spacing_s: float) -> float:
    """To a filter, a gyro whose scale is not yet known is much the same as a doubtful clock."""
    return min(_ROUGH_SCALE * spacing_s, 1.0)


class Slips(NamedTuple):
    """For each row: by how much its step was longer than stamped, and the jitter that is left."""

    lengths_s: Floats
    jitters_s: Floats


def slips(times_s: Floats, sensors: Sequence[Instrument], jitter_s: float) -> Slips:
    """Where the spin tells a step's length far better than the stamps, or shows them to be out.

    A slow clock that is read in whole seconds skips one now and then, and a row may be misplaced.
    """
    found = Slips(np.zeros(len(times_s)), np.full(len(times_s), jitter_s))
    if not jitter_s or (steps := _steps(times_s, sensors)) is None:
        return found
    noise_rad, stamped_s = _robust_sigma(steps.strays_rad), math.sqrt(2.0) * jitter_s
    with np.errstate(all="ignore"):
        errors_s = steps.lags_rad / steps.speeds_rad_s
        sigmas_s = noise_rad / (steps.speeds_rad_s * steps.sines)
        least_s = np.maximum(_SLIP_SIGMAS * np.hypot(sigmas_s, stamped_s), _SLIPS_S[0])
        is_told = (np.abs(errors_s) > least_s) | (_FAR_BETTER * sigmas_s < stamped_s)
        # A wild reading strays from its cone about the spin axis too.
        is_told &= np.abs(steps.strays_rad) < _SLIP_SIGMAS * noise_rad
        is_told &= np.abs(errors_s) < _SLIPS_S[1]
        # Time cannot run backwards, but a whole turn more comes to the same.
        is_backwards = errors_s < -steps.steps_s - _SLIPS_S[0]
        errors_s[is_backwards] += math.tau / steps.speeds_rad_s[is_backwards]
    rows = steps.rows[is_told]
    found.lengths_s[rows], found.jitters_s[rows] = errors_s[is_told], 2.0 * sigmas_s[is_told]
    return found


def may_slip(times_s: Floats, sensors: Sequence[Instrument]) -> NDArray[np.bool_]:
    """The rows that the spin shows to be out, and those that are out of step with the rest."""
    steps_s = np.diff(times_s, prepend=times_s[0])
    is_uneven = np.abs(steps_s - np.median(steps_s)) > _SLIPS_S[0]
    return is_uneven | (np.abs(slips(times_s, sensors, _LEAST_JITTER_S).lengths_s) > _SLIPS_S[0])


def _steps(times_s: Floats, sensors: Sequence[Instrument]) -> _Steps | None:
    gyro, directions = leading_gyro(sensors), [each for each in sensors if each.kind in DIRECTIONS]
    if gyro is None or not directions:
        return None
    sensor = max(directions, key=lambda each: each.has_reading.sum())
    rows = np.flatnonzero(sensor.has_reading)
    read_s, read = times_s[gyro.has_reading], gyro.in_body()[gyro.has_reading]
    rates = np.column_stack([np.interp(times_s[rows], read_s, axis) for axis in read.T])
    rates, steps_s = np.clip(0.5 * (rates[1:] + rates[:-1]), -1e3, 1e3), np.diff(times_s[rows])
    with np.errstate(all="ignore"):
        observed = sensor.at(rows).in_body()
        observed /= np.hypot.reduce(observed, axis=1, keepdims=True)
        speeds = np.linalg.norm(rates, axis=1)
        axes, before = rates / speeds[:, None], observed[:-1]
        back = Rotation.from_rotvec(rates * steps_s[:, None]).apply(observed[1:])
        then, now = np.cross(axes, before), np.cross(axes, back)
        lags = np.arctan2(np.sum(np.cross(now, then) * axes, axis=1), np.sum(now * then, axis=1))
        strays = np.arccos(np.sum(back * axes, axis=1)) - np.arccos(np.sum(before * axes, axis=1))
    known = np.isfinite(strays) & (steps_s < _LONGEST_STEP_S)
    found = rows[1:], steps_s, speeds, lags, strays, np.linalg.norm(then, axis=1)
    return _Steps(*(each[known] for each in found)) if known.sum() >= _LEAST_STEPS else None


def _robust_sigma(values: Floats) -> float:
    return MAD_TO_SIGMA * float(np.median(np.abs(values - np.median(values))))
