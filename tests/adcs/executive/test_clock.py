"""The schedule's arithmetic. No test here depends on how fast the machine is."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from adcs.executive.clock import Histogram, Schedule, Timing


@given(st.lists(st.floats(0.0, 5.0), max_size=50))
def test_deadlines_stay_on_their_grid_and_every_step_is_run_or_counted(work_s):
    schedule, timing, now = Schedule(0.25, 8, first_deadline=100.0), Timing(), 0.0
    for duration_s in work_s:
        now = max(now, schedule.deadline) + duration_s
        schedule.advance(now, timing)
        assert schedule.deadline == 100.0 + 0.25 * (schedule.step - 8)
        assert now < schedule.deadline + 0.25
    assert schedule.step - 8 == len(work_s) + timing.skipped


@pytest.mark.parametrize(
    ("ended", "step", "overruns", "skipped"), [(0.9, 1, 0, 0), (1.2, 1, 1, 0), (3.5, 3, 1, 2)]
)
def test_after_an_overrun_the_newest_cycle_due_runs(ended, step, overruns, skipped):
    schedule, timing = Schedule(1.0, 0, first_deadline=0.0), Timing()
    schedule.advance(ended, timing)
    assert (schedule.step, timing.overruns, timing.skipped) == (step, overruns, skipped)


def test_percentiles_agree_with_numpy_to_a_bin():
    durations_s = np.random.default_rng(0).lognormal(-9.0, 1.5, 20_000)
    histogram = Histogram()
    for duration_s in durations_s:
        histogram.add(duration_s)
    expected = 1e6 * np.quantile(durations_s, [0.5, 0.99, 0.999, 1.0], method="inverted_cdf")
    assert histogram.percentiles_us() == pytest.approx(expected, rel=0.024)
