"""Refuse plainly what cannot work on Windows."""

import contextlib
import importlib
import sys

from adcs.errors import InputError


def require_posix(what: str) -> None:
    with contextlib.suppress(ImportError):
        if sys.platform != "win32" and importlib.import_module("termios"):
            return
    raise InputError(f"{what} needs Linux or macOS, and does not run on Windows")
