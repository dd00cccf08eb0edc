"""What the filter remembers, and what it is given in each step, as plain data."""

from typing import Annotated

from adcs.compiled import Record, Table, kernel
from adcs.compiled.records import Floats, copy_start
from adcs.compiled.rows import LANES
from adcs.config import MAX_STATES, SensorKind
from adcs.maths.matrix import Mat3
from adcs.maths.quaternion import Quat
from adcs.maths.vector import Vec3

PAST_STEPS = 32  # and so the longest latency
_MAX_TERMS = 8
_ROOM = (MAX_STATES + 3) * (MAX_STATES + -MAX_STATES % LANES)


class Term(Record):
    """One block of a Jacobian H: how three outputs move with three states."""

    state: int
    slope: Mat3


class Filter(Record):
    attitude: Quat
    rate_rad_s: Vec3
    modelled_torque_n_m: Vec3  # all but the disturbance
    rate_change_rad_s: Vec3  # in the latest prediction
    coasted_rate_rad_s: Vec3  # what the latest prediction held, if the gyro drives the filter
    steady_rate_rad_s: Vec3  # the rate without its jitter
    unsettled: float  # 1 after a rough alignment, from which linearising misleads; then it fades
    torque_walk_n_m: float  # how fast an unexplained torque may change; it fades
    uncalibrated: float  # the part of the tolerances' variance that is left, very roughly
    aligned: bool
    count: int  # of states
    width: int  # of a row
    term_count: int
    terms: Annotated[Table[Term], _MAX_TERMS]
    values: Annotated[Floats, MAX_STATES]  # of every state but the attitude and the rate
    rows: Annotated[Floats, _ROOM]  # the covariance P, and after it the three rows of H P


@kernel
def copy_filter(target: Filter, source: Filter) -> None:
    copy_start(target, source, 8 * (_ROOM - (source.count + 3) * source.width))


class Motion(Record):
    """All that drives one prediction, so that it can be run again."""

    dt_s: float
    position_m: Vec3  # these three in inertial axes
    airspeed_m_s: Vec3
    field_t: Vec3
    air_density_kg_m3: float
    dipole_a_m2: Vec3
    test_dipole_a_m2: Vec3  # the part of it that tests a torquer, and so may not be there
    wheel_momentum_n_m_s: Vec3  # at the start
    wheel_impulse_n_m_s: Vec3  # as measured, so a failed wheel does not mislead the filter
    surprise_n_m_s: Vec3  # the part of that impulse which nobody commanded
    impulse_covariance: Mat3  # the covariance of the part that the tachometers may have got wrong


class Observation(Record):
    """A reading in body axes, less its known calibration but not the one that is being learned.

    A magnetic field is divided by the modelled field's strength. A photodiode's one number comes
    first in `measured` and in `residual`.
    """

    former_names = (("gyro_index", "sensor_index"), ("doubt", "axial_sigma"))

    kind: SensorKind
    sensor_index: int  # the sensor's place in the table, where gyros come first
    measured: Vec3
    measured_attitude: Quat  # a star tracker's
    reference: Vec3  # the unit vector, in inertial axes, that `measured` is a view of
    factor: float  # one over the field's strength, or the direct sunlight on a photodiode
    stray: Vec3  # the torquers' dipole at a magnetometer; the Earth's light on a photodiode
    rate_gained_rad_s: Vec3  # between the sample and now
    variance: float  # each axis
    build_variance: float  # what the build's errors may add to it, until they are learned
    axial_sigma: Vec3  # one more standard deviation, along this direction alone
    residual: Vec3
    residual_variance: float  # the mean over the axes
    test_ratio: float  # above one, the reading is outside the gate
    panel: int
    mirrored: bool  # take it for the Sun's image in that panel
    admissible: bool  # nothing has been proved against it, so an inquiry may use it
    fused: bool
    replaced: bool  # fuse the filter's own expectation in its place


class Interval(Record):
    dt_s: float
    rate_change_rad_s: Vec3
    dipole_a_m2: Vec3


class Past(Record):
    latest: int
    intervals: Annotated[Table[Interval], PAST_STEPS]
