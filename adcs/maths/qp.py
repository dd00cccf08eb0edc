"""A dense quadratic-program solver for compiled code: warm-started and bounded in iterations.

    minimise ½ xᵀ H x + gᵀ x   subject to   lower ≤ A x ≤ upper

The method is the dual active-set one of Arnström, Bemporad and Axehill, "A dual active-set solver
for embedded quadratic programming using recursive LDLᵀ updates". With H = L Lᵀ, each row a of A
becomes a normal m = L⁻¹a, and the multipliers of the active rows solve (M Mᵀ) λ = A x₀ − bounds,
where x₀ is the unconstrained optimum.
"""

import math
from enum import IntEnum
from typing import Annotated

from adcs.compiled import Record, Table, kernel
from adcs.compiled.records import Floats
from adcs.compiled.rows import sum_rows

# Each is a multiple of the lanes that `sum_rows` works in.
MAX_VARIABLES = 36
MAX_ROWS = 400
# Soft rows are independent of all others, so more rows than variables can be active.
MAX_ACTIVE = 56

# In the rows' own units: scale them so that bounds are of order one.
_FEASIBLE_WITHIN, _LOOSEST_TOLERANCE = 1e-7, 1e-4
_DEPENDENT_BELOW = 1e-12  # a pivot, as a share of its diagonal entry


class Outcome(IntEnum):
    SOLVED = 0
    INFEASIBLE = 1
    OUT_OF_ITERATIONS = 2
    ILL_POSED = 3  # H is not positive definite, or a number is not finite


class Program(Record):
    """A problem. Only the lower triangle of `hessian` is read.

    A row with a `softness` s above zero may be broken by v, at a cost of v² / 2s. `urgency`
    changes only the path to the solution: broken rows are mended in the order of v (1 + urgency).
    """

    variables: int
    rows: int
    hessian: Annotated[Floats, (MAX_VARIABLES, MAX_VARIABLES)]
    gradient: Annotated[Floats, MAX_VARIABLES]
    # Aᵀ, so that the product with x runs along memory.
    columns: Annotated[Floats, (MAX_VARIABLES, MAX_ROWS)]
    lower: Annotated[Floats, MAX_ROWS]
    upper: Annotated[Floats, MAX_ROWS]
    softness: Annotated[Floats, MAX_ROWS]
    urgency: Annotated[Floats, MAX_ROWS]


class ActiveRow(Record):
    row: int
    side: float  # +1 at the upper bound, −1 at the lower
    multiplier: float  # never negative


class ActiveSet(Record):
    """The rows that hold at a solution. The next solve starts from them."""

    count: int
    members: Annotated[Table[ActiveRow], MAX_ACTIVE]


class Solver(Record):
    """The solution, and scratch space."""

    solution: Annotated[Floats, MAX_VARIABLES]
    iterations: int
    inverse_root: Annotated[Floats, (MAX_VARIABLES, MAX_VARIABLES)]  # L⁻¹
    inverse_root_transposed: Annotated[Floats, (MAX_VARIABLES, MAX_VARIABLES)]
    unconstrained: Annotated[Floats, MAX_VARIABLES]
    normals: Annotated[Floats, (MAX_ACTIVE, MAX_VARIABLES)]
    excess: Annotated[Floats, MAX_ACTIVE]  # by how much x₀ breaks each active row
    # M Mᵀ = F D Fᵀ, with F unit lower triangular.
    factor: Annotated[Floats, (MAX_ACTIVE, MAX_ACTIVE)]
    pivots: Annotated[Floats, MAX_ACTIVE]
    direction: Annotated[Floats, MAX_ACTIVE]
    spare: Annotated[Floats, MAX_ACTIVE]
    values: Annotated[Floats, MAX_ROWS]


@kernel
def solve(program: Program, active: ActiveSet, solver: Solver, max_iterations: int) -> Outcome:
    """Leave the optimum in `solver.solution` and its active rows in `active`."""
    solver.iterations = 0
    if not _solve_unconstrained(program, solver):
        active.count = 0
        return Outcome.ILL_POSED
    _resume(program, active, solver)

    for _ in range(max_iterations):
        solver.iterations += 1
        dependent = active.count > 0 and solver.pivots[active.count - 1] == 0.0
        _aim(active, solver, dependent)
        blocking = _advance(active, solver, math.inf if dependent else 1.0)
        if blocking >= 0:
            _release(program, active, solver, blocking)
            continue
        if dependent:  # the dual is unbounded
            active.count = 0
            return Outcome.INFEASIBLE

        _recover_solution(program, active, solver)
        row = _most_broken_row(program, active, solver)
        if row == _NOT_FINITE:
            active.count = 0
            return Outcome.ILL_POSED
        if row == _NONE:
            return Outcome.SOLVED
        if active.count == MAX_ACTIVE:
            break
        _hold(program, active, solver, row, math.copysign(1.0, solver.values[row]), 0.0)
    return Outcome.OUT_OF_ITERATIONS


_NONE, _NOT_FINITE = -1, -2


@kernel
def _dot(a: Floats, b: Floats, count: int) -> float:
    # Two sums, because the additions of one would each wait for the last.
    even = odd = 0.0
    for i in range(count // 2):
        even += a[2 * i] * b[2 * i]
        odd += a[2 * i + 1] * b[2 * i + 1]
    if count % 2:
        even += a[count - 1] * b[count - 1]
    return even + odd


@kernel
def _solve_unconstrained(program: Program, solver: Solver) -> bool:
    """Find L⁻¹ and x₀. False unless H is positive definite."""
    n = program.variables
    root, inverse, transposed = solver.factor, solver.inverse_root, solver.inverse_root_transposed
    weights = solver.spare
    for i in range(n):  # `root` is Lᵀ
        for k in range(i):
            weights[k] = -root[k, i]
        for j in range(n):
            root[i, j], inverse[i, j] = program.hessian[j, i] if j >= i else 0.0, j == i
        sum_rows(root[i], n, weights, root, i, True)
        sum_rows(inverse[i], i, weights, inverse, i, True)
        if not 0.0 < root[i, i] < math.inf:
            return False
        reciprocal = 1.0 / math.sqrt(root[i, i])
        for j in range(n):
            root[i, j] *= reciprocal
            transposed[j, i] = inverse[i, j] = reciprocal * inverse[i, j] if j <= i else 0.0

    sum_rows(weights, n, program.gradient, transposed, n, False)
    sum_rows(solver.unconstrained, n, weights, inverse, n, False)
    for i in range(n):
        solver.unconstrained[i] *= -1.0
    return math.isfinite(_dot(solver.unconstrained, solver.unconstrained, n))


@kernel
def _resume(program: Program, active: ActiveSet, solver: Solver) -> None:
    """Take up the last solve's active rows, less those that no longer make sense."""
    count, active.count = active.count, 0
    for i in range(count):
        member = active.members[i]
        if member.row < program.rows:
            _hold(program, active, solver, member.row, member.side, member.multiplier)
            last = active.count - 1
            if not (solver.pivots[last] > 0.0 and math.isfinite(solver.excess[last])):
                active.count = last


@kernel
def _hold(
    program: Program, active: ActiveSet, solver: Solver, row: int, side: float, multiplier: float
) -> None:
    """Add a row to the active set."""
    n, last = program.variables, active.count
    member = active.members[last]
    member.row, member.side, member.multiplier = row, side, multiplier
    active.count += 1

    for i in range(n):
        solver.spare[i] = side * program.columns[i, row]
    sum_rows(solver.normals[last], n, solver.spare, solver.inverse_root_transposed, n, False)
    bound = program.upper[row] if side > 0.0 else program.lower[row]
    solver.excess[last] = _dot(solver.spare, solver.unconstrained, n) - side * bound
    _factor_row(program, active, solver, last)


@kernel
def _factor_row(program: Program, active: ActiveSet, solver: Solver, last: int) -> None:
    """Extend F and D by one row. A zero pivot says that it depends on those before it."""
    n, normal, scaled = program.variables, solver.normals[last], solver.spare
    diagonal = _dot(normal, normal, n) + program.softness[active.members[last].row]
    pivot = diagonal
    for i in range(last):
        scaled[i] = _dot(solver.normals[i], normal, n) - _dot(solver.factor[i], scaled, i)
        solver.factor[last, i] = scaled[i] / solver.pivots[i]
        pivot -= solver.factor[last, i] * scaled[i]
    solver.pivots[last] = pivot if pivot > _DEPENDENT_BELOW * diagonal else 0.0


@kernel
def _release(program: Program, active: ActiveSet, solver: Solver, gone: int) -> None:
    """Drop a member, and mend F and D by a rank-one update."""
    was_dependent = solver.pivots[active.count - 1] == 0.0
    active.count -= 1
    factor, column, weight = solver.factor, solver.spare, solver.pivots[gone]
    for i in range(gone, active.count):
        member, following = active.members[i], active.members[i + 1]
        member.row, member.side = following.row, following.side
        member.multiplier = following.multiplier
        solver.excess[i], solver.pivots[i] = solver.excess[i + 1], solver.pivots[i + 1]
        column[i] = factor[i + 1, gone]
        for j in range(program.variables):
            solver.normals[i, j] = solver.normals[i + 1, j]
        for j in range(i):
            factor[i, j] = factor[i + 1, j + (j >= gone)]

    for j in range(gone, active.count):
        pivot = solver.pivots[j] + weight * column[j] ** 2
        gain = weight * column[j] / pivot
        weight *= solver.pivots[j] / pivot
        solver.pivots[j] = pivot
        for i in range(j + 1, active.count):
            column[i] -= column[j] * factor[i, j]
            factor[i, j] += gain * column[i]
    if was_dependent and gone < active.count:
        _factor_row(program, active, solver, active.count - 1)


@kernel
def _aim(active: ActiveSet, solver: Solver, dependent: bool) -> None:
    """Point `direction` at the best multipliers for this set, or along the null space of Mᵀ."""
    count, direction = active.count, solver.direction
    if dependent:
        for i in range(count):
            direction[i] = 1.0 if i == count - 1 else 0.0
    else:
        for i in range(count):
            direction[i] = solver.excess[i] - _dot(solver.factor[i], direction, i)
        for i in range(count):
            direction[i] /= solver.pivots[i]
    for i in range(count - 1, 0, -1):
        known = direction[i]
        for j in range(i):
            direction[j] -= solver.factor[i, j] * known
    if not dependent:
        for i in range(count):
            direction[i] -= active.members[i].multiplier


@kernel
def _advance(active: ActiveSet, solver: Solver, longest: float) -> int:
    """Move the multipliers until one reaches zero, and return it; or go `longest` and return −1."""
    length, blocking = longest, _NONE
    for i in range(active.count):
        slope = solver.direction[i]
        if slope < 0.0 and active.members[i].multiplier < -slope * length:
            length, blocking = active.members[i].multiplier / -slope, i
    for i in range(active.count):
        member = active.members[i]
        member.multiplier = max(member.multiplier + length * solver.direction[i], 0.0)
    return blocking


@kernel
def _recover_solution(program: Program, active: ActiveSet, solver: Solver) -> None:
    """x = x₀ − L⁻ᵀ Mᵀ λ"""
    n, pull, weights = program.variables, solver.spare, solver.direction
    for i in range(active.count):
        weights[i] = -active.members[i].multiplier
    sum_rows(pull, n, weights, solver.normals, active.count, False)
    sum_rows(solver.solution, n, pull, solver.inverse_root, n, False)
    for j in range(n):
        solver.solution[j] += solver.unconstrained[j]


@kernel
def _most_broken_row(program: Program, active: ActiveSet, solver: Solver) -> int:
    """The most violated row. Leaves in `values` how far each is above or below its bounds."""
    values = solver.values
    sum_rows(values, program.rows, solver.solution, program.columns, program.variables, False)
    not_finite = False
    for row in range(program.rows):
        above, below = values[row] - program.upper[row], values[row] - program.lower[row]
        not_finite |= math.isnan(above) | math.isnan(below)
        values[row] = max(above, 0.0) + min(below, 0.0)
    if not_finite:
        return _NOT_FINITE
    # What the active hard rows are broken by is round-off. Their twins are broken by as much, and
    # swapping one for the other would never end.
    round_off = 0.0
    for i in range(active.count):
        row = active.members[i].row
        if program.softness[row] == 0.0:
            round_off = max(round_off, abs(values[row]))
        values[row] = 0.0
    tolerance = min(_FEASIBLE_WITHIN + 10.0 * round_off, _LOOSEST_TOLERANCE)

    worst, largest = _NONE, 0.0
    for row in range(program.rows):
        need = abs(values[row]) * (1.0 + program.urgency[row]) * (abs(values[row]) > tolerance)
        if need > largest:
            worst, largest = row, need
    return worst
