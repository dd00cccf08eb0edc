"""The supervisor's parameters, and the evidence that it keeps on each device."""

from enum import IntEnum
from typing import Annotated

from adcs.compiled import Record, Table
from adcs.compiled.records import Floats
from adcs.config import MAX_SENSORS, MAX_TORQUERS, MAX_WHEELS
from adcs.maths.vector import Vec3
from fdir.mirrors import Mirrors, Rectangle

MAX_BACKTRACK_STEPS = 200


class Recovery(IntEnum):
    NONE = 0
    IGNORE = 1
    REPLACE = 2
    BACKTRACK = 3
    BACKTRACK_IGNORE = 4
    BEST_TWO = 5
    UNFOLD = 6


class Settings(Record):
    recovery: Recovery
    passive: bool  # report, and change nothing
    inquires: bool  # false for no detector and for the oracle, whose word is final
    isolate_after: int  # flagged readings, less the good ones between them; 0 for never
    readmit_after: int  # good readings in a row
    backtrack_steps: int
    self_test_s: float  # between tests of an actuator; 0 for only a suspected one
    mirrors: Mirrors
    apertures: Annotated[Table[Rectangle], MAX_SENSORS]


class Assessment(Record):
    """The evidence on one reading. A detector's job is to set `faulty`."""

    faulty: bool
    label: bool  # the simulator's word, for the oracle
    reflection_expected: bool  # by the estimate and the geometry
    toward_panel: float  # cosine between the reading and the inward normal of its panel
    panel: int  # in which it fits best as an image
    unfolded_ratio: float  # its test ratio there; `NO_MIRROR` if it cannot be a reflection


NO_MIRROR = 1e9
NOBODY, DYNAMICS = -1, -2  # suspects that are not sensors


class Standing(Record):
    """One sensor's conduct."""

    strikes: int
    passes: float
    quiet_until_s: float
    newly_isolated: bool
    guilty: bool
    cleared_s: float
    relapses: int
    reflecting: bool
    unfolding: bool
    just_struck: bool
    fault_size: float  # its greatest residual since it was isolated
    vouched_s: float  # for how long another sensor has agreed with it
    outvoted_s: float
    upright_s: float  # for how long it has been seen the right way round, net
    read: bool  # in the last step
    last_measured: Vec3
    flags: int  # since it was isolated
    mean_residual: Vec3  # normalised, for the sequential test,
    mean_variance: float  # and what its variance should be
    drift: float  # its χ²
    offset: Vec3  # its smoothed residual while isolated,
    steady_offset: Vec3  # and the value that it has kept near
    steady_s: float


class WheelStanding(Record):
    """One wheel's conduct, and its tachometer's."""

    effort_n_m: float
    suspect_s: float
    reported: int  # the last finding
    failed_at_s: float
    retries: int
    last_reading: float
    repeats: int
    unmoved: float  # the momentum that it should have gained over those repeats
    missed: int
    lying: float  # the logarithm of the odds that the tachometer is wrong, and not the wheel
    drifting_s: float
    suspected: bool  # so it is to be tested
    rested: bool  # for want of a tachometer
    blamed: bool
    agreed_s: float
    wait_s: float


class TorquerStanding(Record):
    suspected: bool  # so it is to be tested
    accused_until_s: float  # a second bad gain before then convicts it
    condemned: bool


class SelfTest(Record):
    still_s: float
    running: bool
    device: int
    since_s: float
    length_s: float
    momentum: Vec3  # of a torquer's test, in the last step
    found: float  # a torquer's gain is this over the next; or the readings past zero,
    expected: float  # and the speed at which the wheel was let go
    tested_s: Annotated[Floats, MAX_TORQUERS + MAX_WHEELS]


class Hypothesis(Record):
    sensor: int  # the suspect
    loosened: bool  # it has forgotten the attitude, and so is not flown until it wins
    handicap: float  # for each step
    cost: float
    charge: float  # of the reading in hand
    own_misfit: float  # the suspect's mean test ratio,
    misfit: float  # and the others'


class Inquiry(Record):
    open: bool
    of_drift: bool  # and not of a sudden fault
    since_s: float
    step: int  # of the history, that is to be heard next
    hypotheses: Annotated[Table[Hypothesis], 3]


class SpinDown(Record):
    """The momentum that detumbling has taken, against what it should have."""

    running: bool
    from_rate: bool  # and not from the magnetometer's rough measure
    since_s: float
    settling_s: float
    start: float
    momentum: float
    expected: float


class Case(Record):
    """All the evidence, on every suspect."""

    passive: bool
    judging: bool  # readings may be withheld
    observable: bool  # the sensors that agree with the filter fix the attitude
    field_unproven: bool  # a reversed magnetometer, not yet ruled out, would reverse every torquer
    doubt: float  # of the filter, which is reset when this reaches one
    dispute_quiet_until_s: float
    torque_quiet_until_s: float
    inquiry: Inquiry
    spin_down: SpinDown
    calm_s: float
    self_test: SelfTest
    sensors: Annotated[Table[Standing], MAX_SENSORS]
    wheels: Annotated[Table[WheelStanding], MAX_WHEELS]
    torquers: Annotated[Table[TorquerStanding], MAX_TORQUERS]
