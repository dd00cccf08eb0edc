"""Pointings, schedules and keep-out cones, judged from the true attitude and from skyfield."""

from datetime import timedelta

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from skyfield.api import EarthSatellite, load, wgs84

from adcs.errors import InputError
from bench_top import happened
from sim import load_scenario, simulate
from sim.scenario.writing import scenario_text
from unseen import elsewhere


def stacked(log, pattern, parts="xyz"):
    return np.column_stack([log[pattern.format(part)] for part in parts]).astype(float)


def attitudes(log, kind="true"):
    return Rotation.from_quat(stacked(log, kind + "_q{}", "wxyz"), scalar_first=True)


def apart_deg(a, b):
    return np.degrees(np.arctan2(np.linalg.norm(np.cross(a, b), axis=-1), np.sum(a * b, axis=-1)))


def holding(pointing, changes=None, name="cubesat"):
    mission = {"pointing.mine": pointing, "mission.sunlit": "mine", "mission.eclipse": "mine"}
    return simulate(load_scenario(name, {"duration_s": 900} | mission | (changes or {})))


@pytest.mark.parametrize("at", ["sun", "nadir", "velocity", "orbit-normal", "field", "inertial"])
def test_any_axis_follows_any_direction(at):
    axis, given = np.array([1, 2, -2]) / 3, {"direction": [0, 3, 4]} if at == "inertial" else {}
    run = holding({"axis": axis, "at": at} | given, {"initial.error_deg": 100})
    log = run.telemetry
    position, attitude = stacked(log, "{}_m"), attitudes(log)
    velocity = np.gradient(position, axis=0)
    wanted = {
        "sun": np.array([0.414, -0.835, -0.362]),  # on 15 January 2026
        "nadir": -position,
        "velocity": velocity,
        "orbit-normal": np.cross(position, velocity),
        "field": attitude.apply(stacked(log, "magnetometer_{}_tesla")),
        "inertial": np.array([0, 3, 4]),
    }[at]
    errors_deg = apart_deg(attitude.apply(axis), wanted)[200:-1]
    assert errors_deg.mean() < (1.0 if at == "field" else 0.25)  # that one is read with noise
    assert run.summary["roll_error_deg"]["max"] is None  # the roll is free
    assert set(log["mode"][200:]) == {"nominal"}


def test_an_offset_turns_the_body_from_the_pointing():
    nadir = {"axis": [0, 0, 1], "at": "nadir", "second_axis": [1, 0, 0], "second_at": "velocity"}
    same_orbit = {"sensors.magnetometer.enabled": False, "sensors.nadir.enabled": False}
    plain, offset = (
        holding(nadir | {"offset_deg": each}, same_orbit) for each in ([0, 0, 0], [20, -5, 0])
    )
    turn = attitudes(plain.telemetry, "ref").inv() * attitudes(offset.telemetry, "ref")
    assert np.allclose(turn.as_rotvec(degrees=True), [20, -5, 0], atol=1e-6)


def test_the_roll_does_not_jump_where_the_two_directions_align():
    pointing = {"axis": [0, 0, 1], "at": "nadir", "second_axis": [1, 0, 0], "second_at": "sun"}
    noon_orbit = {"orbit.raan_deg": 293.3, "duration_s": None, "orbits": 1}
    run = holding(pointing, noon_orbit)
    log, reference = run.telemetry, attitudes(run.telemetry, "ref")
    assert apart_deg(stacked(log, "{}_m"), stacked(log, "to_sun_{}")).min() < 1
    assert np.degrees((reference[:-1].inv() * reference[1:]).magnitude()).max() < 1.01
    assert log["pointing_error_deg"][20:].max() < 5


@pytest.mark.parametrize("law", ["quaternion-feedback", "linear-mpc"])
def test_a_commanded_spin_is_flown_and_is_no_tumble(law):
    run = holding({"axis": [0, 0, -1], "at": "sun", "spin_deg_s": 8}, {"control.law": law})
    assert np.degrees(run.telemetry["true_wz_rad_s"][200:]) == pytest.approx(-8, abs=0.1)
    assert happened(run.events, "mode_changed") == [("nominal", "on_target")]
    assert run.summary["boresight_error_deg"]["p95"] < 1


def test_the_first_entry_of_the_schedule_that_holds_wins():
    schedule = [
        {"pointing": "inertial", "start_s": 200, "duration_s": 100},
        {"pointing": "nadir", "start_s": 100, "duration_s": 400},
    ]
    run = simulate(load_scenario("cubesat", {"mission.schedule": schedule, "duration_s": 600}))
    targets = run.telemetry["target"][[99, 100, 200, 299, 300, 499, 500]]
    assert list(targets) == ["sun", "nadir", "inertial", "inertial", "nadir", "nadir", "sun"]
    assert run.summary["targets"]["nadir"]["commanded_s"] == 300


def test_passes_and_their_targets_agree_with_skyfield():
    scenario = load_scenario("imager", {"knowledge.along_track_error_m": 0, "orbits": 1.5})
    run, start, clock = simulate(scenario), scenario.orbit.epoch, load.timescale(builtin=True)
    satellite = EarthSatellite.from_satrec(scenario.orbit.elements.propagator(), clock)
    least_deg = {slot.pointing: slot.above_elevation_deg for slot in scenario.mission.schedule}
    assert len(run.summary["passes"]) >= 3
    for each in run.summary["passes"]:
        spec, rows = (
            scenario.pointing[each["target"]],
            slice(int(each["start_s"]), int(each["end_s"])),
        )
        times_s = np.arange(rows.start - 1, rows.stop + 1)
        times = clock.from_datetimes([start + timedelta(seconds=int(t)) for t in times_s])
        seen = (satellite - wgs84.latlon(spec.latitude_deg, spec.longitude_deg)).at(times)
        above = seen.altaz()[0].degrees > least_deg[each["target"]]
        assert above[1:-1].all()
        assert not above[[0, -1]].any()
        commanded = attitudes(run.telemetry, "ref")[rows].apply([0, 0, 1])
        assert apart_deg(commanded, -seen.position.m.T[1:-1]).max() < 0.01


@pytest.mark.parametrize("seed", [9105, 9114, 61_000, 61_001])
def test_the_imager_holds_each_pass_to_a_tenth_of_a_degree_and_keeps_out_of_its_cone(seed):
    summary = simulate(load_scenario("imager", {"seed": seed})).summary
    assert len(summary["passes"]) >= 5
    assert max(each["boresight_error_deg"]["p95"] for each in summary["passes"]) <= 0.1
    assert summary["keep_out_margin_deg"] > 0
    assert summary["verdict"] == "green"


@pytest.mark.parametrize("law", ["quaternion-feedback", "linear-mpc"])
@pytest.mark.parametrize("seed", range(4))
def test_a_slew_goes_round_a_cone_that_lies_across_its_way(seed, law):
    sun = np.array([0.414, -0.835, -0.362])
    aside = np.cross(sun, np.random.default_rng(seed).normal(size=3))
    aside /= np.linalg.norm(aside)
    roll = {"axis": [0, 0, 1], "at": "inertial", "second_axis": [0, 1, 0], "second_at": "inertial"}
    roll["second_direction"] = np.cross(sun, aside)
    changes = {
        "pointing.here": roll | {"direction": 0.5 * sun + aside},
        "pointing.there": roll | {"direction": 0.5 * sun - aside},
        "mission.sunlit": "here",
        "mission.schedule": [{"pointing": "there", "start_s": 50}],
        "duration_s": 400,
        "control.law": law,
    }
    cone = {"mission.keep_out": [{"axis": [0, 0, 1], "of": "sun", "half_angle_deg": 40}]}
    direct, run = (simulate(load_scenario("cubesat", changes | each)) for each in ({}, cone))
    nearest_deg = [
        apart_deg(attitudes(r.telemetry).apply([0, 0, 1]), sun).min() for r in (direct, run)
    ]
    assert nearest_deg[0] < 10
    assert nearest_deg[1] - 40 == pytest.approx(run.summary["keep_out_margin_deg"], abs=0.2)
    assert nearest_deg[1] > 40
    assert run.summary["final_pointing_error_deg"] < 1


def test_a_target_that_moves_into_a_cone_is_given_up_and_the_verdict_says_so():
    cone = {"mission.keep_out": [{"axis": [0, 0, -1], "of": "sun", "half_angle_deg": 45}]}
    run = simulate(
        elsewhere("cubesat", 3, cone | {"mission.sunlit": "nadir"}).changed(
            {"orbit.epoch": "2026-01-15", "orbit.raan_deg": 285, "orbit.mean_anomaly_deg": 90}
        )
    )
    assert happened(run.events, "target_barred")
    assert run.summary["keep_out_margin_deg"] > 0
    assert run.summary["verdict"] != "green"


def test_a_scenario_with_pointings_and_requirements_reads_back_the_same(tmp_path):
    scenario = load_scenario("imager", {"require.boresight_error_p95_deg.max": 0.5})
    (tmp_path / "copy.toml").write_text(scenario_text(scenario), encoding="utf-8")
    assert load_scenario(tmp_path / "copy.toml") == scenario


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"mission.sunlit": "svalbrad"}, "Did you mean svalbard"),
        ({"pointing.svalbard.latitude_deg": None}, "latitude_deg: is needed"),
        (
            {"pointing.x": {"axis": [1, 0, 0], "at": "sun", "roll_freedom_deg": 9}},
            "only with second",
        ),
        ({"pointing.svalbard.spin_deg_s": 1}, "not both"),
        ({"pointing.svalbard.second_axis": [0, 0, -2]}, "lies along axis"),
        ({"mission.schedule.0.pointing": "sun"}, "needs a place on the ground"),
        ({"pointing.sun": {"axis": [1, 0, 0], "at": "sun"}}, "a pointing's name"),
        ({"require.pointing_eror_deg.max": 1}, "Did you mean pointing_error_deg"),
    ],
)
def test_a_pointing_that_makes_no_sense_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        load_scenario("imager", changes)


def blind_share(run):
    held = np.isin(run.telemetry["target"], list(run.scenario.pointing))
    held &= run.telemetry["pointing_error_deg"] < 0.2
    return 1 - run.telemetry["tracker_valid"][held].mean()


def with_roll_freedom(scenario, degrees):
    return scenario.changed({f"pointing.{n}.roll_freedom_deg": degrees for n in scenario.pointing})


def test_a_free_roll_keeps_the_star_tracker_in_the_dark():
    scenario = load_scenario("imager", {"seed": 61_004, "duration_s": 4000})
    assert blind_share(simulate(with_roll_freedom(scenario, 0))) > 0.5
    assert blind_share(simulate(scenario)) < 0.1


@pytest.mark.parametrize("degrees", [4, 10])
def test_the_roll_gives_way_by_no_more_than_it_may(degrees):
    scenario = load_scenario("imager", {"duration_s": 4000, "knowledge.along_track_error_m": 0})
    fixed, free = (simulate(with_roll_freedom(scenario, d)).telemetry for d in (0, degrees))
    rows = np.isin(free["target"], list(scenario.pointing))
    turns = (attitudes(fixed, "ref").inv() * attitudes(free, "ref"))[rows].as_rotvec(degrees=True)
    assert np.abs(turns[:, :2]).max() < 1e-3
    assert np.abs(turns[:, 2]).max() == pytest.approx(degrees, abs=0.01)


def test_the_roll_is_not_chosen_into_a_cone():
    scenario = load_scenario("imager", {"duration_s": 4000})
    free = simulate(scenario).telemetry
    row = np.flatnonzero(free["target"] == "warsaw")[-1]
    sunward = attitudes(free, "ref")[row].inv().apply(stacked(free, "to_sun_{}")[row])
    cone = {"axis": sunward, "of": "sun", "half_angle_deg": 10}
    run = simulate(scenario.changed({"mission.keep_out": [cone]}))
    assert run.summary["keep_out_margin_deg"] > 0
    assert run.summary["targets"]["warsaw"]["held_s"] > 30
    assert not happened(run.events, "target_barred")
