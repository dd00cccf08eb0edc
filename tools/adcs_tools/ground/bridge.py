"""Hold a session on the link for a ground system that knows only space packets on loopback."""

import contextlib
import math
import secrets
import time
from collections import Counter, deque
from collections.abc import Callable

from adcs.errors import InputError
from adcs.link import packets
from adcs.link.endpoints import Wire
from adcs.link.messages import unpack
from adcs.link.packets import CorruptError, Kind, Packet
from adcs.link.telecommands import Telecommand, Verdict
from adcs.link.telemetry import STAMP, WATCH, WATCHING, DatedEvent, unix_ms
from adcs_tools.ground.plain import REASON_BYTES, REPLY, PlainCommand, decode_command
from adcs_tools.hil.station import Station

SILENCE_S = 3.0
_WATCH_EVERY_S = 1.0
_TURN_S = 0.05
_VERDICT_WITHIN_S = 30.0
_MOST_WAITING = 16
_REMEMBERED_EVENTS = 2048


class Bridge:
    """Only packets that the link has accepted go out. With no `uplink`, no telecommand goes in."""

    def __init__(
        self,
        station: Station,
        downlink: Wire,
        uplink: Wire | None,
        period_s: float,
        say: Callable[[str], None],
    ) -> None:
        self._station, self._downlink, self._uplink = station, downlink, uplink
        self._period_s, self._say = period_s, say
        self._sent: Counter[Kind] = Counter()
        self._next_event = 0
        self._events: deque[bytes] = deque(maxlen=_REMEMBERED_EVENTS)
        self._waiting: dict[int, tuple[PlainCommand, float]] = {}
        self._watch_at = self._heard_at = -math.inf
        self._is_linked = False
        self._utc_less_monotonic_s = time.time() - time.monotonic()  # until telemetry tells

    def turn(self) -> None:
        """Pass on what has come from either side, after a short wait for it."""
        now = time.monotonic()
        if now >= self._watch_at:
            self._watch_at = now + _WATCH_EVERY_S
            self._station.caller.send(Kind.WATCH, WATCH.pack(self._next_event, self._period_s))
        if packet := self._station.poll(now + _TURN_S):
            self._heard_at = time.monotonic()
            with contextlib.suppress(CorruptError):
                self._take(packet)
        if (now - self._heard_at < SILENCE_S) != self._is_linked:
            self._is_linked = not self._is_linked
            self._say("The link is up." if self._is_linked else "The link is down.")
        if any(now > sent_at + _VERDICT_WITHIN_S for _, sent_at in self._waiting.values()):
            self._abandon()
        if self._uplink and (arrival := self._uplink.read(0.0)):
            self._command(arrival.data)

    def _take(self, packet: Packet) -> None:
        if packet.kind == Kind.OFFER:  # the process may be a new one, whose events count from 0
            self._next_event, self._watch_at = 0, -math.inf
        elif packet.kind == Kind.WATCHING:
            oldest, coming = unpack(WATCHING, packet.payload)
            self._next_event = min(max(self._next_event, oldest), coming)
        elif packet.kind == Kind.EVENT:
            if DatedEvent.decode(packet.payload).number == self._next_event:
                self._next_event += 1
            if packet.payload not in self._events:
                self._events.append(packet.payload)
                self._send(packet.kind, packet.payload)
        elif packet.kind in (Kind.TELEMETRY, Kind.SAMPLES):
            (stamp_ms,) = unpack(STAMP, packet.payload[: STAMP.size])
            self._utc_less_monotonic_s = stamp_ms / 1e3 - time.monotonic()
            self._send(packet.kind, packet.payload)

    def _command(self, data: bytes) -> None:
        try:
            plain = decode_command(data)
        except InputError as error:
            self._reply(PlainCommand(0, 0, b""), False, str(error))
            return
        if not self._is_linked:
            self._reply(plain, False, "not sent: the link is down")
        elif len(self._waiting) >= _MOST_WAITING:
            self._reply(plain, False, f"not sent: {_MOST_WAITING} others await their verdicts")
        else:
            command = Telecommand(secrets.randbits(64), plain.opcode, plain.argument)
            self._waiting[command.number] = plain, time.monotonic()
            self._station.queue(command, self._conclude)

    def _conclude(self, verdict: Verdict) -> None:
        self._reply(self._waiting.pop(verdict.number)[0], verdict.accepted, verdict.reason)

    def _abandon(self) -> None:
        """A telecommand must not be carried out hours late, when the link comes back."""
        self._station.abandon()
        for plain, _ in self._waiting.values():
            self._reply(plain, False, "no verdict came: it may or may not have been carried out")
        self._waiting.clear()

    def _reply(self, plain: PlainCommand, accepted: bool, reason: str) -> None:
        self._say(f"{'Obeyed' if accepted else 'NOT obeyed'}: {reason}.")
        stamp_ms = unix_ms(self._utc_less_monotonic_s + time.monotonic())
        text = reason.encode()[: REASON_BYTES - 1].decode(errors="ignore").encode()
        self._send(Kind.REPLY, REPLY.pack(stamp_ms, *plain[:2], accepted, text))

    def _send(self, kind: Kind, payload: bytes) -> None:
        """In session 0 and unsigned, so that nothing here would pass on the link."""
        packet = Packet(kind, 0, self._sent.total() + 1, payload)
        self._downlink.write(packets.encode(packet, self._sent[kind], None), None)
        self._sent[kind] += 1
