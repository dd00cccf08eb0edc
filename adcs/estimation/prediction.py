"""Carry the filter through a step of time, on the rigid body's dynamics."""

from adcs.compiled import Record, kernel
from adcs.config import Config
from adcs.estimation.ekf import (
    ATTITUDE,
    DRAG,
    DRAG_COVARIANCE,
    FIRST_BIAS,
    RATE,
    TORQUE,
    Filter,
    widen,
)
from adcs.maths.matrix import (
    EYE,
    Mat3,
    apply,
    apply_transposed,
    isotropic,
    minus,
    outer,
    plus,
    product,
    product_transposed,
    scale_rows,
    skew,
    symmetric,
    times,
    trace,
    transpose,
)
from adcs.maths.quaternion import (
    from_rotation_vector,
    multiply,
    to_matrix,
)
from adcs.maths.vector import Vec3, add, add_scaled, by_axis, cross, dot, norm, scale, subtract
from adcs.models.rigid_body import propagate
from adcs.models.torques import aerodynamic_torque, gravity_gradient_torque

_MAX_TURN_RAD = 0.35  # in one substep
_MAX_SUBSTEPS = 32
_LEAST_STEP_S = 1e-9
_DISTURBANCE_TIME_S = 3000.0  # the disturbance changes by its own size in this time,
_DISTURBANCE_TURN_RAD = 5.0  # or in this much turning
_SPIN_UP_S, _SLEW_S = 5.0, 40.0  # for about so long, an inertia error works the same way
_DRAG_TIME_S = 100_000.0


class Motion(Record):
    """All that drives one prediction, so that it can be run again."""

    dt_s: float
    position_m: Vec3  # these three in inertial axes
    airspeed_m_s: Vec3
    field_t: Vec3
    air_density_kg_m3: float
    dipole_a_m2: Vec3
    wheel_momentum_n_m_s: Vec3  # at the start
    wheel_impulse_n_m_s: Vec3  # as measured, so a failed wheel does not mislead the filter
    surprise_n_m_s: Vec3  # the part of that impulse which nobody commanded


@kernel
def predict(config: Config, ekf: Filter, motion: Motion) -> None:
    if motion.dt_s < _LEAST_STEP_S:
        return
    body = config.body
    nutation_rad_s = norm(motion.wheel_momentum_n_m_s) * trace(body.inverse_inertia) / 3.0
    turn_rad = motion.dt_s * (norm(ekf.rate_rad_s) + nutation_rad_s)
    substeps = 1 + int(turn_rad / _MAX_TURN_RAD) if turn_rad < 1e3 else _MAX_SUBSTEPS
    substeps = min(substeps, _MAX_SUBSTEPS)
    dt = motion.dt_s / substeps
    wheel_torque = scale(1.0 / motion.dt_s, motion.wheel_impulse_n_m_s)

    for substep in range(substeps):
        wheel_momentum = add_scaled(motion.wheel_momentum_n_m_s, substep * dt, wheel_torque)
        midway = multiply(ekf.attitude, from_rotation_vector(scale(0.5 * dt, ekf.rate_rad_s)))
        to_inertial = to_matrix(midway)
        airspeed = apply_transposed(to_inertial, motion.airspeed_m_s)
        drag = aerodynamic_torque(config.shape, motion.air_density_kg_m3, airspeed)
        drag_now = add(drag, by_axis(ekf.drag_excess, drag))
        ekf.modelled_torque_n_m = add(drag_now, _field_torques(config, motion, to_inertial))
        _carry_covariance(config, ekf, to_inertial, wheel_momentum, drag, dt)
        torque = add(ekf.modelled_torque_n_m, ekf.disturbance_n_m)
        rate_before = ekf.rate_rad_s
        ekf.attitude, ekf.rate_rad_s = propagate(
            body, ekf.attitude, ekf.rate_rad_s, wheel_momentum, wheel_torque, torque, dt
        )
        _add_process_noise(config, ekf, dt)
        rate_change = subtract(ekf.rate_rad_s, rate_before)
        _doubt_inertia(config, ekf, to_inertial, rate_change, wheel_momentum, dt)

    # Nobody knows when in the step a wheel did what it was not told to.
    slip_rad = 0.5 * motion.dt_s * norm(apply(body.inverse_inertia, motion.surprise_n_m_s))
    widen(ekf, ATTITUDE, isotropic(slip_rad * slip_rad))


@kernel
def _field_torques(config: Config, motion: Motion, to_inertial: Mat3) -> Vec3:
    """Of gravity and of the torquers."""
    position = apply_transposed(to_inertial, motion.position_m)
    magnetic = cross(motion.dipole_a_m2, apply_transposed(to_inertial, motion.field_t))
    return add(magnetic, gravity_gradient_torque(config.gradient_inertia, position))


@kernel
def _carry_covariance(
    config: Config, ekf: Filter, to_inertial: Mat3, wheel_momentum: Vec3, drag: Vec3, dt: float
) -> None:
    """P ← F P Fᵀ, where F = [[I, A, B], [0, C, D], [0, 0, I]] to second order in dt.

    The third column acts on the whole torque's error: the disturbance's, and `drag` times its own.
    """
    body, rate, p = config.body, ekf.rate_rad_s, ekf.covariance
    momentum = add(apply(body.inertia, rate), wheel_momentum)
    gyroscopic = minus(skew(momentum), product(skew(rate), body.inertia))
    coupling = times(dt, product(body.inverse_inertia, gyroscopic))
    mean_growth = plus(EYE, times(0.5, coupling))
    a = times(dt, product(to_inertial, mean_growth))
    b = times(0.5 * dt * dt, product(to_inertial, body.inverse_inertia))
    c = plus(EYE, product(coupling, mean_growth))
    d = times(dt, product(mean_growth, body.inverse_inertia))

    for j in range(ekf.blocks):
        by_rate, by_torque = p[RATE, j], plus(p[TORQUE, j], scale_rows(drag, p[DRAG, j]))
        p[ATTITUDE, j] = plus(p[ATTITUDE, j], plus(product(a, by_rate), product(b, by_torque)))
        p[RATE, j] = plus(product(c, by_rate), product(d, by_torque))
    for i in range(TORQUE):
        by_drag = transpose(scale_rows(drag, transpose(p[i, DRAG])))
        by_rate, by_torque = p[i, RATE], plus(p[i, TORQUE], by_drag)
        turned = plus(product_transposed(by_rate, a), product_transposed(by_torque, b))
        p[i, ATTITUDE] = plus(p[i, ATTITUDE], turned)
        p[i, RATE] = plus(product_transposed(by_rate, c), product_transposed(by_torque, d))
    for i in range(TORQUE):
        p[i, i] = symmetric(p[i, i])
        for j in range(i + 1, ekf.blocks):
            p[j, i] = transpose(p[i, j])


@kernel
def _add_process_noise(config: Config, ekf: Filter, dt: float) -> None:
    tuning, rate = config.tuning, ekf.rate_rad_s
    change = dt * (1.0 / _DISTURBANCE_TIME_S + norm(rate) / _DISTURBANCE_TURN_RAD)
    widen(ekf, TORQUE, isotropic(tuning.disturbance_n_m**2 * change))
    widen(ekf, DRAG, times(dt / _DRAG_TIME_S, DRAG_COVARIANCE))
    for i in range(config.gyro_count):  # gyros come first in the table
        widen(ekf, FIRST_BIAS + i, isotropic(config.sensors[i].bias_walk ** 2 * dt))


@kernel
def _doubt_inertia(
    config: Config,
    ekf: Filter,
    to_inertial: Mat3,
    rate_change: Vec3,
    wheel_momentum: Vec3,
    dt: float,
) -> None:
    """A wrong inertia turns momentum into a wrong rate, and is right again at rest.

    With a gyro to follow that, it is doubt about the rate. Without, it goes straight to the
    attitude: as doubt about the rate it would pile up with every twitch of the wheels.
    """
    doubt, body, rate = config.tuning.inertia_doubt**2, config.body, ekf.rate_rad_s
    momentum = add(apply(body.inertia, rate), wheel_momentum)
    gyroscopic = norm(rate) * norm(apply(body.inverse_inertia, momentum))
    widen(ekf, RATE, isotropic(doubt * gyroscopic**2 * dt * max(_SPIN_UP_S, dt)))
    if config.gyro_count == 0:
        widen(ekf, ATTITUDE, isotropic(doubt * dot(rate, rate) * dt * max(_SLEW_S, dt)))
        return
    steady_turn = dot(rate, rate) * dt  # its gyroscopic torque is misjudged too
    across = isotropic(0.3 * dot(rate_change, rate_change) + steady_turn**2)
    noise = times(doubt * max(_SPIN_UP_S / dt, 1.0), plus(outer(rate_change, rate_change), across))
    widen(ekf, RATE, noise)
    # That error grows through the step, so the attitude has already felt half of it.
    crossed = times(0.5 * dt, product(to_inertial, noise))
    widen(ekf, ATTITUDE, symmetric(times(0.5 * dt, product_transposed(crossed, to_inertial))))
    ekf.covariance[ATTITUDE, RATE] = plus(ekf.covariance[ATTITUDE, RATE], crossed)
    ekf.covariance[RATE, ATTITUDE] = transpose(ekf.covariance[ATTITUDE, RATE])
