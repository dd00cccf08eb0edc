"""A multiplicative EKF whose states come in blocks of three, laid out for each spacecraft.

The attitude error is a rotation in inertial axes: there, the turn that a vector sensor cannot see
does not move with the estimate, so the filter gains no false confidence about it.
"""

import math
from typing import NamedTuple

from adcs.compiled import kernel
from adcs.compiled.records import copy_record
from adcs.compiled.rows import LINE_DOUBLES, mix_rows
from adcs.config import Config, Teacher
from adcs.filter_state import Filter, Update
from adcs.maths.matrix import (
    EYE,
    ZEROS,
    Mat3,
    determinant,
    inverse,
    isotropic,
    symmetric,
)
from adcs.maths.quaternion import IDENTITY, Quat, from_rotation_vector, inner, multiply, normalise
from adcs.maths.vector import ZERO, Vec3, by_axis, dot, norm

ATTITUDE, RATE, TORQUE, DRAG, FIRST_OPTIONAL = 0, 3, 6, 9, 12

UNKNOWN_ATTITUDE_RAD = 2.0
UNKNOWN_RATE_RAD_S = 0.15
SETTLED, ROUGH = 0.1, 0.3  # of `Filter.unsettled`
_LINEAR_RAD = math.radians(8.0)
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
def add_rate_noise(ekf: Filter, to_inertial: Mat3, noise: Mat3, dt: float, felt: float) -> None:
    """Process noise on the rate, which grew through the step and so has turned the attitude.

    `felt` is the attitude's share of it: a third if it is white, a quarter if it was steady.
    """
    inflate(ekf, RATE, noise)
    crossed = dt * (to_inertial @ noise)
    inflate(ekf, ATTITUDE, symmetric(felt * dt * (crossed @ to_inertial.T)))
    crossed = block(ekf, ATTITUDE, RATE) + 0.5 * crossed
    set_block(ekf, ATTITUDE, RATE, crossed)
    set_block(ekf, RATE, ATTITUDE, crossed.T)
    ekf.rate_noise += noise


@kernel
def add_variance(ekf: Filter, state: int, variance: float) -> None:
    ekf.rows[state * (ekf.width + 1)] += variance


@kernel
def variance_at(ekf: Filter, state: int) -> float:
    return ekf.rows[state * (ekf.width + 1)]


@kernel
def total_sigma(ekf: Filter, state: int) -> float:
    """The root of a block's summed variances."""
    two = variance_at(ekf, state) + variance_at(ekf, state + 1)
    return math.sqrt(two + variance_at(ekf, state + 2))


@kernel
def is_linear(ekf: Filter) -> bool:
    """Whether the attitude is known well enough for the filter's linear model of its errors."""
    return ekf.aligned and ekf.unsettled <= SETTLED and total_sigma(ekf, ATTITUDE) < _LINEAR_RAD


@kernel
def decouple(ekf: Filter, state: int, sigma: float) -> None:
    """Forget what is known about a block, but for a standard deviation."""
    for i in range(state, state + 3):
        decouple_one(ekf, i, sigma)


@kernel
def decouple_one(ekf: Filter, state: int, sigma: float) -> None:
    p, width = ekf.rows, ekf.width
    for other in range(ekf.count):
        p[state * width + other] = p[other * width + state] = 0.0
    p[state * (width + 1)] = sigma * sigma


@kernel
def forget(config: Config, ekf: Filter, first: int, end: int) -> None:
    """Take some states back to what was known before the flight."""
    for state in range(first, end):
        ekf.values[state] = 0.0
        decouple_one(ekf, state, config.layout.states[state].sigma)


@kernel
def forget_sensor(config: Config, ekf: Filter, index: int) -> None:
    """Take a sensor's calibration back to what was known before the flight."""
    states = config.sensors[index].states
    for first in (states.bias, states.scale, states.alignment):
        forget(config, ekf, first, first + 3 if first else 0)
    forget(
        config, ekf, states.torquer_field, states.torquer_field + 9 if states.torquer_field else 0
    )


@kernel
def restart(config: Config, ekf: Filter, guess: Guess, keep_calibration: bool) -> None:
    ekf.count = config.layout.count
    ekf.width = ekf.count + -ekf.count % LINE_DOUBLES
    ekf.attitude = ekf.held_attitude = guess.attitude
    ekf.rate_rad_s = ekf.steady_rate_rad_s = ekf.coasted_rate_rad_s = guess.rate_rad_s
    ekf.held_rate_rad_s = guess.rate_rad_s
    ekf.aligned = guess.attitude_sigma_rad < UNKNOWN_ATTITUDE_RAD
    ekf.unsettled = ekf.stray_torque_n_m = 0.0
    ekf.modelled_torque_n_m = ekf.rate_change_rad_s = ZERO
    ekf.trail.count = ekf.trail.before_transition = 0
    layout = config.layout
    if keep_calibration:  # and what is known of the wheels, whose tachometers may have failed
        forget(config, ekf, 0, layout.wheels)
        forget(config, ekf, layout.wheels + 3 * config.wheel_count, layout.calibration)
    else:
        ekf.calibrating_s = 0.0
        for i in range(ekf.count * ekf.width):
            ekf.rows[i] = 0.0
        forget(config, ekf, 0, ekf.count)
    learn_body(config, ekf)
    decouple(ekf, ATTITUDE, guess.attitude_sigma_rad)
    decouple(ekf, RATE, guess.rate_sigma_rad_s)
    inflate(ekf, DRAG, DRAG_COVARIANCE)


@kernel
def learn_body(config: Config, ekf: Filter) -> None:
    """Bring `ekf.body` up to date with what has been learned of the inertia."""
    inertia, first = config.body.inertia - config.spin_inertia, config.layout.inertia
    if first:
        (xx, yy, zz), (yz, zx, xy) = value_at(ekf, first), value_at(ekf, first + 3)
        inertia += Mat3((xx, xy, zx), (xy, yy, yz), (zx, yz, zz))
    ekf.body.inertia, ekf.body.inverse_inertia = inertia, inverse(inertia)


@kernel
def whole_dipole(config: Config, ekf: Filter, commanded: Vec3) -> Vec3:
    """The dipole of the torquers and of the spacecraft itself, as far as it has been learned."""
    residual = config.residual_dipole_a_m2 + value_at(ekf, config.layout.dipole)
    driven = commanded + by_axis(value_at(ekf, config.layout.torquer_gain), commanded)
    for k in range(2 if config.layout.torquer_axes else 0):
        crooked = value_at(ekf, config.layout.torquer_axes + 3 * k)
        driven += by_axis(crooked, rolled(commanded, k + 1))
    return residual + driven


@kernel
def rolled(vector: Vec3, places: int) -> Vec3:
    return Vec3(vector[places % 3], vector[(places + 1) % 3], vector[(places + 2) % 3])


@kernel
def is_sound(ekf: Filter) -> bool:
    """Whether all of the filter is finite, with no negative variance and no absurd rate."""
    sound = abs(inner(ekf.attitude, ekf.attitude) - 1.0) < 1e-6
    for state in range(ekf.count):
        variance = variance_at(ekf, state)
        sound &= (variance >= 0.0) & (variance < 1e12) & (abs(ekf.values[state]) < 1e12)
    return sound and determinant(ekf.body.inertia) > 0.0 and norm(ekf.rate_rad_s) < _MAX_RATE_RAD_S


@kernel
def add_term(ekf: Filter, state: int, slope: Mat3) -> None:
    term = ekf.terms[ekf.term_count]
    term.state, term.slope = state, slope
    ekf.term_count += 1


@kernel
def project(ekf: Filter) -> Mat3:
    """H P Hᵀ, for the H of the terms. H P is left in the spare rows."""
    for i in range(ekf.term_count):
        term = ekf.terms[i]
        mix_rows(ekf.rows, ekf.width, ekf.count, term.slope, term.state, i > 0)
    result = ZEROS
    for i in range(ekf.term_count):
        term = ekf.terms[i]
        result += block(ekf, ekf.count, term.state) @ term.slope.T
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
def describe_update(ekf: Filter, update: Update, residual: Vec3, covariance: Mat3) -> None:
    """Note a reading's H and its whitened residual, after `project`."""
    update.whiten = whitening(covariance)
    update.errors, update.term_count = update.whiten @ residual, ekf.term_count
    for i in range(ekf.term_count):
        copy_record(update.terms[i], ekf.terms[i])


@kernel
def next_update(ekf: Filter) -> Update:
    """Room in the trail. If nobody reads the trail, as in a rewind, its last entry is reused."""
    trail = ekf.trail
    trail.count = min(trail.count + 1, len(trail.updates))
    return trail.updates[trail.count - 1]


@kernel
def correct(config: Config, ekf: Filter, update: Update, teacher: int) -> None:
    """The Kalman update, x ← x + Wᵀ e and P ← P − Wᵀ W, where W = S^(−½) H P.

    States above the teacher's level are held: their errors are allowed for and left as they are,
    which is Schmidt's consider filter.
    """
    p, width, whole, update.teacher = ekf.rows, ekf.width, ekf.count, teacher
    mix_rows(p, width, whole, update.whiten, whole, False)
    taught = whole
    if teacher < Teacher.SKY:
        taught = whole + 3
        mix_rows(p, width, taught, EYE, whole, False)
        for state in range(0, ekf.count, 3):
            if config.layout.states[state].teacher > teacher:
                set_block(ekf, taught, state, ZEROS)
    for state in range(0, ekf.count, 3):
        gain = block(ekf, whole, state).T
        if config.layout.states[state].teacher > teacher:
            mix_rows(p, width, state, -gain, taught, True)
        else:
            mix_rows(p, width, state, -gain, whole, True)
            shift(ekf, state, gain @ update.errors)
    # Turns do not add as vectors do, so a correction is itself wrong by about its square.
    turn = block(ekf, whole, ATTITUDE).T @ update.errors
    inflate(ekf, ATTITUDE, isotropic(0.1 * min(dot(turn, turn), _LINEAR_RAD**2) ** 2))
    for i in range(3):
        for state in range(ekf.count):
            update.gains[i, state] = p[(taught + i) * width + state]


@kernel
def shift(ekf: Filter, state: int, change: Vec3) -> None:
    if state == ATTITUDE:
        ekf.attitude = normalise(multiply(from_rotation_vector(change), ekf.attitude))
    elif state == RATE:
        ekf.rate_rad_s += change
    else:
        values = ekf.values
        values[state], values[state + 1], values[state + 2] = value_at(ekf, state) + change
