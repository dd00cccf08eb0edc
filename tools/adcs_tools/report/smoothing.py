"""The report's plot of a log's smoothed attitude."""

import numpy as np

from adcs_tools.report.charts import Panel, TimeCharts
from adcs_tools.report.page import PALETTE, Page
from adcs_tools.report.stored_run import Series, StoredRun, digest
from adcs_tools.report.thinning import Floats

_LOG_AXIS = {"type": "log", "dtick": "D2", "exponentformat": "none", "tickformat": "~g"}
_POINTS = 20_000


def add_smoothed(page: Page, run: StoredRun, charts: TimeCharts) -> None:
    both = tuple(f"{stem}_q{part}" for stem in ("est", "smoothed") for part in "wxyz")
    series = {axis.upper(): Series((f"smoothed_sigma_{axis}_rad",), _bound_deg) for axis in "xyz"}
    series["from the filter's"] = Series(both, _apart_deg)
    series["from on-board estimate"] = Series(("smoothed_onboard_difference_deg",))
    if not run.has(series["X"]):
        return
    curves = digest(run, series, {}, _POINTS).curves.items()
    lines = [charts.line(curve, name, c) for (name, curve), c in zip(curves, PALETTE, strict=False)]
    page.plot(
        charts.figure(
            Panel("Smoothed 3σ, °", lines[:3], axis=_LOG_AXIS),
            Panel("Difference, °", lines[3:], 160, _LOG_AXIS),
        ),
        "The smoothed attitude also uses the readings that came later. Below, its angle from the "
        "others.",
        link="time",
    )


def _bound_deg(sigma_rad: Floats) -> Floats:
    return np.minimum(3.0 * np.degrees(sigma_rad), 180.0)


def _apart_deg(*parts: Floats) -> Floats:
    cosines = np.abs(np.sum(np.multiply(parts[:4], parts[4:]), axis=0))
    return np.degrees(2.0 * np.arccos(np.minimum(cosines, 1.0)))
