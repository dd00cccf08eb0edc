"""Whether a sensor can see what it measures."""

import math

from adcs.compiled import kernel
from adcs.config import Sensor, SensorKind
from adcs.maths.quaternion import Quat, rotate
from adcs.maths.trigonometry import cos_sin
from adcs.maths.vector import Vec3, dot, norm
from adcs.models.window import Place, earth_angular_radius


@kernel
def sees_always(sensor: Sensor) -> bool:
    return sensor.kind <= SensorKind.MAGNETOMETER or sensor.kind == SensorKind.PHOTODIODE


@kernel
def in_view(sensor: Sensor, attitude: Quat, place: Place, sunlit: bool, margin_rad: float) -> bool:
    """Whether a sensor sees its target, with a margin. A tracker must see neither Sun nor Earth."""
    if sees_always(sensor):
        return True
    boresight, nadir = rotate(attitude, sensor.boresight_body), -place.position_m
    if sensor.kind == SensorKind.NADIR:
        return _within(boresight, nadir, sensor.half_angle_rad - margin_rad)
    if sensor.kind == SensorKind.SUN:
        return sunlit and _within(boresight, place.to_sun_m, sensor.half_angle_rad - margin_rad)
    dazzled = sunlit and _within(boresight, place.to_sun_m, sensor.half_angle_rad + margin_rad)
    earth_rad = earth_angular_radius(place) + sensor.earth_keep_out_rad + margin_rad
    return not dazzled and not _within(boresight, nadir, earth_rad)


@kernel
def _within(axis: Vec3, direction: Vec3, angle_rad: float) -> bool:
    if angle_rad >= math.pi:
        return True
    return angle_rad > 0.0 and dot(axis, direction) >= norm(direction) * cos_sin(angle_rad)[0]
