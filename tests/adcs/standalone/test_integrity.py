import zlib

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from adcs.standalone.integrity import Parity, correct, crc32, fold, parity_of

WORDS = st.lists(st.integers(-(2**63), 2**63 - 1), min_size=3, max_size=200).map(
    lambda words: np.array(words, np.int64)
)


@given(WORDS)
def test_the_crc_is_the_usual_one(words):
    assert crc32(words, (1, len(words))) == zlib.crc32(words[1:])


@given(WORDS, st.integers(min_value=0), st.integers(1, 2**32 - 1))
def test_any_error_in_one_half_word_is_seen_and_corrected(words, place, error):
    span, damaged = (1, len(words)), words.copy()
    plain, weighted = parity_of(words, span)
    halves = damaged[1:].view(np.uint32)
    halves[place % len(halves)] ^= error
    assert fold(damaged, span, 1) != fold(words, span, 1)
    correct(damaged, span, Parity(plain=plain, weighted=weighted))
    assert np.array_equal(damaged, words)
