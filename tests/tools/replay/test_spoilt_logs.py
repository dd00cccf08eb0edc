"""Whatever is wrong with a log, its replay is red, or its σ covers its error."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from command_line import adcs
from made_up_log import FIELD, GYRO, START_S, SUN, TIME, TRACKER, Tumble
from sim import load_run

ROWS = 400
LATE = np.arange(ROWS) > 0.6 * ROWS


SPOILERS = {
    "none": lambda log, dice: {},
    "axes": lambda log, dice: {"b": log["b"][:, [1, 2, 0]] * [1, -1, 1]},
    "field scale": lambda log, dice: {"b": log["b"] / dice.uniform(2, 90)},
    "gyro scale": lambda log, dice: {"w": log["w"] * dice.choice([0.4, 1.5, 130])},
    "offset": lambda log, dice: {"b": log["b"] + dice.normal(0, 8000, 3)},
    "step": lambda log, dice: {"t": log["t"] + LATE * dice.uniform(10, 50)},
    "jump": lambda log, dice: {
        "q": Rotation.from_rotvec(np.outer(LATE, dice.normal(0, 1, 3))) * log["q"]
    },
}


def spoilt_replay(folder, seed):
    """The verdict, the share of rows beyond 3σ for each attitude, and what was drawn."""
    dice = np.random.default_rng(seed)
    step_s = float(np.exp(dice.uniform(np.log(0.1), np.log(10))).round(1))
    speed_deg_s = min(np.exp(dice.uniform(np.log(0.3), np.log(30))), 60 / step_s)
    rate_deg_s = speed_deg_s * Rotation.random(rng=seed).apply([1, 0, 0])
    tumble = Tumble(folder, rate_deg_s, ROWS, step_s, seed)
    log = tumble.true | {"t": START_S + tumble.times_s, "q": tumble.attitudes}
    names = dice.choice(list(SPOILERS), dice.integers(1, 3), replace=False)
    for name in names:
        log |= SPOILERS[name](log, dice)
    sensors = GYRO + (TRACKER if "jump" in names else FIELD + SUN)
    outcome = adcs(
        "replay", *tumble.write(TIME + sensors, **log), "--out", folder / "out", "--no-report"
    )
    assert outcome.status == 0, outcome.err
    run, beyond = load_run(folder / "out"), []
    for stem in ("est", "smoothed"):
        sigmas = np.column_stack([run.telemetry[f"{stem}_sigma_{axis}_rad"] for axis in "xyz"])
        errors = tumble.errors_rad(run.telemetry, stem)
        beyond.append(np.mean(np.any(np.abs(errors) > 3 * sigmas, axis=1)))
    return run.summary["verdict"], beyond, (names, step_s, speed_deg_s)


@pytest.mark.parametrize("seed", range(5))
def test_a_spoilt_log_is_red_or_within_its_sigma(tmp_path, seed):
    verdict, beyond, drawn = spoilt_replay(tmp_path, seed)
    assert verdict == "red" or max(beyond) <= 0.05, drawn
