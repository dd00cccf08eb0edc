import json
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

from command_line import adcs
from sim import load_run

ISS = """ISS (ZARYA)
1 25544U 98067A   18184.80969102  .00001614  00000-0  31745-4 0  9993
2 25544  51.6414 295.8524 0003435 262.6267 204.2868 15.54005638121106
"""


def test_a_run_leaves_its_folder_and_its_scenario_repeats_it(tmp_path):
    status, out, _ = adcs(
        "simulate", "--duration", 400, "--seed", 3, "--json", "--out", tmp_path / "a"
    )
    assert status == 0
    assert json.loads(out)["simulated_s"] == 400
    files = {path.name for path in (tmp_path / "a").iterdir()}
    assert files == {
        "scenario.toml",
        "telemetry.parquet",
        "events.jsonl",
        "summary.json",
        "report.html",
    }
    _, out, _ = adcs(
        "simulate", tmp_path / "a/scenario.toml", "--no-report", "--out", tmp_path / "b"
    )
    assert "Estimation error" in out
    first, again = (load_run(tmp_path / name).telemetry for name in "ab")
    assert all(np.array_equal(first[name], again[name]) for name in first)


def test_init_prints_a_scenario_that_flies(tmp_path):
    printed = subprocess.check_output([sys.executable, "-m", "adcs_tools", "init", "cubesat"])
    (tmp_path / "mine.toml").write_bytes(printed)
    status, out, _ = adcs(
        "simulate", tmp_path / "mine.toml", "--json", "--no-report", "--out", tmp_path / "a"
    )
    assert status == 0
    assert json.loads(out)["settled_pointing_error_deg"] < 0.3


def test_a_real_tle_is_flown_from_its_epoch(tmp_path):
    (tmp_path / "iss.tle").write_text(ISS)
    adcs("simulate", "--orbit", tmp_path / "iss.tle", "--no-report", "--out", tmp_path / "a")
    run = load_run(tmp_path / "a")
    assert f"{run.scenario.orbit.epoch:%F %T}" == "2018-07-03 19:25:57"
    assert run.summary["simulated_s"] == round(86400 / 15.54005638)
    assert run.summary["estimation_error_deg"] < 1.5


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["cubsat"], "Did you mean cubesat?"),
        (["--orbits", "1", "--duration", "5"], "not both"),
        (["--orbits", "0"], "orbits: must be greater than 0"),
        (["--satellite", "ISS"], "--orbit"),
        (["--set", "orbit.mean_motion_rev_day=17.4"], "decayed"),
        (["--set", "control.law=nowhere.py:Law"], "nowhere.py"),
    ],
)
def test_bad_input_exits_with_2_and_leaves_nothing(arguments, message, tmp_path):
    status, out, err = adcs("simulate", *arguments, "--out", tmp_path / "a")
    assert (status, out) == (2, "")
    assert message in err
    assert not (tmp_path / "a").exists()


def test_results_are_not_overwritten(tmp_path):
    (tmp_path / "precious.txt").write_text("x")
    assert adcs("simulate", "--out", tmp_path)[0] == 2
    assert adcs("train", "detector", "--out", tmp_path / "precious.txt")[0] == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == ["x"]


def test_ctrl_c_leaves_a_readable_partial_run(tmp_path):
    command = [
        sys.executable,
        "-m",
        "adcs_tools",
        "simulate",
        "--orbits",
        "1000",
        "--out",
        tmp_path,
    ]
    with subprocess.Popen(command) as process:
        while process.poll() is None and not list(tmp_path.glob(".telemetry*")):
            time.sleep(0.02)
        process.send_signal(signal.SIGINT)
    assert process.returncode == 1
    run = load_run(tmp_path)
    assert not run.summary["complete"]
    assert 0 < len(run.telemetry["t_s"]) == run.summary["steps"]
    assert (tmp_path / "report.html").exists()


def test_help_imports_no_heavy_library():
    code = "import sys, adcs_tools.cli; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numpy", "numba", "pydantic", "pyarrow", "plotly"} & set(loaded)


def test_the_quick_study_sets_our_figures_beside_the_papers(tmp_path):
    status, out, _ = adcs("study", "sun-reflection", "--quick", "--json", "--out", tmp_path)
    rows = {row["name"]: row for row in json.loads(out)["rows"]}
    assert status == 0
    assert rows["accuracy_forest_paper_features"]["paper"] == 0.87
    assert rows["error_oracle_unfold_deg"]["ours"] < 1 < 10 < rows["error_no_fdir_deg"]["ours"]
