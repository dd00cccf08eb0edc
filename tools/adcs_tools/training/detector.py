"""Train a tree and a forest for each sensor, and score them on flights of their own."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import sklearn
from numpy.typing import NDArray
from sklearn.ensemble import RandomForestClassifier
from sklearn.tree import DecisionTreeClassifier

from adcs.compiled import Table, kernel
from adcs.compiled.records import Floats
from adcs.model_file import ModelFile
from adcs_tools import terminal
from adcs_tools.jobs import local_cores
from adcs_tools.training.flights import Flight, fly, varied
from fdir.detectors import Detector, Method
from fdir.features import Cue, cue_start, paper_width
from fdir.innovation import INPUTS, fit_dmdc, observer_radius
from fdir.model import describe_sensors, unpack
from fdir.trees import LEAF, Node, vote
from sim.onboard.config import flight_config
from sim.results.metrics import detection_scores
from sim.scenario.schema import Scenario

SHAPES = ("tree", "forest")
DEPTH = 10
TREES = 11
_MAX_SAMPLES = 80_000  # for each sensor
_MIN_LEAF = 5
_FAINTEST_RATIO = 0.5
_DMDC_FLIGHTS = 6


class Trained(NamedTuple):
    """The model, with the scikit-learn estimators and the held-out flights behind it."""

    model: ModelFile
    estimators: dict[str, list[Any]]
    held_out: list[Flight]


def train_detector(scenario: Scenario, feature_set: str, runs: int, seed: int) -> Trained:
    """Learn from `runs` flights, and score on a third as many more. No flight is in both."""
    names = scenario.sensor_names
    dmdc = _fit_innovation_model(scenario, seed)
    observer = Detector(int(Method.ORACLE), dmdc)
    flights = []
    with terminal.progress("Flying training runs", runs + runs // 3) as advance:
        for index in range(runs + runs // 3):
            flights.append(fly(varied(scenario, seed, index), observer))
            advance(1)

    estimators: dict[str, list[Any]] = {shape: [] for shape in SHAPES}
    with terminal.progress("Growing trees", len(names)) as advance:
        for sensor in range(len(names)):
            features, faulty = samples(flights[:runs], sensor)
            # A fault that leaves no trace could only be learned by heart, so it is not taught.
            # The held-out scores still count it.
            ratio = features[:, cue_start(len(names), sensor) + Cue.TEST_RATIO]
            taught = ~faulty | (ratio > _FAINTEST_RATIO)
            columns = feature_columns(len(names), sensor, feature_set)
            for shape, fitted in _fit(features[taught][:, columns], faulty[taught], seed).items():
                estimators[shape].append(fitted)
            advance(1)

    record = {
        "scenario": scenario.name,
        "sensors": describe_sensors(flight_config(scenario), names),
        "features": feature_set,
        "runs": runs,
        "seed": seed,
        "scikit_learn": sklearn.__version__,
        "observer_radius": observer_radius(dmdc),
    }
    model = ModelFile({"dmdc": dmdc, **_flatten(estimators, feature_set)}, record)
    record["held_out"] = {
        shape: score(unpack(model, shape), flights[runs:], names) for shape in SHAPES
    }
    return Trained(model, estimators, flights[runs:])


def feature_columns(sensors: int, sensor: int, feature_set: str) -> NDArray[np.int64]:
    """The part of the feature vector that one sensor's trees may split on."""
    cues = range(cue_start(sensors, sensor), cue_start(sensors, sensor + 1))
    return np.array([*range(paper_width(sensors)), *(cues if feature_set == "full" else ())])


def samples(flights: Sequence[Flight], sensor: int) -> tuple[Floats, NDArray[np.bool_]]:
    """The features and the truth of every reading of a sensor that a detector was asked about."""
    return (
        np.vstack([flight.features[flight.usable[:, sensor]] for flight in flights]),
        np.concatenate([flight.faulty[flight.usable[:, sensor], sensor] for flight in flights]),
    )


def predict(detector: Detector, sensor: int, features: Floats) -> NDArray[np.bool_]:
    """Flight code's own inference, over many rows."""
    verdicts = np.empty(len(features), bool)
    _vote_on_each(detector.nodes, detector.roots[sensor], features, verdicts)
    return verdicts


@kernel
def _vote_on_each(
    nodes: Table[Node], roots: NDArray[np.int64], features: Floats, verdicts: NDArray[np.bool_]
) -> None:
    for row in range(len(features)):
        verdicts[row] = vote(nodes, roots, features[row])


def score(detector: Detector, flights: Sequence[Flight], names: Sequence[str]) -> dict[str, Any]:
    scores = {}
    for sensor, name in enumerate(names):
        features, faulty = samples(flights, sensor)
        outcomes = 2 * faulty + predict(detector, sensor, features)
        scores[name] = detection_scores(np.bincount(outcomes, minlength=4))
    return scores


def score_table(record: dict[str, Any]) -> tuple[list[str], list[list[Any]]]:
    figures = ("accuracy", "recall", "false_alarm_rate")
    rows = [
        [shape, name, *(None if scores[f] is None else f"{scores[f]:.3%}" for f in figures)]
        for shape, by_sensor in record["held_out"].items()
        for name, scores in by_sensor.items()
    ]
    return ["", "sensor", "accuracy", "faults caught", "false alarms"], rows


def _fit_innovation_model(scenario: Scenario, seed: int) -> Floats:
    """Fit DMDc to healthy flights. A model of zeros serves to record their signals."""
    count = len(scenario.sensor_names)
    signals, commands = slice(3 * count), slice(paper_width(count), paper_width(count) + INPUTS)
    recorder = Detector(int(Method.ORACLE), np.zeros((3 * count + INPUTS, 3 * count)))
    with terminal.progress("Fitting the linear model", 1):
        flights = [varied(scenario, seed, -2 * (i + 1)) for i in range(_DMDC_FLIGHTS)]  # no faults
        logs = [fly(f.changed({"reflection.enabled": False}), recorder).features for f in flights]
    return fit_dmdc(
        np.vstack([log[:-1, signals] for log in logs]),
        np.vstack([log[1:, commands] for log in logs]),
        np.vstack([log[1:, signals] for log in logs]),
    )


def _fit(features: Floats, faulty: NDArray[np.bool_], seed: int) -> dict[str, Any]:
    if not len(faulty):  # the sensor never saw anything, so nothing is known against it
        features, faulty = np.zeros((1, features.shape[1])), np.zeros(1, bool)
    chosen = np.random.default_rng(seed).permutation(len(faulty))[:_MAX_SAMPLES]
    shared = {"max_depth": DEPTH, "min_samples_leaf": _MIN_LEAF, "random_state": seed % 2**32}
    tree = DecisionTreeClassifier(**shared)
    forest = RandomForestClassifier(TREES, max_features=0.5, n_jobs=local_cores(), **shared)
    return {
        shape: estimator.fit(features[chosen], faulty[chosen])
        for shape, estimator in zip(SHAPES, (tree, forest), strict=True)
    }


def _flatten(estimators: dict[str, list[Any]], feature_set: str) -> dict[str, NDArray[Any]]:
    """All trees in one table of nodes, with each tree's root."""
    tables, roots, start = [], {}, 0
    for shape, by_sensor in estimators.items():
        starts = []
        for sensor, estimator in enumerate(by_sensor):
            columns = feature_columns(len(by_sensor), sensor, feature_set)
            for member in getattr(estimator, "estimators_", [estimator]):
                tables.append(_nodes(member.tree_, estimator.classes_, columns, start))
                starts.append(start)
                start += member.tree_.node_count
        roots[f"{shape}_roots"] = np.reshape(starts, (len(by_sensor), -1))
    nodes = np.concatenate(tables)
    return roots | {field: nodes[field] for field in Node.dtype.names or ()}


def _nodes(tree: Any, classes: NDArray[np.bool_], columns: NDArray[np.int64], start: int) -> Any:
    nodes = np.zeros(tree.node_count, Node.dtype)
    is_leaf = tree.children_left < 0
    nodes["feature"] = np.where(is_leaf, LEAF, columns[tree.feature])
    nodes["threshold"] = tree.threshold
    nodes["below"], nodes["above"] = start + tree.children_left, start + tree.children_right
    for place, is_faulty in enumerate(classes):
        nodes["faulty" if is_faulty else "healthy"] = tree.value[:, 0, place] * is_leaf
    return nodes
