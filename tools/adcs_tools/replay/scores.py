"""The summary of a replayed log: what it held, and how its readings fared."""

import dataclasses
from collections import Counter
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np

from adcs.compiled.records import Floats
from adcs_tools.fitting.excess import Excess
from adcs_tools.logs.diagnosis.findings import Diagnosis
from adcs_tools.logs.reading.log import WRONG_CLOCK, Log
from adcs_tools.report.verdict import judge
from sim.results.columns import Chunk
from sim.results.metrics import FORMAT_VERSION, strict
from sim.scenario.schema import Scenario

_DIFFERENCES = ("onboard_difference_deg", "smoothed_onboard_difference_deg")
_SIGMAS = {"attitude_sigma_deg": "est", "smoothed_sigma_deg": "smoothed"}
_MEDIANS = (*_SIGMAS, *_DIFFERENCES)
_COLOURS = {"good": "green", "warning": "amber", "bad": "red"}


class _Median:
    def __init__(self) -> None:
        self._pieces = [np.zeros(0, np.float32)]

    def add(self, values: Floats) -> None:
        self._pieces.append(np.minimum(values[~np.isnan(values)], 1e30).astype(np.float32))

    @property
    def value(self) -> float | None:
        values = np.concatenate(self._pieces)
        return float(np.median(values)) if len(values) else None


@dataclasses.dataclass
class _SensorScore:
    readings: int = 0
    fused: int = 0
    isolated: int = 0
    reasons: Counter[str] = dataclasses.field(default_factory=Counter)
    residual: _Median = dataclasses.field(default_factory=_Median)


class LogScores:
    def __init__(
        self,
        scenario: Scenario,
        sensors: Sequence[str],
        log: Log,
        warnings: list[str],
        diagnosis: Diagnosis,
    ) -> None:
        self._diagnosis = diagnosis
        self._scenario, self._log, self._warnings = scenario, log, warnings
        self._sensors = {name: _SensorScore() for name in sensors}
        self._medians = {key: _Median() for key in _MEDIANS}
        self._events: Counter[str] = Counter()
        self._inconsistent = dict.fromkeys(("readings", "filter", "tolerances"), 0)
        self._steps, self._last_s, self._wall_s = 0, 0.0, 0.0

    def add(self, chunk: Chunk) -> None:
        columns = chunk.columns
        self._steps += len(columns["t_s"])
        self._last_s, self._wall_s = columns["t_s"][-1], self._wall_s + chunk.wall_s
        self._events.update(event["event"] for event in chunk.events)
        for key, stem in _SIGMAS.items():
            sigmas = [columns.get(f"{stem}_sigma_{axis}_rad", np.zeros(0)) for axis in "xyz"]
            # Past half a turn, a greater σ means nothing more.
            self._medians[key].add(np.minimum(np.degrees(np.hypot.reduce(sigmas)), 180.0))
        for key in self._inconsistent:
            self._inconsistent[key] += int(np.sum(columns.get(f"inconsistent_{key}", 0)))
        for key in _DIFFERENCES:
            self._medians[key].add(columns.get(key, np.zeros(0)))
        for name, score in self._sensors.items():
            valid, ratio = columns[f"{name}_valid"], columns[f"{name}_test_ratio"]
            score.readings += int(valid.sum())
            score.fused += int(columns[f"{name}_fused"].sum())
            score.isolated += int(np.sum(valid & columns[f"{name}_isolated"]))
            flagged = valid & columns[f"{name}_flagged"]
            score.reasons.update(columns[f"{name}_reason"][flagged].tolist())
            score.residual.add(self._scenario.fdir.gate_sigma * np.sqrt(ratio[ratio > 0.0]))

    def summary(self, exceeded: Sequence[Excess]) -> dict[str, Any]:
        """What needs a truth is None."""
        sensors = {
            name: {
                "readings": score.readings,
                "fused": score.fused,
                "isolated": score.isolated,
                "flagged": score.reasons.total(),
                "flagged_by_reason": dict(score.reasons.most_common()),
                "median_residual_sigma": score.residual.value,
            }
            for name, score in self._sensors.items()
        }
        summary = strict(
            {
                "format_version": FORMAT_VERSION,
                "scenario": self._scenario.name,
                "complete": self._steps == len(self._log.times_s),
                "steps": self._steps,
                "simulated_s": self._last_s + self._log.spacing_s,
                "wall_s": self._wall_s,
                "estimation_error_deg": None,
                "pointing_error_deg": None,
                "detection": None,
                **{key: median.value for key, median in self._medians.items()},
                "inconsistent": {k: n / max(self._steps, 1) for k, n in self._inconsistent.items()},
                "beyond_tolerance": [
                    {"sensor": name or None, "error": what, "log_odds": evidence}
                    for (name, what), _, evidence in exceeded
                ],
                "log": _describe(self._log),
                "sensors": sensors,
                "filter_resets": self._events["filter_reset"],
                "events": dict(self._events),
                "warnings": self._warnings,
                "checks": [
                    {"sensors": list(check.names), "misfit_over_tolerance": check.score}
                    for check in self._diagnosis.checks
                ],
                "diagnosis": [dataclasses.asdict(each) for each in self._diagnosis.findings],
            }
        )
        return summary | {"verdict": _COLOURS[judge(summary).tone]}


def _describe(log: Log) -> dict[str, Any]:
    start, end = (datetime.fromtimestamp(log.times_s[i], UTC).isoformat() for i in (0, -1))
    set_aside = log.tally.set_aside
    return {
        "file": log.name,
        "rows": log.rows_in_file,
        "rows_used": len(log.times_s),
        "wrong_clocks": sum(f.count for f in set_aside if f.reason.startswith(WRONG_CLOCK)),
        "start": start,
        "end": end,
        "median_spacing_s": round(log.spacing_s, 6),
        "max_gap_s": round(log.max_gap_s, 6),
        "gaps": log.after_gap.sum(),
        "set_aside": [dataclasses.asdict(finding) for finding in set_aside],
        "mended": [dataclasses.asdict(finding) for finding in log.tally.mended],
    }
