"""The batch's normal equations."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from adcs_tools.fitting.equations import Solution, Weighted


@given(st.integers(2, 7), st.integers(0, 3), st.integers(0, 1000))
def test_the_banded_equations_agree_with_a_dense_solution(count, size, seed):
    draw, rows, columns = np.random.default_rng(seed).normal, np.arange(count), np.arange(size)

    def term(rows, *by_next):
        shapes = (3,), (3, 3), (3, size)
        residuals, by_attitude, slopes = (draw(size=(len(rows), *each)) for each in shapes)
        return Weighted(rows, residuals, by_attitude, columns, slopes, *by_next)

    terms = [term(rows), term(rows[:-1], draw(size=(count - 1, 3, 3)))]
    solution = Solution(count, terms, np.zeros(size), np.eye(size))

    normal, gradient = np.diag([0.25] * 3 + [0.0] * (3 * count - 3) + [1.0] * size), 0.0
    for each in terms:
        for i, row in enumerate(each.rows):
            slope = np.hstack([np.zeros((3, 3 * count)), each.slopes[i]])
            slope[:, 3 * row : 3 * row + 3] = each.by_attitude[i]
            if each.by_next is not None:
                slope[:, 3 * row + 3 : 3 * row + 6] = each.by_next[i]
            normal, gradient = normal + slope.T @ slope, gradient + slope.T @ each.residuals[i]
    found = np.append(solution.turns, solution.changes)
    np.testing.assert_allclose(found, np.linalg.solve(normal, gradient), atol=1e-7)
    back = solution.sensitivities()[1]
    covariance = solution.attitude_covariances[0][1] + back @ solution.covariance @ back.T
    np.testing.assert_allclose(covariance, np.linalg.inv(normal)[3:6, 3:6], atol=1e-7)
