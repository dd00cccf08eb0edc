"""`adcs parameters`"""

from pathlib import Path
from typing import Annotated

import typer

from adcs.printable import printable
from adcs_tools.commands import options


def parameters(
    library: Annotated[Path, typer.Option(metavar="DIR", help="The folder that was exported.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The block to write.")],
    scenario: Annotated[
        str | None,
        typer.Argument(metavar="[SCENARIO]", help="By default, the library's own."),
    ] = None,
    settings: options.Settings = None,
    force: options.Force = False,
) -> None:
    """Write a block of parameters, for an exported library's adcs_upload."""
    from adcs.files import write_atomically
    from adcs_tools.export.blocks import make_block
    from adcs_tools.export.manifest import read_manifest, scenario_of

    manifest = read_manifest(library)
    chosen = options.scenario_from_options(scenario or scenario_of(library))
    options.claim_file(out, force)
    block = make_block(manifest, chosen, tuple(settings or ()))
    write_atomically(out, block)
    print(f"{printable(out)}: {len(block):,} bytes, for build {manifest.build}.")
