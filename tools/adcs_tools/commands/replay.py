"""`adcs replay`"""

from pathlib import Path
from typing import Annotated

import typer

from adcs_tools.commands import options


def replay(
    logs: Annotated[
        list[Path],
        typer.Argument(metavar="LOG...", help="A run's folder, or a log's files or folder."),
    ],
    map_file: Annotated[
        Path | None,
        typer.Option("--map", metavar="FILE", help="What the log's columns hold, in TOML."),
    ] = None,
    orbit: Annotated[
        Path | None, typer.Option(metavar="FILE", help="TLEs or OMMs from the time of the log.")
    ] = None,
    satellite: options.Satellite = None,
    settings: options.Settings = None,
    out: options.OutFolder = None,
    as_json: options.AsJson = False,
    no_report: options.NoReport = False,
    no_smooth: Annotated[
        bool, typer.Option("--no-smooth", help="Leave out a log's smoothed attitude.")
    ] = False,
) -> None:
    """Run the flight code over a recorded run or a flight log.

    For a log with no --map, a draft of one is printed.
    """
    from adcs_tools.logs.reading.opening import OrbitChoice
    from adcs_tools.recording import finish_run
    from adcs_tools.replay.session import open_replay, record_replay, terminal_rows
    from sim.scenario.layers import parse_setting

    changes = dict(map(parse_setting, settings or []))
    opened = open_replay(logs, map_file, OrbitChoice(orbit, satellite), changes, not no_smooth)
    folder = options.results_folder(out, f"replay-{opened.scenario.name}")
    summary = record_replay(opened, folder)
    rows = list(terminal_rows(summary))
    finish_run(folder, summary, as_json=as_json, report=not no_report, rows=rows)
