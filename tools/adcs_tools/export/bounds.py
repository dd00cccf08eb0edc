"""The range of each count and index in a library's memory, and which of its words are summed."""

import typing
from collections.abc import Iterable, Iterator
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from adcs.compiled import Record, Table
from adcs.compiled.layout import Layout, array_of
from adcs.compiled.records import kinds_of
from adcs.compiled.sources import is_ours
from adcs.config import MAX_STATES, Config
from adcs.filter_state import PAST_STEPS, Filter
from adcs.flight.narration import pointing_names
from adcs.maths.wirings import WIRINGS
from adcs.models.igrf import MAX_DEGREE
from adcs.models.torques import MAX_PANELS
from adcs.models.window import KNOTS
from adcs.standalone.integrity import Bound, Run
from adcs.suspects import Suspect, suspect_count
from fdir.settings import MAX_BACKTRACK_STEPS
from fdir.signatures import MAX_SIZE
from fdir.supervisor import SupervisorMemory

_WORD = 8
_LARGE_BYTES = 1024

# A count may reach the length of its record's table.
_COUNTS = {
    "Mission.slot_count": "schedule",
    "Mission.cone_count": "cones",
    "Mirrors.count": "panels",
    "Shape.plate_count": "plates",
    "Tuning.move_count": "moves",
    "Filter.term_count": "terms",
    "Update.term_count": "terms",
    "Transition.body_count": "body",
    "Transition.own_count": "own",
    "Trail.count": "updates",
    "Trail.before_transition": "updates",
    "Earthshine.count": "rays",
    "EventLog.count": "events",
    "Desk.notice_count": "notices",
}
Ranges = dict[str, tuple[int, int]]


class Field(NamedTuple):
    """One field of a record, in every place where that record lies."""

    record: type[Record]
    name: str
    kind: Any
    offsets: list[int]

    @property
    def title(self) -> str:
        return f"{self.record.__name__}.{self.name}"


def index_ranges(config: Config, supervisor: SupervisorMemory) -> Ranges:
    """The least and the most of each integer from which an address is worked out."""
    signatures, suspects = supervisor.test.signatures, suspect_count(config)
    hypotheses, columns = len(signatures.hypotheses), signatures.fused.shape[1]
    ranking, block = supervisor.test.ranking, (0, config.layout.count - 3)
    target, sensor = (0, len(pointing_names(config)) - 1), (0, config.sensor_count - 1)
    layout = ["wheels", "field", "albedo", "dipole", "torquer_gain", "tilts", "inertia"]
    layout += ["wheel_axes", "torquer_axes", "orbit", "calibration", "first_reported"]
    counts = ("sensor_count", "gyro_count", "wheel_count", "torquer_count")
    return {
        **{f"Config.{name}": (getattr(config, name),) * 2 for name in counts},
        **{f"Layout.{name}": (0, config.layout.count) for name in layout},
        **{f"SensorStates.{name}": block for name in ("bias", "scale", "alignment")},
        "SensorStates.torquer_field": (0, config.layout.count - 9),
        "Layout.count": (config.layout.count,) * 2,
        "Layout.reported": (config.layout.reported,) * 2,
        **dict.fromkeys(("Mission.sunlit", "Mission.eclipse", "Slot.target"), target),
        **dict.fromkeys(("Reference.target", "Orders.target"), target),
        "Settings.backtrack_steps": (0, MAX_BACKTRACK_STEPS),
        "Navigator.filled": (0, KNOTS),
        "Navigator.fresh": (0, KNOTS),
        "Navigator.field_degree": (0, MAX_DEGREE),
        "Window.margin": (0, 0),
        "Filter.count": (0, config.layout.count),  # a copy in the history may not be made yet
        "Filter.width": (0, _length(Filter, "rows") // MAX_STATES),
        "Term.state": block,
        "Influence.state": block,
        "Update.source": (0, len(ranking.noises) - 1),
        "Update.teacher": (0, 2),
        "Past.latest": (0, PAST_STEPS - 1),
        "Observation.sensor_index": sensor,
        "Observation.panel": (0, MAX_PANELS - 1),
        "Assessment.panel": (0, MAX_PANELS - 1),
        "FieldTrack.sensor": sensor,
        "SensorStatus.wiring": (0, WIRINGS - 1),
        "FlightState.wheel_rank": (0, 3),
        "FlightState.lone_wheel": (0, max(config.wheel_count - 1, 0)),
        "SelfTest.device": (0, max(config.torquer_count + config.wheel_count - 1, 0)),
        "Hypothesis.kind": (0, max(Suspect)),
        "Hypothesis.index": (0, suspects - 1),
        "Hypothesis.bank": (0, len(ranking.banks) - 1),
        "Hypothesis.column": (0, columns - 1),
        "Hypothesis.size": (0, MAX_SIZE),
        "Extent.hypotheses": (0, hypotheses),
        "Extent.columns": (0, columns),
        "Extent.width": (0, columns),
        "Extent.states": (0, config.layout.count),
        "Ranking.leader": (-1, hypotheses - 1),
        "Ranking.wild": (-1, suspects - 1),
        "Cursor.reach": (0, MAX_BACKTRACK_STEPS),
    }


def bounds_of(layout: Layout, leaves: Iterable[Any], ranges: Ranges, start: int) -> Table[Bound]:
    """The bounds of the enums, counts and indices in some leaves, in words from `start`."""
    rows = []
    for field in fields_in(layout, leaves):
        if limits := range_of(field, ranges):
            words = [offset // _WORD - start for offset in field.offsets]
            rows += [(*each, *limits) for each in _progressions(words)]
    return Table(Bound, np.array(rows, Bound.dtype))


def range_of(field: Field, ranges: Ranges) -> tuple[int, int] | None:
    if not is_ours(field.record.__module__):  # a plug-in's own
        return None
    if field.title in _COUNTS:
        return 0, _length(field.record, _COUNTS[field.title])
    if isinstance(field.kind, type) and issubclass(field.kind, IntEnum):
        return min(0, *field.kind), max(field.kind)
    return ranges.get(field.title)


def watched_runs(layout: Layout, leaves: Iterable[Any]) -> Table[Run]:
    """Every word of some leaves, but for their large arrays of floats."""
    watched = np.zeros(len(layout.image) // _WORD, bool)
    for leaf in leaves:
        array, offset = array_of(leaf), layout.offset_of(leaf)
        assert array is not None
        watched[offset // _WORD : -(-(offset + array.nbytes) // _WORD)] = True
        for start, size in _large_floats(np.dtype((array.dtype, array.shape)), offset):
            watched[-(-start // _WORD) : (start + size) // _WORD] = False
    return runs_of(watched)


def runs_of(chosen: Any) -> Table[Run]:
    edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False))
    return Table(Run, edges.astype(np.int32).view(Run.dtype))


def fields_in(layout: Layout, leaves: Iterable[Any]) -> Iterator[Field]:
    """The plain fields of the records and tables among some leaves."""
    for leaf in leaves:
        if isinstance(leaf, Record):
            yield from _fields(type(leaf), [layout.offset_of(leaf)])
        elif isinstance(leaf, Table) and leaf.array.size and leaf.array.dtype.names:
            rows = range(0, leaf.array.nbytes, leaf.array.itemsize)
            yield from _fields(leaf.kind, [layout.offset_of(leaf) + each for each in rows])


def _fields(record: type[Record], starts: list[int]) -> Iterator[Field]:
    places: Any = record.dtype.fields
    for name, kind in kinds_of(record).items():
        dtype, offset = places[name]
        offsets = [start + offset for start in starts]
        if dtype.base.names:
            if dtype.shape:
                kind = typing.get_args(typing.get_args(kind)[0])[0]
            rows = range(0, dtype.itemsize, dtype.base.itemsize)
            yield from _fields(kind, [first + each for first in offsets for each in rows])
        else:
            yield Field(record, name, kind, offsets)


def _length(record: type[Record], table: str) -> int:
    return record.dtype[table].shape[0]


def _progressions(words: list[int]) -> Iterator[tuple[int, int, int]]:
    """Rising numbers as a few ranges, each with its first, its end and its stride."""
    first = 0
    while first < len(words):
        last = min(first + 1, len(words) - 1)
        stride = max(words[last] - words[first], 1)
        while last + 1 < len(words) and words[last + 1] - words[last] == stride:
            last += 1
        yield words[first], words[last] + 1, stride
        first = last + 1


def _large_floats(dtype: np.dtype[Any], offset: int) -> Iterator[tuple[int, int]]:
    """The offset and the size of each large array that holds nothing but floats."""
    if dtype.itemsize < _LARGE_BYTES:
        return
    if dtype.shape and _is_floats(dtype):
        yield offset, dtype.itemsize
        return
    for row in range(offset, offset + dtype.itemsize, dtype.base.itemsize):
        for field, within, *_ in (dtype.base.fields or {}).values():
            yield from _large_floats(field, row + within)


def _is_floats(dtype: np.dtype[Any]) -> bool:
    if dtype.base.fields:
        return all(_is_floats(field) for field, *_ in dtype.base.fields.values())
    return dtype.base.kind == "f"
