"""The true spacecraft and its true state."""

from enum import IntEnum
from typing import Annotated

from adcs.compiled import Record, Table
from adcs.compiled.records import Floats
from adcs.config import MAX_SENSORS, MAX_TORQUERS, MAX_WHEELS, Sensor, Torquer, Wheel
from adcs.maths.matrix import Mat3
from adcs.maths.quaternion import Quat
from adcs.maths.vector import Vec3
from adcs.models.earthshine import Ray
from adcs.models.torques import Shape
from adcs.models.window import Place
from adcs.signals import Reading
from fdir.mirrors import Mirrors, Rectangle
from sim.limits import MAX_FAULTS
from sim.world.rotation import Rotor

CLOUD_WAVES = 8
PAST_MOMENTS = 1024
FLICKERS = 3  # the Gauss-Markov processes that add up to a gyro's bias instability
MAX_SPAN = 128  # substeps over which the outside torques are held


class FaultKind(IntEnum):
    STUCK = 0
    BIAS = 1
    DRIFT = 2
    NOISE = 3
    SPIKE = 4
    DROPOUT = 5
    SIGN_FLIP = 6
    NAN = 7
    DEAD = 8
    HIGH_FRICTION = 9
    SCALE = 10
    SWAPPED = 11


class Device(IntEnum):
    SENSOR = 0
    WHEEL = 1
    TACHOMETER = 2
    TORQUER = 3


class Fault(Record):
    kind: FaultKind
    device: Device
    target: int
    start_s: float
    end_s: float
    size: float  # in the reading's unit (a second, for a drift), N m or A m²; a scale's factor − 1
    ramp_s: float
    wiring: Mat3  # takes a healthy reading to a swapped one, or to the part that is scaled
    axis: int  # the one that it strikes, or −1 for all
    direction: Vec3
    aimed: bool  # the direction was given, and not drawn
    stream: int  # its row of the noise table


class Flicker(Record):
    """A first-order Gauss-Markov process."""

    sigma: float
    kept: float  # the part of itself that it keeps in a step
    stream: int


class TrueSensor(Record):
    sensor: Sensor  # here the mounting is as built, and `sigma` is the white noise alone
    response: Mat3  # the reading for a true vector in body axes, before any bias
    torquer_field: Mat3  # and for the dipole that the torquers were told to give
    bias: Vec3
    wander_sigma: float  # a magnetometer's further bias wanders within this,
    wander_kept: float  # keeping so much of itself in a step;
    walk: float  # a gyro's walks by so much
    flickers: Annotated[Table[Flicker], FLICKERS]
    thermal_swing: Vec3  # the bias when warmed through, less that when cold
    aperture: Rectangle
    edge_cosine: float  # of the field of view
    quantum: float
    every: float  # flight steps from one sample to the next, on average
    stream: int
    bias_stream: int
    oracle_stream: int


class TrueWheel(Record):
    wheel: Wheel
    principal_axis: Vec3
    gain_rad_s_per_n_m: float  # in a substep
    torque_factor: float
    lag_kept: float  # the part of the motor's shortfall in torque that is left after a substep,
    lag_mean: float  # and that is left on average during it
    # A unit of speed at angle θ gives the body momentum of cos θ times the first plus sin θ times
    # the second: static imbalance through its lever arm, and dynamic imbalance.
    imbalance_cos_kg_m2: Vec3
    imbalance_sin_kg_m2: Vec3
    stream: int


class TrueTorquer(Record):
    design: Torquer
    dipole: Vec3  # for a command of one


class Albedo(Record):
    """Brighter toward the poles, with clouds that are a sum of waves through the Earth."""

    mean: float
    variation: float  # 1, or 0 for a uniform Earth
    phases: Annotated[Floats, CLOUD_WAVES]
    waves: Annotated[Table[Vec3], CLOUD_WAVES]  # radians of phase for one Earth radius


class World(Record):
    rate_hz: float
    substeps: int
    rotor: Rotor  # without the wheels' spin inertia
    gradient_inertia: Mat3  # the whole inertia, or zeros to leave gravity gradient out
    shape: Shape
    lift: float  # the push along a surface's normal, over the drag
    solar_pressure_pa: float
    albedo: Albedo
    has_photodiodes: bool
    warming: float  # the part of the way to its steady temperature that it goes in a step
    moment_substeps: int  # between the moments kept for late sensors; 0 if there are none
    residual_dipole_a_m2: Vec3
    mirrors: Mirrors
    oracle: bool
    oracle_threshold: float  # a label is wrong when its normal deviate is above this
    sensor_count: int
    wheel_count: int
    torquer_count: int
    fault_count: int
    sensors: Annotated[Table[TrueSensor], MAX_SENSORS]
    wheels: Annotated[Table[TrueWheel], MAX_WHEELS]
    torquers: Annotated[Table[TrueTorquer], MAX_TORQUERS]
    faults: Annotated[Table[Fault], MAX_FAULTS]


class SensorTruth(Record):
    bias: Vec3  # the part that moves: the sum of the next two, and of the thermal part
    walked: Vec3
    flickers: Annotated[Table[Vec3], FLICKERS]
    last_value: Quat
    has_read: bool


class WheelTruth(Record):
    speed_rad_s: float  # relative to the body
    angle_rad: float
    lagging_n_m: float  # the torque of a motor that lags
    inertial_speed_rad_s: float  # this and the rest are worked out each step
    driven_n_m: float  # the torque that the motor tends to
    motor_n_m: float
    extra_friction_n_m: float
    stuck: bool
    hindered: bool  # by any fault
    last_reading_rad_s: float


class FaultTruth(Record):
    samples: int  # since it began


class Moment(Record):
    attitude: Quat
    rate_rad_s: Vec3
    dipole_a_m2: Vec3  # as commanded, until this moment


class Substep(Record):
    """The result of one substep, in principal axes."""

    turn_rad: Vec3
    rate_rad_s: Vec3  # at its end


class Truth(Record):
    steps: int
    attitude: Quat
    rate_rad_s: Vec3
    place: Place
    sunlight: float
    warmth: float  # from 0 after a long eclipse to 1 after long in the Sun
    imbalance_momentum_n_m_s: Vec3
    dipole_a_m2: Vec3  # their sum along the designed axes
    tachometer: Reading
    sampled: Moment  # what the sensor being read sees,
    sampled_place: Place  # and from where
    ray_count: int
    rays: Annotated[Table[Ray], 256]
    span: Annotated[Table[Substep], MAX_SPAN]
    past: Annotated[Table[Moment], PAST_MOMENTS]
    sensors: Annotated[Table[SensorTruth], MAX_SENSORS]
    wheels: Annotated[Table[WheelTruth], MAX_WHEELS]
    dipoles_a_m2: Annotated[Floats, MAX_TORQUERS]  # what each torquer is driven to give
    faults: Annotated[Table[FaultTruth], MAX_FAULTS]
