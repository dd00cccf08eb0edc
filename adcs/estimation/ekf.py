"""A multiplicative EKF whose states come in blocks of three, laid out for each spacecraft.

The attitude error is a rotation in inertial axes: there, the turn that a vector sensor cannot see
does not move with the estimate, so the filter gains no false confidence about it.
"""

import math
from typing import NamedTuple

from adcs.compiled import kernel
from adcs.compiled.rows import LANES, mix_rows
from adcs.config import Config
from adcs.filter_state import Filter
from adcs.maths.matrix import (
    ZEROS,
    Mat3,
    symmetric,
)
from adcs.maths.quaternion import IDENTITY, Quat, from_rotation_vector, inner, multiply, normalise
from adcs.maths.vector import ZERO, Vec3, norm

ATTITUDE, RATE, TORQUE, DRAG, FIRST_OPTIONAL = 0, 3, 6, 9, 12

UNKNOWN_ATTITUDE_RAD = 2.0
UNKNOWN_RATE_RAD_S = 0.15
SETTLED = 0.1
_MAX_RATE_RAD_S = 2.0 * math.pi
# The drag's error is mostly the air's density, which all three axes share.
DRAG_COVARIANCE = Mat3((0.5, 0.45, 0.45), (0.45, 0.5, 0.45), (0.45, 0.45, 0.5))


class Guess(NamedTuple):
    """What the filter starts from. By default, nothing is known."""

    attitude: Quat = IDENTITY
    attitude_sigma_rad: float = UNKNOWN_ATTITUDE_RAD
    rate_rad_s: Vec3 = ZERO
    rate_sigma_rad_s: float = UNKNOWN_RATE_RAD_S


@kernel
def value_at(ekf: Filter, state: int) -> Vec3:
    """A block's estimate. One that the spacecraft lacks is at 0, where there are zeros."""
    values = ekf.values
    return Vec3(values[state], values[state + 1], values[state + 2])


@kernel
def block(ekf: Filter, row: int, column: int) -> Mat3:
    p, a = ekf.rows, row * ekf.width + column
    b, c = a + ekf.width, a + 2 * ekf.width
    return Mat3((p[a], p[a + 1], p[a + 2]), (p[b], p[b + 1], p[b + 2]), (p[c], p[c + 1], p[c + 2]))


@kernel
def set_block(ekf: Filter, row: int, column: int, value: Mat3) -> None:
    p = ekf.rows
    for i in range(3):
        at = (row + i) * ekf.width + column
        p[at], p[at + 1], p[at + 2] = value[i]


@kernel
def inflate(ekf: Filter, state: int, extra: Mat3) -> None:
    """Add to the covariance of one block."""
    set_block(ekf, state, state, block(ekf, state, state) + extra)


@kernel
def add_rate_noise(ekf: Filter, to_inertial: Mat3, noise: Mat3, dt: float) -> None:
    """Process noise on the rate. It grew through the step, so the attitude has felt half of it."""
    inflate(ekf, RATE, noise)
    crossed = 0.5 * dt * (to_inertial @ noise)
    inflate(ekf, ATTITUDE, symmetric(0.5 * dt * (crossed @ to_inertial.T)))
    crossed = block(ekf, ATTITUDE, RATE) + crossed
    set_block(ekf, ATTITUDE, RATE, crossed)
    set_block(ekf, RATE, ATTITUDE, crossed.T)


@kernel
def variance_at(ekf: Filter, state: int) -> float:
    return ekf.rows[state * (ekf.width + 1)]


@kernel
def total_sigma(ekf: Filter, state: int) -> float:
    """The root of a block's summed variances."""
    two = variance_at(ekf, state) + variance_at(ekf, state + 1)
    return math.sqrt(two + variance_at(ekf, state + 2))


@kernel
def decouple(ekf: Filter, state: int, sigma: float) -> None:
    """Forget what is known about a block, but for a standard deviation."""
    for i in range(state, state + 3):
        _decouple_one(ekf, i, sigma)


@kernel
def _decouple_one(ekf: Filter, state: int, sigma: float) -> None:
    p, width = ekf.rows, ekf.width
    for other in range(ekf.count):
        p[state * width + other] = p[other * width + state] = 0.0
    p[state * (width + 1)] = sigma * sigma


@kernel
def forget(config: Config, ekf: Filter, first: int, end: int) -> None:
    """Take some states back to what was known before the flight."""
    for state in range(first, end):
        ekf.values[state] = 0.0
        _decouple_one(ekf, state, config.layout.sigmas[state])


@kernel
def restart(config: Config, ekf: Filter, guess: Guess, keep_calibration: bool) -> None:
    ekf.count = config.layout.count
    ekf.width = ekf.count + -ekf.count % LANES
    ekf.attitude = guess.attitude
    ekf.rate_rad_s = ekf.steady_rate_rad_s = ekf.coasted_rate_rad_s = guess.rate_rad_s
    ekf.aligned = guess.attitude_sigma_rad < UNKNOWN_ATTITUDE_RAD
    ekf.unsettled = ekf.torque_walk_n_m = 0.0
    ekf.modelled_torque_n_m = ekf.rate_change_rad_s = ZERO
    if not keep_calibration:
        ekf.uncalibrated = 1.0
        for i in range(ekf.count * ekf.width):
            ekf.rows[i] = 0.0
    forget(config, ekf, 0, config.layout.calibration if keep_calibration else ekf.count)
    decouple(ekf, ATTITUDE, guess.attitude_sigma_rad)
    decouple(ekf, RATE, guess.rate_sigma_rad_s)
    inflate(ekf, DRAG, DRAG_COVARIANCE)


@kernel
def is_sound(ekf: Filter) -> bool:
    """Whether all of the filter is finite, with no negative variance and no absurd rate."""
    sound = abs(inner(ekf.attitude, ekf.attitude) - 1.0) < 1e-6
    for state in range(ekf.count):
        variance = variance_at(ekf, state)
        sound &= (variance >= 0.0) & (variance < 1e12) & (abs(ekf.values[state]) < 1e12)
    return sound and norm(ekf.rate_rad_s) < _MAX_RATE_RAD_S


@kernel
def add_term(ekf: Filter, state: int, slope: Mat3) -> None:
    term = ekf.terms[ekf.term_count]
    term.state, term.slope = state, slope
    ekf.term_count += 1


@kernel
def project(ekf: Filter) -> Mat3:
    """H P Hᵀ, for the terms added since the last call. H P is left in the rows after P."""
    for i in range(ekf.term_count):
        term = ekf.terms[i]
        mix_rows(ekf.rows, ekf.width, ekf.count, term.slope, term.state, i > 0)
    result = ZEROS
    for i in range(ekf.term_count):
        term = ekf.terms[i]
        result += block(ekf, ekf.count, term.state) @ term.slope.T
    ekf.term_count = 0
    return result


@kernel
def whitening(covariance: Mat3) -> Mat3:
    """The inverse of the Cholesky factor: it turns a residual into independent unit errors."""
    (xx, _, _), (yx, yy, _), (zx, zy, zz) = covariance
    a = 1.0 / math.sqrt(xx)
    yx, zx = a * yx, a * zx
    b = 1.0 / math.sqrt(yy - yx * yx)
    zy = b * (zy - zx * yx)
    c = 1.0 / math.sqrt(zz - zx * zx - zy * zy)
    return Mat3((a, 0.0, 0.0), (-a * b * yx, b, 0.0), (a * c * (b * yx * zy - zx), -b * c * zy, c))


@kernel
def correct(ekf: Filter, residual: Vec3, covariance: Mat3, end: int) -> None:
    """The Kalman update after `project`.

    Only the states before `end` learn. The others' errors are allowed for and left as
    they are, which is Schmidt's consider filter.
    """
    whiten, gains = whitening(covariance), ekf.count
    errors = whiten @ residual
    mix_rows(ekf.rows, ekf.width, gains, whiten, gains, False)
    for state in range(0, ekf.count, 3):
        gain = block(ekf, gains, state).T
        mix_rows(ekf.rows, ekf.width, state, -gain, gains, True)
        if state < end:
            shift(ekf, state, gain @ errors)
    if end < ekf.count:
        for state in range(0, end, 3):
            set_block(ekf, gains, state, ZEROS)
        for state in range(end, ekf.count, 3):
            mix_rows(ekf.rows, ekf.width, state, block(ekf, gains, state).T, gains, True)


@kernel
def shift(ekf: Filter, state: int, change: Vec3) -> None:
    if state == ATTITUDE:
        ekf.attitude = normalise(multiply(from_rotation_vector(change), ekf.attitude))
    elif state == RATE:
        ekf.rate_rad_s += change
    else:
        values = ekf.values
        values[state], values[state + 1], values[state + 2] = value_at(ekf, state) + change
