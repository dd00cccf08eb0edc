"""The `adcs` command."""

import os
import sys

import typer

from adcs.errors import InputError
from adcs_tools.commands import (
    bench,
    campaign,
    command,
    fly,
    hil,
    init,
    replay,
    report,
    simulate,
    study,
    train,
)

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
app.command()(replay.replay)
app.command()(report.report)
app.command()(campaign.campaign)
app.command()(bench.bench)


def main() -> None:
    """Exit status 2 is for bad input, and 1 for any other failure."""
    # The matrices here are small, and threads would only fight the worker processes.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        app(prog_name="adcs")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(1)
