"""What a release gave a campaign besides the user's own keys: built-in scenarios and defaults.

A campaign's folder records these, so that any later release can fly the rest of the same campaign.
Folders of 0.1.0 and 0.2.0 did not, and `past/` has theirs.
"""

import dataclasses
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic_core import to_jsonable_python

from adcs_tools import cluster
from adcs_tools.campaign.defaults import Defaults, defaults_of, with_defaults
from sim.scenario.layers import overlay, validate
from sim.scenario.loading import built_in_table, scenario_table
from sim.scenario.schema import Scenario

_PAST = Path(__file__).parent / "past"


@dataclasses.dataclass(frozen=True)
class Release:
    """`built_in` gains today's table of any scenario that it is asked for and lacks.

    `fault_kinds` names the trials of an FMEA on each kind of device, which number its cases.
    """

    version: str
    defaults: Defaults
    built_in: dict[str, dict[str, Any]] = dataclasses.field(default_factory=dict)
    fault_kinds: dict[str, list[str]] = dataclasses.field(default_factory=dict)

    def scenario(self, table: Mapping[str, Any], source: str) -> Scenario:
        """A table with this release's defaults. Keys that came after it take today's."""
        return validate(Scenario, with_defaults(dict(table), self.defaults), source)

    def load(self, source: str, changes: Mapping[str, Any], folder: Path) -> Scenario:
        table = scenario_table(source, folder, self._built_in)
        return self.scenario(overlay(table, changes), source)

    def as_json(self) -> dict[str, Any]:
        return to_jsonable_python(dataclasses.asdict(self))

    def _built_in(self, name: str) -> dict[str, Any]:
        return self.built_in.setdefault(name, built_in_table(name))


def this_release() -> Release:
    return Release(cluster.release(), defaults_of(Scenario))


def past_releases() -> list[Release]:
    """The releases whose folders do not name them, the newest first."""
    paths = sorted(_PAST.glob("*.json"), reverse=True)
    return [Release(**json.loads(path.read_bytes())) for path in paths]


def release_of(result: Mapping[str, Any]) -> str:
    """Which release flew a run. The first two did not say, but their figures differ."""
    if "release" in result:
        return result["release"]
    if "error" in result:
        return "0.1.0 or 0.2.0"
    return "0.2.0" if "peak_rate_deg_s" in result else "0.1.0"
