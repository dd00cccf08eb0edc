"""Hypothesis strategies for geometry."""

import numpy as np
from hypothesis import strategies as st


def vectors(limit=1.0):
    return st.tuples(*[st.floats(-limit, limit)] * 3)


def _unit(size):
    parts = st.tuples(*[st.floats(-1, 1)] * size).filter(lambda v: np.linalg.norm(v) > 0.1)
    return parts.map(lambda v: tuple((np.array(v) / np.linalg.norm(v)).tolist()))


directions = _unit(3)
attitudes = _unit(4)
seeds = st.integers(0, 2**32 - 1)
