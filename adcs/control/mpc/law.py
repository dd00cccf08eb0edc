"""The MPC laws at the control port: take stock, choose a model, predict with it, and plan."""

import math
from enum import IntEnum
from typing import NamedTuple

from adcs.compiled import Record, implements, kernel
from adcs.config import Config
from adcs.control.mpc.lifted import LiftedModel, LiftedScratch, predict_lifted
from adcs.control.mpc.linear import predict_linear
from adcs.control.mpc.network import Network
from adcs.control.mpc.nonlinear import Rollout, predict_nonlinear
from adcs.control.mpc.planner import Plan, Workspace, improve
from adcs.control.mpc.records import Situation, Tuning
from adcs.control.wheels import USABLE_SPEED
from adcs.maths.matrix import ZEROS, outer
from adcs.maths.quaternion import IDENTITY, rotation_angle
from adcs.maths.vector import ZERO, Vec3, cross, is_finite, norm
from adcs.ports import command_torque
from adcs.state import Demand, FlightState

_LEAST_SLEW_SHARE = 0.05  # of the limit, left for closing on a reference that takes all of it


class Model(IntEnum):
    LINEAR = 0
    KOOPMAN = 1
    ANALYTIC = 2
    NETWORK = 3


class Models(Record):
    """The model for large errors and that for small ones. Only the hybrid law's differ."""

    far: Model
    near: Model
    near_below_rad: float
    far_above_rad: float
    trusted_rate_rad_s: float  # a learned model has seen nothing faster
    lifted: LiftedModel
    network: Network


class Scratch(Record):
    """Nothing here is carried from one step to the next."""

    situation: Situation
    planner: Workspace
    lifted: LiftedScratch
    rollout: Rollout


class MpcMemory(Record):
    plan: Plan
    near: bool
    model: Model  # the one that made the plan
    last_time_s: float
    last_rate_rad_s: Vec3


class MpcLaw(NamedTuple):
    """An MPC law. All five have this one class, and so share one compilation of the step."""

    tuning: Tuning
    models: Models
    scratch: Scratch

    def new_memory(self, config: Config) -> MpcMemory:
        return MpcMemory(last_time_s=-math.inf)


@implements(command_torque, MpcLaw)
@kernel
def mpc_torque(
    law: MpcLaw, memory: MpcMemory, config: Config, state: FlightState, demand: Demand
) -> Vec3:
    """The first move of the best plan, or NaN if none was found."""
    tuning, models, scratch = law
    situation, prediction = scratch.situation, scratch.planner.prediction
    _take_demand(tuning, config, demand, situation)
    _take_wheels(config, state, situation)
    change = demand.rate_rad_s - memory.last_rate_rad_s
    acceleration = change / (state.time_s - memory.last_time_s)
    situation.acceleration_rad_s2 = acceleration if is_finite(acceleration) else ZERO
    memory.last_time_s, memory.last_rate_rad_s = state.time_s, demand.rate_rad_s

    _choose_model(models, situation, memory)
    if memory.model == Model.LINEAR:
        predict_linear(tuning, situation, prediction)
    elif memory.model == Model.KOOPMAN:
        predict_lifted(models.lifted, tuning, situation, scratch.lifted, prediction)
    else:
        # One linearisation a step, along the last plan: the real-time iteration scheme.
        scratch.rollout.learned = memory.model == Model.NETWORK
        predict_nonlinear(
            models.network, tuning, situation, memory.plan, scratch.rollout, prediction
        )

    if improve(tuning, situation, memory.plan, scratch.planner):
        return memory.plan.moves[0].torque_n_m
    return Vec3(math.nan, math.nan, math.nan)


@kernel
def _choose_model(models: Models, situation: Situation, memory: MpcMemory) -> None:
    threshold = models.far_above_rad if memory.near else models.near_below_rad
    memory.near = rotation_angle(situation.error) < threshold
    memory.model = models.near if memory.near else models.far
    if norm(situation.rate_error_rad_s) > models.trusted_rate_rad_s:
        memory.model = Model.LINEAR.value  # type: ignore[assignment]


@kernel
def _take_demand(tuning: Tuning, config: Config, demand: Demand, situation: Situation) -> None:
    inertia, rate = tuning.body.inertia, demand.rate_rad_s
    reference_rate = ZERO if tuning.rate_only else demand.reference_rate_rad_s
    situation.error = IDENTITY if tuning.rate_only else demand.error
    situation.rate_rad_s, situation.reference_rate_rad_s = rate, reference_rate
    situation.rate_error_rad_s = rate - reference_rate
    situation.wheel_momentum_n_m_s = demand.wheel_momentum_n_m_s
    situation.disturbance_n_m = demand.external_torque_n_m
    situation.last_torque_n_m = demand.previous_torque_n_m

    gyroscopic = cross(rate, inertia @ rate + demand.wheel_momentum_n_m_s)
    following = inertia @ cross(reference_rate, rate)
    situation.holding_torque_n_m = gyroscopic + following - demand.external_torque_n_m
    limit = config.mission.max_slew_rad_s
    left = max(limit - norm(reference_rate), _LEAST_SLEW_SHARE * limit)
    situation.max_rate_rad_s = min(left, tuning.max_rate_rad_s)


@kernel
def _take_wheels(config: Config, state: FlightState, situation: Situation) -> None:
    situation.wheel_count, situation.reach = 0, ZEROS
    for i in range(config.wheel_count):
        wheel, status = config.wheels[i], state.wheels[i]
        if status.failed:
            continue
        limit = situation.wheels[situation.wheel_count]
        situation.wheel_count += 1
        situation.reach -= outer(wheel.axis, status.share)
        limit.share, limit.max_torque_n_m = status.share, wheel.max_torque_n_m
        limit.least_now_n_m, limit.most_now_n_m = status.min_torque_n_m, status.max_torque_n_m
        top_speed, inertia = USABLE_SPEED * wheel.max_speed_rad_s, wheel.inertia_kg_m2
        limit.least_change_n_m_s = min(-inertia * (top_speed + status.speed_rad_s), 0.0)
        limit.most_change_n_m_s = max(inertia * (top_speed - status.speed_rad_s), 0.0)
