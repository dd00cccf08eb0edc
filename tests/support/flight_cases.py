"""The flights in tests/cases/flights, whose headers say how each should come out."""

from pathlib import Path

from sim import load_scenario

FLIGHTS = Path(__file__).parents[1] / "cases" / "flights"


def flight_case(name, changes=None):
    return load_scenario(FLIGHTS / f"{name}.toml", changes)
