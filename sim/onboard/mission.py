"""Flight code's tables of pointings, schedule and cones."""

import math

import numpy as np
from skyfield.api import wgs84

from adcs import config as onboard
from adcs.config import Aim, Cone, Dumping, Slot
from adcs.maths.quaternion import from_rotation_vector, rotate_back
from adcs.maths.vector import ZERO, vec3
from sim.design import normalised
from sim.scenario.abilities import flown_targets, pointings_of, sun_spin_deg_s
from sim.scenario.agility import slew_deg_s
from sim.scenario.mission import Pointing
from sim.scenario.schema import Scenario


def flight_mission(scenario: Scenario) -> onboard.Mission:
    spec, pointings = scenario.mission, pointings_of(scenario)
    names, (sunlit, eclipse) = list(pointings), flown_targets(scenario)
    mission = onboard.Mission(
        sunlit=names.index(sunlit),
        eclipse=names.index(eclipse),
        inertial_attitude=normalised(spec.inertial_quaternion),
        max_slew_rad_s=math.radians(slew_deg_s(scenario)),
        safe_spin_rad_s=math.radians(sun_spin_deg_s(scenario)),
        dumping=Dumping[spec.dumping.upper()],
        dumping_gain_per_s=1.0 / spec.dumping_time_s,
        slot_count=len(spec.schedule),
        cone_count=len(spec.keep_out),
    )
    for i, (name, pointing) in enumerate(pointings.items()):
        mission.pointings[i] = _pointing(name, pointing)
    for i, slot in enumerate(spec.schedule):
        elevation_deg = slot.above_elevation_deg
        mission.schedule[i] = Slot(
            target=names.index(slot.pointing),
            start_s=slot.start_s,
            end_s=slot.start_s + (slot.duration_s or math.inf),
            least_sine=-2.0 if elevation_deg is None else math.sin(math.radians(elevation_deg)),
        )
    for i, cone in enumerate(spec.keep_out):
        half_angle_rad = math.radians(cone.half_angle_deg)
        mission.cones[i] = Cone(
            axis=normalised(cone.axis), of=_aim(cone.of), half_angle_rad=half_angle_rad
        )
    for name in (eclipse, sunlit):
        flown = mission.pointings[names.index(name)]
        for aim, axis in ((flown.second_at, flown.second_axis), (flown.at, flown.axis)):
            if aim == Aim.ORBIT_NORMAL:
                mission.bias_side = axis
    return mission


def _aim(word: str | None) -> Aim:
    return Aim[word.upper().replace("-", "_")] if word else Aim.FREE


def _pointing(name: str, spec: Pointing) -> onboard.Pointing:
    """Turning the body by the offset is the same as aiming axes that are turned back by it."""
    offset = from_rotation_vector(vec3(np.radians(spec.offset_deg)))
    pointing = onboard.Pointing(
        name=list(name.encode().ljust(onboard.NAME_BYTES, b"\0")),
        axis=rotate_back(offset, vec3(normalised(spec.axis))),
        at=_aim(spec.at),
        direction=spec.direction or ZERO,
        second_at=_aim(spec.second_at),
        second_direction=spec.second_direction or ZERO,
        roll_freedom_rad=math.radians(spec.roll_freedom_deg),
        spin_rad_s=math.radians(spec.spin_deg_s),
    )
    if spec.second_axis:
        pointing.second_axis = rotate_back(offset, vec3(normalised(spec.second_axis)))
    if spec.latitude_deg is not None and spec.longitude_deg is not None:
        low, high = (
            wgs84.latlon(spec.latitude_deg, spec.longitude_deg, spec.height_m + up_m).itrs_xyz.m
            for up_m in (0.0, 1e3)
        )
        pointing.site_m, pointing.zenith = vec3(low), vec3(normalised(high - low))
    return pointing
