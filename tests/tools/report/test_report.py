import base64
import html
import json
import math
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from adcs_tools.report import write_report
from adcs_tools.report.page import format_value
from adcs_tools.report.reflection_map import View, sky_map
from command_line import adcs
from sim import load_scenario, simulate
from sim.results.metrics import Metrics
from sim.results.verdict import percent
from sim.results.writer import RunWriter


def verdict(path):
    found = re.search(r'class="verdict (\w+)"><strong>(.*?)<', path.read_text("utf-8"))
    return found[1], html.unescape(found[2])


def trace(path, name):
    """The x and y of the first trace of that name, as the page holds them."""
    figures = re.findall(r'<script type="application/json">(.*?)</script>', path.read_text("utf-8"))
    found = next(t for text in figures for t in json.loads(text)["data"] if t.get("name") == name)
    return (np.frombuffer(base64.b64decode(found[k]["bdata"]), found[k]["dtype"]) for k in "xy")


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    for detector in ("forest", "none"):
        simulate(load_scenario("reflection", {"fdir.detector": detector})).save(folder / detector)
    return folder


def test_the_verdict_tells_a_held_attitude_from_a_lost_one(runs):
    assert verdict(write_report(runs / "forest"))[0] == "good"
    assert verdict(write_report(runs / "none")) == ("bad", "The attitude was lost")


def test_a_spike_and_a_flag_of_one_step_survive_a_long_run(tmp_path):
    run = simulate(load_scenario("reflection", {"orbits": 12}))
    run.telemetry["estimation_error_deg"][40_123] = 171.0
    run.telemetry["nadir_isolated"][:] = np.arange(run.scenario.steps) == 50_001
    run.save(tmp_path)
    hours, error_deg = trace(write_report(tmp_path), "estimation error")
    assert len(hours) < 8000
    assert (error_deg.max(), round(3600 * hours[error_deg.argmax()])) == (171.0, 40_123)
    hours, _ = trace(tmp_path / "report.html", "nadir isolated")
    assert np.round(3600 * hours[:2]).tolist() == [50_001, 50_002]


def test_a_run_stopped_before_its_first_step_has_a_report(tmp_path):
    scenario = load_scenario("cubesat")
    with RunWriter(tmp_path, scenario, Metrics(scenario).summary):
        pass
    assert verdict(write_report(tmp_path)) == ("bad", "Nothing was flown")


def test_a_run_of_one_step_has_a_report(tmp_path):
    simulate(load_scenario("cubesat", {"duration_s": 1})).save(tmp_path)
    assert len(next(trace(write_report(tmp_path), "pointing error"))) == 1


def test_a_comparison_ranks_the_runs_and_shows_what_differs(runs, tmp_path):
    out = tmp_path / "both.html"
    assert adcs("report", runs, "--out", out).status == 0
    assert verdict(out)[1] == "forest has the least estimation error"
    assert "<td>fdir.detector</td><td>forest</td><td>none</td>" in out.read_text("utf-8")
    assert "--force" in adcs("report", runs / "none", runs / "forest", "--out", out).err


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("summary.json", '{"format_version": 99}', "newer adcs-runtime"),
        ("summary.json", '{"format_version": 1}', "damaged"),
        ("telemetry.parquet", "PAR1", "telemetry.parquet cannot be read"),
        ("events.jsonl", '{"t_s": 1', "events.jsonl cannot be read"),
    ],
)
def test_a_damaged_folder_is_refused(tmp_path, name, content, message):
    simulate(load_scenario("reflection", {"duration_s": 5})).save(tmp_path)
    (tmp_path / name).write_text(content)
    outcome = adcs("report", tmp_path)
    assert (outcome.status, message in outcome.err) == (2, True)
    assert not (tmp_path / "report.html").exists()


def test_the_reflecting_part_of_the_sky_is_the_panels_solid_angle():
    found = sky_map(
        load_scenario("reflection", {"sensors.fine_sun.aperture_m": [1e-5] * 2}), "fine_sun"
    )
    # From the sensor the panel is two rectangles, each with a corner 0.2 m straight along Z.
    out, across, height = 0.3, 0.15, 0.2
    steradians = 2 * math.atan(out * across / (height * math.hypot(out, across, height)))
    assert found.share_of_sky == pytest.approx(steradians / (4 * math.pi), rel=0.03)
    assert found.share_near_centre == 0.5
    _, columns = np.nonzero(found.views == View.REFLECTION)
    assert columns.min() == len(found.views) // 2  # only with the Sun toward +X


def test_rounding_never_hides_a_miss():
    assert [percent(each) for each in (1.0, 0.999996, 0.5, 1e-6)] == [
        "100%",
        "99.9996%",
        "50%",
        "0.0001%",
    ]
    assert [format_value(each) for each in (12345, 0.12345, math.nan)] == ["12,345", "0.123", "—"]


def test_a_calibration_is_plotted_with_the_truth_if_there_is_one(tmp_path):
    run = simulate(load_scenario("photodiodes", {"duration_s": 250}))
    run.save(tmp_path / "run")
    path, log, first = write_report(tmp_path / "run"), run.telemetry, "cal_spacecraft_dipole_x_a_m2"
    assert [*trace(path, "estimate")][1][-1] == log[first][-1]
    assert [*trace(path, "truth")][1][-1] == pytest.approx(0.003)
    assert "diode_minus_z gain" in path.read_text("utf-8")
    for column in [name for name in log if name.endswith("_true")]:
        del log[column]
    run.save(tmp_path / "untrue")
    text = write_report(tmp_path / "untrue").read_text("utf-8")
    assert '"name":"estimate"' in text
    assert '"name":"truth"' not in text


def test_a_pass_is_mapped_over_its_site_and_tabulated(tmp_path):
    changes = {"duration_s": 4000, "require.keep_out_margin_deg.min": 170}
    run = simulate(load_scenario("imager", changes))
    run.save(tmp_path)
    path = write_report(tmp_path)
    east, north = trace(path, "warsaw")
    assert 0 < np.nanmax(np.hypot(east - 21.01, north - 52.23)) < 25
    assert np.nanmax(np.abs(np.diff(next(trace(path, "sunlit"))))) < 180
    east, north = trace(path, "coast")
    assert np.nanmin(np.hypot(east - 18.42, north + 33.92)) < 0.5  # Cape Town is on it
    text = path.read_text("utf-8")
    for each in run.summary["passes"]:
        assert f">{format_value(each['boresight_error_deg']['p95'])}</td>" in text
    assert '<tr class="bad"><td>keep_out_margin_deg</td><td>at least 170</td>' in text


def test_a_craft_with_no_wheels_has_no_figures_for_them(tmp_path):
    fault = {"target": "torquer1", "kind": "dead", "start_s": 40}
    simulate(load_scenario("coils", {"duration_s": 100, "faults": [fault]})).save(tmp_path)
    text = write_report(tmp_path).read_text("utf-8")
    assert "Peak body rate" in text
    assert "Peak torque" not in text
    assert len(next(trace(tmp_path / "report.html", "target roast"))) > 0
    assert next(trace(tmp_path / "report.html", "torquer1 faulty"))[:2].tolist() == [40, 100]


def test_a_run_of_the_first_release_shows_what_it_holds(tmp_path):
    old = shutil.copytree(Path(__file__).parents[2] / "fixtures" / "run-v1", tmp_path / "old")
    headings = re.findall(r'<h2 id="[\w-]+">(.*?)<', write_report(old).read_text("utf-8"))
    assert {"Attitude", "Ground track", "Design review"} & set(headings) == {"Attitude"}


def test_the_evidence_against_a_faulty_sensor_and_each_wheels_friction_are_charted(tmp_path):
    fault = {"target": "magnetometer", "kind": "bias", "size_nt": 3000, "start_s": 300}
    simulate(load_scenario("cubesat", {"duration_s": 500, "faults": [fault]})).save(tmp_path)
    report = write_report(tmp_path)
    seconds, size_nt = trace(report, "estimated fault")
    assert seconds.min() >= 300
    assert np.median(size_nt) == pytest.approx(3000, rel=0.2)
    assert next(trace(report, "log odds")).size
    assert "Dry friction" in report.read_text("utf-8")
