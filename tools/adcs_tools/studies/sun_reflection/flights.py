"""The study's flights of `reflection`, and what is kept of each."""

from typing import Any, NamedTuple

import numpy as np

from adcs.compiled.records import Floats
from adcs_tools.report.thinning import thin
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
        """Detection on the valid readings of both sun sensors."""
        scores = [self.summary["detection"]["sensors"][name] for name in ("fine_sun", "coarse_sun")]
        return detection_scores(np.sum([[each[o] for o in OUTCOMES] for each in scores], axis=0))


def fly(scenario: Scenario) -> Flown:
    run = simulate(scenario)
    orbits = run.telemetry["t_s"] / scenario.orbit.elements.period_s
    error_deg, orbit = run.telemetry["estimation_error_deg"], orbits.astype(int)
    early = orbits < _TRACED_ORBITS
    by_orbit = np.bincount(orbit, error_deg) / np.bincount(orbit)
    return Flown(run.summary, by_orbit, thin(orbits[early], error_deg[early], 1500))
