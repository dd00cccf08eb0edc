"""The study of Cena, Martini and Chiaberge, "Hybrid model predictive control with physics-informed
neural network for satellite attitude control": its Tables II and III, and one table of all laws."""

import numpy as np
import plotly.graph_objects as go
import scipy.stats

from adcs_tools import terminal
from adcs_tools.jobs import run_jobs
from adcs_tools.report.page import PALETTE, Page
from adcs_tools.studies.findings import Findings, Row
from adcs_tools.studies.pinn_mpc import slews
from adcs_tools.studies.pinn_mpc.slews import Slew
from adcs_tools.training.pinn.network import NEEDS_JAX, has_jax
from sim.scenario.software import LAWS

# Settling time in seconds and steady error in degrees.
_PAPER_TABLE_3 = {
    "linear-mpc": (114.1, 0.0024),
    "nonlinear-mpc": (186.2, 0.1215),
    "pinn-mpc": (47.4, 0.2901),
    "hybrid-mpc": (43.9, 0.0023),
}
# Relative errors after one step and ten, without the physics loss and with it.
_PAPER_TABLE_2 = {False: (0.1967, 0.2263), True: (0.0626, 0.0696)}
_DATA = {"clean": "Clean", "noisy": "Scarce and noisy"}
_LOSSES = {False: "data", True: "physics"}
_RELATIVE_ERRORS = {"": 0, "_self_loop": 2}  # their places among the scores


def run(quick: bool, seed: int) -> Findings:
    page = Page("Physics-informed network and hybrid MPC", f"adcs study pinn-mpc, seed {seed}")
    findings = Findings([], page)
    _compare_laws(findings, seed, *((8, 120.0) if quick else (300, 360.0)))
    page.heading("Does the physics loss help?")
    if has_jax():
        _compare_losses(findings, seed, *((18, 2000, 1) if quick else (300, 40_000, 3)))
    else:
        terminal.warn(f"Table II is left out: it {NEEDS_JAX}")
        page.paragraph(f"Left out: it {NEEDS_JAX}")
    return findings


def _compare_laws(findings: Findings, seed: int, count: int, duration_s: float) -> None:
    runs = slews.draw_runs(count, duration_s, seed)
    results = run_jobs(slews.compare, runs, "Flying slews", workers=1 if count < 20 else None)
    flown = {law: [result.slews[law] for result in results] for law in LAWS}
    optimal_s = [result.optimal_s for result in results]

    table = [_law_row(findings, law, each) for law, each in flown.items()]
    findings.rows.append(Row("time_optimal_settling_s", float(np.median(optimal_s))))
    table.append(["time-optimal", None, np.median(optimal_s), None, max(optimal_s), *[None] * 6])
    page = findings.page
    page.heading("Choosing a law")
    page.table(
        (
            *("Law", "Settled", "Settling (s)", "Paper", "Slowest (s)", "Steady error (°)"),
            *("Paper", "Effort (N m s)", "Step (µs)", "99.9% (µs)", "Fallbacks"),
        ),
        table,
        f"The paper's Table III: medians of {count} slews of 22.5° to 90°, with 3% noise on the "
        "state, the inertia up to 10% off, and wheel friction that no law knows. Steady error is "
        "the mean of the last minute. Time-optimal is the fastest turn about the error's axis; a "
        "law may beat it by leaving that axis. A step is the law's own processor time.",
    )

    errors = go.Figure(layout={"xaxis_title": "Time (s)", "yaxis_title": "Error (°)"})
    times = go.Figure(layout={"xaxis_title": "Settling time (s)", "yaxis_title": "Share of runs"})
    shares, spacing_s = np.arange(1, count + 1) / count, slews.TRACE_EVERY / runs[0].rate_hz
    for (law, each), colour in zip(flown.items(), PALETTE, strict=False):
        style = {"name": law, "legendgroup": law, "mode": "lines"}
        traces = np.array([slew.trace_deg[: round(60.0 / spacing_s)] for slew in each])
        errors.add_scatter(dx=spacing_s, y=np.median(traces, axis=0), line_color=colour, **style)
        worst = {"color": colour, "dash": "dot"}
        errors.add_scatter(
            dx=spacing_s, y=traces.max(axis=0), line=worst, showlegend=False, **style
        )
        settling_s = sorted(slew.settling_s for slew in each)
        times.add_scatter(x=settling_s, y=shares, line_color=colour, **style)
    dashed = {"color": PALETTE[6], "dash": "dash"}
    times.add_scatter(x=sorted(optimal_s), y=shares, name="time-optimal", mode="lines", line=dashed)
    page.plot(
        errors.update_yaxes(type="log"), "The first minute: the median and, dotted, the worst."
    )
    page.plot(times, "How many runs have settled within 1°.")


def _law_row(findings: Findings, law: str, flown: list[Slew]) -> list[object]:
    settling_s = np.array([slew.settling_s for slew in flown])
    settled, median_s = int(np.isfinite(settling_s).sum()), float(np.median(settling_s))
    steady_deg = float(np.median([slew.steady_error_deg for slew in flown]))
    effort = float(np.median([slew.effort_n_m_s for slew in flown]))
    step_us, slow_us = 1e6 * np.percentile([slew.compute_s for slew in flown], [50, 99.9])
    fallbacks = sum(slew.fallbacks for slew in flown)
    paper_s, paper_deg = _PAPER_TABLE_3.get(law, (None, None))

    name = law.removesuffix("-mpc").removeprefix("quaternion-")
    findings.rows += [
        Row(f"{name}_settled_fraction", settled / len(flown)),
        Row(f"{name}_settling_s", median_s, paper_s),
        Row(f"{name}_steady_error_deg", steady_deg, paper_deg),
        Row(f"{name}_effort_n_m_s", effort),
        Row(f"{name}_step_us", step_us),
        Row(f"{name}_step_99_9_us", slow_us),
    ]
    return [
        *(law, settled, median_s, paper_s, settling_s.max(), steady_deg, paper_deg),
        *(effort, step_us, slow_us, fallbacks),
    ]


def _compare_losses(
    findings: Findings, seed: int, manoeuvres: int, steps: int, repeats: int
) -> None:
    from adcs_tools.studies.pinn_mpc import regression

    fits, table = regression.compare_losses(manoeuvres, steps, repeats, seed), []
    curves = go.Figure(layout={"xaxis_title": "Round", "yaxis_title": "Loss in training"})
    for ((kind, physics), fit), colour in zip(fits.items(), PALETTE, strict=False):
        scores, label = (
            fit.scores.mean(axis=(0, 2)),
            f"{_DATA[kind]}, {'both' if physics else 'data'}",
        )
        paper = _PAPER_TABLE_2[physics] if kind == "clean" else (None, None)
        for (ending, place), theirs in zip(_RELATIVE_ERRORS.items(), paper, strict=True):
            name = f"mre_{kind}_{_LOSSES[physics]}{ending}"
            findings.rows.append(Row(name, scores[place], theirs))
        by_seed = ", ".join(f"{value:.3g}" for value in fit.scores[:, 0].mean(axis=1))
        one, ten = (scores[0], paper[0], scores[1]), (scores[2], paper[1], scores[3])
        table.append([label, *one, *ten, by_seed, fit.losses[-1, 2]])
        curves.add_scatter(y=fit.losses[:, 0], name=label, legendgroup=label, line_color=colour)
        dotted = {"color": colour, "dash": "dot"}
        curves.add_scatter(
            y=fit.losses[:, 1], name=label, legendgroup=label, showlegend=False, line=dotted
        )

    page, tests = findings.page, []
    page.table(
        (
            *("Data and loss", "Error, 1 step", "Paper", "Physics error", "Error, 10 steps"),
            *("Paper", "Physics error", "Error by seed", "Last β"),
        ),
        table,
        f"The paper's Table II, on unseen clean manoeuvres: mean of {repeats} trainings. Errors "
        "are Σ‖error‖ / Σ‖Δω‖; the paper's are means of ratios. Scarce and noisy is "
        f"{regression.SCARCE_SAMPLES} samples, with noise on each rate of "
        f"{regression.RATE_NOISE:.0%} of a period's typical change.",
    )
    for kind, label in _DATA.items():
        for (ending, place), ahead in zip(_RELATIVE_ERRORS.items(), (1, 10), strict=True):
            without, helped = (fits[kind, each].scores[:, place].mean(axis=0) for each in _LOSSES)
            chance = float(scipy.stats.wilcoxon(without, helped).pvalue)
            findings.rows.append(Row(f"wilcoxon_p_{kind}{ending}", chance))
            change = f"{helped.mean() / without.mean() - 1.0:+.1%}"
            tests.append(
                (label, ahead, change, f"{np.sum(helped < without)} of {len(helped)}", chance)
            )
    page.table(
        ("Data", "Steps", "Change in error", "Runs improved", "p"),
        tests,
        "What the physics loss does, with Wilcoxon's signed-rank test over the unseen runs. The "
        "test speaks of these networks only: set the change beside the spread between seeds.",
    )
    page.plot(curves.update_yaxes(type="log"), "The data loss and, dotted, the physics loss.")
