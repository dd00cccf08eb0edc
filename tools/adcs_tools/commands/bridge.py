"""`adcs bridge`"""

import contextlib
import math
import signal
import sys
import threading
from typing import TYPE_CHECKING, Annotated

import typer

from adcs.errors import InputError
from adcs.printable import printable
from adcs_tools.commands import link_options

if TYPE_CHECKING:
    from adcs.link.endpoints import Wire

_DAY_S = 86400.0


def bridge(
    link: link_options.RequiredLink,
    key_file: link_options.KeyFile = None,
    telemetry: Annotated[
        int, typer.Option(metavar="PORT", min=1, max=65535, help="Send packets to this UDP port.")
    ] = 10015,
    telecommands: Annotated[
        int | None,
        typer.Option(
            metavar="PORT",
            min=1,
            max=65535,
            help="Take telecommands on this UDP port, from anyone on this computer.",
        ),
    ] = None,
    period: Annotated[
        float, typer.Option(metavar="SECONDS", help="Between packets; 0 for every step.")
    ] = 1.0,
) -> None:
    """Join a flight process to a ground system such as Yamcs, until Ctrl-C or SIGTERM.

    The ground system sees plain space packets on 127.0.0.1, which `adcs dictionary` describes.
    """
    from adcs.link.packets import read_key
    from adcs.link.sessions import Caller
    from adcs.link.wires import open_wire
    from adcs_tools.ground.bridge import SILENCE_S, Bridge
    from adcs_tools.hil.station import Station

    if not 0.0 <= period <= _DAY_S:
        raise InputError(f"--period must be from 0 to {_DAY_S:g} s")
    if telemetry == telecommands:
        raise InputError("give --telemetry and --telecommands different ports")
    key, stopping = read_key(key_file), threading.Event()
    with contextlib.ExitStack() as cleanup:
        wire = open_wire(link, has_key=bool(key), listen=False)
        cleanup.callback(wire.close)
        downlink = _on_loopback(cleanup, "--telemetry", telemetry, listen=False)
        uplink = None
        if telecommands:
            uplink = _on_loopback(cleanup, "--telecommands", telecommands, listen=True)
        station = Station(Caller(wire, key), link, SILENCE_S, math.inf)
        joined = Bridge(station, downlink, uplink, period, _say)
        for number in (signal.SIGINT, signal.SIGTERM):
            cleanup.callback(
                signal.signal, number, signal.signal(number, lambda *_: stopping.set())
            )
        taken = f"are taken on port {telecommands}" if uplink else "are not taken"
        _say(f"Telemetry goes to 127.0.0.1:{telemetry}, and telecommands {taken}.")
        _say(f"Calling {link}. If the link does not come up, check its address and the key.")
        while not stopping.is_set():
            joined.turn()


def _on_loopback(cleanup: contextlib.ExitStack, option: str, port: int, listen: bool) -> "Wire":
    """These packets have no key, so no other address can be chosen."""
    from adcs.link.endpoints import UdpAddress
    from adcs.link.wires import UdpWire

    try:
        wire = UdpWire(UdpAddress("127.0.0.1", port), listen)
    except OSError as error:
        raise InputError(f"{option} {port}: {error.strerror}; choose another port") from error
    cleanup.callback(wire.close)
    return wire


def _say(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)
