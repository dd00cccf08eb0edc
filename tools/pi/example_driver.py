"""A driver to copy. Its devices are simulated, so it runs anywhere:

    adcs fly --driver tools/pi/example_driver.py:BenchDriver --from-epoch

For real hardware, keep `BenchDriver` and put your own buses in the place of `SimulatedDevices`.
"""

from collections.abc import Sequence

from adcs.executive import Sample
from adcs.signals import Commands, Readings
from sim import Scenario
from sim.simulator import Simulator
from sim.world.plant import drive_plant, read_plant


class BenchDriver:
    def __init__(self, scenario: Scenario) -> None:
        """Open the devices here. Anything slow belongs here too, before the first cycle."""
        self.names = scenario.sensor_names
        self.devices = SimulatedDevices(scenario)

    def read(self, time_s: float) -> Sample:
        self.devices.run_until(time_s)
        values = {name: self.devices.sensor(name) for name in self.names}
        fresh = {name: value for name, value in values.items() if value is not None}
        return Sample(fresh, self.devices.tachometers_rad_s())

    def write(self, wheel_torques_n_m: Sequence[float], dipoles_a_m2: Sequence[float]) -> None:
        self.devices.set_actuators(wheel_torques_n_m, dipoles_a_m2)


class SimulatedDevices:
    """The scenario's spacecraft. It moves on a step at a time, when it is told what time it is."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._simulator = scenario, Simulator(scenario)
        self._readings, self._commands = Readings(), Commands()
        drive_plant(Simulator(scenario).stretch(1), self._commands)  # compiles it, on a spare
        self._sense()

    def run_until(self, time_s: float) -> None:
        if time_s > self._simulator.time_s + 3600.0:
            raise TimeoutError("too far to simulate: use --from-epoch and a new --checkpoint")
        while self._simulator.time_s < time_s:
            drive_plant(self._plant, self._commands)
            self._sense()

    def _sense(self) -> None:
        simulator = self._simulator
        simulator.ephemeris.cover(simulator.window, simulator.time_s)
        self._plant = simulator.stretch(1)
        read_plant(self._plant, 0, self._readings)

    def sensor(self, name: str) -> Sequence[float] | None:
        reading = self._readings.sensors[self._scenario.sensor_names.index(name)]
        size = {"star-tracker": 4, "photodiode": 1}.get(self._scenario.sensors[name].kind, 3)
        return reading.value[:size] if reading.valid else None

    def tachometers_rad_s(self) -> list[float]:
        return self._readings.wheel_speeds_rad_s[: len(self._scenario.wheel_names)].tolist()

    def set_actuators(self, torques_n_m: Sequence[float], dipoles_a_m2: Sequence[float]) -> None:
        self._commands.wheel_torques_n_m[: len(torques_n_m)] = torques_n_m
        self._commands.dipoles_a_m2[: len(dipoles_a_m2)] = dipoles_a_m2
