"""A campaign's folder: what campaign it holds, and a journal of the runs finished so far."""

import contextlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Protocol

from adcs.errors import InputError
from adcs.files import naming, write_atomically
from adcs_tools.campaign.plan import FORMAT_VERSION
from adcs_tools.campaign.worker import Job
from adcs_tools.jobs import KILLED_ITS_WORKERS
from sim.results.claim import claimed

IDENTITY, JOURNAL = "campaign.json", "journal.jsonl"
_WORKER_LOST = (KILLED_ITS_WORKERS, "it killed every worker that took it")  # as 0.1.0 put it


class Runs(Protocol):
    """Numbered runs to fly: those of a campaign's file, or the cases of an FMEA."""

    @property
    def total(self) -> int: ...

    def identity(self) -> dict[str, Any]:
        """All that decides the runs' results, as JSON."""

    def job(self, run: int) -> Job: ...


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
                        self.results[entry.pop("run")] = entry
        if not line.endswith(b"\n"):
            self._append(b"\n")

    def add(self, run: int, result: dict[str, Any]) -> None:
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
            write_atomically(folder / IDENTITY, json.dumps(_identity(plan), indent=2) + "\n")
        check_identity(folder, plan)
        yield Journal(folder / JOURNAL, plan.total)


def check_identity(folder: Path, plan: Runs) -> None:
    try:
        stored = dict(json.loads((folder / IDENTITY).read_bytes()))
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"{folder / IDENTITY} cannot be read ({error})") from error
    if stored.get("format_version", 0) > FORMAT_VERSION:
        raise InputError(f"{folder}: its campaign format needs a newer adcs-runtime")
    if different := [name for name, value in _identity(plan).items() if stored.get(name) != value]:
        raise InputError(
            f"{folder} holds a different campaign (it differs in {', '.join(different)}): "
            "choose another --out"
        )


def _identity(plan: Runs) -> dict[str, Any]:
    return {"format_version": FORMAT_VERSION, **plan.identity()}
