"""The cases of an FMEA, and the moments at which their faults strike."""

import dataclasses
import functools
import itertools
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from adcs.errors import InputError
from adcs_tools import terminal
from adcs_tools.campaign.releases import Release, this_release
from adcs_tools.campaign.store import Stored
from adcs_tools.campaign.worker import Job, attachments
from adcs_tools.fmea.effects import effects, fly
from adcs_tools.fmea.trials import fault_kinds, trial_fault
from sim.randomness import stream
from sim.scenario.schema import Scenario

MOMENTS = ("sunlit", "eclipse", "slew", "start")
_SEARCH_ORBITS = 3
_STEADY_S = 300.0  # at least, before a steady moment and after it
_INTO_SLEW_S = 5.0
_SECOND_FAULT_S = 300.0  # after the first


class Moment(NamedTuple):
    """Errors count from `judged_from_s`, which is never before the first acquisition."""

    name: str
    seed: int
    start_s: float
    judged_from_s: float


class Case(NamedTuple):
    moment: Moment
    faults: tuple[tuple[str, str], ...]  # each a device and a trial; none in a healthy flight


class Fmea(NamedTuple):
    """Pairs come last, so that they can be added to a folder that holds the single faults."""

    base: Scenario
    release: Release
    moments: list[Moment]
    cases: list[Case]

    @property
    def total(self) -> int:
        return len(self.cases)

    def identity(self) -> dict[str, Any]:
        return {"moments": list(map(list, self.moments))}

    def scenario(self, number: int) -> Scenario:
        """Each fault lasts, and the flight goes on for an orbit after the last."""
        moment, faults = self.cases[number]
        added = [
            trial_fault(self.base, device, kind) | {"start_s": moment.start_s + i * _SECOND_FAULT_S}
            for i, (device, kind) in enumerate(faults)
        ]
        end_s = moment.judged_from_s + _SECOND_FAULT_S + self.base.orbit.elements.period_s
        return self.base.changed(
            {
                "seed": moment.seed,
                "duration_s": round(end_s),
                "faults": [*self.base.as_table()["faults"], *added],
            }
        )

    def job(self, run: int) -> Job:
        (moment, faults), table = self.cases[run], self.scenario(run).as_table()
        devices = [device for device, _ in faults]
        measure = functools.partial(effects, devices, moment.start_s, moment.judged_from_s)
        return Job(table, attachments(table), measure)


def plan_in_folder(
    source: str,
    changes: Mapping[str, Any],
    seeds: int,
    pairs: bool,
    release: Release,
    stored: Stored,
) -> Fmea:
    """An FMEA that keeps its folder's moments, which today's flight code might not repeat."""
    base = release.load(source, changes, Path())
    try:
        moments = [Moment(*each) for each in stored.get("moments", ())]
    except TypeError as error:
        raise InputError(f"the folder's moments cannot be read ({error})") from error
    if {each.seed for each in moments} != set(range(base.seed, base.seed + seeds)):
        moments = []
    return plan_fmea(base, seeds, pairs, release, moments)


def plan_fmea(
    base: Scenario,
    seeds: int,
    pairs: bool,
    release: Release | None = None,
    moments: Sequence[Moment] = (),
) -> Fmea:
    """All the cases. With no `moments`, they are found by flying."""
    release, moments = release or this_release(), list(moments or _all_moments(base, seeds))
    if not release.fault_kinds:
        of_kind = {kind: list(fault_kinds(kind)) for kind in base.fault_targets.values()}
        release = dataclasses.replace(release, fault_kinds=of_kind)
    known = release.fault_kinds
    kinds = {device: known[kind] for device, kind in base.fault_targets.items() if kind in known}
    singles = [((device, kind),) for device in kinds for kind in kinds[device]]
    cases = [Case(moment, faults) for moment in moments for faults in [(), *singles]]
    for moment in moments if pairs else ():
        rng = stream(moment.seed, f"pairs {moment.name}")
        for both in itertools.combinations(kinds, 2):
            drawn = (
                (name, str(rng.choice(kinds[name]))) for name in rng.permutation(both).tolist()
            )
            cases.append(Case(moment, tuple(drawn)))
    return Fmea(base, release, moments, cases)


def _all_moments(base: Scenario, seeds: int) -> Iterator[Moment]:
    with terminal.progress("Finding the moments", seeds) as advance:
        for seed in range(base.seed, base.seed + seeds):
            yield from _moments(base.changed({"seed": seed, "orbits": _SEARCH_ORBITS}))
            advance(1)


def _moments(healthy: Scenario) -> Iterator[Moment]:
    """The first of each that a healthy flight has."""
    log, _ = fly(healthy, ("t_s", "mode", "target", "sunlit"))
    t_s, nominal = log["t_s"], log["mode"] == "nominal"
    if not nominal.any():
        raise InputError(
            f"{healthy.name} does not reach nominal mode in {_SEARCH_ORBITS} orbits on seed "
            f"{healthy.seed}, even with no fault added. `adcs simulate` will show why"
        )
    changed = {name: log[name][1:] != log[name][:-1] for name in ("mode", "target", "sunlit")}
    edges = [0, *(1 + np.flatnonzero(np.any(list(changed.values()), axis=0))), len(t_s)]
    found = {"start": 0.0}
    for first, end in itertools.pairwise(edges):
        half_s = (t_s[end - 1] - t_s[first]) / 2
        if nominal[first] and half_s >= _STEADY_S:
            name = "sunlit" if log["sunlit"][first] else "eclipse"
            found.setdefault(name, t_s[first] + min(half_s, 3 * _STEADY_S))
    if (slews := changed["target"] & nominal[:-1]).any():
        found["slew"] = t_s[1 + slews.argmax()] + _INTO_SLEW_S
    for name in (name for name in MOMENTS if name in found):
        start_s = float(round(found[name]))
        yield Moment(name, healthy.seed, start_s, max(start_s, float(t_s[nominal.argmax()])))
