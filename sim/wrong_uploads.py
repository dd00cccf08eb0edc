"""Faults of the orbit and the clock. They move what flight code believes, and not the world."""

import dataclasses
import math
from datetime import timedelta

import numpy as np
from numpy.typing import NDArray

from adcs.compiled.records import Floats
from adcs.models.ephemeris import Ephemeris
from adcs.models.window import WINDOW_S, Window
from sim.onboard.config import flight_ephemeris
from sim.scenario.circumstances import Fault
from sim.scenario.schema import Scenario

_RAMP_STEPS = 32


def wrong_uploads(scenario: Scenario) -> list[Fault]:
    return [fault for fault in scenario.faults if fault.target not in scenario.devices]


def upload_times_s(scenario: Scenario) -> list[float]:
    """The times at which `believed_ephemeris` changes, and its window must be refilled."""
    times_s = {each for fault in wrong_uploads(scenario) for each in (fault.start_s, fault.end_s)}
    for fault in wrong_uploads(scenario):
        times_s |= set(fault.start_s + np.linspace(0, fault.ramp_s or 0.0, _RAMP_STEPS + 1))
    return sorted(times_s - {math.inf})


def believed_ephemeris(scenario: Scenario, time_s: float) -> Ephemeris:
    """Flight code's ephemeris, with the faults that it has at a time."""
    sound, faults = flight_ephemeris(scenario), wrong_uploads(scenario)
    if not faults:
        return sound
    active = tuple(fault for fault in faults if fault.start_s <= time_s < fault.end_s)
    return _Misled(**vars(sound), faults=active)


def believed_error(scenario: Scenario, target: str, time_s: float) -> float:
    """The error that faults give the clock, in seconds, or the orbit, in metres, at a time."""
    believed = believed_ephemeris(scenario, time_s)
    return float(believed.error(target, np.array(time_s))) if isinstance(believed, _Misled) else 0.0


@dataclasses.dataclass(frozen=True)
class _Misled(Ephemeris):
    faults: tuple[Fault, ...] = ()
    turned_s: float = 0.0  # the part of the clock's error that `start` already has

    def cover(self, window: Window, time_s: float) -> None:
        """Refill the window in any case, since it may hold another belief.

        The Earth's angle and the Sun are slow, and follow a ramping clock in steps.
        """
        index = math.floor(time_s / WINDOW_S)
        ahead_s = float(self.error("clock", np.array(time_s)))
        start = self.start + timedelta(seconds=ahead_s)
        dataclasses.replace(self, start=start, turned_s=ahead_s).fill(window, index)
        window.elements_s += ahead_s  # they are the same elements

    def _propagate(self, times_s: Floats) -> tuple[Floats, Floats, NDArray[np.uint8]]:
        speed_m_s = math.tau * self.elements.semi_major_axis_m / self.elements.period_s
        ahead_s = self.error("clock", times_s) + self.error("orbit", times_s) / speed_m_s
        return super()._propagate(times_s + ahead_s - self.turned_s)

    def error(self, target: str, times_s: Floats) -> Floats:
        error = np.zeros_like(times_s)
        for fault in (each for each in self.faults if each.target == target):
            grown = np.clip((times_s - fault.start_s) / fault.ramp_s, 0, 1) if fault.ramp_s else 1.0
            error += grown * fault.size_si
        return error
