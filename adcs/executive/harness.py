"""A harness across the link, as the flight process sees it during one run."""

from collections import deque

from adcs.executive.computer import Computer, Effort
from adcs.link.messages import (
    HOLD_STEPS,
    READINGS_HEAD,
    CommandsCodec,
    Cycle,
    Flags,
    ReadingsCodec,
    unpack,
)
from adcs.link.packets import Kind, Packet
from adcs.link.sessions import Listener, Session

_STEPS_KEPT_AHEAD = 8
_SHUTDOWN_REPEATS = 3  # nothing will confirm it


class Harness:
    def __init__(self, computer: Computer, listener: Listener, session: Session) -> None:
        self.session = session
        self._computer, self._listener = computer, listener
        config = computer.load.parameters.config
        self._readings = ReadingsCodec(config, computer.readings)
        self._codecs = [
            CommandsCodec(config, computer.commands, computer.telemetry, is_long)
            for is_long in (False, True)
        ]
        self._commands = self._codecs[False]
        self._waiting: dict[int, tuple[int, bytes]] = {}
        self._efforts: deque[tuple[int, Effort]] = deque(maxlen=HOLD_STEPS + 1)
        self.flags = Flags(0)
        self._last_sent: tuple[Kind, bytes] | None = None

    def accept(self, packet: Packet) -> int:
        """Keep a READINGS packet until its cycle, and return its step."""
        step, events_heard, age = unpack(READINGS_HEAD, packet.payload[: READINGS_HEAD.size])
        body = packet.payload[READINGS_HEAD.size :]
        self._readings.check(body)
        self._commands = self._codecs[packet.kind == Kind.LONG_READINGS]
        self._computer.journal.confirm(events_heard)
        if step >= self._computer.next_step:
            self._waiting[step] = age, body
        if len(self._waiting) > _STEPS_KEPT_AHEAD:
            del self._waiting[min(self._waiting)]
        return step

    def has_readings(self, step: int) -> bool:
        return step in self._waiting

    def read(self, step: int) -> None:
        """Readings of another step are never used: the filter would take them for the present."""
        self.flags = Flags.HAD_READINGS if step in self._waiting else Flags(0)
        if not self.flags:
            self._computer.forget_readings()
            return
        age, body = self._waiting.pop(step)
        self._readings.decode(body)
        if age:
            held = dict(self._efforts).get(step - 1 - age) if age <= HOLD_STEPS else None
            self._computer.assume(held or Effort())

    def write(self, step: int, jitter_s: float, cycle_time_s: float, overruns: int) -> None:
        self._efforts.append((step, self._computer.effort()))
        first_event, events = self._computer.journal.unheard()
        cycle = Cycle(step, self.flags, jitter_s, cycle_time_s, overruns, first_event)
        self._last_sent = self._commands.kind, self._commands.encode(cycle, events)
        self.repeat()

    def repeat(self) -> None:
        if self._last_sent:
            self._listener.send(self.session, *self._last_sent)

    def announce_shutdown(self) -> None:
        self.flags = Flags.SHUTTING_DOWN
        for _ in range(_SHUTDOWN_REPEATS):
            self.write(self._computer.next_step, 0.0, 0.0, 0)
