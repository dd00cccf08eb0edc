"""The MPC laws in the closed loop, fed by the filter, and the models that they accept."""

import dataclasses
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from adcs.control.mpc.design import Craft
from adcs.errors import InputError
from mpc_bench import MPC_LAWS
from sim import load_scenario, simulate
from sim.closed_loop import ClosedLoop
from sim.onboard.config import flight_config
from sim.onboard.mpc import koopman
from sim.onboard.parameters import flight_parameters

pytestmark = pytest.mark.xdist_group("mpc")  # one worker compiles the laws

FIXTURES = Path(__file__).parents[2] / "fixtures"
ANY_SPACECRAFT = ["koopman-mpc", "linear-mpc", "nonlinear-mpc"]


def fly(name, law, changes=None):
    return simulate(load_scenario(name, {"control.law": law, "seed": 11, **(changes or {})}))


def speed_deg_s(run):
    return np.degrees(np.linalg.norm([run.telemetry[f"true_w{a}_rad_s"] for a in "xyz"], axis=0))


@pytest.mark.parametrize("law", MPC_LAWS)
def test_each_law_completes_the_microsats_slew(law):
    summary = fly("microsat-slew", law, {"duration_s": 90}).summary
    assert summary["settling_time_s"] < 25
    assert summary["final_pointing_error_deg"] < 0.02
    assert "control_fallback" not in summary["events"]


def test_koopman_slews_keep_up_with_feedback_and_within_the_slew_limit():
    settling_s = {"koopman-mpc": [], "quaternion-feedback": []}
    for seed, angle_deg in enumerate(np.linspace(10, 180, 9)):
        for law, times in settling_s.items():
            run = fly("slew", law, {"seed": seed, "initial.error_deg": angle_deg, "duration_s": 90})
            times.append(run.summary["settling_time_s"])
            assert speed_deg_s(run).max() < 1.03 * run.scenario.mission.max_slew_deg_s
    assert np.median(settling_s["koopman-mpc"]) <= 1.1 * np.median(
        settling_s["quaternion-feedback"]
    )


@pytest.mark.parametrize("law", ANY_SPACECRAFT)
def test_a_slew_limit_that_one_period_of_torque_could_pass_is_kept(law):
    run = fly("slew", law, {"mission.max_slew_deg_s": 0.2})
    assert 0.195 < np.median(speed_deg_s(run)) <= speed_deg_s(run).max() < 0.22


@pytest.mark.parametrize("error", [0.2, -0.2, [0.2] * 3, [-0.2] * 3])
def test_koopman_settles_from_half_a_turn_with_the_inertia_a_fifth_off(error):
    run = fly("slew", "koopman-mpc", {"knowledge.inertia_error": error, "initial.error_deg": 180})
    assert run.summary["settling_time_s"] < 70


@pytest.mark.parametrize("law", ANY_SPACECRAFT)
def test_nearly_full_wheels_slow_the_slew_and_are_not_overrun(law):
    run = fly("slew", law, {"wheels.initial_speed_rad_s": [450, -450, 300], "duration_s": 150})
    fastest = max(np.abs(run.telemetry[f"wheel{i}_speed_rad_s"]).max() for i in range(3))
    assert 0.9 < fastest * 88.1e-6 / 0.06 < 0.995
    assert run.summary["settling_time_s"] < 100


@pytest.mark.parametrize("law", ANY_SPACECRAFT)
def test_moving_references_are_tracked_as_well_as_by_feedback(law):
    ours, theirs = (fly("reflection", each).summary for each in (law, "quaternion-feedback"))
    assert ours["settled_pointing_error_deg"] < 1.2 * theirs["settled_pointing_error_deg"]
    assert "control_fallback" not in ours["events"]


@pytest.mark.parametrize("law", ANY_SPACECRAFT)
def test_the_cubesat_points_on_after_losing_a_wheel(law):
    run = fly("cubesat", law, {"faults": [{"target": "wheel1", "kind": "dead", "start_s": 900}]})
    assert run.telemetry["wheel1_failed"][-1]
    assert run.summary["settled_pointing_error_deg"] < 1.0
    assert "control_fallback" not in run.summary["events"]


@pytest.mark.parametrize("law", MPC_LAWS)
def test_sixteen_wheels_and_the_longest_plan_fit(law):
    changes = {
        "wheels.axes": np.random.default_rng(0).normal(size=(16, 3)).tolist(),
        "wheels.max_torque_n_m": 0.012,
        "mpc.moves": 12,
        "duration_s": 40,
    }
    assert fly("microsat-slew", law, changes).summary["settling_time_s"] < 30


def test_rate_damping_stops_the_body_where_it_is():
    changes = {"mpc.objective": "rate", "initial.rate_deg_s": [2, -1, 1], "duration_s": 60}
    run = fly("slew", "koopman-mpc", changes)
    assert speed_deg_s(run)[-1] < 0.02
    assert run.summary["final_pointing_error_deg"] > 45


def test_a_solver_out_of_iterations_leaves_the_step_to_feedback_and_says_so():
    run = fly("slew", "koopman-mpc", {"mpc.max_iterations": 1, "duration_s": 120})
    feedback = fly("slew", "quaternion-feedback", {"duration_s": 120})
    events = [event["event"] for event in run.events if event["event"].startswith("control")]
    assert (events[0], events[-1]) == ("control_fallback", "control_restored")
    assert run.telemetry["torque_x_n_m"][0] == feedback.telemetry["torque_x_n_m"][0] != 0.0
    assert run.summary["settling_time_s"] < 60


@pytest.mark.parametrize("law", ["koopman-mpc", "pinn-mpc"])
def test_nothing_is_carried_between_steps_but_the_laws_memory(law):
    scenario = load_scenario("microsat-slew", {"control.law": law, "duration_s": 5})
    loop, torques = ClosedLoop(scenario), []
    for chunk in loop.chunks(1):
        torques.append(chunk.columns["torque_x_n_m"][0])
        loop.parameters = flight_parameters(scenario) if len(torques) % 10 == 0 else loop.parameters
    np.testing.assert_array_equal(torques, simulate(scenario).telemetry["torque_x_n_m"])


def test_other_laws_import_none_of_this_and_the_network_needs_no_jax():
    script = """
import sys
import sim.run
from sim.onboard.parameters import flight_parameters
flight_parameters(sim.load_scenario("slew"))
assert not [name for name in sys.modules if ".mpc" in name or "koopman" in name or ".qp" in name]
flight_parameters(sim.load_scenario("microsat-slew", {"control.law": "pinn-mpc"}))
assert "jax" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_koopman_model_is_trained_once_and_again_if_the_cache_is_damaged(tmp_path, monkeypatch):
    trained, train = [], koopman.train
    monkeypatch.setattr(koopman, "cache_folder", lambda: tmp_path)
    monkeypatch.setattr(koopman, "train", lambda craft: trained.append(craft) or train(craft))
    scenario = load_scenario("slew", {"control.law": "koopman-mpc"})
    for seed in (0, 1):
        flight_parameters(scenario.changed({"seed": seed}))
    assert len(trained) == 1
    next(tmp_path.rglob("*.npz")).write_bytes(b"half a file")
    flight_parameters(scenario)
    flight_parameters(scenario.changed({"knowledge.inertia_error": 0.1}))
    assert len(trained) == 3


@pytest.mark.parametrize(
    ("name", "law", "file"),
    [("slew", "koopman-mpc", "koopman-v1.npz"), ("microsat-slew", "pinn-mpc", "pinn-v1.npz")],
)
def test_model_files_of_the_first_format_still_fly(name, law, file):
    run = fly(name, law, {"control.model": FIXTURES / file, "duration_s": 60})
    assert run.summary["settling_time_s"] < 30


@pytest.mark.parametrize(
    ("name", "law", "changes", "message"),
    [
        ("slew", "hybrid-mpc", {}, "other inertias.*adcs train pinn"),
        ("microsat-slew", "pinn-mpc", {"wheels.max_torque_n_m": 0.2}, "torques up to 0.05"),
        ("microsat-slew", "pinn-mpc", {"control.model": FIXTURES / "koopman-v1.npz"}, "not a pinn"),
        ("cubesat", "koopman-mpc", {"control.model": FIXTURES / "koopman-v1.npz"}, "this inertia"),
        (
            "slew",
            "koopman-mpc",
            {"control.model": FIXTURES / "koopman-v1.npz", "rate_hz": 2},
            "1 Hz",
        ),
        ("slew", "koopman-mpc", {"mpc.horizon_s": 100}, "mpc.horizon_s.*or less"),
        ("slew", "linear-mpc", {"wheels.axes": []}, "wheels.axes is empty"),
        ("slew", "linear-mpc", {"mpc.handover_deg": 3}, "mpc.handback_deg"),
    ],
)
def test_what_does_not_fit_is_refused_with_the_cure(name, law, changes, message):
    with pytest.raises(InputError, match=message):
        flight_parameters(load_scenario(name, {"control.law": law, **changes}))


def test_a_model_that_does_not_say_its_period_is_refused(tmp_path):
    scenario = load_scenario("slew", {"control.law": "koopman-mpc"})
    model = koopman.train_or_recall(Craft.of(flight_config(scenario)))
    dataclasses.replace(model, record={}).save(tmp_path / "bare.npz")
    with pytest.raises(InputError, match=r"bare\.npz.*period_s"):
        flight_parameters(scenario.changed({"control.model": tmp_path / "bare.npz"}))
