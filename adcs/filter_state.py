"""What the filter remembers, and what it is given in each step, as plain data."""

from typing import Annotated

from adcs.compiled import Record, Table, kernel
from adcs.compiled.records import Floats, Singles, copy_start
from adcs.compiled.rows import LINE_DOUBLES
from adcs.config import MAX_SENSORS, MAX_STATES, MAX_WHEELS, SensorKind
from adcs.maths.matrix import Mat3
from adcs.maths.quaternion import Quat
from adcs.maths.vector import Vec3
from adcs.models.rigid_body import Body

PAST_STEPS = 32  # and so the longest latency
SPARE_ROWS = 6
_MAX_TERMS = 11 + 2 * MAX_WHEELS
_READING_TERMS = 10
_MAX_UPDATES = MAX_SENSORS + 2 * -(-MAX_WHEELS // 3)
_ROOM = (MAX_STATES + SPARE_ROWS) * (MAX_STATES + -MAX_STATES % LINE_DOUBLES)


class Term(Record):
    """One block of a Jacobian: how three outputs move with three states."""

    state: int
    slope: Mat3


class Influence(Record):
    """How the attitude and the rate after a step move with three states before it."""

    state: int
    on_attitude: Mat3
    on_rate: Mat3


class Transition(Record):
    """The matrix F of the latest prediction, in blocks. The rest of it is the identity."""

    body_count: int
    own_count: int
    body: Annotated[Table[Influence], _MAX_TERMS]
    own: Annotated[Table[Term], MAX_WHEELS + 3]  # of blocks that depend on themselves alone


class Update(Record):
    """One Kalman update, with all that is needed to apply it to other columns than those of P."""

    source: int  # a sensor; or `MAX_SENSORS` more than the first of three tachometers
    teacher: int  # below `SKY`, states were held, and so its errors are not white
    whiten: Mat3  # S^(−½)
    errors: Vec3  # S^(−½) r
    offset_slope: Mat3  # how r moves with an offset in the device's own axes
    term_count: int
    terms: Annotated[Table[Term], _READING_TERMS]  # H
    gains: Annotated[Singles, (3, MAX_STATES)]  # S^(−½) H P


class Trail(Record):
    """What the filter has done since the supervisor last looked."""

    count: int
    before_transition: int  # how many of the updates
    transition: Transition
    updates: Annotated[Table[Update], _MAX_UPDATES]


class WheelStep(Record):
    """What a wheel is expected to do in the step that is being predicted."""

    speed_rad_s: float  # at its start
    torque_n_m: float  # net
    steady_torque_n_m: float  # its mean
    jitter_n_m: float  # the rest of it, or zero in a manoeuvre
    way: float  # the mean sign of its speed
    near_rest: bool  # it may stick or turn about
    friction_n_m: float  # as designed: what is learned wanders with the filter's own error
    dry_n_m: float  # as learned
    damping_n_m_s: float  # how its friction grows with its speed


class Filter(Record):
    attitude: Quat
    rate_rad_s: Vec3
    body: Body  # as learned, without the wheels' spin
    modelled_torque_n_m: Vec3  # all but the disturbance
    drag_n_m: Vec3  # the air's part of it
    shaking: Mat3  # the covariance of the rate that the wheels' imbalance adds
    rate_change_rad_s: Vec3  # in the latest prediction,
    rate_noise: Mat3  # the covariance that it added,
    swing_rad: float  # and how far the angular acceleration may have turned
    coasted_rate_rad_s: Vec3  # what the latest prediction held, if the gyro drives the filter
    steady_rate_rad_s: Vec3  # the rate without its jitter
    held_rate_rad_s: Vec3  # and without its wander either
    held_attitude: Quat  # it follows the attitude, with backlash
    unsettled: float  # 1 after a rough alignment, from which linearising misleads; then it fades
    stray_torque_n_m: float  # the size of an unexplained torque, which may change again; it fades
    ungauged_s: float
    calibrating_s: float
    aligned: bool
    count: int  # of states
    width: int  # of a row
    term_count: int
    terms: Annotated[Table[Term], _MAX_TERMS]
    wheels: Annotated[Table[WheelStep], MAX_WHEELS]
    values: Annotated[Floats, MAX_STATES]  # of every state but the attitude and the rate
    rows: Annotated[Floats, _ROOM]  # the covariance P, and after it the spare rows
    trail: Trail


_TRAIL_BYTES = Trail.dtype.itemsize


@kernel
def copy_filter(target: Filter, source: Filter) -> None:
    """Copy the estimate and its covariance, and leave the trail."""
    copy_start(target, source, 8 * (_ROOM - source.count * source.width) + _TRAIL_BYTES)


class Drive(Record):
    """One wheel through one step."""

    motor_n_m: float  # the mean, less what an erratic wheel is known to lose
    timing_n_m_s: float  # 1σ of the impulse, for not knowing just when its command acted
    erratic: bool  # it does not follow the model, so only its tachometer tells its speed
    reading_rad_s: float
    surprise_rad_s: float  # its residual
    outlier: bool  # that reading is outside the gate, so it waits for the supervisor
    fused: bool


class Motion(Record):
    """All that drives one prediction, so that it can be run again."""

    dt_s: float
    position_m: Vec3  # these five in inertial axes
    velocity_m_s: Vec3
    airspeed_m_s: Vec3
    field_t: Vec3
    field_rate_t_s: Vec3  # along the orbit
    air_density_kg_m3: float
    oriented: bool  # false with no orbit, when they are not where they say
    groping: bool  # in eclipse, with no gyro
    light_change: float  # in this step; 1 from eclipse to full Sun
    warming: float  # the part of a sunrise's or a sunset's change of temperature still to come
    dipole_a_m2: Vec3
    wheels: Annotated[Table[Drive], MAX_WHEELS]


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
    rounding: float  # what the uncertainty of its angle adds to a photodiode's mean reading,
    sharpness: float  # and the part of the cosine's slope that it leaves
    lead_s: float  # the estimate of the lead along track, for which `reference` holds
    per_lead: Vec3  # how `reference` moves with it
    rate_gained_rad_s: Vec3  # between the sample and now
    variance: float  # each axis
    lasting_variance: float  # what fusing must add to it, as its errors outlast a sample
    build_variance: float  # what the build's errors may add to it, until they are learned
    axial_sigma: Vec3  # one more standard deviation, along this direction alone
    further_noise: Mat3  # a covariance, of what shakes a gyro or has happened since its sample
    dead_axis: Vec3  # along which the reading is left out, or zero
    residual: Vec3
    expected_covariance: Mat3  # H P Hᵀ
    residual_variance: float  # the mean over the axes
    test_ratio: float  # above one, the reading is outside the gate
    panel: int
    mirrored: bool  # take it for the Sun's image in that panel
    unreferenced: bool  # with no orbit, there is nothing to compare it with
    admissible: bool  # it is informative, and its sensor is not isolated
    fused: bool
    replaced: bool  # fuse the filter's own expectation in its place


class Interval(Record):
    dt_s: float
    rate_change_rad_s: Vec3
    rate_noise: Mat3
    dipole_a_m2: Vec3


class Past(Record):
    latest: int
    intervals: Annotated[Table[Interval], PAST_STEPS]
