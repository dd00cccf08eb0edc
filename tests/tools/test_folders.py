"""A run's folder, when commands race for it, the disk fills or the process is stopped."""

import contextlib
import json
import os
import pty
import resource
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from adcs_tools.commands.options import results_folder
from command_line import adcs
from sim import load_run
from sim.closed_loop import ClosedLoop

ADCS = [sys.executable, "-m", "adcs_tools"]


def wait_for_telemetry(process, folder):
    while not list(folder.glob(".telemetry*")):
        assert process.poll() is None
        time.sleep(0.02)


def test_commands_started_at_once_get_a_default_folder_each(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with ThreadPoolExecutor(8) as pool:
        assert len(set(pool.map(results_folder, [None] * 24, ["same"] * 24))) == 24


@pytest.mark.parametrize(
    "rival",
    [
        ["simulate", "--duration", 7],
        ["hil", "--lockstep", "--duration", 7],
        ["replay", Path(__file__).parents[1] / "fixtures" / "run-v1"],
        ["study", "dual-quaternion", "--quick"],
        ["campaign", Path(__file__).parents[1] / "fixtures" / "campaign-v1" / "campaign.toml"],
    ],
    ids=lambda words: words[0],
)
def test_a_folder_is_held_before_its_first_file_is_written(rival, tmp_path, monkeypatch):
    compile_loop, outcomes = ClosedLoop.compile, []

    def while_compiling(loop):
        monkeypatch.undo()
        outcomes.append(adcs(*rival, "--out", tmp_path))
        compile_loop(loop)

    monkeypatch.setattr(ClosedLoop, "compile", while_compiling)
    assert adcs("simulate", "--duration", 20, "--no-report", "--out", tmp_path).status == 0
    assert outcomes[0].status == 2
    assert "in use" in outcomes[0].err
    assert load_run(tmp_path).summary["steps"] == 20


@pytest.mark.parametrize(
    ("orbits", "limit_bytes", "least_rows"), [(1, 50_000, 0), (1, 1e6, 500), (10, 32e6, 30_000)]
)
def test_a_failed_write_names_its_file_and_keeps_the_rows_that_fit(
    orbits, limit_bytes, least_rows, tmp_path
):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (int(limit_bytes), before[1]))
    try:
        status, _, err = adcs("simulate", "--orbits", orbits, "--out", tmp_path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert status == 1
    assert f"{tmp_path / 'telemetry.parquet'}: File too large" in err
    run = load_run(tmp_path)
    assert not run.summary["complete"]
    assert "telemetry.parquet" in run.summary["error"]
    assert least_rows <= len(run.telemetry["t_s"]) == run.summary["steps"]
    assert len(run.events) == sum(run.summary["events"].values())
    assert all(event["t_s"] < run.summary["simulated_s"] for event in run.events)


def test_a_closed_terminal_leaves_the_run_so_far_and_its_report(tmp_path):
    near, far = pty.openpty()
    command = [*ADCS, "simulate", "--duration", "190000", "--out", tmp_path]
    with subprocess.Popen(command, stdout=far, stderr=far) as process:
        os.close(far)
        os.set_blocking(near, False)
        while not list(tmp_path.glob(".telemetry*")) and process.poll() is None:
            time.sleep(0.01)
            with contextlib.suppress(OSError):
                os.read(near, 1 << 16)
        process.send_signal(signal.SIGHUP)
        os.close(near)
        process.send_signal(signal.SIGHUP)
    run = load_run(tmp_path)
    assert 0 < len(run.telemetry["t_s"]) == run.summary["steps"] < 190_000
    assert (tmp_path / "report.html").exists()


def test_a_killed_run_is_explained_by_every_command_that_meets_it(tmp_path):
    with subprocess.Popen([*ADCS, "simulate", "--orbits", "1000", "--out", tmp_path]) as process:
        wait_for_telemetry(process, tmp_path)
        process.kill()
    for words in (["report"], ["replay"], ["simulate", "--out"]):
        status, _, err = adcs(*words, tmp_path)
        assert status == 2
        assert "it was killed" in err


def test_a_folder_is_free_again_after_a_kill_that_came_before_any_result(tmp_path):
    (tmp_path / ".lock").touch()
    status, out, _ = adcs("simulate", "--duration", 5, "--json", "--no-report", "--out", tmp_path)
    assert (status, json.loads(out)["complete"]) == (0, True)
