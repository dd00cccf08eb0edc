from pathlib import Path

import numpy as np
import pytest

from adcs.errors import InputError
from adcs.model_file import load_model, save_model
from adcs_tools.training.detector import SHAPES, feature_columns, predict, samples, train_detector
from fdir.model import KIND, unpack
from sim import load_scenario, simulate

STORED = Path(__file__).parents[1] / "fixtures" / "detector-v1.npz"


@pytest.fixture(scope="module")
def trained():
    return train_detector(load_scenario(), "full", runs=9, seed=2)


@pytest.mark.parametrize("shape", SHAPES)
def test_compiled_inference_agrees_with_scikit_learn_on_every_test_sample(trained, shape):
    detector, estimators = unpack(trained.model, shape), trained.estimators[shape]
    for sensor, estimator in enumerate(estimators):
        features, _ = samples(trained.held_out, sensor)
        theirs = estimator.predict(features[:, feature_columns(len(estimators), sensor, "full")])
        assert 0 < theirs.sum() < len(theirs)
        assert np.array_equal(predict(detector, sensor, features), theirs)


def test_a_forest_for_photodiodes_flags_a_wrong_cell_and_little_else(tmp_path):
    base = load_scenario("photodiodes")
    save_model(tmp_path / "cells.npz", KIND, *train_detector(base, "full", runs=8, seed=1).model)
    fault = {"target": "diode_minus_z", "kind": "bias", "start_s": 4200, "duration_s": 100}
    fdir = {"detector": "forest", "model": tmp_path / "cells.npz"}
    found = simulate(base.changed({"fdir": fdir, "faults": [fault]})).summary["detection"]
    assert found["recall"] > 0.9
    assert found["false_alarm_rate"] < 0.001


def test_a_stored_model_of_format_1_still_finds_reflections():
    run = simulate(load_scenario("reflection", {"fdir.model": STORED}))
    assert run.summary["detection"]["accuracy"] > 0.99


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("slew", {"fdir.detector": "forest"}),
        ("cubesat", {"fdir.detector": "tree", "fdir.model": STORED}),
        ("reflection", {"sensors.nadir.boresight": [0, 1, 0], "fdir.model": STORED}),
        ("reflection", {"fdir.model": __file__}),
    ],
)
def test_a_model_that_does_not_fit_is_refused_with_the_command_to_train_one(name, changes):
    with pytest.raises(InputError, match="adcs train detector"):
        simulate(load_scenario(name, changes))


def test_a_tree_that_loops_is_refused(tmp_path):
    arrays, record = load_model(STORED, KIND)
    arrays["below"][:] = 0
    save_model(tmp_path / "bad.npz", KIND, arrays, record)
    with pytest.raises(InputError, match="damaged"):
        simulate(load_scenario("reflection", {"fdir.model": tmp_path / "bad.npz"}))
