"""Compile the library. This runs in a process whose records are cut to the craft."""

from typing import Any, NamedTuple

import numpy as np

from adcs.compiled.layout import Layout
from adcs.compiled.objects import Function, Pointer, Processor, build_object
from adcs.executive.load import Uploads
from adcs.flight.orders import Order
from adcs.models.navigator import Orbit
from adcs.signals import Commands, Readings
from adcs.standalone import functions
from adcs.standalone.functions import Report, Status
from adcs.standalone.memory import Block, Seal
from adcs_tools.export.archive import static_library
from adcs_tools.export.header import write_header
from adcs_tools.export.memory import fixed_digest, lay_out
from adcs_tools.hil.loading import flight_load
from sim.scenario.schema import Scenario


class Library(NamedTuple):
    archive: bytes
    header: str
    build: str
    fixed_digest: str
    code_bytes: int
    ram_bytes: int
    block_offset: int
    block_bytes: int


def compile_library(scenario: Scenario, processor: Processor) -> Library:
    load = flight_load(scenario, Uploads())
    layout, craft = lay_out(load)
    chart, memory = craft.chart, Pointer(layout, craft)
    block_words = chart.block[1] - chart.block[0]
    signals = [_to(kind()) for kind in (Readings, Commands, Report)]
    exported = {
        "adcs_init": Function(functions.initialise, [memory]),
        "adcs_step": Function(functions.cycle, [memory, *signals]),
        "adcs_telecommand": Function(functions.telecommand, [memory, _to(Order())]),
        "adcs_set_orbit": Function(functions.set_orbit, [memory, _to(Orbit())]),
        "adcs_set_time": Function(functions.set_time, [memory, float, float]),
        "adcs_upload": Function(functions.upload, [memory, _to_block(block_words)]),
        "adcs_save": Function(functions.save, [memory, memory]),
        "adcs_restore": Function(functions.restore, [memory, memory]),
    }
    built = build_object(processor, exported, Status.FAILED.value)
    return Library(
        archive=static_library("adcs_flight.o", built.content, list(exported)),
        header=write_header(scenario, load.parameters.config, chart, processor),
        build=f"{chart.build:014x}",
        fixed_digest=fixed_digest(load),
        code_bytes=built.code_bytes,
        ram_bytes=len(layout.image),
        block_offset=8 * chart.block[0],
        block_bytes=8 * block_words,
    )


def _to(record: Any) -> Pointer:
    return Pointer(Layout(record), record)


def _to_block(words: int) -> Pointer:
    seal = Seal()
    layout = Layout((seal, np.zeros(8 * words - Seal.dtype.itemsize, np.uint8)))
    return Pointer(layout, Block(layout.words(), seal))
