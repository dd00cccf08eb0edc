"""Carry the filter through a step of time, on the dynamics of the body and its wheels."""

import math

from adcs.compiled import kernel
from adcs.config import Config
from adcs.estimation.ekf import (
    ATTITUDE,
    DRAG,
    RATE,
    TORQUE,
    add_rate_noise,
    add_term,
    inflate,
    learn_body,
    rolled,
    shift,
    value_at,
    whole_dipole,
)
from adcs.estimation.gauge import regauge
from adcs.estimation.jitter import (
    STEADY_S,
    attitude_slack,
    exciting_dipole,
    held_rate,
    is_manoeuvring,
    without_jitter,
)
from adcs.estimation.process_noise import (
    add_motion_noise,
    add_state_noise,
    age_calibration,
    field_variance,
    models_gravity,
)
from adcs.estimation.transition import add_own, add_substep, begin_transition, carry_covariance
from adcs.estimation.wheels import (
    add_wheel_terms,
    net_torque,
    spin_wheels,
    wheel_axis,
    wheel_momentum,
    wheel_transition,
)
from adcs.filter_state import Filter, Motion
from adcs.maths.matrix import EYE, ZEROS, Mat3, diagonal, isotropic, outer, skew, trace
from adcs.maths.quaternion import from_rotation_vector, multiply, to_matrix
from adcs.maths.vector import ZERO, Vec3, blend, by_axis, cross, dot, norm
from adcs.models.constants import EARTH_MU
from adcs.models.earthshine import ALBEDO_SIGMA, ALBEDO_TIME_S
from adcs.models.rigid_body import propagate
from adcs.models.torques import aerodynamic_torque

_MAX_TURN_RAD = 0.35  # in one substep
_MAX_SUBSTEPS = 32
_LEAST_STEP_S = 1e-9
_REGAUGE_S = 30.0
_UNEVEN = 0.1  # of a step's change of rate: how far from a straight line the rate may have run
_FIELD_TURN_RAD = 0.2  # of the orbit, in which the field's error is forgotten


@kernel
def predict(config: Config, ekf: Filter, motion: Motion) -> None:
    trail = ekf.trail
    trail.before_transition = trail.count
    trail.transition.body_count = trail.transition.own_count = 0
    if motion.dt_s < _LEAST_STEP_S:
        return
    rate_before, ekf.rate_noise = ekf.rate_rad_s, ZEROS
    learn_body(config, ekf)
    if config.tuning.acceleration_rad_s2 > 0.0:
        _coast(config, ekf, motion)
    else:
        _follow_dynamics(config, ekf, motion)
    ekf.rate_change_rad_s = ekf.rate_rad_s - rate_before
    steady = without_jitter(ekf, ekf.rate_rad_s)
    ekf.steady_rate_rad_s = blend(steady, ekf.rate_rad_s, min(motion.dt_s / STEADY_S, 1.0))
    ekf.held_rate_rad_s = held_rate(ekf, ekf.rate_rad_s)
    ekf.held_attitude = multiply(ekf.attitude, from_rotation_vector(attitude_slack(ekf)))
    add_state_noise(config, ekf, motion)
    ekf.ungauged_s += motion.dt_s
    if ekf.ungauged_s > _REGAUGE_S:
        age_calibration(config, ekf, ekf.ungauged_s)
        ekf.ungauged_s = 0.0
        regauge(config, ekf)


@kernel
def _follow_dynamics(config: Config, ekf: Filter, motion: Motion) -> None:
    """Euler's equation, J ω̇ = τ − ḣ − ω × (J ω + h), by RK4."""
    body, momentum = ekf.body, wheel_momentum(config, ekf)
    nutation_rad_s = norm(momentum) * trace(body.inverse_inertia) / 3.0
    turn_rad = motion.dt_s * (norm(ekf.rate_rad_s) + nutation_rad_s)
    ekf.swing_rad = turn_rad
    substeps = 1 + int(turn_rad / _MAX_TURN_RAD) if turn_rad < 1e3 else _MAX_SUBSTEPS
    substeps = min(substeps, _MAX_SUBSTEPS)
    dt, wheel_torque = motion.dt_s / substeps, ZERO
    for i in range(config.wheel_count):
        wheel_torque += net_torque(config, ekf, motion, i) * wheel_axis(config, ekf, i)
    coming = ekf.rate_rad_s - motion.dt_s * (body.inverse_inertia @ wheel_torque)
    manoeuvring = is_manoeuvring(ekf, ekf.rate_rad_s) or is_manoeuvring(ekf, coming)
    jitter = ZERO
    for i in range(config.wheel_count):
        step = ekf.wheels[i]
        step.jitter_n_m, axis = step.torque_n_m - step.steady_torque_n_m, wheel_axis(config, ekf, i)
        alone = ekf.steady_rate_rad_s + motion.dt_s * step.jitter_n_m * (
            body.inverse_inertia @ axis
        )
        if manoeuvring or is_manoeuvring(ekf, alone):  # the other wheels may be cancelling it
            step.jitter_n_m = 0.0
        jitter += step.jitter_n_m * axis

    for substep in range(substeps):
        attitude, rate = ekf.attitude, ekf.rate_rad_s
        to_inertial = to_matrix(multiply(attitude, from_rotation_vector(0.5 * dt * rate)))
        ekf.term_count = 0
        ekf.modelled_torque_n_m = _model_torque(config, ekf, motion, to_inertial)
        torque = ekf.modelled_torque_n_m + value_at(ekf, TORQUE)
        ekf.attitude, ekf.rate_rad_s = propagate(
            body, attitude, rate, momentum, wheel_torque, torque, dt
        )
        mean_rate = 0.5 * (rate + ekf.rate_rad_s)
        acceleration = (ekf.rate_rad_s - rate) / dt + body.inverse_inertia @ jitter
        _add_inertia_terms(config, ekf, to_inertial.T @ motion.position_m, mean_rate, acceleration)
        add_wheel_terms(config, ekf, motion, mean_rate)
        if substep == 0:
            begin_transition(ekf)
        _linearise(ekf, to_inertial, mean_rate, momentum + 0.5 * dt * wheel_torque, dt)
        momentum += dt * wheel_torque
    noise = _carry(config, ekf, motion)
    add_motion_noise(config, ekf, motion, noise, wheel_torque - jitter, jitter)


@kernel
def _model_torque(config: Config, ekf: Filter, motion: Motion, to_inertial: Mat3) -> Vec3:
    """The modelled torque of drag, the magnetic field and gravity. Adds its Jacobian's terms."""
    layout, to_body = config.layout, to_inertial.T
    field, dipole = to_body @ motion.field_t, whole_dipole(config, ekf, motion.dipole_a_m2)
    drag = aerodynamic_torque(config.shape, motion.air_density_kg_m3, to_body @ motion.airspeed_m_s)
    position = to_body @ motion.position_m
    gradient, inertia = _gradient(config, position), ekf.body.inertia + config.spin_inertia
    gravity = gradient * cross(position, inertia @ position)

    per_turn, per_lead = skew(dipole) @ skew(field), cross(dipole, to_body @ motion.field_rate_t_s)
    if models_gravity(ekf):
        per_position = gradient * (skew(position) @ inertia - skew(inertia @ position))
        per_turn += per_position @ skew(position)
        per_lead += per_position @ (to_body @ motion.velocity_m_s)
    add_term(ekf, ATTITUDE, per_turn @ to_body)
    add_term(ekf, RATE, ZEROS)
    add_term(ekf, TORQUE, EYE)
    add_term(ekf, DRAG, diagonal(drag))
    if layout.orbit:
        add_term(ekf, layout.orbit, outer(per_lead, EYE[0]))
    if layout.dipole:
        add_term(ekf, layout.dipole, -skew(field))
    exciting = exciting_dipole(config, motion.dipole_a_m2)
    if layout.torquer_gain:
        add_term(ekf, layout.torquer_gain, -skew(field) @ diagonal(exciting))
    for k in range(2 if layout.torquer_axes else 0):
        crooked = diagonal(rolled(exciting, k + 1))
        add_term(ekf, layout.torquer_axes + 3 * k, -skew(field) @ crooked)
    ekf.drag_n_m = drag + by_axis(value_at(ekf, DRAG), drag)
    return ekf.drag_n_m + cross(dipole, field) + gravity


@kernel
def _gradient(config: Config, position: Vec3) -> float:
    """3 μ / r⁵, or zero if the gravity gradient is left out."""
    return 3.0 * EARTH_MU / norm(position) ** 5 if trace(config.gradient_inertia) > 0.0 else 0.0


@kernel
def _add_inertia_terms(
    config: Config, ekf: Filter, position: Vec3, rate: Vec3, acceleration: Vec3
) -> None:
    """An error δJ acts as the torque −δJ ω̇ − ω × δJ ω + (3 μ / r⁵) r × δJ r."""
    gradient, first = _gradient(config, position) * skew(position), config.layout.inertia
    by_moments = (
        gradient @ diagonal(position) - diagonal(acceleration) - skew(rate) @ diagonal(rate)
    )
    add_term(ekf, first, by_moments)
    by_products = gradient @ _per_product(position) - _per_product(acceleration)
    add_term(ekf, first + 3, by_products - skew(rate) @ _per_product(rate))


@kernel
def _per_product(vector: Vec3) -> Mat3:
    """How J v moves with the products of inertia."""
    x, y, z = vector
    return Mat3((0.0, z, y), (z, 0.0, x), (y, x, 0.0))


@kernel
def _linearise(ekf: Filter, to_inertial: Mat3, rate: Vec3, wheels_n_m_s: Vec3, dt: float) -> None:
    """Euler's equation, linearised, to second order in dt."""
    body = ekf.body
    gyroscopic = skew(body.inertia @ rate + wheels_n_m_s) - skew(rate) @ body.inertia
    coupling = dt * (body.inverse_inertia @ gyroscopic)
    mean_growth = EYE + 0.5 * coupling
    add_substep(
        ekf,
        dt * (to_inertial @ mean_growth),
        0.5 * dt * dt * (to_inertial @ body.inverse_inertia),
        EYE + coupling @ mean_growth,
        dt * (mean_growth @ body.inverse_inertia),
    )


@kernel
def _carry(config: Config, ekf: Filter, motion: Motion) -> Mat3:
    """Move the states that have dynamics of their own, and then the covariance.

    Returns the noise that the wheels add to the rate.
    """
    layout, dt = config.layout, motion.dt_s
    for i in range(config.wheel_count):
        add_own(ekf, layout.wheels + 3 * i, wheel_transition(config, ekf, motion, i))
    field_kept = math.exp(-dt * config.gains.orbit_rad_s / _FIELD_TURN_RAD)
    albedo_kept = math.exp(-dt / ALBEDO_TIME_S)
    _move(ekf, layout.field, isotropic(field_kept))
    _move(ekf, layout.albedo, isotropic(albedo_kept))
    _move(ekf, layout.orbit, EYE + dt * outer(EYE[0], EYE[1]))
    carry_covariance(ekf)
    if layout.field:
        inflate(
            ekf,
            layout.field,
            isotropic((1.0 - field_kept**2) * field_variance(config, ekf, motion)),
        )
    if layout.albedo:
        inflate(ekf, layout.albedo, isotropic((1.0 - albedo_kept**2) * ALBEDO_SIGMA**2))
    return spin_wheels(config, ekf, motion)


@kernel
def _move(ekf: Filter, state: int, slope: Mat3) -> None:
    if state:
        add_own(ekf, state, slope)
        value = value_at(ekf, state)
        shift(ekf, state, slope @ value - value)


@kernel
def _coast(config: Config, ekf: Filter, motion: Motion) -> None:
    """Predict with no dynamics: hold the rate, and leave it free for the gyro's next reading.

    The attitude is tied to half of that correction, so it follows the mean of the two readings.
    """
    dt = motion.dt_s
    turn = dt * ekf.rate_rad_s
    angle, start = max(norm(turn), 1e-4), to_matrix(ekf.attitude)
    across = skew(turn / angle)
    swept = (1.0 - math.cos(angle)) / angle * across
    swept += (1.0 - math.sin(angle) / angle) * (across @ across)
    ekf.term_count = 0
    add_term(ekf, ATTITUDE, ZEROS)
    add_term(ekf, RATE, ZEROS)
    begin_transition(ekf)
    add_substep(ekf, dt * (start @ (EYE + swept)), ZEROS, EYE, ZEROS)
    for i in range(config.wheel_count):
        net_torque(config, ekf, motion, i)
    _carry(config, ekf, motion)

    # What the rate did not do in a straight line, judged by how much it changed the last time.
    change = ekf.rate_rad_s - ekf.coasted_rate_rad_s
    inflate(ekf, ATTITUDE, isotropic((_UNEVEN * dt) ** 2 * dot(change, change)))
    ekf.coasted_rate_rad_s = ekf.rate_rad_s
    late = multiply(ekf.attitude, from_rotation_vector(2.0 / 3.0 * turn))
    jolt = isotropic((config.tuning.acceleration_rad_s2 * dt) ** 2)
    add_rate_noise(ekf, to_matrix(late), jolt, dt, 0.25)
    ekf.attitude = multiply(ekf.attitude, from_rotation_vector(turn))
