"""What flight code believes about its spacecraft. All of it is fixed during a step."""

from enum import IntEnum
from typing import Annotated

from adcs.compiled import Record, Table
from adcs.maths.matrix import Mat3
from adcs.maths.quaternion import Quat
from adcs.maths.vector import Vec3
from adcs.models.rigid_body import Body
from adcs.models.torques import Shape

MAX_SENSORS = 24
MAX_GYROS = 3
MAX_WHEELS = 16
MAX_TORQUERS = 8


class SensorKind(IntEnum):
    """In the order in which readings are fused."""

    GYRO = 0
    MAGNETOMETER = 1
    NADIR = 2
    SUN = 3
    STAR_TRACKER = 4


class Target(IntEnum):
    SUN = 0
    NADIR = 1
    INERTIAL = 2


class Dumping(IntEnum):
    NEVER = 0
    ECLIPSE = 1
    ALWAYS = 2


class Sensor(Record):
    """A sensor looks along its own +Z. Sizes are in its reading's unit: T, rad/s or rad."""

    kind: SensorKind
    mounting: Quat  # rotates sensor axes into body axes
    boresight_body: Vec3
    half_angle_rad: float  # of the field of view
    period_s: float
    sigma: float  # each axis: noise, quantisation and doubt about the model
    max_reading: float
    stale_repeats: int  # so many identical readings cannot be chance; 0 if they can
    gyro_index: int
    bias_sigma: float
    bias_walk: float  # per √s


class Wheel(Record):
    axis: Vec3
    inertia_kg_m2: float
    max_torque_n_m: float
    max_speed_rad_s: float
    coulomb_friction_n_m: float
    viscous_friction_n_m_s: float
    speed_sigma_rad_s: float


class Torquer(Record):
    axis: Vec3
    max_dipole_a_m2: float
    share: Vec3  # its row of the pseudo-inverse of all the axes


class Tuning(Record):
    """The filter's doubts about its model."""

    disturbance_n_m: float  # the size of the torque that is not modelled
    inertia_doubt: float  # relative
    gate_sigma: float


class Mission(Record):
    sunlit: Target
    eclipse: Target
    sun_axis_body: Vec3
    inertial_attitude: Quat
    max_slew_rad_s: float
    dumping: Dumping
    dumping_gain_per_s: float


class Gains(Record):
    """Of quaternion feedback, which also stands in when another law fails."""

    attitude_per_s: float
    rate_per_s: float
    braking_fraction: float  # of the wheels' torque; the rest is margin


class ModeLimits(Record):
    detumble_above_rad_s: float
    detumble_below_rad_s: float
    coast_s: float
    acquisition_timeout_s: float
    retry_after_s: float
    max_retries: int


class Config(Record):
    period_s: float
    body: Body  # wheels locked
    shape: Shape
    gradient_inertia: Mat3  # the inertia, or zeros to leave gravity gradient out
    tuning: Tuning
    mission: Mission
    gains: Gains
    modes: ModeLimits
    sensor_count: int
    gyro_count: int
    wheel_count: int
    torquer_count: int
    sensors: Annotated[Table[Sensor], MAX_SENSORS]
    wheels: Annotated[Table[Wheel], MAX_WHEELS]
    torquers: Annotated[Table[Torquer], MAX_TORQUERS]
