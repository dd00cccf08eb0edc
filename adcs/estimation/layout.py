"""Give the filter a state for each thing that the tolerances say may be wrong, and name them."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from adcs.config import MAX_STATES, Config, Sensor, SensorKind
from adcs.errors import InputError
from adcs.estimation.ekf import FIRST_OPTIONAL, TORQUE
from adcs.models.earthshine import ALBEDO_SIGMA

_AGEING_S = 1e9  # a constant of the build changes by its own tolerance in this time
_GAIN_TIME_S = 1e5  # a cell's gain does so sooner, as it warms and cools
_TORQUER_WALK = 2e-5
_DIPOLE_TIME_S = 1e6  # and the residual dipole, as loads are switched


def lay_out(config: Config, tilted_panels: int) -> None:
    """Fill in `config.layout` and each sensor's `states`."""
    layout, tuning = config.layout, config.tuning
    layout.count = FIRST_OPTIONAL
    layout.sigmas[TORQUE : TORQUE + 3] = tuning.disturbance_n_m

    def add(
        sigma: float | Sequence[float],
        size: int = 3,
        walk: float | None = None,
        spare: bool = False,
    ) -> int:
        if not np.any(sigma) and not spare:
            return 0
        first, layout.count = layout.count, layout.count + size
        if layout.count > MAX_STATES:
            raise InputError(
                f"sensors: their tolerances need more than the filter's {MAX_STATES} states. "
                "Take off some sensors, or set to zero the tolerances that matter least"
            )
        layout.sigmas[first : layout.count] = sigma
        layout.walks[first : layout.count] = np.square(sigma) / _AGEING_S if walk is None else walk
        return first

    sensors = [config.sensors[i] for i in range(config.sensor_count)]
    if any(sensor.kind == SensorKind.PHOTODIODE for sensor in sensors):
        layout.albedo = add(ALBEDO_SIGMA, walk=0.0)
    for gyro in sensors[: config.gyro_count]:
        gyro.states.bias = add(gyro.tolerances.bias, walk=gyro.tolerances.bias_walk**2)
    layout.calibration = layout.count
    # With a gyro to see their effect, these two serve to find a faulty torquer as well.
    spare = config.gyro_count > 0 and config.torquer_count > 0
    # Where wheels do the pointing, the gains are left free enough to follow a torquer that dies.
    gain_walk = _TORQUER_WALK if spare and tuning.torquer_gain and config.wheel_rank == 3 else 0.0
    dipole_walk = tuning.dipole_a_m2**2 / _DIPOLE_TIME_S
    layout.dipole = add(tuning.dipole_a_m2, walk=dipole_walk, spare=spare)
    layout.torquer_gain = add(tuning.torquer_gain, walk=gain_walk, spare=spare)
    layout.sensors = layout.count
    size = 3 * math.ceil(tilted_panels / 3) if tuning.hinge_rad else 0
    layout.tilts = add([tuning.hinge_rad if i < tilted_panels else 0.0 for i in range(size)], size)
    for sensor in sensors:
        given, states = sensor.tolerances, sensor.states
        if sensor.kind == SensorKind.PHOTODIODE:
            states.alignment = add((given.alignment_rad, given.alignment_rad, given.scale))
            if states.alignment:
                layout.walks[states.alignment + 2] = given.scale**2 / _GAIN_TIME_S
            continue
        if sensor.kind != SensorKind.GYRO:
            states.bias = add(given.bias, walk=given.bias_walk**2)
        states.scale, states.alignment = add(given.scale), add(given.alignment_rad)
        states.torquer_field = add(given.torquer_field_t_a_m2, 9)
    # A spacecraft with no build errors keeps the packets and the columns that it always had.
    if tuning.torquer_gain or layout.count > layout.sensors + size:
        layout.reported = layout.count - FIRST_OPTIONAL


class Estimate(NamedTuple):
    """One state of the calibration. `per_si` turns it into the unit that ends its name."""

    state: int
    owner: str  # a sensor's name, or "spacecraft"
    quantity: str
    part: str
    place: int  # among the parts
    unit: str
    per_si: float

    @property
    def name(self) -> str:
        return "_".join(filter(None, (self.owner, self.quantity, self.part, self.unit)))


_DEG = math.degrees(1.0)
_FIELD_PARTS = [f"{field}{dipole}" for dipole in "xyz" for field in "xyz"]


def estimates(config: Config, sensor_names: Sequence[str]) -> list[Estimate]:
    """What the filter calibrates on this spacecraft, and reports."""
    return learned(config, sensor_names) if config.layout.reported else []


def learned(config: Config, sensor_names: Sequence[str]) -> list[Estimate]:
    """What the filter calibrates on this spacecraft."""
    layout = config.layout
    panels = [str(i) for i in range(config.shape.plate_count - 3)]
    found = [
        *_named(layout.dipole, "spacecraft", "dipole", "xyz", "a_m2", 1.0),
        *_named(layout.torquer_gain, "spacecraft", "torquer_gain", "xyz", "", 1.0),
        *_named(layout.tilts, "spacecraft", "panel_tilt", panels, "deg", _DEG),
    ]
    for i, name in enumerate(sensor_names):
        found += _of_sensor(config.sensors[i], name)
    return found


def _of_sensor(sensor: Sensor, name: str) -> Iterator[Estimate]:
    states = sensor.states
    if sensor.kind == SensorKind.PHOTODIODE:
        yield from _named(states.alignment, name, "alignment", "xy", "deg", _DEG)
        yield from _named(states.alignment and states.alignment + 2, name, "gain", [""], "", 1.0)
        return
    bias_unit = ("deg_s", _DEG) if sensor.kind == SensorKind.GYRO else ("nt", 1e9)
    yield from _named(states.bias, name, "bias", "xyz", *bias_unit)
    yield from _named(states.scale, name, "scale", "xyz", "", 1.0)
    yield from _named(states.alignment, name, "alignment", "xyz", "deg", _DEG)
    yield from _named(states.torquer_field, name, "torquer", _FIELD_PARTS, "nt_per_a_m2", 1e9)


def _named(
    first: int, owner: str, quantity: str, parts: Sequence[str], unit: str, per_si: float
) -> Iterator[Estimate]:
    for i, part in enumerate(parts if first else ()):
        yield Estimate(first + i, owner, quantity, part, i, unit, per_si)
