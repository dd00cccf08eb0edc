"""A lone magnetometer on a spacecraft that points at the Earth."""

import json
import tomllib

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from command_line import adcs
from made_up_log import FIELD, TIME, Tumble

OFFSET_NT, SCALES = np.array([-4000, -2300, -1000]), np.array([0.95, 0.94, 0.88])
NADIR = '[attitude]\nheld = "nadir"\ndown = [1, 0, 0]\nahead = [0, 1, 0]\n'


@pytest.fixture(scope="module")
def calibrate(tmp_path_factory):
    """It holds X down and Y ahead, swaying by about a degree."""
    tumble = Tumble(tmp_path_factory.mktemp("nadir"), (0, 0, 0), rows=400, step_s=28)
    around = tumble.around
    frames = Rotation.concatenate(
        [
            Rotation.align_vectors([-r, v], [[1, 0, 0], [0, 1, 0]], [np.inf, 1])[0]
            for r, v in zip(around.position_m, around.velocity_m_s, strict=True)
        ]
    )
    sway = Rotation.from_rotvec(np.sin(tumble.times_s[:, None] / [500, 900, 700] + 1), degrees=True)
    field_nt = 1e9 * (frames * sway).inv().apply(around.field_t) * SCALES + OFFSET_NT

    def run(table, out):
        arguments = tumble.write(TIME + FIELD + table, b=field_nt)
        return adcs("calibrate", *arguments, "--out", out / "new.toml", "--json")

    return run


def test_it_is_fitted_in_full(calibrate, tmp_path):
    outcome = calibrate(NADIR, tmp_path)
    assert outcome.status == 0, outcome.err
    found = json.loads(outcome.out)["sensors"]["magnetometer"]
    assert np.all(np.abs(found["offset_nt"] - OFFSET_NT) < 3 * np.array(found["offset_sigma_nt"]))
    assert max(found["offset_sigma_nt"]) < 400
    errors = np.abs(found["response"] - np.diag(SCALES))
    assert np.all(errors < 3 * np.array(found["response_sigma"]))
    assert [*tomllib.loads((tmp_path / "new.flight.toml").read_text())["sensors"]] == [
        "magnetometer"
    ]


def test_other_axes_are_not_laid_at_the_magnetometer_alone(calibrate, tmp_path):
    outcome = calibrate('[attitude]\nheld = "nadir"\n', tmp_path)
    assert outcome.status == 2
    assert "down = [1.0, 0.0, 0.0] and ahead = [0.0, 1.0, 0.0]" in outcome.err
    assert "[sensors.magnetometer]" in outcome.err


def test_an_attitude_that_was_not_held_is_refused(calibrate, tmp_path):
    outcome = calibrate('[attitude]\nheld = "inertial"\nquaternion = [1, 0, 0, 0]\n', tmp_path)
    assert (outcome.status, "[attitude]" in outcome.err) == (2, True), outcome.err
