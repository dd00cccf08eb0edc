"""`adcs command`"""

import contextlib
from typing import Annotated

import typer

from adcs.errors import InputError
from adcs.printable import printable
from adcs_tools.commands import link_options

_SILENCE_S = 1.0


def command(
    words: Annotated[list[str], typer.Argument(metavar="TELECOMMAND...")],
    link: link_options.RequiredLink,
    key_file: link_options.KeyFile = None,
    wait: link_options.Wait = 10.0,
) -> None:
    """Send a telecommand to a flight process, and print its verdict.

    \b
    mode acquisition|nominal|detumble|safe|auto
    target sun|nadir|POINTING|auto
    target inertial W X Y Z
    enable SENSOR
    disable SENSOR
    readmit DEVICE
    tle FILE
    set KEY=VALUE...
    time now|2026-01-15T06:00:00Z
    """
    from adcs.link.packets import read_key
    from adcs.link.sessions import Caller
    from adcs.link.telecommands import Verdict
    from adcs.link.wires import open_wire
    from adcs_tools.hil.phrases import parse_telecommand
    from adcs_tools.hil.station import Station

    telecommand, key = parse_telecommand(words), read_key(key_file)
    verdicts: list[Verdict] = []
    with contextlib.closing(open_wire(link, has_key=bool(key), listen=False)) as wire:
        station = Station(Caller(wire, key), link, _SILENCE_S, wait)
        station.queue(telecommand, verdicts.append)
        station.deliver()
    if not verdicts[0].accepted:
        raise InputError(f"refused: {verdicts[0].reason}")
    print(f"Obeyed: {printable(verdicts[0].reason)}.")
