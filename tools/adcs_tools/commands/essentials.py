"""`adcs essentials`"""

from pathlib import Path
from typing import Annotated

import typer

from adcs.errors import InputError
from adcs.printable import printable
from adcs_tools.commands import options


def essentials(
    checkpoint: Annotated[
        Path, typer.Argument(exists=True, dir_okay=False, help="What adcs_save wrote.")
    ],
    library: Annotated[Path, typer.Option(metavar="DIR", help="The folder of that library.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The checkpoint to write.")],
    force: options.Force = False,
) -> None:
    """Convert the checkpoint of a library with no adcs_upload, so that a new build restores it."""
    from adcs.executive.load import Uploads
    from adcs.files import write_atomically
    from adcs_tools.export.first_format import essentials_from
    from adcs_tools.export.manifest import read_any_manifest
    from adcs_tools.hil.loading import flight_load

    manifest = read_any_manifest(library)
    if manifest.block_bytes:
        raise InputError(f"any new build restores the checkpoints of {library} as they are")
    load = flight_load(options.scenario_from_options(str(library / "scenario.toml")), Uploads())
    options.claim_file(out, force)
    content = essentials_from(checkpoint, manifest, load)
    write_atomically(out, content)
    print(f"{printable(out)}: {len(content):,} bytes, to read into the start of an adcs_flight.")
