"""The world that flight code cannot see, and the way to fly in it from Python.

from sim import load_scenario, simulate

run = simulate(load_scenario("reflection").changed({"fdir.recovery": "unfold"}))
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sim.onboard.flight_software import FlightSoftware
    from sim.run import Run, load_run, simulate
    from sim.scenario.loading import load_scenario
    from sim.scenario.schema import Scenario

__all__ = ["FlightSoftware", "Run", "Scenario", "load_run", "load_scenario", "simulate"]


def __getattr__(name: str) -> Any:
    # On first use, so that reading a file or printing help does not wait for Numba.
    if name not in __all__:
        raise AttributeError(f"module 'sim' has no attribute {name!r}")
    home = "sim.onboard.flight_software" if name == "FlightSoftware" else "sim.run"
    return getattr(importlib.import_module(home), name)
