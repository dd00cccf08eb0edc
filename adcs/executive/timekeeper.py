"""Flight time on a user's drivers: from the system's clock, a checkpoint or the ground."""

import functools
import math
import time

from adcs.errors import InputError
from adcs.estimation.ekf import Guess
from adcs.executive.clock import Schedule
from adcs.executive.computer import Computer
from adcs.executive.journal import Notice
from adcs.models.navigator import GREATEST_CORRECTION_S, check_span

MAX_FLIGHT_S = 1e9
_LEAST_STEP_S = 0.1  # of the system's clock, to be noticed
_ORBIT_CHECKS = 2000


class Timekeeper:
    """Flight time runs on the monotonic clock, so it moves only when this says so."""

    def __init__(self, computer: Computer, from_epoch: bool) -> None:
        """Begin or resume the flight, by the system's clock or as if the epoch were now."""
        self._computer, self._from_epoch = computer, from_epoch
        self._epoch_unix_s = computer.load.ephemeris.start.timestamp()
        boot_unix_s = _boot_unix_s()
        now_unix_s = boot_unix_s + time.monotonic()
        origin_unix_s = now_unix_s if from_epoch else self._epoch_unix_s
        resumed = computer.begin(int(from_epoch), None, Guess())
        # A correction from the ground holds only for the clock that it corrected.
        is_same_clock = abs(boot_unix_s - computer.boot_unix_s) < _LEAST_STEP_S
        if resumed and (from_epoch or is_same_clock):
            origin_unix_s = computer.origin_unix_s
        time_s = now_unix_s - origin_unix_s
        if resumed and computer.is_past(time_s):
            behind_s, time_s = computer.time_s - time_s, computer.time_s
            computer.journal.note(time_s, Notice.CLOCK_BEHIND, f"by {behind_s:,.1f} s")
            computer.start_afresh(computer.next_step, Guess())  # the outage's length is unknown
        elif resumed and abs(origin_unix_s - computer.origin_unix_s) >= _LEAST_STEP_S:
            computer.journal.note(time_s, Notice.CLOCK_STEPPED, "its old correction is dropped")
        computer.boot_unix_s, computer.origin_unix_s = boot_unix_s, now_unix_s - time_s
        self._check(time_s)
        computer.aim(self._next_cycle()[0])

    @functools.cached_property
    def schedule(self) -> Schedule:
        """The cycles' schedule. It starts when first asked for, so set-up is no overrun."""
        return Schedule(self._computer.period_s, *self._next_cycle())

    def watch(self) -> None:
        """Notice a step of the system's clock, and follow it if that is the clock flown by."""
        computer, boot_unix_s = self._computer, _boot_unix_s()
        step_s = boot_unix_s - computer.boot_unix_s
        if abs(step_s) < _LEAST_STEP_S:
            return
        computer.boot_unix_s = boot_unix_s
        computer.origin_unix_s += step_s
        computer.save_soon()
        outcome = "flight time is unchanged"
        if not self._from_epoch:
            try:
                outcome = self.set_time(boot_unix_s + time.monotonic())
            except InputError as error:
                outcome += f": {error}"
        computer.journal.note(self._time_s(), Notice.CLOCK_STEPPED, f"{step_s:+,.1f} s; {outcome}")

    def set_time(self, unix_s: float) -> str:
        """Take this for the present time, and say what that did."""
        computer, schedule, time_s = self._computer, self.schedule, unix_s - self._epoch_unix_s
        now = time.monotonic()
        self._check(time_s)
        if abs(time_s - schedule.time_s(now)) > GREATEST_CORRECTION_S:
            check_span(computer.load.ephemeris.elements, unix_s)
        computer.origin_unix_s = computer.boot_unix_s + now - time_s
        error_s = time_s - schedule.time_s(now)
        if abs(error_s) <= GREATEST_CORRECTION_S:
            schedule.slew(error_s)
            return f"flight time is slewing by {error_s:+.2f} s"
        # An attitude that was found against another time's Sun and field is wrong.
        computer.start_afresh(self._next_cycle()[0], Guess())
        computer.aim(computer.next_step)
        schedule.jump(*self._next_cycle())
        return f"flight time jumped by {error_s:+,.1f} s, and the attitude is found afresh"

    def _check(self, time_s: float) -> None:
        if not abs(time_s) <= MAX_FLIGHT_S:
            raise InputError(f"the time is not within {MAX_FLIGHT_S:g} s of the scenario's epoch")
        self._computer.load.ephemeris.check(time_s, max(300.0, time_s / _ORBIT_CHECKS))

    def _time_s(self) -> float:
        return time.monotonic() + (self._computer.boot_unix_s - self._computer.origin_unix_s)

    def _next_cycle(self) -> tuple[int, float]:
        """The step and the deadline of the next cycle."""
        time_s = self._time_s()
        step = math.ceil(time_s / self._computer.period_s - 1e-6)
        return step, time.monotonic() + self._computer.time_of(step) - time_s


def _boot_unix_s() -> float:
    """The system's clock less the monotonic one. Only a step or a reboot changes it.

    Being held up between the two readings can only lower it, so the greater of two is taken.
    """
    return max(time.time() - time.monotonic() for _ in range(2))
