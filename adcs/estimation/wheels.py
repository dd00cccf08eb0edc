"""The wheels in the filter. Each has three states: its speed Ω, further dry friction f, and gain g.

    I Ω̇ = (1 + g) u − friction(Ω) − f sign(Ω)

Ω is relative to inertial space. A tachometer is one more sensor, so a wheel needs none to be flown.
"""

import math

from adcs.compiled import kernel
from adcs.config import MAX_SENSORS, Config, Teacher, Wheel
from adcs.estimation.ekf import (
    ATTITUDE,
    RATE,
    add_rate_noise,
    add_term,
    add_variance,
    correct,
    describe_update,
    is_linear,
    next_update,
    project,
    total_sigma,
    value_at,
    variance_at,
)
from adcs.estimation.jitter import JITTER_S, STEADY_S
from adcs.filter_state import Filter, Motion, Update, WheelStep
from adcs.maths.matrix import EYE, ZEROS, Mat3, diagonal, isotropic, outer, skew
from adcs.maths.quaternion import rotate, to_matrix
from adcs.maths.vector import ZERO, Vec3, cross, dot
from adcs.models.bearing import STICTION_RAD_S, direction

_VISCOUS_TOLERANCE = 0.5
NEAR_REST_RAD_S = 3.0 * STICTION_RAD_S  # below this, friction is nothing like its model,
_STICKING_S = 1.0  # and its error lasts for about this long
_MOST_ALIASING = 30.0
_LEAST_SIGMA = 1e-6  # of a tachometer, over the wheel's top speed


@kernel
def wheel_speed(config: Config, ekf: Filter, index: int) -> float:
    """Relative to the body, as a tachometer reads it."""
    spin = ekf.values[config.layout.wheels + 3 * index]
    return spin - dot(config.wheels[index].axis, ekf.rate_rad_s)


@kernel
def wheel_axis(config: Config, ekf: Filter, index: int) -> Vec3:
    """As it has been learned. Its length allows for an error in the wheel's inertia."""
    axis, first = config.wheels[index].axis, config.layout.wheel_axes
    return axis + value_at(ekf, first + 3 * index) if first else axis


@kernel
def wheel_momentum(config: Config, ekf: Filter) -> Vec3:
    momentum = ZERO
    for i in range(config.wheel_count):
        spin = config.wheels[i].inertia_kg_m2 * ekf.values[config.layout.wheels + 3 * i]
        momentum += spin * wheel_axis(config, ekf, i)
    return momentum


@kernel
def net_torque(config: Config, ekf: Filter, motion: Motion, index: int) -> float:
    """The mean torque on a wheel through the step. Fills in `ekf.wheels[index]`."""
    wheel, drive, step = config.wheels[index], motion.wheels[index], ekf.wheels[index]
    _, further_n_m, gain = value_at(ekf, config.layout.wheels + 3 * index)
    if drive.erratic:
        further_n_m = gain = 0.0
    step.speed_rad_s = speed = wheel_speed(config, ekf, index)
    per_torque, dry_n_m = (
        motion.dt_s / wheel.inertia_kg_m2,
        wheel.coulomb_friction_n_m + further_n_m,
    )
    driven = (1.0 + gain) * drive.motor_n_m
    free = speed + per_torque * (driven - wheel.viscous_friction_n_m_s * speed)
    step.way, stiffness = _mean_direction(speed, free, per_torque * dry_n_m)
    coming = (free - per_torque * dry_n_m * step.way) - speed
    coming /= 1.0 + 0.5 * per_torque * wheel.viscous_friction_n_m_s
    step.torque_n_m = coming / per_torque
    step.damping_n_m_s = stiffness / per_torque + wheel.viscous_friction_n_m_s
    step.friction_n_m = wheel.coulomb_friction_n_m * step.way + wheel.viscous_friction_n_m_s * speed
    step.dry_n_m, end = abs(dry_n_m), speed + coming
    sigma_rad_s = math.sqrt(variance_at(ekf, config.layout.wheels + 3 * index))
    step.near_rest = (
        min(abs(speed), abs(end)) < NEAR_REST_RAD_S + 3.0 * sigma_rad_s or speed * end < 0.0
    )
    step.steady_torque_n_m += min(motion.dt_s / STEADY_S, 1.0) * (
        step.torque_n_m - step.steady_torque_n_m
    )
    return step.torque_n_m


@kernel
def _mean_direction(speed: float, free: float, dry_rad_s: float) -> tuple[float, float]:
    """The mean sign of a wheel's speed, and the part of a speed's error that friction removes.

    Without dry friction it would reach `free`; all of that friction would take `dry_rad_s` off.
    """
    way = math.copysign(1.0, speed)
    if min(way * speed, way * free - dry_rad_s) >= STICTION_RAD_S:
        return way, 0.0
    stiffness = max(dry_rad_s, 0.0) / STICTION_RAD_S
    end = free / (1.0 + stiffness)
    if abs(end) > STICTION_RAD_S:
        end = free - math.copysign(dry_rad_s, free)
    # The part of the step before it comes to rest, if it does.
    before = min(max(abs(speed) - STICTION_RAD_S, 0.0) / (abs(free - speed) + abs(dry_rad_s)), 1.0)
    mean = before * way + (1.0 - before) * direction(end) if before > 0.0 else direction(end)
    return mean, stiffness / (1.0 + stiffness) if abs(end) < STICTION_RAD_S else 0.0


@kernel
def steady_drive(step: WheelStep) -> float:
    """The part of a motor's torque that shows its gain: against friction, and in a manoeuvre."""
    return step.friction_n_m + (step.torque_n_m if step.jitter_n_m == 0.0 else 0.0)


@kernel
def _torque_slopes(ekf: Filter, motion: Motion, index: int) -> Vec3:
    drive, step = motion.wheels[index], ekf.wheels[index]
    if drive.erratic:
        return ZERO
    if step.near_rest:  # friction is then too little like its model to teach anything
        return -step.damping_n_m_s * EYE[0]
    return Vec3(-step.damping_n_m_s, -step.way, steady_drive(step))


@kernel
def add_wheel_terms(config: Config, ekf: Filter, motion: Motion, rate: Vec3) -> None:
    """How the torque on the body, −ḣ − ω × h, moves with each wheel's states."""
    for i in range(config.wheel_count):
        inertia, axis, step = (
            config.wheels[i].inertia_kg_m2,
            wheel_axis(config, ekf, i),
            ekf.wheels[i],
        )
        reaction = outer(axis, _torque_slopes(ekf, motion, i))
        gyroscopic = outer(inertia * cross(rate, axis), EYE[0])
        add_term(ekf, config.layout.wheels + 3 * i, -reaction - gyroscopic)
        if config.layout.wheel_axes:
            spun = isotropic(step.torque_n_m - step.jitter_n_m)
            turned = inertia * step.speed_rad_s * skew(rate)
            add_term(ekf, config.layout.wheel_axes + 3 * i, -spun - turned)


@kernel
def wheel_transition(config: Config, ekf: Filter, motion: Motion, index: int) -> Mat3:
    per_torque = motion.dt_s / config.wheels[index].inertia_kg_m2
    return EYE + outer(EYE[0], per_torque * _torque_slopes(ekf, motion, index))


@kernel
def spin_wheels(config: Config, ekf: Filter, motion: Motion) -> Mat3:
    """Move the wheels' speeds on, with their noise. Returns the noise of the body's recoil."""
    dt, recoils, ekf.shaking = motion.dt_s, ZEROS, ZEROS
    for i in range(config.wheel_count):
        wheel, step, state = config.wheels[i], ekf.wheels[i], config.layout.wheels + 3 * i
        gained_rad_s = dt * step.torque_n_m / wheel.inertia_kg_m2
        ekf.values[state] += gained_rad_s
        variance = motion.wheels[i].timing_n_m_s ** 2
        speed = step.speed_rad_s
        if step.near_rest:
            stirred_n_m = abs(motion.wheels[i].motor_n_m) + step.dry_n_m * abs(step.way)
            variance += min(stirred_n_m, step.dry_n_m) ** 2 * dt * max(dt, _STICKING_S)
        variance += variance_at(ekf, state + 2) * step.jitter_n_m**2 * dt * max(dt, JITTER_S)
        recoils += _kick(config, ekf, i, variance, dt)
        # A wrong viscous friction passes for a dry one that changes with the speed.
        viscous = (_VISCOUS_TOLERANCE * wheel.viscous_friction_n_m_s) ** 2
        add_variance(ekf, state + 1, viscous * abs(speed * gained_rad_s))
        shaken = wheel.imbalance_kg_m2 * speed * (ekf.body.inverse_inertia @ skew(wheel.axis))
        # At a whole number of turns a step, the samples alias it into an error that lasts.
        aliasing = 1.0 / max(abs(math.sin(0.5 * speed * dt)), 1.0 / _MOST_ALIASING)
        ekf.shaking += 0.5 * aliasing * (shaken @ shaken.T)
    return recoils


@kernel
def _kick(config: Config, ekf: Filter, index: int, variance: float, dt: float) -> Mat3:
    """Allow for an unknown impulse between a wheel and the body. Returns the rate's part of it."""
    wheel, state = config.wheels[index], config.layout.wheels + 3 * index
    add_variance(ekf, state, variance / wheel.inertia_kg_m2**2)
    if not config.layout.inertia:
        return ZEROS
    recoil = -(ekf.body.inverse_inertia @ wheel_axis(config, ekf, index))
    with_rate = variance / wheel.inertia_kg_m2 * recoil
    with_attitude = 0.5 * dt * rotate(ekf.attitude, with_rate)
    for i in range(3):
        _add_covariance(ekf, state, RATE + i, with_rate[i])
        _add_covariance(ekf, state, ATTITUDE + i, with_attitude[i])
    return variance * outer(recoil, recoil)


@kernel
def _add_covariance(ekf: Filter, first: int, second: int, covariance: float) -> None:
    ekf.rows[first * ekf.width + second] += covariance
    ekf.rows[second * ekf.width + first] += covariance


@kernel
def tachometer_variance(wheel: Wheel) -> float:
    least = _LEAST_SIGMA * wheel.max_speed_rad_s
    return wheel.speed_sigma_rad_s**2 + wheel.speed_quantum_rad_s**2 / 12.0 + least**2


@kernel
def believe(config: Config, ekf: Filter, motion: Motion, index: int) -> None:
    """Take a tachometer's surprise for a real impulse, which the body has felt."""
    variance = (config.wheels[index].inertia_kg_m2 * motion.wheels[index].surprise_rad_s) ** 2
    recoil = _kick(config, ekf, index, variance, motion.dt_s)
    add_rate_noise(ekf, to_matrix(ekf.attitude), recoil, motion.dt_s, 1.0 / 3.0)


@kernel
def linearise_tachometers(
    config: Config, ekf: Filter, motion: Motion, first: int, chosen: Vec3, update: Update
) -> None:
    """Describe the readings of the three wheels from `first`, of those for which `chosen` is 1."""
    residual, noise, ekf.term_count = ZERO, EYE - diagonal(chosen), 0
    for row in range(3):
        if chosen[row]:
            index, unit_row = first + row, EYE[row]
            add_term(ekf, config.layout.wheels + 3 * index, outer(unit_row, EYE[0]))
            surprise = motion.wheels[index].reading_rad_s - wheel_speed(config, ekf, index)
            residual += surprise * unit_row
            variance = tachometer_variance(config.wheels[index]) + total_sigma(ekf, RATE) ** 2
            noise += variance * diagonal(unit_row)
    describe_update(ekf, update, residual, project(ekf) + noise)
    update.source, update.offset_slope = MAX_SENSORS + first, diagonal(chosen)


@kernel
def fuse_tachometers(config: Config, ekf: Filter, motion: Motion, outliers: bool) -> None:
    """Fuse, three at a time, the readings that are marked for it: the outliers, or the rest."""
    for first in range(0, config.wheel_count, 3):
        chosen = ZERO
        for index in range(first, min(first + 3, config.wheel_count)):
            drive = motion.wheels[index]
            if drive.fused and drive.outlier == outliers:
                chosen += EYE[index - first]
                if drive.erratic or drive.outlier:
                    believe(config, ekf, motion, index)
        if dot(chosen, chosen) > 0.0:
            update = next_update(ekf)
            linearise_tachometers(config, ekf, motion, first, chosen, update)
            correct(
                config, ekf, update, Teacher.SKY.value if is_linear(ekf) else Teacher.BODY.value
            )
