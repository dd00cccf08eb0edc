"""The study's flights of `reflection`, and what is kept of each."""

from typing import Any, NamedTuple

import numpy as np

from adcs.compiled.records import Floats
from sim.results.metrics import OUTCOMES, detection_scores
from sim.run import simulate
from sim.scenario.schema import Scenario

_TRACED_ORBITS = 3


class Flown(NamedTuple):
    summary: dict[str, Any]
    error_by_orbit_deg: Floats
    trace: tuple[Floats, Floats]  # orbits and estimation error, at the start

    @property
    def error_deg(self) -> float:
        return self.summary["estimation_error_deg"]

    @property
    def sun_scores(self) -> dict[str, Any]:
        return sun_scores(self.summary["detection"]["sensors"])


def sun_scores(by_sensor: dict[str, Any]) -> dict[str, Any]:
    """Detection on the readings of both sun sensors together."""
    counts = [[by_sensor[name][each] for each in OUTCOMES] for name in ("fine_sun", "coarse_sun")]
    return detection_scores(np.sum(counts, axis=0))


def fly(scenario: Scenario) -> Flown:
    run, period_s = simulate(scenario), scenario.orbit.elements.period_s
    times_s, error_deg = run.telemetry["t_s"], run.telemetry["estimation_error_deg"]

    def means_over(span_s: float) -> Floats:
        span = (times_s // span_s).astype(int)
        return np.bincount(span, error_deg) / np.bincount(span)

    by_minute = means_over(60.0)[: round(_TRACED_ORBITS * period_s / 60.0)]
    orbits = 60.0 * np.arange(len(by_minute)) / period_s
    return Flown(run.summary, means_over(period_s), (orbits, by_minute))
