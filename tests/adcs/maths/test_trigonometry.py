import itertools
import math

import numpy as np
from numpy.testing import assert_allclose

from adcs.maths.trigonometry import arctangent, cos_sin


def test_cosine_and_sine_are_numpys_to_rounding():
    angles = np.append(np.linspace(-8.0, 8.0, 20_001), [1e-300, 1e9, math.nan])
    expected = np.column_stack([np.cos(angles), np.sin(angles)])
    assert_allclose([cos_sin(angle) for angle in angles], expected, rtol=0, atol=2e-15)


def test_the_arctangent_is_numpys_to_rounding_in_every_quadrant_and_at_every_size():
    rng = np.random.default_rng(0)
    points = rng.normal(size=(20_000, 2)) * 10.0 ** rng.uniform(-3, 3, (20_000, 2))
    odd = [0.0, -0.0, 1.0, -1.0, 5e-324, 1e308, -1e308, math.inf, -math.inf, math.nan]
    points = np.vstack([points, list(itertools.product(odd, odd))])
    found = [arctangent(y, x) for y, x in points]
    assert_allclose(found, np.arctan2(*points.T), rtol=1e-15, atol=0)
