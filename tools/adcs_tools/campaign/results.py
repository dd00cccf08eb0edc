"""A campaign's summary and report."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import plotly.graph_objects as go
import pyarrow as pa
from scipy.stats import binomtest

from adcs.compiled.records import Floats
from adcs_tools.campaign.plan import FORMAT_VERSION, Plan, as_cells
from adcs_tools.campaign.runner import Outcome, Results, warnings_in
from adcs_tools.report.page import KeyFigure, Page
from sim.results.metrics import strict
from sim.scenario.requirements import FIGURES

_WORST_CASES = 10
_MAX_POINTS = 5000
_USUAL_FIGURES = ("estimation_error_deg", "settled_pointing_error_deg")
_PERCENTILES = {"min": 0, "p05": 5, "median": 50, "p95": 95, "max": 100}


def findings(plan: Plan, results: Results) -> Outcome:
    table = _tabulate(plan, results)
    summary = _summarise(plan, table) | warnings_in(results)
    return Outcome("runs.parquet", table, summary, _page(plan, table, summary))


def _tabulate(plan: Plan, results: Results) -> Any:
    """One row a finished run, in the runs' order."""
    runs, criteria = sorted(results), plan.definition.require
    changes, rows = [as_cells(plan.changes(run)) for run in runs], [results[run] for run in runs]
    columns = {"run": pa.array(runs, pa.int64())}
    for name in dict.fromkeys(name for each in changes for name in each):
        cells = [each.get(name) for each in changes]
        try:
            columns[name] = pa.array(cells)
        except pa.ArrowException:  # a sweep over values of mixed kinds
            columns[name] = pa.array(map(str, cells))
    passed = [
        "error" not in row and all(limit.admits(row.get(name)) for name, limit in criteria.items())
        for row in rows
    ]
    columns["passed"] = pa.array(passed, pa.bool_())
    columns["error"] = pa.array([row.get("error") for row in rows], pa.string())
    for name in FIGURES:
        columns[name] = pa.array([row.get(name) for row in rows], pa.float64())
    return pa.table(columns, metadata={"format_version": str(FORMAT_VERSION)})


def _summarise(plan: Plan, table: Any) -> dict[str, Any]:
    passed = _column(table, "passed").astype(bool)
    interval = binomtest(int(passed.sum()), len(passed)).proportion_ci() if len(passed) else None
    return strict(
        {
            "format_version": FORMAT_VERSION,
            "scenario": plan.base.name,
            "complete": len(table) == plan.definition.total,
            "runs": len(table),
            "planned": plan.definition.total,
            "failed": len(table) - table["error"].null_count,
            "passed": passed.sum(),
            "pass_rate": passed.mean() if len(passed) else None,
            "pass_rate_interval": interval and [interval.low, interval.high],
            "figures": {name: _spread(_column(table, name)) for name in FIGURES},
            "worst_runs": _column(table, "run")[_worst(plan, table)].tolist(),
        }
    )


def headline_figures(plan: Plan) -> list[str]:
    return list(dict.fromkeys([*plan.definition.require, *_USUAL_FIGURES]))


def pass_rate_text(summary: dict[str, Any]) -> str:
    low, high = summary["pass_rate_interval"]
    counts = f"{summary['passed']:,} of {summary['runs']:,} runs passed"
    return f"{counts}: {summary['pass_rate']:.1%}, from {low:.1%} to {high:.1%} at 95% confidence"


def _page(plan: Plan, table: Any, summary: dict[str, Any]) -> Page:
    definition, names = plan.definition, headline_figures(plan)
    page = Page(f"Campaign {plan.source.stem}", f"{plan.base.name}, seed {definition.seed}")
    reasons = [f"{name} must be {limit}" for name, limit in definition.require.items()]
    reasons = reasons or ["There are no criteria, so every run that finishes passes."]
    if not summary["complete"]:
        reasons.append(f"Unfinished: {summary['planned']:,} runs are planned.")
    if summary["warned"]:
        reasons += [f"{summary['warned']:,} runs had warnings:", *summary["warnings"]]
    all_passed = summary["passed"] == summary["planned"] and not summary["warned"]
    page.verdict(pass_rate_text(summary), "good" if all_passed else "warning", reasons)
    medians = (KeyFigure(name, summary["figures"][name]["median"], note="median") for name in names)
    page.key_figures([*medians, KeyFigure("Runs that stopped on an error", summary["failed"])])

    page.heading("Distributions")
    for name in names:
        _plot_distribution(page, plan, table, name)
    spreads = [(name, *spread.values()) for name, spread in summary["figures"].items()]
    page.table(("Figure", "mean", *_PERCENTILES), spreads)
    if definition.sweep:
        _tabulate_sweep(page, plan, table)

    page.heading("Worst cases")
    shown = [
        "run",
        *_varied(table, [*definition.sweep, *definition.disperse]),
        *names,
        "passed",
        "error",
    ]
    worst = table.take(_worst(plan, table)).select(list(dict.fromkeys(shown)))
    page.table(worst.column_names, [list(row.values()) for row in worst.to_pylist()])
    page.paragraph("Fly any of them again, with full telemetry and its own report:")
    page.code(f"adcs campaign {plan.source.name} --out DIR --repeat {summary['worst_runs'][0]}")
    return page


def _column(table: Any, name: str) -> Any:
    return table[name].to_numpy()


def _varied(table: Any, keys: Iterable[str]) -> list[str]:
    """The columns that hold some varied keys."""
    names = table.column_names
    return [name for key in keys for name in names if key in (name, name.rpartition(".")[0])]


def _spread(values: Floats) -> dict[str, float | None]:
    known = values[np.isfinite(values)]
    if not len(known):
        return dict.fromkeys(["mean", *_PERCENTILES])
    percentiles = np.percentile(known, list(_PERCENTILES.values()))
    return {"mean": known.mean(), **dict(zip(_PERCENTILES, percentiles, strict=True))}


def _worst(plan: Plan, table: Any) -> Any:
    """Rows that did not pass come first, then those that are worst by the first headline figure."""
    name = headline_figures(plan)[0]
    limit = plan.definition.require.get(name)
    badness = _column(table, name) * (-1.0 if limit and limit.max is None else 1.0)
    order = np.lexsort((-np.nan_to_num(badness, nan=np.inf), _column(table, "passed")))
    return order[:_WORST_CASES]


def _plot_distribution(page: Page, plan: Plan, table: Any, name: str) -> None:
    values = _column(table, name)
    counts, edges = np.histogram(values[np.isfinite(values)], bins=40)
    layout = {"xaxis": {"title": name}, "yaxis": {"title": "Runs"}, "bargap": 0.05, "height": 280}
    figure = go.Figure(go.Bar(x=(edges[:-1] + edges[1:]) / 2, y=counts), layout)
    for bound in dict(plan.definition.require.get(name, {})).values():
        if bound is not None:
            figure.add_vline(bound, line={"dash": "dash", "color": "#d55e00"})
    page.plot(figure)
    if name != headline_figures(plan)[0]:
        return
    some = slice(None, None, 1 + len(table) // _MAX_POINTS)
    for key in _varied(table, plan.definition.disperse):
        points = go.Scatter(
            x=_column(table, key)[some], y=values[some], mode="markers", marker_size=4
        )
        axes = {"xaxis": {"title": key}, "yaxis": {"title": name}, "height": 280}
        page.plot(go.Figure(points, axes))


def _tabulate_sweep(page: Page, plan: Plan, table: Any) -> None:
    page.heading("Sweep")
    keys, names = _varied(table, plan.definition.sweep), headline_figures(plan)
    means = [(name, "mean") for name in ("passed", *names)]
    groups = table.group_by(keys, use_threads=False).aggregate([("run", "count"), *means])
    columns = [*keys, "run_count", *(f"{name}_mean" for name, _ in means)]
    rows = [list(row.values()) for row in groups.select(columns).to_pylist()]
    page.table((*keys, "Runs", "Pass rate", *names), rows[:_MAX_POINTS], "Figures are means.")
