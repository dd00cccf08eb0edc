"""Test a replay's attitudes as they will be used, and widen each σ that fails.

There is no truth, so an attitude is set against the readings, and the filter against the smoother.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d, median_filter
from scipy.spatial.transform import Rotation

from adcs.compiled.records import Floats
from adcs_tools.logs.cleaning.instruments import Instrument
from adcs_tools.logs.diagnosis.checks import angles_of, body_attitudes, build_rad, noise_rad
from adcs_tools.logs.reading.channels import ATTITUDE, DIRECTIONS
from adcs_tools.logs.reading.track import Track
from sim.results.columns import Columns

_WINDOW = 15  # of rows or readings. The errors that matter last, and a wild reading does not
_SIGMAS = 3.0
_LINEAR_RAD = math.radians(20.0)  # of σ, beyond which flight code too takes itself to be lost
_MODEL_RAD = 0.005  # by which the field, the Sun and the nadir may be wrongly modelled
# The turn about a lone direction rests on the gyro, and its error is one draw for minutes on end.
# With an exact σ, about one log in a hundred would spend a twentieth of its rows beyond 3σ.
_CAUTION = 1.25
_UNREADABLE = ("not_finite", "out_of_range", "stale")  # these say nothing of the attitude


def checked(
    columns: Columns, sensors: Sequence[Instrument], track: Track, jitter_s: float
) -> Columns:
    """New σ columns for some rows, and which rows failed. `sensors` are at the same rows."""
    stems = [stem for stem in ("est", "smoothed") if f"{stem}_qw" in columns]
    attitudes = {stem: _attitudes(columns, stem) for stem in stems}
    sigmas = {stem: _parts(columns, f"{stem}_sigma_{{}}_rad", "xyz") for stem in stems}
    for stem in stems:
        size_rad = np.linalg.norm(sigmas[stem], axis=1)
        doubt_rad = _doubt_rad(columns, sensors, track, jitter_s, attitudes[stem], size_rad)
        sigmas[stem] = np.hypot(sigmas[stem], doubt_rad[:, None])
    found: Columns = {"inconsistent_readings": doubt_rad > 0.0}  # by the best attitude there is

    if "smoothed" in stems:
        # A fit so unsure is not linear, and may keep a whole turn that the filter started it on.
        is_lost = np.linalg.norm(sigmas["smoothed"], axis=1) > _LINEAR_RAD
        sigmas["smoothed"][is_lost] = np.fmax(sigmas["smoothed"][is_lost], math.pi / _SIGMAS)
        apart = np.abs((attitudes["est"].inv() * attitudes["smoothed"]).as_rotvec())
        beyond = np.any(apart > _SIGMAS * np.hypot(sigmas["est"], sigmas["smoothed"]), axis=1)
        # Either may be the one that is wrong.
        sigmas["smoothed"][beyond] = np.fmax(sigmas["smoothed"], apart / _SIGMAS)[beyond]
        # The filter's error is at most that difference plus the smoother's own.
        sigmas["est"] = np.fmax(sigmas["est"], apart / _SIGMAS + sigmas["smoothed"])
        sigmas["smoothed"][~_is_fixed(columns, sensors)] *= _CAUTION
        found["inconsistent_filter"] = beyond
    for stem in stems:
        found |= {f"{stem}_sigma_{axis}_rad": sigmas[stem][:, i] for i, axis in enumerate("xyz")}
    return found


def _is_fixed(columns: Columns, sensors: Sequence[Instrument]) -> NDArray[np.bool_]:
    """The rows near which an attitude was read, or two different directions."""

    def is_read(*kinds: str) -> NDArray[np.bool_]:
        fused = [columns[f"{each.name}_fused"] for each in sensors if each.kind in kinds]
        return maximum_filter1d(sum(fused, np.zeros(len(columns["t_s"]))), _WINDOW) > 0.0

    directions = [is_read("magnetometer"), is_read("nadir"), is_read("sun", "photodiode")]
    return is_read(ATTITUDE) | (np.sum(directions, axis=0) >= 2)


def _doubt_rad(
    columns: Columns,
    sensors: Sequence[Instrument],
    track: Track,
    jitter_s: float,
    attitudes: Rotation,
    sigma_rad: Floats,
) -> Floats:
    """How far the readings lie from the attitude, on rows where that is too far, and else zero.

    Flagged readings count only where no others vouch for it, as the attitude may be what is wrong.
    """
    rate_rad_s = np.linalg.norm(_parts(columns, "est_w{}_rad_s", "xyz"), axis=1)
    sensors = [each for each in sensors if each.kind in (*DIRECTIONS, ATTITUDE)]
    accepted = {each.name: each.has_reading & ~columns[f"{each.name}_flagged"] for each in sensors}
    doubt_rad, vouched = np.zeros(len(sigma_rad)), np.zeros(len(sigma_rad), bool)
    for is_accepted in accepted.values():
        vouched |= maximum_filter1d(is_accepted, _WINDOW)
    for each in sensors:
        readable = each.has_reading & ~np.isin(columns[f"{each.name}_reason"], _UNREADABLE)
        rows = np.flatnonzero(accepted[each.name] | (readable & ~vouched))
        if len(rows) < _WINDOW:
            continue
        misfits = _misfits_rad(each.at(rows), attitudes[rows], track, columns["t_s"][rows])
        allowed = noise_rad(each) + build_rad(each) + _MODEL_RAD * (each.kind != ATTITUDE)
        allowed += sigma_rad[rows] + rate_rad_s[rows] * (jitter_s + each.latency_s / _SIGMAS)
        fails = median_filter(misfits / allowed, _WINDOW, mode="mirror") > _SIGMAS
        widest = maximum_filter1d(np.where(fails, misfits, 0.0), _WINDOW)
        doubt_rad = np.maximum(doubt_rad, _held(widest, rows, len(doubt_rad)))
    return doubt_rad


def _misfits_rad(sensor: Instrument, attitudes: Rotation, track: Track, times_s: Floats) -> Floats:
    if sensor.kind == ATTITUDE:
        return np.asarray((attitudes.inv() * body_attitudes(sensor)).magnitude())
    modelled = track.surroundings(np.ascontiguousarray(times_s)).reference_for(sensor.kind)
    return angles_of(attitudes.apply(sensor.in_body()), modelled)


def _held(values: Floats, rows: NDArray[np.intp], count: int) -> Floats:
    """On every row, the value at the latest of `rows`, or before them at the first."""
    return values[np.maximum(np.searchsorted(rows, np.arange(count), "right") - 1, 0)]


def _attitudes(columns: Columns, stem: str) -> Rotation:
    return Rotation.from_quat(_parts(columns, f"{stem}_q{{}}", "xyzw"))


def _parts(columns: Columns, pattern: str, letters: str) -> Floats:
    return np.column_stack([columns[pattern.format(each)] for each in letters])
