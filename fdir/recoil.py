"""Find how an isolated gyro is wired, by how its readings follow the wheels' recoil.

The control loop keeps nudging the body about every axis, so this needs no slew. With x the change
of rate that the dynamics predict and y that of the reading, a wiring W leaves the misfit
Σ |W y − x|² = Σ |y|² + Σ |x|² − 2 tr(W Σ y xᵀ).
Slow changes of rate are left out of both, and a bias with them.
"""

import math

from adcs.compiled import Record, kernel
from adcs.config import Config
from adcs.maths.matrix import ZEROS, Mat3, outer, trace
from adcs.maths.vector import ZERO, Vec3, dot
from adcs.maths.wirings import WIRINGS, wiring_matrix
from adcs.state import FlightState
from fdir.constants import EXPLAINED, MEMORY_S, MOMENT_S

_NOISE = 2.5  # of an axis's variance: most of what noise adds to |y|²
_RIVAL = 2.0  # times its misfit, that every other must leave


class Recoil(Record):
    """One gyro's sums, in its own axes."""

    heard_s: float
    predicted_rad_s: Vec3  # x
    level_rad_s: Vec3  # of its reading
    predicted_squares: float
    read_squares: float
    products: Mat3


@kernel
def wiring_by_recoil(recoil: Recoil, config: Config, state: FlightState, i: int) -> int:
    """Take in one step. Returns the wiring that would put the gyro right, or 0 if none is plain."""
    gyro, observation, dt = config.sensors[i], state.observations[i], state.motion.dt_s
    reading, fading = gyro.axes.T @ observation.measured, min(dt / MOMENT_S, 1.0)
    if not state.sensors[i].isolated or recoil.heard_s == 0.0:
        recoil.predicted_rad_s, recoil.level_rad_s, recoil.products = ZERO, reading, ZEROS
        recoil.predicted_squares = recoil.read_squares = 0.0
        recoil.heard_s = dt if state.sensors[i].isolated and state.sensors[i].usable else 0.0
        return 0
    recoil.predicted_rad_s += gyro.axes.T @ state.filter.rate_change_rad_s
    recoil.predicted_rad_s *= 1.0 - fading
    if not state.sensors[i].usable:
        return 0
    recoil.level_rad_s += min(gyro.period_s / MOMENT_S, 1.0) * (reading - recoil.level_rad_s)
    x = recoil.predicted_rad_s - gyro.axes.T @ observation.rate_gained_rad_s
    y, kept = reading - recoil.level_rad_s, max(1.0 - gyro.period_s / MEMORY_S, 0.0)
    recoil.predicted_squares = kept * recoil.predicted_squares + dot(x, x)
    recoil.read_squares = kept * recoil.read_squares + dot(y, y) - _NOISE * observation.variance
    recoil.products = kept * recoil.products + outer(y, x)
    recoil.heard_s += gyro.period_s
    is_due = recoil.heard_s > 3.0 * MOMENT_S and recoil.heard_s % MOMENT_S < gyro.period_s
    return _plain_wiring(recoil) if is_due else 0


@kernel
def _plain_wiring(recoil: Recoil) -> int:
    best, least, runner_up = 0, math.inf, math.inf
    for wiring in range(WIRINGS):
        agreement = trace(wiring_matrix(wiring) @ recoil.products)
        misfit = recoil.predicted_squares + recoil.read_squares - 2.0 * agreement
        runner_up = min(runner_up, max(misfit, least))
        if misfit < least:
            best, least = wiring, misfit
    explains = 0.0 < least < (1.0 - EXPLAINED) * recoil.predicted_squares
    return best if explains and runner_up > _RIVAL * least else 0
