"""Telecommands and their verdicts, on the wire."""

import struct
from enum import IntEnum
from typing import NamedTuple, Self

from adcs.link.messages import unpack

AUTOMATIC = 255
"""As a mode or a target: leave the choice to the flight step again."""

TARGET = struct.Struct(">B4d")
TIME = struct.Struct(">d")  # UTC, in seconds from 1970 as POSIX counts them
_HEAD = struct.Struct(">QB")


class Opcode(IntEnum):
    SET_MODE = 1  # the mode, in one byte
    SET_TARGET = 2  # TARGET
    ENABLE_SENSOR = 3  # these four take UTF-8 text
    DISABLE_SENSOR = 4
    UPLOAD_TLE = 5
    UPLOAD_PARAMETERS = 6
    SET_TIME = 7  # TIME
    READMIT = 8  # a device's name


class Telecommand(NamedTuple):
    """The sender draws `number` at random. Sent again, it gets the verdict without a second run."""

    number: int
    opcode: int
    argument: bytes

    def encode(self) -> bytes:
        return _HEAD.pack(self.number, self.opcode) + self.argument

    @classmethod
    def decode(cls, payload: bytes) -> Self:
        number, opcode = unpack(_HEAD, payload[: _HEAD.size])
        return cls(number, opcode, payload[_HEAD.size :])


class Verdict(NamedTuple):
    number: int
    accepted: bool
    reason: str

    def encode(self) -> bytes:
        return _HEAD.pack(self.number, self.accepted) + self.reason.encode()[:1024]

    @classmethod
    def decode(cls, payload: bytes) -> Self:
        number, accepted = unpack(_HEAD, payload[: _HEAD.size])
        return cls(number, bool(accepted), payload[_HEAD.size :].decode(errors="replace"))
