"""The supervisor's parameters, and what a detector is given."""

from enum import IntEnum
from typing import Annotated

from adcs.compiled import Record, Table, kernel
from adcs.config import MAX_SENSORS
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
    guards_sensors: bool  # there is a detector
    tests_sensors: bool  # false for no detector and for the oracle, whose word is final
    false_alarms_per_s: float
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


@kernel
def is_judging(settings: Settings) -> bool:
    """Whether readings may be withheld."""
    return settings.recovery != Recovery.NONE and not settings.passive
