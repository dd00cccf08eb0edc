"""The torquers: which of them work, the dipole for a torque, and momentum dumping."""

import math

from adcs.compiled import kernel
from adcs.config import Config, Dumping
from adcs.maths.matrix import (
    EYE,
    ZEROS,
    determinant,
    inverse,
    outer,
)
from adcs.maths.vector import ZERO, Vec3, cross, dot, norm, unit
from adcs.signals import Commands
from adcs.state import FlightState, Mode

_URGENT_SPEED, _RELIEVED_SPEED = 0.6, 0.3  # of a wheel's maximum
_LEAST_SPAN = 1e-3
_DAMPING = 0.01  # where the field lies in the plane of two torquers, one torque is out of reach


@kernel
def dipole_for(torque_n_m: Vec3, field_body_t: Vec3) -> Vec3:
    """The least dipole that gives the part of a torque which is across the field."""
    return cross(field_body_t, torque_n_m) / dot(field_body_t, field_body_t)


@kernel
def dumping_torque(config: Config, state: FlightState) -> Vec3:
    """Dumping that waits for eclipse starts anyway if a wheel runs fast: some orbits have none."""
    mission = config.mission
    state.urgent_dump = state.wheel_load > (_RELIEVED_SPEED if state.urgent_dump else _URGENT_SPEED)
    due = mission.dumping == Dumping.ALWAYS or state.sunlight <= 0.5 or state.urgent_dump
    if state.modes.mode != Mode.SAFE and (mission.dumping == Dumping.NEVER or not due):
        return ZERO
    return -mission.dumping_gain_per_s * state.demand.wheel_momentum_n_m_s


@kernel
def drive_torquers(
    config: Config, state: FlightState, dipole: Vec3, field_body_t: Vec3, commands: Commands
) -> None:
    """Share a dipole among the torquers that work, shrinking it as a whole if one cannot cope."""
    span = ZEROS
    for i in range(config.torquer_count):
        if not state.torquers[i].failed:
            span += outer(config.torquers[i].axis, config.torquers[i].axis)
    if determinant(span) > _LEAST_SPAN:
        weighted = inverse(span) @ dipole
    else:  # a dipole along the field does nothing, so any amount of it may be added
        across = EYE - outer(unit(field_body_t), unit(field_body_t))
        damped = across @ span @ across + _DAMPING * EYE
        weighted = inverse(damped) @ (across @ dipole)
    if not math.isfinite(norm(weighted)):  # as when no field is known
        weighted = ZERO

    overload = 1.0
    for i in range(config.torquer_count):
        torquer = config.torquers[i]
        if not state.torquers[i].failed:
            overload = max(overload, abs(dot(torquer.axis, weighted)) / torquer.max_dipole_a_m2)
    state.dipole_a_m2 = ZERO
    for i in range(config.torquer_count):
        torquer, status = config.torquers[i], state.torquers[i]
        command = 0.0 if status.failed else dot(torquer.axis, weighted) / overload
        command = max(
            min(command + status.test_a_m2, torquer.max_dipole_a_m2), -torquer.max_dipole_a_m2
        )
        if state.time_s < state.guard.resting_until_s:
            command = 0.0
        commands.dipoles_a_m2[i] = -command if status.reversed else command
        status.command_a_m2 = command
        if not status.failed:
            state.dipole_a_m2 += command * torquer.axis
