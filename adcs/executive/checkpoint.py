"""Checkpoint files: a line of JSON, the state's bytes compressed, and a SHA-256 of both.

The bytes serve only the layout that wrote them. The JSON has the essentials by name, for any other.
"""

import contextlib
import glob
import hashlib
import json
import os
import zlib
from pathlib import Path
from typing import Any, NamedTuple

from adcs.errors import InputError
from adcs.executive.load import Uploads
from adcs.files import replacing

FORMAT_VERSION = 2
_MAGIC = b"adcs checkpoint\n"
_DIGEST_BYTES = 32


class DamagedError(Exception):
    """The file cannot be trusted."""


class Checkpoint(NamedTuple):
    identity: str  # of the run, its parameters and the state's layout
    next_step: int
    origin_unix_s: float  # when step 0 was due, for a run on drivers
    uploads: Uploads
    state: bytes
    boot_unix_s: float = 0.0  # the system's clock less the monotonic one, for a run on drivers
    run: int | None = None  # format 1 has none of these three
    release: str = ""
    essentials: dict[str, Any] | None = None


def prepare_path(path: Path) -> None:
    """Refuse a path that will not do, and clear away what a kill in mid-write left there."""
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not a file: give --checkpoint a file's name")
    with contextlib.suppress(DamagedError, OSError):
        for scratch in path.parent.glob(f".{glob.escape(path.name)}.*.partial"):
            scratch.unlink()
        read_checkpoint(path)


def set_aside(path: Path) -> None:
    """Keep a damaged file for study. It may be no checkpoint at all, but the user's own."""
    with contextlib.suppress(OSError):
        path.replace(path.with_name(f"{path.name}.damaged"))


def write_checkpoint(path: Path, checkpoint: Checkpoint) -> None:
    """Write a checkpoint. After a kill or a power cut, the old one or the new one is whole."""
    header = {**checkpoint._asdict(), "state": None, "format_version": FORMAT_VERSION}
    line = "".join(json.JSONEncoder().iterencode(header))  # `dumps` would hold up the flight loop
    content = _MAGIC + line.encode() + b"\n" + zlib.compress(checkpoint.state, 1)
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as scratch, scratch.open("wb") as file:
        file.write(content + hashlib.sha256(content).digest())
        file.flush()
        os.fsync(file.fileno())


def read_checkpoint(path: Path) -> Checkpoint | None:
    try:
        stored = path.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        raise DamagedError(f"{path}: {error.strerror}") from error
    content, digest = stored[:-_DIGEST_BYTES], stored[-_DIGEST_BYTES:]
    if not content.startswith(_MAGIC) or hashlib.sha256(content).digest() != digest:
        raise DamagedError(f"{path}: its checksum is wrong")
    line, _, state = content.removeprefix(_MAGIC).partition(b"\n")
    header = json.loads(line)
    if header["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path}: checkpoint format {header['format_version']} needs a newer adcs-runtime; "
            "delete the file to start cold"
        )
    settings, tle = header["uploads"]
    header["uploads"] = Uploads(tuple(settings), tle)
    header["state"] = zlib.decompress(state) if header["format_version"] > 1 else state
    return Checkpoint(**{name: header[name] for name in Checkpoint._fields if name in header})
