"""`adcs calibrate`"""

from pathlib import Path
from typing import Annotated

import typer

from adcs_tools.commands import options


def calibrate(
    logs: Annotated[list[Path], typer.Argument(metavar="LOG...", help="Its files or folder.")],
    map_file: Annotated[
        Path, typer.Option("--map", metavar="FILE", help="What the log's columns hold, in TOML.")
    ],
    out: Annotated[Path, typer.Option("--out", metavar="FILE", help="The new map to write.")],
    orbit: Annotated[
        Path | None, typer.Option(metavar="FILE", help="TLEs or OMMs from the time of the log.")
    ] = None,
    satellite: options.Satellite = None,
    force: options.Force = False,
    as_json: options.AsJson = False,
    no_report: Annotated[bool, typer.Option("--no-report", help="Leave out the page.")] = False,
) -> None:
    """Fit the sensors' errors to a flight log, with no attitude known.

    Beside the new map NAME.toml go NAME.flight.toml, with the keys for flight code, and NAME.html.
    """
    from adcs.files import write_atomically
    from adcs_tools import terminal
    from adcs_tools.calibrate import calibration, keys, page
    from adcs_tools.logs.reading.opening import OrbitChoice

    options.claim_file(out, force)
    stem = out.name.removesuffix(".toml")
    flight, report = out.with_name(f"{stem}.flight.toml"), out.with_name(f"{stem}.html")
    for path in (flight,) if no_report else (flight, report):
        options.claim_file(path, force)
    with terminal.progress("Calibrating", 1):
        found = calibration.calibrate(logs, map_file, OrbitChoice(orbit, satellite))
    flight_text = keys.flight_text(found.summary, found.table, map_file, out)
    write_atomically(out, keys.map_text(found.table, map_file, out))
    write_atomically(flight, flight_text)
    if not no_report:
        page.calibration_page(found, flight_text).write(report)
    for warning in found.summary["warnings"]:
        terminal.warn(warning)
    if as_json:
        terminal.print_json(found.summary)
        return
    terminal.print_table(("", ""), page.terminal_rows(found.summary))
    print(f"Map: {out}\nKeys for flight code: {flight}")
    if not no_report:
        print(f"Report: {report}")
