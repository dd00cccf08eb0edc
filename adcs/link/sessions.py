"""Sessions over a wire, in which no packet is accepted twice.

The flight process draws each session's number at random, and counters only rise within one. So a
recorded packet is refused later, even after a restart, with no clock and nothing kept on disk.
"""

import secrets
import struct
import time
from collections import Counter, deque
from dataclasses import dataclass, field
from typing import Any

from adcs.link import framing, packets
from adcs.link.endpoints import Arrival, Wire
from adcs.link.packets import PROTOCOL_VERSION, CorruptError, Kind, Packet, UnauthenticatedError

_GREETING = struct.Struct(">HQ")  # version, nonce: the same in every version
_MAX_BACKLOG = 10_000
_MAX_OFFERS = 16
_MAX_SESSIONS = 4
_REMEMBERED_HELLOS = 256


class LinkError(OSError):
    """The other end is not there, or the two cannot work together."""


@dataclass
class LinkCounts:
    """Packets, as one end saw them. `lost` counts gaps, so it includes those dropped here."""

    sent: int = 0
    accepted: int = 0
    lost: int = 0
    corrupt: int = 0
    unauthenticated: int = 0
    replayed: int = 0
    late: int = 0
    bytes_sent: int = 0


@dataclass(eq=False)
class Session:
    number: int
    address: Any = None
    sent: int = 0
    newest: int = 0
    sequence_counts: Counter[Kind] = field(default_factory=Counter)


class _End:
    def __init__(self, wire: Wire, key: bytes | None) -> None:
        self.counts = LinkCounts()
        self._wire, self._key = wire, key
        self._splitter = framing.Splitter()
        self._arrivals: deque[Arrival] = deque()

    def close(self) -> None:
        self._wire.close()

    def _send(self, session: Session, kind: Kind, payload: bytes) -> None:
        session.sent += 1
        packet = Packet(kind, session.number, session.sent, payload)
        data = packets.encode(packet, session.sequence_counts[kind], self._key)
        session.sequence_counts[kind] += 1
        if self._wire.is_stream:
            data = framing.frame(data)
        self._wire.write(data, session.address)
        self.counts.sent += 1
        self.counts.bytes_sent += len(data)

    def _next_packet(self, deadline: float) -> tuple[Packet, Any] | None:
        """Look at one frame at most, so that a flood cannot hold the caller past its deadline."""
        if not self._arrivals:
            arrival = self._wire.read(max(0.0, deadline - time.monotonic()))
            if arrival and self._wire.is_stream:
                self._arrivals.extend(map(Arrival, self._splitter.feed(arrival.data)))
            elif arrival:
                self._arrivals.append(arrival)
        if self._arrivals:
            data, sender = self._arrivals.popleft()
            try:
                data = framing.unframe(data) if self._wire.is_stream else data
                return packets.decode(data, self._key), sender
            except CorruptError:
                self.counts.corrupt += 1
            except UnauthenticatedError:
                self.counts.unauthenticated += 1
        return None

    def _is_fresh(self, session: Session | None, packet: Packet) -> bool:
        if session is None or packet.session != session.number or packet.counter <= session.newest:
            self.counts.replayed += 1
            return False
        self.counts.lost += packet.counter - session.newest - 1
        self.counts.accepted += 1
        session.newest = packet.counter
        return True

    def _greeting(self, packet: Packet) -> tuple[int, int] | None:
        if len(packet.payload) < _GREETING.size:
            self.counts.corrupt += 1
            return None
        version, nonce = _GREETING.unpack_from(packet.payload)
        return version, nonce


class Listener(_End):
    """The flight process's end. A harness and a few operators may be connected at once."""

    def __init__(self, wire: Wire, key: bytes | None) -> None:
        super().__init__(wire, key)
        self._nonces: deque[int] = deque(maxlen=_REMEMBERED_HELLOS)
        # Kept apart, so that a flood of old HELLOs cannot push out a session in use.
        self._offered: dict[int, Session] = {}
        self._in_use: dict[int, Session] = {}

    def send(self, session: Session, kind: Kind, payload: bytes = b"") -> None:
        self._send(session, kind, payload)

    def discard_backlog(self) -> None:
        """Whoever called while the process was starting has called again since."""
        for _ in range(_MAX_BACKLOG):
            if self._wire.read(0.0) is None:
                return

    def poll(self, deadline: float) -> tuple[Session, Packet] | None:
        """A fresh packet, or None, which may come before the deadline on the monotonic clock."""
        received = self._next_packet(deadline)
        if received is None:
            return None
        packet, sender = received
        if packet.kind == Kind.HELLO:
            self._offer(packet, sender)
            return None
        session = self._in_use.get(packet.session) or self._offered.get(packet.session)
        if not self._is_fresh(session if packet.kind.is_uplink else None, packet) or not session:
            return None
        self._offered.pop(session.number, None)
        _keep_newest(self._in_use, session, _MAX_SESSIONS)
        session.address = sender
        return session, packet

    def _offer(self, hello: Packet, sender: Any) -> None:
        greeting = self._greeting(hello)
        if greeting is None:
            return
        version, nonce = greeting
        if nonce in self._nonces:
            self.counts.replayed += 1
            return
        self._nonces.append(nonce)
        self.counts.accepted += 1
        session = Session(secrets.randbits(64), sender)
        if version == PROTOCOL_VERSION:
            _keep_newest(self._offered, session, _MAX_OFFERS)
        self._send(session, Kind.OFFER, _GREETING.pack(PROTOCOL_VERSION, nonce))


class Caller(_End):
    """The ground's end."""

    def __init__(self, wire: Wire, key: bytes | None) -> None:
        super().__init__(wire, key)
        self._nonces: deque[int] = deque(maxlen=_MAX_OFFERS)
        self._hellos = Session(0)
        self._session: Session | None = None

    def hail(self) -> None:
        """Ask for a new session. The old one lasts until `poll` returns an OFFER."""
        self._nonces.append(secrets.randbits(64))
        self._send(self._hellos, Kind.HELLO, _GREETING.pack(PROTOCOL_VERSION, self._nonces[-1]))

    def send(self, kind: Kind, payload: bytes = b"") -> None:
        if self._session:
            self._send(self._session, kind, payload)

    def poll(self, deadline: float) -> Packet | None:
        """A fresh packet, or None, which may come before the deadline on the monotonic clock."""
        received = self._next_packet(deadline)
        if received is None:
            return None
        packet = received[0]
        greeting = self._greeting(packet) if packet.kind == Kind.OFFER else None
        if greeting and greeting[1] in self._nonces:
            if greeting[0] != PROTOCOL_VERSION:
                raise LinkError(
                    f"the flight process speaks protocol {greeting[0]} and this end "
                    f"{PROTOCOL_VERSION}; install the same adcs-runtime on both"
                )
            self._nonces.clear()
            self._session = Session(packet.session)
        session = None if packet.kind.is_uplink else self._session
        return packet if self._is_fresh(session, packet) else None


def _keep_newest(sessions: dict[int, Session], session: Session, limit: int) -> None:
    sessions.pop(session.number, None)
    sessions[session.number] = session
    if len(sessions) > limit:
        del sessions[next(iter(sessions))]
