"""The core of every MPC law: turn a prediction, costs and limits into a program, and solve it."""

import math
from typing import Annotated

from adcs.compiled import Record, Table, kernel
from adcs.compiled.records import Floats
from adcs.compiled.rows import LANES, sum_rows
from adcs.control.mpc.records import (
    MAX_MOVES,
    OUTPUTS,
    RATE,
    Prediction,
    Situation,
    Tuning,
)
from adcs.maths.qp import MAX_VARIABLES, ActiveSet, Outcome, Program, Solver, solve
from adcs.maths.quaternion import vector_part
from adcs.maths.vector import ZERO, Vec3, dot, norm, unit, vec3

_RATE_TOLERANCE = 1.005
_EARLIER_FIRST, _RATE_FIRST = 1.7, 3.0
# Far above the slew limit its multiplier is a penalty, which must not swamp the Hessian. It is
# capped at its value for this share of excess.
_MOST_BEND = 3e-3
_OUTPUT_ROOM = OUTPUTS + -OUTPUTS % LANES


class PlannedMove(Record):
    torque_n_m: Vec3
    rate_rad_s: Vec3  # at its end, less the reference's
    heading: Vec3  # the normal of the slew limit's tangent plane there
    bend: float  # that plane's multiplier


class Plan(Record):
    """The last solution, from which the next one starts."""

    moves: Annotated[Table[PlannedMove], MAX_MOVES]
    active: ActiveSet


class Workspace(Record):
    prediction: Prediction
    program: Program
    solver: Solver
    weights: Annotated[Floats, (OUTPUTS, _OUTPUT_ROOM)]
    weighted: Annotated[Floats, _OUTPUT_ROOM]
    slopes: Annotated[Floats, (OUTPUTS, MAX_VARIABLES)]  # of one move's outputs, by variable


@kernel
def improve(tuning: Tuning, situation: Situation, plan: Plan, work: Workspace) -> bool:
    """Replace `plan` by the best one under `work.prediction`. False if the solver failed."""
    program = work.program
    program.variables = 3 * tuning.move_count
    program.rows = tuning.move_count * (1 + 2 * situation.wheel_count)
    _limit_wheels(tuning, situation, program)
    _rank_rows(tuning.move_count, program)
    # The slew limit is a sphere, of which the program has the tangent plane at the last plan's
    # rate. Where that guess was poor enough to matter now, a second pass mends it.
    for _ in range(2):
        _add_torque_costs(tuning, situation, program)
        for k in range(tuning.move_count):
            plan.moves[k].heading = _heading(situation, plan.moves[k].rate_rad_s)
            _add_output_cost(tuning, situation, plan.moves[k], k, work)
            _limit_rate(tuning, situation, plan.moves[k].heading, k, work)
        if solve(program, plan.active, work.solver, tuning.max_iterations) != Outcome.SOLVED:
            # The active set stays: it is the solver's progress.
            for k in range(tuning.move_count):
                planned = plan.moves[k]
                planned.torque_n_m, planned.rate_rad_s, planned.bend = ZERO, ZERO, 0.0
            return False
        _adopt(tuning, situation, work, plan)
        rate = plan.moves[0].rate_rad_s
        allowed = max(situation.max_rate_rad_s, dot(rate, plan.moves[0].heading))
        if norm(rate) <= _RATE_TOLERANCE * allowed:
            break
    return True


@kernel
def _adopt(tuning: Tuning, situation: Situation, work: Workspace, plan: Plan) -> None:
    for k in range(tuning.move_count):
        torque = tuning.torque_unit_n_m * vec3(work.solver.solution[3 * k :])
        plan.moves[k].torque_n_m, plan.moves[k].bend = situation.reach @ torque, 0.0
        plan.moves[k].rate_rad_s = _planned_rate(plan, work.prediction, k)
    for i in range(plan.active.count):
        member = plan.active.members[i]
        if member.row < tuning.move_count:
            most = _MOST_BEND / tuning.moves[member.row].rate_softness
            plan.moves[member.row].bend = min(member.multiplier, most)


@kernel
def _planned_rate(plan: Plan, prediction: Prediction, k: int) -> Vec3:
    rate = vec3(prediction.coasting[k, RATE:])
    for j in range(k + 1):
        for axis in range(3):
            torque = plan.moves[j].torque_n_m[axis]
            rate += torque * vec3(prediction.response[k, j, axis, RATE:])
    return rate


@kernel
def _heading(situation: Situation, planned_rate: Vec3) -> Vec3:
    """Where a rate would meet the slew limit, were it to grow toward the target."""
    spare = max(situation.max_rate_rad_s - norm(planned_rate), 0.0)
    rate = planned_rate - spare * unit(vector_part(situation.error))
    return unit(rate) if norm(rate) > 0.0 else Vec3(1.0, 0.0, 0.0)


@kernel
def _add_torque_costs(tuning: Tuning, situation: Situation, program: Program) -> None:
    """Start the cost afresh, with the torque beyond the holding torque, and its changes."""
    size = tuning.torque_unit_n_m
    for i in range(program.variables):
        for j in range(MAX_VARIABLES):
            program.hessian[i, j] = 0.0
    for k in range(tuning.move_count):
        move = tuning.moves[k]
        for row in range(3):
            i = 3 * k + row
            program.gradient[i] = -size * dot(move.torque_weight[row], situation.holding_torque_n_m)
            if k == 0:
                program.gradient[i] -= size * dot(
                    move.change_weight[row], situation.last_torque_n_m
                )
            for column in range(3):
                j = 3 * k + column
                change = size**2 * move.change_weight[row][column]
                program.hessian[i, j] = size**2 * move.torque_weight[row][column] + change
                if k > 0:
                    program.hessian[i - 3, j - 3] += change
                    program.hessian[i, j - 3] -= change


@kernel
def _add_output_cost(
    tuning: Tuning, situation: Situation, planned: PlannedMove, k: int, work: Workspace
) -> None:
    weights, weighted = work.weights, work.weighted
    for a in range(OUTPUTS):
        for b in range(OUTPUTS):
            weights[a, b] = tuning.moves[k].weights[a, b]
    # As in sequential quadratic programming, the slew limit's curvature goes in the cost. Without
    # it the rate would zigzag along the tangent planes.
    curvature = planned.bend / situation.max_rate_rad_s**2
    for a in range(3):
        for b in range(3):
            across = (a == b) - planned.heading[a] * planned.heading[b]
            weights[RATE + a, RATE + b] += curvature * across

    size, program, slopes = tuning.torque_unit_n_m, work.program, work.slopes
    response, coasting = work.prediction.response[k], work.prediction.coasting[k]
    for move in range(k + 1):
        for axis in range(3):
            for a in range(OUTPUTS):
                slopes[a, 3 * move + axis] = size**2 * response[move, axis, a]
    for move in range(k + 1):
        for axis in range(3):
            i = 3 * move + axis
            sum_rows(weighted, OUTPUTS, response[move, axis], weights, OUTPUTS, False)
            sum_rows(program.hessian[i], i + 1, weighted, slopes, OUTPUTS, True)
            for a in range(OUTPUTS):
                program.gradient[i] += size * weighted[a] * coasting[a]


@kernel
def _limit_rate(
    tuning: Tuning, situation: Situation, heading: Vec3, k: int, work: Workspace
) -> None:
    """Row k. It is soft, because the body may be turning too fast already."""
    program, normal = work.program, heading / situation.max_rate_rad_s
    for j in range(tuning.move_count):
        for axis in range(3):
            effect = dot(normal, vec3(work.prediction.response[k, j, axis, RATE:]))
            program.columns[3 * j + axis, k] = tuning.torque_unit_n_m * effect if j <= k else 0.0
    program.lower[k] = -math.inf
    program.upper[k] = 1.0 - dot(normal, vec3(work.prediction.coasting[k, RATE:]))
    program.softness[k] = tuning.moves[k].rate_softness


@kernel
def _limit_wheels(tuning: Tuning, situation: Situation, program: Program) -> None:
    """Add a row of torque and one of momentum for each wheel and move, after the rate rows."""
    count = tuning.move_count
    for index in range(situation.wheel_count):
        wheel = situation.wheels[index]
        share = tuning.torque_unit_n_m / wheel.max_torque_n_m * wheel.share
        elapsed_s = 0.0
        for k in range(count):
            elapsed_s += tuning.moves[k].duration_s
            torque, momentum = (1 + 2 * index) * count + k, (2 + 2 * index) * count + k
            # Later moves leave a reserve, so that a body heavier than modelled stops in time.
            program.lower[torque], program.upper[torque] = (
                -tuning.braking_fraction,
                tuning.braking_fraction,
            )
            if k == 0:
                program.lower[torque] = max(wheel.least_now_n_m / wheel.max_torque_n_m, -1.0)
                program.upper[torque] = min(wheel.most_now_n_m / wheel.max_torque_n_m, 1.0)
            at_full_torque = wheel.max_torque_n_m * elapsed_s
            program.upper[momentum] = wheel.most_change_n_m_s / at_full_torque
            program.lower[momentum] = wheel.least_change_n_m_s / at_full_torque
            for axis in range(3):
                program.columns[3 * k + axis, torque] = share[axis]
                for j in range(k + 1):
                    part = tuning.moves[j].duration_s / elapsed_s
                    program.columns[3 * j + axis, momentum] = part * share[axis]


@kernel
def _rank_rows(move_count: int, program: Program) -> None:
    """Early limits decide which later ones hold. Taking them first halves a cold start."""
    weight = 1.0
    for k in range(move_count - 1, -1, -1):
        for row in range(k, program.rows, move_count):
            program.urgency[row] = (_RATE_FIRST if row == k else 1.0) * weight - 1.0
        weight *= _EARLIER_FIRST
