"""Folders that other releases stored. Each fixture was made by its release's own commit."""

import gzip
import json
import shutil
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from adcs_tools.campaign.defaults import defaults_of, with_defaults
from adcs_tools.campaign.plan import load_plan
from adcs_tools.campaign.releases import past_releases
from adcs_tools.campaign.store import plan_for
from adcs_tools.cluster import release
from adcs_tools.fmea import cases
from command_line import adcs
from sim.scenario import loading
from sim.scenario.schema import Scenario

STORED = Path(__file__).parents[2] / "fixtures" / "stored-campaigns"
OFF = [f"--set=sensors.sun_{n}.enabled=false" for n in ("minus_x", "plus_y", "minus_y", "plus_z")]


@pytest.fixture
def stored(tmp_path):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    for path in tmp_path.glob("*/journal.jsonl.gz"):
        path.with_suffix("").write_bytes(gzip.decompress(path.read_bytes()))
    return tmp_path


def change_the_release(monkeypatch, folder):
    """Give `cubesat` other hardware, a key another default, and sensors one more fault."""
    text = loading.BUILT_IN["cubesat"].read_text().replace("[sensors.nadir]", "[sensors.horizon]")
    (folder / "cubesat.toml").write_text(text)
    monkeypatch.setitem(loading.BUILT_IN, "cubesat", folder / "cubesat.toml")
    monkeypatch.setattr(Scenario.model_fields["dynamics_hz"], "default", 20.0)
    kinds = cases.fault_kinds
    monkeypatch.setattr(cases, "fault_kinds", lambda device: ("new", *kinds(device)))


def resume(folder, out):
    return adcs("campaign", folder / "campaign.toml", "--out", folder / out, "--json")


@pytest.mark.parametrize("version", ["0.1.0", "0.2.0"])
def test_a_campaign_resumes_on_its_own_spacecraft(stored, monkeypatch, version):
    change_the_release(monkeypatch, stored)
    out = stored / f"campaign-{version}"
    first = json.loads((out / "journal.jsonl").read_text())
    for _ in ("unfinished", "finished"):
        outcome = resume(stored, out.name)
        assert outcome.status == 0, outcome.err
        assert json.loads(outcome.out)["releases"] == {version: [[0, 0]], release(): [[1, 1]]}
        assert f"1 by {version}" in outcome.err
    rows = pq.read_table(out / "runs.parquet").to_pylist()
    assert [(row["release"], row["error"]) for row in rows] == [(version, None), (release(), None)]
    assert rows[0]["estimation_error_deg"] == first["estimation_error_deg"]
    assert f"1 by {version}" in (out / "report.html").read_text("utf-8")
    base = plan_for(out, lambda release, _: load_plan(stored / "campaign.toml", release)).base
    assert (base.dynamics_hz, "nadir" in base.sensors) == (10.0, True)
    assert base.fdir.self_test_s == {"0.1.0": 0, "0.2.0": 2000}[version]


def test_a_campaign_of_this_release_resumes_in_the_next(stored, monkeypatch):
    assert resume(stored, "new").status == 0
    journal = stored / "new" / "journal.jsonl"
    whole = journal.read_text().splitlines(keepends=True)
    journal.write_text(whole[0])
    change_the_release(monkeypatch, stored)
    assert resume(stored, "new").status == 0
    assert journal.read_text() == "".join(whole)


@pytest.mark.parametrize(
    ("file", "old", "new", "named"),
    [
        ("campaign.toml", "0.02", "0.03", "sensors.gyro.noise_deg_s"),
        ("campaign.toml", "sensors.gyro.noise_deg_s = 0.02", "", "sensors.gyro.noise_deg_s"),
        ("campaign.toml", "[set]", "[set]\nfdir.gate_sigma = 7", "fdir.gate_sigma"),
        ("craft.toml", "0.5,", "0.6,", "initial.rate_deg_s"),
        ("craft.toml", "cubesat", "as-built", "scenario"),
    ],
)
@pytest.mark.parametrize("version", ["0.1.0", "0.2.0"])
def test_the_users_own_changes_are_still_refused(stored, version, file, old, new, named):
    (stored / file).write_text((stored / file).read_text().replace(old, new))
    outcome = resume(stored, f"campaign-{version}")
    assert (outcome.status, named in outcome.err) == (2, True)


def test_an_fmea_keeps_its_moments_and_the_numbers_of_its_cases(stored, monkeypatch):
    change_the_release(monkeypatch, stored)
    out = stored / "fmea-0.2.0"
    outcome = adcs("fmea", "cubesat", *OFF, "--out", out, "--json")
    assert outcome.status == 0, outcome.err
    summary = json.loads(outcome.out)
    assert summary["releases"] == {"0.2.0": [[0, 0], [2, 375]], release(): [[1, 1]]}
    assert (summary["complete"], summary["failed"]) == (True, 0)
    # A sensor that reads NaN is named at once, so these rows show that no case has moved.
    rows = pq.read_table(out / "cases.parquet").to_pylist()
    silent = [row for row in rows if row["fault"] == "nan" and row["felt"]]
    assert len(silent) > 20
    assert all(row["device"] in row["blamed"] for row in silent)
    assert adcs("fmea", "cubesat", "--out", out).status == 2


def test_every_past_built_in_scenario_is_still_valid():
    for past in past_releases():
        for name in past.built_in:
            assert past.load(name, {}, Path()).name == name


@pytest.mark.parametrize("name", loading.BUILT_IN)
def test_the_recorded_defaults_are_all_that_validation_adds(name):
    given, scenario = loading.built_in_table(name), loading.load_scenario(name)

    def keys(table):
        if isinstance(table, dict):
            return {key: keys(value) for key, value in table.items()}
        is_tables = isinstance(table, list | tuple) and any(isinstance(e, dict) for e in table)
        return [keys(each) for each in table] if is_tables else None

    assert keys(with_defaults(given, defaults_of(Scenario))) == keys(scenario.as_table())
