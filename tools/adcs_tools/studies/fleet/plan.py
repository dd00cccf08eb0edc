"""The fleet as the numbered runs of a campaign: the healthy spacecraft, and then the faulty."""

from typing import Any, NamedTuple

from adcs_tools.campaign.releases import Release
from adcs_tools.campaign.worker import Job
from adcs_tools.studies.fleet.faults import fault
from adcs_tools.studies.fleet.flights import fly_faulty, fly_healthy
from adcs_tools.studies.fleet.spacecraft import craft
from sim.scenario.schema import Scenario


class Fleet(NamedTuple):
    """Both groups count their seeds up from `first_seed`."""

    base: Scenario
    release: Release
    first_seed: int
    healthy: int
    faulty: int

    @property
    def total(self) -> int:
        return self.healthy + self.faulty

    def identity(self) -> dict[str, Any]:
        return {"seed": self.first_seed, "healthy": self.healthy, "faulty": self.faulty}

    def member(self, run: int) -> tuple[str, int]:
        """A run's group and seed."""
        if run < self.healthy:
            return "healthy", self.first_seed + run
        return "faulty", self.first_seed + run - self.healthy

    def scenario(self, run: int) -> Scenario:
        group, seed = self.member(run)
        sound = self.base.changed(craft(seed))
        return sound if group == "healthy" else sound.changed({"faults": [fault(seed, sound)]})

    def job(self, run: int) -> Job:
        measure = fly_healthy if run < self.healthy else fly_faulty
        return Job(self.scenario(run).as_table(), {}, measure)
