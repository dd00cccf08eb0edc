"""Deadlines at a fixed rate, and how well they were kept."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

_SHORTEST_S = 1e-7
_BINS_A_DECADE = 100
_BINS = 10 * _BINS_A_DECADE


class Percentiles(NamedTuple):
    p50: float
    p99: float
    p99_9: float
    max: float


class Histogram:
    """Durations to within 2.3%, in memory that does not grow."""

    def __init__(self) -> None:
        self._counts = [0] * _BINS
        self._longest_s = 0.0

    def add(self, duration_s: float) -> None:
        decades = math.log10(max(duration_s, _SHORTEST_S) / _SHORTEST_S)
        self._counts[min(int(decades * _BINS_A_DECADE), _BINS - 1)] += 1
        self._longest_s = max(self._longest_s, duration_s)

    def percentiles_us(self) -> Percentiles:
        return Percentiles(*(1e6 * self._quantile_s(share) for share in (0.5, 0.99, 0.999, 1.0)))

    def _quantile_s(self, share: float) -> float:
        """The upper edge of the bin, so never an underestimate."""
        remaining = share * sum(self._counts)
        for index, count in enumerate(self._counts[:-1]):
            remaining -= count
            if remaining <= 0:
                return min(self._longest_s, _SHORTEST_S * 10 ** ((index + 1) / _BINS_A_DECADE))
        return self._longest_s


class Timing:
    """Jitter is how long after its deadline a cycle began. Cycle time runs from then to its end."""

    def __init__(self) -> None:
        self.cycles = self.overruns = self.skipped = 0
        self.jitter, self.cycle_time = Histogram(), Histogram()

    def add(self, jitter_s: float, cycle_time_s: float) -> None:
        self.cycles += 1
        self.jitter.add(jitter_s)
        self.cycle_time.add(cycle_time_s)


class Schedule:
    """Deadline n is start + n × period on the monotonic clock, so lateness never adds up.

    A cycle that ends after the next deadline is an overrun. The newest cycle that is due then runs
    at once, and older ones are skipped: a burst of stale commands would do more harm than a gap.
    """

    def __init__(self, period_s: float, first_step: int, first_deadline: float) -> None:
        self.step = first_step
        self._period_s = period_s
        self._start = first_deadline - first_step * period_s

    @property
    def deadline(self) -> float:
        return self._start + self.step * self._period_s

    def advance(self, now: float, timing: Timing) -> None:
        """Move on, after a cycle that ended at `now`."""
        self.step += 1
        if now > self.deadline:
            skipped = int((now - self.deadline) / self._period_s)
            self.step += skipped
            timing.overruns += 1
            timing.skipped += skipped


def sleep_until(deadline: float) -> None:
    time.sleep(max(0.0, deadline - time.monotonic()))


def time_empty_loop(period_s: float, keep_going: Callable[[], bool]) -> Timing:
    """What the machine itself costs: the same schedule with no work in it."""
    timing, schedule = Timing(), Schedule(period_s, 0, time.monotonic() + period_s)
    while keep_going():
        sleep_until(schedule.deadline)
        began = time.monotonic()
        timing.add(began - schedule.deadline, time.monotonic() - began)
        schedule.advance(time.monotonic(), timing)
    return timing
