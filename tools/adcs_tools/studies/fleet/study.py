"""Fly a fleet of drawn spacecraft, healthy and with one fault each, on the campaign engine."""

from pathlib import Path
from typing import Any

from adcs.files import write_atomically
from adcs_tools.campaign.releases import Release
from adcs_tools.campaign.runner import run_campaign
from adcs_tools.campaign.store import Stored, plan_for
from adcs_tools.studies.fleet.plan import Fleet
from adcs_tools.studies.fleet.tally import CHECKS, findings
from sim.scenario.writing import scenario_text


def fly_fleet(
    folder: Path,
    first_seed: int,
    healthy: int,
    faulty: int,
    workers: int | None = None,
    scheduler: str | None = None,
) -> dict[str, Any]:
    """Start the study or resume it, and leave the scenario of each failure in `failing/`."""

    def planner(release: Release, _: Stored) -> Fleet:
        return Fleet(release.load("as-built", {}, Path()), release, first_seed, healthy, faulty)

    fleet = plan_for(folder, planner)
    summary = run_campaign(fleet, findings, folder, workers, scheduler)
    failing = {(c.group, seed) for c in CHECKS for seed in summary["failing_seeds"][c.name]}
    for run in (run for run in range(fleet.total) if fleet.member(run) in failing):
        path = folder / "failing" / "{}-{}.toml".format(*fleet.member(run))
        path.parent.mkdir(exist_ok=True)
        write_atomically(path, scenario_text(fleet.scenario(run)))
    return summary
