"""One run of an exported library, from linking it to the last file of the run's folder."""

import contextlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from adcs.errors import InputError
from adcs.executive.load import Uploads
from adcs.link.messages import Digests
from adcs_tools import terminal
from adcs_tools.export.manifest import Manifest, read_manifest
from adcs_tools.hil.display import verdict_rows
from adcs_tools.hil.loading import flight_load
from adcs_tools.hil.phrases import Timed, check_script
from adcs_tools.pil.loop import LibraryLoop
from adcs_tools.pil.operator import Operator
from adcs_tools.pil.program import Processor, built
from adcs_tools.recording import Task, record_chunks
from sim.results.metrics import Metrics
from sim.scenario.schema import Scenario

_STRETCH_STEPS = 200  # under an emulator, a few seconds


class _Scores(Metrics):
    def __init__(self, loop: LibraryLoop, operator: Operator) -> None:
        super().__init__(loop.scenario)
        self._loop, self._operator = loop, operator
        self._measures: dict[str, int] | None = None

    def summary(self) -> dict[str, Any]:
        """It is first asked for when the flight is over."""
        processor = self._loop.processor
        if self._measures is None:
            self._measures = processor.finish()
        library = processor.manifest.model_dump(include={"target", "build", "ram_bytes"})
        library |= {"refused_steps": self._loop.refused_steps, **self._measures}
        return super().summary() | {"library": library, "telecommands": self._operator.verdicts}


def run_library(
    scenario: Scenario, library: Path, script: Sequence[Timed], patience_s: float, folder: Path
) -> dict[str, Any]:
    """Write all but the report. After Ctrl-C or a failure, the folder holds the run so far."""
    check_script(scenario, script)
    _check_match(scenario, read_manifest(library), library)
    with built(library) as program, contextlib.closing(Processor(program, patience_s)) as processor:
        processor.init()
        loop = LibraryLoop(scenario, processor)
        loop.task = operator = Operator(scenario, processor, script)
        label = f"Flying {scenario.name} on {program.manifest.target}"
        task, scores = Task(label, scenario.steps, scenario.warnings), _Scores(loop, operator)
        return record_chunks(scenario, loop.chunks(_STRETCH_STEPS), folder, scores, task)


def _check_match(scenario: Scenario, manifest: Manifest, library: Path) -> None:
    """As over the link, the seed, the duration, the faults and the truth are the harness's own."""
    pairs = zip(Digests._fields, flight_load(scenario, Uploads()).digests(), strict=True)
    different = [
        name.replace("_", " ") for name, ours in pairs if ours.hex() not in manifest.digests
    ]
    if different:
        raise InputError(
            f"the scenario and the library in {library} differ in: {', '.join(different)}. Give "
            "the scenario, --set and --orbit that it was exported with, or leave the scenario "
            'out. Change its parameters in flight with --send "0 set KEY=VALUE"'
        )


def print_library(summary: dict[str, Any]) -> None:
    library = summary["library"]
    rows = [
        ("Library", "{target}, build {build}, {refused_steps:,} steps refused".format(**library))
    ]
    if "mean_instructions" in library:
        took = "{mean_instructions:,} on average, {worst_instructions:,} at worst"
        rows.append(("Instructions a step", took.format(**library)))
    terminal.print_table(("", ""), [*rows, *verdict_rows(summary)])
