"""The compiled solver against daqp, on generated problems."""

import daqp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adcs.maths.qp import MAX_VARIABLES, ActiveSet, Outcome, Program, Solver, solve

seeds = st.integers(0, 2**32 - 1)
sizes = st.integers(1, MAX_VARIABLES)


def generate(rng, variables, rows):
    """A feasible problem with repeated rows, dependent rows and one-sided bounds."""
    root = rng.normal(size=(variables, variables))
    matrix = rng.normal(size=(rows, variables))
    if rows > 4:
        matrix[1], matrix[2] = matrix[0], matrix[3] + matrix[4]
    inside = matrix @ rng.normal(size=variables)
    lower = np.where(rng.random(rows) < 0.2, -np.inf, inside - rng.random(rows))
    hessian = root @ root.T + 0.01 * np.eye(variables)
    return hessian, 10 * rng.normal(size=variables), matrix, lower, inside + rng.random(rows)


def as_program(hessian, gradient, matrix, lower, upper):
    rows, variables = matrix.shape
    program = Program(variables=variables, rows=rows)
    program.hessian[:variables, :variables] = np.tril(hessian)
    program.gradient[:variables] = gradient
    program.columns[:variables, :rows] = matrix.T
    program.lower[:rows], program.upper[:rows] = lower, upper
    return program


def by_daqp(hessian, gradient, matrix, lower, upper):
    x, _, status, _ = daqp.solve(
        hessian, gradient, matrix, upper, np.maximum(lower, -1e30), primal_tol=1e-9
    )
    assert status == 1
    return x


@settings(max_examples=300)
@given(seeds, sizes, st.integers(1, 120))
def test_agrees_with_daqp_from_cold_and_from_another_problems_active_set(seed, variables, rows):
    rng = np.random.default_rng(seed)
    active, solver = ActiveSet(), Solver()
    for count in (rows, rows // 2 + 1):
        problem = generate(rng, variables, count)
        assert solve(as_program(*problem), active, solver, 1000) == Outcome.SOLVED
        np.testing.assert_allclose(solver.solution[:variables], by_daqp(*problem), atol=1e-6)


@given(seeds, st.integers(1, 12))
def test_a_soft_row_is_a_hard_row_with_a_penalised_slack(seed, variables):
    rng = np.random.default_rng(seed)
    hessian, gradient, matrix, lower, upper = generate(rng, variables, 10)
    lower[0], upper[0] = upper[1] + 1.0, upper[1] + 2.0  # contradicts its twin
    program, solver = as_program(hessian, gradient, matrix, lower, upper), Solver()
    program.softness[0] = 0.01

    widened = np.pad(hessian, (0, 1))
    widened[-1, -1] = 1 / 0.01
    with_slack = np.column_stack([matrix, np.eye(10)[0]])
    expected = by_daqp(widened, np.append(gradient, 0.0), with_slack, lower, upper)

    assert solve(program, ActiveSet(), solver, 1000) == Outcome.SOLVED
    np.testing.assert_allclose(solver.solution[:variables], expected[:-1], atol=1e-6)


def test_a_warm_start_solves_the_same_problem_in_one_iteration():
    program = as_program(*generate(np.random.default_rng(1), 20, 60))
    active, solver = ActiveSet(), Solver()
    solve(program, active, solver, 1000)
    assert solver.iterations > 10
    assert solve(program, active, solver, 1) == Outcome.SOLVED


def test_stops_at_the_iteration_limit():
    program, solver = as_program(*generate(np.random.default_rng(1), 20, 60)), Solver()
    assert solve(program, ActiveSet(), solver, 3) == Outcome.OUT_OF_ITERATIONS
    assert solver.iterations == 3


@given(seeds, sizes)
def test_contradictory_rows_are_infeasible(seed, variables):
    hessian, gradient, matrix, lower, upper = generate(np.random.default_rng(seed), variables, 10)
    lower[0], upper[0] = upper[1] + 1.0, upper[1] + 2.0
    program = as_program(hessian, gradient, matrix, lower, upper)
    assert solve(program, ActiveSet(), Solver(), 1000) == Outcome.INFEASIBLE


@pytest.mark.parametrize(
    ("field", "value"),
    [("hessian", -1.0), ("hessian", np.nan), ("gradient", np.inf), ("columns", np.nan),
     ("upper", np.nan)],
)  # fmt: skip
def test_bad_numbers_are_reported_and_do_not_spoil_the_next_solve(field, value):
    problem = generate(np.random.default_rng(2), 6, 12)
    active, solver, spoilt = ActiveSet(), Solver(), as_program(*problem)
    solve(spoilt, active, solver, 1000)
    getattr(spoilt, field).flat[0] = value
    assert solve(spoilt, active, solver, 1000) == Outcome.ILL_POSED
    assert solve(as_program(*problem), active, solver, 1000) == Outcome.SOLVED
    np.testing.assert_allclose(solver.solution[:6], by_daqp(*problem), atol=1e-6)
