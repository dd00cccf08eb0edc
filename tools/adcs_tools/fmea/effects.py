"""Fly one case, and measure what its faults did."""

import hashlib
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from sim.closed_loop import ClosedLoop
from sim.results.columns import Columns
from sim.results.metrics import strict
from sim.results.review import SUSTAINED_S
from sim.results.statistics import Sustained
from sim.scenario.schema import Scenario

# A flag sets one reading aside. These take a device out of use, or change how it is used.
_CONDEMNATIONS = {
    "sensor_isolated",
    "sensor_recalibrated",
    "wheel_degraded",
    "wheel_failed",
    "tachometer_failed",
    "torquer_failed",
    "torquer_reversed",
}
_RATES = [f"true_w{axis}_rad_s" for axis in "xyz"]
_END_ORBITS = 1 / 3  # long enough that a slew does not move the median


def fly(scenario: Scenario, names: Sequence[str]) -> tuple[Columns, list[dict[str, Any]]]:
    """Only some columns, and the events."""
    pieces, events = [], []
    for chunk in ClosedLoop(scenario).chunks():
        pieces.append({name: chunk.columns[name].copy() for name in names})
        events += chunk.events
    return {name: np.concatenate([piece[name] for piece in pieces]) for name in names}, events


def condemned(events: Iterable[dict[str, Any]]) -> set[str]:
    """The devices that flight code decided against."""
    return {event["subject"] for event in events if event["event"] in _CONDEMNATIONS}


def effects(
    devices: Sequence[str], start_s: float, judged_from_s: float | None, scenario: Scenario
) -> dict[str, Any]:
    """`devices` are the faulty ones. A figure that is not finite is None.

    With no `judged_from_s`, errors count from the fault or the first acquisition, if that is later.
    """
    corrupt = {name: f"{name}_faulty" for name in scenario.sensor_names}
    errors = ("estimation_error_deg", "pointing_error_deg")
    log, events = fly(scenario, ["t_s", "mode", *errors, *_RATES, *corrupt.values()])
    t_s, known, held = log["t_s"], log[errors[0]], log[errors[1]]
    end = t_s > t_s[-1] - _END_ORBITS * scenario.orbit.elements.period_s
    rates_deg_s = np.degrees(np.hypot.reduce([log[name] for name in _RATES]))
    turning = t_s >= (start_s if judged_from_s is None else judged_from_s)
    if judged_from_s is None:
        acquired = (log["mode"] == "nominal") | (log["mode"] == "safe") | end
        judged_from_s = max(start_s, t_s[acquired.argmax()])
    judged, worst_minute = t_s >= judged_from_s, Sustained(round(SUSTAINED_S * scenario.rate_hz))
    worst_minute.add(known[judged])

    events = [event for event in events if event["t_s"] >= start_s]
    blamed_s: dict[str, float] = {}
    for event in events:
        if event["event"] == "sensor_flagged" or event["event"] in _CONDEMNATIONS:
            blamed_s.setdefault(event["subject"], event["t_s"])
    # A sun sensor's fault cannot be found before the Sun comes into its view.
    onset_s = start_s if devices else math.nan
    if devices and devices[0] in corrupt:
        onset_s = next(iter(t_s[log[corrupt[devices[0]]] & (t_s >= start_s)]), math.nan)
    named_s = blamed_s.get(devices[0], math.nan) if devices else math.nan
    # A sensor that reads a reflection has no fault, and is rightly isolated all the same.
    faulty = {fault.target for fault in scenario.faults}
    faulty |= {name for name, column in corrupt.items() if log[column].any()}
    return strict(
        {
            "felt": math.isfinite(onset_s),
            "trace": hashlib.sha256(rates_deg_s.tobytes() + known.tobytes()).hexdigest()[:16],
            "blamed": list(blamed_s),
            "named_after_s": np.maximum(named_s - onset_s, 0.0),
            "wrongly_condemned": sorted(condemned(events) - faulty),
            "worst_error_deg": known[judged].max(),
            "sustained_error_deg": worst_minute.greatest,
            "peak_rate_deg_s": rates_deg_s[turning].max(),
            "entered_safe_mode": np.any(log["mode"][judged] == "safe"),
            "end_mode": log["mode"][-1],
            "end_error_deg": np.median(known[end]),
            "end_pointing_error_deg": np.median(held[end]),
        }
    )
