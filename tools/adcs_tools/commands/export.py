"""`adcs export`"""

import json
from typing import Annotated

import typer

from adcs.printable import printable
from adcs_tools.commands import options

Target = Annotated[
    str, typer.Option(metavar="NAME", help="host, aarch64, armv7, cortex-m4 or cortex-m7.")
]


def export(
    scenario: options.ScenarioName = "reflection",
    target: Target = "host",
    orbits: options.Orbits = None,
    duration: options.Duration = None,
    seed: options.Seed = None,
    orbit: options.OrbitFile = None,
    satellite: options.Satellite = None,
    settings: options.Settings = None,
    out: options.OutFolder = None,
    as_json: options.AsJson = False,
) -> None:
    """Write the flight step as a C library, with a recorded flight to check it by.

    The recording lasts one orbit, unless --orbits or --duration says otherwise.
    """
    chosen = options.scenario_from_options(
        scenario,
        settings,
        orbits=1.0 if orbits is None and duration is None else orbits,
        duration=duration,
        seed=seed,
        orbit=orbit,
        satellite=satellite,
    )
    from adcs_tools.export.folder import export as write_folder

    folder = options.results_folder(out, f"{chosen.name}-{target}")
    manifest = write_folder(chosen, target, folder)
    if as_json:
        print(json.dumps(manifest, indent=2))
        return
    print(
        f"{printable(chosen.name)} for {target}: {manifest['code_bytes']:,} bytes of code, and "
        f"{manifest['ram_bytes']:,} of RAM besides the stack.\n"
        f"The library is in {printable(folder)}. There, `make check` replays "
        f"{manifest['recorded_steps']:,} simulated steps through it."
    )
