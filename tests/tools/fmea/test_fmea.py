import json
import shutil
from unittest import mock

import pyarrow.parquet as pq
import pytest
from distributed import LocalCluster

from adcs_tools.fmea import cases
from adcs_tools.fmea.effects import effects
from adcs_tools.fmea.matrix import findings
from adcs_tools.fmea.trials import trial_fault
from command_line import adcs
from sim import load_run, load_scenario
from sim.scenario.circumstances import fault_kinds
from sim.scenario.schema import Scenario

# With no torquers and no spare, a dead wheel ends the mission.
CRAFT = """extends = "cubesat"
wheels.axes = [[1, 0, 0], [0, 1, 0], [0, 0, 1]]
wheels.max_momentum_n_m_s = 0.05
wheels.inertia_kg_m2 = 8e-5
torquers.axes = []
"""
HELD = {
    "felt": True,
    "blamed": [],
    "named_after_s": None,
    "wrongly_condemned": [],
    "worst_error_deg": 1.0,
    "peak_rate_deg_s": 2.0,
    "entered_safe_mode": False,
    "end_mode": "nominal",
    "end_error_deg": 0.1,
    "end_pointing_error_deg": 0.1,
}


def fmea(folder, *options):
    """Of two devices and three faults, to be quick."""
    kinds = {"nadir": ("sign-flip", "dropout"), "wheel": ("dead",)}
    with (
        mock.patch.object(Scenario, "fault_targets", {"nadir": "nadir", "wheel0": "wheel"}),
        mock.patch.object(cases, "fault_kinds", kinds.get),
    ):
        return adcs("fmea", folder / "craft.toml", "--out", folder / "out", "--json", *options)


def rows_of(folder):
    return pq.read_table(folder / "out" / "cases.parquet").to_pylist()


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fmea")
    (folder / "craft.toml").write_text(CRAFT)
    outcome = fmea(folder, "--workers", 1)
    assert outcome.status == 0, outcome.err
    return folder


@pytest.fixture
def copied(flown, tmp_path):
    return shutil.copytree(flown, tmp_path / "copy")


@pytest.fixture(scope="module")
def plan():
    return cases.plan_fmea(load_scenario("cubesat"), seeds=1, pairs=True)


def test_it_names_the_culprit_and_the_single_point_of_failure(flown):
    summary = json.loads((flown / "out" / "summary.json").read_text())
    assert (summary["verdict"], summary["healthy"]["held"]) == ("red", 4)
    assert list(summary["single_points_of_failure"]) == ["wheel0"]
    assert summary["single_points_of_failure"]["wheel0"]["even_if_off"]
    rows = {(row["fault"], row["moment"]): row for row in rows_of(flown)}
    flipped, off = rows["sign-flip", "sunlit"], rows["dropout", "sunlit"]
    assert (flipped["blamed"][0], flipped["outcome"]) == ("nadir", "held")
    assert flipped["named_after_s"] < 5
    assert flipped["off_worst_error_deg"] == off["worst_error_deg"]
    assert "Single points of failure: wheel0" in (flown / "out" / "report.html").read_text("utf-8")


@pytest.mark.parametrize("moment", ["sunlit", "eclipse", "slew"])
def test_a_case_flown_again_in_full_is_the_same_and_at_its_moment(copied, moment):
    row = next(r for r in rows_of(copied) if (r["fault"], r["moment"]) == ("sign-flip", moment))
    with mock.patch("adcs_tools.report.write_report"):
        assert fmea(copied, "--repeat", row["case"]).status == 0
    log, step = load_run(copied / "out" / f"case-{row['case']}").telemetry, int(row["start_s"])
    assert log["estimation_error_deg"][step:].max() == row["worst_error_deg"]
    assert log["nadir_faulty"].argmax() == step + log["nadir_valid"][step:].argmax()
    assert (log["pointing_error_deg"][step] > 5) == (moment == "slew")
    assert moment == "slew" or log["sunlit"][step] == (moment == "sunlit")


def test_a_cluster_resumes_it_and_adds_the_pairs(copied):
    before, journal = rows_of(copied), copied / "out" / "journal.jsonl"
    journal.write_text("".join(journal.read_text().splitlines(keepends=True)[:-2]))
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    with LocalCluster(1, 1, processes=False, silence_logs=50, **options) as cluster:
        outcome = fmea(copied, "--pairs", "--scheduler", cluster.scheduler_address)
    assert "Flying 6 runs" in outcome.err
    assert rows_of(copied)[:16] == before
    pairs = json.loads(outcome.out)["pairs"]
    assert (pairs["lost"], pairs["survived"]) == (4, 0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--seed", 5), "holds a different campaign"),
        (("--repeat", 16), "numbered 0 to 15"),
    ],
)
def test_bad_input_is_refused(flown, options, message):
    outcome = fmea(flown, *options)
    assert (outcome.status, message in outcome.err) == (2, True)


def test_a_craft_that_never_reaches_its_target_is_refused(tmp_path):
    outcome = adcs("fmea", "cubesat", "--set", "modes.on_target_deg=1e-6", "--out", tmp_path)
    assert (outcome.status, "does not reach nominal mode" in outcome.err) == (2, True)


def test_every_device_has_every_fault_at_every_moment(plan):
    counts = [sum(len(case.faults) == n for case in plan.cases) for n in range(3)]
    sensors, actuators = 9 * 15 + 2 * 18 + 7 * 6, 4 * 5 + 4 * 13 + 3 * 3
    assert counts == [4, 4 * (sensors + actuators + 2 * 2), 4 * 22 * 21 // 2]
    assert len(set(plan.cases)) == plan.total
    first, second = plan.scenario(plan.total - 1).faults
    assert first.target != second.target


@pytest.mark.parametrize(
    ("result", "outcome", "listed"),
    [
        (HELD, "held", []),
        (HELD | {"worst_error_deg": 10.1}, "upset", ["beyond_bound"]),
        (HELD | {"worst_error_deg": None}, "upset", ["beyond_bound"]),
        (HELD | {"peak_rate_deg_s": 6.1}, "upset", ["spun_up"]),
        (HELD | {"wrongly_condemned": ["nadir"]}, "upset", []),
        (HELD | {"end_mode": "safe"}, "lost", []),
        (HELD | {"end_pointing_error_deg": None}, "lost", []),
        ({"error": "it broke"}, "lost", ["beyond_bound"]),
    ],
)
def test_one_case_that_went_wrong_is_never_green(plan, result, outcome, listed):
    plan = plan._replace(cases=plan.cases[:9])  # healthy, and the gyro's faults
    _, table, summary, page = findings(plan, dict.fromkeys(range(9), HELD) | {1: result})
    assert table["outcome"][1].as_py() == outcome
    assert summary["verdict"] == {"held": "green", "upset": "amber", "lost": "red"}[outcome]
    assert [key for key in ("beyond_bound", "spun_up") if summary[key] == [1]] == listed
    assert ("Cases that were not held" in page.html()) == (outcome != "held")


def test_faults_that_were_never_felt_do_not_hide_one_that_was(plan):
    results = dict.fromkeys(range(9), HELD | {"felt": False}) | {1: HELD | {"worst_error_deg": 50}}
    summary = findings(plan, results).summary
    assert (summary["unfelt"], summary["felt_sensor_faults_within_bound"]) == (7, 0)
    assert summary["sensor_faults_within_bound"] == 0
    assert summary["single_faults"] == {
        "cases": 8,
        "held": 0,
        "upset": 1,
        "lost": 0,
        "unfelt": 7,
        "survived": 1,
    }


def test_a_fault_that_leaves_the_healthy_flight_as_it_was_is_unfelt(plan):
    results = {number: HELD | {"trace": trace} for number, trace in enumerate("aab")}
    results[3] = results[0] | {"blamed": ["gyro"]}
    assert findings(plan, results).table["felt"].to_pylist()[1:] == [False, True, True]


def test_a_case_is_not_blamed_for_what_the_healthy_flight_does_too(plan):
    rough = HELD | {"worst_error_deg": 12, "wrongly_condemned": ["nadir"], "peak_rate_deg_s": 8}
    worse = [
        {"worst_error_deg": 20},
        {"wrongly_condemned": ["nadir", "wheel0"]},
        {"peak_rate_deg_s": 12},
    ]
    results = dict(enumerate([rough, rough, *(rough | each for each in worse)]))
    _, table, summary, _ = findings(plan._replace(cases=plan.cases[:5]), results)
    assert table["outcome"].to_pylist() == ["held", "held", "upset", "upset", "upset"]
    assert table["wrongly_condemned"][3].as_py() == ["wheel0"]
    assert "condemns nadir" in summary["healthy_troubles"]
    assert findings(plan._replace(cases=plan.cases[:1]), {0: rough}).summary["verdict"] == "amber"


def test_the_healthy_flight_of_a_craft_with_reflections_condemns_nothing_wrongly():
    result = effects([], 0.0, 300.0, load_scenario("reflection", {"orbits": 1.5}))
    assert result["blamed"]
    assert not result["wrongly_condemned"]


@pytest.mark.parametrize("name", ["imager", "photodiodes", "reflection"])
def test_every_trial_is_a_valid_fault_and_no_two_are_alike(name):
    base = load_scenario(name)
    for target, device in base.fault_targets.items():
        faults = [trial_fault(base, target, each) for each in cases.fault_kinds(device)]
        assert len(set(base.changed({"faults": faults}).faults)) == len(faults)
        assert {each["kind"] for each in faults} == set(fault_kinds(device))


def test_an_unfinished_one_is_not_green(plan):
    assert findings(plan, {0: HELD, 1: HELD}).summary["verdict"] == "amber"
