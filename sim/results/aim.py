"""How well the spacecraft truly pointed: against the true directions, not flight code's."""

import math

import numpy as np
from numpy.typing import NDArray

from adcs.compiled import Record, Table, kernel
from adcs.config import Aim, Config, Target
from adcs.flight.pointing import direction_of, first_direction
from adcs.flight.telemetry import FlightRow, Telemetry
from adcs.maths.quaternion import difference, rotate, rotation_angle, vector_part
from adcs.maths.trigonometry import arctangent
from adcs.maths.vector import ZERO, angle_between, dot, unit
from adcs.models.constants import EARTH_FLATTENING
from adcs.state import Mode
from sim.results.columns import Columns
from sim.world.plant import Plant, TruthRow


class _Row(Record):
    pointing_error_deg: float
    boresight_error_deg: float
    roll_error_deg: float
    roll_free: bool
    latitude_deg: float
    longitude_deg: float
    keep_out_margin_deg: float


def aim_columns(config: Config, plant: Plant, telemetry: Telemetry) -> Columns:
    rows = Table(_Row, len(plant.rows))
    to_sun = np.empty((3, len(rows)), np.float32)
    _measure(config, plant.rows, telemetry.flight, rows, to_sun)
    names = _Row.dtype.names or ()
    columns = {
        name: rows.array[name] for name in names[: None if config.mission.cone_count else -1]
    }
    return columns | {f"to_sun_{axis}": to_sun[i] for i, axis in enumerate("xyz")}


@kernel
def _measure(
    config: Config,
    true: Table[TruthRow],
    flight: Table[FlightRow],
    out: Table[_Row],
    to_sun: NDArray[np.float32],
) -> None:
    mission = config.mission
    for i in range(len(true)):
        now, told, row = true[i], flight[i], out[i]
        pointing, error = mission.pointings[told.target], difference(told.reference, now.attitude)
        wanted = first_direction(pointing, now.place, now.earth_axes)
        if told.target == Target.INERTIAL:  # which a telecommand may have replaced
            wanted = rotate(told.reference, pointing.axis)
        boresight = rotate(now.attitude, pointing.axis)
        row.boresight_error_deg = math.degrees(angle_between(boresight, wanted))
        row.roll_free = pointing.second_at == Aim.FREE or told.mode == Mode.SAFE
        if row.roll_free:
            row.pointing_error_deg = row.boresight_error_deg
        else:
            twist = dot(vector_part(error), pointing.axis)
            row.roll_error_deg = math.degrees(2.0 * arctangent(abs(twist), error[0]))
            row.pointing_error_deg = math.degrees(rotation_angle(error))

        # The latitude is that of the ground on the line to the Earth's centre.
        x, y, z = now.earth_axes.T @ now.place.position_m
        level = (1.0 - EARTH_FLATTENING) ** 2 * math.sqrt(x * x + y * y)
        row.latitude_deg = math.degrees(arctangent(z, level))
        row.longitude_deg = math.degrees(arctangent(y, x))
        to_sun[0, i], to_sun[1, i], to_sun[2, i] = unit(now.place.to_sun_m)
        margin = math.pi
        for k in range(mission.cone_count):
            cone = mission.cones[k]
            source = direction_of(cone.of, ZERO, now.place, now.earth_axes)
            apart = angle_between(rotate(now.attitude, cone.axis), source)
            margin = min(apart - cone.half_angle_rad, margin)
        row.keep_out_margin_deg = math.degrees(margin)
