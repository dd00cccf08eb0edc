"""Throw away a whole frame of readings when most kinds of sensor give nonsense at once.

Sensors fail one at a time, so the cause is a bus or a driver. Some of its numbers will look right
by chance, and FDIR would believe those. With no readings, the step coasts and then lets go.
"""

import math

from adcs.compiled import kernel
from adcs.config import Config, Sensor, SensorKind
from adcs.events import Code, Reason
from adcs.maths.quaternion import Quat, inner
from adcs.maths.vector import norm, vec3
from adcs.signals import Readings
from adcs.standalone.memory import Desk, notify
from adcs.state import FlightState

_CLEAN_FRAMES = 10  # in a row, before the bus is believed again
_LENGTH_TOLERANCE = 0.1  # of a unit vector or a quaternion
_MOST_SUNS = 2.0


@kernel
def screen_frame(desk: Desk, config: Config, flight: FlightState) -> None:
    """Blank `desk.readings` if they, or those of the last few frames, are garbage."""
    readings, is_held = desk.readings, desk.frames_to_drop > 0
    heard, garbled = _count_kinds(config, flight, readings, is_held)
    if garbled > 1 and 2 * garbled > heard:
        desk.frames_to_drop = _CLEAN_FRAMES
        if not is_held:
            notify(desk, Code.FRAME_REJECTED.value, Reason.GARBLED.value)
    if desk.frames_to_drop > 0:
        desk.frames_to_drop -= 1
        for i in range(config.sensor_count):
            readings.sensors[i].valid = False
        readings.wheel_speeds_rad_s.fill(math.nan)


@kernel
def _count_kinds(
    config: Config, flight: FlightState, readings: Readings, is_held: bool
) -> tuple[int, int]:
    """How many kinds of sensor were read, and how many of those gave mostly nonsense.

    A sensor that FDIR has already isolated is no evidence of a new, common cause.
    """
    heard = garbled = 0
    for kind in range(SensorKind.PHOTODIODE.value + 1):
        read = wrong = 0
        for i in range(config.sensor_count):
            sensor, status, reading = config.sensors[i], flight.sensors[i], readings.sensors[i]
            counts = not status.disabled and (is_held or not status.isolated)
            if sensor.kind == kind and reading.valid and counts:
                read += 1
                wrong += not _is_possible(sensor, reading.value)
        heard += read > 0
        garbled += 2 * wrong > read
    return heard, garbled


@kernel
def _is_possible(sensor: Sensor, value: Quat) -> bool:
    """Whether a sensor could give this, at any attitude and in any orbit."""
    size = norm(vec3(value))
    if sensor.kind == SensorKind.GYRO:
        return size <= sensor.max_reading
    if sensor.kind == SensorKind.MAGNETOMETER:
        return 0.0 < size <= sensor.max_reading
    if sensor.kind == SensorKind.PHOTODIODE:
        return abs(sensor.correction[0][0] * (value[0] - sensor.offset[0])) <= _MOST_SUNS
    if sensor.kind == SensorKind.STAR_TRACKER:
        size = math.sqrt(inner(value, value))
    return abs(size - 1.0) <= _LENGTH_TOLERANCE
