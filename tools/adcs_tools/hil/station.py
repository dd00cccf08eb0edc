"""The ground's end of the link: it keeps a session open and gets telecommands through."""

import math
import time
from collections import deque
from collections.abc import Callable

from adcs.link.packets import CorruptError, Kind, Packet
from adcs.link.sessions import Caller, LinkError
from adcs.link.telecommands import Telecommand, Verdict

RETRY_S = 0.25


class Station:
    """The ground's end of the link. It hails after `silence_s`, and gives up after `patience_s`."""

    def __init__(self, caller: Caller, url: str, silence_s: float, patience_s: float) -> None:
        self.caller = caller
        self.on_silence: Callable[[], None] = lambda: None
        self.interrupted: Callable[[], bool] = lambda: False
        self._url, self._silence_s, self.patience_s = url, silence_s, patience_s
        self._heard_at = time.monotonic()
        self._connected = False
        self._hail_at = self._resend_at = -math.inf
        self._telecommands: deque[tuple[Telecommand, Callable[[Verdict], None]]] = deque()

    @property
    def has_telecommands(self) -> bool:
        return bool(self._telecommands)

    def queue(self, command: Telecommand, on_verdict: Callable[[Verdict], None]) -> None:
        """Queue telecommands. They go one at a time, each until it has its verdict."""
        self._telecommands.append((command, on_verdict))

    def abandon(self) -> None:
        """Send none of the telecommands that still await their verdicts."""
        self._telecommands.clear()

    def poll(self, deadline: float, may_command: bool = True) -> Packet | None:
        """A fresh packet, or None, which may come before the deadline."""
        now = time.monotonic()
        if now - self._heard_at > self.patience_s:
            raise LinkError(
                f"no answer on {self._url} for {self.patience_s:g} s. Check that `adcs fly` is "
                "running and has compiled, and that both ends have the same address, baud and key"
            )
        if now >= self._hail_at:
            self._hail_at = now + RETRY_S
            if self.interrupted():
                raise LinkError(f"stopped while waiting for an answer on {self._url}")
            self.on_silence()
            self.caller.hail()
        if self._telecommands and self._connected and may_command and now >= self._resend_at:
            self._resend_at = now + RETRY_S
            self.caller.send(Kind.TELECOMMAND, self._telecommands[0][0].encode())

        packet = self.caller.poll(min(deadline, now + RETRY_S))
        if packet:
            self._heard_at, self._connected = time.monotonic(), True
            self._hail_at = self._heard_at + self._silence_s
            if packet.kind == Kind.VERDICT:
                self._take_verdict(packet.payload)
        return packet

    def deliver(self) -> None:
        """Wait until every telecommand has its verdict."""
        while self._telecommands:
            self.poll(math.inf)

    def _take_verdict(self, payload: bytes) -> None:
        try:
            verdict = Verdict.decode(payload)
        except CorruptError:
            self.caller.counts.corrupt += 1
            return
        if self._telecommands and self._telecommands[0][0].number == verdict.number:
            self._resend_at = -math.inf
            self._telecommands.popleft()[1](verdict)
