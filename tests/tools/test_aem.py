"""Attitude files, as ccsds-ndm reads them."""

import numpy as np
import pytest
from ccsds_ndm.ndm_io import NdmIo
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from command_line import adcs
from made_up_log import FIELD, GYRO, TIME, TRACKER, Tumble
from sim import load_scenario, simulate


@pytest.fixture(scope="module")
def flown():
    slot = {"pointing": "inertial", "start_s": 100, "duration_s": 50}
    changes = {"duration_s": 400, "name": "sat\né = [1]", "mission.schedule": [slot]}
    return simulate(load_scenario("cubesat", changes | {"mission.eclipse": "sun"}))


def segments(folder, *more):
    outcome = adcs("aem", folder, "--out", folder / "out.aem", *more)
    assert outcome.status == 0, outcome.err
    return NdmIo().from_path(folder / "out.aem").body.segment


def states(segment):
    """Epochs, and quaternions with the scalar first."""
    each = [state.quaternion_state for state in segment.data.attitude_state]
    parts = [[getattr(s.quaternion, name) for name in ("qc", "q1", "q2", "q3")] for s in each]
    return [state.epoch for state in each], np.array(parts)


@pytest.mark.parametrize(("attitude", "stem"), [("true", "true"), ("estimated", "est")])
def test_an_independent_reader_finds_the_runs_attitude(flown, tmp_path, attitude, stem):
    flown.save(tmp_path)
    (segment,) = segments(tmp_path, "--attitude", attitude, "--object-id", "2026-001A")
    epochs, read = states(segment)
    ours = np.column_stack([flown.telemetry[f"{stem}_q{part}"] for part in "wxyz"])[-len(read) :]
    assert len(read) > 390
    assert_allclose(np.abs(np.sum(read * ours, axis=1)), 1.0, atol=1e-11)
    assert np.all(np.sum(read[1:] * read[:-1], axis=1) > 0)
    about = segment.metadata
    assert (about.start_time, about.stop_time) == (epochs[0], "2026-01-15T00:06:39.000000")
    assert (about.object_name, about.object_id) == ("sat__ _ _1_", "2026-001A")
    assert (about.ref_frame_a, about.attitude_dir.value) == ("EME2000", "A2B")
    assert (about.interpolation_method, about.interpolation_degree) == ("LINEAR", 1)


def test_no_segment_spans_a_jump_of_the_commanded_attitude(flown, tmp_path):
    flown.save(tmp_path)
    found = segments(tmp_path, "--attitude", "commanded")
    assert [len(states(each)[0]) for each in found] == [100, 50, 250]


def test_an_unknown_attitude_is_left_out_and_the_user_is_told(tmp_path):
    run = simulate(load_scenario("reflection", {"duration_s": 30}))
    run.telemetry["est_sigma_x_rad"][10:14], run.telemetry["est_qw"][14] = 1.0, np.nan
    run.save(tmp_path)
    assert [len(states(each)[0]) for each in segments(tmp_path)] == [10, 15]
    assert "left out 5 steps" in adcs("aem", tmp_path, "--out", tmp_path / "out.aem", "--force").err


def test_a_replayed_log_gives_the_attitude_that_it_was_made_from(tmp_path):
    log, out = Tumble(tmp_path, rows=60), tmp_path / "replay"
    assert adcs("replay", *log.write(TIME + FIELD + GYRO + TRACKER), "--out", out).status == 0
    epochs, read = states(segments(out, "--attitude", "smoothed")[-1])
    assert epochs[-1] == "2026-01-15T06:14:55.000000"
    errors = Rotation.from_quat(read, scalar_first=True).inv() * log.attitudes[-len(read) :]
    assert np.degrees(errors.magnitude()).max() < 3
    assert (
        "It has: estimated, smoothed"
        in adcs("aem", out, "--out", out / "b", "--attitude", "true").err
    )


def test_what_cannot_be_written_is_refused(flown, tmp_path):
    flown.save(tmp_path)
    out = tmp_path / "out.aem"
    outcome = adcs("aem", tmp_path, "--out", out, "--attitude", "smoothed")
    assert (outcome.status, out.exists()) == (2, False)
    assert "It has: estimated, true, commanded" in outcome.err
    out.write_text("mine")
    assert "--force" in adcs("aem", tmp_path, "--out", out).err
    assert out.read_text() == "mine"
