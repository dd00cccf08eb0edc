"""Deadlines at a fixed rate, and how well they were kept.

Run as a script, this is the empty loop, so it imports only the standard library.
"""

import json
import math
import select
import subprocess
import sys
import time
from typing import Any, NamedTuple

_LONGEST_WAIT_S = 0.05
_SLEW = 0.01  # the part by which a period is stretched to correct the time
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

    def summary(self) -> dict[str, Any]:
        return {
            "cycles": self.cycles,
            "overruns": self.overruns,
            "skipped": self.skipped,
            "jitter_us": self.jitter.percentiles_us()._asdict(),
            "cycle_time_us": self.cycle_time.percentiles_us()._asdict(),
        }


class Schedule:
    """Deadline n is start + n × period on the monotonic clock, so lateness never adds up.

    A cycle that ends after the next deadline is an overrun. The newest cycle that is due then runs
    at once, and older ones are skipped: a burst of stale commands would do more harm than a gap.
    """

    def __init__(self, period_s: float, first_step: int, first_deadline: float) -> None:
        self._period_s = period_s
        self.jump(first_step, first_deadline)

    def jump(self, step: int, deadline: float) -> None:
        self.step, self._start, self._owed_s = step, deadline - step * self._period_s, 0.0

    def slew(self, gain_s: float) -> None:
        """Gain so much time, or lose it, a little in each cycle."""
        self._owed_s = gain_s

    def time_s(self, now: float) -> float:
        return now - self._start

    @property
    def deadline(self) -> float:
        return self._start + self.step * self._period_s

    def advance(self, now: float, timing: Timing) -> None:
        """Move on, after a cycle that ended at `now`."""
        self.step += 1
        gain_s = math.copysign(min(abs(self._owed_s), _SLEW * self._period_s), self._owed_s)
        self._start, self._owed_s = self._start - gain_s, self._owed_s - gain_s
        if now > self.deadline:
            skipped = int((now - self.deadline) / self._period_s)
            self.step += skipped
            timing.overruns += 1
            timing.skipped += skipped


def wait_s(schedule: Schedule | None) -> float:
    """How long to sleep. Linux lets a sleep run over by a thousandth, so long ones are cut up."""
    remaining_s = schedule.deadline - time.monotonic() if schedule else math.inf
    return min(max(remaining_s, 0.0), _LONGEST_WAIT_S)


class EmptyLoop:
    """What the machine alone does to a schedule: a process that keeps one and does no work.

    It runs beside the flight loop, with the same priority and CPU, so both meet the same noise.
    """

    def __init__(self, period_s: float) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-I", __file__, str(period_s)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            start_new_session=True,  # Ctrl-C is for the flight process, which then ends this one
        )
        assert self._process.stdout
        self._process.stdout.readline()  # its start-up must not compete with the first cycles

    def start(self, first_deadline: float) -> None:
        assert self._process.stdin
        if self._process.poll() is None:
            self._process.stdin.write(f"{first_deadline}\n".encode())

    def stop(self) -> dict[str, Any] | None:
        return json.loads(self._process.communicate()[0] or "null")


def _run_empty_loop(period_s: float) -> None:
    print("ready", flush=True)
    timing, schedule = Timing(), Schedule(period_s, 0, float(sys.stdin.readline() or 0.0))
    while not select.select([sys.stdin], [], [], wait_s(schedule))[0]:
        if (began := time.monotonic()) >= schedule.deadline:
            timing.add(began - schedule.deadline, time.monotonic() - began)
            schedule.advance(time.monotonic(), timing)
    print(json.dumps(timing.summary()))


if __name__ == "__main__":
    _run_empty_loop(float(sys.argv[1]))
