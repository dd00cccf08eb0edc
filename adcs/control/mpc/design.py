"""On the ground: from a spacecraft and a wanted response to the records that an MPC law flies."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy.linalg

from adcs.compiled.records import Floats, memory_of
from adcs.config import Config
from adcs.control.mpc.law import Model, Models, MpcLaw, Scratch
from adcs.control.mpc.lifted import LiftedModel
from adcs.control.mpc.network import Network
from adcs.control.mpc.records import ATTITUDE, OUTPUTS, RATE, Tuning
from adcs.errors import InputError
from adcs.koopman import KoopmanModel, lift
from adcs.koopman.edmd import AT_REST
from adcs.models.rigid_body import Body

# Each law's model for large errors, and for small ones.
MODELS = {
    "koopman-mpc": (Model.KOOPMAN, Model.KOOPMAN),
    "linear-mpc": (Model.LINEAR, Model.LINEAR),
    "nonlinear-mpc": (Model.ANALYTIC, Model.ANALYTIC),
    "pinn-mpc": (Model.NETWORK, Model.NETWORK),
    "hybrid-mpc": (Model.NETWORK, Model.LINEAR),
}

RATE_MARGIN = 1.2  # a model is trained on rates this much above those it will fly

_HORIZON_IN_BRAKING_TIMES = 1.3
_RATE_SOFTNESS = 2e-3  # the share by which the steepest cost may break the slew limit
_OUTPUT_SCALE = np.array([2.0, 2.0, 2.0, 2.0, 1.0, 1.0, 1.0])
_FASTEST_POLE_PRODUCT = 0.05  # no finite weights give a deadbeat loop


@dataclass(frozen=True)
class Craft:
    """What flight code knows of the spacecraft, as far as an MPC law's design needs it."""

    inertia: Floats
    period_s: float
    loads: Floats  # a row for each wheel: the share of its top torque that a body torque takes
    spin_up_s: float  # from rest to top speed at top torque, for the slowest wheel
    max_rate_rad_s: float

    @classmethod
    def of(cls, config: Config) -> Self:
        wheels = config.wheels.array[: config.wheel_count]
        if len(wheels) == 0:
            raise InputError("the MPC laws steer by wheels, and wheels.axes is empty")
        torques = wheels["max_torque_n_m"]
        return cls(
            inertia=np.array(config.body.inertia),
            period_s=config.period_s,
            loads=np.linalg.pinv(wheels["axis"].T) / torques[:, None],
            spin_up_s=float(np.max(wheels["inertia_kg_m2"] * wheels["max_speed_rad_s"] / torques)),
            max_rate_rad_s=config.mission.max_slew_rad_s,
        )

    @property
    def torque_n_m(self) -> float:
        """What the wheels can give in every direction."""
        return 1.0 / float(np.linalg.norm(self.loads, axis=1).max())

    @property
    def acceleration_rad_s2(self) -> float:
        """What the wheels can give about every axis."""
        return 1.0 / float(np.linalg.norm(self.loads @ self.inertia, axis=1).max())

    @property
    def braking_s(self) -> float:
        """The longest stop: from the slew limit, from full wheels, or halfway through 180°."""
        half_turn_s = math.sqrt(math.pi / self.acceleration_rad_s2)
        return min(self.max_rate_rad_s / self.acceleration_rad_s2, self.spin_up_s, half_turn_s)

    def slowed_to(self, rate_rad_s: float) -> Self:
        return replace(self, max_rate_rad_s=min(self.max_rate_rad_s, rate_rad_s))


@dataclass(frozen=True)
class Wishes:
    """What an MPC law is asked for. Near the target it responds as quaternion feedback does."""

    attitude_gain_per_s: float
    rate_gain_per_s: float
    moves: int
    horizon_s: float | None
    torque_change_weight: float
    braking_fraction: float
    max_iterations: int
    handover_rad: float
    handback_rad: float
    rate_only: bool


def design_law(
    name: str, craft: Craft, wishes: Wishes, model: KoopmanModel | Network | None = None
) -> MpcLaw:
    """`model` is the learned one that the law needs, if any."""
    far, near = MODELS[name]
    models = Models(
        far=far,
        near=near,
        near_below_rad=wishes.handover_rad,
        far_above_rad=wishes.handback_rad,
        trusted_rate_rad_s=math.inf,
    )
    if isinstance(model, KoopmanModel):
        models.trusted_rate_rad_s = model.record["max_rate_rad_s"]
        craft = replace(craft, inertia=learned_inertia(model, craft.period_s))
    elif model is not None:
        models.trusted_rate_rad_s, models.network = model.max_rate_rad_s, model
    craft = craft.slowed_to(models.trusted_rate_rad_s / RATE_MARGIN)

    periods, dynamics = move_periods(craft, wishes), _double_integrator(craft)
    if isinstance(model, KoopmanModel):
        _take_powers(model, periods, models.lifted)
        dynamics = tangent_model(model)
    # Fresh memory gets its pages when it is first written, which must not be in a flight step.
    scratch = Scratch.over(memory_of(Scratch()).copy())
    return MpcLaw(_tuning(craft, wishes, periods, dynamics), models, scratch)


def move_periods(craft: Craft, wishes: Wishes) -> list[int]:
    """How many periods each move lasts: one, and then more by a constant factor."""
    needed_s = _HORIZON_IN_BRAKING_TIMES * craft.braking_s / wishes.braking_fraction
    total = max((wishes.horizon_s or needed_s) / craft.period_s, wishes.moves)
    # 1 + g + g² + ... = total has one positive root, and it has the greatest real part.
    growth = np.roots([*np.ones(wishes.moves - 1), 1.0 - total]).real.max()
    return [round(growth**power) for power in range(wishes.moves)]


def tangent_model(model: KoopmanModel) -> tuple[Floats, Floats]:
    """A and B for small rotation vectors and rates: C·A·∂g/∂x and C·B(rest)."""
    step = 1e-6
    nudges = step * np.diag(1.0 / _OUTPUT_SCALE)[ATTITUDE:]
    slopes = (lift(AT_REST + nudges) - lift(AT_REST - nudges)).T / (2.0 * step)
    rows, sizes = slice(ATTITUDE, OUTPUTS), _OUTPUT_SCALE[ATTITUDE:, None]
    return sizes * model.transition[rows] @ slopes, sizes * _control_at_rest(model)[rows]


def learned_inertia(model: KoopmanModel, period_s: float) -> Floats:
    """The inertia that the model's response to torque implies."""
    inertia = period_s * np.linalg.pinv(_control_at_rest(model)[RATE:OUTPUTS])
    return 0.5 * (inertia + inertia.T)


def _control_at_rest(model: KoopmanModel) -> Floats:
    return model.control + (model.bilinear @ (lift(AT_REST) - model.origin)).T


def _double_integrator(craft: Craft) -> tuple[Floats, Floats]:
    dt = craft.period_s
    transition = np.eye(6) + dt * np.eye(6, k=3)
    return transition, np.kron([[0.5 * dt * dt], [dt]], np.linalg.inv(craft.inertia))


def _matching_weights(wishes: Wishes, dt: float) -> tuple[float, float]:
    """Weights on rate² and acceleration², beside one on angle², whose LQR is quaternion feedback.

    Feedback closes a double integrator's loop with the polynomial p(z) = z² + a z + b. The
    symmetric root locus equates p(z) p(1/z) / b with a sum that is linear in the weights.
    """
    k, r = wishes.attitude_gain_per_s * dt, wishes.rate_gain_per_s * dt
    b = max(1.0 - k - r + 0.5 * k * r, _FASTEST_POLE_PRODUCT)
    a = k * r - 1.0 - b
    on_angle = (k * r) ** 2 / b
    on_rate = max(0.25 * on_angle - (4.0 + a + a / b), 0.25 * on_angle)
    return dt**2 * on_rate / on_angle, dt**4 / on_angle


def _tuning(
    craft: Craft, wishes: Wishes, periods: list[int], dynamics: tuple[Floats, Floats]
) -> Tuning:
    on_rate, on_acceleration = _matching_weights(wishes, craft.period_s)
    on_outputs = np.diag([0.0 if wishes.rate_only else 1.0] * RATE + [on_rate] * 3)
    inverse_inertia = np.linalg.inv(craft.inertia)
    on_torque = on_acceleration * inverse_inertia @ inverse_inertia

    # The cost's slope by one period's rate, in units of the slew limit, at 180° of error.
    pull_s = sum(periods) * craft.period_s + math.sqrt(on_rate)
    steepest = math.pi * pull_s * craft.max_rate_rad_s
    tuning = Tuning(
        body=Body(inertia=craft.inertia, inverse_inertia=inverse_inertia),
        move_count=len(periods),
        torque_unit_n_m=craft.torque_n_m,
        max_rate_rad_s=craft.max_rate_rad_s,
        braking_fraction=wishes.braking_fraction,
        max_iterations=wishes.max_iterations,
        rate_only=wishes.rate_only,
    )
    for k, length in enumerate(periods):
        move, following = tuning.moves[k], [*periods, 1][k + 1]
        move.duration_s = length * craft.period_s
        move.weights = 0.5 * (length + following) * on_outputs  # the trapezoidal rule
        move.rate_softness = _RATE_SOFTNESS / (steepest * length)
        move.torque_weight = length * on_torque
        move.change_weight = wishes.torque_change_weight * on_torque / periods[max(k - 1, 0)]
    last = tuning.moves[len(periods) - 1]
    last.weights += _cost_to_go(dynamics, on_outputs, on_torque) - on_outputs
    return tuning


def _cost_to_go(dynamics: tuple[Floats, Floats], on_outputs: Floats, on_torque: Floats) -> Floats:
    """The terminal weights, from the Riccati equation."""
    (transition, control), first = dynamics, ATTITUDE if on_outputs[0, 0] else RATE
    states, weights = slice(first - ATTITUDE, None), np.zeros((OUTPUTS, OUTPUTS))
    root = np.linalg.inv(np.linalg.cholesky(on_torque)).T  # makes the torque's weight one
    weights[first:, first:] = scipy.linalg.solve_discrete_are(
        transition[states, states], control[states] @ root, on_outputs[first:, first:], np.eye(3)
    )
    # The quaternion's scalar part is no state near the target, but half a turn away it is the
    # only output that a torque can improve.
    weights[0, 0] = np.trace(weights[ATTITUDE:RATE, ATTITUDE:RATE]) / 3.0
    return weights


def _take_powers(model: KoopmanModel, periods: list[int], lifted: LiftedModel) -> None:
    """Fill `lifted`. The model is restated about rest, where the outputs are zero."""
    lifted.origin = lift(AT_REST)
    lifted.control = _control_at_rest(model).T.ravel()
    lifted.bilinear = np.vstack(list(model.bilinear)).T

    # The power of [[A, I], [0, I]] holds Aⁿ and I + A + ... + Aⁿ⁻¹, at a cost that grows as log n.
    size = len(model.transition)
    held = np.block([[model.transition, np.eye(size)], [np.zeros((size, size)), np.eye(size)]])
    carried, starts, inputs = [np.eye(size)], [], []
    for length in periods:
        power, added = np.hsplit(np.linalg.matrix_power(held, length)[:size], 2)
        carried = [*(power @ each for each in carried), added]
        start, *moves = (_OUTPUT_SCALE[:, None] * each[:OUTPUTS] for each in carried)
        starts.append(start)
        inputs += moves
    from_start, from_input = np.vstack(starts), np.vstack(inputs)
    lifted.from_start[:, : len(from_start)] = from_start.T
    lifted.from_input[:, : len(from_input)] = from_input.T
