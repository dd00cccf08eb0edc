import numpy as np

from sim.randomness import NoiseTable, stream


def test_each_source_draws_numpys_own_values_however_the_run_is_cut():
    table = NoiseTable(7)
    wide, narrow = table.add("wide"), table.add("narrow", 1)
    noise = np.vstack([table.draw(steps) for steps in (0, 1, 200_000, 99_999)])
    assert np.array_equal(noise[:, wide], stream(7, "wide").standard_normal((300_000, 3)))
    assert np.array_equal(noise[:, narrow, 0], stream(7, "narrow").standard_normal(300_000))
