from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from adcs.errors import InputError
from command_line import adcs
from sim import load_run, load_scenario, simulate
from sim.closed_loop import ClosedLoop
from sim.results.metrics import Metrics

STORED = Path(__file__).parents[2] / "fixtures" / "run-v1"


@pytest.fixture(scope="module")
def run():
    return simulate(load_scenario("reflection", {"orbits": 1.5, "seed": 4}))


def assert_same(ours, theirs):
    assert ours.keys() == theirs.keys()
    for name in ours:
        assert np.array_equal(ours[name], theirs[name]), name


def attitudes(log, prefix):
    return np.column_stack([log[f"{prefix}_q{part}"] for part in "wxyz"])


def test_a_seed_gives_the_same_telemetry_however_the_run_is_cut(run):
    chunks, metrics = list(ClosedLoop(run.scenario).chunks(longest=777)), Metrics(run.scenario)
    pieces = {name: np.concatenate([c.columns[name] for c in chunks]) for name in run.telemetry}
    assert_same(pieces, run.telemetry)
    for chunk in chunks:
        metrics.add(chunk)
    for name in ("settled_pointing_error_deg", "settling_time_s", "max_estimation_error_deg"):
        assert metrics.summary()[name] == pytest.approx(run.summary[name])
    other = simulate(run.scenario.changed({"seed": 5}))
    assert not np.array_equal(other.telemetry["est_qw"], run.telemetry["est_qw"])


def test_the_summary_is_what_the_telemetry_says(run):
    log = run.telemetry
    true, est, ref = (
        Rotation.from_quat(attitudes(log, prefix), scalar_first=True)
        for prefix in ("true", "est", "ref")
    )
    estimation, pointing = (np.degrees((true.inv() * each).magnitude()) for each in (est, ref))
    assert run.summary["estimation_error_deg"] == pytest.approx(estimation.mean())
    settled = log["t_s"] >= 300
    for event in run.events:
        if event["event"] == "target_changed":
            settled &= (log["t_s"] < event["t_s"]) | (log["t_s"] >= event["t_s"] + 300)
    assert run.summary["settled_pointing_error_deg"] == pytest.approx(pointing[settled].mean())
    caught = np.sum(log["fine_sun_valid"] & log["fine_sun_faulty"] & log["fine_sun_flagged"])
    assert run.summary["detection"]["sensors"]["fine_sun"]["true_positives"] == caught


@pytest.mark.parametrize("prefix", ["true", "est", "ref"])
def test_logged_quaternions_keep_their_sign(run, prefix):
    q = attitudes(run.telemetry, prefix)
    assert np.all(np.sum(q[1:] * q[:-1], axis=1) >= 0)


def test_nan_cannot_pass_for_a_good_figure(run):
    chunk, metrics = next(ClosedLoop(run.scenario).chunks(50)), Metrics(run.scenario)
    chunk.columns["estimation_error_deg"][7] = chunk.columns["pointing_error_deg"][-1] = np.nan
    metrics.add(chunk)
    for name in ("estimation_error_deg", "max_estimation_error_deg", "settling_time_s"):
        assert metrics.summary()[name] is None


def test_a_saved_run_opens_whole_and_is_never_overwritten(run, tmp_path):
    run.save(tmp_path)
    loaded = load_run(tmp_path)
    assert_same(loaded.telemetry, run.telemetry)
    assert (loaded.scenario, loaded.events, loaded.summary) == (
        run.scenario,
        run.events,
        run.summary,
    )
    with pytest.raises(InputError, match="not empty"):
        run.save(tmp_path)


def test_a_stored_run_of_format_1_opens():
    stored = load_run(STORED)
    assert len(stored.telemetry["true_qw"]) == stored.summary["steps"] == stored.scenario.steps
    assert stored.events[0]["event"] == "sensor_flagged"


def test_and_its_readings_replay_to_nearly_its_estimate(tmp_path):
    assert adcs("replay", STORED, "--out", tmp_path, "--no-report").status == 0
    stored, again = load_run(STORED).telemetry, load_run(tmp_path).telemetry
    assert np.allclose(again["estimation_error_deg"], stored["estimation_error_deg"], atol=0.2)


@pytest.mark.parametrize("count", [0, 6, 16])
def test_any_number_of_wheels_flies(count):
    axes = np.random.default_rng(count).normal(size=(count, 3))
    summary = simulate(load_scenario("slew", {"wheels.axes": axes})).summary
    assert min(summary["within_3_sigma"].values()) > 0.95
    assert (summary["final_pointing_error_deg"] < 0.2) == (count > 0)
