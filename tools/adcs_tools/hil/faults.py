"""A wire that loses, corrupts, duplicates and delays frames, in both directions."""

import heapq
import itertools
import math
import random
import time
from collections import Counter
from dataclasses import dataclass
from typing import Any

from adcs.errors import InputError
from adcs.link import framing
from adcs.link.endpoints import Arrival, Wire

_MAX_DELAY_MS = 10_000.0


@dataclass(frozen=True)
class LinkFaults:
    """The chance of each fault, for each frame."""

    loss: float = 0.0
    corruption: float = 0.0
    duplication: float = 0.0
    delay: float = 0.0
    delay_ms: float = 20.0

    def __post_init__(self) -> None:
        for name in ("loss", "corruption", "duplication", "delay"):
            if not 0.0 <= getattr(self, name) <= 1.0:
                raise InputError(f"--{name} is a chance from 0 to 1: write 0.05 for 5%")
        if not 0.0 <= self.delay_ms <= _MAX_DELAY_MS:
            raise InputError(f"--delay-ms must be from 0 to {_MAX_DELAY_MS:g}")


class FaultyWire:
    """Frames are spoilt as the wire carries them, COBS delimiters included."""

    def __init__(self, wire: Wire, faults: LinkFaults, seed: int) -> None:
        self.is_stream = wire.is_stream
        self.injected = Counter(loss=0, corruption=0, duplication=0, delay=0)
        self._wire, self._faults = wire, faults
        self._random = random.Random(seed)
        self._splitter = framing.Splitter()
        self._order = itertools.count()
        self._outgoing: list[tuple[float, int, Arrival]] = []
        self._incoming: list[tuple[float, int, Arrival]] = []

    def write(self, data: bytes, address: Any) -> None:
        self._spoil(Arrival(data, address), self._outgoing)
        self._flush()

    def read(self, timeout_s: float) -> Arrival | None:
        due = min(_first_due(self._incoming), _first_due(self._outgoing))
        arrival = self._wire.read(max(0.0, min(timeout_s, due - time.monotonic())))
        if arrival and self.is_stream:
            for encoded in self._splitter.feed(arrival.data):
                whole = framing.DELIMITER + encoded + framing.DELIMITER
                self._spoil(Arrival(whole), self._incoming)
        elif arrival:
            self._spoil(arrival, self._incoming)
        self._flush()
        if _first_due(self._incoming) <= time.monotonic():
            return heapq.heappop(self._incoming)[-1]
        return None

    def close(self) -> None:
        self._wire.close()

    def _flush(self) -> None:
        while _first_due(self._outgoing) <= time.monotonic():
            self._wire.write(*heapq.heappop(self._outgoing)[-1])

    def _spoil(self, frame: Arrival, queue: list[tuple[float, int, Arrival]]) -> None:
        if self._happens("loss"):
            return
        if frame.data and self._happens("corruption"):
            frame = frame._replace(data=self._corrupted(frame.data))
        due = time.monotonic() + (self._faults.delay_ms / 1e3 if self._happens("delay") else 0.0)
        for _ in range(1 + self._happens("duplication")):
            heapq.heappush(queue, (due, next(self._order), frame))

    def _happens(self, fault: str) -> bool:
        happens = self._random.random() < getattr(self._faults, fault)
        self.injected[fault] += happens
        return happens

    def _corrupted(self, data: bytes) -> bytes:
        """A flipped bit, a burst of noise, or a stretch that has gone missing."""
        start = self._random.randrange(len(data))
        end = min(len(data), start + self._random.randint(1, 16))
        flipped = bytes([data[start] ^ 1 << self._random.randrange(8)]) + data[start + 1 : end]
        noise = bytes(byte ^ self._random.randint(1, 255) for byte in data[start:end])
        return data[:start] + self._random.choice([flipped, noise, b""]) + data[end:]


def _first_due(queue: list[tuple[float, int, Arrival]]) -> float:
    return queue[0][0] if queue else math.inf
