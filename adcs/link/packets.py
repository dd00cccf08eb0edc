"""The envelope of every message: a space packet with a session, a signature and a CRC."""

import hmac
import struct
import zlib
from enum import IntEnum
from pathlib import Path
from typing import NamedTuple

from spacepackets.ccsds.spacepacket import PacketType, SequenceFlags, SpacePacketHeader

from adcs.errors import InputError

PROTOCOL_VERSION = 1
MAX_PACKET_BYTES = 4096

_PRIMARY_BYTES = 6
_SECONDARY = struct.Struct(">?QQ")  # signed, session, counter
_HEADER_BYTES = _PRIMARY_BYTES + _SECONDARY.size
_TAG_BYTES = 16
_CRC = struct.Struct(">I")
_SEQUENCE_COUNTS = 2**14
_KEY_BYTES = range(16, 1025)

MAX_PAYLOAD_BYTES = MAX_PACKET_BYTES - _HEADER_BYTES - _TAG_BYTES - _CRC.size


class Kind(IntEnum):
    """The APID. Those below 0x20 go to the flight process."""

    HELLO = 0x10
    START = 0x11
    READINGS = 0x12
    TELECOMMAND = 0x13
    STOP = 0x14
    LONG_READINGS = 0x15  # READINGS, to be answered by LONG_COMMANDS
    WATCH = 0x16
    OFFER = 0x20
    STARTED = 0x21
    COMMANDS = 0x22
    VERDICT = 0x23
    STOPPED = 0x24
    LONG_COMMANDS = 0x25  # COMMANDS, with FDIR's diagnosis
    WATCHING = 0x26
    TELEMETRY = 0x27
    SAMPLES = 0x28
    EVENT = 0x29
    REPLY = 0x2A  # from the bridge to a ground system, and never on the link

    @property
    def is_uplink(self) -> bool:
        return self < Kind.OFFER


class Packet(NamedTuple):
    kind: Kind
    session: int
    counter: int
    payload: bytes


class CorruptError(Exception):
    """These bytes are not a whole packet of ours."""


class UnauthenticatedError(Exception):
    """The packet was not made with this end's key."""


def encode(packet: Packet, sequence_count: int, key: bytes | None) -> bytes:
    if len(packet.payload) > MAX_PAYLOAD_BYTES:
        raise InputError(
            f"a {packet.kind.name} packet of {len(packet.payload)} bytes is over the link's "
            f"limit of {MAX_PAYLOAD_BYTES}"
        )
    body = _SECONDARY.pack(bool(key), packet.session, packet.counter) + packet.payload
    header = SpacePacketHeader(
        PacketType.TC if packet.kind.is_uplink else PacketType.TM,
        packet.kind,
        sequence_count % _SEQUENCE_COUNTS,
        data_len=len(body) + (_TAG_BYTES if key else 0) + _CRC.size - 1,
        sec_header_flag=True,
    )
    content = bytes(header.pack()) + body
    if key:
        content += _tag(content, key)
    return content + _CRC.pack(zlib.crc32(content))


def decode(data: bytes, key: bytes | None) -> Packet:
    """The CRC is checked first, so that line noise is not counted as forgery."""
    content = data[: -_CRC.size]
    if not _HEADER_BYTES + _CRC.size <= len(data) <= MAX_PACKET_BYTES:
        raise CorruptError
    if data[-_CRC.size :] != _CRC.pack(zlib.crc32(content)):
        raise CorruptError
    kind = _kind_of(SpacePacketHeader.unpack(data), len(data))
    signed, session, counter = _SECONDARY.unpack_from(data, _PRIMARY_BYTES)
    if signed != bool(key):
        raise UnauthenticatedError
    if key:
        content, tag = content[:-_TAG_BYTES], content[-_TAG_BYTES:]
        if len(content) < _HEADER_BYTES or not hmac.compare_digest(tag, _tag(content, key)):
            raise UnauthenticatedError
    return Packet(kind, session, counter, content[_HEADER_BYTES:])


def read_key(path: Path | None) -> bytes | None:
    """The file's bytes, less what an editor adds around them."""
    if path is None:
        return None
    cure = f"make one with: openssl rand -hex 32 > {path}"
    try:
        with path.open("rb") as file:
            key = file.read(4 * _KEY_BYTES.stop).removeprefix(b"\xef\xbb\xbf").strip()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; {cure}") from error
    if len(key) not in _KEY_BYTES:
        raise InputError(f"{path}: a key has {_KEY_BYTES[0]} to {_KEY_BYTES[-1]} bytes; {cure}")
    return key


def _kind_of(header: SpacePacketHeader, size: int) -> Kind:
    try:
        kind = Kind(header.apid)
    except ValueError:
        raise CorruptError from None
    if (
        header.ccsds_version != 0
        or header.packet_len != size
        or not header.sec_header_flag
        or header.seq_flags != SequenceFlags.UNSEGMENTED
        or (header.packet_type == PacketType.TC) != kind.is_uplink
    ):
        raise CorruptError
    return kind


def _tag(content: bytes, key: bytes) -> bytes:
    return hmac.digest(key, content, "sha256")[:_TAG_BYTES]
