"""`adcs fmea`"""

import functools
import sys
from pathlib import Path
from typing import Annotated

import typer

from adcs.errors import InputError
from adcs.printable import printable
from adcs_tools.commands import options


def fmea(
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="A new folder, or this FMEA's own to resume.")
    ],
    scenario: options.ScenarioName = "as-built",
    pairs: Annotated[
        bool, typer.Option("--pairs", help="Also fail every pair of devices.")
    ] = False,
    seeds: Annotated[
        int, typer.Option(min=1, max=1000, metavar="N", help="Fly each case on so many seeds.")
    ] = 1,
    seed: options.Seed = None,
    settings: options.Settings = None,
    scheduler: options.Scheduler = None,
    workers: options.Workers = None,
    repeat: Annotated[
        int | None,
        typer.Option(
            min=0, metavar="CASE", help="Fly just this case, in full, into DIR/case-CASE."
        ),
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Fail every device in every way at every moment, and find the single points of failure."""
    from adcs_tools import terminal
    from adcs_tools.campaign.runner import run_campaign
    from adcs_tools.campaign.store import check_identity, plan_for
    from adcs_tools.fmea.cases import plan_in_folder
    from adcs_tools.fmea.matrix import findings, remarks
    from adcs_tools.recording import finish_run, record_run
    from sim.closed_loop import ClosedLoop
    from sim.scenario.layers import parse_setting

    changes = dict(map(parse_setting, settings or [])) | ({} if seed is None else {"seed": seed})
    plan = plan_for(out, functools.partial(plan_in_folder, scenario, changes, seeds, pairs))
    if repeat is not None:
        if repeat >= plan.total:
            more = "" if pairs else ", and the rest need --pairs"
            raise InputError(f"--repeat: the cases are numbered 0 to {plan.total - 1}{more}")
        check_identity(out, plan)
        case, folder = plan.scenario(repeat), out / f"case-{repeat}"
        summary = record_run(case, ClosedLoop(case).chunks(), folder)
        finish_run(folder, summary, as_json=as_json, report=True)
        return

    for warning in plan.base.warnings:
        terminal.warn(warning)
    summary = run_campaign(plan, findings, out, workers, scheduler)
    if as_json:
        terminal.print_json(summary)
    else:
        for remark in remarks(summary):
            print(printable(f"{remark}."))
        print(printable(f"Report: {out / 'report.html'}"))
    if not summary["complete"]:
        print("Stopped early. The same command resumes the FMEA.", file=sys.stderr)
        raise typer.Exit(1)
