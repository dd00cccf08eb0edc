"""Telecommands and their verdicts, on the wire."""

import struct
from typing import NamedTuple, Self

from adcs.errors import InputError
from adcs.link.messages import unpack

AUTOMATIC = 255
"""As a mode or a target: leave the choice to the flight step again."""

TARGET = struct.Struct(">B4d")
DEVICE = struct.Struct(">xB")  # its number among the suspects, in place of its name
TIME = struct.Struct(">d")  # UTC, in seconds from 1970 as POSIX counts them
_HEAD = struct.Struct(">QB")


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

    def text(self) -> str:
        try:
            return self.argument.decode()
        except UnicodeDecodeError:
            raise InputError("the argument is not UTF-8 text") from None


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
