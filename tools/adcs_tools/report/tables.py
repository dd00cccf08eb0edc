"""The report's tables: detection scores, what a log held, and events."""

from collections import Counter
from datetime import timedelta
from typing import Any

from adcs_tools.report.page import Page, Tone
from adcs_tools.report.stored_run import StoredRun
from sim.results.folder import stream_events
from sim.results.verdict import Summary, counted, percent

_EVENTS_OF_A_KIND = 100
_EVENT_TONES: dict[str, Tone] = {"error": "bad", "warning": "warning"}
_OUTCOMES = {
    "true_positives": "Caught",
    "false_negatives": "Missed",
    "false_positives": "False alarms",
    "true_negatives": "Rightly passed",
}


def add_detection(page: Page, scores: Summary) -> None:
    page.heading("Detection")
    page.plot(
        _confusion_matrix(scores),
        "The confusion matrix of all valid readings. Percentages are of each row.",
    )
    page.table(
        ("Sensor", *_OUTCOMES.values(), "Accuracy"),
        [
            (name, *(each[key] for key in _OUTCOMES), _share(each["accuracy"]))
            for name, each in scores["sensors"].items()
        ],
    )


def _share(fraction: float | None) -> str | None:
    return None if fraction is None else percent(fraction)


def _confusion_matrix(scores: Summary) -> dict[str, Any]:
    keys = list(_OUTCOMES)
    shades, texts = [], []
    for row, signs in ((keys[:2], (1, -1)), (keys[2:], (-1, 1))):
        total = sum(scores[key] for key in row)
        shares = [scores[key] / total if total else None for key in row]
        shades.append([sign * (share or 0.0) for sign, share in zip(signs, shares, strict=True)])
        texts.append(
            [
                f"{_OUTCOMES[key]}\n{scores[key]:,}" + (f" ({percent(share)})" if total else "")
                for key, share in zip(row, shares, strict=True)
            ]
        )
    cells = {"type": "heatmap", "z": shades, "zmin": -1, "zmax": 1, "xgap": 4, "ygap": 4}
    cells |= {"x": ["flagged", "passed"], "y": ["corrupt", "healthy"], "hoverinfo": "skip"}
    cells |= {"text": texts, "texttemplate": "%{text}", "textfont": {"size": 14}}
    cells |= {"colorscale": [[0, "#f0a79f"], [0.5, "#f3f5f7"], [1, "#a9dcc3"]], "showscale": False}
    fixed = {"fixedrange": True, "showgrid": False, "showline": False}
    layout = {
        "height": 220,
        "margin": {"t": 50, "b": 10},
        "xaxis": fixed | {"title": {"text": "Flight code"}, "side": "top", "domain": [0.2, 0.8]},
        "yaxis": fixed | {"title": {"text": "Truth"}, "autorange": "reversed"},
    }
    return {"data": [cells], "layout": layout}


def add_log(page: Page, summary: Summary) -> None:
    log = summary["log"]
    page.heading("The log")
    page.paragraph(
        f"{log['file']} has {counted(log['rows'], 'row')}, of which {log['rows_used']:,} could be "
        f"used, a median of {log['median_spacing_s']:g} s apart. After each of "
        f"{counted(log['gaps'], 'gap')} of over {log['max_gap_s']:g} s, flight code started afresh."
    )
    findings = [
        (action, each["subject"], each["reason"], each["count"], each["first_at"])
        for action, key in (("Set aside", "set_aside"), ("Mended", "mended"))
        for each in log[key]
    ]
    if findings:
        page.table(("", "What", "Why", "Count", "First at"), findings)
    page.table(
        ("Sensor", "Readings", "Fused", "Flagged", "Median residual, σ", "Why flagged"),
        [
            (
                name,
                *(each[key] for key in ("readings", "fused", "flagged", "median_residual_sigma")),
                flag_reasons(each),
            )
            for name, each in summary["sensors"].items()
        ],
        "For a vector, a median residual near 1.5σ means that the map's noise is about right. "
        "A gyro that drives the filter has far less.",
    )


def flag_reasons(sensor: Summary) -> str:
    reasons = sensor["flagged_by_reason"].items()
    return ", ".join(f"{reason.replace('_', ' ')} {count:,}" for reason, count in reasons)


def add_events(page: Page, run: StoredRun) -> None:
    """The first of each kind, so that a rare failure is not crowded out by routine."""
    page.heading("Events")
    counts: Counter[str] = Counter()
    listed = []
    for event in stream_events(run.folder):
        counts[event["event"]] += 1
        if counts[event["event"]] <= _EVENTS_OF_A_KIND:
            listed.append(event)
    if not listed:
        page.paragraph("There were none.")
        return
    kinds = (f"{kind.replace('_', ' ')} {count:,}" for kind, count in counts.most_common())
    page.paragraph(f"{counted(counts.total(), 'event')}: {', '.join(kinds)}.")
    start = run.scenario.orbit.epoch
    page.table(
        ("Time, s", "UTC", "Severity", "What happened, and why"),
        [
            (
                f"{event['t_s']:,.1f}",
                f"{start + timedelta(seconds=event['t_s']):%Y-%m-%d\xa0%H:%M:%S}",
                event["severity"],
                event["message"],
            )
            for event in listed
        ],
        f"The first {_EVENTS_OF_A_KIND} of each kind. All are in events.jsonl."
        * (len(listed) < counts.total()),
        [_EVENT_TONES.get(event["severity"], "neutral") for event in listed],
    )
