import numpy as np

from adcs_tools.report.verdict import judge
from sim import load_scenario
from sim.closed_loop import ClosedLoop
from sim.results.metrics import Metrics


def test_a_pointing_error_that_was_once_nan_is_not_judged_by_its_good_ending():
    scenario = load_scenario("slew")
    [chunk], metrics = ClosedLoop(scenario).chunks(), Metrics(scenario)
    chunk.columns["pointing_error_deg"][400] = np.nan
    metrics.add(chunk)
    assert metrics.summary()["final_pointing_error_deg"] < 1
    assert judge(metrics.summary()).tone == "bad"
