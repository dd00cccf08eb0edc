"""Checkpoints across releases, and the calibration across restarts and uploads."""

import functools
import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from adcs.estimation.ekf import Guess
from adcs.executive.checkpoint import read_checkpoint, write_checkpoint
from adcs.executive.computer import Checkpoints, Computer
from adcs.executive.essentials import essentials_of
from adcs.executive.timekeeper import Timekeeper
from adcs.state import Mode
from adcs_tools.hil.loading import flight_load
from sim import load_scenario, simulate
from virtual_bench import VirtualBench

RELEASED = Path(__file__).parents[2] / "fixtures" / "checkpoints-v1"
SCRIPT = {  # that of `make.sh` there
    20: ("set", "mission.max_slew_deg_s=1"),
    30: ("target", "inertial", "0", "0.6", "0", "-0.8"),
    40: ("disable", "sun_plus_y"),
}


def computer_on(path, name, changes=None):
    loader = functools.partial(flight_load, load_scenario(name, changes))
    return Computer(loader, Checkpoints(path))


def kept_by(computer):
    return essentials_of(computer.load, computer.state.flight)


def as_of_another_release(path):
    """With bytes that would be no use."""
    foreign = read_checkpoint(path)._replace(identity="other", release="other", state=b"?")
    write_checkpoint(path, foreign)


def fly_through_a_restart(bench, step, meddle):
    """Returns the columns, the events, and the essentials before and after."""
    kept = []

    def restart():
        bench.kill_process()
        kept.append(kept_by(bench.computer))
        meddle(bench.checkpoint)
        bench.start_process()

    actions = {k: functools.partial(bench.command, *words) for k, words in SCRIPT.items()}
    columns, events = bench.fly(actions | {step: restart})
    return columns, events, kept[0], kept_by(bench.computer)


def assert_flew_on(bench, columns, events, before, after, step):
    names = [event["event"] for event in events if event["t_s"] >= step - 1]
    assert "warm_restart" in names
    assert not {"filter_aligned", "filter_reset", "wheel_failed", "mode_changed"} & set(names)
    assert columns["estimation_error_deg"][step:].max() < 2
    assert bench.computer.load.parameters.config.mission.max_slew_rad_s == np.radians(1)
    assert after["orders"] == before["orders"]
    assert after["disabled_sensors"] == ["sun_plus_y"]


def test_the_first_releases_checkpoint_resumes_over_the_link(monkeypatch, tmp_path):
    scenario = load_scenario("cubesat", {"duration_s": 400})
    bench = VirtualBench(monkeypatch, tmp_path, scenario, period_s=0.0)
    released = functools.partial(shutil.copy, RELEASED / "link.checkpoint")
    columns, events, before, after = fly_through_a_restart(bench, 80, released)
    assert_flew_on(bench, columns, events, before, after, 80)
    for name in (f"gyro_bias_{axis}_deg_s" for axis in "xyz"):
        assert after["calibration"][name] == pytest.approx(before["calibration"][name], abs=0.005)


def test_the_first_releases_checkpoint_resumes_on_drivers(tmp_path):
    computer = computer_on(shutil.copy(RELEASED / "driver.checkpoint", tmp_path / "it"), "slew")
    stored = read_checkpoint(tmp_path / "it")
    with pytest.MonkeyPatch.context() as clock:
        clock.setattr("time.time", lambda: stored.origin_unix_s + stored.next_step + 5)
        Timekeeper(computer, from_epoch=True)
    kept, flight = kept_by(computer), computer.state.flight
    assert computer.uploads.settings == ("mission.max_slew_deg_s=1",)
    assert flight.orders.hold_mode
    assert flight.orders.mode == flight.modes.mode == Mode.SAFE
    assert kept["disabled_sensors"] == ["gyro"]
    assert kept["time_s"] == stored.next_step - 1
    assert kept["attitude_sigma_rad"] < 0.05
    # As release 59b4aae reads them.
    assert_allclose(kept["attitude"], [0.78616595, -0.51376682, 0.27081714, -0.21129324], atol=1e-8)
    assert_allclose(kept["wheel_speeds_rad_s"], [-38.44282053, 39.40623187, 43.86985568], atol=1e-8)


def test_the_second_releases_checkpoint_resumes_on_drivers(tmp_path):
    released = RELEASED.with_name("checkpoints-v2") / "driver.checkpoint"
    computer = computer_on(shutil.copy(released, tmp_path / "it"), "as-built")
    stored = read_checkpoint(tmp_path / "it")
    with pytest.MonkeyPatch.context() as clock:
        clock.setattr("time.time", lambda: stored.origin_unix_s + stored.next_step + 5)
        Timekeeper(computer, from_epoch=True)
    kept = kept_by(computer)
    assert computer.uploads.settings == ("mission.max_slew_deg_s=1",)
    assert kept["orders"] == stored.essentials["orders"]
    assert kept["disabled_sensors"] == ["sun_plus_y"]
    assert kept["calibration"] == pytest.approx(stored.essentials["calibration"])
    assert kept["calibration"]["magnetometer_bias_x_nt"] != 0


@pytest.mark.parametrize(
    ("file", "name", "changes", "run", "time_s"),
    [
        ("link", "cubesat", {}, 7, 0.0),  # a new run
        ("link", "cubesat", {}, 1, None),  # on drivers
        ("link", "slew", {}, 7, 300.0),
        ("link", "cubesat", {"sensors.nadir.enabled": False}, 7, 300.0),
        ("link", "cubesat", {"wheels.axes": np.eye(3)}, 7, 300.0),
        ("link", "cubesat", {"orbit.raan_deg": 100}, 7, 300.0),
        ("link", "cubesat", {"rate_hz": 2}, 7, 300.0),
        ("driver", "slew", {}, 0, None),  # by the system's clock
        ("driver", "slew", {}, 7, 300.0),  # over a link
    ],
)
def test_it_is_not_resumed_by_another_spacecraft_or_run(tmp_path, file, name, changes, run, time_s):
    path = shutil.copy(RELEASED / f"{file}.checkpoint", tmp_path / "it")
    computer = computer_on(path, name, changes)
    assert not computer.begin(run, time_s, Guess())
    assert not computer.uploads.settings
    computer.journal.flush()


@pytest.fixture
def bench(monkeypatch, tmp_path):
    scenario = load_scenario("as-built", {"duration_s": 500})
    return VirtualBench(monkeypatch, tmp_path, scenario, period_s=0.0)


@pytest.mark.parametrize("meddle", [Path.exists, as_of_another_release])
def test_the_calibration_survives_a_restart(bench, meddle):
    columns, events, before, after = fly_through_a_restart(bench, 480, meddle)
    assert_flew_on(bench, columns, events, before, after, 480)
    assert columns["cal_magnetometer_bias_x_nt_sigma"][479] < 900
    for name in before["calibration"]:
        values, sigmas = columns[f"cal_{name}"], columns[f"cal_{name}_sigma"]
        assert abs(values[480] - values[479]) < sigmas[479]
        assert sigmas[480] == pytest.approx(sigmas[479], rel=0.1)
    assert bench.checkpoint.stat().st_size < 250_000


def test_this_formats_checkpoint_is_only_for_its_own_run_and_parameters(bench):
    bench.fly()
    bench.kill_process()
    path, run = bench.checkpoint, read_checkpoint(bench.checkpoint).run
    retuned = computer_on(path, "as-built", {"modes.coast_s": 5})
    assert not retuned.begin(run, 500.0, Guess())
    as_of_another_release(path)
    assert not retuned.begin(run + 1, 500.0, Guess())
    assert not computer_on(path, "photodiodes").begin(run, 500.0, Guess())
    assert retuned.begin(run, 500.0, Guess())


def test_starting_afresh_keeps_the_calibration_and_loses_the_attitude(bench):
    bench.fly()
    before = kept_by(bench.computer)
    bench.computer.start_afresh(9000, Guess())
    after = kept_by(bench.computer)
    assert after["calibration"] == pytest.approx(before["calibration"])
    assert_allclose(after["calibration_covariance"], before["calibration_covariance"])
    assert before["attitude_sigma_rad"]
    assert not after["attitude_sigma_rad"]


@pytest.mark.parametrize(
    ("name", "setting"),
    [("reflection", "fdir.recovery=unfold"), ("slew", "fdir.recovery=unfold")],
)
def test_an_upload_that_changes_the_filters_states_keeps_the_estimate(
    name, setting, monkeypatch, tmp_path
):
    bench = VirtualBench(
        monkeypatch, tmp_path, load_scenario(name, {"duration_s": 400}), period_s=0.0
    )
    states = bench.computer.state.flight.filter.count
    columns, events = bench.fly({300: functools.partial(bench.command, "set", setting)})
    assert bench.computer.state.flight.filter.count != states
    assert "filter_reset" not in [event["event"] for event in events]
    unchanged = simulate(load_scenario(name, {"duration_s": 400})).telemetry
    errors_deg, usual_deg = (each["estimation_error_deg"][300:] for each in (columns, unchanged))
    assert errors_deg.max() < usual_deg.max() + 0.05


@pytest.mark.parametrize(
    ("setting", "owner"),
    [
        ("sensors.magnetometer.offset_nt=[300,0,0]", "magnetometer"),
        ("sensors.nadir.boresight=[0,0.01,1]", "nadir"),
        ("estimator.residual_dipole_a_m2=[0.001,0,0]", "spacecraft"),
        ("mission.max_slew_deg_s=1", "nobody"),
    ],
)
def test_a_new_known_calibration_is_learned_from_afresh(bench, setting, owner):
    bench.fly()
    before = kept_by(bench.computer)["calibration"]
    assert bench.command("set", setting).accepted
    assert before["magnetometer_bias_x_nt"] * before["nadir_alignment_x_deg"]
    expected = {name: 0 if name.startswith(owner) else value for name, value in before.items()}
    assert kept_by(bench.computer)["calibration"] == expected


MISWIRED = {
    "duration_s": 900,
    "faults": [
        {"target": "magnetometer", "kind": "swapped", "axes": ["y", "x", "-z"], "start_s": 300},
        {"target": "wheel1", "kind": "sign-flip"},
    ],
}


@pytest.mark.parametrize("meddle", [Path.exists, as_of_another_release])
def test_a_rewiring_survives_a_restart(meddle, monkeypatch, tmp_path):
    bench = VirtualBench(monkeypatch, tmp_path, load_scenario("cubesat", MISWIRED), period_s=0.0)

    def restart():
        bench.kill_process()
        meddle(bench.checkpoint)
        bench.start_process()

    columns, events = bench.fly({850: restart})
    rewired = {e["subject"]: e["t_s"] for e in events if e["reason"] == "rewired" and e["subject"]}
    assert rewired.keys() == {"wheel1", "magnetometer"}
    assert max(rewired.values()) < 850
    assert columns["magnetometer_fused"][850:].all()
    assert columns["estimation_error_deg"][850:].max() < 2
    assert kept_by(bench.computer)["reversed_wheels"] == [1]


def test_an_upload_of_the_true_mounting_takes_the_place_of_a_rewiring(monkeypatch, tmp_path):
    bench = VirtualBench(monkeypatch, tmp_path, load_scenario("cubesat", MISWIRED), period_s=0.0)
    axes = np.multiply(bench.scenario.wheels.axes, [[1], [-1], [1], [1]]).tolist()
    settings = f"wheels.axes={axes}", "sensors.magnetometer.response=[[0,1,0],[1,0,0],[0,0,-1]]"
    columns, events = bench.fly({850: functools.partial(bench.command, "set", *settings)})
    kept = kept_by(bench.computer)
    assert (kept["reversed_wheels"], kept["wirings"]) == ([], {})
    assert [e["event"] for e in events if e["t_s"] >= 850] == ["telecommand_obeyed"]
    assert columns["magnetometer_fused"][850:].all()


def test_an_upload_may_turn_the_rewind_on_and_it_survives_a_restart(monkeypatch, tmp_path):
    fault = {"target": "magnetometer", "kind": "bias", "start_s": 250}
    scenario = load_scenario("cubesat", {"duration_s": 300, "faults": [fault]})
    bench = VirtualBench(monkeypatch, tmp_path, scenario, period_s=0.0)

    def restart():
        bench.kill_process()
        bench.start_process()

    upload = functools.partial(bench.command, "set", "fdir.recovery=backtrack")
    _, events = bench.fly({100: upload, 200: restart})
    assert {"warm_restart", "sensor_backtracked"} <= {event["event"] for event in events}
