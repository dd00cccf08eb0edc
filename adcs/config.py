"""What flight code believes about its spacecraft. All of it is fixed during a step."""

from enum import IntEnum
from typing import Annotated

from adcs.compiled import Record, Table
from adcs.compiled.capacity import capacity
from adcs.compiled.records import Bytes
from adcs.maths.matrix import Mat3
from adcs.maths.quaternion import Quat
from adcs.maths.vector import Vec3
from adcs.models.rigid_body import Body
from adcs.models.torques import MAX_PANELS, Shape

MAX_SENSORS = capacity("sensors", 24)
MAX_GYROS = 3
MAX_WHEELS = capacity("wheels", 16)
MAX_TORQUERS = capacity("torquers", 8)
MAX_POINTINGS = capacity("pointings", 32)
MAX_SLOTS = capacity("slots", 64)
MAX_CONES = capacity("cones", 8)
NAME_BYTES = 40
MAX_CALIBRATION = 114  # the filter's states for the errors of the build
MAX_STATES = capacity("states", 30 + 6 * MAX_WHEELS + MAX_CALIBRATION)


class SensorKind(IntEnum):
    """The kinds of sensor, in the order in which their readings are fused."""

    GYRO = 0
    MAGNETOMETER = 1
    NADIR = 2
    SUN = 3
    STAR_TRACKER = 4
    PHOTODIODE = 5


class Target(IntEnum):
    """The pointings that every spacecraft has. Its own come after them."""

    SUN = 0
    NADIR = 1
    INERTIAL = 2


class Aim(IntEnum):
    FREE = 0
    SUN = 1
    NADIR = 2
    VELOCITY = 3
    ORBIT_NORMAL = 4
    FIELD = 5
    INERTIAL = 6
    GROUND = 7


class Dumping(IntEnum):
    NEVER = 0
    ECLIPSE = 1
    ALWAYS = 2


class Tolerances(Record):
    """How far a sensor may be from its design, 1σ on each of its axes."""

    bias: float
    bias_walk: float  # per √s
    bias_instability: float  # the floor of a gyro's Allan deviation
    thermal_bias: float  # the bias's whole swing from eclipse to sunlight
    scale: float  # relative
    alignment_rad: float
    torquer_field_t_a_m2: float


class SensorStates(Record):
    """The first of the filter's three states for each error, or 0 where it has none."""

    bias: int
    scale: int
    alignment: int  # a photodiode's third state is its gain, as its roll does not matter
    torquer_field: int  # three states for a dipole along each body axis


class Sensor(Record):
    """A sensor looks along its own +Z. Sizes are in its reading's unit: T, rad/s, rad or suns."""

    kind: SensorKind
    mounting: Quat  # rotates sensor axes into body axes
    axes: Mat3  # the same, as a matrix
    boresight_body: Vec3
    half_angle_rad: float  # of the field of view; a star tracker's from the Sun
    earth_keep_out_rad: float  # a star tracker's, from the limb
    max_rate_rad_s: float  # beyond which a star tracker is blind
    period_s: float  # the mean, and at least a step
    latency_s: float
    sigma: float  # each axis: noise, quantisation and the model's error
    roll_sigma: float  # a star tracker's further noise about its boresight
    max_reading: float
    stale_repeats: int  # so many identical readings cannot be chance; 0 if they can
    stale_axis_repeats: int  # the same, of one axis
    offset: Vec3  # the known calibration: correction · (reading − offset)
    correction: Mat3
    tolerances: Tolerances
    states: SensorStates


class Wheel(Record):
    axis: Vec3
    inertia_kg_m2: float
    max_torque_n_m: float
    max_speed_rad_s: float
    coulomb_friction_n_m: float
    viscous_friction_n_m_s: float
    speed_sigma_rad_s: float
    speed_quantum_rad_s: float  # the tachometer's readings are multiples of this
    lag_s: float  # the time constant with which the motor's torque follows its command
    torque_tolerance: float  # relative
    imbalance_kg_m2: float  # the momentum that it shakes into the body, for each rad/s
    idle_momentum_n_m_s: float  # what it holds against the other wheels, to stay clear of zero


class Torquer(Record):
    axis: Vec3
    max_dipole_a_m2: float
    share: Vec3  # its row of the pseudo-inverse of all the axes


class Hinge(Record):
    """The hinge of a panel whose face mirrors the Sun."""

    axis: Vec3
    normal: Vec3


class Tuning(Record):
    """How wrong the filter's model may be, 1σ."""

    disturbance_n_m: float  # the torque that is not modelled
    light_n_m: float  # the part of it that comes and goes with the Sun
    drag_misfit: float  # relative, once the drag's size has been learned
    inertia_sigma: float  # relative
    wheel_alignment_rad: float
    air_time_s: float  # the air's density changes by its own size in this time
    field_t: float  # the true field less the model, at middle latitudes
    lead_s: float  # of the spacecraft along its orbit, on fresh elements
    dipole_a_m2: float  # the residual dipole, on each axis
    torquer_gain: float  # relative
    torquer_alignment_rad: float
    hinge_rad: float  # the panels' tilt
    acceleration_rad_s2: float  # if not zero, there are no dynamics: the gyro drives the filter
    time_jitter_s: float
    gate_sigma: float


class Teacher(IntEnum):
    """How much a reading can teach. It corrects the states of its own level and those below."""

    ANY = 0
    BODY = 1  # a rate or a wheel's speed, whose model holds at any attitude
    SKY = 2  # any reading, once the attitude is known well enough to linearise about


class StateModel(Record):
    """One state's entry in the table of process noise."""

    sigma: float  # before anything is known
    density: float  # the variance that it gains in a second
    thermal_density: float  # and gains besides, just after sunrise and sunset
    teacher: Teacher
    anchors: tuple[float, float]  # 1 / σ² if it says where the body's axes are; how large it is


class Layout(Record):
    """The filter's states, beyond those of the sensors. As there, 0 means none."""

    count: int
    wheels: int  # for each: its speed, its further dry friction, and its motor's gain
    field: int
    albedo: int
    dipole: int
    torquer_gain: int
    tilts: int  # one for each panel
    inertia: int  # the moments, and then the products yz, zx and xy
    wheel_axes: int  # for each wheel, what its true axis adds to the designed one
    torquer_axes: int  # the dipole along each axis for one along the next, and the next but one
    orbit: int  # the lead along track in seconds, and its rate
    turns_freely: bool  # every device has an alignment, so nothing else fixes the body's axes
    scales_freely: bool  # no torque is known exactly, so nothing fixes the inertia's scale
    calibration: int  # the first of those that outlast a reset
    first_reported: int
    reported: int  # how many go into telemetry: those of the build, or none
    states: Annotated[Table[StateModel], MAX_STATES]


class Pointing(Record):
    """A body axis at a direction, and a second axis as near to another as it can be, or a spin."""

    name: Annotated[Bytes, NAME_BYTES]
    axis: Vec3
    at: Aim
    direction: Vec3  # an inertial one
    second_axis: Vec3
    second_at: Aim
    second_direction: Vec3
    roll_freedom_rad: (
        float  # how far the second axis may give way to keep a star tracker in the dark
    )
    spin_rad_s: float
    site_m: Vec3  # a place on the ground and its vertical, in Earth-fixed axes
    zenith: Vec3


class Slot(Record):
    """An entry of the schedule."""

    target: int
    start_s: float
    end_s: float
    least_sine: float  # of the elevation from the pointing's site; below −1 for any


class Cone(Record):
    axis: Vec3
    of: Aim
    half_angle_rad: float


class Mission(Record):
    sunlit: int
    eclipse: int
    inertial_attitude: Quat
    max_slew_rad_s: float
    safe_spin_rad_s: float  # about the Sun line, once no wheel is left
    bias_side: Vec3  # a lone wheel keeps its momentum on this side of the body
    dumping: Dumping
    dumping_gain_per_s: float
    slot_count: int
    cone_count: int
    pointings: Annotated[Table[Pointing], MAX_POINTINGS]
    schedule: Annotated[Table[Slot], MAX_SLOTS]
    cones: Annotated[Table[Cone], MAX_CONES]


class Gains(Record):
    """The gains of the torquers' laws, and of quaternion feedback, which backs up every law."""

    orbit_rad_s: float  # these four size the torquers' laws
    dipole_a_m2: float
    magnetic_torque_n_m: float  # of that dipole in the usual field
    detumble_per_s: float
    attitude_per_s: float
    rate_per_s: float
    braking_fraction: float  # of the wheels' torque; the rest is margin


class ModeLimits(Record):
    detumble_above_rad_s: float
    detumble_below_rad_s: float
    spin_rad_s: float  # the fastest that the mission commands, which is no tumble
    on_target_rad: float
    slew_s: float  # after a change of target, being off it for so long is still nominal
    coast_s: float
    acquisition_timeout_s: float
    retry_after_s: float
    max_retries: int


class Config(Record):
    period_s: float
    body: Body  # wheels locked
    spin_inertia: Mat3  # the part of that which is the wheels' about their axes
    shape: Shape
    gradient_inertia: Mat3  # the inertia, or zeros to leave gravity gradient out
    residual_dipole_a_m2: Vec3  # as far as it is known
    tuning: Tuning
    layout: Layout
    mission: Mission
    gains: Gains
    modes: ModeLimits
    sensor_count: int
    gyro_count: int
    wheel_count: int
    wheel_rank: int  # how many axes they span
    torquer_count: int
    law_drives_torquers: bool  # a plug-in, on a spacecraft with no wheels
    sensors: Annotated[Table[Sensor], MAX_SENSORS]
    wheels: Annotated[Table[Wheel], MAX_WHEELS]
    torquers: Annotated[Table[Torquer], MAX_TORQUERS]
    hinges: Annotated[Table[Hinge], MAX_PANELS]
