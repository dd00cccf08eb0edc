"""Share a body torque among the wheels that work."""

import math

from adcs.compiled import kernel
from adcs.config import Config, Wheel
from adcs.maths.matrix import ZEROS, determinant, inverse, isotropic, outer
from adcs.maths.vector import ZERO, Vec3, cross, dot, norm, unit
from adcs.models.bearing import direction
from adcs.signals import Commands
from adcs.state import FlightState, Mode, WheelStatus

USABLE_SPEED = 0.98  # of the maximum
_LEAST_SPAN = 1e-3
_NULL_SPACE_GAIN_PER_S = 0.01


@kernel
def friction(wheel: Wheel, speed_rad_s: float) -> float:
    """The torque that the bearing takes from the wheel. The dry part fades out near rest."""
    dry_n_m = wheel.coulomb_friction_n_m * direction(speed_rad_s)
    return dry_n_m + wheel.viscous_friction_n_m_s * speed_rad_s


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
    gained_rad_s = state.guard.gentleness_s * norm(config.body.inverse_inertia @ torque_n_m)
    overload, healthy_momentum = max(1.0, gained_rad_s / config.mission.max_slew_rad_s), ZERO
    # Idle speeds cancel only if every wheel is wired rightly, which finding the target has shown.
    idling = 1.0 if state.modes.mode == Mode.NOMINAL else 0.0
    for i in range(config.wheel_count):
        wheel, status = config.wheels[i], state.wheels[i]
        overload = max(overload, abs(dot(status.share, torque_n_m)) / wheel.max_torque_n_m)
        if not _is_idle(status):
            momentum = wheel.inertia_kg_m2 * status.speed_rad_s - idling * wheel.idle_momentum_n_m_s
            healthy_momentum += momentum * wheel.axis

    delivered = ZERO
    for i in range(config.wheel_count):
        wheel, status = config.wheels[i], state.wheels[i]
        # Momentum that redundant wheels hold against each other is set at no cost in torque.
        idle = wheel.inertia_kg_m2 * status.speed_rad_s - idling * wheel.idle_momentum_n_m_s
        idle = idle + dot(status.share, healthy_momentum) if state.wheel_rank == 3 else 0.0
        net = dot(status.share, torque_n_m) / overload - _NULL_SPACE_GAIN_PER_S * idle
        net = max(min(net, status.max_torque_n_m), status.min_torque_n_m)
        command = (net + _drag(wheel, status)) / (1.0 + status.gain_error)
        if status.on_test:
            command, net = status.test_torque_n_m, 0.0
        elif status.failed or not math.isfinite(command):
            command = net = 0.0
        status.command_n_m = max(min(command, wheel.max_torque_n_m), -wheel.max_torque_n_m)
        commands.wheel_torques_n_m[i] = (
            -status.command_n_m if status.reversed else status.command_n_m
        )
        delivered -= net * wheel.axis
    state.demand.previous_torque_n_m = delivered


@kernel
def hold_wheels(config: Config, state: FlightState, commands: Commands) -> None:
    """Keep each wheel at the speed that it reads. Let go, it would spin the body up."""
    for i in range(config.wheel_count):
        status, command = state.wheels[i], 0.0
        if status.measured and not (status.blind or status.failed):
            most_n_m = config.wheels[i].max_torque_n_m
            command = _drag(config.wheels[i], status) / (1.0 + status.gain_error)
            command = max(min(command, most_n_m), -most_n_m)
        status.command_n_m = command
        commands.wheel_torques_n_m[i] = -command if status.reversed else command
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
