"""What a spacecraft's actuators can do, and where that falls short of its mission."""

import math
from collections.abc import Iterator
from typing import Final

import numpy as np

from adcs.maths.matrix import EYE
from adcs.maths.quaternion import quat, rotate
from adcs.models.constants import EARTH_RADIUS_M
from sim.scenario.agility import slew_deg_s
from sim.scenario.mission import Pointing
from sim.scenario.outline import Outline

_NORMAL: Final = "orbit-normal"
_MOST_TURN_DEG = 120.0  # between two samples


def sun_spin_deg_s(scenario: Outline) -> float:
    """The spin about the Sun line for torquers alone. A long body needs more to be as stiff."""
    inertia, axis = np.array(scenario.spacecraft.inertia_kg_m2), _unit(scenario.mission.sun_axis)
    return 3.0 if axis @ inertia @ axis > 0.25 * np.trace(inertia) else 5.0


def pointings_of(scenario: Outline) -> dict[str, Pointing]:
    """The three that every spacecraft has, and then its own."""
    mission = scenario.mission
    sun = Pointing(axis=mission.sun_axis, at="sun", spin_deg_s=sun_spin_deg_s(scenario))
    if scenario.wheels.axes:
        across = (0.0, -1.0, 0.0) if abs(_unit(mission.sun_axis)[1]) < 0.9 else (-1.0, 0.0, 0.0)
        sun = Pointing(axis=mission.sun_axis, at="sun", second_axis=across, second_at=_NORMAL)
    nadir = Pointing(axis=(0, 0, 1), at="nadir", second_axis=(0, -1, 0), second_at=_NORMAL)
    attitude, (x, _, z) = quat(_unit(mission.inertial_quaternion)), EYE
    inertial = Pointing(
        axis=z,
        at="inertial",
        direction=rotate(attitude, z),
        second_axis=x,
        second_at="inertial",
        second_direction=rotate(attitude, x),
    )
    return {"sun": sun, "nadir": nadir, "inertial": inertial, **scenario.pointing}


def flown_targets(scenario: Outline) -> tuple[str, str]:
    """The targets in sunlight and eclipse. Under two wheels, changing over would take an orbit."""
    mission = scenario.mission
    return mission.sunlit, mission.eclipse if scenario.wheels.rank > 1 else mission.sunlit


def used_pointings(scenario: Outline) -> dict[str, Pointing]:
    names = [*flown_targets(scenario), *(slot.pointing for slot in scenario.mission.schedule)]
    return {name: pointing for name, pointing in pointings_of(scenario).items() if name in names}


def usual_error_deg(scenario: Outline) -> float:
    """A mean pointing error that is still good for such actuators."""
    if scenario.wheels.axes:
        return 2.0 if scenario.wheels.rank == 3 else 4.0
    return 8.0 if all(each.spin_deg_s for each in used_pointings(scenario).values()) else 20.0


def shortfalls(scenario: Outline) -> Iterator[str]:
    """What the spacecraft is asked and cannot do, in words for its designer."""
    wheels, mission = scenario.wheels, scenario.mission
    if wheels.rank < 3:
        yield from _with_few_wheels(scenario)
    for name, pointing in used_pointings(scenario).items():
        yield from _beyond_the_wheels(scenario, name, pointing)
        for cone in mission.keep_out:
            cosine = _unit(cone.axis) @ _unit(pointing.axis)
            if cone.of == pointing.at and cosine > math.cos(math.radians(cone.half_angle_deg)):
                yield f"pointing {name} lies inside a keep-out cone, and will be held off its edge"
    kinds = {scenario.sensors[name].kind for name in scenario.sensor_names}
    if wheels.rank > 1 and not kinds & {"gyro", "nadir", "star-tracker"}:
        yield (
            "with no gyro, nadir sensor or star tracker, the turn about the field may be lost in "
            "each eclipse, until sunrise"
        )
    rate_deg_s = math.hypot(*scenario.initial.rate_deg_s)
    if scenario.torquers.axes and rate_deg_s > _MOST_TURN_DEG * scenario.rate_hz:
        yield (
            f"a tumble of {rate_deg_s:.0f}°/s is too fast to detumble at {scenario.rate_hz:g} Hz: "
            f"raise rate_hz to {math.ceil(rate_deg_s / _MOST_TURN_DEG)}"
        )


def _with_few_wheels(scenario: Outline) -> Iterator[str]:
    rank, mission = scenario.wheels.rank, scenario.mission
    few = ("no wheels", "wheels on one axis", "wheels on two axes")[rank]
    kinds = {scenario.sensors[name].kind for name in scenario.sensor_names}
    if scenario.torquers.rank < 2 or "magnetometer" not in kinds:
        yield f"with {few} it cannot point without a magnetometer and torquers on two axes or more"
        return
    if flown_targets(scenario)[1] != mission.eclipse:
        yield (
            f"with {few} it cannot turn from {mission.sunlit} to {mission.eclipse} each orbit, "
            f'so it keeps {mission.sunlit}. Set mission.eclipse = "{mission.sunlit}"'
        )
    if rank > 0 and scenario.control.law != "quaternion-feedback":
        yield f"with {few} control.law is not used: a built-in law flies"
    if rank < 2 and mission.keep_out:
        yield f"with {few} it cannot be relied on to stay out of its keep-out cones"
    for name, pointing in used_pointings(scenario).items():
        if pointing.at in ("ground", "field"):
            yield f"with {few} it cannot follow {name}, which turns too fast for torquers"
        elif rank < 2 and pointing.spin_deg_s and pointing.at in ("nadir", "velocity"):
            yield f"with {few} the spin axis will lag far behind {name}, which turns each orbit"
        elif rank == 1 and pointing.at in ("nadir", "velocity"):
            normal = _unit(pointing.second_axis or pointing.axis)
            if pointing.second_at != _NORMAL or abs(normal @ _unit(scenario.wheels.axes[0])) < 0.98:
                yield f"on one wheel, {name} needs the wheel's axis as second_axis, at {_NORMAL}"


def _beyond_the_wheels(scenario: Outline, name: str, pointing: Pointing) -> Iterator[str]:
    wheels, rate_deg_s = scenario.wheels, abs(pointing.spin_deg_s)
    if pointing.at == "ground":
        elements = scenario.orbit.elements
        lowest_m = elements.semi_major_axis_m * (1.0 - elements.eccentricity) - EARTH_RADIUS_M
        overhead_deg_s = (
            360.0 * elements.semi_major_axis_m / (elements.period_s * max(lowest_m, 1e5))
        )
        if overhead_deg_s > slew_deg_s(scenario):
            yield (
                f"{name} turns at up to {overhead_deg_s:.2f}°/s overhead, which is more than "
                f"mission.max_slew_deg_s ({slew_deg_s(scenario):.2g})"
            )
    if wheels.rank == 3 and rate_deg_s:
        momentum = math.radians(rate_deg_s) * (
            scenario.spacecraft.inertia_kg_m2 @ _unit(pointing.axis)
        )
        shares = np.linalg.pinv(np.transpose([_unit(axis) for axis in wheels.axes])) @ momentum
        if (load := np.max(np.abs(shares) / wheels.each("max_momentum_n_m_s"))) > 0.95:
            yield f"the spin of {name} takes {load:.0%} of a wheel's momentum, from rest"


def _unit(values: tuple[float, ...]) -> np.ndarray:
    return np.divide(values, math.hypot(*values))
