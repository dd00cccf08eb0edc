import numpy as np
from scipy.spatial.transform import Rotation

from adcs_tools.logs.cleaning.turning import hidden_coning, turn_vectors, turns


def test_thinning_a_coning_motion_does_not_change_its_turns():
    times_s = np.arange(0, 50, 0.05)
    spin = Rotation.from_rotvec(np.outer(1.1 * times_s, [0, 0, 1]))
    attitudes = spin * Rotation.from_rotvec([0.1, 0, 0]) * spin.inv()
    rates = attitudes.inv().apply([0, 0, 1.1]) - [0, 0, 1.1]
    rows = np.arange(0, len(times_s), 100)
    every, chosen = (turns(times_s, rates, at_s, 1e-6, 60) for at_s in (times_s, times_s[rows]))
    true = (attitudes[rows[:-1]].inv() * attitudes[rows[1:]]).as_rotvec()
    missed = true - turn_vectors(chosen.mean_rates, chosen.rates, np.diff(times_s[rows]))
    assert np.abs(missed).max() > 0.01
    np.testing.assert_allclose(hidden_coning(every, chosen, times_s, rows), missed, atol=1e-5)
