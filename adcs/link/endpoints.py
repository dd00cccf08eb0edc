"""What every wire offers, and the addresses that one can be opened at."""

import ipaddress
import os
import re
from typing import Any, NamedTuple, Protocol


class Arrival(NamedTuple):
    data: bytes
    sender: Any = None


class Wire(Protocol):
    is_stream: bool

    def write(self, data: bytes, address: Any) -> None:
        """Send, or lose the data. Only a listening UDP socket needs the address."""

    def read(self, timeout_s: float) -> Arrival | None: ...

    def close(self) -> None: ...


class UdpAddress(NamedTuple):
    host: str
    port: int

    @property
    def is_loopback(self) -> bool:
        """A name could resolve to anything, so only numeric addresses count."""
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return False


class SerialAddress(NamedTuple):
    device: str
    baud: int

    @property
    def is_pseudo_terminal(self) -> bool:
        """Whether a path is named as a pseudo-terminal is on Linux or macOS."""
        return bool(re.fullmatch(r"/dev/(pts/\d+|ttys\d{3,})", os.path.realpath(self.device)))
