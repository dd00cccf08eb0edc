from datetime import UTC, datetime
from pathlib import Path

import pytest

from adcs.errors import InputError
from sim import load_scenario
from sim.scenario.layers import parse_setting
from sim.scenario.loading import BUILT_IN
from sim.scenario.writing import scenario_text

STORED = Path(__file__).parents[2] / "fixtures" / "scenario-v1.toml"


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_written_scenario_loads_as_it_was(name, tmp_path):
    faults = [{"target": "magnetometer", "kind": "stuck"}]
    scenario = load_scenario(
        name, {"name": 'a "b"\n# c', "faults": faults, "control.options.k": [1]}
    )
    (tmp_path / "s.toml").write_text(scenario_text(scenario))
    assert load_scenario(tmp_path / "s.toml") == scenario


def test_a_stored_scenario_of_format_1_opens():
    scenario = load_scenario(STORED)
    assert scenario.sensors["gyro"].noise_deg_s == 0.01
    assert scenario.faults[0].kind == "stuck"


def test_a_file_extends_another_and_finds_its_paths_beside_itself(tmp_path):
    (tmp_path / "base.toml").write_text('extends = "slew"\nfdir.model = "mine.npz"')
    (tmp_path / "top.toml").write_text(
        'extends = "base.toml"\norbits = 2\n[sensors.nadir]\nenabled = false'
    )
    scenario = load_scenario(tmp_path / "top.toml")
    assert (scenario.name, scenario.orbits, scenario.duration_s) == ("top", 2, None)
    assert scenario.fdir.model == tmp_path / "mine.npz"
    assert scenario.sensor_names == [
        "gyro",
        "magnetometer",
        "fine_sun",
        "coarse_sun",
        "star_tracker",
    ]


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("fdir.detecter=gate", "fdir.detecter: no such key. Did you mean detector?"),
        ("orbit.raan=3", "Did you mean raan_deg?"),
        ("sensors.nadir.noise=3", "sensors.nadir.noise: no such key. Did you mean noise_rad?"),
        ("fdir.recovery=unfould", "Did you mean unfold?"),
        ("spacecraft.inertia_kg_m2=[1, 1, 3]", "spacecraft.inertia_kg_m2: is not physical"),
        ("spacecraft.inertia_kg_m2=[1, 1, -1]", "must be positive"),
        ("wheels.idle_speed_rad_s=50", "wheels.idle_speed_rad_s: needs four wheels"),
        ("wheels.max_torque_n_m=[1, 2]", "wheels.max_torque_n_m: give one value, or one for each"),
        ("wheels.max_torque_n_m=-1", "wheels.max_torque_n_m: must be greater than 0"),
        ("mission.sun_axis=[0,0,0]", "mission.sun_axis: must not be all zeros"),
        ("rate_hz=-1", "rate_hz: must be greater"),
        ("rate_hz=true", "rate_hz: must be a valid number"),
        ("orbit.raan_deg=nan", "orbit.raan_deg: must be a finite number"),
        ("initial.rate_deg_s=[1, 2]", "initial.rate_deg_s: has too few values"),
        ("orbits=1e9", "orbits: a run is limited to"),
        ("orbit.epoch=soon", "orbit.epoch: "),
        ("orbit.epoch=2150-01-01", "orbit.epoch: must be from 1900"),
        ("sensors.spare.noise_nt=3", "sensors.spare.kind: is missing"),
        ('faults=[{target="magnetomter", kind="nan"}]', "faults.0.target: there is no"),
        ('faults=[{target="nadir", kind="dead"}]', "faults.0.kind: nadir can have"),
        ("faults=[{target=nadir}]", "not TOML"),
        ("sensors.magnetomter.noise_nt=3", "Did you mean magnetometer?"),
        ("orbit.altitude=500", "orbit.altitude: no such key. Did you mean altitude_km?"),
        ("fdir.passive=True", "fdir.passive: cannot be 'True'. Did you mean true?"),
        ("fdir.passive=1", "Write true or false"),
        ("faults.0.start_s=5", "the list faults is empty. To add to it, give the whole list"),
        ("panels.7.width_m=1", "the list panels has only"),
        ("initial.rate_deg_s=[1, 2, 3, 4]", "has 4 entries, and at most 3 are allowed"),
        ("sensors=3", "sensors: must be a table of keys"),
        ("seed.x=1", "seed"),
        ("seed", "KEY=VALUE"),
    ],
)
def test_a_bad_value_is_refused_by_its_key(setting, message):
    with pytest.raises(InputError) as raised:
        load_scenario("reflection", dict([parse_setting(setting)]))
    assert message in str(raised.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('extends = "s.toml"', "extends itself"),
        ("format_version = 2", "newer"),
        ("seed = 1", "missing"),
    ],
)
def test_a_bad_file_is_refused_by_its_name(text, message, tmp_path):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(InputError, match=rf"s\.toml.*{message}"):
        load_scenario(tmp_path / "s.toml")


@pytest.mark.parametrize("text", ["2026-03-01", "2026-03-01T02:00:00+02:00", '"2026-03-01 00:00"'])
def test_an_epoch_is_utc_however_it_is_written(text):
    scenario = load_scenario("reflection", dict([parse_setting(f"orbit.epoch={text}")]))
    assert scenario.orbit.epoch == datetime(2026, 3, 1, tzinfo=UTC)


def test_stale_elements_and_dates_beyond_igrf_bring_warnings():
    assert load_scenario().warnings == []
    late = {"orbit.elements_epoch": "2031-01-01", "orbit.epoch": "2031-03-01"}
    stale, beyond = load_scenario("reflection", late).warnings
    assert "59 days" in stale
    assert "IGRF" in beyond


def test_too_many_sensors_are_counted():
    spares = {f"sensors.spare{i}": {"kind": "nadir", "noise_rad": 0.01} for i in range(40)}
    with pytest.raises(InputError, match=r"sensors: has 49 entries, and at most \d+ are allowed"):
        load_scenario("cubesat", spares)


def test_a_runs_folder_points_to_its_scenario():
    with pytest.raises(InputError, match=r"Did you mean .*run-v1.scenario\.toml"):
        load_scenario(STORED.with_name("run-v1"))
