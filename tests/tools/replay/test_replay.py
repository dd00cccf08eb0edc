import json

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest
from scipy.spatial.transform import Rotation

from command_line import adcs
from sim import load_run, load_scenario, simulate

FAULTS = [
    {"target": "magnetometer", "kind": "nan", "start_s": 200, "duration_s": 50},
    {"target": "gyro", "kind": "bias", "start_s": 400, "duration_s": 50},
    {"target": "wheel1", "kind": "dead", "start_s": 600},
]


def replay(source, out, *options):
    outcome = adcs("replay", source, "--out", out, "--json", *options)
    assert outcome.status == 0, outcome.err
    return json.loads(outcome.out), load_run(out)


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("reflection", {"duration_s": 32_000}),  # several windows and row groups
        ("reflection", {"fdir.detector": "oracle", "fdir.oracle_accuracy": 0.9, "seed": 4}),
        ("cubesat", {"faults": FAULTS, "fdir.recovery": "backtrack", "duration_s": 900}),
        ("slew", {"rate_hz": 3, "duration_s": 100, "control.law": "quaternion-feedback"}),
    ],
)
def test_our_own_run_is_reproduced_bit_for_bit(tmp_path, name, changes):
    run = simulate(load_scenario(name, changes))
    run.save(tmp_path / "run")
    summary, again = replay(tmp_path / "run/telemetry.parquet", tmp_path / "again", "--no-report")
    assert summary["replay"]["identical"]
    assert again.events == run.events
    for column, values in run.telemetry.items():
        if values.dtype.kind != "U":
            assert again.telemetry[column].tobytes() == values.tobytes(), column


def test_one_changed_reading_shows_from_its_step_on(tmp_path):
    run = simulate(load_scenario("reflection", {"duration_s": 300}))
    run.telemetry["magnetometer_x_tesla"][100] += 1e-12
    run.save(tmp_path / "run")
    summary, _ = replay(tmp_path / "run", tmp_path / "again")
    assert (summary["replay"]["identical"], summary["replay"]["first_difference_s"]) == (False, 100)


def test_other_software_can_be_tried_on_the_same_readings(tmp_path):
    run = simulate(load_scenario("reflection"))
    run.save(tmp_path / "run")
    summary, _ = replay(tmp_path / "run", tmp_path / "again", "--set", "fdir.recovery=unfold")
    assert summary["estimation_error_deg"] < 0.8 * run.summary["estimation_error_deg"]
    assert summary["pointing_error_deg"] == pytest.approx(run.summary["pointing_error_deg"])
    refused = adcs("replay", tmp_path / "run", "--set", "seed=2", "--out", tmp_path / "no")
    assert (refused.status, "only flight software" in refused.err) == (2, True)


TURN = Rotation.from_euler("zy", [30, 100], degrees=True)  # the magnetometer's axes into the body's
MAP = f"""
[time]
column = "t_s"
format = "elapsed"
epoch = 2026-01-15T00:00:00Z

[sensors.magnetometer]
columns = ["bx", "by", "bz"]
unit = "G"
noise_nt = 300
boresight = {TURN.apply([0, 0, 1]).tolist()}
x_axis = {TURN.apply([1, 0, 0]).tolist()}

[sensors.gyro]
columns = ["gyro_x_rad_s", "gyro_y_rad_s", "gyro_z_rad_s"]
unit = "rad/s"
noise_deg_s = 0.01

[sensors.nadir]
columns = ["nadir_x", "nadir_y", "nadir_z"]
valid_column = "nadir_valid"
noise_rad = 0.005

[onboard]
columns = ["true_qw", "true_qx", "true_qy", "true_qz"]
order = "scalar-first"
rotates = "body-to-inertial"
"""
ACTUATORS = f"""
[wheel_speeds]
columns = {[f"wheel{i}_speed_rad_s" for i in range(4)]}
unit = "rad/s"

[dipoles]
columns = {[f"dipole_{axis}_a_m2" for axis in "xyz"]}
unit = "A m2"
"""
WILD_S = (700, 1500, 2600)


@pytest.fixture(scope="module")
def flight():
    """A tumble and its recovery, as a ground station might have it, with truth as `onboard`."""
    changes = {"initial.rate_deg_s": [2, -3, 1], "duration_s": 3000, "seed": 11}
    run = simulate(load_scenario("cubesat", changes))
    columns = {name: np.ascontiguousarray(values) for name, values in run.telemetry.items()}
    field_t = np.column_stack([columns[f"magnetometer_{axis}_tesla"] for axis in "xyz"])
    field_t[WILD_S,] *= 3.0
    columns |= dict(zip(("bx", "by", "bz"), 1e4 * TURN.inv().apply(field_t).T, strict=True))
    heard = np.random.default_rng(0).random(3000) < 0.6
    heard[1000:1400], heard[[0, 999, 1400, *WILD_S]] = False, True
    return run.scenario.orbit, pa.table(columns).filter(heard)


def write_orbit(path, orbit, *more):
    fields = {
        "EPOCH": orbit.epoch.isoformat(),
        "MEAN_MOTION": orbit.mean_motion_rev_day,
        "ECCENTRICITY": orbit.eccentricity,
        "INCLINATION": orbit.inclination_deg,
        "RA_OF_ASC_NODE": orbit.raan_deg,
        "ARG_OF_PERICENTER": orbit.perigee_deg,
        "MEAN_ANOMALY": orbit.mean_anomaly_deg,
        "BSTAR": orbit.bstar_per_earth_radius,
    }
    path.write_text(json.dumps([fields, *(fields | changes for changes in more)]))
    return path


@pytest.mark.parametrize("body_is_known", [False, True])
def test_an_uneven_log_gives_the_attitude_and_its_wild_readings(tmp_path, flight, body_is_known):
    orbit, table = flight
    log, map_path = tmp_path / "log", tmp_path / "map.toml"
    (pq.write_table if body_is_known else pyarrow.csv.write_csv)(table, log)
    map_path.write_text(f'scenario = "cubesat"{MAP}{ACTUATORS}' if body_is_known else MAP)
    # The newer set is far off, and must lose to the nearer one.
    sets = write_orbit(tmp_path / "sets.json", orbit, {"EPOCH": "2026-02-20T00:00:00"})
    summary, run = replay(log, tmp_path / "out", "--map", map_path, "--orbit", sets)

    t_s, telemetry = run.telemetry["t_s"], run.telemetry
    assert (summary["steps"], summary["log"]["gaps"]) == (len(table), 1)
    assert t_s[telemetry["restarted"]].tolist() == [1400]
    assert tuple(t_s[telemetry["magnetometer_reason"] == "out_of_range"]) == WILD_S
    flagged, readings = (
        sum(sensor[key] for sensor in summary["sensors"].values())
        for key in ("flagged", "readings")
    )
    assert flagged < 0.01 * readings
    estimated, true = (
        Rotation.from_quat(np.column_stack([each[f"{stem}_q{part}"] for part in "xyzw"]))
        for each, stem in ((telemetry, "est"), (table, "true"))
    )
    error_deg = np.degrees((estimated.inv() * true).magnitude())
    assert np.median(error_deg) < 1.0
    np.testing.assert_allclose(telemetry["onboard_difference_deg"], error_deg, atol=1e-6)
    assert summary["estimation_error_deg"] is None
    assert not any("sun" in event["message"] for event in run.events)  # absent, so not silent
    assert "Rows replayed" in (tmp_path / "out/report.html").read_text("utf-8")


def test_a_log_needs_an_orbit_that_lasts(tmp_path, flight):
    orbit, table = flight
    pq.write_table(table, tmp_path / "log")
    (tmp_path / "map.toml").write_text(MAP)
    command = (
        "replay",
        tmp_path / "log",
        "--map",
        tmp_path / "map.toml",
        "--out",
        tmp_path / "out",
    )
    assert "give --orbit" in adcs(*command).err
    doomed = {"epoch": orbit.epoch.replace(day=1), "bstar_per_earth_radius": 0.5}
    outcome = adcs(
        *command, "--orbit", write_orbit(tmp_path / "o", orbit.model_copy(update=doomed))
    )
    assert (outcome.status, "decayed" in outcome.err) == (2, True)
    assert not (tmp_path / "out").exists()
