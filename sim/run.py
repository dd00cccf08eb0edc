"""A whole run in memory: the way to use the simulator from Python."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from adcs.errors import InputError
from sim.closed_loop import ClosedLoop
from sim.results.columns import Chunk, Columns
from sim.results.metrics import Metrics
from sim.results.thinning import steps_a_row, thinned
from sim.scenario.loading import load_scenario
from sim.scenario.schema import Scenario

MAX_STEPS_IN_MEMORY = 3_000_000


@dataclass(frozen=True, repr=False, eq=False)
class Run:
    """`telemetry` maps each column's name to an array with one value a stored step."""

    scenario: Scenario
    telemetry: Columns
    events: list[dict[str, Any]]
    summary: dict[str, Any]

    def __repr__(self) -> str:
        return f"<Run of {self.scenario.name}: {len(self.telemetry['t_s'])} steps>"

    def save(self, folder: str | Path) -> None:
        """Write a run's folder, but for its report. A folder that holds anything is refused."""
        from sim.results.claim import claimed
        from sim.results.writer import RunWriter  # pyarrow is slow to import

        path = Path(folder)
        with claimed(path), RunWriter(path, self.scenario, lambda: self.summary) as writer:
            writer.write(Chunk(self.telemetry, self.events, 0.0))


def simulate(
    scenario: Scenario,
    *,
    law: Any = None,
    detector: Any = None,
    telemetry_period_s: float | None = None,
) -> Run:
    """Fly a scenario. `law` and `detector` are plug-ins to use in place of those that it names.

    With `telemetry_period_s`, a row is kept only that often. The summary still has every step.
    """
    every = steps_a_row(scenario, telemetry_period_s)
    if (rows := scenario.steps // every) > MAX_STEPS_IN_MEMORY:
        raise InputError(
            f"{rows:,} steps are over the {MAX_STEPS_IN_MEMORY:,} kept in memory: raise "
            "telemetry_period_s, or use `adcs simulate`, which streams to disk"
        )
    metrics, pieces, events = Metrics(scenario, every), [], []
    for chunk in ClosedLoop(scenario, law, detector).chunks():
        metrics.add(chunk)
        pieces.append(thinned(chunk.columns, scenario, every))
        events += chunk.events
    return Run(scenario, _joined(pieces), events, metrics.summary())


def summarise(scenario: Scenario) -> dict[str, Any]:
    """Fly a scenario of any length and keep only its summary."""
    metrics = Metrics(scenario)
    for chunk in ClosedLoop(scenario).chunks():
        metrics.add(chunk)
    return metrics.summary()


def load_run(folder: str | Path) -> Run:
    """Open a run's folder."""
    from sim.results import folder as stored

    path = Path(folder)
    summary = stored.read_summary(path)
    telemetry = _joined(stored.read_telemetry(path))
    return Run(load_scenario(path / stored.SCENARIO), telemetry, stored.read_events(path), summary)


def _joined(pieces: Iterable[Columns]) -> Columns:
    first, *rest = [*pieces] or [{}]
    return {name: np.concatenate([first[name], *(piece[name] for piece in rest)]) for name in first}
