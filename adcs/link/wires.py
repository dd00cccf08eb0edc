"""What carries the bytes: UDP, or one of `serial_lines`. No write ever blocks."""

import contextlib
import select
import socket
from typing import Any
from urllib.parse import parse_qsl, unquote, urlsplit

from adcs.errors import InputError
from adcs.link.endpoints import Arrival, SerialAddress, UdpAddress, Wire
from adcs.link.packets import MAX_PACKET_BYTES
from adcs.platforms import require_posix

DEFAULT_BAUD = 921_600
DEFAULT_PORT = 47_100
_FORMS = f"write udp://HOST:PORT or serial:///dev/DEVICE?baud={DEFAULT_BAUD}"


def parse_url(url: str, *, has_key: bool) -> UdpAddress | SerialAddress:
    """Opens nothing and looks nothing up."""
    try:
        parts = urlsplit(url)
        options = dict(parse_qsl(parts.query, strict_parsing=True))
        if parts.scheme in ("serial", "") and parts.path.startswith("/") and not parts.netloc:
            baud = int(options.pop("baud", DEFAULT_BAUD))
            if options or baud <= 0:
                raise ValueError("the only option is a positive baud")
            return SerialAddress(unquote(parts.path), baud)
        if parts.scheme != "udp" or options or parts.path.strip("/") or parts.port == 0:
            raise ValueError("this is not a link's address")
        host = "127.0.0.1" if parts.hostname in (None, "localhost") else str(parts.hostname)
        address = UdpAddress(host, parts.port or DEFAULT_PORT)
    except ValueError as error:
        raise InputError(f"--link {url}: {error}; {_FORMS}") from None
    if not (address.is_loopback or has_key):
        raise InputError(
            f"--link {url}: an address other than loopback needs a shared key; make one with "
            "`openssl rand -hex 32 > link.key` and give both ends --key-file link.key"
        )
    return address


def open_wire(url: str, *, has_key: bool, listen: bool) -> Wire:
    """The flight process listens, and the ground calls it."""
    address = parse_url(url, has_key=has_key)
    if isinstance(address, SerialAddress):
        require_posix("a serial line")
    try:
        if isinstance(address, UdpAddress):
            return UdpWire(address, listen)
        from adcs.link.serial_lines import SerialWire

        return SerialWire(address)
    except (OSError, ValueError, OverflowError) as error:
        raise InputError(
            f"--link {url}: {getattr(error, 'strerror', None) or error}; check that it exists, "
            "that you may use it, and that no other program holds it"
        ) from error


class UdpWire:
    is_stream = False

    def __init__(self, address: UdpAddress, listen: bool) -> None:
        choices = socket.getaddrinfo(*address, type=socket.SOCK_DGRAM)
        family, kind, _, _, resolved = min(choices, key=lambda choice: choice[0])  # IPv4 first
        self._listening = listen
        with contextlib.ExitStack() as failure:
            self._socket = failure.enter_context(socket.socket(family, kind))
            self._socket.setblocking(False)
            (self._socket.bind if listen else self._socket.connect)(resolved)
            failure.pop_all()

    def write(self, data: bytes, address: Any) -> None:
        with contextlib.suppress(OSError):  # nobody listens yet, or the network is down
            self._socket.sendto(data, address) if self._listening else self._socket.send(data)

    def read(self, timeout_s: float) -> Arrival | None:
        if select.select([self._socket], [], [], timeout_s)[0]:
            with contextlib.suppress(OSError):
                return Arrival(*self._socket.recvfrom(MAX_PACKET_BYTES + 1))
        return None

    def close(self) -> None:
        self._socket.close()
