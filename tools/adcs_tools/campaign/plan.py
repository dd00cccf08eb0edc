"""A campaign's file, and the runs that it stands for."""

import itertools
import math
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from adcs_tools import terminal
from adcs_tools.campaign.releases import Release, this_release
from adcs_tools.campaign.worker import Job, attachments
from sim.onboard.parameters import flight_parameters
from sim.randomness import stream
from sim.readers.text import read_toml
from sim.readers.times import parse_time
from sim.scenario.layers import flatten, overlay, validate
from sim.scenario.requirements import Requirements
from sim.scenario.schema import Scenario
from sim.scenario.section import Positive, Section, Whole, refuse

FORMAT_VERSION = 1
MAX_RUNS = 1_000_000


class Dispersion(Section):
    """Each bound may be a number or a list of numbers. Those of `uniform` may also be times."""

    uniform: tuple[Any, Any] | None = None
    log_uniform: tuple[Any, Any] | None = None
    normal: tuple[Any, Any] | None = None  # mean and standard deviation
    choice: tuple[Any, ...] | None = Field(None, min_length=1)

    @model_validator(mode="after")
    def _be_drawable(self) -> Self:
        if len(self.model_fields_set) != 1:
            raise ValueError("give one of uniform, log_uniform, normal and choice")
        try:
            with np.errstate(all="raise"):
                self.draw(np.random.default_rng(0))
        except (ValueError, TypeError, ArithmeticError) as error:
            raise refuse(next(iter(self.model_fields_set)), f"cannot be drawn ({error})") from error
        return self

    def draw(self, rng: np.random.Generator) -> Any:
        if self.choice:
            return self.choice[rng.integers(len(self.choice))]
        if self.normal:
            return np.asarray(rng.normal(*self.normal)).tolist()
        if self.log_uniform:
            return np.exp(rng.uniform(*map(np.log, self.log_uniform))).tolist()
        assert self.uniform is not None
        low, high = self.uniform
        if isinstance(low, str | date):
            first, last = parse_time(str(low)), parse_time(str(high))
            return first + rng.random() * (last - first)
        return np.asarray(rng.uniform(low, high)).tolist()

    def typical(self) -> Any:
        """A value with which to check the key before any run is flown."""
        return self.normal[0] if self.normal else self.draw(np.random.default_rng(0))


class Definition(Section):
    format_version: Whole = Field(FORMAT_VERSION, le=FORMAT_VERSION)
    scenario: str = "reflection"
    runs: Whole = Field(1, ge=1)  # at each point of the sweep
    orbits: Positive | None = None
    duration_s: Positive | None = None
    seed: Whole = 0
    set: dict[str, Any] = Field(default_factory=dict)
    sweep: dict[str, tuple[Any, ...]] = Field(default_factory=dict)
    disperse: dict[str, Dispersion] = Field(default_factory=dict)
    require: Requirements = Field(default_factory=dict)

    @property
    def total(self) -> int:
        return self.runs * math.prod(map(len, self.sweep.values()))

    @model_validator(mode="after")
    def _make_sense(self) -> Self:
        if not 1 <= self.total <= MAX_RUNS:
            raise refuse("runs", f"{self.total:,} runs in all; a campaign has 1 to {MAX_RUNS:,}")
        for name in self.sweep.keys() & self.disperse.keys():
            raise refuse(f"disperse.{name}", "is also swept")
        return self

    @model_validator(mode="after")
    def _count_no_run_twice(self) -> Self:
        cure = "Leave it out: each of the runs gets a seed of its own, drawn from the campaign's"
        if "seed" in self.sweep and self.runs > 1:
            raise refuse("sweep.seed", f"would fly each seed {self.runs} times. {cure}")
        if "seed" in self.disperse:
            raise refuse("disperse.seed", f"could fly a seed twice. {cure}")
        for name, values in self.sweep.items():
            if len(set(map(repr, values))) < len(values):
                raise refuse(f"sweep.{name}", "repeats a value, whose runs would count twice")
        return self


class Plan(NamedTuple):
    source: Path
    definition: Definition
    base: Scenario
    release: Release
    warnings: tuple[str, ...] = ()  # of the scenarios that were checked

    @property
    def total(self) -> int:
        return self.definition.total

    def identity(self) -> dict[str, Any]:
        """The criteria decide no run's results, so they may change on a resume."""
        definition = self.definition.model_dump(
            mode="json", include={"runs", "seed", "sweep", "disperse"}, exclude_none=True
        )
        definition["sweep"] = [list(entry) for entry in definition["sweep"].items()]  # order counts
        return definition

    def job(self, run: int) -> Job:
        table = self.table(self.changes(run))
        return Job(table, attachments(table))

    def changes(self, run: int) -> dict[str, Any]:
        """How one run differs from the base. Every point of the sweep gets the same draws."""
        definition = self.definition
        point, repeat = divmod(run, definition.runs)
        changes: dict[str, Any] = {
            "seed": int(stream(definition.seed, f"run {repeat}").integers(2**53))
        }
        places = np.unravel_index(point, [len(values) for values in definition.sweep.values()] or 1)
        for (name, values), place in zip(definition.sweep.items(), places, strict=False):
            changes[name] = values[place]
        for name, dispersion in definition.disperse.items():
            changes[name] = dispersion.draw(stream(definition.seed, f"run {repeat} {name}"))
        return changes

    def table(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        return overlay(self.base.as_table(), changes, self.source.parent)

    def scenario(self, changes: Mapping[str, Any]) -> Scenario:
        return validate(Scenario, self.table(changes), str(self.source))


def load_plan(path: Path, release: Release | None = None) -> Plan:
    """Every swept value, and a typical value of each dispersion, is checked here."""
    table = read_toml(path)
    for name, leaf_keys in (("sweep", ()), ("disperse", Dispersion.model_fields)):
        if isinstance(table.get(name), dict):
            table[name] = _dotted(table[name], leaf_keys)
    definition = validate(Definition, table, str(path))

    release = release or this_release()
    base = release.load(definition.scenario, {}, path.parent)
    length = definition.model_dump(include={"orbits", "duration_s"}, exclude_none=True)
    definition = definition.model_copy(update={"require": base.require | definition.require})
    changed = overlay(base.as_table(), definition.set | length, path.parent)
    plan = Plan(path, definition, release.scenario(changed, str(path)), release)
    typical = {name: each.typical() for name, each in definition.disperse.items()}
    typical |= {name: values[0] for name, values in definition.sweep.items()}
    swept = ({name: value} for name, values in definition.sweep.items() for value in values[:100])
    checked = (plan.scenario(typical | change) for change in itertools.chain([{}], swept))
    warnings = dict.fromkeys(warning for scenario in checked for warning in scenario.warnings)
    if "seed" in definition.set:
        warnings["set.seed has no effect: the runs' seeds come from the campaign's own seed"] = None
    with terminal.progress("Checking the campaign", 1):
        flight_parameters(plan.scenario(typical))  # refuses a model that does not fit
    return plan._replace(warnings=tuple(warnings))


def _dotted(table: dict[str, Any], leaf_keys: Any) -> dict[str, Any]:
    """TOML nests unquoted dotted keys. Undo that, but for tables that have `leaf_keys`."""
    result: dict[str, Any] = {}
    for name, value in flatten(table).items():
        head, _, last = name.rpartition(".")
        if head and (last in leaf_keys or (leaf_keys and isinstance(value, list))):
            result.setdefault(head, {})[last] = value
        else:
            result[name] = value
    return result


def as_cells(changes: Mapping[str, Any]) -> dict[str, Any]:
    """Varied keys as a table holds them. A list of numbers gets a column for each element."""
    cells: dict[str, Any] = {}
    for name, value in changes.items():
        if isinstance(value, list) and value and all(type(each) in (int, float) for each in value):
            cells |= {f"{name}.{i}": each for i, each in enumerate(value)}
        elif isinstance(value, date):
            cells[name] = value.isoformat()
        else:
            cells[name] = value if isinstance(value, int | float | str) else str(value)
    return cells
