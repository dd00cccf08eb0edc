"""Carry readings and commands between a user's driver and the flight step."""

from adcs.executive.computer import Computer
from adcs.executive.drivers import Driver
from adcs.executive.journal import Notice
from adcs.executive.samples import SampleReader


class Devices:
    """A driver that fails costs that cycle's readings or commands, and raises an event."""

    def __init__(self, driver: Driver, computer: Computer) -> None:
        self._driver, self._computer = driver, computer
        config = computer.load.parameters.config
        self._reader = SampleReader(config, computer.load.sensor_names, computer.readings)
        self._torques = computer.commands.wheel_torques_n_m[: config.wheel_count]
        self._dipoles = computer.commands.dipoles_a_m2[: config.torquer_count]

    def read(self, time_s: float) -> None:
        try:
            self._reader.take(self._driver.read(time_s))
        except Exception as error:
            self._computer.forget_readings()
            self._computer.journal.note(time_s, Notice.DRIVER_FAILED, f"read: {error!r}")

    def write(self, time_s: float) -> None:
        try:
            self._driver.write(self._torques.tolist(), self._dipoles.tolist())
        except Exception as error:
            self._computer.journal.note(time_s, Notice.DRIVER_FAILED, f"write: {error!r}")
