"""Keep only every so many steps of a run's telemetry. Its summary and events come from them all."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from adcs.errors import InputError
from sim.results.columns import Columns
from sim.scenario.schema import Scenario


def steps_a_row(scenario: Scenario, period_s: float | None) -> int:
    """The whole number of flight steps that is nearest to a period."""
    if period_s is None:
        return 1
    if not 0.0 < period_s < math.inf:
        raise InputError(f"the telemetry's period must be a time over 0 s, not {period_s:g}")
    return max(round(min(period_s * scenario.rate_hz, scenario.steps)), 1)


def thinned(columns: Columns, scenario: Scenario, every: int) -> Columns:
    """The rows of every so many steps, counted from the start of the run."""
    if every == 1:
        return columns
    kept = np.flatnonzero(np.rint(columns["t_s"] * scenario.rate_hz) % every == 0)
    return {name: values[kept] for name, values in columns.items()}


def row_period_s(summary: Mapping[str, Any], scenario: Scenario) -> float:
    """The time from one row of a run's telemetry to the next."""
    return summary.get("telemetry_every", 1) / scenario.rate_hz


def refuse_thinned(folder: Path, summary: Mapping[str, Any], purpose: str) -> None:
    if (every := summary.get("telemetry_every", 1)) > 1:
        raise InputError(
            f"{folder} keeps one step in {every:,}, and {purpose} needs them all: fly its "
            "scenario.toml again without --telemetry-period"
        )
