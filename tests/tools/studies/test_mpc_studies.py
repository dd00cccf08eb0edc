"""The quick forms of the Koopman and the physics-informed MPC studies."""

import json

import numpy as np
import pytest

from adcs_tools import jobs
from adcs_tools.studies.pinn_mpc import slews
from command_line import adcs
from sim import load_scenario

pytestmark = pytest.mark.xdist_group("mpc")  # one worker compiles the laws


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.setattr(jobs, "local_cores", lambda: 1)

    def run(name):
        status, out, err = adcs("study", name, "--quick", "--seed", 5, "--out", tmp_path, "--json")
        assert status == 0, err
        assert (tmp_path / "report.html").exists()
        return {row["name"]: row["ours"] for row in json.loads(out)["rows"]}

    return run


def test_the_bilinear_model_predicts_best_and_points_where_the_printed_one_only_damps(study):
    rows = study("koopman")
    assert rows["euler_mse_bilinear"] < 1e-3 < rows["euler_mse_linear"] < rows["euler_mse_lti"]
    assert rows["euler_mse_network"] < rows["euler_mse_lti"]
    assert rows["rate_mse_linear"] < 1e-18 < 1e-7 < rows["rate_mse_linear_asymmetric"]
    assert max(rows["rate_damping_printed_s"], rows["rate_damping_bilinear_s"]) < 3
    assert (rows["koopman_settled_fraction"], rows["printed_settled_fraction"]) == (1, 0)


def test_the_hybrid_beats_the_papers_figures_under_noise_inertia_error_and_friction(study):
    rows = study("pinn-mpc")
    assert rows["hybrid_settled_fraction"] == 1
    assert 0.9 * rows["time_optimal_settling_s"] < rows["hybrid_settling_s"] < 25
    assert 0 < rows["hybrid_steady_error_deg"] < 0.0023
    assert 0 < rows["feedback_step_us"] < np.inf
    if "mre_noisy_data" in rows:  # with the pinn extra
        assert rows["mre_noisy_physics"] < rows["mre_noisy_data"]


@pytest.mark.parametrize(("angle_deg", "coasts"), [(30.0, False), (120.0, True)])
def test_the_time_optimal_turn_about_a_principal_axis_is_the_textbooks(angle_deg, coasts):
    run = load_scenario("microsat-slew", {"spacecraft.inertia_kg_m2": [5.0, 4.0, 6.0]})
    angle, acceleration, top = np.radians(angle_deg), 0.05 / 5.0, 0.6283 / 5.0
    to_rest_s = angle / top + top / acceleration if coasts else 2 * np.sqrt(angle / acceleration)
    error = np.array([np.cos(angle / 2), np.sin(angle / 2), 0, 0])
    expected = to_rest_s - np.sqrt(2 * np.radians(1) / acceleration)
    assert slews.optimal_settling_s(run, error) == pytest.approx(expected)
