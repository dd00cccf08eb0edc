"""Everything that the flight step remembers, as plain data."""

from enum import IntEnum
from typing import Annotated

from adcs.compiled import Record, Table
from adcs.config import MAX_SENSORS, MAX_WHEELS, Target
from adcs.estimation.ekf import Filter
from adcs.estimation.latency import Past
from adcs.estimation.observation import Observation
from adcs.estimation.prediction import Motion
from adcs.events import EventLog, Reason
from adcs.maths.quaternion import Quat
from adcs.maths.vector import Vec3
from adcs.models.earthshine import Earthshine
from adcs.models.window import Place


class Mode(IntEnum):
    ACQUISITION = 0
    NOMINAL = 1
    DETUMBLE = 2
    SAFE = 3


class SensorStatus(Record):
    """What is thought of one sensor, in this step and from its history."""

    usable: bool  # it gave a reading that passed the always-on checks
    telling: bool  # and the reading says something of the attitude, as a dark cell's does not
    flagged: bool
    reason: Reason
    explained: bool  # its disagreement has a known cause, so it says nothing against the filter
    isolated: bool
    convicted: bool  # of a fault that a wrong filter cannot mimic; a reset does not clear it
    disabled: bool  # by telecommand
    last_value: Quat
    repeats: int
    silent_s: float
    held_until_s: float


class WheelStatus(Record):
    speed_rad_s: float
    measured: bool
    command_n_m: float
    extra_drag_n_m: float  # the torque that it loses beyond its modelled friction
    failed: bool
    share: Vec3  # its torque for a unit torque on the body; zero once failed
    min_torque_n_m: float  # what it can give in this step, net of friction
    max_torque_n_m: float


class FilterHealth(Record):
    doubt: float  # the filter is reset when this reaches one
    agreement_s: float  # since the last alignment
    alignments: int
    resets: int
    recent_resets: float  # fades with time


class Reference(Record):
    target: Target
    attitude: Quat
    rate_rad_s: Vec3  # inertial axes


class Demand(Record):
    """What a control law is asked, in body axes."""

    error: Quat  # from the reference to the body, with a scalar part of zero or more
    rate_rad_s: Vec3
    reference_rate_rad_s: Vec3
    wheel_momentum_n_m_s: Vec3
    external_torque_n_m: Vec3  # modelled, estimated and from the torquers
    previous_torque_n_m: Vec3  # what the wheels were last told to put on the body


class ModeState(Record):
    mode: Mode
    entered_s: float
    condition_s: float  # how long the way out of this mode has been open
    retries: int
    blind_s: float
    coasting: bool


class Orders(Record):
    """Standing telecommands. Each holds until its flag is cleared."""

    hold_mode: bool
    mode: Mode
    hold_target: bool
    target: Target
    inertial_attitude: Quat


class FlightState(Record):
    steps: int
    time_s: float
    place: Place
    earlier_place: Place  # where a late reading was sampled
    sunlight: float
    earthshine: Earthshine
    ephemeris_expired: bool
    motion: Motion
    past: Past
    filter: Filter
    health: FilterHealth
    modes: ModeState
    orders: Orders
    reference: Reference
    demand: Demand
    three_axis: bool  # the healthy wheels span all three axes
    fallback: bool
    urgent_dump: bool
    dipole_a_m2: Vec3
    last_field_body_t: Vec3
    last_field_time_s: float
    field_rate_t_s: Vec3
    log: EventLog
    observations: Annotated[Table[Observation], MAX_SENSORS]
    sensors: Annotated[Table[SensorStatus], MAX_SENSORS]
    wheels: Annotated[Table[WheelStatus], MAX_WHEELS]
