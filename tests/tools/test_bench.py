import numpy as np

from adcs.compiled.plain import fingerprint
from adcs_tools.bench.latency import STAGES, clock_readings, time_stages
from sim import load_scenario
from sim.closed_loop import ClosedLoop


def test_the_timed_stages_do_exactly_what_the_step_does():
    scenario = load_scenario("reflection", {"duration_s": 300})
    timed, plain = ClosedLoop(scenario), ClosedLoop(scenario)
    clock_ns = clock_readings(timed, time_stages, len(STAGES) + 1)
    list(plain.chunks())
    assert fingerprint(timed.state) == fingerprint(plain.state)
    assert np.all(np.diff(clock_ns.ravel()) >= 0)
