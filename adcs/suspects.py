"""Everything that FDIR can blame, in one numbering.

Sensors come first, then wheels, tachometers and torquers, and last the torque from outside, the
orbit and the filter itself. An error of the clock moves the spacecraft along its orbit, so the
orbit stands for both.
"""

from collections.abc import Sequence
from enum import IntEnum

from adcs.compiled import kernel
from adcs.config import MAX_SENSORS, MAX_TORQUERS, MAX_WHEELS, Config

MAX_SUSPECTS = MAX_SENSORS + 2 * MAX_WHEELS + MAX_TORQUERS + 3
UNTESTED_LOG_ODDS = -20.0  # about the prior of any fault


class Suspect(IntEnum):
    SENSOR = 0
    WHEEL = 1
    TACHOMETER = 2
    TORQUER = 3
    OUTSIDE = 4
    ORBIT = 5
    FILTER = 6


@kernel
def suspect_number(config: Config, kind: int, index: int) -> int:
    """The number of one suspect. `index` counts among those of its kind."""
    for earlier in range(kind):
        index += count_of(config, earlier)
    return index


@kernel
def count_of(config: Config, kind: int) -> int:
    if kind == Suspect.SENSOR:
        return config.sensor_count
    if kind == Suspect.WHEEL or kind == Suspect.TACHOMETER:
        return config.wheel_count
    return config.torquer_count if kind == Suspect.TORQUER else 1


def suspect_count(config: Config) -> int:
    return config.sensor_count + 2 * config.wheel_count + config.torquer_count + 3


def device_names(config: Config, sensor_names: Sequence[str]) -> list[str]:
    """The suspects that can be taken out of use, and readmitted."""
    counts = {
        "wheel": config.wheel_count,
        "tachometer": config.wheel_count,
        "torquer": config.torquer_count,
    }
    numbered = [f"{kind}{i}" for kind, count in counts.items() for i in range(count)]
    return [*sensor_names, *numbered]


def suspect_names(config: Config, sensor_names: Sequence[str]) -> list[str]:
    return [*device_names(config, sensor_names), "outside_torque", "orbit", "filter"]
