"""Find a jump of a quaternion's frame: a lasting turn that the body did not make."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.ndimage import maximum_filter, median_filter
from scipy.spatial.transform import Rotation

from adcs.compiled.records import Floats
from adcs_tools.logs.cleaning.instruments import Instrument, leading_gyro
from adcs_tools.logs.cleaning.motion import MOST_ACCELERATION_RAD_S2, WILD_SPAN
from adcs_tools.logs.cleaning.thinning import Rows
from adcs_tools.logs.cleaning.turning import turn_vectors, turns
from adcs_tools.logs.diagnosis.checks import body_attitudes
from adcs_tools.logs.reading.channels import ATTITUDE
from adcs_tools.logs.reading.log import Log

_SIGMAS = 6.0  # which a χ of three axes passes once in ten million steps
_UNUSUAL, _AROUND_STEPS = 5.0, 31
_LASTING_READINGS = 5  # a wild value is back within so many
_LATE = 0.1  # of its step, by which one reading may be


def frame_jumps(log: Log, sensors: Sequence[Instrument]) -> Iterator[tuple[str, Rows]]:
    """Each attitude sensor that jumps, with the first row after each jump.

    A step is judged by the gyro, or by the body's inertia if that is the finer test.
    """
    gyro = leading_gyro(sensors)
    for sensor in (each for each in sensors if each.kind == ATTITUDE):
        if len(rows := np.flatnonzero(sensor.has_reading)) < 4 * _LASTING_READINGS:
            continue
        sizes, bounds = _test(log, sensor, None)
        if gyro is not None:
            by_gyro = _test(log, sensor, gyro)
            sizes, bounds = np.where(by_gyro[1] < bounds, by_gyro, (sizes, bounds))
        others = np.arange(-_LASTING_READINGS, _LASTING_READINGS + 1) != 0
        # At either end a wild value has no time to come back, and meets its own reflection.
        is_alone = sizes > 2.0 * maximum_filter(sizes, footprint=others, mode="reflect")
        if len(jumps := np.flatnonzero((sizes > bounds) & is_alone)):
            yield sensor.name, rows[jumps + 1]


def _test(log: Log, sensor: Instrument, gyro: Instrument | None) -> tuple[Floats, Floats]:
    """For each step, the sudden turn that is not explained, and the most that is tolerable."""
    rows = np.flatnonzero(sensor.has_reading)
    steps_s, attitudes = np.diff(log.times_s[rows]), body_attitudes(sensor.at(rows))
    turned, variances, unseen = _turns_made(log, gyro, rows)
    misses = (attitudes[:-1] * Rotation.from_rotvec(turned)).inv() * attitudes[1:]
    sizes, roughness = _sudden_rad(misses, steps_s, turned)
    # The steps around it show whether the noise is more than the map says.
    sigmas = np.sqrt(variances + 2.0 * sensor.noise**2)
    return sizes, unseen + np.maximum(_SIGMAS * sigmas, _UNUSUAL * (roughness - sigmas))


def _turns_made(log: Log, gyro: Instrument | None, rows: Rows) -> tuple[Floats, Floats, Floats]:
    """Each step's turn by the gyro, its variance, and how far the body may have turned unseen."""
    times_s, steps_s = log.times_s[rows], np.diff(log.times_s[rows])
    if gyro is None:  # a slew from rest to rest fits in one step
        unseen = MOST_ACCELERATION_RAD_S2 * steps_s**2 / 4.0
        return np.zeros((len(steps_s), 3)), np.zeros(len(steps_s)), unseen
    read_s, rates = log.times_s[gyro.has_reading], gyro.in_body()[gyro.has_reading]
    seen = turns(read_s, rates, times_s, gyro.noise, log.max_gap_s)
    # A manoeuvre as sharp as any in the log may fall wholly between two of the gyro's readings.
    sharpest = np.max(np.sqrt(seen.unsampled) / steps_s**2, where=seen.known, initial=0.0)
    turned = turn_vectors(seen.mean_rates, seen.rates, steps_s)
    return turned, seen.noisy, np.where(seen.known, sharpest * steps_s**2, np.inf)


def _sudden_rad(misses: Rotation, steps_s: Floats, turned: Floats) -> tuple[Floats, Floats]:
    """How far each miss lies from the run of its neighbours, and how rough that run is.

    A gyro's offset, scale and alignment spoil neighbouring steps alike, and so drop out.
    """
    rates = misses.as_rotvec() / steps_s[:, None]
    usual = steps_s[:, None] * median_filter(rates, WILD_SPAN, mode="mirror", axes=(0,))
    sudden = (Rotation.from_rotvec(usual).inv() * misses).as_rotvec()
    # A late reading shows as more of the same turn.
    whole = turned + usual
    lateness = np.sum(sudden * whole, axis=1) / np.maximum(np.sum(whole**2, axis=1), 1e-24)
    sudden -= np.clip(lateness, -_LATE, _LATE)[:, None] * whole
    # The median follows a straight run exactly, so only its noise or its bending counts.
    changes = (np.linalg.norm(np.diff(rates, n, axis=0), axis=1) for n in (1, 2))
    typical = [
        np.pad(median_filter(each, _AROUND_STEPS, mode="mirror"), (0, n), "edge")
        for n, each in enumerate(changes, 1)
    ]
    return np.linalg.norm(sudden, axis=1), steps_s * np.minimum(*typical)
