"""The attitude that a map says was held, as if a star tracker had read it."""

import math

import numpy as np
from scipy.spatial.transform import Rotation

from adcs.compiled.records import Floats
from adcs_tools.logs.cleaning.instruments import Instrument, Tolerance
from adcs_tools.logs.reading.channels import ATTITUDE
from adcs_tools.logs.reading.log_map import HeldAttitude
from adcs_tools.logs.reading.opening import OpenLog
from adcs_tools.logs.reading.track import Track

HELD = "[attitude]"


def held_instruments(opened: OpenLog) -> list[Instrument]:
    """One, or none. Its error may be steady, slow or quick, so each has the whole σ."""
    if (held := opened.map.attitude) is None:
        return []
    readings = held_attitudes(held, opened.track, opened.log.times_s - opened.track.start_s)
    sigma_rad, as_given = math.radians(held.sigma_deg), (np.eye(4), np.zeros(4))
    tolerance = Tolerance(alignment_rad=sigma_rad, drift=sigma_rad)
    mounting = Rotation.identity()
    return [Instrument(HELD, ATTITUDE, readings, mounting, *as_given, sigma_rad, 0.0, tolerance)]


def held_attitudes(held: HeldAttitude, track: Track, times_s: Floats) -> Floats:
    """Quaternions from the body to GCRS, scalar first."""
    frames = track.frames("orbit" if held.held == "nadir" else "inertial", times_s)
    return np.asarray((frames * to_frame(held)).as_quat(scalar_first=True))


def to_frame(held: HeldAttitude) -> Rotation:
    """From the body to the orbit frame, or to GCRS."""
    if held.quaternion:
        return Rotation.from_quat(held.quaternion, scalar_first=True)
    right = np.cross(held.down, held.ahead)
    axes = np.array([np.cross(right, held.down), right, held.down])
    return Rotation.from_matrix(axes / np.linalg.norm(axes, axis=1, keepdims=True))
