"""Compile the library, in a process of its own whose records are cut to the craft."""

import contextlib
import hashlib
import json
import os
import pickle
import subprocess
import sys
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numba
import numpy as np

from adcs.compiled import capacity
from adcs.compiled.layout import Layout
from adcs.compiled.objects import Function, Processor, build_object
from adcs.compiled.sources import source_digest
from adcs.config import Config
from adcs.errors import InputError
from adcs.flight import standalone
from adcs.flight.standalone import Craft, Desk, Order, Report, Seal, Sealed, Status
from adcs.flight.step import new_state
from adcs.models.navigator import Orbit, new_navigator
from adcs.signals import Commands, Readings
from adcs_tools.export.archive import static_library
from adcs_tools.export.header import write_header
from sim.onboard.config import flight_ephemeris
from sim.onboard.parameters import flight_parameters
from sim.scenario.schema import Scenario


class Library(NamedTuple):
    archive: bytes
    header: str
    build: str
    code_bytes: int
    ram_bytes: int


def table_lengths(scenario: Scenario, config: Config) -> dict[str, int]:
    """C has no empty arrays, so each table keeps one row."""
    lengths = {
        "sensors": config.sensor_count,
        "wheels": config.wheel_count,
        "torquers": config.torquer_count,
        "pointings": len(scenario.pointing_names),
        "slots": config.mission.slot_count,
        "cones": config.mission.cone_count,
        "states": config.layout.count,
    }
    return {table: max(length, 1) for table, length in lengths.items()}


@contextlib.contextmanager
def compiling(
    scenario: Scenario, processor: Processor, lengths: dict[str, int]
) -> Iterator[Callable[[], Library]]:
    """Start the compiler, and yield a function that waits for its library."""
    changes = {capacity.VARIABLE: json.dumps(lengths), "PYTHONPATH": os.pathsep.join(sys.path)}
    with TemporaryDirectory() as scratch:
        exchange = Path(scratch, "exchange")
        exchange.write_bytes(pickle.dumps((scenario, processor)))
        command = [sys.executable, "-P", "-c", f"import {__name__} as it; it.serve()", exchange]
        child = subprocess.Popen(
            list(map(str, command)), env=os.environ | changes, stdout=subprocess.DEVNULL
        )

        def wait() -> Library:
            if status := child.wait():
                raise OSError(f"the compiler ended with status {status}")
            result = pickle.loads(exchange.read_bytes())
            if isinstance(result, InputError):
                raise result
            return result

        try:
            yield wait
        finally:
            child.kill()
            child.wait()


def serve() -> None:
    """The child's side. Its parent has already shown any warning."""
    exchange = Path(sys.argv[1])
    warnings.simplefilter("ignore")
    with contextlib.suppress(KeyboardInterrupt):
        try:
            result: Library | InputError = _compile(*pickle.loads(exchange.read_bytes()))
        except InputError as error:
            result = error
        exchange.write_bytes(pickle.dumps(result))


def _compile(scenario: Scenario, processor: Processor) -> Library:
    parameters = flight_parameters(scenario)
    navigator, pointings = new_navigator(flight_ephemeris(scenario)), len(scenario.pointing_names)
    craft = Craft(Seal(), Desk(), navigator, parameters, new_state(parameters), 0, pointings)
    craft.seal.build = build = _identity(craft)
    memory = Layout(craft._replace(build=build))
    rest = np.zeros(len(memory.image) - Seal.dtype.itemsize, np.uint8)
    sealed = Layout(Sealed(Seal(), rest, build))
    signals = [Layout(kind()) for kind in (Readings, Commands, Report)]
    functions = {
        "adcs_step": Function(standalone.cycle, [memory, *signals]),
        "adcs_telecommand": Function(standalone.obey, [memory, Layout(Order())]),
        "adcs_set_orbit": Function(standalone.set_orbit, [memory, Layout(Orbit())]),
        "adcs_set_time": Function(standalone.set_time, [memory, float, float]),
        "adcs_save": Function(standalone.save, [sealed, sealed]),
        "adcs_restore": Function(standalone.restore, [sealed, sealed]),
    }
    built = build_object(processor, functions, {"adcs_init": memory}, Status.FAILED.value)
    return Library(
        static_library("adcs_flight.o", built.content, ["adcs_init", *functions]),
        write_header(scenario, parameters.config, len(memory.image), f"{build:014x}"),
        f"{build:014x}",
        built.code_bytes,
        len(memory.image),
    )


def _identity(craft: Craft) -> int:
    """A digest of the code and parameters, so that no other library takes up its checkpoints."""
    sources = source_digest(__name__), str(numba.typeof(craft)), list(_numbers(craft))
    digest = hashlib.sha256(repr(sources).encode() + Layout(craft).image)
    return int.from_bytes(digest.digest()[:7])


def _numbers(data: object) -> Iterator[object]:
    if isinstance(data, tuple):
        yield source_digest(type(data).__module__)
        for item in data:
            yield from _numbers(item)
    elif isinstance(data, int | float | np.generic):
        yield data
