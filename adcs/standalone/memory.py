"""All of a library's memory, and the constants that describe it."""

from typing import Annotated, NamedTuple

from adcs.compiled import Record, Table, kernel
from adcs.events import Event
from adcs.flight.step import Parameters, State
from adcs.models.navigator import FieldModel, Navigator, Orbit
from adcs.models.sgp4 import Propagator
from adcs.signals import Readings
from adcs.standalone.essentials import Keys, Standing
from adcs.standalone.integrity import Bound, Image, Parity, Run, Span, Words

_NOTICES = 4


class Seal(Record):
    """The first two words of a checkpoint, and of a parameter block."""

    checksum: int  # the CRC-32 of all the words after it
    build: int


class Essentials(Record):
    """It follows the seal, and is laid out alike in every build of one format."""

    checksum: int  # of the rest of it
    format: int
    clock_offset_s: float
    origin_unix_s: float
    orbit: Orbit
    standing: Standing


class Checks(Record):
    """What the memory summed to when the last call returned."""

    parameters: Parity
    state: int


class Clock(Record):
    offset_s: float  # flight time less the caller's clock
    now_s: float  # the latest flight time heard of
    before_s: float  # that of the step before the latest
    dated: bool  # the date has been set since the computer started
    offered_s: float  # UTC less the clock, by a date that was refused at the start; or 0
    resumed: bool  # from a checkpoint, with no step since
    strays: int  # stamps in a row that were refused, and that agree with each other
    first_stray_s: float
    last_stray_s: float


class Desk(Record):
    clock: Clock
    readings: Readings  # of the latest step
    frames_to_drop: int
    notice_count: int
    notices: Annotated[Table[Event], _NOTICES]  # for the next step's telemetry


class Chart(NamedTuple):
    """Constants: where each part of the memory lies, and what it may hold."""

    build: int
    hardware: int  # its key
    epoch_unix_s: float  # from which the schedule counts
    essentials: Span
    block: Span  # the parameters, as they are uploaded
    keys: Span
    state: Span
    image: Image  # of a cold start
    watched: Table[Run]  # the state, but for its large arrays of floats
    state_bounds: Table[Bound]
    block_bounds: Table[Bound]  # from the start of a block


class Craft(NamedTuple):
    words: Words  # the same memory as the rest
    seal: Seal
    essentials: Essentials
    checks: Checks
    trial: Propagator
    block_seal: Seal
    keys: Keys
    parameters: Parameters
    desk: Desk
    navigator: Navigator
    state: State
    field: FieldModel
    chart: Chart


class Block(NamedTuple):
    """An upload."""

    words: Words
    seal: Seal


@kernel
def notify(desk: Desk, code: int, reason: int) -> None:
    """Keep an event for the next step to report."""
    if desk.notice_count < _NOTICES:
        event = desk.notices[desk.notice_count]
        event.code, event.reason = code, reason  # type: ignore[assignment]
        desk.notice_count += 1
