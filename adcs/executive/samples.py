"""Check a user's sample, and put it into the flight step's readings."""

import math
from collections.abc import Sequence

import numpy as np

from adcs.compiled.records import Floats
from adcs.config import Config, SensorKind
from adcs.errors import InputError
from adcs.executive.drivers import Sample
from adcs.signals import Readings

_SIZES = {SensorKind.STAR_TRACKER: 4, SensorKind.PHOTODIODE: 1}


class SampleReader:
    """Turns samples into readings. It checks their form, and the step flags wild values."""

    def __init__(self, config: Config, sensor_names: Sequence[str], readings: Readings) -> None:
        self._values, self._valid = (readings.sensors.array[part] for part in ("value", "valid"))
        self._sensors = {
            name: (i, self._values[i, : _SIZES.get(config.sensors[i].kind, 3)])
            for i, name in enumerate(sensor_names)
        }
        self._speeds = readings.wheel_speeds_rad_s[: config.wheel_count]

    def take(self, sample: Sample) -> None:
        try:
            given, speeds = sample.sensors.items(), sample.wheel_speeds_rad_s
        except AttributeError:
            raise InputError(
                f"give a Sample({{name: reading}}, wheel_speeds_rad_s), not {sample!r:.60}"
            ) from None
        self._values[:], self._valid[:] = 0.0, False
        for name, value in given:
            if name not in self._sensors:
                raise InputError(f"no sensor is named {name}; there are {', '.join(self._sensors)}")
            index, place = self._sensors[name]
            _put(name, value, place)
            self._valid[index] = True
        if hasattr(speeds, "__len__") and not len(speeds):
            self._speeds[:] = math.nan
        else:
            _put("wheel_speeds_rad_s", speeds, self._speeds)


def _put(name: str, values: Sequence[float], place: Floats) -> None:
    try:
        numbers = np.asarray(values)
    except ValueError:  # rows of different lengths
        numbers = np.empty(0, object)
    if numbers.shape != place.shape or numbers.dtype.kind not in "fiu":
        wanted = "one number" if len(place) == 1 else f"{len(place)} numbers"
        raise InputError(f"{name} must be a sequence of {wanted}, not {values!r:.60}")
    place[:] = numbers
