"""One record for every sensor's reading, its comparison with the filter, and its fusion."""

import math

from adcs.compiled import Record, kernel
from adcs.config import Config, SensorKind
from adcs.estimation.ekf import ATTITUDE, FIRST_BIAS, RATE, Filter, correct
from adcs.maths.matrix import (
    Mat3,
    apply,
    inverse,
    isotropic,
    outer,
    plus,
    product,
    product_transposed,
    skew,
    trace,
    transpose,
)
from adcs.maths.quaternion import Quat, difference, to_matrix, to_rotation_vector
from adcs.maths.vector import (
    ZERO,
    Vec3,
    add,
    add_scaled,
    dot,
    norm,
    perpendicular,
    scale,
    subtract,
)

# Where noise rivals the vector itself, as for a magnetometer far out, arcs are not Gaussian.
_SWAMPED_VARIANCE = 0.04


class Observation(Record):
    """A reading in body axes. A magnetic field is divided by the modelled field's strength."""

    kind: SensorKind
    gyro_index: int
    measured: Vec3
    measured_attitude: Quat  # a star tracker's
    reference: Vec3  # the unit vector, in inertial axes, that `measured` is a view of
    variance: float  # each axis
    doubt: Vec3  # one more standard deviation, along this direction alone
    residual: Vec3
    residual_variance: float  # the mean over the axes
    test_ratio: float  # above one, the reading is outside the gate
    fused: bool
    replaced: bool  # fuse the filter's own expectation in its place


@kernel
def is_direction(kind: int) -> bool:
    return kind != SensorKind.GYRO and kind != SensorKind.STAR_TRACKER


@kernel
def compare(config: Config, ekf: Filter, seen: Observation) -> None:
    """Fill in the residual, its variance and the test ratio."""
    residual, _, covariance = _innovation(ekf, seen)
    seen.residual = residual
    seen.residual_variance = trace(covariance) / 3.0
    squared_sigmas = dot(residual, apply(inverse(covariance), residual))
    seen.test_ratio = squared_sigmas / config.tuning.gate_sigma**2


@kernel
def fuse(ekf: Filter, seen: Observation) -> None:
    """Correct the filter, linearising afresh about its latest estimate."""
    residual, sensitivity, covariance = _innovation(ekf, seen)
    p = ekf.covariance
    for block in range(ekf.blocks):
        if seen.kind == SensorKind.GYRO:
            crossed = plus(p[block, RATE], p[block, FIRST_BIAS + seen.gyro_index])
        else:
            crossed = product_transposed(p[block, ATTITUDE], sensitivity)
        ekf.cross_covariance[block] = crossed
    correct(ekf, ZERO if seen.replaced else residual, covariance)


@kernel
def _innovation(ekf: Filter, seen: Observation) -> tuple[Vec3, Mat3, Mat3]:
    """The residual, its sensitivity to the attitude error, and its covariance."""
    p = ekf.covariance
    noise = plus(isotropic(seen.variance), outer(seen.doubt, seen.doubt))
    sensitivity = to_body = transpose(to_matrix(ekf.attitude))
    if seen.kind == SensorKind.GYRO:
        bias = FIRST_BIAS + seen.gyro_index
        expected = add(ekf.rate_rad_s, ekf.biases_rad_s[seen.gyro_index])
        predicted = plus(plus(p[RATE, RATE], p[bias, bias]), plus(p[RATE, bias], p[bias, RATE]))
        return subtract(seen.measured, expected), sensitivity, plus(predicted, noise)

    if seen.kind == SensorKind.STAR_TRACKER:
        residual = to_rotation_vector(difference(ekf.attitude, seen.measured_attitude))
    else:
        expected = apply(to_body, seen.reference)
        swamped = seen.variance > _SWAMPED_VARIANCE
        residual = subtract(seen.measured, expected) if swamped else _arc(expected, seen.measured)
        sensitivity = product(to_body, skew(seen.reference))
    predicted = product_transposed(product(sensitivity, p[ATTITUDE, ATTITUDE]), sensitivity)
    # What linearising leaves out. It matters only while the attitude is poorly known.
    curvature = 0.1 * trace(predicted) * min(trace(p[ATTITUDE, ATTITUDE]), 1.0)
    return residual, sensitivity, plus(plus(predicted, noise), isotropic(curvature))


@kernel
def _arc(expected: Vec3, measured: Vec3) -> Vec3:
    """Across `expected`, the arc to `measured`; along it, the excess of length.

    A plain difference would make a reading that is 180° wrong look nearly right in angle.
    """
    along = dot(measured, expected)
    across = add_scaled(measured, -along, expected)
    length, sideways = norm(measured), norm(across)
    arc = length * math.atan2(sideways, along)
    across = (
        scale(arc / sideways, across) if sideways > 0.0 else scale(arc, perpendicular(expected))
    )
    return add_scaled(across, length - 1.0, expected)
