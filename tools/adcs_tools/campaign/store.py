"""A campaign's folder: what campaign it holds, and a journal of the runs finished so far."""

import contextlib
import fcntl
import json
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import pyarrow as pa
import pyarrow.parquet as pq

from adcs.errors import InputError
from adcs.files import replacing, write_atomically
from adcs_tools.campaign.plan import FORMAT_VERSION, Plan, as_cells
from adcs_tools.campaign.worker import FIGURES, attachments
from sim.results.folder import claim_folder

IDENTITY, JOURNAL, RUNS = "campaign.json", "journal.jsonl", "runs.parquet"


class Journal:
    """One line a finished run. A line that a kill cut short is flown again."""

    def __init__(self, file: IO[bytes], total: int) -> None:
        self._file = file
        self.results: dict[int, dict[str, Any]] = {}
        file.seek(0)
        line = b"\n"
        for line in file:
            with contextlib.suppress(ValueError, KeyError, TypeError):
                entry = json.loads(line)
                if 0 <= entry["run"] < total:
                    self.results[entry.pop("run")] = entry
        if not line.endswith(b"\n"):
            file.write(b"\n")

    def add(self, run: int, result: dict[str, Any]) -> None:
        self._file.write(json.dumps({"run": run, **result}).encode() + b"\n")
        self._file.flush()
        self.results[run] = result


@contextlib.contextmanager
def open_journal(folder: Path, plan: Plan) -> Iterator[Journal]:
    """Start a campaign in an empty folder, or take up the same campaign where it stopped."""
    if not (folder / IDENTITY).exists():
        for leftover in folder.glob(f".{IDENTITY}.*.partial"):
            leftover.unlink()
        claim_folder(folder)
        write_atomically(folder / IDENTITY, json.dumps(_identity(plan), indent=2) + "\n")
    check_identity(folder, plan)
    with (folder / JOURNAL).open("a+b") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError as error:
            raise InputError(f"{folder}: this campaign is already running") from error
        yield Journal(file, plan.definition.total)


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
        "error" not in row and all(limit.admits(row[name]) for name, limit in criteria.items())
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
