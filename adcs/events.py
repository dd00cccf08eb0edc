"""Events: every decision of the flight step, with its time and its reason."""

from enum import IntEnum, auto
from typing import Annotated

from adcs.compiled import Record, Table, kernel

MAX_EVENTS = 64  # in one step


class Code(IntEnum):
    """What happened. The numbers go over the link, so add new ones at the end."""

    MODE_CHANGED = auto()
    TARGET_CHANGED = auto()
    FILTER_ALIGNED = auto()
    FILTER_RESET = auto()
    SENSOR_FLAGGED = auto()
    SENSOR_ISOLATED = auto()
    SENSOR_READMITTED = auto()
    SENSOR_BACKTRACKED = auto()
    SENSOR_UNFOLDED = auto()
    SENSOR_RECALIBRATED = auto()
    WHEEL_FAILED = auto()
    WHEEL_RETRIED = auto()
    CONTROL_FALLBACK = auto()
    CONTROL_RESTORED = auto()
    COASTING = auto()
    READINGS_RETURNED = auto()
    EPHEMERIS_EXPIRED = auto()
    RETRIES_EXHAUSTED = auto()
    WHEELS_SATURATED = auto()
    RATE_TOO_HIGH = auto()
    DETOUR = auto()
    TARGET_BARRED = auto()
    SENSORS_DISAGREE = auto()
    UNEXPLAINED_TORQUE = auto()
    WHEEL_DEGRADED = auto()
    TACHOMETER_FAILED = auto()
    TACHOMETER_READMITTED = auto()
    TORQUER_FAILED = auto()
    TORQUER_REVERSED = auto()
    DETUMBLE_FAILING = auto()
    TORQUER_READMITTED = auto()
    ORBIT_CORRECTED = auto()
    ORBIT_STALE = auto()
    SPIN_UP_STOPPED = auto()
    STAMP_REJECTED = auto()  # only an exported library has these six
    CLOCK_RESTARTED = auto()
    PARAMETERS_RESTORED = auto()
    STATE_REBUILT = auto()
    STATE_LOST = auto()
    FRAME_REJECTED = auto()


class Reason(IntEnum):
    """Why it happened."""

    NONE = 0
    NOT_FINITE = auto()
    OUT_OF_RANGE = auto()
    STALE = auto()
    SILENT = auto()
    DETECTOR = auto()
    REFLECTION = auto()
    CONSISTENT = auto()
    DIVERGED = auto()
    OUTVOTED = auto()
    CONTRADICTED = auto()
    LOCKED_OUT = auto()
    ATTITUDE_UNKNOWN = auto()
    TUMBLING = auto()
    RATE_LOW = auto()
    ON_TARGET = auto()
    FILTER_LOST = auto()
    REPEATED_RESETS = auto()
    TIMEOUT = auto()
    NO_READINGS = auto()
    NO_AUTHORITY = auto()
    RETRY = auto()
    COMMANDED = auto()
    SUNRISE = auto()
    SUNSET = auto()
    TORQUE_MISMATCH = auto()
    LAW_FAILED = auto()
    SAFE_MODE = auto()
    NOT_REFILLED = auto()
    CLEARED = auto()
    SCHEDULED = auto()
    OFF_TARGET = auto()
    WHEELS_FULL = auto()
    UNDERSAMPLED = auto()
    KEEP_OUT = auto()
    INQUIRY = auto()
    UNDECIDED = auto()
    STEADY_OFFSET = auto()
    MOMENTUM_BALANCE = auto()
    SELF_TEST = auto()
    CROSS_CHECK = auto()
    REVERSED = auto()
    LIKELIHOOD = auto()
    REWIRED = auto()
    FRICTION = auto()
    NO_ORBIT = auto()
    AGED = auto()
    WILD_STAMP = auto()
    CARRIED_ON = auto()
    CORRECTED = auto()
    AS_BUILT = auto()
    UPSET = auto()
    NEW_BUILD = auto()
    GARBLED = auto()


class Event(Record):
    """`subject` is the sensor, wheel, mode or target that `code` speaks of."""

    time_s: float
    code: Code
    subject: int
    reason: Reason


class EventLog(Record):
    """The events of the latest step."""

    time_s: float
    count: int
    events: Annotated[Table[Event], MAX_EVENTS]


@kernel
def report(log: EventLog, code: int, subject: int, reason: int) -> None:
    if log.count < MAX_EVENTS:
        event = log.events[log.count]
        event.time_s, event.subject = log.time_s, subject
        event.code, event.reason = code, reason  # type: ignore[assignment]
        log.count += 1
