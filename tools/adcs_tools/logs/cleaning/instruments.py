"""Each mapped sensor as the ground sees it: its readings, its calibration and its tolerances."""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from adcs.compiled.records import Floats
from adcs_tools.logs.cleaning.turning import LEAST_READINGS
from adcs_tools.logs.reading.channels import ATTITUDE
from adcs_tools.logs.reading.log import Log
from sim import design
from sim.scenario.schema import Scenario

DRIFT_TIME_S = 1500.0  # over which an offset forgets where it had wandered


class Tolerance(NamedTuple):
    """1σ an axis of what may be wrong, in SI units."""

    alignment_rad: float = 0.0
    scale: float = 0.0
    bias: float = 0.0
    drift: float = 0.0


@dataclasses.dataclass(frozen=True)
class Instrument:
    """reading = response · (the true value in sensor axes) + offset, in SI units.

    `readings` are [row, part], and NaN where there is none. `mounting` turns sensor axes into the
    body's.
    """

    name: str
    kind: str
    readings: Floats
    mounting: Rotation
    response: Floats
    offset: Floats
    noise: float
    latency_s: float = 0.0
    tolerance: Tolerance = dataclasses.field(default_factory=Tolerance)
    temperatures: Floats | None = None

    @property
    def has_reading(self) -> NDArray[np.bool_]:
        return ~np.isnan(self.readings[:, 0])

    def at(self, rows: NDArray[np.intp] | slice) -> Self:
        temperatures = None if self.temperatures is None else self.temperatures[rows]
        return dataclasses.replace(self, readings=self.readings[rows], temperatures=temperatures)

    def corrected(self) -> Floats:
        """The readings with their calibration applied, in the sensor's axes."""
        return (self.readings - self.offset) @ np.linalg.inv(self.response).T

    def in_body(self) -> Floats:
        return self.corrected() @ self.mounting.as_matrix().T


def instruments(scenario: Scenario, log: Log) -> list[Instrument]:
    """The mapped sensors that have a reading, in flight code's order."""
    mapped = (name for name in scenario.sensor_names if f"sensors.{name}" in log.channels)
    found = (_instrument(name, scenario, log) for name in mapped)
    return [each for each in found if each.has_reading.any()]


def leading_gyro(sensors: Sequence[Instrument]) -> Instrument | None:
    """The gyro with the most readings."""
    gyros = [e for e in sensors if e.kind == "gyro" and e.has_reading.sum() >= LEAST_READINGS]
    return max(gyros, key=lambda each: each.has_reading.sum(), default=None)


def _instrument(name: str, scenario: Scenario, log: Log) -> Instrument:
    spec, readings = scenario.sensors[name], log.channels[f"sensors.{name}"]
    keys, (ending, unit), parts = spec.model_dump(exclude_none=True), spec.unit, readings.shape[1]
    walked = spec.si("bias_walk") * math.sqrt(DRIFT_TIME_S)
    gain = keys.get("gain", 1.0)  # a photodiode's noise is given in Suns
    noise = math.hypot(design.noise_sigma(scenario, spec), spec.si("quantum") / math.sqrt(12.0))
    noise = max(noise, _finest(spec.kind))
    return Instrument(
        name,
        spec.kind,
        readings,
        Rotation.from_quat(design.mounting(spec), scalar_first=True),
        np.array(keys.get("response", gain * np.eye(parts))),
        unit * np.broadcast_to(keys.get(f"offset_{ending}", 0.0), parts),
        gain * noise,
        spec.latency_s,
        Tolerance(
            math.radians(spec.alignment_deg),
            keys.get("scale_error", 0.0),
            spec.si("bias"),
            math.hypot(spec.si("bias_drift"), walked),
        ),
        log.temperatures.get(f"sensors.{name}"),
    )


def _finest(kind: str) -> float:
    """The least noise of a kind of sensor, since the models themselves are no better."""
    return {"magnetometer": 2e-8, "gyro": 1e-7, ATTITUDE: 1e-6}.get(kind, 1.5e-4)
