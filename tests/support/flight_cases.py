"""The flights in tests/cases/flights, whose headers say how each should come out."""

from pathlib import Path

from sim import load_scenario

FLIGHTS = Path(__file__).parents[1] / "cases" / "flights"


def flight_case(name, changes=None):
    return load_scenario(FLIGHTS / f"{name}.toml", changes)


def blamed(run):
    """The devices that FDIR took out of use or corrected, in the order of first blame."""
    ends = ("isolated", "recalibrated", "failed", "degraded", "reversed")
    return list(dict.fromkeys(e["subject"] for e in run.events if e["event"].endswith(ends)))
