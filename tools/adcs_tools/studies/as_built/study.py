"""`adcs study as-built`: how well hardware with build errors is flown, at worst as well."""

import plotly.graph_objects as go

from adcs_tools.report.page import Page
from adcs_tools.studies.as_built.flights import fly_many, tabulate
from adcs_tools.studies.findings import Findings
from sim.scenario.loading import load_scenario


def run(quick: bool, seed: int) -> Findings:
    count = 2 if quick else 200
    scenarios = {
        "as_built": load_scenario("as-built"),
        "three_times_worse": load_scenario("as-built", {"knowledge.tolerance_factor": 3}),
        "photodiodes": load_scenario("photodiodes"),
    }
    cases = {name: fly_many(scenario, seed, count) for name, scenario in scenarios.items()}
    page = Page("Hardware as it is built", f"{count} runs for each case, seed {seed}")
    rows = tabulate(page, cases)
    x_axis, y_axis = {"title": "Time in eclipse", "tickformat": ".0%"}, {"title": "Mean error (°)"}
    figure = go.Figure(layout={"xaxis": x_axis, "yaxis": y_axis})
    for name, flights in cases.items():
        eclipses, errors = zip(*((each.eclipse, each.mean_deg) for each in flights), strict=True)
        figure.add_scatter(x=eclipses, y=errors, name=name.replace("_", " "), mode="markers")
    page.plot(figure, "Each run. With no eclipse the spacecraft never turns, and learns less.")
    runs = {name: [each._asdict() for each in flights] for name, flights in cases.items()}
    return Findings(rows, page, {"runs": runs})
