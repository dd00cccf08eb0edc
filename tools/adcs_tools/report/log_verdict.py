"""The remarks on a replayed log. It has no truth, so they judge consistency."""

import math
from collections.abc import Iterator

from sim.results.verdict import LOST_DEG, Remark, Summary, Tone, counted, percent

_MOST_FLAGGED = 0.01
MOST_INCONSISTENT = 0.05
_MOSTLY = 0.5
_AS_LIKELY = 0.8  # of the best explanation's log odds
_ERRORS = {
    "alignment": "the alignment of {}",
    "response": "the scale of {}",
    "offset": "the offset of {}",
    "drift": "the drift of {}",
    "clock": "the clock",
    "clock rate": "the clock's rate",
}
_HEADLINES = {
    "unit": "A sensor's unit is wrong",
    "scale": "A sensor's scale is wrong",
    "gain": "A sensor's scale is some per cent out",
    "clipping": "A sensor is clipped",
    "drift": "The log's clock is some seconds out",
    "jump": "A quaternion's frame jumps",
    "step": "The log's clock steps",
    "offset": "A magnetometer has an offset",
    "axes": "A sensor's axes are swapped or flipped",
    "convention": "A quaternion has another convention",
    "clock": "The log's clock is wrong",
    "orbit": "The orbit is stale",
    "times": "The log's times are too coarse",
}


def on_a_log(summary: Summary) -> list[Remark]:
    remarks = [
        *_on_the_map(summary),
        *_on_consistency(summary),
        *_on_tolerances(summary),
        *_on_what_was_set_aside(summary),
        *_on_the_estimate(summary),
    ]
    detail = "A log has no truth, so this judges consistency and not accuracy."
    return [*remarks, Remark("good", "The readings agree with each other and the models", detail)]


def _on_the_map(summary: Summary) -> Iterator[Remark]:
    for finding in summary.get("diagnosis", ()):
        headline = _HEADLINES.get(finding["cause"], "The sensors disagree")
        is_grave = finding["cause"] != "clipping" and finding["table"] != "onboard"
        yield Remark("bad" if is_grave else "warning", headline, finding["message"])
    if summary.get("checks") == []:
        detail = "No reading could be compared with another sensor's or with a model."
        yield Remark("warning", "Nothing could check these readings", detail)


def _on_consistency(summary: Summary) -> Iterator[Remark]:
    shares = summary.get("inconsistent", {})
    if (share := shares.get("readings") or 0.0) > MOST_INCONSISTENT:
        detail = (
            f"On {percent(share)} of rows the readings lie further from the attitude than their "
            "noise and its σ allow, so σ was widened there. Suspect a calibration, the clock, or a "
            "quaternion whose frame jumps."
        )
        yield Remark("bad", "The attitude does not fit the readings", detail)
    if (share := shares.get("filter") or 0.0) > MOST_INCONSISTENT:
        detail = (
            f"On {percent(share)} of rows the filter is over 3σ from the smoother, so σ was "
            "widened there. Suspect a calibration, or rows too far apart for the motion."
        )
        yield Remark("warning", "The filter and the smoother disagree", detail)


def _on_tolerances(summary: Summary) -> Iterator[Remark]:
    if not (found := summary.get("beyond_tolerance")):
        return
    likely = (each for each in found if each["log_odds"] >= _AS_LIKELY * found[0]["log_odds"])
    causes = dict.fromkeys(_ERRORS[each["error"]].format(each["sensor"]) for each in likely)
    share = summary["inconsistent"]["tolerances"]
    detail = (
        f"The readings show an error beyond its tolerance, in {' or '.join(causes)}. Allowing for "
        f"it moved {percent(share)} of rows by over 3σ, and σ was widened. Run adcs calibrate."
    )
    tone: Tone = "bad" if share > MOST_INCONSISTENT else "warning"
    yield Remark(tone, "The sensors need calibrating", detail)


def _on_what_was_set_aside(summary: Summary) -> Iterator[Remark]:
    log = summary["log"]
    lost: dict[str, int] = {}
    for each in log["set_aside"]:
        # A sensor that is slow, or has nothing in view, leaves cells empty and loses nothing.
        if not each["reason"].startswith(("no reading", "held", "duplicate", "the log marks")):
            lost[each["subject"]] = lost.get(each["subject"], 0) + each["count"]
    if (share := lost.pop("rows", 0) / log["rows"]) > _MOSTLY:
        detail = f"{percent(share)} of the rows were set aside."
        yield Remark("bad", "Most of the log was set aside", detail)
    # The readings that escape clipping are no fair sample, and may mislead where few are left.
    clipped = [f["table"] for f in summary.get("diagnosis", ()) if f["cause"] == "clipping"]
    for name, sensor in summary["sensors"].items():
        unread = lost.pop(f"sensors.{name}", 0)
        if unread >= sensor["readings"]:
            detail = f"{name}: {counted(sensor['readings'], 'reading')} used, {unread:,} set aside."
            tone: Tone = "bad" if f"sensors.{name}" in clipped else "warning"
            yield Remark(tone, "A sensor could hardly be read", detail)
    for name, count in lost.items():
        if name.startswith("wheel") and (name != "wheel_speeds" or count > _MOSTLY * log["rows"]):
            detail = f"{name}: {counted(count, 'reading')} set aside."
            yield Remark("warning", "A wheel's readings were set aside", detail)
    if log["wrong_clocks"]:
        detail = f"Set aside for a wrong clock: {counted(log['wrong_clocks'], 'row')}."
        yield Remark("warning", "The log has wrong clocks", detail)


def _on_the_estimate(summary: Summary) -> Iterator[Remark]:
    for name, sensor in summary["sensors"].items():
        if (share := sensor["flagged"] / max(sensor["readings"], 1)) > _MOST_FLAGGED:
            wild = sensor["flagged_by_reason"].get("out_of_range", 0)
            detail = f"{name}: {sensor['flagged']:,} of {counted(sensor['readings'], 'reading')} "
            detail += f"flagged ({percent(share)}), {wild:,} of them as out of range."
            if share > _MOSTLY and not summary.get("diagnosis"):
                detail += " Its noise or its calibration is off: adcs calibrate measures both."
            yield Remark("warning", "Some sensors disagree with the models", detail)
        elif (share := sensor.get("isolated", 0) / max(sensor["readings"], 1)) > MOST_INCONSISTENT:
            detail = f"{name} was isolated for {percent(share)} of its readings: see the events."
            yield Remark("warning", "A sensor was isolated", detail)
    if resets := summary["filter_resets"]:
        detail = f"The filter was reset {counted(resets, 'time')}."
        yield Remark("warning", "The filter had to be reset", detail)
    if (summary["attitude_sigma_deg"] or math.inf) > LOST_DEG:
        detail = "These readings do not fix the attitude for most of the log: see the filter's 3σ."
        tone: Tone = "warning"
        if _shows_a_fault(summary):
            detail += " With so little to check it by, a fault may leave it further out than that."
            tone = "bad"
        yield Remark(tone, "The attitude could not be determined", detail)


def _shows_a_fault(summary: Summary) -> bool:
    is_isolated = any(
        each.get("isolated", 0) > MOST_INCONSISTENT * each["readings"]
        for each in summary["sensors"].values()
    )
    causes = [each for each in summary.get("diagnosis", ()) if each["table"] != "onboard"]
    return bool(is_isolated or causes or summary.get("beyond_tolerance"))
