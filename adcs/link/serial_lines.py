"""Serial ports and pseudo-terminals as wires. They need POSIX."""

import contextlib
import fcntl
import os
import select
import termios
import time
import tty
from typing import Any

import serial

from adcs.link.endpoints import Arrival, SerialAddress
from adcs.link.packets import MAX_PACKET_BYTES

_REOPEN_S = 0.5


class SerialWire:
    """8N1 with no flow control. An unplugged adapter is silence, until it is plugged in again."""

    is_stream = True

    def __init__(self, address: SerialAddress) -> None:
        self._address, self._reopen_at = address, 0.0
        self._port: Any = _open(address)

    def write(self, data: bytes, address: Any) -> None:
        if self._port:
            with contextlib.suppress(OSError):
                os.write(self._port.fileno(), data)

    def read(self, timeout_s: float) -> Arrival | None:
        try:
            if self._port:
                return _read_terminal(self._port.fileno(), timeout_s)
            if time.monotonic() < self._reopen_at:
                time.sleep(min(timeout_s, _REOPEN_S))
            else:
                self._port = _open(self._address)
        except (OSError, EOFError):
            self.close()
            self._reopen_at = time.monotonic() + _REOPEN_S
        return None

    def close(self) -> None:
        port, self._port = self._port, None
        if port:
            with contextlib.suppress(OSError):
                port.close()


class PseudoTerminal:
    """A serial line within one machine. Another process opens `url`."""

    is_stream = True

    def __init__(self) -> None:
        # Holding the far end open too keeps the line up while that process restarts.
        self._near, self._far = os.openpty()
        tty.setraw(self._far)
        os.set_blocking(self._near, False)
        self.url = f"serial://{os.ttyname(self._far)}"

    def write(self, data: bytes, address: Any) -> None:
        with contextlib.suppress(BlockingIOError):
            os.write(self._near, data)

    def read(self, timeout_s: float) -> Arrival | None:
        return _read_terminal(self._near, timeout_s)

    def close(self) -> None:
        os.close(self._near)
        os.close(self._far)


def _open(address: SerialAddress) -> Any:
    """Every failure is an OSError. A port that vanishes while it is set up raises others."""
    try:
        if address.is_pseudo_terminal:
            return _open_pseudo_terminal(address.device)
        return serial.Serial(address.device, address.baud, exclusive=True)
    except (termios.error, ValueError) as error:
        raise OSError(*error.args) from error


def _open_pseudo_terminal(device: str) -> Any:
    """Open a pseudo-terminal. No baud is set: it has none, and macOS refuses the high ones."""
    with contextlib.ExitStack() as failure:
        descriptor = os.open(device, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
        port = failure.enter_context(os.fdopen(descriptor, "r+b", buffering=0))
        fcntl.flock(port, fcntl.LOCK_EX | fcntl.LOCK_NB)
        tty.setraw(descriptor, termios.TCSANOW)
        termios.tcflush(port, termios.TCIFLUSH)
        failure.pop_all()
    return port


def _read_terminal(descriptor: int, timeout_s: float) -> Arrival | None:
    if not select.select([descriptor], [], [], timeout_s)[0]:
        return None
    data = os.read(descriptor, MAX_PACKET_BYTES)
    if not data:
        raise EOFError
    return Arrival(data)
