"""`adcs aem`"""

from enum import StrEnum, auto
from pathlib import Path
from typing import Annotated

import typer

from adcs.printable import printable
from adcs_tools.commands import options


class Attitude(StrEnum):
    ESTIMATED = auto()
    TRUE = auto()
    COMMANDED = auto()
    SMOOTHED = auto()


def aem(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run's or a replay's folder.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The file to write.")],
    attitude: Annotated[
        Attitude, typer.Option(help="A replayed log has only estimated and smoothed.")
    ] = Attitude.ESTIMATED,
    object_id: Annotated[
        str, typer.Option(metavar="ID", help="The international designator, such as 2026-001A.")
    ] = "UNKNOWN",
    force: options.Force = False,
) -> None:
    """Write a run's attitude as a CCSDS Attitude Ephemeris Message."""
    from adcs_tools import terminal
    from adcs_tools.aem import write_aem
    from adcs_tools.report.stored_run import open_run
    from sim.results.verdict import counted

    run = open_run(folder)
    options.claim_file(out, force)
    rows, segments = write_aem(run, out, attitude.value, object_id)
    if rows < run.rows:
        terminal.warn(f"left out {counted(run.rows - rows, 'step')} with no known attitude")
    print(printable(f"{out}: {counted(rows, 'attitude')} in {counted(segments, 'segment')}"))
