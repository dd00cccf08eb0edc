"""The telemetry's columns: their names, and where each comes from."""

import itertools
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from adcs.compiled import Table, kernel
from adcs.compiled.records import Floats
from adcs.config import Config, SensorKind
from adcs.estimation.layout import estimates
from adcs.flight.narration import pointing_names, wheel_name
from adcs.flight.telemetry import FlightRow, Telemetry
from adcs.maths.quaternion import difference, to_rotation_vector
from adcs.state import Mode
from adcs.suspects import suspect_names
from sim.world.plant import Plant, TruthRow

Columns = dict[str, NDArray[Any]]

_MODE_NAMES = np.array([mode.name.lower() for mode in Mode])
_SENSOR_FIELDS = (
    "residual_variance",
    "test_ratio",
    "valid",
    "label",
    "flagged",
    "isolated",
    "fused",
)
_UNIT_ENDINGS = {SensorKind.GYRO: "_rad_s", SensorKind.MAGNETOMETER: "_tesla"}


class Chunk(NamedTuple):
    """Some consecutive steps of a run. `wall_s` is the time that making them took."""

    columns: Columns
    events: list[dict[str, Any]]
    wall_s: float


def reading_columns(name: str, kind: SensorKind) -> list[str]:
    """The columns that hold a sensor's raw reading."""
    if kind == SensorKind.STAR_TRACKER:
        return [f"{name}_q{part}" for part in "wxyz"]
    if kind == SensorKind.PHOTODIODE:
        return [f"{name}_suns"]
    return [f"{name}_{axis}{_UNIT_ENDINGS.get(kind, '')}" for axis in "xyz"]


def flight_columns(config: Config, sensor_names: Sequence[str], telemetry: Telemetry) -> Columns:
    """What flight code knows. The arrays are views of `telemetry`."""
    rows = telemetry.flight.array
    columns = {
        "t_s": rows["time_s"],
        "mode": _MODE_NAMES.take(rows["mode"]),
        "target": np.take(pointing_names(config), rows["target"]),
        **_parts("est_q{}", rows["attitude"]),
        **_parts("est_w{}_rad_s", rows["rate_rad_s"]),
        **_parts("est_sigma_{}_rad", rows["attitude_sigma_rad"]),
        **_parts("est_disturbance_{}_n_m", rows["disturbance_n_m"]),
        **_parts("ref_q{}", rows["reference"]),
        **_parts("torque_{}_n_m", rows["torque_n_m"]),
        **_parts("dipole_{}_a_m2", rows["dipole_a_m2"]),
        "orbit_age_s": rows["orbit_age_s"],
        "est_along_track_m": rows["along_track_m"],
    }
    for i, name in enumerate(sensor_names):
        sensor = telemetry.sensors.array[:, i]
        columns |= _named(reading_columns(name, config.sensors[i].kind), sensor["value"])
        columns |= _parts(f"{name}_residual_{{}}", sensor["residual"])
        for field in _SENSOR_FIELDS:
            columns[f"{name}_{field}"] = sensor[field]
    for i in range(config.wheel_count):
        for field in ("speed_rad_s", "command_n_m", "failed", "friction_n_m"):
            columns[f"{wheel_name(i)}_{field}"] = telemetry.wheels.array[field][:, i]
    for i, name in enumerate(suspect_names(config, sensor_names)):
        for field in ("log_odds", "fault"):
            columns[f"{name}_{field}"] = telemetry.suspects.array[field][:, i]
    for each in estimates(config, sensor_names):
        state = telemetry.states.array[:, each.state - config.layout.first_reported]
        columns[f"cal_{each.name}"] = each.per_si * state["value"]
        columns[f"cal_{each.name}_sigma"] = each.per_si * np.sqrt(np.abs(state["variance"]))
    return columns


def truth_columns(sensor_names: Sequence[str], plant: Plant, telemetry: Telemetry) -> Columns:
    """What only the simulator knows, and flight code's errors against it."""
    rows = plant.rows.array
    return {
        "sunlit": rows["sunlit"],
        **_parts("true_q{}", rows["attitude"]),
        **_parts("true_w{}_rad_s", rows["rate_rad_s"]),
        **_parts("{}_m", rows["place"]["position_m"]),
        **error_columns(plant.rows, telemetry),
        **_named((f"{name}_faulty" for name in sensor_names), plant.faulty),
        **_named(
            (f"{wheel_name(i)}_true_speed_rad_s" for i in itertools.count()),
            plant.wheel_speeds_rad_s,
        ),
    }


def error_columns(true: Table[TruthRow], telemetry: Telemetry) -> Columns:
    errors = np.empty((4, len(true)))
    _measure_errors(true, telemetry.flight, errors)
    return {
        **_parts("est_error_{}_rad", errors[:3].T),
        "estimation_error_deg": errors[3],
    }


@kernel
def _measure_errors(true: Table[TruthRow], flight: Table[FlightRow], errors: Floats) -> None:
    for row in range(len(true)):
        x, y, z = to_rotation_vector(difference(flight[row].attitude, true[row].attitude))
        errors[0, row], errors[1, row], errors[2, row] = x, y, z
        errors[3, row] = np.degrees(np.sqrt(x * x + y * y + z * z))


def _parts(pattern: str, values: NDArray[Any]) -> Columns:
    return _named(map(pattern.format, "wxyz"[-values.shape[1] :]), values)


def _named(names: Iterable[str], values: NDArray[Any]) -> Columns:
    return dict(zip(names, values.T, strict=False))
