"""One run of a campaign, as a worker flies it. The worker needs no file of the user's."""

import functools
import hashlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from adcs.errors import InputError
from adcs.files import cache_folder, cache_is_writable, write_atomically
from sim.onboard.plug_ins import data_files
from sim.run import summarise
from sim.scenario.layers import overlay, validate
from sim.scenario.requirements import figures_of
from sim.scenario.schema import Scenario
from sim.scenario.software import PLUG_IN_MARK

_FILE_KEYS = (("fdir", "model"), ("control", "model"), ("fdir", "detector"), ("control", "law"))


class Attachment(NamedTuple):
    content: bytes
    suffix: str  # of the key's value: the file's ending, and a plug-in's class
    data: dict[str, bytes]  # the files that a plug-in reads, by their names beside it
    stem: str

    @property
    def digest(self) -> str:
        data = (name.encode() + hashlib.sha256(each).digest() for name, each in self.data.items())
        return hashlib.sha256(b"".join([self.content, *data])).hexdigest()

    def unpack(self, root: Path) -> str:
        """Write the files where the same content always goes, and return the key's value."""
        folder = root / self.digest[:24]
        own = {self.stem + self.suffix.partition(":")[0]: self.content}
        for name, content in (self.data | own).items():
            if not (folder / name).is_file() or (folder / name).read_bytes() != content:
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                write_atomically(folder / name, content)
        return str(folder / (self.stem + self.suffix))


def usual_figures(scenario: Scenario) -> dict[str, Any]:
    summary = summarise(scenario)
    return figures_of(summary) | ({"warnings": summary["warnings"]} if summary["warnings"] else {})


class Job(NamedTuple):
    """`measure` flies the scenario. It must be importable by name, or be a partial of such."""

    table: dict[str, Any]
    attachments: dict[str, Attachment]
    measure: Callable[[Scenario], dict[str, Any]] = usual_figures


def identity_of(scenario: Scenario) -> dict[str, Any]:
    """All of a scenario that decides a run's results, but for the seed.

    Files count by their content, so that a campaign can be moved.
    """
    table = scenario.model_dump(mode="json", exclude_none=True, exclude={"name", "seed"})
    for key, attachment in attachments(scenario.as_table()).items():
        section, name = key.split(".")
        table[section][name] = attachment.digest + attachment.suffix
    return table


def attachments(table: dict[str, Any]) -> dict[str, Attachment]:
    """The models and plug-ins that a scenario names, by key."""
    found = {}
    for section, name in _FILE_KEYS:
        value = str(table[section].get(name, ""))
        file, mark, plug_in = value.rpartition(PLUG_IN_MARK)
        if not mark and (name != "model" or not value):
            continue
        path, suffix = (f"{file}.py", mark + plug_in) if mark else (value, ".npz")
        key = f"{section}.{name}"
        try:
            data = data_files(key, Path(path)) if mark else {}
            found[key] = Attachment(Path(path).read_bytes(), suffix, data, Path(path).stem)
        except OSError as error:
            raise InputError(f"{key}: {path}: {error.strerror}") from error
    return found


def fly_run(job: Job) -> dict[str, Any]:
    """The run's figures, or its error. Nothing in them depends on the worker or the clock."""
    try:
        return _measure(job)
    except InputError as error:
        return {"error": str(error)}
    except Exception as error:  # one run must not stop the rest
        return {"error": repr(error)}


def _measure(job: Job) -> dict[str, Any]:
    local = {key: each.unpack(_unpacking_folder()) for key, each in job.attachments.items()}
    try:
        return job.measure(validate(Scenario, overlay(job.table, local), "scenario"))
    except InputError as error:
        message = str(error)
        for value in local.values():
            message = message.replace(f"{Path(value).parent}{os.sep}", "")
        raise InputError(message) from None


def _unpacking_folder() -> Path:
    """It outlasts a run, so that a worker loads a plug-in only once."""
    return cache_folder() / "attachments" if cache_is_writable() else Path(_scratch().name)


@functools.cache
def _scratch() -> "tempfile.TemporaryDirectory[str]":
    return tempfile.TemporaryDirectory(prefix="adcs-campaign-")
