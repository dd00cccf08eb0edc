"""The body's rate where there is no gyro, from how its other readings move."""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy.ndimage import median_filter
from scipy.spatial.transform import Rotation

from adcs.compiled.records import Floats
from adcs_tools.logs.cleaning.instruments import Instrument
from adcs_tools.logs.reading.channels import ATTITUDE, DIRECTIONS

MOST_ACCELERATION_RAD_S2 = 0.1  # of a small satellite's slews
WILD_SPAN = 7  # its median passes over two wild readings together, which spoil three steps


def step_rates(times_s: Floats, attitudes: Rotation) -> Floats:
    """The mean rate in each step, in the attitudes' own axes, with wild readings passed over."""
    turned = (attitudes[:-1].inv() * attitudes[1:]).as_rotvec()
    return median_filter(turned / np.diff(times_s)[:, None], WILD_SPAN, mode="mirror", axes=(0,))


def first_rate(times_s: Floats, sensors: Sequence[Instrument]) -> Floats:
    """In body axes, by a star tracker or by two directions. Zero if they do not show it."""
    for each in (each for each in sensors if each.kind == ATTITUDE):
        if len(rows := np.flatnonzero(each.has_reading)) > 1:
            attitudes = Rotation.from_quat(each.readings[rows], scalar_first=True)
            return each.mounting.apply(step_rates(times_s[rows], attitudes)[0])
    for pair in itertools.combinations((each for each in sensors if each.kind in DIRECTIONS), 2):
        first, second = (np.clip(each.in_body(), -1.0, 1.0) for each in pair)
        across = np.cross(first, second)
        rows = np.flatnonzero(np.linalg.norm(across, axis=1) > 0.0)
        if pair[0].kind != pair[1].kind and len(rows) > 1:
            axes = np.stack([first, across, np.cross(first, across)], axis=2)[rows]
            triads = Rotation.from_matrix(axes / np.linalg.norm(axes, axis=1, keepdims=True))
            return np.asarray(step_rates(times_s[rows], triads)[0])
    return np.zeros(3)
