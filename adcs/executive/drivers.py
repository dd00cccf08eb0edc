"""The interface through which users attach their own sensors and actuators."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol


class Sample(NamedTuple):
    """One cycle's readings, by the scenario's sensor names. Leave out a sensor with nothing new.

    Each is in the sensor's own axes: a field in T, a rate in rad/s, a unit vector, a star
    tracker's quaternion, or a photodiode's one number. Wheel speeds are in the scenario's order,
    with NaN for one not known.
    """

    sensors: Mapping[str, Sequence[float]]
    wheel_speeds_rad_s: Sequence[float] = ()


class Driver(Protocol):
    """A user's devices. Each method is called once a cycle in the flight loop, so must be quick."""

    def read(self, time_s: float) -> Sample:
        """`time_s` counts from the scenario's epoch."""

    def write(self, wheel_torques_n_m: Sequence[float], dipoles_a_m2: Sequence[float]) -> None:
        """Hold these until the next call. The last call, at shutdown, is all zeros."""
