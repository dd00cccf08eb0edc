"""A flight process across the link, which stands in for the flight step."""

import json
import math
import secrets
import time
from collections import Counter, deque
from typing import Any

from adcs.errors import InputError
from adcs.estimation.ekf import Guess
from adcs.executive.journal import Notice
from adcs.link.messages import (
    HOLD_STEPS,
    READINGS_HEAD,
    CommandsCodec,
    Cycle,
    Digests,
    Flags,
    Outcome,
    Start,
    Started,
    WireEvent,
)
from adcs.link.packets import CorruptError, Kind, Packet
from adcs_tools.hil.station import RETRY_S, Station

_REMEMBERED_STEPS = 20_000
_SHORTEST_RESEND_S = 0.004
_PHASE_CREEP = 0.02  # of a period, each cycle: far more than two crystals drift apart
_FAREWELL_S = 3.0


class RemoteFlight:
    """Exchanges readings for commands, and joins the process again whenever it has restarted.

    After an exchange that returns a `Cycle`, `codec` holds that cycle's commands and telemetry.
    """

    def __init__(
        self,
        station: Station,
        codec: CommandsCodec,
        digests: Digests,
        guess: Guess,
        period_s: float,
    ) -> None:
        """`period_s` is in wall time, and zero for lockstep."""
        self.station, self.codec = station, codec
        self.events: list[WireEvent] = []
        self.counts = Counter(resent=0, rejoined=0)
        self.commanded_step = -1  # of the newest commands taken
        self._start = Start(secrets.randbits(64), 0, 0, period_s, guess, digests)
        self.period_s = period_s
        self._step = self._wanted_step = self._events_heard = 0
        self._joined = False
        self._start_at = math.inf
        self._history: deque[bytes] = deque(maxlen=_REMEMBERED_STEPS)
        self._round_trip_s = RETRY_S / 4
        self._origin: float | None = None  # when the commands of step 0 came, or would have
        self._early: Packet | None = None

    def join(self) -> None:
        while not self._joined:
            self._poll(math.inf)

    def exchange(self, step: int, readings: bytes) -> Cycle | None:
        self._step = step
        return self._by_the_clock(readings) if self.period_s else self._in_lockstep(readings)

    def finish(self) -> dict[str, Any] | None:
        """End the run, and fetch the flight process's own statistics if it is there to ask."""
        give_up_at, ask_at = time.monotonic() + _FAREWELL_S, -math.inf
        while (now := time.monotonic()) < give_up_at:
            if now >= ask_at:
                ask_at = now + RETRY_S
                self.station.caller.send(Kind.STOP)
            packet = self.station.caller.poll(min(ask_at, give_up_at))
            if packet and packet.kind == Kind.STOPPED:
                report = json.loads(packet.payload)
                events = [WireEvent(*event) for event in report.pop("events")]
                self._take_events(report.pop("first_event"), events)
                return report
        return None

    def _in_lockstep(self, readings: bytes) -> Cycle:
        """A process that resumed is first given the readings since its checkpoint once more."""
        self._history.append(readings)
        while self.station.has_telecommands:
            self._poll(math.inf)
        while True:
            self.join()
            step = self._wanted_step
            cycle = self._insist(step, self._history[step - self._step - 1])
            if cycle:
                self._wanted_step = step + 1
                if step == self._step:
                    self.codec.take_commands()
                    self.commanded_step = step
                    return cycle

    def _insist(self, step: int, readings: bytes) -> Cycle | None:
        """Send until answered, or until the session is lost."""
        began, patience_s = time.monotonic(), max(4.0 * self._round_trip_s, _SHORTEST_RESEND_S)
        resend_at = began + patience_s
        self._send(step, readings)
        while self._joined:
            cycle = self._open(self._poll(resend_at))
            now = time.monotonic()
            if cycle and cycle.step == step:
                self._round_trip_s += 0.1 * (min(now - began, patience_s) - self._round_trip_s)
                return cycle
            if now >= resend_at:
                resend_at = now + min(now - began, RETRY_S)
                self.counts["resent"] += 1
                self._send(step, readings)
        return None

    def _by_the_clock(self, readings: bytes) -> Cycle | None:
        """Wait for this step's commands until half a period after they are due.

        The phase follows the earliest arrivals, so two machines' clocks cannot drift apart.
        """
        step, period_s = self._step, self.period_s
        if self._joined:
            self._send(step, readings)
        if self._origin is None:
            self._origin = time.monotonic() + (0.5 - step) * period_s
        while True:
            deadline = self._origin + (step + 0.5) * period_s
            packet, self._early = self._early or self._poll(deadline), None
            cycle, now = self._open(packet), time.monotonic()
            if cycle is None:
                if packet is None and now >= deadline:
                    return None
                continue
            creeping = self._origin + _PHASE_CREEP * period_s
            self._origin = min(creeping, now - cycle.step * period_s)
            if cycle.step > step:
                self._early = packet
                return None
            self.codec.take_commands()
            self.commanded_step = cycle.step
            if cycle.step == step:
                return cycle
            self.station.caller.counts.late += 1

    def _send(self, step: int, readings: bytes) -> None:
        age = min(step - 1 - self.commanded_step, HOLD_STEPS + 1) if self.period_s else 0
        head = READINGS_HEAD.pack(step, self._events_heard, age)
        self.station.caller.send(self.codec.asked_by, head + readings)

    def _open(self, packet: Packet | None) -> Cycle | None:
        if packet is None or packet.kind != self.codec.kind:
            return None
        try:
            cycle, events = self.codec.decode(packet.payload)
        except CorruptError:
            self.station.caller.counts.corrupt += 1
            return None
        self._take_events(cycle.first_event, events)
        if cycle.flags & Flags.SHUTTING_DOWN:
            self.commanded_step = self._step - HOLD_STEPS - 1  # too old to be held
            return None
        return cycle

    def _take_events(self, first: int, events: list[WireEvent]) -> None:
        catching_up = not self.period_s and self._wanted_step < self._step
        for event in events[max(self._events_heard - first, 0) :]:
            if event.code >= min(Notice) or not catching_up:
                self.events.append(event)
        self._events_heard = max(self._events_heard, first + len(events))

    def _poll(self, deadline: float) -> Packet | None:
        if time.monotonic() >= self._start_at:
            self._start_at = time.monotonic() + RETRY_S
            start = self._start._replace(step=self._step, events_heard=self._events_heard)
            if self._step:  # the guess was of the attitude at the start
                start = start._replace(guess=Guess())
            self.station.caller.send(Kind.START, start.encode())
        packet = self.station.poll(deadline, may_command=self._joined)
        if packet and packet.kind == Kind.OFFER:
            self._joined, self._start_at = False, -math.inf
        elif packet and packet.kind == Kind.STARTED and not self._joined:
            self._welcome(Started.decode(packet.payload))
        return packet

    def _welcome(self, started: Started) -> None:
        if started.outcome == Outcome.REFUSED:
            raise InputError(f"the flight process refused the run: {started.reason}")
        self._joined, self._start_at = True, math.inf
        self.counts["rejoined"] += bool(self._step) and started.outcome != Outcome.CONTINUED
        behind = self._step - started.next_step
        can_catch_up = started.next_step > 0 and 0 < behind < len(self._history)
        self._wanted_step = started.next_step if can_catch_up else self._step
