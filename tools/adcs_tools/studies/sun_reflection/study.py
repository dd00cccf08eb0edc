"""`adcs study sun-reflection`: the comparisons of Louw, Jordaan and Schoeman, and more faults."""

import tempfile
from pathlib import Path
from typing import Any

from adcs.model_file import save_model
from adcs_tools.jobs import run_jobs
from adcs_tools.report.page import Page
from adcs_tools.studies.as_built.flights import fly_many, with_build_errors
from adcs_tools.studies.findings import Findings
from adcs_tools.studies.sun_reflection import sections
from adcs_tools.studies.sun_reflection.catalogue import fly_catalogue
from adcs_tools.studies.sun_reflection.flights import fly
from adcs_tools.training.detector import SHAPES, train_detector
from fdir.model import KIND
from sim.scenario.loading import load_scenario


def run(quick: bool, seed: int) -> Findings:
    orbits, training_runs, repeats = (1, 9, 1) if quick else (30, 150, 20)
    base = load_scenario("reflection", {"orbits": orbits, "seed": seed})
    models = {
        name: train_detector(base, name, training_runs, seed).model for name in ("paper", "full")
    }
    with tempfile.TemporaryDirectory() as folder:
        paper_model = Path(folder, "paper.npz")
        save_model(paper_model, KIND, *models["paper"])
        cases = _cases(paper_model)
        flown = run_jobs(fly, [base.changed(each) for each in cases.values()], "Flying the cases")
    results = dict(zip(cases, flown, strict=True))

    page = Page("Sun reflection and FDIR", f"{orbits} orbits for each case, seed {seed}")
    rows = sections.recoveries(page, results)
    rows += sections.detectors(page, results)
    rows += sections.varied_flights(page, {n: m.record["held_out"] for n, m in models.items()})
    rows += sections.accuracy_sweep(page, results)
    built = with_build_errors(base.changed({"fdir.recovery": "unfold"}))
    rows += sections.as_built(page, fly_many(built, seed, repeats))
    fault_rows, faults = sections.catalogue(page, fly_catalogue(seed, repeats, {}), repeats)
    confusion = {name: results[name].sun_scores for name in sections.DETECTORS}
    return Findings(rows + fault_rows, page, {"confusion": confusion, "faults": faults})


def _cases(paper_model: Path) -> dict[str, dict[str, Any]]:
    oracle = {"fdir.detector": "oracle"}
    cases: dict[str, dict[str, Any]] = {
        "no_reflection": {"reflection.enabled": False, "fdir.detector": "none"},
        "no_fdir": {"fdir.detector": "none", "fdir.recovery": "none"},
        "best_two_alone": {"fdir.detector": "none", "fdir.recovery": "best-two"},
        "unfold_hinge_error": {"fdir.recovery": "unfold", "reflection.hinge_error_deg": 0.5},
        "gate": {"fdir.detector": "gate"},
    }
    for name in sections.RECOVERIES:
        cases[f"oracle_{name}"] = oracle | {"fdir.recovery": name.replace("_", "-")}
        cases[f"forest_{name}"] = {"fdir.recovery": name.replace("_", "-")}
    for shape in SHAPES:
        cases[shape] = {"fdir.detector": shape}
        cases[f"{shape}_paper_features"] = {"fdir.detector": shape, "fdir.model": paper_model}
    for name in sections.DETECTORS:
        cases[f"{name}_no_reflection"] = cases[name] | {"reflection.enabled": False}
    for accuracy in sections.ACCURACIES:
        cases[f"persistent_{accuracy}"] = oracle | {"fdir.oracle_accuracy": accuracy}
        cases[f"bare_{accuracy}"] = cases[f"persistent_{accuracy}"] | {"fdir.isolate_after": 0}
    return cases
