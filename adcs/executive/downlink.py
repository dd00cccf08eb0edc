"""Send telemetry and events to each session that has lately asked to watch."""

import math
import time
from dataclasses import dataclass

from adcs.executive.computer import Computer
from adcs.link.messages import CommandsCodec, Cycle, ReadingsCodec, unpack
from adcs.link.packets import Kind, Packet
from adcs.link.sessions import Listener, Session
from adcs.link.telemetry import STAMP, WATCH, WATCH_LASTS_S, WATCHING, DatedEvent, unix_ms


@dataclass
class _Watcher:
    until: float = 0.0  # on the monotonic clock
    period_s: float = 0.0  # of flight time
    next_event: int = 0
    sent_s: float = math.inf


class Downlink:
    def __init__(self, computer: Computer, listener: Listener) -> None:
        self._computer, self._listener = computer, listener
        config = computer.load.parameters.config
        self._readings = ReadingsCodec(config, computer.readings)
        self._telemetry = CommandsCodec(config, computer.commands, computer.telemetry, is_long=True)
        self._epoch_unix_s = computer.load.ephemeris.start.timestamp()
        self._watchers: dict[Session, _Watcher] = {}

    def watch(self, session: Session, packet: Packet) -> None:
        next_event, period_s = unpack(WATCH, packet.payload)
        self._drop_silent()
        watcher = self._watchers.setdefault(session, _Watcher())
        watcher.until = time.monotonic() + WATCH_LASTS_S
        watcher.next_event, watcher.period_s = next_event, period_s
        self._listener.send(session, Kind.WATCHING, WATCHING.pack(*self._computer.journal.kept()))

    def send(self, cycle: Cycle) -> None:
        """Tell of the cycle that has just been run."""
        self._drop_silent()
        computer, send = self._computer, self._listener.send
        time_s = computer.time_of(cycle.step)
        for session, watcher in self._watchers.items():
            first, events = computer.journal.since(watcher.next_event)
            for number, event in enumerate(events, first):
                dated = DatedEvent(unix_ms(self._epoch_unix_s + event.time_s), number, event)
                send(session, Kind.EVENT, dated.encode())
            watcher.next_event = first + len(events)
            if not abs(time_s - watcher.sent_s) < watcher.period_s - 0.5 * computer.period_s:
                watcher.sent_s, stamp = time_s, STAMP.pack(unix_ms(self._epoch_unix_s + time_s))
                head = cycle._replace(first_event=watcher.next_event)
                send(session, Kind.TELEMETRY, stamp + self._telemetry.encode(head, ()))
                send(session, Kind.SAMPLES, stamp + self._readings.encode())

    def _drop_silent(self) -> None:
        now = time.monotonic()
        self._watchers = {key: each for key, each in self._watchers.items() if each.until > now}
