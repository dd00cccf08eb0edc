"""The flight step's events and the executive's: logged, and kept until the ground has them."""

import itertools
import math
import sys
from collections import deque
from collections.abc import Sequence
from concurrent.futures import wait
from enum import IntEnum, auto
from typing import Any

from adcs.events import Event, EventLog
from adcs.executive.worker import Worker
from adcs.flight.narration import BUILT_IN_POINTINGS, describe
from adcs.flight.orders import Opcode
from adcs.link.messages import EVENTS_A_PACKET, WireEvent
from adcs.printable import printable

_KEPT_EVENTS = 1024
_THROTTLE_S = 10.0


class Notice(IntEnum):
    """The executive's own events. The numbers go over the link, so add new ones at the end."""

    COLD_START = 128
    WARM_RESTART = auto()
    CHECKPOINT_DAMAGED = auto()
    CHECKPOINT_FAILED = auto()
    OVERRUN = auto()
    DRIVER_FAILED = auto()
    TELECOMMAND_OBEYED = auto()
    TELECOMMAND_REFUSED = auto()
    CLOCK_BEHIND = auto()
    CLOCK_STEPPED = auto()


_WORDS = {
    Notice.COLD_START: ("info", "no_checkpoint", "cold start: there is no checkpoint of this run"),
    Notice.WARM_RESTART: ("warning", "checkpoint", "warm restart: resumed from the checkpoint"),
    Notice.CHECKPOINT_DAMAGED: ("error", "damaged", "cold start: the checkpoint is damaged"),
    Notice.CHECKPOINT_FAILED: ("error", "not_writable", "the checkpoint could not be written"),
    Notice.OVERRUN: ("warning", "late", "a cycle ended after the next one was due"),
    Notice.DRIVER_FAILED: ("error", "exception", "the driver failed"),
    Notice.TELECOMMAND_OBEYED: ("info", "commanded", "telecommand {} was obeyed"),
    Notice.TELECOMMAND_REFUSED: ("warning", "invalid", "telecommand {} was refused"),
    Notice.CLOCK_BEHIND: (
        "error",
        "clock",
        "the system's clock is behind the checkpoint: flying on from the checkpoint's time, "
        "which is wrong until the time is set",
    ),
    Notice.CLOCK_STEPPED: ("warning", "clock", "the system's clock was stepped"),
}
_OPCODES = {opcode.value: opcode.name.lower() for opcode in Opcode}
_THROTTLED = (Notice.CHECKPOINT_FAILED, Notice.OVERRUN, Notice.DRIVER_FAILED)


def narrate(
    event: WireEvent, sensor_names: Sequence[str], pointings: Sequence[str] = BUILT_IN_POINTINGS
) -> dict[str, Any]:
    """One line of `events.jsonl`."""
    if event.code < min(Notice):
        return describe(Event(**event._asdict()), sensor_names, pointings)
    notice = Notice(event.code)
    severity, reason, message = _WORDS[notice]
    subject = _OPCODES.get(event.subject, str(event.subject)) if "{}" in message else None
    return {
        "t_s": event.time_s,
        "severity": severity,
        "event": notice.name.lower(),
        "subject": subject,
        "reason": reason,
        "message": message.format(subject),
    }


class Journal:
    def __init__(
        self, sensor_names: Sequence[str], pointings: Sequence[str] = BUILT_IN_POINTINGS
    ) -> None:
        self._names = sensor_names, pointings
        self._printer = Worker("log")  # a full pipe must not stall a cycle
        self.restart(0)

    def restart(self, next_number: int) -> None:
        self._unheard: deque[WireEvent] = deque(maxlen=_KEPT_EVENTS)
        self._next_number = next_number
        self._last_noted_s: dict[Notice, float] = {}

    def say(self, message: str) -> None:
        self._printer.submit(lambda: print(printable(message), file=sys.stderr, flush=True))

    def flush(self) -> None:
        wait([self._printer.submit(sys.stderr.flush)], timeout=1.0)

    def note(self, time_s: float, notice: Notice, detail: str = "", subject: int = 0) -> None:
        if notice in _THROTTLED:
            if abs(time_s - self._last_noted_s.get(notice, math.inf)) < _THROTTLE_S:
                return
            self._last_noted_s[notice] = time_s
        self._add(WireEvent(time_s, notice, subject, 0), detail)

    def copy(self, log: EventLog) -> None:
        for index in range(log.count):
            self._add(WireEvent(*log.events.array[index].item()))

    def unheard(self) -> tuple[int, list[WireEvent]]:
        """The oldest events that the ground has not confirmed, and the number of the first."""
        return self.since(0)

    def kept(self) -> tuple[int, int]:
        """The number of the oldest event that is kept, and that of the next to come."""
        return self._next_number - len(self._unheard), self._next_number

    def since(self, number: int) -> tuple[int, list[WireEvent]]:
        """A packet's worth of the events that are kept, from a number or the nearest to it."""
        oldest, coming = self.kept()
        skipped = min(max(number, oldest), coming) - oldest
        events = itertools.islice(self._unheard, skipped, skipped + EVENTS_A_PACKET)
        return oldest + skipped, list(events)

    def confirm(self, heard: int) -> None:
        while self._unheard and self._next_number - len(self._unheard) < heard:
            self._unheard.popleft()

    def _add(self, event: WireEvent, detail: str = "") -> None:
        self._unheard.append(event)
        self._next_number += 1
        self._printer.submit(lambda: self._print(event, detail))

    def _print(self, event: WireEvent, detail: str) -> None:
        line = "{t_s:10.2f} s  {severity:7}  {message}".format(**narrate(event, *self._names))
        print(f"{line} ({printable(detail)})" if detail else line, file=sys.stderr, flush=True)
