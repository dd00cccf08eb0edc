"""`adcs dictionary`"""

from pathlib import Path
from typing import Annotated

import typer

from adcs.printable import printable
from adcs_tools.commands import options


def dictionary(
    out: Annotated[Path, typer.Option(metavar="FILE.xml", help="The file to write.")],
    scenario: options.ScenarioName = "reflection",
    settings: options.Settings = None,
    force: options.Force = False,
) -> None:
    """Write the telemetry and telecommands of `adcs fly` as XTCE, for a ground system."""
    chosen = options.scenario_from_options(scenario, settings)
    from adcs.files import write_atomically
    from adcs_tools.ground.dictionary import dictionary_of
    from adcs_tools.ground.xtce import xtce_text
    from sim.onboard.config import flight_config

    found = dictionary_of(flight_config(chosen), list(chosen.sensor_names))
    options.claim_file(out, force)
    write_atomically(out, xtce_text(chosen.name, found))
    packets, commands = len(found.telemetry), len(found.commands)
    print(f"{printable(out)}: {packets} kinds of telemetry packet and {commands} telecommands.")
