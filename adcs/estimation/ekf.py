"""A multiplicative EKF for attitude, rate, disturbance torque, drag and gyro bias.

The covariance is a table of 3 × 3 blocks. The attitude error is a rotation in inertial axes: there,
the turn that a vector sensor cannot see does not move with the estimate, so the filter gains no
false confidence about it.
"""

import math
from typing import Annotated, NamedTuple

from adcs.compiled import Record, Table, kernel
from adcs.config import MAX_GYROS, Config, SensorKind
from adcs.maths.matrix import (
    ZEROS,
    Mat3,
    apply,
    inverse,
    isotropic,
    minus,
    plus,
    product,
    product_transposed,
    symmetric,
    trace,
    transpose,
)
from adcs.maths.quaternion import (
    IDENTITY,
    Quat,
    from_rotation_vector,
    inner,
    multiply,
    normalise,
)
from adcs.maths.vector import (
    ZERO,
    Vec3,
    add,
    norm,
)

ATTITUDE, RATE, TORQUE, DRAG, FIRST_BIAS = 0, 1, 2, 3, 4
MAX_BLOCKS = FIRST_BIAS + MAX_GYROS

UNKNOWN_ATTITUDE_RAD = 2.0
UNKNOWN_RATE_RAD_S = 0.15
_MAX_RATE_RAD_S = 2.0 * math.pi
# The drag's error is mostly the air's density, which all three axes share.
DRAG_COVARIANCE: Mat3 = ((0.5, 0.45, 0.45), (0.45, 0.5, 0.45), (0.45, 0.45, 0.5))


class Guess(NamedTuple):
    """What the filter starts from. By default, nothing is known."""

    attitude: Quat = IDENTITY
    attitude_sigma_rad: float = UNKNOWN_ATTITUDE_RAD
    rate_rad_s: Vec3 = ZERO
    rate_sigma_rad_s: float = UNKNOWN_RATE_RAD_S


class Filter(Record):
    attitude: Quat
    rate_rad_s: Vec3
    disturbance_n_m: Vec3
    drag_excess: Vec3  # of the true aerodynamic torque over the model, relative, for each axis
    modelled_torque_n_m: Vec3
    aligned: bool
    blocks: int
    biases_rad_s: Annotated[Table[Vec3], MAX_GYROS]
    covariance: Annotated[Table[Mat3], (MAX_BLOCKS, MAX_BLOCKS)]
    cross_covariance: Annotated[Table[Mat3], MAX_BLOCKS]  # P Hᵀ of the update in hand


@kernel
def decouple(ekf: Filter, block: int, sigma: float) -> None:
    """Forget what is known about one block, but for a standard deviation."""
    for other in range(ekf.blocks):
        ekf.covariance[block, other] = ekf.covariance[other, block] = ZEROS
    ekf.covariance[block, block] = isotropic(sigma * sigma)


@kernel
def restart(config: Config, ekf: Filter, guess: Guess) -> None:
    ekf.blocks = FIRST_BIAS + config.gyro_count
    ekf.attitude, ekf.rate_rad_s = guess.attitude, guess.rate_rad_s
    ekf.aligned = guess.attitude_sigma_rad < UNKNOWN_ATTITUDE_RAD
    ekf.disturbance_n_m = ekf.drag_excess = ekf.modelled_torque_n_m = ZERO
    decouple(ekf, ATTITUDE, guess.attitude_sigma_rad)
    decouple(ekf, RATE, guess.rate_sigma_rad_s)
    decouple(ekf, TORQUE, config.tuning.disturbance_n_m)
    decouple(ekf, DRAG, 0.0)
    widen(ekf, DRAG, DRAG_COVARIANCE)
    for i in range(config.sensor_count):
        sensor = config.sensors[i]
        if sensor.kind == SensorKind.GYRO:
            ekf.biases_rad_s[sensor.gyro_index] = ZERO
            decouple(ekf, FIRST_BIAS + sensor.gyro_index, sensor.bias_sigma)


@kernel
def spread(ekf: Filter, block: int) -> float:
    """The root of a block's summed variances."""
    return math.sqrt(trace(ekf.covariance[block, block]))


@kernel
def is_sound(ekf: Filter) -> bool:
    """False if anything is not finite, a variance is not positive, or the rate is absurd."""
    sound = abs(inner(ekf.attitude, ekf.attitude) - 1.0) < 1e-6
    sound &= norm(ekf.rate_rad_s) < _MAX_RATE_RAD_S and math.isfinite(norm(ekf.disturbance_n_m))
    for block in range(ekf.blocks):
        p = ekf.covariance[block, block]
        sound &= p[0][0] > 0.0 and p[1][1] > 0.0 and p[2][2] > 0.0 and trace(p) < 1e12
    return sound


@kernel
def correct(ekf: Filter, residual: Vec3, residual_covariance: Mat3) -> None:
    """The Kalman update, for the P Hᵀ in `ekf.cross_covariance`."""
    weight = inverse(residual_covariance)
    p, crossed = ekf.covariance, ekf.cross_covariance
    for i in range(ekf.blocks):
        gain = product(crossed[i], weight)
        for j in range(i, ekf.blocks):
            block = minus(p[i, j], product_transposed(gain, crossed[j]))
            p[i, j], p[j, i] = block, transpose(block)
        p[i, i] = symmetric(p[i, i])

    weighted = apply(weight, residual)
    turn = from_rotation_vector(apply(crossed[ATTITUDE], weighted))
    ekf.attitude = normalise(multiply(turn, ekf.attitude))
    ekf.rate_rad_s = add(ekf.rate_rad_s, apply(crossed[RATE], weighted))
    ekf.disturbance_n_m = add(ekf.disturbance_n_m, apply(crossed[TORQUE], weighted))
    ekf.drag_excess = add(ekf.drag_excess, apply(crossed[DRAG], weighted))
    for gyro in range(ekf.blocks - FIRST_BIAS):
        change = apply(crossed[FIRST_BIAS + gyro], weighted)
        ekf.biases_rad_s[gyro] = add(ekf.biases_rad_s[gyro], change)


@kernel
def widen(ekf: Filter, block: int, extra: Mat3) -> None:
    ekf.covariance[block, block] = plus(ekf.covariance[block, block], extra)
