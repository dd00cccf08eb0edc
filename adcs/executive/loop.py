"""The flight loop. One thread waits on the link until each deadline, and then runs a cycle."""

import contextlib
import dataclasses
import json
import math
import platform
import time
from typing import Any

from adcs.executive.clock import EmptyLoop, Schedule, Timing, wait_s
from adcs.executive.computer import Computer
from adcs.executive.devices import Devices
from adcs.executive.downlink import Downlink
from adcs.executive.drivers import Driver
from adcs.executive.harness import Harness
from adcs.executive.journal import Notice
from adcs.executive.orders import Orders
from adcs.executive.system import Watchdog, memory_mb, tame_the_interpreter
from adcs.executive.timekeeper import MAX_FLIGHT_S, Timekeeper
from adcs.link.messages import Cycle, Digests, Flags, Outcome, Start, Started
from adcs.link.packets import CorruptError, Kind, Packet
from adcs.link.sessions import Listener, Session
from adcs.link.telecommands import Telecommand, Verdict

WALL_PERIODS_S = (1e-3, 3600.0)
_LAST_LOOKS = 8  # at the link, for readings that came while the loop was behind
_TAKEN_S = 1.0
_SETTLED_CYCLES = 1000


class Executive:
    """The flight process. With a driver it flies at once. Without, it waits for a harness."""

    def __init__(self, computer: Computer, listener: Listener | None) -> None:
        self._computer, self._listener = computer, listener
        self._orders, self._watchdog = Orders(computer), Watchdog()
        self._downlink = Downlink(computer, listener) if listener else None
        self._timing = Timing()
        self._schedule: Schedule | None = None
        self._devices: Devices | None = None
        self._harness: Harness | None = None
        self._start: Start | None = None
        self._empty_loop: EmptyLoop | None = None
        self._settled_memory: tuple[float, float] | None = None
        self._last_report: tuple[Session, bytes] | None = None
        self._next_key_warning = 1
        self._taken_until = -math.inf  # by a harness that is still being heard
        self._stopping = False

    def attach(self, driver: Driver, from_epoch: bool) -> None:
        """Fly on a user's devices, by the system's clock or as if the scenario's epoch were now."""
        self._orders.timekeeper = Timekeeper(self._computer, from_epoch)
        self._devices = Devices(driver, self._computer)

    def stop(self) -> None:
        """Safe to call from a signal handler or another thread."""
        self._stopping = True

    def fly(self) -> None:
        """Fly until `stop`. However it ends, the actuators are commanded to zero."""
        tame_the_interpreter()
        self._watchdog.notify("READY=1")
        try:
            while not self._stopping:
                self.turn()
        finally:
            self.shut_down()
        if self._devices or self._harness:  # an exception may have spoilt the state
            self._computer.save_and_wait()

    def turn(self) -> None:
        """Wait for one packet or a little while, and run a cycle if one is due."""
        if timekeeper := self._orders.timekeeper:
            timekeeper.watch()
            self._schedule = timekeeper.schedule
        self._listen(wait_s(self._schedule))
        if self._schedule and time.monotonic() >= self._schedule.deadline:
            self._timed_cycle(self._schedule)
        self._orders.finish_upload()
        self._watchdog.feed()

    def shut_down(self) -> None:
        self._computer.zero_commands()
        if self._devices:
            self._devices.write(self._computer.time_s)
        elif self._harness:
            self._harness.announce_shutdown()
        self._watchdog.notify("STOPPING=1")

    def report(self) -> dict[str, Any]:
        """The latest run's timing, and this process's memory and link. It ends the empty loop."""
        empty_loop, self._empty_loop = self._empty_loop, None
        now_mb, peak_mb = memory_mb() or (None, None)
        return {
            "machine": platform.machine(),
            "timing": self._timing.summary(),
            "empty_loop": empty_loop.stop() if empty_loop else None,
            "memory_mb": {
                "after_1000_cycles": self._settled_memory[0] if self._settled_memory else None,
                "at_end": now_mb,
                "peak": peak_mb,
            },
            "link": dataclasses.asdict(self._listener.counts) if self._listener else None,
        }

    def _timed_cycle(self, schedule: Schedule) -> None:
        for _ in range(_LAST_LOOKS):
            if self._harness and not self._harness.has_readings(schedule.step):
                self._listen(0.0)
        if schedule is not self._schedule:  # the run ended just now
            return
        self._cycle(schedule.step, schedule.deadline)
        overruns, time_s = self._timing.overruns, self._computer.time_of(schedule.step)
        schedule.advance(time.monotonic(), self._timing)
        if self._timing.overruns > overruns:
            self._computer.journal.note(time_s, Notice.OVERRUN)

    def _cycle(self, step: int, deadline: float | None) -> None:
        computer, began = self._computer, time.monotonic()
        jitter_s = 0.0 if deadline is None else began - deadline
        if self._devices:
            self._devices.read(computer.time_of(step))
            computer.cycle(step, may_wait=False)
            self._devices.write(computer.time_of(step))
        elif self._harness:
            self._harness.read(step)
            computer.cycle(step, may_wait=deadline is None)
            self._harness.write(step, jitter_s, time.monotonic() - began, self._timing.overruns)
        if self._downlink:
            flags = self._harness.flags if self._harness else Flags.HAD_READINGS
            took_s = time.monotonic() - began
            self._downlink.send(Cycle(step, flags, jitter_s, took_s, self._timing.overruns, 0))
        computer.save_if_due()
        if self._timing.cycles == _SETTLED_CYCLES:
            self._settled_memory = memory_mb()
        self._timing.add(jitter_s, time.monotonic() - began)

    def _listen(self, timeout_s: float) -> None:
        if self._listener is None:
            time.sleep(timeout_s)
        elif received := self._listener.poll(time.monotonic() + timeout_s):
            try:
                self._handle(self._listener, *received)
            except CorruptError:
                self._listener.counts.corrupt += 1
        elif self._listener.counts.unauthenticated >= self._next_key_warning:
            count = self._listener.counts.unauthenticated
            self._next_key_warning = 10 * count
            self._computer.journal.say(f"Dropped for a wrong or missing key: {count} so far.")

    def _handle(self, listener: Listener, session: Session, packet: Packet) -> None:
        harness = self._harness if self._harness and self._harness.session is session else None
        if packet.kind in (Kind.READINGS, Kind.LONG_READINGS) and harness:
            self._take_readings(listener, harness, packet)
        elif packet.kind == Kind.START:
            started = self._begin(listener, session, Start.decode(packet.payload))
            listener.send(session, Kind.STARTED, started.encode())
        elif packet.kind == Kind.TELECOMMAND:

            def reply(verdict: Verdict) -> None:
                listener.send(session, Kind.VERDICT, verdict.encode())

            command = Telecommand.decode(packet.payload)
            if self._devices or self._harness:
                self._orders.receive(command, reply)
            else:
                reply(Verdict(command.number, False, "no run is in progress"))
        elif packet.kind == Kind.WATCH and self._downlink:
            self._downlink.watch(session, packet)
        elif packet.kind == Kind.STOP:
            self._end(listener, session, harness is not None)

    def _take_readings(self, listener: Listener, harness: Harness, packet: Packet) -> None:
        assert self._start
        step, period_s = harness.accept(packet), self._start.wall_period_s
        if self._computer.time_of(step) > MAX_FLIGHT_S:
            raise CorruptError
        self._taken_until = time.monotonic() + _TAKEN_S + period_s
        if step < (self._schedule.step if self._schedule else self._computer.next_step):
            if period_s:
                listener.counts.late += 1
            else:
                harness.repeat()  # our answer was lost
        elif not period_s:
            self._cycle(step, None)
        elif self._schedule is None:
            self._schedule = Schedule(period_s, step, time.monotonic() + period_s / 2)
            if self._empty_loop:
                self._empty_loop.start(self._schedule.deadline + 0.75 * period_s)

    def _begin(self, listener: Listener, session: Session, start: Start) -> Started:
        computer = self._computer
        if refusal := self._objection(start):
            computer.journal.say(f"Refused a harness: {refusal}")
            return Started(Outcome.REFUSED, 0, refusal)
        if self._harness and self._start and self._start.run == start.run:
            self._harness.session = session
            return Started(Outcome.CONTINUED, computer.next_step)

        self._leave_run()
        self._timing, self._settled_memory = Timing(), None
        self._start, self._harness = start, Harness(computer, listener, session)
        computer.journal.restart(start.events_heard)
        resumed = computer.begin(start.run, computer.time_of(start.step), start.guess)
        computer.next_step = min(computer.next_step, start.step)  # its answer may have been lost
        computer.aim(start.step)
        if start.wall_period_s:
            with contextlib.suppress(OSError):  # under an emulator Python may not start itself
                self._empty_loop = EmptyLoop(start.wall_period_s)
        return Started(Outcome.RESUMED if resumed else Outcome.COLD_START, computer.next_step)

    def _objection(self, start: Start) -> str:
        pairs = zip(Digests._fields, start.digests, self._computer.digests, strict=True)
        different = [name.replace("_", " ") for name, theirs, ours in pairs if theirs != ours]
        shortest_s, longest_s = WALL_PERIODS_S
        if self._devices:
            return "this flight process is flying on its own driver"
        is_another = self._harness and self._start and self._start.run != start.run
        if is_another and time.monotonic() < self._taken_until:
            return "another harness is flying it; stop that one first"
        if different:
            return (
                f"the two ends differ in: {', '.join(different)}. Give `adcs fly` the same "
                "scenario, --set, --orbit and model files as `adcs hil`"
            )
        if start.wall_period_s and not shortest_s <= start.wall_period_s <= longest_s:
            return f"a cycle must last from {shortest_s:g} to {longest_s:g} s of wall time"
        if self._computer.time_of(start.step) > MAX_FLIGHT_S:
            return f"a run cannot be more than {MAX_FLIGHT_S:g} s old"
        return ""

    def _end(self, listener: Listener, session: Session, is_harness: bool) -> None:
        if is_harness:
            first_event, events = self._computer.journal.unheard()
            report = self.report() | {"first_event": first_event, "events": events}
            self._last_report = session, json.dumps(report).encode()
            self._leave_run()
            self._computer.journal.say("The run has ended. Waiting for a harness.")
        if self._last_report and self._last_report[0] is session:
            listener.send(session, Kind.STOPPED, self._last_report[1])

    def _leave_run(self) -> None:
        self._orders.drop_upload()
        if self._empty_loop:
            self._empty_loop.stop()
        self._harness = self._schedule = self._empty_loop = None
