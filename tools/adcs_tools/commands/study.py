"""`adcs study`"""

import importlib
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from adcs.errors import InputError
from adcs.printable import printable
from adcs_tools.commands import options

_FLEET, _QUICK_FLEET = (300, 500), (6, 10)  # healthy and faulty


class Study(StrEnum):
    """Each is a folder of `adcs_tools.studies`. All but the fleet have `study.run(quick, seed)`."""

    SUN_REFLECTION = "sun-reflection"
    KOOPMAN = "koopman"
    DUAL_QUATERNION = "dual-quaternion"
    PINN_MPC = "pinn-mpc"
    AS_BUILT = "as-built"
    MISSIONS = "missions"
    FLEET = "fleet"


def study(
    name: Annotated[Study, typer.Argument(help="Which comparisons to run.")],
    quick: Annotated[bool, typer.Option("--quick", help="Fewer and shorter runs.")] = False,
    seed: Annotated[
        int,
        typer.Option(
            min=0,
            max=2**31,
            metavar="N",
            help="Decides all noise. The fleet's seeds count up from it.",
        ),
    ] = 0,
    out: options.OutFolder = None,
    as_json: options.AsJson = False,
    healthy: Annotated[
        int | None,
        typer.Option(min=0, max=10**5, metavar="N", help="Of the fleet; by default 300."),
    ] = None,
    faulty: Annotated[
        int | None,
        typer.Option(min=0, max=10**5, metavar="N", help="With one fault each; by default 500."),
    ] = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Run a paper's comparisons, with our figures beside its own, or one of our own studies."""
    from adcs_tools.studies.findings import publish
    from sim.results.claim import claimed

    if name != Study.FLEET and (healthy, faulty, workers, scheduler) != (None,) * 4:
        raise InputError("--healthy, --faulty, --workers and --scheduler are for the fleet only")
    folder = options.results_folder(out, f"study-{name.value}")
    if name == Study.FLEET:
        from adcs_tools.studies.fleet.study import fly_fleet

        usual = _QUICK_FLEET if quick else _FLEET
        healthy = usual[0] if healthy is None else healthy
        faulty = usual[1] if faulty is None else faulty
        if not healthy + faulty:
            raise InputError("--healthy and --faulty are both 0, so there is nothing to fly")
        summary = fly_fleet(folder, seed, healthy, faulty, workers, scheduler)
        _show_fleet(summary, folder, as_json)
        return
    with claimed(folder):
        module = importlib.import_module(f"adcs_tools.studies.{name.name.lower()}.study")
        findings = module.run(quick=quick, seed=seed)
        publish(findings, {"study": name.value, "quick": quick, "seed": seed}, folder, as_json)


def _show_fleet(summary: dict[str, Any], folder: Path, as_json: bool) -> None:
    from adcs_tools import terminal
    from adcs_tools.studies.fleet.tally import shares

    if as_json:
        terminal.print_json(summary)
    else:
        terminal.print_table(*shares(summary))
        print(printable(f"Report: {folder / 'report.html'}"))
    if summary["errors"]:
        terminal.warn(
            f"{summary['errors']:,} stopped on an error, which counts against every bound"
        )
    if not summary["complete"]:
        print(
            printable(f"Stopped early. The same command resumes it, with --out {folder}"),
            file=sys.stderr,
        )
        raise typer.Exit(1)
