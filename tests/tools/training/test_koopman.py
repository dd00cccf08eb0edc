"""`adcs train koopman`, from a scenario and from a recorded run."""

import json
import re

import numpy as np
import pytest

from adcs.control.mpc.design import learned_inertia
from adcs.koopman import KoopmanModel
from command_line import adcs
from sim import load_scenario, simulate

pytestmark = pytest.mark.xdist_group("mpc")  # one worker compiles the laws

TRUE_INERTIA = [[0.46, 0.02, -0.01], [0.02, 0.39, 0.03], [-0.01, 0.03, 0.35]]


def record(folder, changes):
    """A run whose scenario file has been made to lie about the inertia."""
    scenario = load_scenario("slew", {"spacecraft.inertia_kg_m2": TRUE_INERTIA, **changes})
    simulate(scenario).save(folder)
    file = folder / "scenario.toml"
    text, count = re.subn(
        r"(?s)inertia_kg_m2 = \[\s*\[.*?\],?\s*\]",
        "inertia_kg_m2 = [9, 9, 9]",
        file.read_text(),
        count=1,
    )
    assert count == 1
    file.write_text(text)


def test_a_scenarios_model_reports_held_out_error_and_is_not_overwritten(tmp_path):
    status, out, _ = adcs("train", "koopman", "slew", "--out", tmp_path / "m.npz", "--json")
    errors = json.loads(out)["held_out"]
    assert status == 0
    assert 0 < errors["after_1"]["median_deg"] < 0.05 < errors["after_10"]["worst_deg"]
    status, _, err = adcs("train", "koopman", "slew", "--out", tmp_path / "m.npz")
    assert (status, "--force" in err) == (2, True)


@pytest.mark.parametrize("options", [[], ["--estimated"]])
def test_a_recorded_run_gives_the_inertia_and_a_model_that_flies(tmp_path, options):
    mission = {"mission.sunlit": "sun", "mission.eclipse": "nadir", "orbits": 2}
    record(tmp_path / "run", mission)
    status, out, err = adcs(
        "train", "koopman", tmp_path / "run", "--out", tmp_path / "m.npz", *options
    )
    assert status == 0, err
    assert "has not seen" in out
    learned = learned_inertia(KoopmanModel.load(tmp_path / "m.npz"), 1.0)
    np.testing.assert_allclose(learned, TRUE_INERTIA, atol=0.01)
    changes = {"control.law": "koopman-mpc", "control.model": tmp_path / "m.npz", "duration_s": 60}
    changes["spacecraft.inertia_kg_m2"] = TRUE_INERTIA
    assert simulate(load_scenario("slew", changes)).summary["settling_time_s"] < 30


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"duration_s": 30}, "too few regular steps"),
        ({"initial.error_deg": 0, "knowledge.attitude_error_deg": 0, "wheels.max_torque_n_m": 2e-5,
          "wheels.speed_noise_rad_s": 1.0}, "about every axis"),
    ],
)  # fmt: skip
def test_a_run_that_shows_too_little_is_refused(tmp_path, changes, message):
    record(tmp_path / "run", changes)
    status, _, err = adcs("train", "koopman", tmp_path / "run", "--out", tmp_path / "m.npz")
    assert (status, message in err) == (2, True)
    assert not (tmp_path / "m.npz").exists()


def test_a_folder_that_is_no_run_is_refused(tmp_path):
    status, _, err = adcs("train", "koopman", tmp_path, "--out", tmp_path / "m.npz")
    assert (status, "not a run's folder" in err) == (2, True)
