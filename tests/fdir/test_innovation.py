import numpy as np
from numpy.testing import assert_allclose

from fdir.innovation import (
    OBSERVER_GAIN,
    WINDOW_STEPS,
    Observer,
    fit_dmdc,
    observe_innovation,
    observer_radius,
)

RNG = np.random.default_rng(3)
A, B = 0.2 * RNG.normal(size=(6, 6)), RNG.normal(size=(6, 6))
X, Y = RNG.normal(size=(2, 60, 6))


def test_dmdc_recovers_a_linear_system():
    assert_allclose(fit_dmdc(X, Y, X @ A.T + Y @ B.T), np.vstack([A.T, B.T]), atol=1e-12)


def test_an_unstable_fit_is_shrunk_until_the_observer_is_stable():
    assert 0.99 < observer_radius(fit_dmdc(X, Y, 1.05 * X)) < 1


def test_the_feature_is_the_papers_moving_innovation_variance():
    observer, predicted, squares = Observer(), X[0], []
    for k, signals in enumerate(X):
        observe_innovation(np.ascontiguousarray(np.vstack([A.T, B.T])), observer, signals, Y[k - 1])
        squares.append((signals - predicted) ** 2)
        predicted = A @ predicted + B @ Y[k] + OBSERVER_GAIN * (signals - predicted)
    assert_allclose(observer.variance[:6], np.mean(squares[-WINDOW_STEPS:], axis=0))
