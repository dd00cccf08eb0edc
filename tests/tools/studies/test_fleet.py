import json
from unittest import mock

import pytest

from adcs_tools.studies.fleet import craft, fault, flights
from command_line import adcs
from sim import load_scenario
from sim.scenario.circumstances import SENSOR_FAULTS, WHEEL_FAULTS


def test_every_drawn_craft_and_fault_is_valid_and_the_faults_are_of_every_kind():
    base, faults = load_scenario("as-built"), []
    for seed in range(30):
        scenario = base.changed(craft(seed))
        drawn = [fault(10 * seed + i, scenario) for i in range(10)]
        faults += scenario.changed({"faults": drawn}).faults
    assert {each.kind for each in faults} == {*SENSOR_FAULTS, *WHEEL_FAULTS}
    assert {"orbit", "clock"} < {each.target for each in faults}
    assert any(each.axis for each in faults)
    assert any(each.ramp_s for each in faults)


def test_a_small_share_of_the_fleet_flies_and_resumes(tmp_path):
    options = ["--seed", 1000, "--healthy", 3, "--faulty", 3, "--workers", 1, "--out", tmp_path]
    outcome = adcs("study", "fleet", *options, "--json")
    assert outcome.status == 0, outcome.err
    summary = json.loads(outcome.out)
    assert (summary["complete"], summary["errors"]) == (True, 0)
    assert summary["failing_seeds"]["healthy_safe_or_red"] == []
    assert summary["failing_seeds"]["faulty_spun_up"] == []

    journal = tmp_path / "journal.jsonl"
    entries = {entry["run"]: entry for entry in map(json.loads, journal.read_text().splitlines())}
    entries[4]["spun_up"], entries[0] = True, {"run": 0, "error": "it broke"}
    journal.write_text("".join(json.dumps(entry) + "\n" for entry in entries.values()))
    summary = json.loads(adcs("study", "fleet", *options, "--json").out)
    assert summary["failing_seeds"]["healthy_safe_or_red"] == [1000]
    assert {"name": "faulty_spun_up", "ours": 1 / 3, "paper": None} in summary["rows"]
    sound = load_scenario("as-built").changed(craft(1001))
    failing = load_scenario(tmp_path / "failing" / "faulty-1001.toml")
    assert failing == sound.changed({"faults": [fault(1001, sound)]})


@pytest.mark.parametrize(
    ("own", "twins", "found"),
    [
        ({}, [], (False, False)),
        ({"sustained_error_deg": 14}, [{"sustained_error_deg": 5}], (False, False)),
        ({"sustained_error_deg": 16}, [{"sustained_error_deg": 5}], (True, False)),
        ({"end_mode": "safe"}, [{"end_mode": "safe"}], (False, False)),
        ({"end_mode": "safe"}, [{}], (True, False)),
        ({"peak_rate_deg_s": 9}, [{"peak_rate_deg_s": 9}], (False, False)),
        ({"peak_rate_deg_s": 9}, [{}], (False, True)),
    ],
)
def test_a_twin_is_flown_only_if_the_answer_rests_on_it(own, twins, found):
    held = {"felt": True, "named_after_s": 1, "wrongly_condemned": [], "end_mode": "nominal"}
    held |= dict.fromkeys(("sustained_error_deg", "peak_rate_deg_s"), 1)
    held |= dict.fromkeys(("end_error_deg", "end_pointing_error_deg"), 0.1)
    scenario = load_scenario("cubesat", {"faults": [{"target": "gyro", "kind": "bias"}]})
    results = [held | each for each in (own, *twins)]
    with mock.patch.object(flights, "effects", side_effect=results) as flown:
        result = flights.fly_faulty(scenario)
    assert (result["worse_than_off"], result["spun_up"]) == found
    assert flown.call_count == len(results)


@pytest.mark.parametrize(
    "options", [("koopman", "--healthy", 2), ("fleet", "--healthy", 0, "--faulty", 0)]
)
def test_counts_that_make_no_sense_are_refused(tmp_path, options):
    outcome = adcs("study", *options, "--out", tmp_path)
    assert (outcome.status, "--healthy" in outcome.err) == (2, True)
