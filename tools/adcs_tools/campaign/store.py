"""A campaign's folder: what campaign it holds, and a journal of the runs finished so far."""

import contextlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from adcs.errors import InputError
from adcs.files import naming, replacing, write_atomically
from adcs_tools.campaign.plan import FORMAT_VERSION, Plan, as_cells
from adcs_tools.campaign.worker import attachments
from adcs_tools.jobs import KILLED_ITS_WORKERS
from sim.results.claim import claimed
from sim.scenario.requirements import FIGURES

IDENTITY, JOURNAL, RUNS = "campaign.json", "journal.jsonl", "runs.parquet"
_WORKER_LOST = (KILLED_ITS_WORKERS, "it killed every worker that took it")  # as 0.1.0 put it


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
def open_journal(folder: Path, plan: Plan) -> Iterator[Journal]:
    """Start a campaign in an empty folder, or take up the same campaign where it stopped."""
    with claimed(folder, own_file=IDENTITY):
        if not (folder / IDENTITY).exists():
            write_atomically(folder / IDENTITY, json.dumps(_identity(plan), indent=2) + "\n")
        check_identity(folder, plan)
        yield Journal(folder / JOURNAL, plan.definition.total)


def check_identity(folder: Path, plan: Plan) -> None:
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


def _identity(plan: Plan) -> dict[str, Any]:
    """All that decides the runs' results. The criteria do not, so they may change on a resume.

    Defaults are left out, so that a key added by a later release changes nothing. Files count by
    their content, so that a campaign can be moved.
    """
    definition = plan.definition.model_dump(
        mode="json", include={"runs", "seed", "sweep", "disperse"}, exclude_none=True
    )
    scenario = plan.base.model_dump(mode="json", exclude_defaults=True, exclude={"name", "seed"})
    for key, attachment in attachments(plan.base.as_table()).items():
        section, name = key.split(".")
        scenario[section][name] = attachment.digest + attachment.suffix
    definition["sweep"] = [list(entry) for entry in definition["sweep"].items()]  # order counts
    return {"format_version": FORMAT_VERSION, **definition, "scenario": scenario}


def tabulate(plan: Plan, results: dict[int, dict[str, Any]]) -> Any:
    """One row a finished run, in the runs' order."""
    runs, criteria = sorted(results), plan.definition.require
    changes, rows = [as_cells(plan.changes(run)) for run in runs], [results[run] for run in runs]
    columns = {"run": pa.array(runs, pa.int64())}
    for name in dict.fromkeys(name for each in changes for name in each):
        cells = [each.get(name) for each in changes]
        try:
            columns[name] = pa.array(cells)
        except pa.ArrowException:  # a sweep over values of mixed kinds
            columns[name] = pa.array(map(str, cells))
    passed = [
        "error" not in row and all(limit.admits(row.get(name)) for name, limit in criteria.items())
        for row in rows
    ]
    columns["passed"] = pa.array(passed, pa.bool_())
    columns["error"] = pa.array([row.get("error") for row in rows], pa.string())
    for name in FIGURES:
        columns[name] = pa.array([row.get(name) for row in rows], pa.float64())
    return pa.table(columns, metadata={"format_version": str(FORMAT_VERSION)})


def write_runs(folder: Path, table: Any) -> None:
    with replacing(folder / RUNS) as scratch:
        pq.write_table(table, scratch)
