"""Move the true spacecraft on by one flight step."""

import math

from adcs.compiled import kernel
from adcs.control.wheels import friction
from adcs.maths.matrix import apply_transposed
from adcs.maths.quaternion import normalise, to_matrix
from adcs.maths.vector import ZERO, Vec3, add, add_scaled, cross, dot, norm, scale, subtract, unit
from adcs.models.constants import AU_M, EARTH_MU
from adcs.models.rigid_body import attitude_rate, nudge, propagate
from adcs.models.torques import (
    aerodynamic_torque,
    airspeed,
    gravity_gradient_torque,
    solar_pressure_torque,
)
from adcs.signals import Commands
from sim.world.faults import break_wheels
from sim.world.truth import TrueWheel, Truth, WheelTruth, World

_SEIZING_S = 0.2


@kernel
def advance(world: World, truth: Truth, commands: Commands) -> None:
    """RK4 substeps, each with the torques of its midpoint. `truth.place` is that of the start."""
    period_s = 1.0 / world.rate_hz
    dt = period_s / world.substeps
    _set_motors(world, truth, commands)
    dipole = _dipole(world, commands)
    imbalance_torque = _imbalance_torque(world, truth, period_s)

    place = truth.place
    gravity = scale(-EARTH_MU / norm(place.position_m) ** 3, place.position_m)
    wind, sun = airspeed(place), unit(place.to_sun_m)
    pressure_pa = world.solar_pressure_pa * truth.sunlight * (AU_M / norm(place.to_sun_m)) ** 2

    attitude, rate = truth.attitude, truth.rate_rad_s
    for substep in range(world.substeps):
        t = (substep + 0.5) * dt
        position = add_scaled(place.position_m, t, add_scaled(place.velocity_m_s, 0.5 * t, gravity))
        axes = to_matrix(normalise(nudge(attitude, 0.5 * dt, attitude_rate(attitude, rate))))
        wind_body = apply_transposed(axes, add_scaled(wind, t, gravity))
        torque = gravity_gradient_torque(world.gradient_inertia, apply_transposed(axes, position))
        torque = add(torque, aerodynamic_torque(world.shape, place.air_density_kg_m3, wind_body))
        torque = add(torque, cross(dipole, apply_transposed(axes, place.field_t)))
        if pressure_pa > 0.0:
            sun_body = apply_transposed(axes, sun)
            torque = add(torque, solar_pressure_torque(world.shape, pressure_pa, sun_body))

        wheel_momentum, wheel_torque = _spin_wheels(world, truth, rate, dt)
        attitude, rate = propagate(
            world.body,
            attitude,
            rate,
            wheel_momentum,
            wheel_torque,
            add(torque, imbalance_torque),
            dt,
        )

    truth.attitude, truth.rate_rad_s = attitude, rate
    for i in range(world.wheel_count):
        truth.wheels[i].speed_rad_s = _speed(world.wheels[i], truth.wheels[i], rate)
    truth.steps += 1


@kernel
def _within(value: float, limit: float) -> float:
    """A command that is not a number does nothing."""
    return 0.0 if math.isnan(value) else max(min(value, limit), -limit)


@kernel
def _dipole(world: World, commands: Commands) -> Vec3:
    dipole = world.residual_dipole_a_m2
    for i in range(world.torquer_count):
        torquer = world.torquers[i]
        strength = _within(commands.dipoles_a_m2[i], torquer.max_dipole_a_m2)
        dipole = add_scaled(dipole, strength, torquer.axis)
    return dipole


@kernel
def _set_motors(world: World, truth: Truth, commands: Commands) -> None:
    for i in range(world.wheel_count):
        wheel, now = world.wheels[i].wheel, truth.wheels[i]
        now.motor_n_m = _within(commands.wheel_torques_n_m[i], wheel.max_torque_n_m)
        now.extra_friction_n_m, now.stuck = 0.0, False
        inertial_speed = now.speed_rad_s + dot(wheel.axis, truth.rate_rad_s)
        now.momentum_n_m_s = wheel.inertia_kg_m2 * inertial_speed
    break_wheels(world, truth)


@kernel
def _speed(true: TrueWheel, now: WheelTruth, rate: Vec3) -> float:
    return now.momentum_n_m_s / true.wheel.inertia_kg_m2 - dot(true.wheel.axis, rate)


@kernel
def _spin_wheels(world: World, truth: Truth, rate: Vec3, dt: float) -> tuple[Vec3, Vec3]:
    """Move the wheels through a substep. Returns their momentum at its start and their torque."""
    momentum = torque = ZERO
    for i in range(world.wheel_count):
        wheel, now = world.wheels[i].wheel, truth.wheels[i]
        speed, per_speed = _speed(world.wheels[i], now, rate), wheel.inertia_kg_m2 / dt
        if now.stuck:
            net = -wheel.inertia_kg_m2 * speed / max(_SEIZING_S, dt)
        else:
            drag = friction(wheel, speed) + math.copysign(now.extra_friction_n_m, speed)
            # Friction can stop a wheel but not reverse it.
            drag = _within(drag, abs(per_speed * speed + now.motor_n_m))
            fastest = max(per_speed * (wheel.max_speed_rad_s - speed), -drag)
            slowest = min(-per_speed * (wheel.max_speed_rad_s + speed), -drag)
            net = max(min(now.motor_n_m - drag, fastest), slowest)
        momentum = add_scaled(momentum, now.momentum_n_m_s, wheel.axis)
        torque = add_scaled(torque, net, wheel.axis)
        now.momentum_n_m_s += net * dt
    return momentum, torque


@kernel
def _imbalance_torque(world: World, truth: Truth, period_s: float) -> Vec3:
    """The exact mean over a step. Wheels turn many times in one, so a sample would alias."""
    momentum = ZERO
    for i in range(world.wheel_count):
        true, now = world.wheels[i], truth.wheels[i]
        angle = now.angle_rad + now.speed_rad_s * period_s
        now.angle_rad = angle = angle - math.tau * math.floor(angle / math.tau)
        momentum = add_scaled(momentum, now.speed_rad_s * math.cos(angle), true.imbalance_cos_kg_m2)
        momentum = add_scaled(momentum, now.speed_rad_s * math.sin(angle), true.imbalance_sin_kg_m2)
    impulse = subtract(momentum, truth.imbalance_momentum_n_m_s)
    truth.imbalance_momentum_n_m_s = momentum
    return scale(1.0 / period_s, impulse)
