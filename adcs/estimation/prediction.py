"""Carry the filter through a step of time, on the rigid body's dynamics."""

import math

from adcs.compiled import kernel
from adcs.compiled.rows import mix_rows
from adcs.config import Config
from adcs.estimation.ekf import (
    ATTITUDE,
    DRAG,
    DRAG_COVARIANCE,
    FIRST_OPTIONAL,
    RATE,
    SETTLED,
    TORQUE,
    add_rate_noise,
    add_term,
    block,
    inflate,
    project,
    set_block,
    total_sigma,
    value_at,
)
from adcs.estimation.observation import without_jitter
from adcs.filter_state import Filter, Motion
from adcs.maths.matrix import (
    EYE,
    Mat3,
    diagonal,
    isotropic,
    outer,
    skew,
    symmetric,
    trace,
)
from adcs.maths.quaternion import from_rotation_vector, multiply, rotate_back, to_matrix
from adcs.maths.vector import (
    Vec3,
    blend,
    by_axis,
    cross,
    dot,
    norm,
    unit,
)
from adcs.models.earthshine import ALBEDO_SIGMA, ALBEDO_TIME_S
from adcs.models.rigid_body import propagate
from adcs.models.torques import aerodynamic_torque, gravity_gradient_torque

_MAX_TURN_RAD = 0.35  # in one substep
_MAX_SUBSTEPS = 32
_LEAST_STEP_S = 1e-9
_DISTURBANCE_TIME_S = 3000.0  # the disturbance changes by its own size in this time,
_DISTURBANCE_TURN_RAD = 5.0  # or in this much turning
_SPIN_UP_S, _SLEW_S = 5.0, 40.0  # for about so long, an inertia error works the same way
_DIPOLE_HELD_S = 100.0  # and a torquer's error for so long
_SETTLING_S, _UNSETTLED_RAD = 400.0, 0.5
_AWAITING_CELLS_S, _AWAITING_CELLS_RAD = 4000.0, 0.2
_TORQUE_WALK_S, _SUDDEN_RAD_S2 = 100.0, 3e-6
_HIDDEN_MOMENTUM = 0.05  # of a wheel's capacity
_CALIBRATING_S, _CALIBRATED = 1000.0, 0.04
_TESTED_TIMES = 4.0  # twice for a reversed torquer, and more as its error lasts
_LOST_RAD = 0.35
_STEADY_S = 50.0
_UNEVEN = 0.1  # of a step's change of rate: how far from a straight line the rate may have run


@kernel
def predict(config: Config, ekf: Filter, motion: Motion) -> None:
    if motion.dt_s < _LEAST_STEP_S:
        return
    rate_before = ekf.rate_rad_s
    if config.tuning.acceleration_rad_s2 > 0.0:
        _coast(config, ekf, motion.dt_s)
    else:
        _follow_dynamics(config, ekf, motion)
    ekf.rate_change_rad_s = ekf.rate_rad_s - rate_before
    if config.gyro_count > 0:
        steady = without_jitter(ekf, config.sensors[0], ekf.rate_rad_s)
        ekf.steady_rate_rad_s = blend(steady, ekf.rate_rad_s, min(motion.dt_s / _STEADY_S, 1.0))
    _age(config, ekf, motion.dt_s)
    if ekf.unsettled > 0.0:
        _anneal(config, ekf, motion)
    if config.tuning.time_jitter_s > 0.0:
        turn = config.tuning.time_jitter_s * (to_matrix(ekf.attitude) @ ekf.rate_rad_s)
        inflate(ekf, ATTITUDE, 2.0 * outer(turn, turn))


@kernel
def _follow_dynamics(config: Config, ekf: Filter, motion: Motion) -> None:
    body = config.body
    nutation_rad_s = norm(motion.wheel_momentum_n_m_s) * trace(body.inverse_inertia) / 3.0
    turn_rad = motion.dt_s * (norm(ekf.rate_rad_s) + nutation_rad_s)
    substeps = 1 + int(turn_rad / _MAX_TURN_RAD) if turn_rad < 1e3 else _MAX_SUBSTEPS
    substeps = min(substeps, _MAX_SUBSTEPS)
    dt = motion.dt_s / substeps
    wheel_torque = motion.wheel_impulse_n_m_s / motion.dt_s

    for substep in range(substeps):
        wheel_momentum = motion.wheel_momentum_n_m_s + substep * dt * wheel_torque
        midway = multiply(ekf.attitude, from_rotation_vector(0.5 * dt * ekf.rate_rad_s))
        to_inertial = to_matrix(midway)
        ekf.modelled_torque_n_m = _model_torque(config, ekf, motion, to_inertial)
        _carry_dynamics(config, ekf, to_inertial, wheel_momentum, dt)
        torque = ekf.modelled_torque_n_m + value_at(ekf, TORQUE)
        rate_before = ekf.rate_rad_s
        ekf.attitude, ekf.rate_rad_s = propagate(
            body, ekf.attitude, ekf.rate_rad_s, wheel_momentum, wheel_torque, torque, dt
        )
        rate_change = ekf.rate_rad_s - rate_before
        _add_inertia_noise(config, ekf, to_inertial, rate_change, wheel_momentum, dt)
    _add_torque_noise(config, ekf, motion)


@kernel
def _model_torque(config: Config, ekf: Filter, motion: Motion, to_inertial: Mat3) -> Vec3:
    """The modelled torque of drag, the magnetic field and gravity. Adds its Jacobian's terms."""
    layout, field = config.layout, to_inertial.T @ motion.field_t
    airspeed = to_inertial.T @ motion.airspeed_m_s
    drag = aerodynamic_torque(config.shape, motion.air_density_kg_m3, airspeed)
    add_term(ekf, TORQUE, EYE)
    add_term(ekf, DRAG, diagonal(drag))
    per_dipole = skew(field).T
    if layout.dipole:
        add_term(ekf, layout.dipole, per_dipole)
    if layout.torquer_gain:
        add_term(ekf, layout.torquer_gain, per_dipole @ diagonal(motion.dipole_a_m2))

    magnetic = cross(whole_dipole(config, ekf, motion.dipole_a_m2), field)
    position = to_inertial.T @ motion.position_m
    gravity = gravity_gradient_torque(config.gradient_inertia, position)
    return drag + by_axis(value_at(ekf, DRAG), drag) + magnetic + gravity


@kernel
def whole_dipole(config: Config, ekf: Filter, commanded: Vec3) -> Vec3:
    """The dipole of the torquers and of the spacecraft itself, as far as it has been learned."""
    residual = config.residual_dipole_a_m2 + value_at(ekf, config.layout.dipole)
    driven = commanded + by_axis(value_at(ekf, config.layout.torquer_gain), commanded)
    return residual + driven


@kernel
def _carry_dynamics(
    config: Config, ekf: Filter, to_inertial: Mat3, wheel_momentum: Vec3, dt: float
) -> None:
    """Euler's equation, linearised, to second order in dt."""
    body, rate = config.body, ekf.rate_rad_s
    momentum = body.inertia @ rate + wheel_momentum
    gyroscopic = skew(momentum) - skew(rate) @ body.inertia
    coupling = dt * (body.inverse_inertia @ gyroscopic)
    mean_growth = EYE + 0.5 * coupling
    _carry_covariance(
        ekf,
        dt * (to_inertial @ mean_growth),
        0.5 * dt * dt * (to_inertial @ body.inverse_inertia),
        EYE + coupling @ mean_growth,
        dt * (mean_growth @ body.inverse_inertia),
    )


@kernel
def _carry_covariance(ekf: Filter, a: Mat3, b: Mat3, c: Mat3, d: Mat3) -> None:
    """P ← F P Fᵀ, where attitude += A rate + B u, rate ← C rate + D u, and the terms give u."""
    p, width, u = ekf.rows, ekf.width, ekf.count
    u_covariance = project(ekf)
    attitude_by_u, rate_by_u = block(ekf, u, ATTITUDE).T, block(ekf, u, RATE).T
    attitude_by_u += a @ rate_by_u + b @ u_covariance
    rate_by_u = c @ rate_by_u + d @ u_covariance
    mix_rows(p, width, ATTITUDE, a, RATE, True)
    mix_rows(p, width, ATTITUDE, b, u, True)
    mix_rows(p, width, RATE, c, RATE, False)
    mix_rows(p, width, RATE, d, u, True)

    by_rate = block(ekf, ATTITUDE, RATE)
    turned = by_rate @ a.T + attitude_by_u @ b.T
    inflate(ekf, ATTITUDE, turned)
    crossed = by_rate @ c.T + attitude_by_u @ d.T
    set_block(ekf, ATTITUDE, RATE, crossed)
    own = block(ekf, RATE, RATE) @ c.T + rate_by_u @ d.T
    set_block(ekf, RATE, RATE, own)
    for row in range(TORQUE):
        for column in range(row + 1, ekf.count):
            p[column * width + row] = p[row * width + column]


@kernel
def _coast(config: Config, ekf: Filter, dt: float) -> None:
    """Predict with no dynamics: hold the rate, and leave it free for the gyro's next reading.

    The attitude is tied to half of that correction, so it follows the mean of the two readings.
    """
    turn = dt * ekf.rate_rad_s
    angle, start = max(norm(turn), 1e-4), to_matrix(ekf.attitude)
    across = skew(turn / angle)
    swept = (1.0 - math.cos(angle)) / angle * across
    swept += (1.0 - math.sin(angle) / angle) * (across @ across)
    mean_to_inertial = start @ (EYE + swept)
    add_term(ekf, TORQUE, isotropic(0.0))
    _carry_covariance(ekf, dt * mean_to_inertial, EYE, EYE, EYE)

    # What the rate did not do in a straight line, judged by how much it changed the last time.
    change = ekf.rate_rad_s - ekf.coasted_rate_rad_s
    inflate(ekf, ATTITUDE, isotropic((_UNEVEN * dt) ** 2 * dot(change, change)))
    ekf.coasted_rate_rad_s = ekf.rate_rad_s
    late = multiply(ekf.attitude, from_rotation_vector(2.0 / 3.0 * turn))
    jolt = isotropic((config.tuning.acceleration_rad_s2 * dt) ** 2)
    add_rate_noise(ekf, to_matrix(late), jolt, dt)
    ekf.attitude = multiply(ekf.attitude, from_rotation_vector(turn))


@kernel
def _age(config: Config, ekf: Filter, dt: float) -> None:
    """The calibration walks, and what was learned of the albedo below is left behind."""
    layout, p, width = config.layout, ekf.rows, ekf.width
    for state in range(FIRST_OPTIONAL, ekf.count):
        p[state * (width + 1)] += layout.walks[state] * dt
    if ekf.aligned and ekf.unsettled <= SETTLED:
        ekf.uncalibrated += (_CALIBRATED - ekf.uncalibrated) * min(dt / _CALIBRATING_S, 1.0)
    if layout.albedo:
        kept = math.exp(-dt / ALBEDO_TIME_S)
        for state in range(layout.albedo, layout.albedo + 3):
            ekf.values[state] *= kept
            for other in range(ekf.count):
                p[state * width + other] *= kept
                p[other * width + state] *= kept
        inflate(ekf, layout.albedo, isotropic((1.0 - kept * kept) * ALBEDO_SIGMA**2))


@kernel
def _anneal(config: Config, ekf: Filter, motion: Motion) -> None:
    """Forget what was concluded while the turn about the field may have been far wrong."""
    field, share = unit(motion.field_t), ekf.unsettled**2 * motion.dt_s / _SETTLING_S
    inflate(ekf, ATTITUDE, share * _UNSETTLED_RAD**2 * outer(field, field))
    for i in range(config.gyro_count):
        gyro = config.sensors[i]
        inflate(ekf, gyro.states.bias, isotropic(share * gyro.tolerances.bias**2))
    # A wrong turn can outlast an eclipse. Photodiodes would then be fitted to it, not correct it.
    waits = config.layout.albedo > 0 and total_sigma(ekf, ATTITUDE) > _AWAITING_CELLS_RAD
    fading = math.exp(-motion.dt_s / (_AWAITING_CELLS_S if waits else _SETTLING_S))
    ekf.unsettled *= fading if ekf.unsettled > 0.1 * SETTLED else 0.0


@kernel
def loosen_dynamics(config: Config, ekf: Filter, afresh: bool) -> None:
    """Allow for a torque that is not modelled. It may be a torquer's, or any other."""
    layout, gains = config.layout, config.gains
    ekf.torque_walk_n_m = _SUDDEN_RAD_S2 * trace(config.body.inertia) / 3.0
    if afresh and layout.torquer_gain:
        inflate(ekf, layout.torquer_gain, isotropic(1.0))
    if afresh and layout.dipole:
        inflate(ekf, layout.dipole, isotropic((0.1 * gains.dipole_a_m2) ** 2))


@kernel
def _add_torque_noise(config: Config, ekf: Filter, motion: Motion) -> None:
    tuning, dt, to_rate = config.tuning, motion.dt_s, config.body.inverse_inertia
    change = dt * (1.0 / _DISTURBANCE_TIME_S + norm(ekf.rate_rad_s) / _DISTURBANCE_TURN_RAD)
    inflate(ekf, TORQUE, isotropic(tuning.disturbance_n_m**2 * change))
    inflate(ekf, DRAG, dt / tuning.air_time_s * DRAG_COVARIANCE)
    if tuning.torquer_alignment_rad > 0.0:
        misalignment_n_m = (
            tuning.torquer_alignment_rad * norm(motion.dipole_a_m2) * norm(motion.field_t)
        )
        inflate(ekf, TORQUE, isotropic(misalignment_n_m**2 * dt / _DIPOLE_HELD_S))
    lost_rad = total_sigma(ekf, ATTITUDE)
    if lost_rad > _LOST_RAD:  # then so is the direction of every torque that the model gives
        misalignment_n_m = min(lost_rad, 1.0) * norm(ekf.modelled_torque_n_m)
        noise = misalignment_n_m**2 * dt * _DIPOLE_HELD_S * (to_rate @ to_rate)
        add_rate_noise(ekf, to_matrix(ekf.attitude), symmetric(noise), dt)
    if dot(motion.test_dipole_a_m2, motion.test_dipole_a_m2) > 0.0:
        tested = cross(motion.test_dipole_a_m2, rotate_back(ekf.attitude, motion.field_t))
        jolt = _TESTED_TIMES * dt * (to_rate @ tested)
        add_rate_noise(ekf, to_matrix(ekf.attitude), outer(jolt, jolt), dt)
    if ekf.torque_walk_n_m > 0.0:
        inflate(ekf, TORQUE, isotropic(ekf.torque_walk_n_m**2 * dt))
        if config.wheel_count:  # or the wheels hold momentum that their tachometers do not show
            wheel = config.wheels[0]
            hidden = _HIDDEN_MOMENTUM * wheel.inertia_kg_m2 * wheel.max_speed_rad_s
            swing = norm(ekf.rate_rad_s) * hidden * trace(to_rate) / 3.0
            inflate(ekf, RATE, isotropic(swing**2 * dt * max(_SPIN_UP_S, dt)))
        settled = ekf.torque_walk_n_m < 0.01 * tuning.disturbance_n_m
        ekf.torque_walk_n_m *= 0.0 if settled else math.exp(-dt / _TORQUE_WALK_S)
    if trace(motion.impulse_covariance) > 0.0:
        noise = to_rate @ motion.impulse_covariance @ to_rate
        add_rate_noise(ekf, to_matrix(ekf.attitude), symmetric(noise), dt)
    # Nobody knows when in the step a wheel did what it was not told to.
    slip = 0.5 * dt * (to_rate @ motion.surprise_n_m_s)
    inflate(ekf, ATTITUDE, isotropic(dot(slip, slip)))


@kernel
def _add_inertia_noise(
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
    variance, body, rate = config.tuning.inertia_sigma**2, config.body, ekf.rate_rad_s
    momentum = body.inertia @ rate + wheel_momentum
    gyroscopic = norm(rate) * norm(body.inverse_inertia @ momentum)
    inflate(ekf, RATE, isotropic(variance * gyroscopic**2 * dt * max(_SPIN_UP_S, dt)))
    if config.gyro_count == 0:
        inflate(ekf, ATTITUDE, isotropic(variance * dot(rate, rate) * dt * max(_SLEW_S, dt)))
        return
    steady_turn = dot(rate, rate) * dt  # its gyroscopic torque is misjudged too
    across = isotropic(0.3 * dot(rate_change, rate_change) + steady_turn**2)
    noise = variance * (outer(rate_change, rate_change) + across)
    # A crooked wheel puts a part of its torque on other axes, which may be far lighter.
    misaligned = config.tuning.cross_coupling * norm(body.inertia @ rate_change)
    misaligned += (
        config.tuning.cross_coupling * norm(rate) * max(norm(wheel_momentum), norm(momentum)) * dt
    )
    noise += misaligned**2 * (body.inverse_inertia @ body.inverse_inertia.T)
    add_rate_noise(ekf, to_inertial, max(_SPIN_UP_S / dt, 1.0) * noise, dt)
