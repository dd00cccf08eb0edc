"""Carry readings and commands between a user's driver and the flight step."""

import math

from adcs.config import SensorKind
from adcs.executive.computer import Computer
from adcs.executive.drivers import Driver, Sample
from adcs.executive.journal import Notice

_SIZES = {SensorKind.STAR_TRACKER: 4, SensorKind.PHOTODIODE: 1}


class Devices:
    """A driver that fails costs that cycle's readings or commands, and raises an event."""

    def __init__(self, driver: Driver, computer: Computer) -> None:
        self._driver, self._computer = driver, computer
        config = computer.load.parameters.config
        self._sensors = {
            name: (index, _SIZES.get(config.sensors[index].kind, 3))
            for index, name in enumerate(computer.load.sensor_names)
        }
        self._readings = computer.readings.sensors.array
        self._speeds = computer.readings.wheel_speeds_rad_s[: config.wheel_count]
        self._torques = computer.commands.wheel_torques_n_m[: config.wheel_count]
        self._dipoles = computer.commands.dipoles_a_m2[: config.torquer_count]

    def read(self, time_s: float) -> None:
        self._computer.forget_readings()
        try:
            self._take(self._driver.read(time_s))
        except Exception as error:
            self._computer.forget_readings()
            self._computer.journal.note(time_s, Notice.DRIVER_FAILED, f"read: {error!r}")

    def write(self, time_s: float) -> None:
        try:
            self._driver.write(self._torques.tolist(), self._dipoles.tolist())
        except Exception as error:
            self._computer.journal.note(time_s, Notice.DRIVER_FAILED, f"write: {error!r}")

    def _take(self, sample: Sample) -> None:
        for name, value in sample.sensors.items():
            if name not in self._sensors:
                raise ValueError(f"no sensor is named {name}; there are {', '.join(self._sensors)}")
            index, size = self._sensors[name]
            if len(value) != size:
                raise ValueError(f"{name} gives {size} numbers, not {len(value)}")
            self._readings["value"][index, :size], self._readings["valid"][index] = value, True
        speeds = sample.wheel_speeds_rad_s
        if len(speeds) not in (0, len(self._speeds)):
            raise ValueError(f"there are {len(self._speeds)} wheels, not {len(speeds)}")
        self._speeds[:] = speeds if len(speeds) else math.nan
