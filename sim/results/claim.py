"""Give a folder of results to one process at a time."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from filelock import FileLock, Timeout

from adcs.errors import InputError

_LOCK = ".lock"


@contextlib.contextmanager
def claimed(folder: Path, own_file: str | None = None) -> Iterator[None]:
    """Make a folder, and keep every other command out of it until the block ends or is killed.

    One that holds anything is refused, unless it holds `own_file`, the mark of work to resume.
    """

    def check_is_free() -> None:
        if own_file and (folder / own_file).exists():
            return
        held = {path.name for path in folder.iterdir()} - {_LOCK}
        if any(not name.startswith(f".{own_file}.") for name in held):  # a kill's scratch file
            cause = f" ({why})" if (why := why_unfinished(folder)) else ""
            raise InputError(f"{folder} is not empty{cause}: choose another --out, or remove it")

    with contextlib.ExitStack() as claim:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            if not (folder / _LOCK).exists():
                check_is_free()  # before a folder of the user's is touched
            claim.enter_context(FileLock(folder / _LOCK, timeout=0))
        except Timeout:
            raise InputError(
                f"{folder} is in use by a command that is already running: choose another --out"
            ) from None
        except OSError as error:
            raise InputError(f"{folder}: {error.strerror}: choose another --out") from error
        claim.callback(_remove_lock, folder)
        check_is_free()
        yield


def why_unfinished(folder: Path) -> str:
    """What became of a run that has left only scratch files, or nothing if this is not one."""
    if not any(folder.glob(".telemetry.parquet.*.partial")):
        return ""
    return (
        "its run has not finished: it was killed, or is still going. A killed run's telemetry "
        "cannot be read, and its scenario.toml flies it again"
    )


def _remove_lock(folder: Path) -> None:
    with contextlib.suppress(OSError):  # Windows keeps an open file, and filelock then removes it
        (folder / _LOCK).unlink()
