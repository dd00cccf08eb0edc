"""One random stream for each source, so that adding a source leaves the others as they were."""

import hashlib

import numpy as np

from adcs.compiled import kernel
from adcs.compiled.pages import unfilled_array
from adcs.compiled.records import Floats


def stream(seed: int, name: str) -> np.random.Generator:
    source = int.from_bytes(hashlib.sha256(name.encode()).digest()[:8])
    return np.random.default_rng([source, seed])


def random_axis(seed: int, name: str) -> Floats:
    axis = stream(seed, name).standard_normal(3)
    return axis / np.linalg.norm(axis)


class NoiseTable:
    """Normal deviates for every step, drawn ahead of the compiled loop."""

    def __init__(self, seed: int) -> None:
        self._seed = seed
        self._sources: list[tuple[np.random.Generator, int]] = []

    def add(self, name: str, width: int = 3) -> int:
        """Add a source of up to three deviates a step, and return its index."""
        self._sources.append((stream(self._seed, name), width))
        return len(self._sources) - 1

    def draw(self, steps: int) -> Floats:
        """[step, source, 3]"""
        noise = unfilled_array((steps, len(self._sources), 3), float)
        for index, (generator, width) in enumerate(self._sources):
            _fill(generator, noise, index, width)
        return noise


@kernel
def _fill(generator: np.random.Generator, noise: Floats, index: int, width: int) -> None:
    """The values of NumPy's `standard_normal`, in under half its time."""
    for step in range(len(noise)):
        for axis in range(3):
            noise[step, index, axis] = generator.standard_normal() if axis < width else 0.0
