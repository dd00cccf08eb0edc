"""Fly one case, and measure what its faults did."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from sim.closed_loop import ClosedLoop
from sim.results.columns import Columns
from sim.results.metrics import strict
from sim.scenario.schema import Scenario

# A flag sets one reading aside. These take a device out of use, or change how it is used.
_CONDEMNATIONS = {
    "sensor_isolated",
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


def effects(
    devices: Sequence[str], start_s: float, judged_from_s: float, scenario: Scenario
) -> dict[str, Any]:
    """`devices` are the faulty ones. A figure that is not finite is None."""
    corrupt = [f"{name}_faulty" for name in devices if name in scenario.sensors]
    errors = ("estimation_error_deg", "pointing_error_deg")
    log, events = fly(scenario, ["t_s", "mode", *errors, *_RATES, *corrupt])
    t_s, known, held = log["t_s"], log[errors[0]], log[errors[1]]
    judged = t_s >= judged_from_s
    end = t_s > t_s[-1] - _END_ORBITS * scenario.orbit.elements.period_s

    blamed_s: dict[str, float] = {}
    condemned = set()
    for event in (event for event in events if event["t_s"] >= start_s):
        if event["event"] in _CONDEMNATIONS:
            condemned.add(event["subject"])
        if event["event"] == "sensor_flagged" or event["event"] in _CONDEMNATIONS:
            blamed_s.setdefault(event["subject"], event["t_s"])
    # A sun sensor's fault cannot be found before the Sun comes into its view.
    onset_s = start_s if devices else math.nan
    if devices and devices[0] in scenario.sensors:
        onset_s = next(iter(t_s[log[corrupt[0]] & (t_s >= start_s)]), math.nan)
    named_s = blamed_s.get(devices[0], math.nan) if devices else math.nan
    faulty = {fault.target for fault in scenario.faults}
    return strict(
        {
            "felt": math.isfinite(onset_s),
            "blamed": list(blamed_s),
            "named_after_s": np.maximum(named_s - onset_s, 0.0),
            "wrongly_condemned": sorted(condemned - faulty),
            "worst_error_deg": known[judged].max(),
            "peak_rate_deg_s": np.degrees(np.hypot.reduce([log[n][judged] for n in _RATES]).max()),
            "entered_safe_mode": np.any(log["mode"][judged] == "safe"),
            "end_mode": log["mode"][-1],
            "end_error_deg": np.median(known[end]),
            "end_pointing_error_deg": np.median(held[end]),
        }
    )
