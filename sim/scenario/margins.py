"""Warnings about hardware that is too small, or a loop too quick, for what it must do."""

import math
from collections.abc import Iterator

import numpy as np

from adcs.models.atmosphere import air_density
from adcs.models.constants import EARTH_MU
from sim.scenario import agility
from sim.scenario.outline import Outline

_FULL_S = 30.0  # flight code takes wheels that are full for so long as saturated
_LONGEST_DETUMBLE_ORBITS = 3.0


def thin_margins(scenario: Outline) -> Iterator[str]:
    for check in (_slew, _tumble, _disturbance, _stability):
        yield from check(scenario)


def _slew(scenario: Outline) -> Iterator[str]:
    held_deg_s, slew_deg_s = agility.wheel_rate_deg_s(scenario), agility.slew_deg_s(scenario)
    if slew_deg_s <= held_deg_s:
        return
    spin_up_s = math.radians(held_deg_s) / agility.wheel_acceleration_rad_s2(scenario)
    if 180.0 / held_deg_s - spin_up_s > _FULL_S:
        yield (
            f"mission.max_slew_deg_s is {slew_deg_s:g}, but the wheels are full at "
            f"{held_deg_s:.2g}°/s, so a long slew saturates them: lower it, or leave it out"
        )


def _tumble(scenario: Outline) -> Iterator[str]:
    rate_deg_s = math.hypot(*scenario.initial.rate_deg_s)
    held_deg_s = agility.wheel_rate_deg_s(scenario)
    if not scenario.torquers.axes:
        if rate_deg_s > held_deg_s:
            yield (
                f"it starts at {rate_deg_s:.2g}°/s, but the wheels may be full at "
                f"{held_deg_s:.2g}°/s, and there are no torquers to detumble with"
            )
    elif rate_deg_s > agility.detumble_above_deg_s(scenario):
        momentum = scenario.spacecraft.inertia_kg_m2 @ np.radians(scenario.initial.rate_deg_s)
        unloading_s = agility.unloading_s(scenario, math.hypot(*momentum))
        if (orbits := unloading_s / scenario.orbit.elements.period_s) > _LONGEST_DETUMBLE_ORBITS:
            yield (
                f"the torquers need about {orbits:,.0f} orbits to stop a tumble of "
                f"{rate_deg_s:.2g}°/s: raise torquers.max_dipole_a_m2"
            )


def _disturbance(scenario: Outline) -> Iterator[str]:
    torque_n_m, wheels = _usual_disturbance_n_m(scenario), scenario.wheels
    if scenario.torquers.axes and torque_n_m > (most_n_m := agility.torquer_torque_n_m(scenario)):
        yield (
            f"drag and the residual dipole give about {torque_n_m:.2g} N m, and the torquers only "
            f"{most_n_m:.2g} N m: raise torquers.max_dipole_a_m2"
        )
    # A torque that turns with the orbit stores this much before it begins to give it back.
    stored_n_m_s = torque_n_m * scenario.orbit.elements.period_s / math.tau
    if wheels.rank == 3 and stored_n_m_s > min(wheels.each("max_momentum_n_m_s")):
        yield (
            f"drag and the residual dipole store about {stored_n_m_s:.2g} N m s in an orbit, which "
            "is more than a wheel holds: raise wheels.max_momentum_n_m_s"
        )


def _usual_disturbance_n_m(scenario: Outline) -> float:
    """Drag on the box's mean face, in the plain table's air, and the residual dipole's torque."""
    craft, radius_m = scenario.spacecraft, scenario.orbit.elements.semi_major_axis_m
    density = float(air_density(np.array([radius_m, 0.0, 0.0]))) * scenario.disturbances.aerodynamic
    drag_pa = 0.5 * density * craft.drag_coefficient * EARTH_MU / radius_m
    area_m2 = sum(math.prod(craft.size_m) / side_m for side_m in craft.size_m) / 3.0
    drag_n_m = drag_pa * area_m2 * math.hypot(*craft.centre_of_pressure_m)
    return drag_n_m + math.hypot(*craft.residual_dipole_a_m2) * agility.field_t(scenario)


def _stability(scenario: Outline) -> Iterator[str]:
    """Quaternion feedback's small-error loop, with its command held over a step."""
    if scenario.control.law != "quaternion-feedback" or scenario.wheels.rank < 2:
        return
    attitude, rate = agility.loop_gains(scenario)
    step_s, lag_s = 1.0 / scenario.rate_hz, max(*scenario.wheels.each("lag_s"), 1e-12)
    angle, speed, acceleration = np.eye(3)  # each a row of the transition matrix
    command = -attitude * rate * angle - (attitude + rate) * speed
    behind, spent_s = acceleration - command, -lag_s * math.expm1(-step_s / lag_s)
    transition = [
        angle + step_s * speed + 0.5 * step_s**2 * command + lag_s * (step_s - spent_s) * behind,
        speed + step_s * command + spent_s * behind,
        command + math.exp(-step_s / lag_s) * behind,
    ]
    if np.abs(np.linalg.eigvals(transition)).max() > 1.0 + 1e-9:
        yield (
            "control.attitude_gain_per_s and control.rate_gain_per_s are unstable at this rate_hz "
            "and wheels.lag_s: lower them, or leave them out"
        )
