"""Quaternion feedback that respects the slew limit and brakes in time."""

import math
from typing import Any, NamedTuple

from adcs.compiled import implements, kernel
from adcs.config import Config
from adcs.maths.quaternion import rotation_angle, vector_part
from adcs.maths.vector import Vec3, cross, dot, norm, unit
from adcs.ports import command_torque
from adcs.state import Demand, FlightState

_LEAST_SLEW_SHARE = 0.25  # of the limit, left for closing on a reference that takes all of it


class QuaternionFeedback(NamedTuple):
    """Quaternion feedback. Its gains are in `Config`, as it stands in for any law that fails."""

    unused: int = 0  # Numba has no empty named tuple


@kernel
def feedback_torque(config: Config, state: FlightState, demand: Demand) -> Vec3:
    """Close on the reference about the error's axis, at a speed that depends on the angle left."""
    gains, inertia, rate = config.gains, config.body.inertia, demand.rate_rad_s
    angle, error = rotation_angle(demand.error), vector_part(demand.error)
    toward = -unit(error)
    relative_rate = rate - demand.reference_rate_rad_s

    gain = gains.attitude_per_s
    braking = gains.braking_fraction * _greatest_acceleration(config, state, toward)
    limit = config.mission.max_slew_rad_s
    top_speed = max(limit - norm(demand.reference_rate_rad_s), _LEAST_SLEW_SHARE * limit)
    momentum = inertia @ rate + demand.wheel_momentum_n_m_s
    if state.wheel_rank == 2 and config.torquer_count:
        # A turn must not put more on the third axis than the torquers can hold.
        top_speed = min(top_speed, gains.magnetic_torque_n_m / norm(momentum))
    if angle * gain * gain <= braking:
        speed, slowing = gain * angle, -gain * relative_rate
    else:  # the parabola that meets that line smoothly
        speed = math.sqrt(2.0 * braking * angle - (braking / gain) ** 2)
        slowing = -braking / speed * relative_rate
    # Near the top speed, whichever asks for less acceleration wins, so the two join without a step.
    closing = slowing + gains.rate_per_s * speed * toward
    cruising = gains.rate_per_s * top_speed * toward
    wanted = cruising if dot(cruising, toward) < dot(closing, toward) else closing
    transport = cross(rate, demand.reference_rate_rad_s)
    acceleration = wanted - gains.rate_per_s * relative_rate - transport
    return inertia @ acceleration + cross(rate, momentum) - demand.external_torque_n_m


@kernel
def _greatest_acceleration(config: Config, state: FlightState, axis: Vec3) -> float:
    torque = config.body.inertia @ axis
    load = 1e-9
    for i in range(config.wheel_count):
        load = max(load, abs(dot(state.wheels[i].share, torque)) / config.wheels[i].max_torque_n_m)
    return 1.0 / load


@implements(command_torque, QuaternionFeedback)
@kernel
def _command_torque(
    law: QuaternionFeedback, memory: Any, config: Config, state: FlightState, demand: Demand
) -> Vec3:
    return feedback_torque(config, state, demand)
