"""A campaign's folder: what campaign it holds, and a journal of the runs finished so far."""

import contextlib
import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, Protocol, TypeVar

from adcs.errors import InputError
from adcs.files import naming, write_atomically
from adcs_tools import cluster
from adcs_tools.campaign.defaults import with_defaults
from adcs_tools.campaign.plan import FORMAT_VERSION
from adcs_tools.campaign.releases import Release, past_releases, release_of, this_release
from adcs_tools.campaign.worker import Job, identity_of
from adcs_tools.jobs import KILLED_ITS_WORKERS
from sim.results.claim import claimed
from sim.scenario.layers import flatten
from sim.scenario.schema import Scenario

IDENTITY, JOURNAL = "campaign.json", "journal.jsonl"
Stored = dict[str, Any]  # what the first of those holds

_MOST_NAMED = 5
_WORKER_LOST = (KILLED_ITS_WORKERS, "it killed every worker that took it")  # as 0.1.0 put it


class Runs(Protocol):
    """Numbered runs to fly: those of a campaign's file, or the cases of an FMEA."""

    @property
    def base(self) -> Scenario: ...

    @property
    def release(self) -> Release:
        """The one whose built-in scenarios and defaults made `base`."""

    @property
    def total(self) -> int: ...

    def identity(self) -> dict[str, Any]:
        """All but `base` that decides the runs' results, as JSON."""

    def job(self, run: int) -> Job: ...


P = TypeVar("P", bound=Runs)


class Journal:
    """One line a finished run. One whose line was cut short or worker lost is flown again."""

    def __init__(self, path: Path, total: int) -> None:
        self._path = path
        self.results: dict[int, dict[str, Any]] = {}
        self._append(b"")
        line = b"\n"
        with path.open("rb") as file:
            for line in file:
                with contextlib.suppress(ValueError, KeyError, TypeError):
                    entry = json.loads(line)
                    if 0 <= entry["run"] < total and entry.get("error") not in _WORKER_LOST:
                        run = entry.pop("run")
                        self.results[run] = entry | {"release": release_of(entry)}
        if not line.endswith(b"\n"):
            self._append(b"\n")

    def add(self, run: int, result: dict[str, Any]) -> None:
        result = result | {"release": cluster.release()}
        self._append(json.dumps({"run": run, **result}).encode() + b"\n")
        self.results[run] = result

    def _append(self, content: bytes) -> None:
        with naming(self._path), self._path.open("ab") as file:
            file.write(content)


@contextlib.contextmanager
def open_journal(folder: Path, plan: Runs) -> Iterator[Journal]:
    """Start a campaign in an empty folder, or take up the same campaign where it stopped."""
    with claimed(folder, own_file=IDENTITY):
        if not (folder / IDENTITY).exists():
            write_atomically(folder / IDENTITY, _identity_text(plan))
        check_identity(folder, plan)
        yield Journal(folder / JOURNAL, plan.total)


def plan_for(folder: Path, planner: Callable[[Release, Stored], P]) -> P:
    """The plan that the user's files and options make, as the folder's own release read them.

    `planner` is also given what the folder holds, which is nothing if it is new.
    """
    if not (folder / IDENTITY).exists():
        return planner(this_release(), {})
    stored, refusals = _stored(folder), []
    for release in _releases_of(folder, stored):
        try:
            plan = planner(release, stored)
            check_identity(folder, plan)
        except InputError as error:
            refusals.append(error)
        else:
            return plan
    raise refusals[0]


def check_identity(folder: Path, plan: Runs) -> None:
    stored = _stored(folder)
    different = [name for name, value in plan.identity().items() if stored.get(name) != value]
    if keys := _different_keys(stored.get("scenario"), plan):
        different.append(f"scenario: {', '.join(keys[:_MOST_NAMED])}")
    if different:
        raise InputError(
            f"{folder} holds a different campaign (it differs in {', '.join(different)}): "
            "choose another --out"
        )


def _different_keys(stored: Any, plan: Runs) -> list[str]:
    """The scenario's keys that differ. One that is newer than the folder must be at its default."""
    today = this_release().defaults
    then, now = (
        flatten(with_defaults(with_defaults(table, plan.release.defaults), today))
        for table in (stored if isinstance(stored, dict) else {}, identity_of(plan.base))
    )
    return sorted(key for key in then.keys() | now.keys() if then.get(key) != now.get(key))


def _stored(folder: Path) -> Stored:
    try:
        stored = dict(json.loads((folder / IDENTITY).read_bytes()))
        is_newer = stored.get("format_version", 0) > FORMAT_VERSION
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"{folder / IDENTITY} cannot be read ({error})") from error
    if is_newer:
        raise InputError(f"{folder}: its campaign format needs a newer adcs-runtime")
    return stored


def _releases_of(folder: Path, stored: Stored) -> list[Release]:
    """The releases that may have started the folder. Only the first had no FMEA."""
    if "release" not in stored:
        return [each for each in past_releases() if each.fault_kinds or "moments" not in stored]
    try:
        return [Release(**stored["release"])]
    except TypeError as error:
        raise InputError(f"{folder / IDENTITY}: its release cannot be read ({error})") from error


def _identity_text(plan: Runs) -> str:
    identity = {"format_version": FORMAT_VERSION, **plan.identity()}
    identity |= {"scenario": identity_of(plan.base), "release": plan.release.as_json()}
    return json.dumps(identity, indent=2) + "\n"
