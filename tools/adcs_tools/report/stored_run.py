"""Open a run's folder, and reduce its telemetry to what plots need, in bounded memory."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from adcs.errors import InputError
from adcs_tools.report.thinning import Floats, extremes, join_spans, stretch_length, thin
from sim.results import folder as stored
from sim.results.columns import Columns
from sim.results.thinning import row_period_s
from sim.scenario.loading import load_scenario
from sim.scenario.schema import Scenario

_POINTS_IN_ALL = 220_000  # about 2.5 MB of a page
_POINTS_A_CURVE = 6000
_SPANS_IN_ALL = 40_000
_SPANS_A_LANE = 2000


class Series(NamedTuple):
    """A quantity worked out from some columns, or one column as it is."""

    columns: tuple[str, ...]
    function: Callable[..., NDArray[Any]] = np.asarray


class Curve(NamedTuple):
    t_s: Floats
    y: Floats


@dataclass(frozen=True)
class StoredRun:
    folder: Path
    scenario: Scenario
    summary: dict[str, Any]
    columns: frozenset[str]
    rows: int

    @property
    def is_log(self) -> bool:
        """A replay of a flight log: it has no truth, and its commands moved nothing."""
        return "log" in self.summary

    @property
    def duration_s(self) -> float:
        return self.summary["simulated_s"]

    @property
    def row_period_s(self) -> float:
        return row_period_s(self.summary, self.scenario)

    def has(self, series: Series) -> bool:
        return self.columns.issuperset(series.columns)


@dataclass(frozen=True)
class Digest:
    """Thinned curves, and for each lane the [start, end] times during which it is true."""

    curves: dict[str, Curve]
    spans: dict[str, Floats]


def open_run(folder: Path) -> StoredRun:
    summary = stored.read_summary(folder)
    if not (folder / stored.TELEMETRY).is_file():
        raise InputError(
            f"{folder} has no {stored.TELEMETRY}: give the folder of adcs simulate, hil or replay. "
            "A study or a campaign writes its own report"
        )
    columns, rows = stored.describe_telemetry(folder)
    scenario = load_scenario(folder / stored.SCENARIO)
    return StoredRun(folder, scenario, summary, frozenset(columns), rows)


def sample(run: StoredRun, names: Sequence[str], points: int, rows: int | None = None) -> Columns:
    """Some columns at no more than `points` evenly spaced steps, of the first `rows` or of all."""
    rows = rows or run.rows
    chosen, first, pieces = np.arange(0, rows, -(-rows // points)), 0, []
    for group in stored.read_telemetry(run.folder, names):
        end = first + len(group[names[0]])
        here = chosen[(chosen >= first) & (chosen < end)] - first
        pieces.append({name: values[here] for name, values in group.items()})
        if (first := end) >= rows:
            break
    return {name: np.concatenate([piece[name] for piece in pieces]) for name in names}


def digest(
    run: StoredRun,
    curves: Mapping[str, Series],
    lanes: Mapping[str, Series],
    points_in_all: int = _POINTS_IN_ALL,
) -> Digest:
    """One pass over the telemetry. A series whose columns the run lacks is left out."""
    curves, lanes = ({k: s for k, s in each.items() if run.has(s)} for each in (curves, lanes))
    points = min(_POINTS_A_CURVE, points_in_all // max(len(curves), 1))
    length = stretch_length(run.rows, points)
    resolution_s = run.duration_s / min(_SPANS_A_LANE, _SPANS_IN_ALL // max(len(lanes), 1))
    step_s = run.row_period_s
    names = {name for series in (*curves.values(), *lanes.values()) for name in series.columns}
    kept: dict[str, list[Floats]] = {key: [np.zeros((2, 0))] for key in curves}
    spans = {key: np.zeros((0, 2)) for key in lanes}

    for group in stored.read_telemetry(run.folder, sorted(names | {"t_s"})):
        t_s = group["t_s"]
        for key, series in curves.items():
            with np.errstate(all="ignore"):
                y = series.function(*(group[name] for name in series.columns)).astype(float)
            chosen = extremes(y, length)
            kept[key].append(np.array([t_s[chosen], y[chosen]]))
        for key, series in lanes.items():
            true_s = t_s[series.function(*(group[name] for name in series.columns))]
            steps = np.column_stack([true_s, true_s + step_s])
            spans[key] = join_spans(np.vstack([spans[key], steps]), max(resolution_s, step_s / 2))

    # Each group adds its two ends, which in a very long run mount up.
    joined = {key: np.hstack(pieces) for key, pieces in kept.items()}
    thinned = {key: Curve(*thin(t_s, y, points * 5 // 4)) for key, (t_s, y) in joined.items()}
    return Digest(thinned, spans)
