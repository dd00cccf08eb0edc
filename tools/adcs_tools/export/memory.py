"""Lay out a library's memory, and chart it for the kernels that check it.

    seal, essentials, checks | parameter block | state

Learned models and the field's coefficients have no place there: they are constants of the code.
"""

import hashlib
import math
import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numba
import numpy as np

from adcs.compiled.layout import Layout, array_of, leaves_of
from adcs.compiled.sources import is_ours, source_digest
from adcs.executive.load import Load, rounded_digest
from adcs.flight.step import Parameters, new_state
from adcs.models.navigator import field_model, new_navigator
from adcs.models.sgp4 import Propagator
from adcs.standalone.essentials import Keys
from adcs.standalone.integrity import Image, Span
from adcs.standalone.memory import Chart, Checks, Clock, Craft, Desk, Essentials, Seal
from adcs_tools.export.bounds import bounds_of, index_ranges, runs_of, watched_runs
from adcs_tools.export.keys import keys_of

_WORD = 8


class Parts(NamedTuple):
    """The parameters, by where they go."""

    uploaded: tuple[Any, ...]
    constant: tuple[Any, ...]
    mutable: tuple[Any, ...]  # a law may write in these, so they are kept with the state


def parts_of(parameters: Parameters) -> Parts:
    config, law, (settings, detector) = parameters
    uploaded, constant, mutable = [config, settings], [], []
    if not is_ours(type(law).__module__):
        mutable.append(law)
    elif hasattr(law, "scratch"):
        uploaded.append(law.tuning)
        constant.append(law.models)
        mutable.append(law.scratch)
    (constant if is_ours(type(detector).__module__) else mutable).append(detector)
    return Parts(tuple(uploaded), tuple(constant), tuple(mutable))


def parameter_block(load: Load, build: int) -> bytes:
    """What `adcs_upload` takes."""
    seal = Seal(build=build)
    content = Layout((seal, keys_of(load), parts_of(load.parameters).uploaded)).image[_WORD:]
    return zlib.crc32(content).to_bytes(_WORD, "little") + content


def fixed_digest(load: Load) -> str:
    """A digest of all that an upload cannot change."""
    parameters, orbit = load.parameters, load.ephemeris
    state, parts = new_state(parameters), parts_of(parameters)
    arrays = map(array_of, leaves_of((parameters, state)))
    shapes = [array.shape for array in arrays if array is not None]
    layout = parameters.config.layout
    described = (
        [str(numba.typeof(each)) for each in (parameters, state, Keys())],
        (shapes, layout.count, layout.reported, int(keys_of(load).hardware)),
        (orbit.start.timestamp(), orbit.field_degree, orbit.density_factor, load.rate_hz),
        rounded_digest((parts.constant, parts.mutable, tuple(_numbers(parameters)))),
    )
    return hashlib.sha256(repr(described).encode()).hexdigest()[:16]


def lay_out(load: Load) -> tuple[Layout, Craft]:
    """The memory of a cold start, and what the kernels take for it."""
    parameters, parts = load.parameters, parts_of(load.parameters)
    head = seal, essentials, *_ = Seal(), Essentials(), Checks(), Propagator()
    block = block_seal, keys, _ = Seal(), keys_of(load), parts.uploaded
    desk, navigator = Desk(clock=Clock(before_s=-math.inf)), new_navigator(load.ephemeris)
    state = new_state(parameters)
    changing = desk, navigator, state, parts.mutable

    seal.build = block_seal.build = build = _identity((head, block, changing, parameters))
    block_seal.checksum = int.from_bytes(parameter_block(load, build)[:_WORD], "little")
    layout = Layout((head, block, changing))

    def span(data: Any) -> Span:
        first = layout.offset_of(next(leaves_of(data))) // _WORD
        return first, first + len(Layout(data).image) // _WORD

    words = layout.words()
    ranges = index_ranges(parameters.config, state.supervisor)
    chart = Chart(
        build=build,
        hardware=int(keys.hardware),
        epoch_unix_s=navigator.origin_unix_s,
        essentials=span(essentials),
        block=span(block),
        keys=span(keys),
        state=(span(desk)[0], len(words)),
        image=Image(runs_of(words != 0), words[words != 0]),
        watched=watched_runs(layout, leaves_of(changing)),
        state_bounds=bounds_of(layout, leaves_of(changing), ranges, 0),
        block_bounds=bounds_of(layout, leaves_of(block), ranges, span(block)[0]),
    )
    field = field_model(load.ephemeris)
    parts_in_order = *head, block_seal, keys, parameters, desk, navigator, state
    return layout, Craft(words, *parts_in_order, field, chart)


def _identity(data: tuple[Any, ...]) -> int:
    """A digest of the code and parameters, so that no other library takes up its bytes."""
    modules = {type(each).__module__ for each in _tuples(data)} | {"adcs_tools.export.library"}
    sources = list(map(source_digest, sorted(modules))), str(numba.typeof(data)), [*_numbers(data)]
    digest = hashlib.sha256(repr(sources).encode() + Layout(data).image)
    return int.from_bytes(digest.digest()[:7])


def _tuples(data: object) -> Iterator[tuple[Any, ...]]:
    if isinstance(data, tuple):
        yield data
        for item in data:
            yield from _tuples(item)


def _numbers(data: object) -> Iterator[object]:
    for each in _tuples(data):
        yield from (item for item in each if isinstance(item, int | float | np.generic))
