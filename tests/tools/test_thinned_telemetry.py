import numpy as np
import pytest

from command_line import adcs
from sim import load_run, load_scenario, simulate

SCENARIO = load_scenario("cubesat", {"duration_s": 9000, "rate_hz": 2})


@pytest.fixture(scope="module")
def whole():
    return simulate(SCENARIO)


def assert_thinned(run, whole, every):
    differing = {key for key, value in whole.summary.items() if run.summary[key] != value}
    assert (differing, run.events) == ({"wall_s", "telemetry_every"}, whole.events)
    for name, values in whole.telemetry.items():
        np.testing.assert_array_equal(run.telemetry[name], values[::every])


@pytest.mark.parametrize(("period_s", "every"), [(3.5, 7), (8500, 17_000)])
def test_a_thinned_run_has_every_so_many_rows_and_the_whole_summary(
    tmp_path, whole, period_s, every
):
    assert_thinned(simulate(SCENARIO, telemetry_period_s=period_s), whole, every)
    options = ["--duration", 9000, "--set", "rate_hz=2", "--telemetry-period", period_s]
    assert adcs("simulate", "cubesat", *options, "--out", tmp_path / "run").status == 0
    assert_thinned(load_run(tmp_path / "run"), whole, every)
    refused = adcs("replay", tmp_path / "run", "--out", tmp_path / "again")
    assert (refused.status, f"one step in {every:,}" in refused.err) == (2, True)


@pytest.mark.parametrize("period_s", ["0", "-1", "nan"])
def test_a_period_that_is_no_time_is_refused(tmp_path, period_s):
    refused = adcs("simulate", f"--telemetry-period={period_s}", "--out", tmp_path)
    assert (refused.status, "over 0 s" in refused.err) == (2, True)
