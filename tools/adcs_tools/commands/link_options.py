"""Options of the commands that use the link."""

from pathlib import Path
from typing import Annotated

import typer

_LINK = typer.Option(metavar="URL", help="udp://HOST:PORT, or serial:///dev/DEVICE?baud=921600.")

Link = Annotated[str | None, _LINK]
RequiredLink = Annotated[str, _LINK]
KeyFile = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="The key that both ends share. UDP off loopback needs one."),
]
Wait = Annotated[
    float, typer.Option(metavar="SECONDS", min=0, help="Give up after so long with no answer.")
]
