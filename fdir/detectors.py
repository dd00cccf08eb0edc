"""The detector port, and the detectors that come with the project."""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from adcs.compiled import Table, implements, kernel, port
from adcs.compiled.records import Floats
from adcs.config import Config
from adcs.state import FlightState
from fdir.features import FeatureMemory, cue_start, extract
from fdir.settings import Assessment
from fdir.trees import Node, vote


@port
def detect(
    detector: Any, memory: Any, config: Config, state: FlightState, found: Table[Assessment]
) -> None:
    """Set `found[i].faulty` for each sensor i whose `state.observations[i]` is not to be trusted.

    Only sensors with `state.sensors[i].usable` have an observation in this step.
    """
    raise NotImplementedError


class Method(IntEnum):
    NONE = 0
    ORACLE = 1
    GATE = 2
    TREES = 3


class DetectorMemory(NamedTuple):
    running: FeatureMemory
    features: Floats  # [step modulo the number of rows, feature]; training keeps many rows


class Detector(NamedTuple):
    """A built-in detector. They all have this class, and so share one compilation."""

    method: int
    dmdc: Floats = np.zeros((0, 0))  # without it, no features are worked out
    nodes: Table[Node] = Table(Node, 0)
    roots: NDArray[np.int64] = np.zeros((0, 0), np.int64)  # [sensor, tree]
    feature_rows: int = 1

    def new_memory(self, config: Config) -> DetectorMemory:
        width = cue_start(config.sensor_count, config.sensor_count)
        return DetectorMemory(FeatureMemory(), np.zeros((self.feature_rows, width)))


@implements(detect, Detector)
@kernel
def _detect(
    detector: Detector,
    memory: DetectorMemory,
    config: Config,
    state: FlightState,
    found: Table[Assessment],
) -> None:
    features = memory.features[state.steps % len(memory.features)]
    if len(detector.dmdc) > 0:
        extract(detector.dmdc, memory.running, config, state, found, features)
    for i in range(config.sensor_count):
        if not state.sensors[i].usable:
            continue
        if detector.method == Method.ORACLE:
            found[i].faulty = found[i].label
        elif detector.method == Method.GATE:
            found[i].faulty = not state.observations[i].test_ratio <= 1.0
        elif detector.method == Method.TREES:
            found[i].faulty = vote(detector.nodes, detector.roots[i], features)
