"""Trained detectors on disk, and whether one fits a spacecraft."""

import functools
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from adcs.compiled import Table
from adcs.config import Config
from adcs.errors import InputError
from adcs.model_file import ModelFile, load_model
from fdir.detectors import Detector, Method
from fdir.features import cue_start
from fdir.innovation import INPUTS, observer_radius
from fdir.trees import LEAF, Node

KIND = "detector"
SHIPPED_FOLDER = Path(__file__).parent / "models"
_MOUNTING_TOLERANCE_RAD = math.radians(10.0)
_CURE = (
    "Train one with `adcs train detector SCENARIO --out FILE` and set fdir.model to that file, "
    'or set fdir.detector = "gate", which needs no training'
)


def describe_sensors(config: Config, names: Sequence[str]) -> list[dict[str, Any]]:
    """What a model remembers of the sensors that it was trained for."""
    sensors = [config.sensors[i] for i in range(config.sensor_count)]
    return [
        {"name": name, "kind": sensor.kind.name.lower(), "boresight": list(sensor.boresight_body)}
        for name, sensor in zip(names, sensors, strict=True)
    ]


def load_detector(path: Path | None, shape: str, config: Config, names: Sequence[str]) -> Detector:
    """The `"tree"` or `"forest"` of a model file, by default of a shipped one that fits."""
    sensors = describe_sensors(config, names)
    if path is None:
        for model in _shipped():
            if _misfit(model, sensors) is None:
                return unpack(model, shape)
        raise InputError(f"fdir.detector: no shipped model fits {', '.join(names)}. {_CURE}")
    model = load_model(path, KIND)
    try:
        misfit = _misfit(model, sensors)
        detector = unpack(model, shape)
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path}: the model is damaged ({error}). {_CURE}") from error
    if misfit:
        raise InputError(f"{path} does not fit this spacecraft: {misfit}. {_CURE}")
    return detector


def unpack(model: ModelFile, shape: str) -> Detector:
    """Compiled code does not check its indices, so they are all checked here."""
    arrays, sensors = model.arrays, len(model.record["sensors"])
    nodes = Table(Node, len(arrays["feature"]))
    for field in Node.dtype.names or ():
        nodes.array[field] = arrays[field]
    roots = np.ascontiguousarray(arrays[f"{shape}_roots"], np.int64)
    dmdc = np.ascontiguousarray(arrays["dmdc"], np.float64)

    places = np.flatnonzero(nodes.array["feature"] != LEAF)
    splits = nodes.array[places]
    children = np.array([splits["below"], splits["above"]])
    if not (
        np.all((places < children) & (children < len(nodes)))
        and np.all((splits["feature"] >= 0) & (splits["feature"] < cue_start(sensors, sensors)))
        and np.all((roots >= 0) & (roots < len(nodes)))
        and roots.ndim == 2
        and len(roots) == sensors
    ):
        raise ValueError("a tree points outside its tables")
    if dmdc.shape != (3 * sensors + INPUTS, 3 * sensors) or observer_radius(dmdc) >= 1.0:
        raise ValueError("its innovation observer is misshapen or unstable")
    return Detector(int(Method.TREES), dmdc, nodes, roots)


@functools.cache
def _shipped() -> list[ModelFile]:
    return [load_model(path, KIND) for path in sorted(SHIPPED_FOLDER.glob("*.npz"))]


def _misfit(model: ModelFile, sensors: list[dict[str, Any]]) -> str | None:
    trained = model.record["sensors"]
    if [sensor["kind"] for sensor in trained] != [sensor["kind"] for sensor in sensors]:
        return f"it was trained for {', '.join(sensor['name'] for sensor in trained)}"
    for then, now in zip(trained, sensors, strict=True):
        if np.dot(then["boresight"], now["boresight"]) < math.cos(_MOUNTING_TOLERANCE_RAD):
            return f"it was trained with {now['name']} looking along {then['boresight']}"
    return None
