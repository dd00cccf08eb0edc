import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from adcs_tools.logs.reading.words import clipped, unwrapped, unwrapped_counter

seeds = st.integers(0, 10**6)
quick = settings(max_examples=25, derandomize=True)


def swinging(seed, size, noise):
    dice = np.random.default_rng(seed)
    phases = np.outer(np.arange(600), dice.uniform(0.03, 0.2, 3)) + dice.uniform(0, 6, 3)
    return np.rint(size * np.sin(phases) + dice.normal(0, noise, phases.shape))


@quick
@given(seeds, st.floats(1000, 50_000), st.sampled_from([np.int16, np.uint16]))
def test_an_overflow_or_a_lost_sign_is_undone_and_a_sound_value_is_kept(seed, size, word):
    true = swinging(seed, size, 20)
    np.testing.assert_array_equal(unwrapped(true.astype(int).astype(word).astype(float)), true)


def test_an_overflow_is_undone_in_a_spin_of_half_a_radian_a_row():
    true = np.rint(48_000 * np.sin(0.5 * np.arange(600)[:, None] + [0, 1, 2]))
    np.testing.assert_array_equal(unwrapped(true.astype(int).astype(np.int16).astype(float)), true)


@quick
@given(seeds)
def test_readings_too_far_apart_to_follow_and_shuffled_times_are_left_alone(seed):
    dice = np.random.default_rng(seed)
    scattered = dice.integers(-(2**15), 2**15, (300, 3)).astype(float)
    np.testing.assert_array_equal(unwrapped(scattered), scattered)
    shuffled = dice.permutation(np.arange(0.0, 65_000, 100))
    np.testing.assert_array_equal(unwrapped_counter(shuffled), shuffled)


@quick
@given(seeds, st.floats(3, 30_000), st.floats(0, 3))
def test_the_peaks_of_a_swing_are_not_clipping_however_coarsely_it_is_read(seed, size, noise):
    assert not clipped(swinging(seed, size, noise)).any()


@quick
@given(seeds, st.floats(0.5, 0.95))
def test_every_clipped_reading_is_found(seed, share):
    true, limit = swinging(seed, 30_000, 50), share * 30_000
    found = clipped(np.clip(true, -limit, limit))
    np.testing.assert_array_equal(found, np.any(np.abs(true) >= limit, axis=1))
