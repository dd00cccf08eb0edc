import json
import re
import tomllib

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from adcs.executive import Sample
from adcs_tools.calibrate import sampling
from adcs_tools.logs.cleaning.instruments import instruments
from adcs_tools.logs.cleaning.spacecraft import Designer
from adcs_tools.logs.diagnosis.findings import diagnose
from adcs_tools.logs.reading.opening import OrbitChoice, open_log
from command_line import adcs
from made_up_log import FIELD, GYRO, START_S, SUN, TIME, TRACKER, Tumble
from sim import FlightSoftware, load_run, load_scenario, simulate
from sim.world.build_errors import sensor_errors

OFFSET_NT, BIAS_DEG_S = np.array([90e3, -30e3, 12e3]), np.array([0.2, -0.1, 0.05])
RESPONSE = np.array([[1.08, 0.02, 0.0], [0.02, 0.95, -0.03], [0.0, -0.03, 1.03]])
GYRO_SCALES, LATE_S = np.array([1.02, 0.97, 1.01]), 12.0
CROOKED = Rotation.from_rotvec([2.0, -3.0, 1.0], degrees=True)


def crooked_field(tumble):
    return CROOKED.inv().apply(tumble.true["b"]) @ RESPONSE.T + OFFSET_NT


def calibrate(arguments, out, *options):
    outcome = adcs("calibrate", *arguments, "--out", out, "--json", *options)
    assert outcome.status == 0, outcome.err
    return json.loads(outcome.out)


def assert_within_3_sigma(found, key, true, greatest_sigma):
    stem, _, unit = key.partition("_")
    sigmas = np.array(found["_".join(filter(None, (stem, "sigma", unit)))])
    assert np.all(np.abs(found[key] - true) <= 3.0 * sigmas), (key, found[key], sigmas)
    assert sigmas.max() < greatest_sigma


@pytest.fixture(scope="module")
def calibrated(tmp_path_factory):
    tumble = Tumble(tmp_path_factory.mktemp("log"), (2, -0.7, 1.5), rows=900, step_s=5, seed=3)
    arguments = tumble.write(
        (TIME + FIELD + GYRO + SUN).replace("noise_nt = 300", ""),
        b=crooked_field(tumble),
        w=tumble.true["w"] * GYRO_SCALES + BIAS_DEG_S,
        t=START_S + tumble.times_s + LATE_S,
    )
    out = tumble.folder / "new" / "calibrated.toml"
    return tumble, arguments, out, calibrate(arguments, out)


def test_every_error_is_found_within_its_stated_3_sigma(calibrated):
    summary = calibrated[3]
    field, gyro, sun = (summary["sensors"][name] for name in ("magnetometer", "gyro", "sun"))
    assert_within_3_sigma(field, "offset_nt", OFFSET_NT, 150)
    assert_within_3_sigma(field, "response", RESPONSE, 0.005)
    assert_within_3_sigma(gyro, "offset_deg_s", BIAS_DEG_S, 0.02)
    assert_within_3_sigma(gyro, "response", np.diag(GYRO_SCALES), 0.01)
    turn_deg = np.subtract(field["misalignment_deg"], sun["misalignment_deg"])
    np.testing.assert_allclose(turn_deg, CROOKED.as_rotvec(degrees=True), atol=0.2)
    assert abs(summary["clock_offset_s"] + LATE_S) < 3 * summary["clock_offset_sigma_s"] < 4
    noises = field["noise_nt"], gyro["noise_deg_s"], sun["noise_rad"]
    assert noises == pytest.approx((300, 0.05, 0.01), rel=0.15)
    assert field["strength_rms_nt"] == pytest.approx(300, rel=0.1)
    scores = field["median_residual_nt"]
    assert (
        scores["held_out_before"] > 90e3 > 1.2 * scores["fitted_after"] > scores["held_out_after"]
    )


def test_a_log_fitted_in_pieces_gives_what_it_does_in_one(calibrated, tmp_path, monkeypatch):
    """The first fit then sees a third of the rows, and alone its σ would be far larger."""
    _, arguments, _, at_once = calibrated
    monkeypatch.setattr(sampling, "MOST_ROWS", 300)
    in_pieces = calibrate(arguments, tmp_path / "new.toml", "--no-report")
    for name, key, sigma in (
        ("magnetometer", "response", "response_sigma"),
        ("gyro", "response", "response_sigma"),
        ("gyro", "offset_deg_s", "offset_sigma_deg_s"),
    ):
        found, expected = in_pieces["sensors"][name], at_once["sensors"][name]
        assert np.all(
            np.abs(np.subtract(found[key], expected[key])) < np.multiply(0.5, expected[sigma])
        )
        np.testing.assert_allclose(found[sigma], expected[sigma], rtol=0.3)


def test_a_brief_tumble_in_a_long_log_at_nadir_is_enough(tmp_path, monkeypatch):
    monkeypatch.setattr(sampling, "MOST_ROWS", 300)
    tumble = Tumble(tmp_path, (2, -0.7, 1.5), rows=900, step_s=5)
    field_nt = 1e9 * tumble.track.frames("orbit", tumble.times_s).inv().apply(tumble.around.field_t)
    field_nt[230:330] = tumble.true["b"][230:330]  # between two stretches of the first fit
    arguments = tumble.write(TIME + FIELD, b=field_nt @ RESPONSE.T + OFFSET_NT / 20)
    field = calibrate(arguments, tmp_path / "new.toml", "--no-report")["sensors"]["magnetometer"]
    assert_within_3_sigma(field, "offset_nt", OFFSET_NT / 20, 500)
    assert_within_3_sigma(field, "response", RESPONSE, 0.02)


def test_the_new_map_gives_the_attitude(calibrated, tmp_path):
    tumble, (log, *_, orbit), out, _ = calibrated
    assert adcs("replay", log, "--map", out, "--orbit", orbit, "--out", tmp_path).status == 0
    run = load_run(tmp_path)
    assert (run.summary["verdict"], run.scenario.sensors["sun"].field_of_view_deg) == ("green", 360)
    errors = tumble.errors_rad(run.telemetry, "smoothed")
    sigmas = np.column_stack([run.telemetry[f"smoothed_sigma_{axis}_rad"] for axis in "xyz"])
    assert np.mean(np.abs(errors) < 3 * sigmas) > 0.98
    assert np.degrees(np.median(np.linalg.norm(errors, axis=1))) < 1.5


def test_flight_code_takes_the_keys(calibrated):
    tumble, _, out, _ = calibrated
    keys = tomllib.loads(out.with_suffix(".flight.toml").read_text())["sensors"]["magnetometer"]
    orbit = {"orbit.file": tumble.orbit, "orbit.epoch": tumble.track.start}
    flags = []
    for changes in ({}, {"sensors.magnetometer": keys}):
        flight = FlightSoftware(load_scenario("cubesat", orbit | changes))
        readings = {"magnetometer": 1e-9 * crooked_field(tumble)[0]}
        flags.append("magnetometer" in flight.step(0.0, Sample(readings, [0.0] * 4)).flagged)
    assert flags == [True, False]


def test_nothing_is_overwritten_unasked(calibrated):
    _, arguments, out, _ = calibrated
    assert "Field strength" in out.with_suffix(".html").read_text("utf-8")
    for taken in (out, out.with_suffix("")):  # the second would share the other two files
        outcome = adcs("calibrate", *arguments, "--out", taken)
        assert (outcome.status, "--force" in outcome.err) == (2, True)


def test_heat_and_raw_photodiodes_and_swapped_axes(tmp_path):
    tumble = Tumble(tmp_path, (2, -0.7, 1.5), rows=900, step_s=5, seed=4)
    heat, per_degree = 20 * np.sin(tumble.times_s / 130), np.array([80.0, -40.0, 0.0])
    cells = {"px": ([1, 0, 0], 480.0), "mz": ([0, 0, -1], 560.0)}
    counts, tables = {}, ""
    for name, (normal, gain) in cells.items():
        direct = np.maximum(np.nan_to_num(tumble.true["s"]) @ normal, 0) * tumble.around.suns
        counts[name] = np.round(gain * direct + 7 + np.random.default_rng(0).normal(0, 2, 900))
        # Only readings with no Earth in view are kept, since none of its light is made up.
        down = -tumble.around.position_m / np.linalg.norm(tumble.around.position_m[0])
        counts[name][np.sum(tumble.attitudes.apply(normal) * down, axis=1) > -0.5] = np.nan
        tables += f'[sensors.{name}]\nkind = "photodiode"\ncolumns = "{name}"\n'
        tables += f"boresight = {normal}\n"
    arguments = tumble.write(
        TIME + FIELD + 'temperature_column = "heat"\n' + GYRO + SUN + tables,
        b=tumble.true["b"] + np.outer(heat, per_degree),
        w=tumble.true["w"][:, [1, 0, 2]],
        heat=heat,
        **counts,
    )
    summary = calibrate(arguments, tmp_path / "new.toml", "--no-report")
    field = summary["sensors"]["magnetometer"]
    np.testing.assert_allclose(field["varying"]["per_degree"], per_degree, atol=4)
    assert field["strength_rms_nt"] == pytest.approx(300, rel=0.1)
    for name, (_, gain) in cells.items():
        assert summary["sensors"][name]["gain"] == pytest.approx(gain, rel=0.03)
    gyro = tomllib.loads((tmp_path / "new.toml").read_text())["sensors"]["gyro"]
    assert gyro["columns"] == ["wy", "wx", "wz"]


@pytest.mark.parametrize(
    ("rate_deg_s", "map_text", "cause"),
    [
        ((3, 50, 1), FIELD + GYRO, "of one cone"),
        ((0, 0, 0), FIELD, "offset of magnetometer uncertain"),
        ((1, 1, 1), GYRO, "too few of its readings can be compared"),
    ],
)
def test_a_log_that_cannot_fix_the_answer_is_refused(tmp_path, rate_deg_s, map_text, cause):
    tumble = Tumble(tmp_path, rate_deg_s, rows=60, step_s=1)
    arguments = tumble.write(TIME + map_text, b=crooked_field(tumble))
    outcome = adcs("calibrate", *arguments, "--out", tmp_path / "new.toml")
    assert (outcome.status, cause in outcome.err) == (2, True), outcome.err
    assert not list(tmp_path.glob("new*"))


def test_hardware_five_times_as_crooked_as_built(tmp_path, monkeypatch):
    monkeypatch.setattr(sampling, "MOST_ROWS", 700)  # so that it is fitted in pieces
    scenario = load_scenario("as-built", {"knowledge.tolerance_factor": 5, "orbits": 1, "seed": 9})
    flown = simulate(scenario)
    flown.save(tmp_path / "flown")
    text = 'scenario = "flown/scenario.toml"\n[time]\ncolumn = "t_s"\nformat = "elapsed"\n'
    text += f"epoch = {scenario.orbit.epoch.isoformat()}\n"
    text += f'[dipoles]\ncolumns = {[f"dipole_{axis}_a_m2" for axis in "xyz"]}\nunit = "A m2"\n'
    for name, ending, unit in (
        ("gyro", "_rad_s", 'unit = "rad/s"'),
        ("magnetometer", "_tesla", 'unit = "T"'),
        ("nadir", "", ""),
        ("sun_minus_z", "", ""),
    ):
        text += f"[sensors.{name}]\ncolumns = {[f'{name}_{axis}{ending}' for axis in 'xyz']}\n"
        text += f'valid_column = "{name}_valid"\n{unit}\n'
    (tmp_path / "map.toml").write_text(text)
    log, out = tmp_path / "flown", tmp_path / "elsewhere" / "new.toml"
    found = calibrate((log, "--map", tmp_path / "map.toml"), out, "--no-report")["sensors"]

    field, true = found["magnetometer"], sensor_errors(scenario, "magnetometer")
    assert_within_3_sigma(field, "offset_nt", 1e9 * true.bias, 1500)
    assert_within_3_sigma(field, "response", np.diag(1 + true.scale), 0.05)
    assert_within_3_sigma(
        found["gyro"], "response", np.diag(1 + sensor_errors(scenario, "gyro").scale), 0.06
    )

    assert adcs("replay", log, "--map", out, "--out", tmp_path / "out", "--no-report").status == 0
    replayed, errors = load_run(tmp_path / "out").telemetry, {}
    for stem in ("est", "smoothed"):
        turns = attitudes(replayed, stem).inv() * attitudes(flown.telemetry, "true")
        errors[stem] = (
            (turns * turns.mean().inv()).magnitude().mean()
        )  # less what all sensors share
    assert errors["smoothed"] < errors["est"]


def attitudes(telemetry, stem):
    return Rotation.from_quat(np.column_stack([telemetry[f"{stem}_q{part}"] for part in "xyzw"]))


def test_a_short_fast_spin_keeps_its_scale_and_its_flight_keys_give_the_field(tmp_path):
    tumble, scales = Tumble(tmp_path, (-7, -29, -1), rows=500, step_s=2), [0.87, 0.97, 0.97]
    arguments = tumble.write(TIME + FIELD + GYRO + SUN, b=tumble.true["b"] * scales + OFFSET_NT)
    field = calibrate(arguments, tmp_path / "new.toml", "--no-report")["sensors"]["magnetometer"]
    np.testing.assert_allclose(np.diag(field["response"]), scales, atol=0.01)
    assert field["flight_strength_ratio"] == pytest.approx(1, abs=0.005)


def test_a_drift_of_the_clock_is_named_fitted_and_cured(tmp_path):
    tumble = Tumble(tmp_path, (1, -0.5, 0.7), rows=900, step_s=15)
    log, _, map_path, *orbit = tumble.write(
        TIME + FIELD + GYRO + SUN, t=START_S + 1.001 * tumble.times_s
    )
    summary = calibrate((log, "--map", map_path, *orbit), tmp_path / "new.toml", "--no-report")
    assert abs(summary["clock_drift_ppm"] + 1000) < 3 * summary["clock_drift_sigma_ppm"] < 400
    for path, causes in ((map_path, ["drift"]), (tmp_path / "new.toml", [])):
        opened = open_log([log], path, OrbitChoice(tumble.orbit))
        found = diagnose(opened, instruments(Designer(opened).scenario({}), opened.log)).findings
        assert [each.cause for each in found] == causes
    np.testing.assert_allclose(opened.log.times_s, START_S + tumble.times_s, rtol=0, atol=2)


def test_two_cures_that_fit_alike_are_both_given_and_neither_is_taken(tmp_path):
    tumble = Tumble(tmp_path, (2, -0.7, 1.5), rows=600, step_s=8)
    arguments = tumble.write(TIME + FIELD + GYRO, b=tumble.true["b"][:, [1, 2, 0]])
    outcome = adcs("calibrate", *arguments, "--out", tmp_path / "new.toml")
    assert outcome.status == 2
    assert all(f"[sensors.{name}]" in outcome.err for name in ("gyro", "magnetometer"))


def test_a_sensor_is_not_turned_far_to_fit_the_others(tmp_path):
    tumble = Tumble(tmp_path, (2, -0.7, 1.5), rows=200, step_s=2)
    askew = Rotation.from_rotvec([0.45, 0.35, 0.3]).apply(tumble.true["w"])
    arguments = tumble.write(TIME + GYRO + TRACKER, w=askew)
    outcome = adcs("calibrate", *arguments, "--out", tmp_path / "new.toml")
    assert outcome.status == 2
    assert float(re.search(r"turn gyro by (\d+)°", outcome.err)[1]) == pytest.approx(37, abs=2)


def test_a_noise_that_the_log_cannot_show_is_not_lowered(tmp_path):
    """Over 4 s the gyro strays by three times the tracker's noise."""
    arguments = Tumble(tmp_path, (2, -0.7, 1.5), rows=400, step_s=4).write(TIME + GYRO + TRACKER)
    found = calibrate(arguments, tmp_path / "new.toml", "--no-report")["sensors"]["tracker"]
    assert found["noise_arcsec"] == pytest.approx(206, rel=0.2)
