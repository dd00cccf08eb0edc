"""`adcs campaign`"""

import sys
from pathlib import Path
from typing import Annotated

import typer

from adcs.errors import InputError
from adcs_tools.commands import options


def campaign(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The campaign's TOML file.")],
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="A new folder, or this campaign's own to resume.")
    ],
    scheduler: options.Scheduler = None,
    workers: options.Workers = None,
    repeat: Annotated[
        int | None,
        typer.Option(min=0, metavar="RUN", help="Fly just this run, in full, into DIR/run-RUN."),
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Fly many runs of a scenario, with sweeps, dispersions and pass criteria."""
    from adcs_tools import terminal
    from adcs_tools.campaign.plan import load_plan
    from adcs_tools.campaign.results import findings, headline_figures, pass_rate_text
    from adcs_tools.campaign.runner import MAX_WARNINGS, run_campaign
    from adcs_tools.campaign.store import check_identity, plan_for
    from adcs_tools.recording import finish_run, record_run
    from sim.closed_loop import ClosedLoop

    plan = plan_for(out, lambda release, _: load_plan(file, release))
    if repeat is not None:
        if repeat >= plan.definition.total:
            raise InputError(f"--repeat: the runs are numbered 0 to {plan.definition.total - 1}")
        check_identity(out, plan)
        scenario, folder = plan.scenario(plan.changes(repeat)), out / f"run-{repeat}"
        summary = record_run(scenario, ClosedLoop(scenario).chunks(), folder)
        finish_run(folder, summary, as_json=as_json, report=True)
        return

    for warning in plan.warnings[:MAX_WARNINGS]:
        terminal.warn(warning)
    summary = run_campaign(plan, findings, out, workers, scheduler)
    if as_json:
        terminal.print_json(summary)
    else:
        spreads = {name: summary["figures"][name] for name in headline_figures(plan)}
        header = ("", *next(iter(spreads.values())))
        terminal.print_table(header, [(name, *each.values()) for name, each in spreads.items()])
        print(f"{pass_rate_text(summary)}\nReport: {out / 'report.html'}")
    if summary["warned"]:
        terminal.warn(f"{summary['warned']:,} runs had warnings, such as: {summary['warnings'][0]}")
    if summary["failed"]:
        terminal.warn(f"{summary['failed']:,} runs stopped on an error: see the report")
    if not summary["complete"]:
        print("Stopped early. The same command resumes the campaign.", file=sys.stderr)
        raise typer.Exit(1)
