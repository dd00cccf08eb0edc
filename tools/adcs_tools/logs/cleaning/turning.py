"""How far a gyro says that the body turned between any two times."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import Akima1DInterpolator
from scipy.ndimage import median_filter
from scipy.spatial.transform import Rotation

from adcs.compiled.records import Floats

LEAST_READINGS = 5
MAD_TO_SIGMA = 1.4826

_FASTEST_RAD_S, _SPIKE = 100.0, 10.0
_KINK = 0.25  # the part of a change of slope that may hide between two readings


class Turns(NamedTuple):
    """For n times there are n `rates`, and n − 1 of the rest, which are for the steps between.

    `noisy` and `unsampled` are the variances of the turn about each axis, in rad², from the gyro's
    noise and from changes of rate between its readings. `known` is false across a gap.
    """

    rates: Floats
    mean_rates: Floats
    noisy: Floats
    unsampled: Floats
    known: NDArray[np.bool_]


def turns(read_s: Floats, rates: Floats, times_s: Floats, noise: float, max_gap_s: float) -> Turns:
    """Integrate at least `LEAST_READINGS` gyro readings. Past their ends, the rate is held."""
    if (sound := ~is_spike(rates, noise)).sum() >= LEAST_READINGS:
        read_s, rates = read_s[sound], rates[sound]
    rates = np.clip(rates, -_FASTEST_RAD_S, _FASTEST_RAD_S)
    spacings_s, inside_s = np.diff(read_s), np.clip(times_s, read_s[0], read_s[-1])
    curve = Akima1DInterpolator(read_s, rates, method="makima")
    at, beyond_s = curve(inside_s), times_s - inside_s
    angles = curve.antiderivative()(inside_s) + at * beyond_s[:, None]

    slopes = np.diff(rates, axis=0) / spacings_s[:, None]
    kinks = np.pad(np.abs(np.diff(slopes, axis=0)).max(axis=1), 1)
    # Across a hole in the readings, the noise of the slopes at its ends bends the curve too.
    by_noise = 3.0 * noise * np.sqrt(6.0) / spacings_s
    kinks = np.maximum(np.maximum(kinks[1:], kinks[:-1]) - by_noise, 0.0)
    unsampled = _KINK * kinks * spacings_s**2
    gaps = spacings_s > max_gap_s

    def within_each_step(amounts: Floats) -> Floats:
        return np.diff(np.interp(times_s, read_s, np.append(0.0, np.cumsum(amounts))))

    steps_s, far = np.diff(times_s), np.abs(beyond_s) > 2.0 * np.median(spacings_s)
    known = (
        (within_each_step(gaps.astype(float)) == 0.0)
        & (steps_s <= max_gap_s)
        & ~far[1:]
        & ~far[:-1]
    )
    noisy = np.maximum(within_each_step(~gaps * spacings_s**2), np.abs(np.diff(beyond_s)) ** 2)
    mean_rates = np.diff(angles, axis=0) / steps_s[:, None]
    return Turns(at, mean_rates, noise**2 * noisy, within_each_step(~gaps * unsampled**2), known)


def is_spike(rates: Floats, noise: float) -> NDArray[np.bool_]:
    """Readings that lie far from the run of their neighbours."""
    clipped = np.clip(rates, -_FASTEST_RAD_S, _FASTEST_RAD_S)
    usual = median_filter(clipped, 5, mode="nearest", axes=(0,))
    change = np.abs(np.diff(clipped, axis=0, prepend=clipped[:1])).max(axis=1)
    bound = _SPIKE * (noise + median_filter(change, 11, mode="mirror"))
    return np.abs(clipped - usual).max(axis=1) > bound


def turn_vectors(mean_rates: Floats, rates: Floats, steps_s: Floats) -> Floats:
    """Each step's rotation vector in body axes, with the first term of coning."""
    dt = steps_s[:, None]
    return mean_rates * dt + np.cross(rates[:-1], rates[1:]) * dt**2 / 12.0


def hidden_coning(every: Turns, chosen: Turns, times_s: Floats, rows: NDArray[np.intp]) -> Floats:
    """What `turn_vectors` misses from each of `rows` to the next, by the rows in between."""
    fine = Rotation.from_rotvec(turn_vectors(every.mean_rates, every.rates, np.diff(times_s)))
    coarse = turn_vectors(chosen.mean_rates, chosen.rates, np.diff(times_s[rows]))
    whole, lengths = Rotation.identity(len(coarse)), np.diff(rows) * chosen.known
    for k in range(lengths.max()):
        going = lengths > k
        whole[going] = whole[going] * fine[rows[:-1][going] + k]
    # A rotation vector of over half a turn would come back as another.
    is_told = chosen.known & (np.linalg.norm(coarse, axis=1) < 2.0)
    return np.where(is_told[:, None], whole.as_rotvec() - coarse, 0.0)


def white_noise(readings: Floats) -> float:
    """A sensor's 1σ noise, from third differences, in which smooth motion all but vanishes."""
    rough = np.diff(np.clip(readings, -_FASTEST_RAD_S, _FASTEST_RAD_S), 3, axis=0) / np.sqrt(20.0)
    bound = 4.0 * MAD_TO_SIGMA * np.quantile(np.abs(rough), 0.6)
    return float(np.sqrt(np.mean(rough[np.abs(rough) <= bound] ** 2)))
