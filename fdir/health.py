"""What the supervisor remembers of each device, beside the flags in the flight state."""

from typing import Annotated

from adcs.compiled import Record, Table, kernel
from adcs.config import MAX_SENSORS, MAX_TORQUERS, MAX_WHEELS, Config
from adcs.maths.vector import Vec3
from adcs.state import FlightState
from adcs.suspects import suspect_number
from fdir.constants import PROBATION_S

NOBODY = -1


class Conduct(Record):
    """The history of one sensor or tachometer."""

    strikes: int  # flagged readings, less the good ones between them
    agreed_s: float  # for how long it passed the gate, up to its first strike
    mean_ratio: float  # of its last few readings that passed it
    quiet_until_s: float
    newly_isolated: bool
    unfolding: bool
    lost_an_axis: bool  # a gyro has been tried on the other two
    tested: bool  # the likelihood-ratio test isolated it, and not a screen or a detector
    relapses: int
    blamed: bool  # a tachometer's, as `isolated` is a sensor's
    rested: bool  # its wheel, for want of it
    fault: Vec3  # its greatest residual while isolated
    signal: float  # the rate that a gyro or a tachometer should read now,
    fault_signal: float  # when it had that residual,
    streak_signal: float  # and on average in its streak
    drifted: Vec3  # the sum of its offsets that were too slight to report,
    drifted_s: float  # and when the last was
    last_residual: Vec3
    scatter: float  # the variance of its last readings, over that which is expected
    streak: int  # of readings that agree with each other
    streak_since_s: float
    streak_speed_rad_s: float  # a wheel's when it began,
    streak_moved: bool  # and whether it has plainly changed since
    streak_mean: Vec3  # of their residuals


class Actuator(Record):
    """The history of one wheel or torquer."""

    suspected: bool  # so it is to be exercised
    tested_s: float
    failed_s: float
    retries: int
    trial_until_s: float  # a wheel is watched until then, to see how much it loses
    overloaded_s: float
    loosened: bool  # a torquer's gain, so that the filter can tell what it is
    unreported: bool  # a torquer has been reversed, before the field's sign was proven
    reported: int  # the last finding


class SelfTest(Record):
    still_s: float
    running: bool
    probing: bool  # a device that has failed
    device: int
    since_s: float
    length_s: float
    start_rad_s: float  # a wheel's speed when it was let go, or first driven
    impulse_n_m_s: float
    past_zero: int  # readings


class Health(Record):
    passive: bool
    judging: bool
    observable: bool  # the sensors that agree with the filter fix the attitude
    driven_s: float  # for how long the wheels have steered
    nod_until_s: float
    dissent: float  # the filter is reset when this reaches one
    dispute_quiet_until_s: float
    torque_quiet_until_s: float
    orbit_quiet_until_s: float
    self_test: SelfTest
    sensors: Annotated[Table[Conduct], MAX_SENSORS]
    tachometers: Annotated[Table[Conduct], MAX_WHEELS]
    wheels: Annotated[Table[Actuator], MAX_WHEELS]
    torquers: Annotated[Table[Actuator], MAX_TORQUERS]


@kernel
def put_on_probation(config: Config, state: FlightState, kind: int, index: int) -> None:
    diagnosis = state.diagnoses[suspect_number(config, kind, index)]
    diagnosis.probation_until_s = state.time_s + PROBATION_S


@kernel
def is_on_probation(config: Config, state: FlightState, kind: int, index: int) -> bool:
    until_s = state.diagnoses[suspect_number(config, kind, index)].probation_until_s
    return until_s > max(state.time_s, 0.0)
