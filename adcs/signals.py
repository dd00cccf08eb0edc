"""What goes into a flight step and what comes out."""

from typing import Annotated

from adcs.compiled import Record, Table
from adcs.compiled.records import Floats
from adcs.config import MAX_SENSORS, MAX_TORQUERS, MAX_WHEELS
from adcs.maths.quaternion import Quat


class Reading(Record):
    """One sensor's reading, in its own axes.

    `value` is a field in T, a rate in rad/s or a unit vector, and then a zero; or a star tracker's
    own attitude. `label` is for the oracle detector, and stays false under any other.
    """

    value: Quat
    valid: bool
    label: bool


class Readings(Record):
    """`time_s` counts from the start of the run. A wheel speed that is missing is NaN."""

    time_s: float
    sensors: Annotated[Table[Reading], MAX_SENSORS]
    wheel_speeds_rad_s: Annotated[Floats, MAX_WHEELS]


class Commands(Record):
    """Held until the next step. A motor's torque acts on its wheel, about the wheel's axis."""

    wheel_torques_n_m: Annotated[Floats, MAX_WHEELS]
    dipoles_a_m2: Annotated[Floats, MAX_TORQUERS]
