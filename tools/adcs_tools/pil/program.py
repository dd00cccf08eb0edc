"""Link an exported library into a program that serves its calls, and run that program."""

import contextlib
import os
import re
import select
import shlex
import shutil
import signal
import struct
import subprocess
import time
from collections.abc import Iterator
from enum import IntEnum
from importlib import resources
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from adcs.compiled.layout import bytes_of
from adcs.errors import InputError
from adcs.flight.orders import Order
from adcs.models.navigator import Orbit
from adcs.standalone.functions import Status
from adcs_tools.export.manifest import Manifest, read_manifest
from adcs_tools.export.targets import target_named

_WORD = struct.Struct("<q")
_LOOK_S, _FAREWELL_S = 0.05, 10.0
_MEASURES = re.compile(r"(\d+) instructions on average and (\d+) at worst, and \D*(\d+) bytes")


class CrashError(OSError):
    """The library's program has ended, or hangs."""


class _Call(IntEnum):
    """As in serve.c."""

    QUIT = 0
    INIT = 1
    STEP = 2
    TELECOMMAND = 3
    SET_ORBIT = 4
    SET_TIME = 5
    UPLOAD = 6
    SAVE = 7
    RESTORE = 8
    FLIP = 9


class Program(NamedTuple):
    manifest: Manifest
    command: list[str]


@contextlib.contextmanager
def built(folder: Path) -> Iterator[Program]:
    """The program is made elsewhere, so the folder is only read."""
    manifest, folder = read_manifest(folder), folder.absolute()
    target = target_named(manifest.target)
    flags, emulator = _words(target.flags), _words(target.emulator)
    for tool in (target.compiler, *emulator[:1]):
        if not shutil.which(tool):
            raise InputError(
                f"a library for {manifest.target} needs {tool}, which is not installed"
            )
    with TemporaryDirectory() as scratch:
        for name in target.board:
            board = resources.files("adcs_tools.export").joinpath("example", name)
            Path(scratch, name).write_bytes(board.read_bytes())
        source = resources.files(__package__).joinpath("serve.c")
        Path(scratch, "serve.c").write_bytes(source.read_bytes())
        inputs = "-I", str(folder), "serve.c", str(folder / "libadcs_flight.a"), "-lm"
        command = [target.compiler, "-O2", *flags, *inputs, "-o", "serve"]
        done = subprocess.run(command, cwd=scratch, capture_output=True, text=True, check=False)
        if done.returncode:
            raise InputError(f"{folder} cannot be linked: {done.stderr.strip()[:600]}")
        yield Program(manifest, [*emulator, str(Path(scratch, "serve"))])


class Processor:
    """One run of the program, from a reset. Its methods are the library's functions."""

    def __init__(self, program: Program, patience_s: float = 120.0) -> None:
        self.manifest, self._patience_s = program.manifest, patience_s
        with contextlib.ExitStack() as cleanup:
            scratch = cleanup.enter_context(TemporaryDirectory())
            # Under semihosting, a named pipe is the only kind that a program can open.
            self._requests, self._answers = (
                _pipe(cleanup, Path(scratch, name)) for name in ("requests", "answers")
            )
            self._child = subprocess.Popen(
                program.command,
                cwd=scratch,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
                start_new_session=True,  # Ctrl-C is for the simulator, which then ends the run
            )
            cleanup.enter_context(self._child)
            cleanup.callback(self._child.kill)
            self._cleanup = cleanup.pop_all()

    def close(self) -> None:
        self._cleanup.close()

    def init(self) -> None:
        self._call(_Call.INIT)

    def step(self, readings: bytes, answer_bytes: int) -> bytes:
        """The status in one word, the commands and the telemetry."""
        self._write(_WORD.pack(_Call.STEP) + readings)
        return self._read(answer_bytes)

    def telecommand(self, order: Order) -> Status:
        return self._call(_Call.TELECOMMAND, bytes_of(order))

    def set_orbit(self, orbit: Orbit) -> Status:
        return self._call(_Call.SET_ORBIT, bytes_of(orbit))

    def set_time(self, clock_s: float, unix_s: float) -> Status:
        return self._call(_Call.SET_TIME, struct.pack("<dd", clock_s, unix_s))

    def upload(self, block: bytes) -> Status:
        return self._call(_Call.UPLOAD, _fitted(block, self.manifest.block_bytes))

    def save(self) -> tuple[Status, bytes]:
        return self._call(_Call.SAVE), self._read(self.manifest.ram_bytes)

    def restore(self, checkpoint: bytes) -> Status:
        return self._call(_Call.RESTORE, _fitted(checkpoint, self.manifest.ram_bytes))

    def flip(self, bit: int) -> None:
        """Upset one bit of the `adcs_flight`."""
        self._call(_Call.FLIP, _WORD.pack(bit))

    def finish(self) -> dict[str, int]:
        """End the program. An emulated board then tells what its steps took."""
        found = None
        with contextlib.suppress(CrashError, subprocess.TimeoutExpired):
            if self._child.poll() is None:
                self._write(_WORD.pack(_Call.QUIT))
                found = _MEASURES.search(self._child.communicate(timeout=_FAREWELL_S)[0])
        names = "mean_instructions", "worst_instructions", "stack_bytes"
        return dict(zip(names, map(int, found.groups()), strict=True)) if found else {}

    def _call(self, call: _Call, arguments: bytes = b"") -> Status:
        self._write(_WORD.pack(call) + arguments)
        return Status(*_WORD.unpack(self._read(_WORD.size)))

    def _write(self, content: bytes) -> None:
        while content:
            try:
                content = content[os.write(self._requests, content) :]
            except BlockingIOError:
                self._wait([], [self._requests])

    def _read(self, size: int) -> bytes:
        content = b""
        while len(content) < size:
            self._wait([self._answers], [])
            content += os.read(self._answers, size - len(content))
        return content

    def _wait(self, reading: list[int], writing: list[int]) -> None:
        give_up_at = time.monotonic() + self._patience_s
        while not any(select.select(reading, writing, [], _LOOK_S)):
            if (status := self._child.poll()) is not None:
                cause = signal.strsignal(-status) if status < 0 else f"status {status}"
                said = self._child.communicate()[0].strip()[:300]
                raise CrashError(f"the library's program ended ({cause}) {said}".strip())
            if time.monotonic() > give_up_at:
                raise CrashError(f"the library did not answer in {self._patience_s:g} s")


def _words(line: str) -> list[str]:
    """The words of a Makefile's line, which may be continued."""
    return shlex.split(line.replace("\\\n", ""))


def _pipe(cleanup: contextlib.ExitStack, path: Path) -> int:
    """Opened both ways, so that it waits for no other end."""
    os.mkfifo(path)
    descriptor = os.open(path, os.O_RDWR | os.O_NONBLOCK)
    cleanup.callback(os.close, descriptor)
    return descriptor


def _fitted(content: bytes, size: int) -> bytes:
    """As a task would read a file into its struct."""
    return content[:size].ljust(size, b"\0")
