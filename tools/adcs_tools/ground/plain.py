"""The packets between the bridge and a ground system, which have no sessions and no key."""

import struct
from typing import NamedTuple

from spacepackets.ccsds.spacepacket import PacketType, SequenceFlags, SpacePacketHeader

from adcs.errors import InputError
from adcs.flight.orders import Opcode
from adcs.link.packets import MAX_PAYLOAD_BYTES, Kind

HEADER_BYTES = 6
REASON_BYTES = 256
REPLY = struct.Struct(f">qHBB{REASON_BYTES}s")  # UTC, sequence count, opcode, accepted, reason
_TEXTS = Opcode.UPLOAD_TLE, Opcode.UPLOAD_PARAMETERS


class PlainCommand(NamedTuple):
    sequence_count: int
    opcode: int
    argument: bytes


def command_header(argument_bytes: int) -> bytes:
    """The primary header, after which come the opcode and its argument."""
    return bytes(SpacePacketHeader(PacketType.TC, Kind.TELECOMMAND, 0, argument_bytes).pack())


def decode_command(data: bytes) -> PlainCommand:
    """Text may be filled out with zeros, as a dictionary's fields have fixed sizes."""
    if not HEADER_BYTES < len(data) < MAX_PAYLOAD_BYTES:
        raise InputError(f"a telecommand has 7 to {MAX_PAYLOAD_BYTES - 1} bytes, not {len(data)}")
    try:
        header = SpacePacketHeader.unpack(data)
    except ValueError as error:
        raise InputError(f"this is no space packet: {error}") from None
    if (header.packet_type, header.apid) != (PacketType.TC, Kind.TELECOMMAND):
        raise InputError(f"a telecommand has type 1 and APID {Kind.TELECOMMAND:#x}")
    if header.sec_header_flag or header.seq_flags != SequenceFlags.UNSEGMENTED:
        raise InputError("a telecommand is unsegmented, and has no secondary header")
    if header.packet_len != len(data):
        raise InputError(f"its header gives {header.packet_len} bytes, and it has {len(data)}")
    opcode, argument = data[HEADER_BYTES], data[HEADER_BYTES + 1 :]
    return PlainCommand(
        header.seq_count, opcode, argument.rstrip(b"\0") if opcode in _TEXTS else argument
    )
