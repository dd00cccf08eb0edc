"""Seeded draws, and the plain tables that are made of them."""

import math
from collections.abc import Mapping
from random import Random
from typing import Any

import numpy as np

from adcs.compiled.records import Floats

Table = dict[str, Any]

XYZ = [[1, 0, 0], [0, 1, 0], [0, 0, 1]]


class Dice(Random):
    def log(self, low: float, high: float) -> float:
        return math.exp(self.uniform(math.log(low), math.log(high)))

    def chance(self, probability: float) -> bool:
        return self.random() < probability

    def pick(self, weights: Mapping[Any, float]) -> Any:
        return self.choices(list(weights), list(weights.values()))[0]

    def direction(self) -> Floats:
        vector = np.array([self.gauss() for _ in range(3)])
        return vector / np.linalg.norm(vector)


def rounded(value: Any) -> Any:
    """Plain lists and numbers of five figures, as a designer would write them."""
    if isinstance(value, dict):
        return {name: rounded(each) for name, each in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [rounded(each) for each in value]
    return float(f"{value:.5g}") if isinstance(value, float) else value
