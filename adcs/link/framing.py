"""Packets on a serial line: COBS-encoded, between zero bytes."""

from cobs import cobs

from adcs.link.packets import MAX_PACKET_BYTES, CorruptError

DELIMITER = b"\0"
MAX_FRAME_BYTES = MAX_PACKET_BYTES + MAX_PACKET_BYTES // 254 + 1


def frame(packet: bytes) -> bytes:
    """The leading zero ends any noise that came before, which would otherwise cost this packet."""
    return DELIMITER + cobs.encode(packet) + DELIMITER


def unframe(encoded: bytes) -> bytes:
    try:
        return cobs.decode(encoded)
    except cobs.DecodeError:
        raise CorruptError from None


class Splitter:
    """Cuts a stream at its zeros, and never keeps more than one frame's worth of it."""

    def __init__(self) -> None:
        self.unfinished = b""

    def feed(self, data: bytes) -> list[bytes]:
        *frames, rest = (self.unfinished + data).split(DELIMITER)
        self.unfinished = rest[: MAX_FRAME_BYTES + 1]  # still too long, so it will be refused
        return [encoded for encoded in frames if encoded]
