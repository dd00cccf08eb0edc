"""Move the true spacecraft on by one flight step."""

import math

from adcs.compiled import kernel
from adcs.control.wheels import friction
from adcs.maths.quaternion import normalise
from adcs.maths.vector import ZERO, Vec3, add, add_scaled, dot, norm, scale, subtract
from adcs.models.rigid_body import attitude_rate, nudge, propagate
from adcs.signals import Commands
from sim.world.disturbances import outside_torque
from sim.world.faults import break_wheels, driven_dipole
from sim.world.truth import PAST_MOMENTS, TrueWheel, Truth, WheelTruth, World

_SEIZING_S = 0.2
_HELD_TURN_RAD, _HELD_S = 0.02, 1.0


@kernel
def advance(world: World, truth: Truth, commands: Commands) -> None:
    """RK4 substeps. `truth.place` is that of the start.

    Outside torques change slowly, so each is taken at the middle of a span and held over it.
    """
    period_s = 1.0 / world.rate_hz
    dt = period_s / world.substeps
    _set_motors(world, truth, commands)
    dipole = _dipole(world, truth, commands)
    imbalance_torque = _imbalance_torque(world, truth, period_s)

    attitude, rate, torque, held_until = truth.attitude, truth.rate_rad_s, ZERO, 0
    for substep in range(world.substeps):
        if substep == held_until:
            span_s = min(_HELD_TURN_RAD / norm(rate), _HELD_S)
            span = min(int(span_s / dt + 1e-6), world.substeps - substep) if span_s > dt else 1
            held_until += span
            midway = normalise(nudge(attitude, 0.5 * span * dt, attitude_rate(attitude, rate)))
            torque = outside_torque(world, truth, (substep + 0.5 * span) * dt, midway, dipole)
            torque = add(torque, imbalance_torque)
        wheel_momentum, wheel_torque = _spin_wheels(world, truth, rate, dt)
        attitude, rate = propagate(
            world.body, attitude, rate, wheel_momentum, wheel_torque, torque, dt
        )
        done = truth.steps * world.substeps + substep + 1
        if world.moment_substeps and done % world.moment_substeps == 0:
            moment = truth.past[done // world.moment_substeps % PAST_MOMENTS]
            moment.attitude, moment.rate_rad_s = attitude, rate
            moment.dipole_a_m2 = truth.dipole_a_m2

    truth.attitude, truth.rate_rad_s = attitude, rate
    for i in range(world.wheel_count):
        truth.wheels[i].speed_rad_s = _speed(world.wheels[i], truth.wheels[i], rate)
    truth.steps += 1


@kernel
def _within(value: float, limit: float) -> float:
    """A command that is not a number does nothing."""
    return 0.0 if math.isnan(value) else max(min(value, limit), -limit)


@kernel
def _dipole(world: World, truth: Truth, commands: Commands) -> Vec3:
    dipole, truth.dipole_a_m2 = world.residual_dipole_a_m2, ZERO
    for i in range(world.torquer_count):
        torquer = world.torquers[i]
        strength = _within(commands.dipoles_a_m2[i], torquer.design.max_dipole_a_m2)
        truth.dipoles_a_m2[i] = strength = driven_dipole(world, truth, i, strength)
        dipole = add_scaled(dipole, strength, torquer.dipole)
        truth.dipole_a_m2 = add_scaled(truth.dipole_a_m2, strength, torquer.design.axis)
    return dipole


@kernel
def _set_motors(world: World, truth: Truth, commands: Commands) -> None:
    for i in range(world.wheel_count):
        wheel, now = world.wheels[i].wheel, truth.wheels[i]
        now.motor_n_m = _within(commands.wheel_torques_n_m[i], wheel.max_torque_n_m)
        now.motor_n_m *= world.wheels[i].torque_factor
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
