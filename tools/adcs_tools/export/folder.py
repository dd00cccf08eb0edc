"""Write an exported folder: the library, its header, the example and the manifest."""

import hashlib
import json
import warnings
from importlib import metadata, resources
from pathlib import Path
from string import Template
from typing import Any

from adcs.errors import InputError, InputWarning
from adcs.executive.load import Uploads
from adcs.files import write_atomically
from adcs.models.navigator import new_navigator
from adcs_tools.export import recording
from adcs_tools.export.capacities import in_cut_process, table_lengths
from adcs_tools.export.declarations import identifiers
from adcs_tools.export.library import compile_library
from adcs_tools.export.manifest import FORMAT_VERSION
from adcs_tools.export.targets import Target, target_named
from adcs_tools.hil.loading import flight_load
from sim.onboard.config import flight_ephemeris
from sim.results.claim import claimed
from sim.scenario.schema import Scenario
from sim.scenario.writing import scenario_text

_MAX_STEPS = 1_000_000
_TOOLS = ("adcs-runtime", "numba", "llvmlite", "numpy")


def export(scenario: Scenario, target_name: str, folder: Path) -> dict[str, Any]:
    """Write a library's folder, and return its manifest. A folder that has one is whole."""
    target = target_named(target_name)
    _check(scenario)
    load = flight_load(scenario, Uploads())
    parameters, digests = load.parameters, b"".join(load.digests()).hex()
    config, lengths = parameters.config, table_lengths(parameters.config)
    flown = recording.with_a_fault(scenario, config)
    compiling = in_cut_process(lengths, compile_library, scenario, target.processor)
    with claimed(folder), compiling as wait:
        steps = list(recording.recorded_steps(flown, parameters))
        library = wait()
        texts = {
            "adcs_flight.h": library.header,
            "expected.csv": recording.heading(config) + "".join(each.expected for each in steps),
            "scenario.toml": scenario_text(flown),
            **_example(target, len(steps), recording.limits(config)),
        }
        files = {name: text.encode() for name, text in texts.items()}
        files["libadcs_flight.a"] = library.archive
        files["readings.bin"] = b"".join(each.readings for each in steps)
        manifest = {
            "format_version": FORMAT_VERSION,
            "scenario": scenario.name,
            "target": target_name,
            "triple": target.processor.triple,
            "build": library.build,
            "code_bytes": library.code_bytes,
            "ram_bytes": library.ram_bytes,
            "block_offset": library.block_offset,
            "block_bytes": library.block_bytes,
            "digests": digests,
            "fixed_digest": library.fixed_digest,
            "table_lengths": lengths,
            "recorded_steps": len(steps),
            "tolerance": recording.TOLERANCE,
            "versions": {name: metadata.version(name) for name in _TOOLS},
            "sha256": {name: hashlib.sha256(files[name]).hexdigest() for name in sorted(files)},
        }
        for name, content in files.items():
            write_atomically(folder / name, content)
        write_atomically(folder / "manifest.json", json.dumps(manifest, indent=2) + "\n")
    return manifest


def _check(scenario: Scenario) -> None:
    """Refuse what cannot be exported, before anything is compiled or written."""
    ephemeris = flight_ephemeris(scenario)
    new_navigator(ephemeris)
    if scenario.steps > _MAX_STEPS:
        raise InputError(
            f"the recording would have {scenario.steps:,} steps, and may have {_MAX_STEPS:,}: "
            "give a shorter --duration"
        )
    ephemeris.check(scenario.steps / scenario.rate_hz)
    identifiers(scenario.sensor_names)
    identifiers(scenario.pointing_names)
    if scenario.fdir.detector == "oracle":
        doubt = (
            "fdir.detector: the oracle is told of faults by the simulator, and in orbit is blind"
        )
        warnings.warn(doubt, InputWarning, stacklevel=1)


def _example(target: Target, steps: int, limits: list[float]) -> dict[str, str]:
    def read(name: str) -> str:
        return resources.files(__package__).joinpath("example", name).read_text()

    return {
        "Makefile": Template(read("Makefile.in")).safe_substitute(
            compiler=target.compiler,
            flags=target.flags,
            board=" ".join(target.board),
            emulator=target.emulator,
        ),
        "main.c": Template(read("main.c.in")).substitute(
            steps=steps,
            tolerance=recording.TOLERANCE,
            limits=", ".join(map(repr, limits or [1.0])),
        ),
        **{name: read(name) for name in target.board},
    }
