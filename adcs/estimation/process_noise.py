"""The process noise of each step. Nothing in it depends on how long the step is but through dt.

A torque of size e that is known only by that size, and is forgotten in a time T, is a Gauss-Markov
process of density 2 e² / T. Most such torques are forgotten as the body or the orbit turns.
"""

import math

from adcs.compiled import kernel
from adcs.config import Config
from adcs.estimation.ekf import (
    ATTITUDE,
    DRAG,
    DRAG_COVARIANCE,
    FIRST_OPTIONAL,
    ROUGH,
    SETTLED,
    TORQUE,
    add_rate_noise,
    add_variance,
    inflate,
    is_linear,
    total_sigma,
    value_at,
    whole_dipole,
)
from adcs.estimation.jitter import JITTER_S, exciting_dipole
from adcs.estimation.layout import FADING_S
from adcs.estimation.wheels import wheel_momentum
from adcs.filter_state import Filter, Motion
from adcs.maths.matrix import Mat3, diagonal, isotropic, outer, symmetric, trace
from adcs.maths.quaternion import rotate, to_matrix
from adcs.maths.vector import Vec3, cross, dot, norm, unit
from adcs.models.constants import EARTH_MU, EARTH_RATE_RAD_S

_TORQUE_TURN_RAD = 4.0  # an unmodelled torque is forgotten in this much turning
# No spacecraft is quite the rigid body that is learned: this part of every torque is missed, in
# the same way for about so long.
_UNLEARNED, _UNLEARNED_S = 0.005, 10.0
# A calibration is first learned about values that are themselves wrong. This part of each tolerance
# is therefore forgotten whenever the time spent learning grows e-fold.
_LINEARISATION, _FIRST_LESSON_S = 0.05, 30.0
_STRAY_S = 300.0  # and one that nothing explains, in this time
_SETTLING_S, _UNSETTLED_RAD = 400.0, 0.5
_AWAITING_CELLS_S, _AWAITING_CELLS_RAD = 4000.0, 0.2
_STEADY_LEAD_S = 50.0  # the lead's drift is forgotten while it adds this much
_UNEVEN_FIELD = 0.4  # the part of the field that turns with the Earth
_POLAR_FIELD = 3.0  # the field's error under the aurora, over that at middle latitudes


@kernel
def add_state_noise(config: Config, ekf: Filter, motion: Motion) -> None:
    """The walks of the table in `layout.py`."""
    if is_linear(ekf):
        ekf.calibrating_s += motion.dt_s
    forgetting = (
        _LINEARISATION**2 / (ekf.calibrating_s + _FIRST_LESSON_S) if is_linear(ekf) else 0.0
    )
    for state in range(FIRST_OPTIONAL, ekf.count):
        model = config.layout.states[state]
        density = model.density + motion.warming**2 * model.thermal_density
        if state >= config.layout.calibration:
            density += forgetting * model.sigma**2
        add_variance(ekf, state, density * motion.dt_s)
    if config.layout.orbit:
        drift = abs(ekf.values[config.layout.orbit + 1])
        add_variance(ekf, config.layout.orbit + 1, drift**3 * motion.dt_s / _STEADY_LEAD_S)
    if ekf.unsettled > 0.0:
        _anneal(config, ekf, motion)
    if config.tuning.time_jitter_s > 0.0:
        turn = config.tuning.time_jitter_s * rotate(ekf.attitude, ekf.rate_rad_s)
        inflate(ekf, ATTITUDE, 2.0 * outer(turn, turn))


@kernel
def age_calibration(config: Config, ekf: Filter, dt: float) -> None:
    """Let the calibration fade toward its tolerances, so that it cannot drift for ever."""
    kept, first, end = math.exp(-dt / FADING_S), config.layout.calibration, ekf.count
    if config.layout.orbit:
        end = config.layout.orbit
    for state in range(first, end):
        ekf.values[state] *= kept
    for row in range(ekf.count):
        factor = kept if first <= row < end else 1.0
        for column in range(ekf.count):
            ekf.rows[row * ekf.width + column] *= factor * (kept if first <= column < end else 1.0)
    for state in range(first, end):
        add_variance(ekf, state, (1.0 - kept**2) * config.layout.states[state].sigma ** 2)


@kernel
def add_motion_noise(
    config: Config, ekf: Filter, motion: Motion, of_wheels: Mat3, wheel_torque: Vec3, jitter: Vec3
) -> None:
    """The torques that the model misses."""
    tuning, dt, rate = config.tuning, motion.dt_s, ekf.rate_rad_s
    field_t, lost_rad = norm(motion.field_t), min(total_sigma(ekf, ATTITUDE), 1.0)
    if not motion.oriented:
        lost_rad = 1.0
    missed = tuning.disturbance_n_m**2 + (tuning.drag_misfit * norm(ekf.drag_n_m)) ** 2
    unmodelled_rad = 2.0 * lost_rad**2 if models_gravity(ekf) and motion.oriented else lost_rad
    missed += (lost_rad * norm(ekf.drag_n_m)) ** 2 + (
        unmodelled_rad * _gravity_swing(config, motion)
    ) ** 2
    dipole = whole_dipole(config, ekf, motion.dipole_a_m2)
    field_error_t = math.sqrt(field_variance(config, ekf, motion)) if motion.oriented else field_t
    missed += dot(dipole, dipole) * field_error_t**2
    if config.layout.torquer_gain:
        slight = motion.dipole_a_m2 - exciting_dipole(config, motion.dipole_a_m2)
        missed += (total_sigma(ekf, config.layout.torquer_gain) * norm(slight) * field_t) ** 2 / 3.0
    turn_rad = dt * (norm(rate) + config.gains.orbit_rad_s)
    variance = 2.0 * missed * turn_rad / _TORQUE_TURN_RAD
    variance += 2.0 * ekf.stray_torque_n_m**2 * dt / _STRAY_S
    variance += tuning.light_n_m**2 * abs(motion.light_change)
    inflate(ekf, TORQUE, isotropic(variance))
    ekf.stray_torque_n_m *= math.exp(-dt / _STRAY_S)

    thickness = max(1.0 + trace(diagonal(value_at(ekf, DRAG))) / 3.0, 1.0)
    inflate(ekf, DRAG, thickness**2 * dt / tuning.air_time_s * DRAG_COVARIANCE)

    body, to_inertial, first = ekf.body, to_matrix(ekf.attitude), config.layout.inertia
    acting_n_m = norm(wheel_torque) + norm(motion.dipole_a_m2) * field_t
    acting_n_m += norm(cross(rate, body.inertia @ rate)) + norm(rate) * norm(
        wheel_momentum(config, ekf)
    )
    impulse_variance = (_UNLEARNED * acting_n_m) ** 2 * _UNLEARNED_S * dt
    inertia_error = math.hypot(total_sigma(ekf, first), total_sigma(ekf, first + 3)) / trace(
        body.inertia
    )
    jittered = (3.0 * inertia_error * norm(jitter)) ** 2
    for i in range(config.wheel_count if config.layout.wheel_axes else 0):
        jittered += (
            total_sigma(ekf, config.layout.wheel_axes + 3 * i) * ekf.wheels[i].jitter_n_m
        ) ** 2
    if config.gyro_count:  # jitter sums to nothing, so only a gyro is quick enough to feel this
        impulse_variance += jittered * dt * max(dt, JITTER_S)
    unlearned = impulse_variance * symmetric(body.inverse_inertia @ body.inverse_inertia)
    add_rate_noise(ekf, to_inertial, of_wheels + unlearned, dt, 1.0 / 3.0)
    inflate(ekf, ATTITUDE, symmetric(dt * dt * (to_inertial @ ekf.shaking @ to_inertial.T)))


@kernel
def models_gravity(ekf: Filter) -> bool:
    """Whether the attitude is known well enough to linearise the gravity gradient about it."""
    return ekf.aligned and ekf.unsettled <= SETTLED


@kernel
def _gravity_swing(config: Config, motion: Motion) -> float:
    """About how much the gravity gradient's torque changes in a radian."""
    inertia = config.gradient_inertia
    uneven = inertia - isotropic(trace(inertia) / 3.0)
    return 3.0 * EARTH_MU / norm(motion.position_m) ** 3 * math.sqrt(trace(uneven @ uneven) / 2.0)


@kernel
def field_variance(config: Config, ekf: Filter, motion: Motion) -> float:
    """Of the true field about the model. It grows toward the poles, where the field is upright.

    A lead along track may be the clock's, and then the Earth is turned by as long a time.
    """
    upright = dot(unit(motion.field_t), unit(motion.position_m)) ** 2
    natural_t = config.tuning.field_t * (1.0 + (_POLAR_FIELD - 1.0) * upright**4)
    turned_rad = EARTH_RATE_RAD_S * value_at(ekf, config.layout.orbit)[0]
    return natural_t**2 + (_UNEVEN_FIELD * turned_rad * norm(motion.field_t)) ** 2


@kernel
def _anneal(config: Config, ekf: Filter, motion: Motion) -> None:
    """Forget what was concluded while the turn about the field may have been far wrong."""
    field, share = unit(motion.field_t), ekf.unsettled**2 * motion.dt_s / _SETTLING_S
    inflate(ekf, ATTITUDE, share * _UNSETTLED_RAD**2 * outer(field, field))
    for i in range(config.gyro_count):
        gyro = config.sensors[i]
        inflate(ekf, gyro.states.bias, isotropic(share * gyro.tolerances.bias**2))
    if motion.groping and ekf.unsettled > ROUGH:  # a false rate about the field may fit as well
        return
    # A wrong turn can outlast an eclipse. Photodiodes would then be fitted to it, not correct it.
    waits = config.layout.albedo > 0 and total_sigma(ekf, ATTITUDE) > _AWAITING_CELLS_RAD
    fading = math.exp(-motion.dt_s / (_AWAITING_CELLS_S if waits else _SETTLING_S))
    ekf.unsettled *= fading if ekf.unsettled > 0.1 * SETTLED else 0.0
