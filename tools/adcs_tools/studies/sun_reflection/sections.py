"""The study's page, section by section. Each returns its rows of the summary."""

import itertools
from typing import Any

import plotly.graph_objects as go

from adcs_tools.report.page import KeyFigure, Page
from adcs_tools.studies.as_built.flights import Judged, tabulate
from adcs_tools.studies.findings import Row
from adcs_tools.studies.sun_reflection.catalogue import DEADLINE_S, Outcome, tally
from adcs_tools.studies.sun_reflection.flights import Flown, sun_scores
from adcs_tools.training.detector import SHAPES

RECOVERIES = ("ignore", "replace", "backtrack", "backtrack_ignore", "best_two", "unfold")
DETECTORS = ("tree_paper_features", "forest_paper_features", "tree", "forest", "gate")
ACCURACIES = (0.8, 0.9, 0.95, 0.99, 0.999, 1.0)
_PAPER_ACCURACY = {"tree_paper_features": 0.829, "forest_paper_features": 0.870}
_ERROR_AXIS = {"title": "Estimation error (°)", "type": "log", "dtick": "D2", "tickformat": "~g"}
_CONFUSION = {
    "true_positives": "Bad, flagged",
    "false_negatives": "Bad, missed",
    "false_positives": "Good, flagged",
    "true_negatives": "Good, passed",
}
_ISOLATION = {"bare": "each flag alone, as in the paper", "persistent": "with isolation"}


def _words(name: str) -> str:
    return (
        name.replace("fdir", "FDIR")
        .replace("_paper_features", " on the paper's features")
        .replace("_", " ")
    )


def recoveries(page: Page, results: dict[str, Flown]) -> list[Row]:
    headlines = ("no_reflection", "no_fdir", "forest_ignore", "forest_unfold")
    page.key_figures(
        KeyFigure(_words(name), results[name].error_deg, "°", "mean estimation error")
        for name in headlines
    )
    page.heading("Recoveries")
    names = ["no_reflection", "no_fdir", *(f"oracle_{name}" for name in RECOVERIES)]
    by_orbit = go.Figure(layout={"xaxis": {"title": "Orbit"}, "yaxis": _ERROR_AXIS})
    for name in names:
        errors = results[name].error_by_orbit_deg
        by_orbit.add_scatter(x0=1, y=errors, name=_words(name), mode="lines+markers")
    page.plot(by_orbit, "The mean of each orbit, under perfect detection. Several lines coincide.")
    traces = go.Figure(layout={"xaxis": {"title": "Orbits"}, "yaxis": _ERROR_AXIS})
    for name in headlines:
        orbits, errors = results[name].trace
        traces.add_scatter(x=orbits, y=errors, name=_words(name))
    page.plot(traces, "The first orbits, as means over a minute.")

    names += [*(f"forest_{name}" for name in RECOVERIES), "best_two_alone", "unfold_hinge_error"]
    figures = ("estimation_error_deg", "settled_pointing_error_deg", "filter_resets")
    page.table(
        ("Case", "Estimation error (°)", "Settled pointing error (°)", "Filter resets"),
        [(_words(name), *(results[name].summary[f] for f in figures)) for name in names],
        "Best two alone is the paper's form, with no detector. The hinge error is 0.5°.",
    )
    healthy = results["no_reflection"].summary
    return [
        *(Row(f"error_{name}_deg", results[name].error_deg) for name in names),
        Row("settled_pointing_no_reflection_deg", healthy["settled_pointing_error_deg"]),
        Row("within_3_sigma_no_reflection", min(healthy["within_3_sigma"].values())),
    ]


def detectors(page: Page, results: dict[str, Flown]) -> list[Row]:
    page.heading("Detectors")
    rows, table = [], []
    for name in DETECTORS:
        scores, error_deg = results[name].sun_scores, results[name].error_deg
        false_alarms = results[f"{name}_no_reflection"].sun_scores["false_alarm_rate"]
        rows += [
            Row(f"accuracy_{name}", scores["accuracy"], _PAPER_ACCURACY.get(name)),
            Row(f"false_alarms_{name}", false_alarms),
            Row(f"error_{name}_deg", error_deg),
        ]
        rates = (f"{scores['accuracy']:.3%}", f"{false_alarms:.3%}")
        table.append((_words(name), *(scores[cell] for cell in _CONFUSION), *rates, error_deg))
    page.table(
        ("Detector", *_CONFUSION.values(), "Accuracy", "Flagged with reflection off", "Error (°)"),
        table,
        "Confusion matrices of valid sun readings, with each detector in the loop and ignore as "
        "the recovery. The paper reports 82.9% for its tree and 87.0% for its forest.",
    )
    return rows


def varied_flights(page: Page, held_out: dict[str, dict[str, Any]]) -> list[Row]:
    """`held_out` holds, for each feature set, the scores in the record of its training."""
    rows, table = [], []
    for (features, by_shape), shape in itertools.product(held_out.items(), SHAPES):
        name = f"{shape}_paper_features" if features == "paper" else shape
        scores = sun_scores(by_shape[shape])
        rows.append(Row(f"varied_accuracy_{name}", scores["accuracy"]))
        table.append((_words(name), *(scores[c] for c in _CONFUSION), f"{scores['accuracy']:.3%}"))
    page.table(
        ("Detector", *_CONFUSION.values(), "Accuracy"),
        table,
        "A harder test: held-out flights with tumbles, other targets, tilted panels and other "
        "faults, a third with no reflection. Both feature sets learned from the same flights.",
    )
    return rows


def accuracy_sweep(page: Page, results: dict[str, Flown]) -> list[Row]:
    page.heading("How accurate a detector must be")
    labels = [f"{accuracy:.1%}" for accuracy in ACCURACIES]
    x_axis = {"title": "Accuracy of the oracle", "type": "category"}
    figure, rows = go.Figure(layout={"xaxis": x_axis, "yaxis": _ERROR_AXIS}), []
    for form, label in _ISOLATION.items():
        errors = [results[f"{form}_{accuracy}"].error_deg for accuracy in ACCURACIES]
        figure.add_scatter(x=labels, y=errors, name=label, mode="lines+markers")
        rows += [
            Row(f"error_{form}_accuracy_{100 * accuracy:g}_deg", error)
            for accuracy, error in zip(ACCURACIES, errors, strict=True)
        ]
    page.plot(
        figure,
        "Each label is wrong at random. The paper finds over 20° at any accuracy under 99%. "
        "An isolated sensor needs five good readings in a row, so one miss does not let it in.",
    )
    return rows


def as_built(page: Page, flights: list[Judged]) -> list[Row]:
    page.heading("With build errors")
    page.paragraph(f"{len(flights)} runs with the tolerances of as-built, forest and unfold.")
    return tabulate(page, {"as_built": flights})


def catalogue(
    page: Page, outcomes: list[Outcome], repeats: int
) -> tuple[list[Row], list[dict[str, Any]]]:
    page.heading("Other faults, in cubesat")
    faults, table = [], []
    for (sensor, kind, size), group in itertools.groupby(outcomes, lambda each: each.case[:3]):
        found = tally(list(group))
        faults.append({"sensor": sensor, "kind": kind, "size_sigma": size, **found._asdict()})
        flags = (f"{found.in_time:.0%}", found.median_delay_s, f"{found.false_alarm_rate:.3%}")
        table.append((sensor, kind, size, *flags, found.error_deg, found.error_over_oracle))
    flagging = (f"Flagged in {DEADLINE_S:g} s", "Median delay (s)", "False alarms")
    page.table(
        ("Sensor", "Fault", "Size (σ)", *flagging, "Error (°)", "Over the oracle's"),
        table,
        f"{repeats} of each, 300 s long, at random moments. A drift's size is per second.",
    )
    abrupt, everything = tally([o for o in outcomes if o.case.kind != "drift"]), tally(outcomes)
    rows = [
        Row("cubesat_abrupt_flagged_in_time", abrupt.in_time),
        Row("cubesat_false_alarm_rate", everything.false_alarm_rate),
        Row("cubesat_error_over_oracle", everything.error_over_oracle),
    ]
    return rows, faults
