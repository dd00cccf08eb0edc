"""Whatever is wrong with a log, it is refused, or its replay is red, or its σ covers its error.

For more seeds than the suite has time for, set ADCS_SPOILT_SEEDS to a range such as 1000:1500.
"""

import os

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from command_line import adcs
from made_up_log import FIELD, GYRO, SUN, TIME, TRACKER, Tumble
from sim import load_run
from spoilt_log import SpoiltLog

SEEDS = range(*map(int, os.environ.get("ADCS_SPOILT_SEEDS", "0:8").split(":")))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_spoilt_log_is_red_or_within_its_sigma(tmp_path, seed):
    log = SpoiltLog(tmp_path, seed)
    verdict, beyond, _ = log.replay()
    assert verdict in ("red", "refused") or max(beyond.values()) <= 0.05, log


def test_a_smoother_that_is_lost_for_an_eclipse_says_so(tmp_path):
    """At 109° a row the filter slips a whole turn about the field, which no fit unwinds."""
    assert max(SpoiltLog(tmp_path, 20153).replay().beyond.values()) <= 0.05


@pytest.fixture(scope="module")
def tumble(tmp_path_factory):
    return Tumble(tmp_path_factory.mktemp("tumble"), (1.5, -1, 2), rows=500, step_s=4)


def replay(out, arguments):
    outcome = adcs("replay", *arguments, "--out", out, "--no-report")
    assert outcome.status == 0, outcome.err
    return load_run(out)


def test_a_sound_log_of_sparse_rows_is_green_and_its_filter_is_near_its_smoother(tumble, tmp_path):
    run = replay(tmp_path, tumble.write(TIME + FIELD + GYRO + SUN))
    assert (run.summary["verdict"], run.summary["events"]) == ("green", {"filter_aligned": 1})
    filtered, smoothed = (
        np.median(np.linalg.norm(tumble.errors_rad(run.telemetry, stem), axis=1))
        for stem in ("est", "smoothed")
    )
    assert filtered < 2 * smoothed < np.radians(1)


@pytest.mark.parametrize(
    ("reading", "spoil", "sensor", "error"),
    [
        ("w", lambda w: 1.06 * w, "gyro", "response"),
        ("b", lambda b: np.add(b, [1200, -600, 400]), "magnetometer", "offset"),
    ],
)
def test_an_error_too_small_for_the_diagnosis_is_named_and_allowed_for(
    tumble, tmp_path, reading, spoil, sensor, error
):
    spoilt = {reading: spoil(tumble.true[reading])}
    run = replay(tmp_path, tumble.write(TIME + FIELD + GYRO + SUN, **spoilt))
    likeliest = run.summary["beyond_tolerance"][0]
    assert (run.summary["diagnosis"], likeliest["sensor"], likeliest["error"]) == (
        [],
        sensor,
        error,
    )
    assert run.summary["verdict"] != "green"
    for stem in ("est", "smoothed"):
        sigmas = np.column_stack([run.telemetry[f"{stem}_sigma_{axis}_rad"] for axis in "xyz"])
        assert np.mean(np.abs(tumble.errors_rad(run.telemetry, stem)) < 3 * sigmas) > 0.98


def test_sparse_quaternions_are_aligned_once_though_two_in_a_row_are_wild(tmp_path):
    tumble, wild = Tumble(tmp_path, (0.6, -0.4, 0.9), rows=120, step_s=10), [39, 40, 80]
    turns = np.zeros((120, 3))
    turns[wild] = np.eye(3)
    arguments = tumble.write(TIME + TRACKER, q=tumble.attitudes * Rotation.from_rotvec(turns))
    run = replay(tmp_path / "out", arguments)
    assert run.summary["events"]["filter_aligned"] == 1
    assert np.flatnonzero(run.telemetry["tracker_flagged"]).tolist() == wild
