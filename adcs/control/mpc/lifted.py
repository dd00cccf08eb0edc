"""The Koopman model: linear in the lifted error state, with B frozen at the present state."""

from typing import Annotated

from adcs.compiled import Record, kernel
from adcs.compiled.records import Floats
from adcs.control.mpc.records import MAX_MOVES, OUTPUTS, Prediction, Situation, Tuning
from adcs.koopman.observables import OBSERVABLES, observe
from adcs.maths.vector import Vec3, dot

_PAIRS = MAX_MOVES * (MAX_MOVES + 1) // 2


class LiftedModel(Record):
    """A model's powers, which the moves' fixed lengths let us take on the ground.

    Each array has a row for each observable, so that sums over them run along memory.
    """

    origin: Annotated[Floats, OBSERVABLES]
    control: Annotated[Floats, 3 * OBSERVABLES]  # B, a column after the other
    bilinear: Annotated[Floats, (OBSERVABLES, 3 * OBSERVABLES)]
    # Outputs after each move, for a unit of the observable at the start.
    from_start: Annotated[Floats, (OBSERVABLES, MAX_MOVES * OUTPUTS)]
    # Outputs after move k, for a unit added in each period of move j: (0, 0), (1, 0), (1, 1)...
    from_input: Annotated[Floats, (OBSERVABLES, _PAIRS * OUTPUTS)]


class LiftedScratch(Record):
    state: Annotated[Floats, OBSERVABLES]
    control: Annotated[Floats, 3 * OBSERVABLES]
    coasting: Annotated[Floats, MAX_MOVES * OUTPUTS]
    response: Annotated[Floats, (3, _PAIRS * OUTPUTS)]


@kernel
def predict_lifted(
    model: LiftedModel,
    tuning: Tuning,
    situation: Situation,
    scratch: LiftedScratch,
    prediction: Prediction,
) -> None:
    count = tuning.move_count
    observe(situation.error, situation.rate_error_rad_s, scratch.state)
    for i in range(OBSERVABLES):
        scratch.state[i] -= model.origin[i]
    _combine(scratch.state, model.from_start, count * OUTPUTS, scratch.coasting)
    _combine(scratch.state, model.bilinear, 3 * OBSERVABLES, scratch.control)
    for i in range(3 * OBSERVABLES):
        scratch.control[i] += model.control[i]
    for axis in range(3):
        column, width = scratch.control[axis * OBSERVABLES :], count * (count + 1) // 2 * OUTPUTS
        _combine(column, model.from_input, width, scratch.response[axis])

    # The model's input is the net torque: what the wheels give beyond the holding torque.
    at, response = 0, scratch.response
    for k in range(count):
        for output in range(OUTPUTS):
            prediction.coasting[k, output] = scratch.coasting[k * OUTPUTS + output]
        for j in range(k + 1):
            for output in range(OUTPUTS):
                effect = Vec3(response[0, at], response[1, at], response[2, at])
                prediction.coasting[k, output] -= dot(effect, situation.holding_torque_n_m)
                for axis in range(3):
                    prediction.response[k, j, axis, output] = dot(effect, situation.reach[axis])
                at += 1


@kernel
def _combine(weights: Floats, rows: Floats, width: int, total: Floats) -> None:
    """total = Σᵢ weights[i] · rows[i], over the observables."""
    odd = OBSERVABLES % 4
    for j in range(width):
        value = 0.0
        for i in range(odd):
            value += weights[i] * rows[i, j]
        total[j] = value
    for i in range(odd, OBSERVABLES, 4):  # four at once, or storing `total` would take the time
        a, b, c, d = weights[i], weights[i + 1], weights[i + 2], weights[i + 3]
        for j in range(width):
            value = total[j] + a * rows[i, j] + b * rows[i + 1, j]
            total[j] = value + c * rows[i + 2, j] + d * rows[i + 3, j]
