"""`adcs hil`"""

from pathlib import Path
from typing import Annotated

import typer

from adcs.errors import InputError
from adcs.platforms import require_posix
from adcs_tools.commands import link_options, options


def _chance(what: str) -> typer.models.OptionInfo:
    return typer.Option(metavar="CHANCE", help=f"Of each frame being {what}, from 0 to 1.")


def hil(
    scenario: Annotated[
        str | None,
        typer.Argument(
            metavar="[SCENARIO]",
            help="A built-in name or a TOML file. By default reflection, or the library's own.",
        ),
    ] = None,
    library: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Fly an exported library, natively or under qemu."),
    ] = None,
    link: link_options.Link = None,
    key_file: link_options.KeyFile = None,
    lockstep: Annotated[
        bool, typer.Option("--lockstep", help="Wait for each answer, not for the clock.")
    ] = False,
    speed: Annotated[
        float, typer.Option(metavar="N", help="Run the clock this many times as fast.")
    ] = 1.0,
    send: Annotated[
        list[str] | None,
        typer.Option(
            metavar='"SECONDS TELECOMMAND"', help='As in "600 mode safe". May be repeated.'
        ),
    ] = None,
    loss: Annotated[float, _chance("lost")] = 0.0,
    corruption: Annotated[float, _chance("corrupted")] = 0.0,
    duplication: Annotated[float, _chance("sent twice")] = 0.0,
    delay: Annotated[float, _chance("delayed")] = 0.0,
    delay_ms: Annotated[float, typer.Option(metavar="MS", help="How long a delay is.")] = 20.0,
    wait: link_options.Wait = 120.0,
    flight_python: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", exists=True, help="The Python for the harness's own flight process."
        ),
    ] = None,
    orbits: options.Orbits = None,
    duration: options.Duration = None,
    seed: options.Seed = None,
    orbit: options.OrbitFile = None,
    satellite: options.Satellite = None,
    settings: options.Settings = None,
    out: options.OutFolder = None,
    as_json: options.AsJson = False,
    no_report: options.NoReport = False,
) -> None:
    """Fly a scenario with the flight code across a link.

    Without --link, a flight process is started on a pseudo-terminal. With --library, that
    takes its place, and is flown in lockstep.
    """
    require_posix("adcs hil")
    if lockstep and speed != 1.0:
        raise InputError("give either --lockstep or --speed, not both")
    if link is not None and flight_python:
        raise InputError("give either --link or --flight-python, not both")
    if library is not None:
        from adcs_tools.export.manifest import scenario_of

        has_link = link or key_file or flight_python or speed != 1.0
        if has_link or loss or corruption or duplication or delay:
            raise InputError(
                "--library is called directly: leave out --speed and the link's options"
            )
        scenario = scenario or scenario_of(library)
    chosen = options.scenario_from_options(
        scenario or "reflection",
        settings,
        orbits=orbits,
        duration=duration,
        seed=seed,
        orbit=orbit,
        satellite=satellite,
    )
    from adcs_tools.hil.display import print_statistics
    from adcs_tools.hil.faults import LinkFaults
    from adcs_tools.hil.phrases import parse_timed
    from adcs_tools.hil.run import Setup, run_hil
    from adcs_tools.recording import finish_run

    faults = LinkFaults(loss, corruption, duplication, delay, delay_ms)
    script = [parse_timed(text) for text in send or []]
    python = flight_python and flight_python.absolute()
    setup = Setup(link, key_file, lockstep, speed, faults, script, wait, python)
    folder = options.results_folder(out, f"hil-{chosen.name}")
    if library is None:
        summary, show = run_hil(chosen, setup, folder), print_statistics
    else:
        from adcs_tools.pil.run import print_library, run_library

        summary, show = run_library(chosen, library, script, wait, folder), print_library
    if not as_json:
        show(summary)
    finish_run(folder, summary, as_json=as_json, report=not no_report)
