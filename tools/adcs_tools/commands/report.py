"""`adcs report`"""

from pathlib import Path
from typing import Annotated

import typer

from adcs.errors import InputError
from adcs_tools.commands import options


def report(
    folders: Annotated[
        list[Path],
        typer.Argument(metavar="DIR...", help="A run's folder, several, or a folder of runs."),
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="By default DIR/report.html, or comparison.html."),
    ] = None,
    force: options.Force = False,
) -> None:
    """Write a run's report again, or compare several runs."""
    from adcs_tools.report import write_comparison, write_report

    runs = [run for folder in folders for run in _runs_in(folder)]
    if out is not None:
        options.claim_file(out, force)
    if len(runs) == 1:
        written = write_report(runs[0], out)
    else:
        written = write_comparison(runs, out or _unused("comparison"))
    print(f"Report: {written}")


def _runs_in(folder: Path) -> list[Path]:
    if folder.is_file():
        raise InputError(f"{folder} is a file: give its run's folder")
    if not folder.exists():
        raise InputError(f"{folder}: no such folder. Check the path")
    if (folder / "summary.json").exists():
        return [folder]
    return sorted(path.parent for path in folder.glob("*/telemetry.parquet")) or [folder]


def _unused(stem: str) -> Path:
    path, copies = Path(f"{stem}.html"), 1
    while path.exists():
        copies += 1
        path = Path(f"{stem}-{copies}.html")
    return path
