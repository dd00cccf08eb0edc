import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pyarrow.parquet as pq
import pytest

from adcs_tools.campaign.plan import load_plan
from adcs_tools.campaign.worker import Job, attachments, fly_run
from adcs_tools.jobs import Lost, finish_locally
from command_line import adcs

FIXTURES = Path(__file__).parents[2] / "fixtures"
CAMPAIGN = """
runs = 30
orbits = 0.5
seed = 7
[sweep]
fdir.recovery = ["ignore", "unfold"]
[disperse]
orbit.raan_deg = { uniform = [0, 360] }
"orbit.epoch" = { uniform = [2026-01-01, 2027-01-01] }
sensors.nadir.noise_rad = { normal = [0.007, 0.004] }  # now and then negative
[require]
estimation_error_deg = { max = 0.8 }
"""


def runs(folder):
    return pq.read_table(folder / "runs.parquet").to_pylist()


def start(file, folder, *options):
    """A campaign in its own process, once it has finished some runs but not all."""
    command = [sys.executable, "-m", "adcs_tools", "campaign", file, "--out", folder, *options]
    process, journal = subprocess.Popen(command), folder / "journal.jsonl"
    while not journal.exists() or journal.read_bytes().count(b"\n") < 5:
        assert process.poll() is None
        time.sleep(0.01)
    return process


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    path = tmp_path_factory.mktemp("campaign") / "campaign.toml"
    path.write_text(CAMPAIGN)
    return path


@pytest.fixture(scope="module")
def finished(file):
    assert adcs("campaign", file, "--out", file.parent / "one", "--workers", 1)[0] == 0
    return file.parent / "one"


def test_failed_runs_are_recorded_and_the_rest_are_judged(finished):
    rows, summary = runs(finished), json.loads((finished / "summary.json").read_text())
    assert [row["run"] for row in rows] == list(range(60))
    for row in rows:
        assert (row["error"] is not None) == (row["sensors.nadir.noise_rad"] < 0)
        assert row["passed"] == (row["error"] is None and row["estimation_error_deg"] <= 0.8)
    assert 0 < summary["failed"] <= 60 - summary["passed"]
    low, high = summary["pass_rate_interval"]
    assert low < summary["passed"] / 60 < high
    assert [row["seed"] for row in rows[:30]] == [row["seed"] for row in rows[30:]]


def test_a_killed_worker_changes_nothing(file, finished, tmp_path):
    with start(file, tmp_path, "--workers", "2") as process:
        children = psutil.Process(process.pid).children()
        next(child for child in children if "spawn_main" in str(child.cmdline())).kill()
    assert process.returncode == 0
    assert runs(tmp_path) == runs(finished)


@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGINT, signal.SIGHUP])
def test_a_killed_campaign_resumes_to_the_same_results(file, finished, tmp_path, blow):
    with start(file, tmp_path, "--workers", "2") as process:
        children = psutil.Process(process.pid).children()
        process.send_signal(blow)
    assert (tmp_path / "summary.json").exists() == (blow != signal.SIGKILL)
    journal = tmp_path / "journal.jsonl"
    done = journal.read_bytes()
    assert done.count(b"\n") < 60
    journal.write_bytes(done + b'{"run": 59, "estima')
    assert adcs("campaign", file, "--out", tmp_path, "--workers", 1)[0] == 0
    assert runs(tmp_path) == runs(finished)
    assert journal.read_bytes().count(b"\n") == 61
    alive = [child for child in children if child.is_running()]
    assert all(child.status() == psutil.STATUS_ZOMBIE for child in alive)


def test_a_dask_cluster_that_loses_a_worker_gives_the_same_results(file, finished, tmp_path):
    from distributed import LocalCluster

    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, silence_logs=50
    )
    with cluster, start(file, tmp_path, "--scheduler", cluster.scheduler_address) as process:
        os.kill(cluster.workers[0].pid, signal.SIGKILL)
    assert process.returncode == 0
    assert runs(tmp_path) == runs(finished)


def test_a_job_carries_its_model_to_the_worker(tmp_path):
    shutil.copy(FIXTURES / "detector-v1.npz", tmp_path / "mine.npz")
    (tmp_path / "c.toml").write_text('duration_s = 20\n[set]\nfdir.model = "mine.npz"')
    table = load_plan(tmp_path / "c.toml").table({})
    job = Job(table, attachments(table))
    (tmp_path / "mine.npz").unlink()
    assert fly_run(job)["recall"] == 1


def test_a_job_that_kills_every_worker_is_lost_alone():
    jobs = [(0, "1"), (1, "__import__('os')._exit(1)"), (2, "3")]
    results = dict(finish_locally(eval, jobs, workers=2))
    assert (results[0], type(results[1]), results[2]) == (1, Lost, 3)


def test_one_run_is_repeated_alone_in_full(file, finished):
    _, out, _ = adcs("campaign", file, "--out", finished, "--repeat", 41, "--json")
    assert json.loads(out)["estimation_error_deg"] == runs(finished)[41]["estimation_error_deg"]
    assert (finished / "run-41/telemetry.parquet").exists()


def test_a_folder_that_holds_another_campaign_is_refused(finished, tmp_path):
    (tmp_path / "c.toml").write_text(CAMPAIGN.replace("seed = 7", "seed = 8"))
    status, _, err = adcs("campaign", tmp_path / "c.toml", "--out", finished)
    assert status == 2
    assert "different campaign (it differs in seed)" in err


def test_a_stored_campaign_of_format_1_resumes(tmp_path):
    shutil.copytree(FIXTURES / "campaign-v1", tmp_path, dirs_exist_ok=True)
    stored = json.loads((tmp_path / "out/journal.jsonl").read_text())
    assert adcs("campaign", tmp_path / "campaign.toml", "--out", tmp_path / "out")[0] == 0
    first, second = runs(tmp_path / "out")
    assert first["estimation_error_deg"] == stored["estimation_error_deg"]
    assert second["error"] is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("run = 3", "Did you mean runs?"),
        ("runs = 2000000", "1,000,000"),
        ('[sweep]\nfdir.recovry = ["ignore"]', "Did you mean recovery?"),
        ('[sweep]\nfdir.recovery = ["ignore", "unfould"]', "Did you mean unfold?"),
        ("[disperse]\norbit.raan_deg = { unifrom = [0, 1] }", "Did you mean uniform?"),
        ("[disperse]\norbit.raan_deg = { normal = [0, -1] }", "cannot be drawn"),
        ("[require]\nestimation_error = { max = 1 }", "Did you mean estimation_error_deg?"),
        ("[require]\naccuracy = { min = 99.5 }", "not a percentage"),
        ("[require]\nfalse_alarm_rate = { max = 5 }", "not a percentage"),
        ("[require]\nfilter_resets = { min = 2, max = 1 }", "no run could pass"),
        ("[require]\npointing_error_deg = { max = -1 }", "no run could pass"),
        ("runs = 3\n[sweep]\nseed = [1, 2]", "would fly each seed 3 times"),
        ("[sweep]\nseed = [1, 1]", "would count twice"),
        ("[disperse]\nseed = { choice = [1, 2] }", "could fly a seed twice"),
        ("[set]\nsensors.nadir.enabled = false", "adcs train detector"),
    ],
)
def test_a_bad_campaign_is_refused_before_any_run(text, message, tmp_path):
    (tmp_path / "c.toml").write_text(text)
    status, _, err = adcs("campaign", tmp_path / "c.toml", "--out", tmp_path / "out")
    assert status == 2
    assert message in err
    assert not (tmp_path / "out").exists()


def test_runs_whose_fault_never_starts_are_counted(tmp_path):
    (tmp_path / "c.toml").write_text(
        'duration_s = 20\n[set]\nfaults = [{ target = "nadir", kind = "nan" }]\n'
        "[sweep]\nfaults.0.start_s = [5, 9000]"
    )
    options = ("--out", tmp_path / "out", "--workers", 1, "--json")
    _, out, err = adcs("campaign", tmp_path / "c.toml", *options)
    assert json.loads(out)["warned"] == 1
    assert "never happens" in err
    assert "never happens" in (tmp_path / "out/report.html").read_text()
