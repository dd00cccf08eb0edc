"""The `adcs` command."""

import codecs
import io
import os
import sys
import unicodedata
import warnings
from typing import Annotated, Any, NoReturn

import typer

from adcs.errors import InputError, InputWarning
from adcs.printable import printable
from adcs_tools.commands import (
    aem,
    bench,
    bridge,
    calibrate,
    campaign,
    command,
    dictionary,
    essentials,
    export,
    fly,
    fmea,
    hil,
    init,
    parameters,
    replay,
    report,
    simulate,
    study,
    train,
)

_INTERRUPTED = 130  # typer's status after Ctrl-C

app = typer.Typer(
    help="Satellite attitude determination and control that notices when a sensor lies.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(simulate.simulate)
app.command()(init.init)
app.add_typer(train.app, name="train")
app.command()(study.study)
app.command()(fly.fly)
app.command()(hil.hil)
app.command(context_settings={"ignore_unknown_options": True})(command.command)  # for -0.5
app.command()(dictionary.dictionary)
app.command()(bridge.bridge)
app.command()(replay.replay)
app.command()(calibrate.calibrate)
app.command()(report.report)
app.command()(aem.aem)
app.command()(campaign.campaign)
app.command()(fmea.fmea)
app.command()(export.export)
app.command()(parameters.parameters)
app.command()(essentials.essentials)
app.command()(bench.bench)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"adcs {version('adcs-runtime')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print it and exit."
        ),
    ] = False,
) -> None:
    """The options that come before a command."""


def main() -> None:
    """Exit status 2 is for bad input, and 1 for any other failure."""
    # The matrices here are small, and threads would only fight the worker processes.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    codecs.register_error("spell", _spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="spell")
    try:
        with warnings.catch_warnings(action="default", category=InputWarning):
            warnings.showwarning = _show_warning
            app(prog_name="adcs")
    except InputError as error:
        _fail(error, 2)
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}" if error.filename else error, 1)
    except (SystemExit, KeyboardInterrupt) as stop:
        if getattr(stop, "code", _INTERRUPTED) != _INTERRUPTED:
            raise
        _fail("interrupted", 1)


def _fail(cause: object, status: int) -> NoReturn:
    print(f"error: {printable(cause)}", file=sys.stderr)
    sys.exit(status)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"warning: {printable(message)}", file=sys.stderr)


def _spell(error: UnicodeError) -> tuple[str, int]:
    """What to print for a character that the terminal lacks: sigma for σ."""
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    _, is_greek, letter = unicodedata.name(character, "").partition("GREEK SMALL LETTER ")
    escaped = character.encode("ascii", "backslashreplace").decode()
    spelt = {"°": " deg", "µ": "u", "−": "-", "±": "+/-", "²": "^2", "³": "^3"}
    return letter.lower() if is_greek else spelt.get(character, escaped), error.start + 1
