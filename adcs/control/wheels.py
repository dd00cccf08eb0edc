"""Read the wheels, and share a body torque among those that work."""

import math

from adcs.compiled import kernel
from adcs.config import Config, Wheel
from adcs.maths.matrix import ZEROS, determinant, inverse, isotropic, outer
from adcs.maths.vector import ZERO, Vec3, cross, dot, norm, unit
from adcs.signals import Commands, Readings
from adcs.state import FlightState, WheelStatus

DRAG_TIME_S = 5.0  # of the filter on each wheel's unexplained torque
USABLE_SPEED = 0.98  # of the maximum
_BLIND_DRAG_TIME_S = 30.0
_USUAL_TIMES = 2.0
_ABSURD_SPEED = 1.5
_LEAST_SPAN = 1e-3
_NULL_SPACE_GAIN_PER_S = 0.01
_STICTION_SPEED_RAD_S = 1.0


@kernel
def friction(wheel: Wheel, speed_rad_s: float) -> float:
    """The torque that the bearing takes from the wheel. The dry part fades out near rest."""
    direction = max(min(speed_rad_s / _STICTION_SPEED_RAD_S, 1.0), -1.0)
    return wheel.coulomb_friction_n_m * direction + wheel.viscous_friction_n_m_s * speed_rad_s


@kernel
def read_wheels(config: Config, state: FlightState, readings: Readings) -> None:
    """Note how the wheels' momentum moved. A missing speed is carried on from the last command."""
    motion, dt = state.motion, state.motion.dt_s
    momentum, surprise, covariance = ZERO, ZERO, ZEROS
    for i in range(config.wheel_count):
        wheel, status = config.wheels[i], state.wheels[i]
        net_torque = status.command_n_m - _drag(wheel, status)
        expected = status.speed_rad_s + dt * net_torque / wheel.inertia_kg_m2
        expected = max(min(expected, wheel.max_speed_rad_s), -wheel.max_speed_rad_s)
        speed, last_rad_s = readings.wheel_speeds_rad_s[i], status.speed_rad_s
        # Only a seizure is quicker than the motor, and that ends at rest.
        reach = (
            3.0 * dt * wheel.max_torque_n_m / wheel.inertia_kg_m2 + 8.0 * wheel.speed_sigma_rad_s
        )
        beyond = max(speed - max(expected, 0.0), min(expected, 0.0) - speed)
        absurd = abs(speed) > _ABSURD_SPEED * wheel.max_speed_rad_s
        status.impossible = absurd or (status.measured and beyond > reach)
        measured = math.isfinite(speed) and not (status.impossible or status.blind)
        status.speed_rad_s = speed if measured else expected
        status.surprise_n_m_s = excess = wheel.inertia_kg_m2 * (status.speed_rad_s - expected)
        reversing = abs(expected) < 4.0 * _STICTION_SPEED_RAD_S or expected * last_rad_s < 0.0
        usual = dt * (
            (1.0 if reversing else 0.2) * wheel.coulomb_friction_n_m
            + wheel.torque_tolerance * abs(status.command_n_m)
            + 0.5 * abs(status.extra_drag_n_m)  # which lags behind a change of command
        )
        usual += (
            2.0 * wheel.inertia_kg_m2 * wheel.speed_sigma_rad_s + 1e-4 * wheel.max_torque_n_m * dt
        )
        status.doubted_n_m_s = (
            excess if status.measured and abs(excess) > _USUAL_TIMES * usual else 0.0
        )
        if measured and status.measured:
            status.extra_drag_n_m -= excess / max(DRAG_TIME_S, dt)
        sigma = excess if measured and not status.measured and state.steps else status.doubted_n_m_s
        if not measured:
            sigma = usual + 0.05 * dt * abs(status.command_n_m)
        if sigma:
            covariance += sigma**2 * outer(wheel.axis, wheel.axis)
        status.measured = measured
        momentum += wheel.inertia_kg_m2 * status.speed_rad_s * wheel.axis
        surprise += excess * wheel.axis
    motion.wheel_momentum_n_m_s = state.demand.wheel_momentum_n_m_s
    motion.wheel_impulse_n_m_s = momentum - motion.wheel_momentum_n_m_s
    motion.surprise_n_m_s, motion.impulse_covariance = surprise, covariance
    state.demand.wheel_momentum_n_m_s = momentum


@kernel
def balance_momentum(config: Config, state: FlightState, rate_correction_rad_s: Vec3) -> None:
    """What the sensors found the body to have gained, a wheel with no tachometer has lost."""
    gained, blind = config.body.inertia @ rate_correction_rad_s, ZEROS
    for i in range(config.wheel_count):
        if state.wheels[i].blind:
            blind += outer(config.wheels[i].axis, config.wheels[i].axis)
    weighted = inverse(blind + isotropic(_LEAST_SPAN)) @ gained
    for i in range(config.wheel_count):
        wheel, status = config.wheels[i], state.wheels[i]
        lost = dot(wheel.axis, weighted)
        if status.blind and abs(lost) < wheel.inertia_kg_m2 * wheel.max_speed_rad_s:
            set_speed(config, state, i, status.speed_rad_s - lost / wheel.inertia_kg_m2)
            status.extra_drag_n_m += (
                0.0 if status.measured or status.failed else lost / _BLIND_DRAG_TIME_S
            )


@kernel
def set_speed(config: Config, state: FlightState, index: int, speed_rad_s: float) -> None:
    """Correct what a wheel's speed is believed to be. The body has felt nothing of that."""
    wheel, status, demand = config.wheels[index], state.wheels[index], state.demand
    gained = wheel.inertia_kg_m2 * (speed_rad_s - status.speed_rad_s)
    demand.wheel_momentum_n_m_s += gained * wheel.axis
    status.speed_rad_s = speed_rad_s


@kernel
def spanned_without(config: Config, state: FlightState, index: int) -> bool:
    span = ZEROS
    for i in range(config.wheel_count):
        if i != index and not state.wheels[i].failed:
            span += outer(config.wheels[i].axis, config.wheels[i].axis)
    return determinant(span) > _LEAST_SPAN


@kernel
def survey_wheels(config: Config, state: FlightState) -> None:
    """Work out each healthy wheel's share of a body torque, and the most that it can give now."""
    span, state.lame_axis, state.wheel_load, first = ZEROS, ZERO, 0.0, ZERO
    for i in range(config.wheel_count):
        wheel, status = config.wheels[i], state.wheels[i]
        if _is_idle(status):
            continue
        span += outer(wheel.axis, wheel.axis)
        state.wheel_load = max(state.wheel_load, abs(status.speed_rad_s) / wheel.max_speed_rad_s)
        across = cross(first, wheel.axis)
        if dot(first, first) == 0.0:
            first, state.lone_wheel = wheel.axis, i
        elif dot(across, across) > _LEAST_SPAN:
            state.lame_axis = unit(across)
    state.wheel_rank = 3
    if determinant(span) <= _LEAST_SPAN:
        state.wheel_rank = round(norm(first) + norm(state.lame_axis))
        span += isotropic(_LEAST_SPAN)
    weights = inverse(span)
    for i in range(config.wheel_count):
        wheel, status = config.wheels[i], state.wheels[i]
        status.share = ZERO if _is_idle(status) else -(weights @ wheel.axis)
        per_speed = wheel.inertia_kg_m2 / config.period_s
        top_speed, drag = USABLE_SPEED * wheel.max_speed_rad_s, _drag(wheel, status)
        faster = per_speed * (top_speed - status.speed_rad_s)
        slower = -per_speed * (top_speed + status.speed_rad_s)
        status.max_torque_n_m = max(min(wheel.max_torque_n_m - drag, faster), 0.0)
        status.min_torque_n_m = min(max(-wheel.max_torque_n_m - drag, slower), 0.0)


@kernel
def allocate(config: Config, state: FlightState, torque_n_m: Vec3, commands: Commands) -> None:
    """Command the motors, shrinking the torque as a whole if one of them cannot give its share."""
    overload, healthy_momentum = 1.0, ZERO
    for i in range(config.wheel_count):
        wheel, status = config.wheels[i], state.wheels[i]
        overload = max(overload, abs(dot(status.share, torque_n_m)) / wheel.max_torque_n_m)
        if not _is_idle(status):
            momentum = wheel.inertia_kg_m2 * status.speed_rad_s - wheel.idle_momentum_n_m_s
            healthy_momentum += momentum * wheel.axis

    delivered = ZERO
    for i in range(config.wheel_count):
        wheel, status = config.wheels[i], state.wheels[i]
        # Momentum that redundant wheels hold against each other is set at no cost in torque.
        idle = wheel.inertia_kg_m2 * status.speed_rad_s - wheel.idle_momentum_n_m_s
        idle = idle + dot(status.share, healthy_momentum) if state.wheel_rank == 3 else 0.0
        net = dot(status.share, torque_n_m) / overload - _NULL_SPACE_GAIN_PER_S * idle
        net = max(min(net, status.max_torque_n_m), status.min_torque_n_m)
        command = status.test_torque_n_m if status.on_test else net + _drag(wheel, status)
        command = max(min(command, wheel.max_torque_n_m), -wheel.max_torque_n_m)
        if status.failed or not math.isfinite(command):
            command = net = 0.0
        if status.on_test:
            net = 0.0
        status.command_n_m = commands.wheel_torques_n_m[i] = command
        delivered -= net * wheel.axis
    state.demand.previous_torque_n_m = delivered


@kernel
def release_wheels(config: Config, state: FlightState, commands: Commands) -> None:
    for i in range(config.wheel_count):
        state.wheels[i].command_n_m = commands.wheel_torques_n_m[i] = 0.0
    state.demand.previous_torque_n_m = ZERO


@kernel
def idle_wheel_torque(config: Config, state: FlightState) -> Vec3:
    """What wheels that have no share of the work put on the body."""
    torque = ZERO
    for i in range(config.wheel_count):
        wheel, status = config.wheels[i], state.wheels[i]
        if status.on_test:
            torque += (_drag(wheel, status) - status.test_torque_n_m) * wheel.axis
        elif status.failed:
            left = wheel.inertia_kg_m2 * abs(status.speed_rad_s) / config.period_s
            torque += max(min(_drag(wheel, status), left), -left) * wheel.axis
    return torque


@kernel
def _is_idle(status: WheelStatus) -> bool:
    return status.failed or status.on_test


@kernel
def _drag(wheel: Wheel, status: WheelStatus) -> float:
    return friction(wheel, status.speed_rad_s) + status.extra_drag_n_m
