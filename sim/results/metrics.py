"""A run's summary, gathered chunk by chunk in constant memory."""

import math
from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from adcs.state import Mode
from sim.results.columns import Chunk, Columns
from sim.results.ending import Ending
from sim.results.review import Review
from sim.results.statistics import Statistic
from sim.results.verdict import colour, remarks_on
from sim.scenario.abilities import shortfalls, usual_error_deg
from sim.scenario.requirements import figures_of
from sim.scenario.schema import Scenario

FORMAT_VERSION = 1
SETTLED_DEG = 1.0
OUTCOMES = ("true_negatives", "false_positives", "false_negatives", "true_positives")


class Metrics:
    def __init__(self, scenario: Scenario, telemetry_every: int = 1) -> None:
        self._scenario, self._telemetry_every = scenario, telemetry_every
        self._estimation, self._pointing, self._review = Statistic(), Statistic(), Review(scenario)
        self._ending = Ending(scenario)
        self._outcomes = {name: np.zeros(4, int) for name in scenario.sensor_names}
        self._within_3_sigma = np.zeros(3)
        self._modes: Counter[str] = Counter()
        self._events: Counter[str] = Counter()
        self._rewired: list[str] = []
        self._eclipsed = 0
        self._wall_s = 0.0
        self._target: str | None = None
        self._target_since_s = 0.0
        self._settling_time_s, self._has_settled = 0.0, False
        self._final_error_deg = math.nan

    def add(self, chunk: Chunk) -> None:
        columns = chunk.columns
        self._wall_s += chunk.wall_s
        self._events.update(event["event"] for event in chunk.events)
        self._rewired += [e["subject"] for e in chunk.events if _is_rewiring(e)]
        self._estimation.add(columns["estimation_error_deg"])
        self._add_pointing(columns)
        self._review.add(columns)
        self._ending.add(columns)
        self._eclipsed += int(np.count_nonzero(~columns["sunlit"]))
        for mode in (mode.name.lower() for mode in Mode):
            self._modes[mode] += int(np.count_nonzero(columns["mode"] == mode))
        for i, axis in enumerate("xyz"):
            error, sigma = columns[f"est_error_{axis}_rad"], columns[f"est_sigma_{axis}_rad"]
            self._within_3_sigma[i] += np.count_nonzero(np.abs(error) <= 3.0 * sigma)
        for name, counts in self._outcomes.items():
            faulty = columns[f"{name}_faulty"]
            caught = columns[f"{name}_flagged"] | (faulty & columns[f"{name}_isolated"])
            outcome = 2 * faulty + caught
            counts += np.bincount(outcome[columns[f"{name}_valid"]], minlength=4)

    def _add_pointing(self, columns: Columns) -> None:
        times_s, target, error = columns["t_s"], columns["target"], columns["pointing_error_deg"]
        changed = np.append(self._target not in (None, target[0]), target[1:] != target[:-1])
        since_s = np.maximum.accumulate(np.where(changed, times_s, self._target_since_s))
        self._target, self._target_since_s = target[-1], since_s[-1]
        steps_before = self._pointing.count
        self._pointing.add(error)
        self._final_error_deg = float(error[-1])

        first_leg = np.flatnonzero(since_s == 0.0)
        outside = first_leg[~(error[first_leg] < SETTLED_DEG)]
        if len(outside):
            self._settling_time_s = (steps_before + outside[-1] + 1) / self._scenario.rate_hz
        if len(first_leg):
            self._has_settled = bool(error[first_leg[-1]] < SETTLED_DEG)

    def summary(self) -> dict[str, Any]:
        """Strict JSON: what is unknown or not finite is None."""
        scenario, steps = self._scenario, self._estimation.count
        share = 1.0 / steps if steps else math.nan
        by_sensor = {name: detection_scores(counts) for name, counts in self._outcomes.items()}
        overall = detection_scores(np.sum(list(self._outcomes.values()), axis=0))
        review = self._review.figures()
        blind = _blind_sensors(scenario, review["availability"])
        summary = strict(
            {
                "format_version": FORMAT_VERSION,
                "scenario": scenario.name,
                "seed": scenario.seed,
                "complete": steps == scenario.steps,
                "steps": steps,
                "telemetry_every": self._telemetry_every,
                "simulated_s": steps / scenario.rate_hz,
                "wall_s": self._wall_s,
                "estimation_error_deg": self._estimation.mean,
                "max_estimation_error_deg": self._estimation.greatest,
                "within_3_sigma": dict(zip("xyz", share * self._within_3_sigma, strict=True)),
                "pointing_error_deg": self._pointing.mean,
                **review,
                **self._ending.figures(),
                "usual_error_deg": usual_error_deg(scenario),
                "final_pointing_error_deg": self._final_error_deg,
                "settling_time_s": self._settling_time_s if self._has_settled else None,
                "eclipse_fraction": share * self._eclipsed,
                "mode_fractions": {mode: share * count for mode, count in self._modes.items()},
                "detection": overall | {"sensors": by_sensor},
                "filter_resets": self._events["filter_reset"],
                "events": dict(self._events),
                "rewired": list(self._rewired),
                "warnings": scenario.warnings + [f"{name} never gave a reading" for name in blind],
                "shortfalls": list(shortfalls(scenario)),
                "blind_sensors": blind,
            }
        )
        figures = figures_of(summary)
        summary["requirements"] = {
            name: {"limit": str(limit), "value": figures[name], "met": limit.admits(figures[name])}
            for name, limit in scenario.require.items()
        }
        return summary | {"verdict": colour(remarks_on(summary))}


def _is_rewiring(event: dict[str, Any]) -> bool:
    return event["reason"] == "rewired" and event["event"] != "filter_reset"


def _blind_sensors(scenario: Scenario, availability: dict[str, float | None]) -> list[str]:
    """The sensors that never read. In a short run, or on one of several faces, that is no sign."""
    is_long = scenario.steps / scenario.rate_hz > 0.9 * scenario.orbit.elements.period_s
    kinds = {name: scenario.sensors[name].kind for name in availability}
    seeing = {kinds[name] for name, share in availability.items() if share}
    excused = seeing & {"sun"} if is_long else seeing | {"sun", "nadir"}
    return [
        name for name, share in availability.items() if share == 0 and kinds[name] not in excused
    ]


def detection_scores(counts: NDArray[np.int64]) -> dict[str, Any]:
    """A detector's scores, from its counts of true and false negatives and positives."""
    quiet, false_alarms, missed, caught = map(int, counts)

    def ratio(part: int, whole: int) -> float | None:
        return part / whole if whole else None

    return {
        "accuracy": ratio(quiet + caught, quiet + false_alarms + missed + caught),
        "recall": ratio(caught, caught + missed),
        "false_alarm_rate": ratio(false_alarms, false_alarms + quiet),
        **dict(zip(OUTCOMES, map(int, counts), strict=True)),
    }


def strict(value: Any) -> Any:
    """`value` with NumPy's numbers made plain, and NaN and infinity made None."""
    if isinstance(value, dict):
        return {name: strict(each) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return [strict(each) for each in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value
