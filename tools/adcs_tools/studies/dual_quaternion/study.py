"""Zinage and Bakolas's dual-quaternion LQR: Table I, the trajectories, and two baselines."""

from typing import Any, NamedTuple

import numpy as np
import plotly.graph_objects as go

from adcs.compiled.records import Floats
from adcs.dual_quaternion import RigidBody, Tuning, algebra, dynamics, lqr
from adcs.dual_quaternion.dynamics import Motion, Policy
from adcs_tools.jobs import run_jobs
from adcs_tools.report.page import KeyFigure, Page
from adcs_tools.studies.dual_quaternion import baselines
from adcs_tools.studies.findings import Findings, Row

BODY = RigidBody(1.0, [[1.0, 0.1, 0.15], [0.1, 0.63, 0.05], [0.15, 0.05, 0.85]])
START = Motion(
    algebra.normalise(algebra.from_pose((0.3320, 0.4618, 0.1917, 0.7999), (2.0, 2.0, 1.0))),
    algebra.from_vectors(np.array([-0.1, 0.2, 0.3, 0.1, -0.2, 0.3])),
)
STEPS = 600
_WITHIN_M, _WITHIN_DEG = 0.01, 1.0


class _Variant(NamedTuple):
    label: str
    tuning: Tuning
    paper_cost: float


_TABLE_I = {
    "n0": _Variant("N = 0", Tuning(0), 7.9449e3),
    "n3": _Variant("derived, N = 3", Tuning(3), 7.5697e3),
    "n5": _Variant("derived, N = 5", Tuning(5), 7.0287e3),
    "rbf_n3": _Variant("RBF, N = 3", Tuning(3, "rbf"), 2.1485e5),
    "rbf_n5": _Variant("RBF, N = 5", Tuning(5, "rbf"), 3.2961e5),
}


class _Job(NamedTuple):
    law: str  # a key of Table I, "printed" or "pd"
    start: Motion
    seed: int
    gains: Floats


class _Flown(NamedTuple):
    path: Motion
    wrenches: Floats
    cost: float
    position_error_m: Floats
    attitude_error_deg: Floats

    @property
    def converged(self) -> bool:
        return self.position_error_m[-1] < _WITHIN_M and self.attitude_error_deg[-1] < _WITHIN_DEG


def run(quick: bool, seed: int) -> Findings:
    """Table I's costs are medians over several draws of the training samples."""
    draws, starts, printed_starts = (2, 6, 2) if quick else (9, 100, 20)
    random = np.random.default_rng(seed)
    gains = baselines.tune_proportional_derivative(BODY, START, STEPS)
    others = list(map(Motion, *lqr.random_motions(random, starts)))
    plan = {
        **{law: (law, [START] * draws) for law in _TABLE_I},
        "pd": ("pd", [START]),
        "printed": ("printed", [START]),
        "random": ("n5", others),
        "random pd": ("pd", others),
        "random printed": ("printed", others[:printed_starts]),
    }
    jobs = [
        _Job(law, start, int(random.integers(2**32)), gains)
        for law, motions in plan.values()
        for start in motions
    ]
    results = iter(run_jobs(_fly, jobs, "Steering"))
    flown = {name: [next(results) for _ in motions] for name, (_, motions) in plan.items()}

    shown = flown["n5"][0]
    rows = [
        *(
            Row(f"cost_{law}", _median_cost(flown[law]), v.paper_cost)
            for law, v in _TABLE_I.items()
        ),
        Row("cost_pd", _median_cost(flown["pd"])),
        Row("final_position_error_m", shown.position_error_m[-1]),
        Row("final_attitude_error_deg", shown.attitude_error_deg[-1]),
        Row("converged_fraction", _converged(flown["random"])),
        Row("converged_fraction_as_printed", _converged(flown["random printed"])),
        Row("converged_fraction_pd", _converged(flown["random pd"])),
        Row("random_start_cost_n5", _median_cost(flown["random"])),
        Row("random_start_cost_pd", _median_cost(flown["random pd"])),
    ]
    details = {
        "random_starts": starts,
        "random_starts_as_printed": printed_starts,
        "costs_by_draw": {law: [each.cost for each in flown[law]] for law in _TABLE_I},
        "pd_gains": dict(zip(("kp", "kd"), gains, strict=True)),
    }
    return Findings(rows, _page(flown), details)


def _fly(job: _Job) -> _Flown:
    policy: Policy
    if job.law == "pd":
        policy = baselines.proportional_derivative(BODY, job.gains)
    elif job.law == "printed":
        policy = baselines.PrintedLqr(BODY, Tuning(seed=job.seed))
    else:
        tuning = _TABLE_I[job.law].tuning
        policy = lqr.KoopmanLqr(BODY, Tuning(tuning.order, tuning.observables, seed=job.seed))
    with np.errstate(all="ignore"):  # a law that diverges ends in NaN, which is its result
        path, wrenches = dynamics.simulate(BODY, job.start, policy, STEPS, lqr.STEP)
        return _Flown(
            path,
            wrenches,
            float(lqr.cost(BODY, path, wrenches, Tuning().state_weight)),
            np.linalg.norm(algebra.position_of(path.pose), axis=-1),
            np.degrees(algebra.angle_of(path.pose)),
        )


def _median_cost(flights: list[_Flown]) -> float:
    return float(np.median(np.nan_to_num([each.cost for each in flights], nan=np.inf)))


def _converged(flights: list[_Flown]) -> float:
    return float(np.mean([each.converged for each in flights]))


def _page(flown: dict[str, list[_Flown]]) -> Page:
    page = Page("Dual-quaternion Koopman LQR", "After Zinage and Bakolas")
    ours, printed = _converged(flown["random"]), _converged(flown["random printed"])
    lqr_cost, pd_cost = _median_cost(flown["n5"]), _median_cost(flown["pd"])
    page.verdict(
        f"{ours:.0%} of {len(flown['random'])} random starts end within 1 cm and 1°",
        tone="good" if ours >= 0.95 else "bad",
        reasons=[
            f"As printed, {printed:.0%} of {len(flown['random printed'])} do.",
            f"A tuned PD law costs {pd_cost / lqr_cost:.2f} times as much from the paper's start.",
        ],
    )
    page.key_figures(
        [
            KeyFigure("Cost, N = 0", _median_cost(flown["n0"])),
            KeyFigure("Cost, N = 5", lqr_cost),
            KeyFigure("Cost, PD", pd_cost),
        ]
    )
    page.heading("Table I")
    page.table(
        ["Observables", "Median cost", "Least", "Most", "Converged", "Paper"],
        [_table_row(variant, flown[law]) for law, variant in _TABLE_I.items()],
        f"The paper's start, with {len(flown['n0'])} draws of the training samples. As printed, "
        "the cost counts the goal's own unit quaternion on every step, so compare only the order.",
    )
    _plot_errors(page, flown)
    _plot_trajectory(page, flown["n5"][0])
    return page


def _table_row(variant: _Variant, flights: list[_Flown]) -> list[Any]:
    costs, converged = [each.cost for each in flights], f"{_converged(flights):.0%}"
    median = _median_cost(flights)
    return [variant.label, median, min(costs), max(costs), converged, variant.paper_cost]


def _plot_errors(page: Page, flown: dict[str, list[_Flown]]) -> None:
    page.heading("From the paper's start")
    labels = {law: _TABLE_I[law].label for law in ("n5", "n0", "rbf_n5")}
    labels |= {"pd": "PD", "printed": "as printed"}
    for field, title, decades in [
        ("position_error_m", "Distance from the goal (m)", (-5, 2)),
        ("attitude_error_deg", "Angle from the goal (°)", (-3, 2.5)),
    ]:
        figure = _lines(
            {label: getattr(flown[law][0], field) for law, label in labels.items()}, title
        )
        figure.update_yaxes(type="log", range=decades, dtick=1)
        page.plot(figure, "A line ends where its law has diverged.", link="t")


def _plot_trajectory(page: Page, flight: _Flown) -> None:
    page.heading("The trajectory with N = 5")
    twists, wrenches = algebra.to_vectors(flight.path.twist), algebra.to_vectors(flight.wrenches)
    for values, names, title in [
        (flight.path.pose[:, :4], "wxyz", "Pose, real part"),
        (flight.path.pose[:, 4:], "wxyz", "Pose, dual part (m)"),
        (twists[:, :3], "xyz", "Angular velocity (rad/s)"),
        (twists[:, 3:], "xyz", "Velocity (m/s)"),
        (wrenches[:, :3], "xyz", "Force (N)"),
        (wrenches[:, 3:], "xyz", "Torque (N m)"),
    ]:
        page.plot(_lines(dict(zip(names, values.T, strict=True)), title), link="t")


def _lines(series: dict[str, Floats], title: str) -> go.Figure:
    times_s = lqr.STEP * np.arange(STEPS + 1)
    traces = [go.Scatter(x=times_s, y=y, name=name, mode="lines") for name, y in series.items()]
    return go.Figure(traces, {"xaxis_title": "Time (s)", "yaxis_title": title})
