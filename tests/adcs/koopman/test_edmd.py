"""The lift, the fit and the model file."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from adcs import koopman
from adcs.errors import InputError
from adcs.model_file import save_model
from adcs_tools.studies.koopman import prediction

AT_REST = np.array([1.0, 0, 0, 0, 0, 0, 0])


def random_states(rng, count):
    attitudes = Rotation.random(count, rng).as_quat()
    return np.hstack([attitudes, rng.uniform(-1, 1, (count, 3))])


@pytest.fixture(scope="module")
def training():
    return prediction.simulate(np.random.default_rng(0), prediction.CUBE_KG_M2, 500).transitions()


@pytest.fixture(scope="module")
def unseen():
    return prediction.simulate(np.random.default_rng(1), prediction.CUBE_KG_M2, 200)


@given(st.integers(0, 2**32 - 1))
def test_the_lift_is_the_papers_list_of_observables(seed):
    (state,) = random_states(np.random.default_rng(seed), 1)
    q, rate = state[:4], state[4:]
    matrix = Rotation.from_quat(np.roll(q, -1)).as_matrix()
    groups = [q, rate, matrix, q**2, rate**2, np.outer(q, rate), np.sin(rate), np.cos(rate)]
    np.testing.assert_allclose(koopman.lift(state), np.concatenate(groups, axis=None), atol=1e-14)


def test_the_41_observables_have_rank_38():
    lifted = koopman.lift(random_states(np.random.default_rng(0), 500))
    assert lifted.shape == (500, 41)
    assert np.linalg.matrix_rank(lifted) == 38


def test_the_bilinear_model_beats_the_papers_best_and_the_linear_one(training, unseen):
    def error(bilinear):
        predict = koopman.fit(*training, bilinear=bilinear).predict
        return np.median(prediction.evaluate(predict, unseen).euler.mean(axis=1))

    assert error(True) < 1e-3
    assert error(True) < 0.1 * error(False)


def test_the_torque_response_is_the_period_over_the_inertia(training):
    control = koopman.fit(*training, bilinear=False).control[4:7]
    expected = np.diag(prediction.PERIOD_S / prediction.CUBE_KG_M2)
    np.testing.assert_allclose(control, expected, atol=1e-6)


def test_a_centred_model_stays_at_rest(training):
    states = koopman.fit(*training, centred=True).predict(AT_REST, np.zeros((50, 3)))
    assert (states == AT_REST).all()


def test_a_quaternion_that_jumps_to_its_negative_is_no_motion(training):
    states, torques, after = (part[:5000] for part in training)
    jumping = after.copy()
    jumping[::3, :4] *= -1
    fits = [koopman.fit(states, torques, each) for each in (after, jumping)]
    np.testing.assert_array_equal(fits[0].transition, fits[1].transition)


def test_a_saved_model_predicts_the_same_one_trajectory_or_many(training, unseen, tmp_path):
    model = koopman.fit(*training)
    model.save(tmp_path / "model.npz")
    alone = koopman.KoopmanModel.load(tmp_path / "model.npz").predict(
        unseen.states[3, 0], unseen.torques[3]
    )
    together = model.predict(unseen.states[:, 0], unseen.torques)
    np.testing.assert_allclose(alone, together[3], atol=1e-9)


def test_a_file_of_other_arrays_is_refused(tmp_path):
    save_model(tmp_path / "odd.npz", "koopman", {"transition": np.eye(3)}, {})
    with pytest.raises(InputError, match=r"odd\.npz.*adcs train koopman"):
        koopman.KoopmanModel.load(tmp_path / "odd.npz")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda x, u, y: (x[:, :6], u, y), r"expected \(\.\.\., 7\)"),
        (lambda x, u, y: (x, u[1:], y), "same number"),
        (lambda x, u, y: (x, u * np.nan, y), "NaN"),
        (lambda x, u, y: (x[:9], u[:9], y[:9]), "too few"),
    ],
)
def test_bad_arrays_are_refused(training, spoil, message):
    with pytest.raises(InputError, match=message):
        koopman.fit(*spoil(*training))


def test_the_manuals_example_runs():
    page = (Path(__file__).parents[3] / "docs" / "koopman.md").read_text("utf-8")
    names = {}
    exec(page.split("```python")[1].split("```")[0], names)
    assert names["turn_rad"] == pytest.approx(0.5, abs=0.01)
