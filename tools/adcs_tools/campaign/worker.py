"""One run of a campaign, as a worker flies it. The worker needs no file of the user's."""

import hashlib
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

from adcs.errors import InputError
from sim.run import summarise
from sim.scenario.layers import overlay, validate
from sim.scenario.schema import Scenario
from sim.scenario.software import PLUG_IN_MARK

_RUN_FIGURES = (
    "estimation_error_deg",
    "max_estimation_error_deg",
    "pointing_error_deg",
    "settled_pointing_error_deg",
    "max_settled_pointing_error_deg",
    "final_pointing_error_deg",
    "settling_time_s",
    "eclipse_fraction",
    "filter_resets",
    "simulated_s",
)
_DETECTION_FIGURES = ("accuracy", "recall", "false_alarm_rate")
FIGURES = (*_RUN_FIGURES, *_DETECTION_FIGURES, "within_3_sigma", "safe_fraction")
_FILE_KEYS = (("fdir", "model"), ("control", "model"), ("fdir", "detector"), ("control", "law"))


class Attachment(NamedTuple):
    content: bytes
    suffix: str  # of the key's value: the file's ending, and a plug-in's class

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.content).hexdigest()


class Job(NamedTuple):
    table: dict[str, Any]
    attachments: dict[str, Attachment]


def attachments(table: dict[str, Any]) -> dict[str, Attachment]:
    """The models and plug-ins that a scenario names, by key."""
    found = {}
    for section, name in _FILE_KEYS:
        value = str(table[section].get(name, ""))
        file, mark, plug_in = value.rpartition(PLUG_IN_MARK)
        if not mark and (name != "model" or not value):
            continue
        path, suffix = (f"{file}.py", mark + plug_in) if mark else (value, ".npz")
        try:
            found[f"{section}.{name}"] = Attachment(Path(path).read_bytes(), suffix)
        except OSError as error:
            raise InputError(f"{section}.{name}: {path}: {error.strerror}") from error
    return found


def fly_run(job: Job) -> dict[str, Any]:
    """The run's figures, or its error. Nothing in them depends on the worker or the clock."""
    try:
        summary = _summarise(job)
    except InputError as error:
        return {"error": str(error)}
    except Exception as error:  # one run must not stop the rest
        return {"error": repr(error)}
    return {
        **{name: summary[name] for name in _RUN_FIGURES},
        **{name: summary["detection"][name] for name in _DETECTION_FIGURES},
        "within_3_sigma": min(summary["within_3_sigma"].values()),
        "safe_fraction": summary["mode_fractions"]["safe"],
    }


def _summarise(job: Job) -> dict[str, Any]:
    if not job.attachments:
        return summarise(validate(Scenario, job.table, "scenario"))
    with tempfile.TemporaryDirectory() as folder:
        local = {}
        for key, attachment in job.attachments.items():
            Path(folder, key + attachment.suffix.partition(":")[0]).write_bytes(attachment.content)
            local[key] = str(Path(folder, key + attachment.suffix))
        try:
            return summarise(validate(Scenario, overlay(job.table, local), "scenario"))
        except InputError as error:
            raise InputError(str(error).replace(f"{folder}/", "")) from None
