"""The two nonlinear models, linearised along the last plan: Euler's equation, and the network.

They differ only in where the body's acceleration comes from.
"""

from typing import Annotated

from adcs.compiled import Record, Table, kernel
from adcs.control.mpc import network as net
from adcs.control.mpc.linear import store_outputs
from adcs.control.mpc.network import Activations, Network, Slopes, differentiate, infer, set_input
from adcs.control.mpc.planner import Plan
from adcs.control.mpc.records import MAX_MOVES, OUTPUTS, Prediction, Situation, Tuning
from adcs.maths.matrix import Mat3, skew, trace
from adcs.maths.quaternion import (
    Quat,
    from_rotation_vector,
    multiply,
    rotate,
    rotate_back,
    vector_part,
)
from adcs.maths.vector import ZERO, Vec3, cross, norm
from adcs.models.rigid_body import Body, angular_acceleration

_MAX_SUBSTEPS = 4
_NUTATION_A_SUBSTEP_RAD = 0.5


class Sensitivity(Record):
    """How the state moves with one component of one move's torque."""

    turn: Vec3  # in body axes
    rate: Vec3
    momentum: Vec3


class Rollout(Record):
    """The predicted state. `learned` chooses the network."""

    learned: bool
    error: Quat
    rate: Vec3
    reference_rate: Vec3  # in the reference's axes, where it is taken to be constant
    momentum: Vec3  # of the wheels
    acceleration: Vec3
    sensitivities: Annotated[Table[Sensitivity], (MAX_MOVES, 3)]
    activations: Activations


@kernel
def predict_nonlinear(
    network: Network,
    tuning: Tuning,
    situation: Situation,
    plan: Plan,
    rollout: Rollout,
    prediction: Prediction,
) -> None:
    body = tuning.body
    rollout.error, rollout.rate = situation.error, situation.rate_rad_s
    rollout.reference_rate = rotate(situation.error, situation.reference_rate_rad_s)
    rollout.momentum = situation.wheel_momentum_n_m_s
    rollout.acceleration = situation.acceleration_rad_s2
    _tell_inertia(body.inertia, rollout.activations)
    total_momentum = body.inertia @ rollout.rate + rollout.momentum
    nutation_rad_s = norm(total_momentum) * trace(body.inverse_inertia) / 3.0

    for k in range(tuning.move_count):
        for axis in range(3):
            fresh = rollout.sensitivities[k, axis]
            fresh.turn = fresh.rate = fresh.momentum = ZERO
        duration_s, substeps = tuning.moves[k].duration_s, 1
        while substeps < _MAX_SUBSTEPS and (
            nutation_rad_s * duration_s > substeps * _NUTATION_A_SUBSTEP_RAD
        ):
            substeps += 1
        for _ in range(substeps):
            _step(
                network,
                body,
                situation,
                plan.moves[k].torque_n_m,
                k,
                duration_s / substeps,
                rollout,
            )
        _observe(plan, k, rollout, prediction)


@kernel
def _step(
    network: Network,
    body: Body,
    situation: Situation,
    torque: Vec3,
    k: int,
    dt: float,
    rollout: Rollout,
) -> None:
    """A midpoint step of the state and of its sensitivities, within move k."""
    acting = torque + situation.disturbance_n_m
    first = _accelerate(network, body, rollout.rate, rollout.momentum, acting, rollout)
    rate = rollout.rate + 0.5 * dt * first
    momentum = rollout.momentum - 0.5 * dt * torque
    rollout.acceleration = _accelerate(network, body, rate, momentum, acting, rollout)
    slopes = _slopes(network, body, rate, momentum, rollout)

    half_turn = from_rotation_vector(0.5 * dt * rate)
    reference_turn = from_rotation_vector(-dt * rollout.reference_rate)
    turn = multiply(half_turn, half_turn)
    rollout.error = multiply(reference_turn, multiply(rollout.error, turn))
    rollout.rate += dt * rollout.acceleration
    rollout.momentum -= dt * torque

    for j in range(k + 1):
        for axis in range(3):
            d = rollout.sensitivities[j, axis]
            push = situation.reach[axis] if j == k else ZERO
            d_rate = d.rate + 0.5 * dt * _respond(slopes, d.rate, d.momentum, push)
            d_momentum = d.momentum - 0.5 * dt * push
            d.turn = rotate_back(half_turn, rotate_back(half_turn, d.turn) + dt * d_rate)
            d.rate += dt * _respond(slopes, d_rate, d_momentum, push)
            d.momentum -= dt * push


@kernel
def _respond(slopes: Slopes, rate: Vec3, momentum: Vec3, torque: Vec3) -> Vec3:
    return slopes.by_rate @ rate + slopes.by_momentum @ momentum + slopes.by_torque @ torque


@kernel
def _accelerate(
    network: Network, body: Body, rate: Vec3, momentum: Vec3, torque: Vec3, rollout: Rollout
) -> Vec3:
    if not rollout.learned:
        return angular_acceleration(body, rate, momentum, torque)
    # Differencing noisy rates can give far more than any body does.
    trusted = min(1.0, network.max_acceleration_rad_s2 / norm(rollout.acceleration))
    set_input(rollout.activations, net.RATE, rate)
    set_input(rollout.activations, net.MOMENTUM, momentum)
    set_input(rollout.activations, net.TORQUE, torque)
    set_input(rollout.activations, net.ACCELERATION, trusted * rollout.acceleration)
    return infer(network, rollout.activations) / network.period_s


@kernel
def _slopes(network: Network, body: Body, rate: Vec3, momentum: Vec3, rollout: Rollout) -> Slopes:
    """The derivatives of the last `_accelerate`."""
    if rollout.learned:
        a, b, c = differentiate(network, rollout.activations)
        per_s = 1.0 / network.period_s
        return Slopes(per_s * a, per_s * b, per_s * c)
    total = body.inertia @ rate + momentum
    by_rate = skew(total) - skew(rate) @ body.inertia
    by_momentum = -skew(rate)
    inverse = body.inverse_inertia
    return Slopes(inverse @ by_rate, inverse @ by_momentum, inverse)


@kernel
def _tell_inertia(inertia: Mat3, activations: Activations) -> None:
    (xx, xy, xz), (_, yy, yz), (_, _, zz) = inertia
    set_input(activations, net.INERTIA, Vec3(xx, yy, zz))
    set_input(activations, net.INERTIA + 3, Vec3(xy, xz, yz))


@kernel
def _observe(plan: Plan, k: int, rollout: Rollout, prediction: Prediction) -> None:
    q, coasting = rollout.error, prediction.coasting[k]
    reference_rate = rotate_back(q, rollout.reference_rate)
    rate_error = rollout.rate - reference_rate
    store_outputs(coasting, 2.0 * (q[0] - 1.0), 2.0 * vector_part(q), rate_error)
    for j in range(k + 1):
        for axis in range(3):
            d, response = rollout.sensitivities[j, axis], prediction.response[k, j, axis]
            moved = multiply(q, (0.0, d.turn[0], d.turn[1], d.turn[2]))
            faster = d.rate + cross(d.turn, reference_rate)
            store_outputs(response, moved[0], vector_part(moved), faster)
            for output in range(OUTPUTS):
                coasting[output] -= response[output] * plan.moves[j].torque_n_m[axis]
