"""Judge a flight from its summary. A run that went wrong is never green."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

Summary = dict[str, Any]
Tone = Literal["bad", "warning", "good", "neutral"]

TONES: tuple[Tone, ...] = ("bad", "warning", "good", "neutral")  # gravest first
ROUGH_DEG, LOST_DEG = 2.0, 10.0
_ENDED_LOST_DEG = 20.0  # flight code itself does not steer by an attitude so unsure
_SUSTAINED_FACTOR = 3.0  # the worst minute may be so many times what the mean may be
_LEAST_RECALL = 0.95
_MOST_FALSE_ALARMS = 0.01
LEAST_WITHIN_3_SIGMA = 0.95
_WELL = "The spacecraft knew its attitude and held its target"
_EVENTS: dict[str, tuple[Tone, str]] = {
    "wheels_saturated": ("bad", "The wheels were saturated"),
    "wheel_failed": ("warning", "A wheel failed"),
    "target_barred": ("warning", "A keep-out cone covered the target"),
    "wheel_degraded": ("warning", "A wheel was weak or worn"),
    "tachometer_failed": ("warning", "A tachometer failed"),
    "torquer_failed": ("warning", "A torquer failed"),
    "torquer_reversed": ("warning", "A torquer was reversed"),
    "detumble_failing": ("warning", "Detumbling did not work"),
    "unexplained_torque": ("warning", "A torque acted that was not in the model"),
    "sensors_disagree": ("warning", "Sensors disagreed, and nothing could decide"),
    "rate_too_high": ("warning", "The rate was too high to detumble reliably"),
    "spin_up_stopped": ("warning", "The wheels began to spin the spacecraft up, and were stopped"),
    "orbit_corrected": ("warning", "The orbit or the clock was wrong, and was corrected"),
    "orbit_stale": ("warning", "The orbit's elements were over two weeks old"),
    "torquer_readmitted": ("neutral", "A torquer was readmitted"),
    "clock_restarted": ("warning", "The clock started again"),
    "frame_rejected": ("warning", "The readings were garbage, and were thrown away"),
    "state_lost": ("bad", "Flight code lost its memory, and started cold"),
    "ephemeris_expired": ("bad", "Flight code lost its orbit"),
}


class Remark(NamedTuple):
    tone: Tone
    headline: str
    detail: str = ""


def colour(remarks: list[Remark]) -> str:
    tones = {remark.tone for remark in remarks}
    return "red" if "bad" in tones else "amber" if "warning" in tones else "green"


def percent(fraction: float | None) -> str:
    """Never rounded to 0 or 100 unless it is."""
    if fraction is None:
        return "unknown"
    digits = 3 if fraction >= 1.0 else max(3, 1 - math.floor(math.log10(1.0 - fraction)))
    return f"{100.0 * fraction:.{digits}g}%"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def tone_of(error_deg: float | None, rough_deg: float = ROUGH_DEG) -> Tone:
    if error_deg is None or error_deg > max(LOST_DEG, 2.5 * rough_deg):
        return "bad"
    return "warning" if error_deg > rough_deg else "good"


def pointing_figure(summary: Summary) -> tuple[float | None, str]:
    """A run with no settled part is judged by where it ended."""
    if summary["pointing_error_deg"] is None:  # then the settled figure is missing for that reason
        return None, "mean"
    if summary["settled_pointing_error_deg"] is None:
        return summary["final_pointing_error_deg"], "at the end"
    return summary["settled_pointing_error_deg"], "mean, once settled"


def knowledge_figure(summary: Summary) -> tuple[float | None, str]:
    """The mean from the first acquisition on, or over the whole run if there was none."""
    whole, acquired = summary["estimation_error_deg"], summary.get("acquired_estimation_error_deg")
    if whole is None or acquired is None:
        return whole, "mean"
    return acquired, "mean, once acquired"


def remarks_on(summary: Summary) -> list[Remark]:
    """Summaries of the first release lack the later figures, and are judged on the rest."""
    if not summary["steps"]:
        return [Remark("bad", "Nothing was flown")]
    checks = (_on_requirements, _on_errors, _on_the_ending, _on_the_mission, _on_the_filter)
    remarks = [remark for check in checks for remark in check(summary)]
    if not summary["complete"]:
        detail = "The run was stopped early: this is the part that was flown."
        remarks.insert(0, Remark("warning", "Stopped early", detail))
    return remarks


def _degrees(value: float | None) -> str:
    return "not finite" if value is None else f"{value:.3g}°"


def _on_requirements(summary: Summary) -> Iterator[Remark]:
    for name, each in summary.get("requirements", {}).items():
        value = "unknown" if each["value"] is None else f"{each['value']:.4g}"
        detail = f"{name} must be {each['limit']}, and was {value}."
        if each["met"]:
            yield Remark("good", "The requirements were met", detail)
        else:
            yield Remark("bad", "A requirement was not met", detail)


def _on_the_ending(summary: Summary) -> Iterator[Remark]:
    error_deg = summary.get("final_estimation_error_deg", 0.0)
    if error_deg is None or error_deg > _ENDED_LOST_DEG:
        detail = f"Estimation error was {_degrees(error_deg)} in the last minute."
        yield Remark("bad", "The attitude was lost", detail)
    if summary.get("ended_tumbling"):
        detail = f"It ended tumbling, at {_degrees(summary['final_rate_deg_s'])}/s."
        yield Remark("bad", "The spacecraft ended tumbling", detail)
    for name in summary.get("lost_sensors", ()):
        yield Remark("warning", "A sensor was lost", f"{name} was out of use at the end.")


def _on_errors(summary: Summary) -> Iterator[Remark]:
    (known, since), (held, when) = knowledge_figure(summary), pointing_figure(summary)
    if summary.get("detumble_time_s", 0.0) is None and held is not None and known is not None:
        yield Remark(
            "warning", "The spacecraft was still detumbling", "It had no target to hold yet."
        )
        return
    good_deg = summary.get("usual_error_deg", ROUGH_DEG)
    mine = " ".join(summary.get("requirements", ()))
    yield _on_an_error(
        f"Estimation error was {_degrees(known)} ({since})",
        (known, summary.get("sustained_estimation_error_deg"), max(ROUGH_DEG, good_deg / 2)),
        {"bad": "The attitude was lost", "warning": "The attitude was only roughly known"},
        "estimation_error" in mine,
    )
    yield _on_an_error(
        f"Pointing error was {_degrees(held)} ({when})",
        (held, summary.get("sustained_pointing_error_deg"), good_deg),
        {"bad": "The target was not held", "warning": "The target was only roughly held"},
        "pointing_error" in mine or "boresight_error" in mine,
    )


def _on_an_error(
    detail: str, figures: tuple[Any, Any, float], headlines: dict[str, str], is_required: bool
) -> Remark:
    """The finding on one error. Where the user has a requirement, that alone judges it."""
    mean_deg, sustained_deg, rough_deg = figures
    tone = tone_of(mean_deg, rough_deg)
    if sustained_deg is not None:
        tone = min(tone, tone_of(sustained_deg / _SUSTAINED_FACTOR, rough_deg), key=TONES.index)
        detail += f", and {_degrees(sustained_deg)} over its worst minute"
    if is_required and mean_deg is not None:
        tone = "warning" if tone == "bad" else "good"
    return Remark(tone, headlines.get(tone, _WELL), f"{detail}.")


def _on_the_mission(summary: Summary) -> Iterator[Remark]:
    if (margin := summary.get("keep_out_margin_deg")) is not None and margin < 0:
        yield Remark("bad", "A keep-out cone was entered", f"It went {_degrees(-margin)} inside.")
    if safe := summary["mode_fractions"].get("safe"):
        detail = f"It spent {percent(safe)} of the run in safe mode."
        yield Remark("warning", "The spacecraft went into safe mode", detail)
    if tumbled_s := summary.get("detumble_time_s"):
        yield Remark("neutral", "", f"Detumbling took {tumbled_s:,.0f} s.")
    if summary.get("acquisition_time_s", 0.0) is None and summary["detumble_time_s"] is not None:
        yield Remark("warning", "The target was never acquired", "It never reached nominal mode.")
    if again_s := summary.get("later_detumble_s"):
        detail = f"After its first acquisition it spent {again_s:,.0f} s detumbling."
        yield Remark("warning", "The spacecraft tumbled", detail)
    counts: Counter[str] = Counter(summary["events"])
    rewired = summary.get("rewired", ())
    counts["wheel_degraded"] -= sum(bool(re.fullmatch(r"wheel\d+", name)) for name in rewired)
    for name in dict.fromkeys(rewired):
        detail = f"{name} had its axes swapped or reversed, which flight code corrected."
        yield Remark("warning", "A device was miswired", detail)
    for event, (tone, headline) in _EVENTS.items():
        if count := counts[event]:
            yield Remark(tone, headline, f"{headline}, {counted(count, 'time')}.")
    for shortfall in summary.get("shortfalls", ()):
        yield Remark(
            "warning", "The spacecraft cannot do all that it is asked", f"Note: {shortfall}."
        )
    missed = [each for each in summary.get("passes", ()) if not each["held_s"]]
    missed = [each for each in missed if each["start_s"] > (summary["acquisition_time_s"] or 0.0)]
    if long := [each for each in missed if each["end_s"] - each["start_s"] > 150.0]:
        detail = f"The slew never ended on {len(long)} of the passes."
        yield Remark("warning", "A pass was missed", detail)
    for name in summary.get("blind_sensors", ()):
        yield Remark("warning", "A sensor never gave a reading", f"{name} never gave a reading.")


def _on_the_filter(summary: Summary) -> Iterator[Remark]:
    scores = summary["detection"]
    if resets := summary["filter_resets"]:
        detail = f"The filter was reset {counted(resets, 'time')}."
        yield Remark("warning", "The filter had to be reset", detail)
    if (within := min(summary["within_3_sigma"].values())) < LEAST_WITHIN_3_SIGMA:
        detail = f"On its worst axis the error was within 3σ on only {percent(within)} of steps."
        yield Remark("warning", "The filter was surer than it should be", detail)
    if (recall := scores["recall"]) is not None:
        faulty = counted(scores["true_positives"] + scores["false_negatives"], "corrupt reading")
        tone: Tone = "warning" if recall < _LEAST_RECALL else "neutral"
        yield Remark(
            tone, "Corrupt readings went unnoticed", f"FDIR caught {percent(recall)} of {faulty}."
        )
    if (scores["false_alarm_rate"] or 0.0) > _MOST_FALSE_ALARMS:
        detail = f"FDIR flagged {percent(scores['false_alarm_rate'])} of the healthy readings."
        yield Remark("warning", "Healthy readings were flagged", detail)
