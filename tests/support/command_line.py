"""Run `adcs` in this process, where its kernels are already loaded."""

import contextlib
import io
import sys
from typing import NamedTuple
from unittest import mock

from adcs_tools.cli import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


def adcs(*arguments):
    out, err, status = io.StringIO(), io.StringIO(), 0
    with (
        mock.patch.object(sys, "argv", ["adcs", *map(str, arguments)]),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as stop:
            status = stop.code or 0
    return Outcome(status, out.getvalue(), err.getvalue())
