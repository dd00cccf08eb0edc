"""Judge a run from its summary, and choose the figures that open its report."""

import math
from typing import Any, NamedTuple

from adcs_tools.report.page import KeyFigure, Tone, format_value

Summary = dict[str, Any]

ROUGH_DEG, LOST_DEG = 2.0, 10.0
_LEAST_RECALL = 0.95
_MOST_FALSE_ALARMS = 0.01
_LEAST_WITHIN_3_SIGMA = 0.95
_TONES: tuple[Tone, ...] = ("bad", "warning", "good", "neutral")


class Remark(NamedTuple):
    tone: Tone
    headline: str
    detail: str = ""


class Verdict(NamedTuple):
    headline: str
    tone: Tone
    reasons: list[str]


def judge(summary: Summary) -> Verdict:
    """The gravest remark gives the headline, and all of them give the reasons."""
    from adcs_tools.report.log_verdict import on_a_log  # which builds on this module

    remarks = on_a_log(summary) if "log" in summary else _on_a_flight(summary)
    if "replay" in summary:
        remarks.append(Remark("neutral", "", summary["replay"]["outcome"]))
    if not summary["complete"]:
        detail = "The run was stopped early: this is the part that was flown."
        remarks.insert(0, Remark("warning", "Stopped early", detail))
    remarks.sort(key=lambda remark: _TONES.index(remark.tone))
    details = [remark.detail for remark in remarks if remark.detail]
    return Verdict(remarks[0].headline, remarks[0].tone, details)


def key_figures(summary: Summary) -> list[KeyFigure]:
    return _log_figures(summary) if "log" in summary else _flight_figures(summary)


def percent(fraction: float | None) -> str:
    """Never rounded to 0 or 100 unless it is."""
    if fraction is None:
        return format_value(None)
    digits = 3 if fraction == 1.0 else max(3, 1 - math.floor(math.log10(1.0 - fraction)))
    return f"{100.0 * fraction:.{digits}g}%"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _degrees(value: float | None) -> str:
    return "not finite" if value is None else f"{format_value(value)}°"


def _tone(error_deg: float | None) -> Tone:
    if error_deg is None or error_deg > LOST_DEG:
        return "bad"
    return "warning" if error_deg > ROUGH_DEG else "good"


def _pointing(summary: Summary) -> tuple[float | None, str]:
    """A run too short to have a settled part is judged by where it ended."""
    if summary["pointing_error_deg"] is None:  # then the settled figure is missing for that reason
        return None, "mean"
    if summary["settled_pointing_error_deg"] is None:
        return summary["final_pointing_error_deg"], "at the end"
    return summary["settled_pointing_error_deg"], "mean, once settled"


def _on_a_flight(summary: Summary) -> list[Remark]:
    if not summary["steps"]:
        return [Remark("bad", "Nothing was flown")]
    known, (held, when) = summary["estimation_error_deg"], _pointing(summary)
    knowing = {"bad": "The attitude was lost", "warning": "The attitude was only roughly known"}
    holding = {"bad": "The target was not held", "warning": "The target was only roughly held"}
    well = "The spacecraft knew its attitude and held its target"
    worst = _degrees(summary["max_estimation_error_deg"])
    remarks = [
        Remark(
            _tone(known),
            knowing.get(_tone(known), well),
            f"Estimation error was {_degrees(known)} on average, and {worst} at worst.",
        ),
        Remark(
            _tone(held),
            holding.get(_tone(held), well),
            f"Pointing error was {_degrees(held)} ({when}).",
        ),
    ]
    if safe := summary["mode_fractions"].get("safe"):
        detail = f"It spent {percent(safe)} of the run in safe mode."
        remarks.append(Remark("warning", "The spacecraft went into safe mode", detail))
    if failures := summary["events"].get("wheel_failed"):
        detail = f"Flight code declared {counted(failures, 'wheel failure')}."
        remarks.append(Remark("warning", "The target was held, but a wheel failed", detail))
    if resets := summary["filter_resets"]:
        detail = f"The filter was reset {counted(resets, 'time')}."
        remarks.append(Remark("warning", "The filter had to be reset", detail))
    if (within := min(summary["within_3_sigma"].values())) < _LEAST_WITHIN_3_SIGMA:
        detail = f"On its worst axis the error was within 3σ on only {percent(within)} of steps."
        remarks.append(Remark("warning", "The filter was surer than it should be", detail))
    return remarks + _on_detection(summary["detection"])


def _on_detection(scores: Summary) -> list[Remark]:
    remarks, recall, false_rate = [], scores["recall"], scores["false_alarm_rate"]
    if recall is not None:
        faulty = counted(scores["true_positives"] + scores["false_negatives"], "corrupt reading")
        tone: Tone = "warning" if recall < _LEAST_RECALL else "neutral"
        detail = f"FDIR flagged {percent(recall)} of {faulty}."
        remarks.append(Remark(tone, "Corrupt readings went unnoticed", detail))
    if (false_rate or 0.0) > _MOST_FALSE_ALARMS:
        detail = f"FDIR flagged {percent(false_rate)} of the healthy readings."
        remarks.append(Remark("warning", "Healthy readings were flagged", detail))
    return remarks


def _flight_figures(summary: Summary) -> list[KeyFigure]:
    if not summary["steps"]:
        return []
    scores, known = summary["detection"], summary["estimation_error_deg"]
    held, when = _pointing(summary)
    faulty = scores["true_positives"] + scores["false_negatives"]
    healthy = scores["true_negatives"] + scores["false_positives"]
    within = min(summary["within_3_sigma"].values())
    figures = [
        KeyFigure("Estimation error", known, "°", "mean", _tone(known)),
        KeyFigure("Pointing error", held, "°", when, _tone(held)),
        KeyFigure("Within 3σ", percent(within), note="of steps, worst axis"),
        KeyFigure("Faults flagged", percent(scores["recall"]), note=f"of {faulty:,} corrupt"),
        KeyFigure("False alarms", scores["false_positives"], note=f"of {healthy:,} healthy"),
        KeyFigure("Filter resets", summary["filter_resets"]),
    ]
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
