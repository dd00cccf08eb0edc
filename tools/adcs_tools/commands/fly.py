"""`adcs fly`"""

from pathlib import Path
from typing import Annotated

import typer

from adcs.errors import InputError
from adcs.platforms import require_posix
from adcs_tools.commands import link_options, options


def fly(
    scenario: options.ScenarioName = "reflection",
    link: link_options.Link = None,
    key_file: link_options.KeyFile = None,
    driver: Annotated[
        str | None,
        typer.Option(metavar="FILE.py:CLASS", help="Your own devices, in place of a harness."),
    ] = None,
    from_epoch: Annotated[
        bool,
        typer.Option("--from-epoch", help="With --driver: start at the scenario's epoch, not now."),
    ] = False,
    checkpoint: Annotated[
        Path | None, typer.Option(metavar="FILE", help="By default, one in your state folder.")
    ] = None,
    checkpoint_every: Annotated[
        float, typer.Option(metavar="SECONDS", min=0, help="Of flight time.")
    ] = 10.0,
    priority: Annotated[
        int | None, typer.Option(metavar="N", min=1, max=99, help="Real-time priority.")
    ] = None,
    cpu: Annotated[
        int | None, typer.Option(metavar="N", min=0, max=4095, help="Keep the loop on this CPU.")
    ] = None,
    lock_memory: Annotated[
        bool, typer.Option("--lock-memory", help="Keep the process out of swap.")
    ] = False,
    orbit: options.OrbitFile = None,
    satellite: options.Satellite = None,
    settings: options.Settings = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="On stopping, print timing and link statistics.")
    ] = False,
    attached: Annotated[bool, typer.Option("--attached", hidden=True)] = False,
) -> None:
    """Run the flight process, until Ctrl-C or SIGTERM."""
    require_posix("adcs fly")
    if link is None and driver is None:
        raise InputError("give --link URL to wait for `adcs hil`, or --driver FILE.py:CLASS")
    if from_epoch and driver is None:
        raise InputError("--from-epoch goes with --driver: over a link, the harness sets the time")
    chosen = options.scenario_from_options(scenario, settings, orbit=orbit, satellite=satellite)
    from adcs.executive.computer import Checkpoints
    from adcs.executive.system import RealTime
    from adcs_tools.hil.flight_process import Setup, default_checkpoint, run_flight_process
    from adcs_tools.terminal import print_json

    checkpoints = Checkpoints(checkpoint or default_checkpoint(driver or link), checkpoint_every)
    real_time = RealTime(priority, cpu, lock_memory)
    setup = Setup(link, key_file, driver, from_epoch, checkpoints, real_time, attached)
    report = run_flight_process(chosen, setup)
    if as_json:
        print_json(report)
