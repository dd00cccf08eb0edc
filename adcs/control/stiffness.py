"""Pointing by stiffness: a spinning body, or one spinning wheel, that the torquers precess.

All is in body axes. The gains come from the orbit's rate and the inertia.
"""

import math

from adcs.compiled import kernel
from adcs.config import Config
from adcs.estimation.wheels import wheel_axis
from adcs.maths.quaternion import rotate, rotate_back, vector_part
from adcs.maths.vector import (
    Vec3,
    cross,
    dot,
    unit,
)
from adcs.state import FlightState

_BIAS = 0.5  # of the wheel's limit
_ALIGNED = math.cos(math.radians(45.0))


@kernel
def spin_torque(config: Config, state: FlightState, axis: Vec3, spin_rad_s: float) -> Vec3:
    """Precess the momentum onto the target's direction, and damp the nutation."""
    demand, inertia, n = state.demand, config.body.inertia, config.gains.orbit_rad_s
    about = dot(axis, inertia @ axis)
    momentum = inertia @ demand.rate_rad_s + demand.wheel_momentum_n_m_s
    momentum_error = momentum - about * spin_rad_s * rotate_back(demand.error, axis)
    wobble = demand.rate_rad_s - spin_rad_s * axis
    return -4.0 * n * momentum_error - 32.0 * n * about * wobble


@kernel
def momentum_bias(config: Config, state: FlightState) -> tuple[Vec3, Vec3]:
    """The wheel's torque, which flies pitch, and the torquers', which hold its axis in place.

    The wheel turns the way that the reference does, so that the two momenta add.
    """
    demand, wheel, n = state.demand, config.wheels[state.lone_wheel], config.gains.orbit_rad_s
    axis = unit(wheel_axis(config, state.filter, state.lone_wheel))
    if dot(axis, config.mission.bias_side) < 0.0:
        axis = -axis
    wanted = rotate_back(demand.error, axis)
    bias = _BIAS * wheel.inertia_kg_m2 * wheel.max_speed_rad_s
    relative = config.body.inertia @ (demand.rate_rad_s - demand.reference_rate_rad_s)
    momentum_error = relative + demand.wheel_momentum_n_m_s - bias * wanted
    magnetic = -2.0 * n * momentum_error - 8.0 * n * relative

    about = dot(axis, config.body.inertia @ axis)
    held = dot(axis, demand.wheel_momentum_n_m_s)
    pitch_rate = dot(axis, relative) / about
    fastest = min(0.25 * bias / about, 0.5 * config.modes.detumble_above_rad_s)
    if dot(axis, wanted) > _ALIGNED and held > 0.5 * bias:
        pitch = 2.0 * math.atan2(dot(axis, vector_part(demand.error)), demand.error[0])
        closing = -0.2 * config.gains.attitude_per_s * pitch
        turning = rotate(demand.error, demand.reference_rate_rad_s)
        magnetic += cross(turning, held * axis)  # a crooked wheel's momentum must be led round
    else:  # spin the wheel up, no faster than the torquers can stop the body turning back
        closing, fastest = pitch_rate - (bias - held) / about, 2.0 * fastest
    change = max(min(closing, fastest), -fastest) - pitch_rate
    torque = 0.4 * config.gains.rate_per_s * about * change - dot(axis, demand.external_torque_n_m)
    return torque * axis, magnetic
