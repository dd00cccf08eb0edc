import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from adcs_tools.report.thinning import thin


@given(arrays(float, st.integers(1, 400), elements=st.floats(-1e9, 1e9)), st.integers(4, 60))
def test_thinning_keeps_real_samples_the_ends_and_the_extremes(y, points):
    x, kept = thin(np.arange(len(y)), y, points)
    assert len(kept) <= points
    assert np.all(np.diff(x) > 0)
    assert np.array_equal(kept, y[x.astype(int)])
    assert (x[0], x[-1], kept.min(), kept.max()) == (0, len(y) - 1, y.min(), y.max())


def test_every_lone_spike_and_a_long_gap_survive():
    y = np.random.default_rng(0).normal(size=1_000_000)
    spikes = np.arange(1234, 400_000, 5003)
    y[spikes] = 9.0 * (-1.0) ** np.arange(len(spikes))
    y[spikes + 1] = y[500_000:510_000] = np.nan
    x, kept = thin(np.arange(len(y)), y, 2000)
    assert set(spikes) <= set(x)
    assert np.isnan(kept).any()
    assert np.all((x[np.isnan(kept)] >= 500_000) & (x[np.isnan(kept)] < 510_000))
