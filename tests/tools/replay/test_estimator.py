"""The filter and the smoother on logs of a body whose inertia is not given."""

from pathlib import Path

import numpy as np
import pytest

from adcs_tools.replay import flight_log
from command_line import adcs
from made_up_log import FIELD, GYRO, START_S, SUN, TIME, Tumble
from sim import load_run

CASES = Path(__file__).parent / "cases"


def replay(out, *arguments):
    outcome = adcs("replay", *arguments, "--out", out, "--no-report")
    assert outcome.status == 0, outcome.err
    return load_run(out)


def honest_error_deg(tumble, run, stem):
    """The median error, once σ is found to be neither too small nor far too large."""
    errors = tumble.errors_rad(run.telemetry, stem)
    sigmas = np.column_stack([run.telemetry[f"{stem}_sigma_{axis}_rad"] for axis in "xyz"])
    error, sigma = (np.median(np.linalg.norm(each, axis=1)) for each in (errors, sigmas))
    assert np.mean(np.abs(errors) < 3 * sigmas) > 0.95
    assert sigma < 4 * error
    return np.degrees(error)


@pytest.mark.parametrize("seed", range(3))
def test_one_direction_is_enough_and_smoothing_is_better(tmp_path, seed):
    tumble = Tumble(tmp_path, rows=2000, step_s=2, seed=seed)
    run = replay(tmp_path / "out", *tumble.write(TIME + FIELD + GYRO))
    assert honest_error_deg(tumble, run, "smoothed") < honest_error_deg(tumble, run, "est") < 3
    assert (run.summary["warnings"], run.summary["sensors"]["gyro"]["isolated"]) == ([], 0)
    # Until the field has moved, σ shows how far apart the starts are that fit as well.
    first_sigma = np.linalg.norm([run.telemetry[f"est_sigma_{axis}_rad"][0] for axis in "xyz"])
    assert np.linalg.norm(tumble.errors_rad(run.telemetry, "est")[0]) < 3 * first_sigma


def test_a_pass_too_short_to_fix_the_turn_says_so(tmp_path):
    tumble = Tumble(tmp_path, rows=15, step_s=1)
    run = replay(tmp_path / "out", *tumble.write(TIME + FIELD + GYRO))
    assert min(run.summary["attitude_sigma_deg"], run.summary["smoothed_sigma_deg"]) > 45


@pytest.mark.parametrize("stamps", ["exact", "slipping", "rounded"])
def test_a_fast_spin_in_whole_seconds(tmp_path, monkeypatch, stamps):
    monkeypatch.setattr(flight_log, "_CHUNK_ROWS", 800)  # so that the smoother works in pieces
    step_s = {"exact": 1.0, "slipping": 1.002, "rounded": 1.37}[stamps]
    tumble = Tumble(tmp_path, (0.3, 60, 0.2), rows=1700, step_s=step_s)
    arguments = tumble.write(TIME + FIELD + GYRO + SUN, t=START_S + np.floor(tumble.times_s))
    run = replay(tmp_path / "out", *arguments)
    filtered, smoothed = (honest_error_deg(tumble, run, stem) for stem in ("est", "smoothed"))
    assert max(filtered, smoothed) < 1.5
    assert max(sensor["flagged"] for sensor in run.summary["sensors"].values()) < 17
    if stamps != "rounded":  # where each row's own field sets its turn, and later rows add nothing
        assert smoothed < filtered
        mended = [each["count"] for each in run.summary["log"]["mended"]]
        assert mended == [3] * (stamps == "slipping")


def test_a_star_tracker_alone_aligns_once_and_its_wild_reading_is_flagged(tmp_path):
    run = replay(tmp_path, CASES / "tracker_wild.csv", "--map", CASES / "tracker.toml")
    assert run.summary["events"]["filter_aligned"] == 1
    assert (1 + np.flatnonzero(run.telemetry["tracker_flagged"])).tolist() == [31]
