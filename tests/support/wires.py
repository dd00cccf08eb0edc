"""Wires for tests of the link."""

import socket
from collections import deque

from adcs.link.endpoints import Arrival


class MemoryWire:
    """One end of a wire in memory, which remembers all that it wrote."""

    def __init__(self, is_stream=False):
        self.is_stream = is_stream
        self.inbox, self.written, self.peer = deque(), [], None

    def write(self, data, address):
        self.written.append(data)
        if self.peer:
            self.peer.inbox.append(data)

    def read(self, timeout_s):
        return Arrival(self.inbox.popleft()) if self.inbox else None

    def close(self):
        pass


def joined_wires(is_stream=False):
    one, other = MemoryWire(is_stream), MemoryWire(is_stream)
    one.peer, other.peer = other, one
    return one, other


def free_udp_url():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return f"udp://127.0.0.1:{probe.getsockname()[1]}"
