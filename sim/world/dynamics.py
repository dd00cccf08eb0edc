"""Move the true spacecraft on by one flight step."""

import math

import numpy as np

from adcs.compiled import kernel
from adcs.config import Wheel
from adcs.control.wheels import friction
from adcs.maths.quaternion import from_rotation_vector, multiply, normalise
from adcs.maths.trigonometry import cos_sin
from adcs.maths.vector import ZERO, Vec3, dot, norm
from adcs.signals import Commands
from sim.world.disturbances import outside_torque
from sim.world.faults import break_wheels, driven_dipole
from sim.world.rotation import substep
from sim.world.truth import MAX_SPAN, PAST_MOMENTS, TrueWheel, Truth, WheelTruth, World

_SEIZING_S = 0.2
_HELD_TURN_RAD, _HELD_S = 0.02, 1.0


@kernel
def advance(world: World, truth: Truth, commands: Commands) -> None:
    """RK4 substeps. `truth.place` is that of the start.

    Outside torques change slowly, so each is taken at the middle of a span and held over it.
    """
    rotor, dt = world.rotor, world.rotor.dt_s
    momentum = _set_motors(world, truth, commands)
    dipole = _dipole(world, truth, commands)
    imbalance_torque = _imbalance_torque(world, truth, 1.0 / world.rate_hz)

    rate = rate_before = rotor.axes.T @ truth.rate_rad_s
    done = 0
    while done < world.substeps:
        span = min(_span(truth.rate_rad_s, dt), world.substeps - done)
        half_turn = from_rotation_vector(0.5 * span * dt * truth.rate_rad_s)
        midway = multiply(truth.attitude, half_turn)
        torque = outside_torque(world, truth, (done + 0.5 * span) * dt, midway, dipole)
        torque = rotor.axes.T @ (torque + imbalance_torque)
        for i in range(span):
            wheel_torque, rate_before = _spin_wheels(world, truth, rate, rate_before), rate
            turn, rate, momentum = substep(rotor, rate, momentum, wheel_torque, torque)
            truth.span[i].turn_rad, truth.span[i].rate_rad_s = turn, rate
        _make_turns(world, truth, done, span)
        truth.rate_rad_s, done = rotor.axes @ rate, done + span

    for i in range(world.wheel_count):
        truth.wheels[i].speed_rad_s = _speed(world.wheels[i], truth.wheels[i], rate)
    truth.steps += 1


@kernel
def _span(rate: Vec3, dt: float) -> int:
    """For how many substeps the outside torques may be held."""
    is_slow = norm(rate) * _HELD_S <= _HELD_TURN_RAD
    span_s = _HELD_S if is_slow else _HELD_TURN_RAD / norm(rate)
    return min(int(span_s / dt + 1e-6), MAX_SPAN) if span_s > dt else 1


@kernel
def _make_turns(world: World, truth: Truth, done: int, span: int) -> None:
    """Apply a span's turns. In a loop of their own they do not hold up the rates."""
    attitude, axes = truth.attitude, world.rotor.axes
    for i in range(span):
        attitude = multiply(attitude, from_rotation_vector(axes @ truth.span[i].turn_rad))
        count = truth.steps * world.substeps + done + i + 1
        if world.moment_substeps and count % world.moment_substeps == 0:
            moment = truth.past[count // world.moment_substeps % PAST_MOMENTS]
            moment.attitude, moment.rate_rad_s = attitude, axes @ truth.span[i].rate_rad_s
            moment.dipole_a_m2 = truth.dipole_a_m2
    truth.attitude = normalise(attitude)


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
        dipole += strength * torquer.dipole
        truth.dipole_a_m2 += strength * torquer.design.axis
    return dipole


@kernel
def _set_motors(world: World, truth: Truth, commands: Commands) -> Vec3:
    """Set the motors' torques for a step. Returns the wheels' momentum, in principal axes."""
    momentum = ZERO
    for i in range(world.wheel_count):
        wheel, now = world.wheels[i].wheel, truth.wheels[i]
        now.driven_n_m = _within(commands.wheel_torques_n_m[i], wheel.max_torque_n_m)
        now.driven_n_m *= world.wheels[i].torque_factor
        now.extra_friction_n_m, now.stuck, now.hindered = 0.0, False, False
        now.inertial_speed_rad_s = now.speed_rad_s + dot(wheel.axis, truth.rate_rad_s)
        spin = wheel.inertia_kg_m2 * now.inertial_speed_rad_s
        momentum += spin * world.wheels[i].principal_axis
    break_wheels(world, truth)
    return momentum


@kernel
def _speed(true: TrueWheel, now: WheelTruth, rate: Vec3) -> float:
    x, y, z = true.principal_axis
    return now.inertial_speed_rad_s - x * rate[0] - y * rate[1] - z * rate[2]


@kernel
def _spin_wheels(world: World, truth: Truth, rate: Vec3, rate_before: Vec3) -> Vec3:
    """Move the wheels through a substep, and return the torque that they take.

    Friction is held over it, and a wheel's speed changes thousands of times more than the body's.
    So a free wheel's is taken against the body's rate of a substep ago, and need not wait for it.
    """
    torque = ZERO
    for i in range(world.wheel_count):
        true, wheel, now = world.wheels[i], world.wheels[i].wheel, truth.wheels[i]
        now.motor_n_m = now.driven_n_m
        if true.lag_mean > 0.0:
            shortfall = now.driven_n_m - now.lagging_n_m
            now.motor_n_m -= true.lag_mean * shortfall
            now.lagging_n_m = now.driven_n_m - true.lag_kept * shortfall
        speed, gain = _speed(true, now, rate_before), true.gain_rad_s_per_n_m
        drag = friction(wheel, speed)
        net = now.motor_n_m - drag
        # The limits seldom bind, and behind a branch they do not hold the substep up.
        stops = abs(gain * drag) > abs(speed + gain * now.motor_n_m)
        if now.hindered or stops or abs(speed + gain * net) > wheel.max_speed_rad_s:
            net = _limited_torque(wheel, now, _speed(true, now, rate), world.rotor.dt_s)
        torque += net * true.principal_axis
        now.inertial_speed_rad_s += gain * net
    return torque


@kernel
def _limited_torque(wheel: Wheel, now: WheelTruth, speed: float, dt: float) -> float:
    if now.stuck:
        return -wheel.inertia_kg_m2 * speed / max(_SEIZING_S, dt)
    per_speed = wheel.inertia_kg_m2 / dt
    drag = friction(wheel, speed) + math.copysign(now.extra_friction_n_m, speed)
    drag = _within(drag, abs(per_speed * speed + now.motor_n_m))  # it can stop but not reverse it
    fastest = max(per_speed * (wheel.max_speed_rad_s - speed), -drag)
    slowest = min(-per_speed * (wheel.max_speed_rad_s + speed), -drag)
    return max(min(now.motor_n_m - drag, fastest), slowest)


@kernel
def _imbalance_torque(world: World, truth: Truth, period_s: float) -> Vec3:
    """The exact mean over a step. Wheels turn many times in one, so a sample would alias."""
    momentum = ZERO
    for i in range(world.wheel_count):
        true, now = world.wheels[i], truth.wheels[i]
        angle = now.angle_rad + now.speed_rad_s * period_s
        now.angle_rad = angle = angle - math.tau * np.rint(angle * (1 / math.tau))
        cos, sin = cos_sin(angle)
        momentum += now.speed_rad_s * cos * true.imbalance_cos_kg_m2
        momentum += now.speed_rad_s * sin * true.imbalance_sin_kg_m2
    impulse = momentum - truth.imbalance_momentum_n_m_s
    truth.imbalance_momentum_n_m_s = momentum
    return impulse / period_s
