"""What the flight process asks of the operating system: real-time treatment and a watchdog."""

import contextlib
import ctypes
import errno
import gc
import os
import resource
import socket
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

# MCL_CURRENT | MCL_FUTURE | MCL_ONFAULT: the compiler's unused pages need not be read in.
_LOCK_PAGES_IN_USE = 1 | 2 | 4
_THREAD_SWITCH_S = 2e-4  # how long another thread may keep the interpreter from the loop


class RealTime(NamedTuple):
    priority: int | None = None
    cpu: int | None = None
    lock_memory: bool = False


def request_real_time(wish: RealTime) -> list[str]:
    """Apply it to the calling thread. What is refused is explained, and flight goes on without."""
    refusals = []

    def attempt(what: str, cure: str, action: Callable[[], None]) -> None:
        try:
            action()
        except AttributeError:
            refusals.append(f"Running without {what}: it needs Linux.")
        except OSError as error:
            refusals.append(f"Running without {what}: {error.strerror}. {cure}")

    priority, cpu = wish.priority, wish.cpu
    if cpu is not None:
        attempt(
            f"pinning to CPU {cpu}",
            f"This machine's CPUs are 0 to {(os.cpu_count() or 1) - 1}.",
            lambda: os.sched_setaffinity(0, {cpu}),
        )
    if priority is not None:
        attempt(
            f"real-time priority {priority}",
            f"Allow it with LimitRTPRIO={priority} in the systemd unit, or `ulimit -r {priority}`.",
            lambda: os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(priority)),
        )
    if wish.lock_memory:
        attempt(
            "locked memory",
            "Allow it with LimitMEMLOCK=infinity in the systemd unit, or `ulimit -l unlimited`.",
            _lock_memory,
        )
    return refusals


def _lock_memory() -> None:
    limit = resource.getrlimit(resource.RLIMIT_MEMLOCK)[0]
    if limit != resource.RLIM_INFINITY and os.geteuid() != 0:
        # Under a limit, locking could succeed now and make an allocation fail in flight.
        raise OSError(errno.EPERM, f"the limit is {limit >> 20} MiB")
    if ctypes.CDLL(None, use_errno=True).mlockall(_LOCK_PAGES_IN_USE) != 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


def tame_the_interpreter() -> None:
    """Bound the pauses that Python itself puts into a timed loop."""
    sys.setswitchinterval(_THREAD_SWITCH_S)
    gc.freeze()  # a full collection over the compiler's objects would take many cycles


def memory_mb() -> tuple[float, float] | None:
    """The memory that this process holds now, and the most it has held. Only Linux tells."""
    try:
        lines = Path("/proc/self/status").read_text().splitlines()
    except OSError:
        return None
    sizes = {line.split()[0]: line.split()[1] for line in lines if line.startswith("Vm")}
    return int(sizes["VmRSS:"]) * 1024 / 1e6, int(sizes["VmHWM:"]) * 1024 / 1e6


class Watchdog:
    """systemd's notification protocol. Outside a systemd service it does nothing."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._interval_s = int(os.environ.get("WATCHDOG_USEC", "0")) / 4e6
        self._due = 0.0

    def notify(self, message: str) -> None:
        if self._address:
            with (
                contextlib.suppress(OSError),
                socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender,
            ):
                sender.sendto(message.encode(), socket.MSG_DONTWAIT, self._address)

    def feed(self) -> None:
        """Feed the watchdog. Only the flight loop does, so a loop that hangs is restarted."""
        if self._interval_s and time.monotonic() >= self._due:
            self._due = time.monotonic() + self._interval_s
            self.notify("WATCHDOG=1")
