"""The study of Zhang, "Data-driven global linear modelling of satellite attitude dynamics via
Koopman operator": its predictions, its rate damping, and the pointing that it leaves out."""

import math

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from adcs.compiled.records import Floats
from adcs_tools import terminal
from adcs_tools.report.page import PALETTE, Page
from adcs_tools.studies.findings import Findings, Row
from adcs_tools.studies.koopman import control, prediction
from adcs_tools.studies.koopman.prediction import Errors, Trajectories
from sim.randomness import stream

_MODELS = {
    "linear": "Koopman, as printed",
    "bilinear": "Koopman, bilinear",
    "network": "Neural network",
    "lti": "LTI",
}
_ANGLES = ("Yaw", "Pitch", "Roll")
_PAPER_TABLE_1 = np.array([[48, 12, 11], [18, 158, 24], [25, 28, 85]]) * 1e-4
_PAPER_RATES = np.array([[1, 3, 29], [5, 15, 33], [7, 19, 30]]) * 1e-23
_PAPER_RATE_MSE = float(_PAPER_RATES.mean())
# Table 1's mean. For the other two models the paper gives only the worst angle, roll.
_PAPER_MSE = {"linear": float(_PAPER_TABLE_1.mean().round(4)), "network": 0.47, "lti": 2.04}
_SLEWS = {
    "koopman": "koopman-mpc",
    "koopman_inertia_high": "koopman-mpc, inertia 20% high",
    "koopman_inertia_low": "koopman-mpc, inertia 20% low",
    "koopman_inertia_mixed": "koopman-mpc, inertia +20%, −20%, +20%",
    "feedback": "quaternion-feedback",
    "feedback_best": "quaternion-feedback, best of 27 tunings",
    "printed": "MPC on the model as printed",
}


def run(quick: bool, seed: int) -> Findings:
    findings = Findings([], Page("Koopman model and MPC", f"adcs study koopman, seed {seed}"))
    _predict(findings, seed, epochs=5 if quick else 60)
    _damp(findings, seed)
    _slew(findings, seed, starts=8 if quick else 100, tuning_starts=3 if quick else 30)
    _point(findings, seed, orbits=2 if quick else 30)
    return findings


def _predict(findings: Findings, seed: int, epochs: int) -> None:
    bodies = {"": prediction.CUBE_KG_M2, "_asymmetric": prediction.ASYMMETRIC_KG_M2}
    tests, errors = {}, {}
    with terminal.progress("Fitting models", len(bodies)) as advance:
        for body, moments in bodies.items():
            training = prediction.simulate(stream(seed, "training"), moments, 500)
            tests[body] = prediction.simulate(stream(seed, "test"), moments, 200)
            for name, predict in prediction.fit_models(training, seed, epochs).items():
                errors[name, body] = prediction.evaluate(predict, tests[body])
            advance(1)

    for (name, body), error in errors.items():
        paper = None if body else _PAPER_MSE.get(name)
        findings.rows.append(Row(f"euler_mse_{name}{body}", _typical(error.euler), paper))
    for body in bodies:
        rate_mse = _typical(errors["linear", body].rate)
        findings.rows.append(
            Row(f"rate_mse_linear{body}", rate_mse, None if body else _PAPER_RATE_MSE)
        )

    page = findings.page
    page.heading("Prediction")
    page.table(
        (
            "Model",
            "Angles, cube",
            "The paper",
            "Angles, asymmetric",
            "Rates, cube",
            "Rates, asymmetric",
        ),
        [
            (
                label,
                _typical(errors[name, ""].euler),
                _PAPER_MSE.get(name),
                _typical(errors[name, "_asymmetric"].euler),
                *(_typical(errors[name, body].rate) for body in bodies),
            )
            for name, label in _MODELS.items()
        ],
        "Mean squared error over 10 s, in rad² and (rad/s)²: the median of 200 unseen runs. "
        "The paper's figures are Table 1's mean, and roll for the last two models. A cube's rates "
        "are linear in torque, so their error is round-off.",
    )
    bars = [
        go.Bar(name=label, x=_ANGLES, y=np.median(errors[name, ""].euler, axis=0))
        for name, label in _MODELS.items()
    ]
    page.plot(
        go.Figure(bars, {"yaxis": {"type": "log", "title": "Median MSE (rad²)"}}),
        "The paper's Figure 6, on the cube.",
    )
    _show_table_1(findings, tests[""], errors["linear", ""], errors["bilinear", ""])


def _typical(errors: Floats) -> float:
    return float(np.median(errors.mean(axis=1)))


def _show_table_1(findings: Findings, test: Trajectories, printed: Errors, ours: Errors) -> None:
    header, rows = ("Trajectory", "Model", *_ANGLES, "ωx", "ωy", "ωz"), []
    for i, paper in enumerate(_PAPER_TABLE_1):
        rows += [
            (i + 1, "The paper's own", *paper, *_PAPER_RATES[i]),
            (i + 1, _MODELS["linear"], *printed.euler[i], *printed.rate[i]),
            (i + 1, _MODELS["bilinear"], *ours.euler[i], *ours.rate[i]),
        ]
    findings.details["table_1"] = [dict(zip(header, row, strict=True)) for row in rows]
    findings.page.table(
        header,
        rows,
        "The paper's Table 1, on our first three test trajectories, which are not its own.",
    )

    figure = make_subplots(
        3, 3, shared_xaxes=True, column_titles=[f"Trajectory {i}" for i in (1, 2, 3)]
    )
    curves = {
        "True": (test.states[:, 1:], {"color": PALETTE[6], "width": 3}),
        _MODELS["linear"]: (printed.predicted, {"color": PALETTE[1], "dash": "dash"}),
        _MODELS["bilinear"]: (ours.predicted, {"color": PALETTE[5]}),
    }
    times = prediction.PERIOD_S * np.arange(1, prediction.STEPS + 1)
    for name, (states, line) in curves.items():
        angles = np.degrees(np.unwrap(prediction.euler_angles(states[:3]), axis=1))
        for i, axis in np.ndindex(3, 3):
            trace = go.Scatter(
                x=times, y=angles[i, :, axis], name=name, line=line, showlegend=i == axis == 0
            )
            figure.add_trace(trace, axis + 1, i + 1)
    for axis, name in enumerate(_ANGLES):
        figure.update_yaxes(title=f"{name} (°)", row=axis + 1, col=1)
    figure.update_xaxes(title="Time (s)", row=3).update_layout(height=560)
    findings.page.plot(figure, "The paper's Figure 4.")


def _damp(findings: Findings, seed: int) -> None:
    with terminal.progress("Damping rates", 1):
        flown = control.damp_rates(seed)
    figure = go.Figure(layout={"xaxis_title": "Time (s)", "yaxis_title": "Rate (rad/s)"})
    for (name, rates), line in zip(flown.items(), ({"dash": "dot", "width": 4}, {}), strict=True):
        speeds = np.linalg.norm(rates, axis=1)
        last = np.flatnonzero(speeds > 0.01 * speeds[0])[-1] + 1
        damped_s = last * prediction.PERIOD_S if last < len(rates) else math.inf
        findings.rows.append(Row(f"rate_damping_{name}_s", damped_s))
        for axis, colour, values in zip("xyz", PALETTE, rates.T, strict=False):
            style = {"color": colour, **line}
            figure.add_scatter(
                dx=prediction.PERIOD_S, y=values, name=f"ω{axis}, {name}", line=style
            )
    findings.page.heading("Rate damping")
    findings.page.plot(figure, "The paper's Figure 5. For this task its model is enough.")


def _slew(findings: Findings, seed: int, starts: int, tuning_starts: int) -> None:
    gains = findings.details["best_feedback"] = control.best_feedback(tuning_starts, seed)
    flown, table = control.compare_slews(starts, seed, gains), []
    for name, slews in flown.items():
        settled, median = int(np.isfinite(slews.settling_s).sum()), np.median(slews.settling_s)
        findings.rows.append(Row(f"{name}_settled_fraction", settled / starts))
        findings.rows.append(Row(f"{name}_settling_s", float(median)))
        table.append((_SLEWS[name], settled, median, slews.settling_s.max(), slews.fallbacks))

    page = findings.page
    page.heading("Slews")
    page.table(
        ("Law", "Settled", "Median (s)", "Slowest (s)", "Fallbacks"),
        table,
        f"{starts} starts of 10° to 180° in scenario slew, fed by the filter. Settled is within "
        "1° until the end. The best tuning, chosen on other starts, is "
        + ", ".join(f"{key} = {value}" for key, value in gains.items()),
    )
    times = go.Figure(layout={"xaxis_title": "Start (°)", "yaxis_title": "Settling time (s)"})
    errors = go.Figure(layout={"xaxis_title": "Time (s)", "yaxis_title": "Pointing error (°)"})
    for name, colour in zip(("koopman", "feedback_best", "printed"), PALETTE, strict=False):
        slews, style = flown[name], {"name": _SLEWS[name], "marker_color": colour}
        if np.isfinite(slews.settling_s).any():
            times.add_scatter(x=slews.start_deg, y=slews.settling_s, mode="markers", **style)
        errors.add_scatter(y=np.median(slews.traces_deg, axis=0), mode="lines", **style)
    page.plot(times, "Each start.")
    page.plot(
        errors.update_yaxes(type="log"),
        "The median run. Over the whole sphere a constant B averages to nothing for the attitude, "
        "so the model as printed does not know that torque turns the body.",
    )


def _point(findings: Findings, seed: int, orbits: int) -> None:
    table = []
    for name, summary in control.fly_mission(orbits, seed).items():
        settled = summary["settled_pointing_error_deg"]
        findings.rows.append(Row(f"{name}_reflection_pointing_deg", settled))
        fallbacks = summary["events"].get("control_fallback", 0)
        table.append((_SLEWS[name], settled, summary["estimation_error_deg"], fallbacks))
    findings.page.heading("The reflection mission")
    findings.page.table(
        ("Law", "Settled pointing error (°)", "Estimation error (°)", "Fallbacks"),
        table,
        f"{orbits} orbits of Sun and nadir pointing, with no gyro and under FDIR.",
    )
