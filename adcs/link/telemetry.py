"""What a ground system that only watches sends and is sent. Each downlink begins with its UTC."""

import struct
from typing import NamedTuple, Self

from adcs.link.messages import WireEvent, unpack

WATCH = struct.Struct(">If")  # the first event wanted, and the least time between two packets
WATCHING = struct.Struct(">II")  # the oldest event that is kept, and the number of the next
STAMP = struct.Struct(">q")  # UTC, in milliseconds from 1970 as POSIX counts them
WATCH_LASTS_S = 5.0
_EVENT = struct.Struct(">qIdBBB")


def unix_ms(unix_s: float) -> int:
    return round(1e3 * unix_s)


class DatedEvent(NamedTuple):
    unix_ms: int
    number: int
    event: WireEvent

    def encode(self) -> bytes:
        return _EVENT.pack(self.unix_ms, self.number, *self.event)

    @classmethod
    def decode(cls, payload: bytes) -> Self:
        stamp, number, *event = unpack(_EVENT, payload)
        return cls(stamp, number, WireEvent(*event))
