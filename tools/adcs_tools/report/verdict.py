"""Judge a run from its summary, and choose the figures that open its report."""

from typing import NamedTuple

from adcs_tools.report.log_verdict import on_a_log
from adcs_tools.report.page import KeyFigure
from sim.results.verdict import (
    ROUGH_DEG,
    TONES,
    Remark,
    Summary,
    Tone,
    knowledge_figure,
    percent,
    pointing_figure,
    remarks_on,
    tone_of,
)


class Verdict(NamedTuple):
    headline: str
    tone: Tone
    reasons: list[str]


def judge(summary: Summary) -> Verdict:
    """The gravest remark gives the headline, and all of them give the reasons."""
    remarks = on_a_log(summary) if "log" in summary else remarks_on(summary)
    if "replay" in summary:
        remarks.append(Remark("neutral", "", summary["replay"]["outcome"]))
    if "log" in summary and not summary["complete"]:
        detail = "The run was stopped early: this is the part that was flown."
        remarks.insert(0, Remark("warning", "Stopped early", detail))
    remarks.sort(key=lambda remark: TONES.index(remark.tone))
    details = [remark.detail for remark in remarks if remark.detail]
    return Verdict(remarks[0].headline, remarks[0].tone, details)


def key_figures(summary: Summary) -> list[KeyFigure]:
    return _log_figures(summary) if "log" in summary else _flight_figures(summary)


def _flight_figures(summary: Summary) -> list[KeyFigure]:
    if not summary["steps"]:
        return []
    scores, (known, since) = summary["detection"], knowledge_figure(summary)
    held, when = pointing_figure(summary)
    good_deg = summary.get("usual_error_deg", ROUGH_DEG)
    faulty = scores["true_positives"] + scores["false_negatives"]
    healthy = scores["true_negatives"] + scores["false_positives"]
    within = min(summary["within_3_sigma"].values())
    figures = [
        KeyFigure(
            "Estimation error", known, "°", since, tone_of(known, max(ROUGH_DEG, good_deg / 2))
        ),
        KeyFigure("Pointing error", held, "°", when, tone_of(held, good_deg)),
        KeyFigure("Within 3σ", percent(within), note="of steps, worst axis"),
        KeyFigure("False alarms", scores["false_positives"], note=f"of {healthy:,} healthy"),
        KeyFigure("Filter resets", summary["filter_resets"]),
    ]
    if faulty:
        caught = percent(scores["recall"])
        figures.insert(3, KeyFigure("Faults caught", caught, note=f"of {faulty:,} corrupt"))
    if summary["settling_time_s"] and "target_changed" not in summary["events"]:  # one slew
        figures.insert(2, KeyFigure("Settling time", summary["settling_time_s"], "s", "to 1°"))
    return figures


def _log_figures(summary: Summary) -> list[KeyFigure]:
    log, sensors = summary["log"], summary["sensors"].values()
    readings, flagged = (sum(sensor[key] for sensor in sensors) for key in ("readings", "flagged"))
    figures = [
        KeyFigure("Rows replayed", summary["steps"], note=f"of {log['rows']:,} in the log"),
        KeyFigure("Wrong clocks", log["wrong_clocks"], note="rows set aside"),
        KeyFigure("Gaps", log["gaps"], note=f"of over {log['max_gap_s']:g} s"),
        KeyFigure("Readings flagged", flagged, note=f"of {readings:,}"),
        KeyFigure("Filter's σ", summary["attitude_sigma_deg"], "°", "median"),
    ]
    if summary.get("smoothed_sigma_deg") is not None:
        figures.append(KeyFigure("Smoothed σ", summary["smoothed_sigma_deg"], "°", "median"))
    if summary["onboard_difference_deg"] is not None:
        figures.append(KeyFigure("From on-board", summary["onboard_difference_deg"], "°", "median"))
    return figures
