"""Everything that the flight step remembers, as plain data."""

from enum import IntEnum
from typing import Annotated

from adcs.compiled import Record, Table
from adcs.config import MAX_SENSORS, MAX_TORQUERS, MAX_WHEELS
from adcs.events import EventLog, Reason
from adcs.filter_state import Filter, Motion, Observation, Past
from adcs.maths.matrix import Mat3
from adcs.maths.quaternion import Quat
from adcs.maths.vector import Vec3
from adcs.models.earthshine import Earthshine
from adcs.models.window import Place
from adcs.suspects import MAX_SUSPECTS


class Mode(IntEnum):
    ACQUISITION = 0
    NOMINAL = 1
    DETUMBLE = 2
    SAFE = 3


class SensorStatus(Record):
    """What is thought of one sensor, in this step and from its history."""

    usable: bool  # it gave a reading that passed the always-on checks
    informative: bool  # and the reading says something of the attitude, as a dark cell's does not
    flagged: bool
    reason: Reason
    explained: bool  # its disagreement has a known cause, so it says nothing against the filter
    may_be_image: bool  # its reading comes from where a panel could mirror the Sun
    suspected: bool  # the estimate is flown as if it were faulty
    isolated: bool
    distrusted: bool  # nothing should steer by it
    disabled: bool  # by telecommand
    excess_noise: float  # the variance that has been learned, in units of that which is stated
    wiring: int  # which of `adcs.maths.wirings` takes its outputs to its axes
    dead_axis: Vec3  # in body axes, if it is isolated for one axis alone
    stuck_axis: Vec3  # the sum of those that have stopped changing
    last_value: Quat
    repeats: Vec3  # of each axis
    silent_s: float


class WheelStatus(Record):
    speed_rad_s: float
    started: bool  # the filter has been given its speed
    measured: bool
    impossible: bool  # its tachometer has just read a speed that no wheel could have
    blind: bool  # its tachometer is not believed, so its speed comes from the momentum balance
    surprise_n_m_s: float  # the momentum that it gained unasked, by its tachometer
    doubted_n_m_s: float  # the same, where that is outside the gate
    residual_variance: float  # of its tachometer's reading
    unchanged: bool  # that reading is the same as the last,
    log_chance: float  # and the chance that noise would have left it so for so long
    command_n_m: float
    motor_n_m: float  # which lags the command
    gain_error: float  # of its motor
    extra_drag_n_m: float  # the torque that it loses beyond its modelled friction
    erratic: bool  # it does not follow its commands, so its tachometer is taken at its word
    failed: bool
    reversed: bool  # it is mounted backwards, so its command and its reading are negated
    on_test: bool  # then it is given `test_torque_n_m`, and no share of the work
    test_torque_n_m: float
    share: Vec3  # its torque for a unit torque on the body; zero once failed
    min_torque_n_m: float  # what it can give in this step, net of friction
    max_torque_n_m: float


class TorquerStatus(Record):
    command_a_m2: float  # the dipole that it is meant to give
    test_a_m2: float  # the part of that which tests it
    failed: bool
    reversed: bool  # so it is sent the opposite


class Diagnosis(Record):
    """The case against one suspect."""

    log_odds: float  # that it is faulty
    size: float  # of its fault, if it is
    probation_until_s: float  # it has lately been found faulty, and is in use all the same
    readmit: bool  # a telecommand asks for that, which the supervisor does in the next step


class Guard(Record):
    """What keeps the actuators from spinning the spacecraft up, whatever the filter believes."""

    armed: bool  # the rate has been known since the wheels took over
    momentum_n_m_s: Vec3  # of body and wheels, carried on from when the estimate was last trusted
    rate_rad_s: Vec3  # which that leaves to the body
    braking_until_s: float
    gentleness_s: float  # the least time in which untried wheels may reach the slew's rate
    tumble_rad_s: float  # the fastest rate when detumbling began
    detumbling_s: float
    resting_until_s: float  # of the torquers
    rests: int


class SunSearch(Record):
    """The Sun and the body's rate, straight from the sensors."""

    active: bool
    sun_body: Vec3  # zero until it is seen
    field_body: Vec3
    seen_s: float
    rate_rad_s: Vec3
    wheel_momentum_n_m_s: Vec3


class FieldTrack(Record):
    """The magnetometer's own view of the field, in body axes."""

    sensor: int
    sampled_s: float
    gap_s: float  # between the last two samples
    field_t: Vec3
    slope_t_s: Vec3
    rate_rad_s: Vec3  # of the body, if it is fast enough to show
    excess_rad2_s2: float  # the mean square of the field's rate of turn, beyond its noise
    modelled_t: Vec3  # in inertial axes,
    heading: Vec3  # and the way that its direction moves
    most_n_m_s: float  # the momentum when detumbling began to steer it, which it may not pass


class MagneticPlan(Record):
    """The matrices of the torquers' LQR, in 3 × 3 blocks."""

    made_s: float
    dt_s: float
    dipole_cost: float
    disturbance_n_m: Vec3
    place: Place
    transition: Annotated[Table[Mat3], (3, 3)]  # A
    cost: Annotated[Table[Mat3], (3, 3)]  # P, of the Riccati equation
    pa: Annotated[Table[Mat3], (3, 3)]  # P A
    bpa: Annotated[Table[Mat3], 3]  # Bᵀ P A


class FilterHealth(Record):
    disputed_rad: float  # how far off the attitude is, if a rival explanation is the right one
    in_doubt: bool  # a fault is suspected, and not yet named
    at_odds_until_s: float  # two sensors that are in use have lately contradicted each other
    propped_until_s: float  # its own expectations have lately stood in for a reflected Sun
    field_proven: bool  # another sensor has shown that the magnetometer is not reversed
    agreement_s: float  # since the last alignment
    alignments: int
    aligned_s: float  # when the last was
    corrections: int  # of any state by other means than a reading. No rewind may cross one
    resets: int
    recent_resets: float  # fades with time


class RollPlan(Record):
    """How the second axis gives way, for the star trackers' sake."""

    made_s: float
    start_rad: float
    rate_rad_s: float
    ahead: Place  # room for looking ahead


class Reference(Record):
    """The attitude that guidance asks for. Its rates are in inertial axes."""

    target: int  # among the mission's pointings
    since_s: float
    sunlit: bool
    error_rad: float  # of the estimate from it
    steps: int  # that it has moved smoothly
    roll: RollPlan
    attitude: Quat
    rate_rad_s: Vec3
    mean_rate_rad_s: Vec3  # over the last step, and without any spin
    acceleration_rad_s2: Vec3


class Detour(Record):
    active: bool
    barred_until_step: int
    waypoint: Quat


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
    trying_s: float  # in sunlight, to acquire the target
    saturated_s: float
    undersampled: bool
    retries: int
    blind_s: float
    coasting: bool


class Orders(Record):
    """Standing telecommands. Each holds until its flag is cleared."""

    hold_mode: bool
    mode: Mode
    hold_target: bool
    target: int
    inertial_attitude: Quat


class FlightState(Record):
    steps: int
    time_s: float
    epoch_s: float  # the time of the scenario's epoch, from which the schedule counts
    place: Place
    earlier_place: Place  # where a late reading was sampled
    earth_axes: Mat3  # into GCRS
    sunlight: float
    warmth: float  # the sunlight, as the spacecraft's temperature follows it
    elements_s: float  # the epoch of the orbit's elements
    elements_stale: bool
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
    detour: Detour
    nod_rad: Vec3  # off the target, in body axes, to show how a sensor is wired
    wheel_rank: int  # how many axes the healthy wheels span
    lame_axis: Vec3  # if two, the one that they do not
    lone_wheel: int  # if one, which
    wheel_load: float  # the fastest one's speed over its limit
    fallback: bool
    urgent_dump: bool
    dipole_a_m2: Vec3
    field: FieldTrack
    guard: Guard
    search: SunSearch
    plan: MagneticPlan
    log: EventLog
    observations: Annotated[Table[Observation], MAX_SENSORS]
    sensors: Annotated[Table[SensorStatus], MAX_SENSORS]
    wheels: Annotated[Table[WheelStatus], MAX_WHEELS]
    torquers: Annotated[Table[TorquerStatus], MAX_TORQUERS]
    diagnoses: Annotated[Table[Diagnosis], MAX_SUSPECTS]  # in the order of `adcs.suspects`
