"""What the planner and its models share.

A plan is a few *moves*: body torques, each held for longer than the last, so that the horizon
spans the time it takes to brake. At the end of each move the models predict seven *outputs*, all
zero on target: 2 (q − 1) of the error quaternion, and the body rate less the reference's.
"""

from typing import Annotated

from adcs.compiled import Record, Table
from adcs.compiled.records import Floats
from adcs.config import MAX_WHEELS
from adcs.maths.matrix import Mat3
from adcs.maths.qp import MAX_VARIABLES
from adcs.maths.quaternion import Quat
from adcs.maths.vector import Vec3
from adcs.models.rigid_body import Body

MAX_MOVES = MAX_VARIABLES // 3

OUTPUTS = 7
ATTITUDE, RATE = 1, 4  # where the outputs' two vectors start


class Move(Record):
    duration_s: float
    weights: Annotated[Floats, (OUTPUTS, OUTPUTS)]  # on the outputs at its end
    torque_weight: Mat3
    change_weight: Mat3  # on the step from the torque before
    rate_softness: float  # of the slew limit at its end


class Tuning(Record):
    body: Body  # as the model has it
    move_count: int
    moves: Annotated[Table[Move], MAX_MOVES]
    torque_unit_n_m: float  # the solver's variables are torques in this unit
    max_rate_rad_s: float  # the fastest slew that the horizon and the model allow for
    braking_fraction: float  # of the wheels' torque, for all moves but the first
    max_iterations: int
    rate_only: bool  # damp the rate, and let the attitude be


class WheelLimit(Record):
    share: Vec3  # the wheel's torque is this vector's product with the body torque
    max_torque_n_m: float
    # What it can give in this period, and how far its momentum may fall and rise. Zero is always
    # within both ranges, so a plan always exists.
    least_now_n_m: float
    most_now_n_m: float
    least_change_n_m_s: float
    most_change_n_m_s: float


class Situation(Record):
    """Where a plan starts. Vectors are in body axes."""

    error: Quat  # from the reference to the body, the short way
    rate_rad_s: Vec3
    rate_error_rad_s: Vec3
    reference_rate_rad_s: Vec3
    acceleration_rad_s2: Vec3  # over the last period
    wheel_momentum_n_m_s: Vec3
    disturbance_n_m: Vec3
    holding_torque_n_m: Vec3  # would keep the rate error as it is
    last_torque_n_m: Vec3
    max_rate_rad_s: float
    reach: Mat3  # projects a torque on those that the working wheels can make
    wheel_count: int
    wheels: Annotated[Table[WheelLimit], MAX_WHEELS]


class Prediction(Record):
    """Outputs after move k = coasting[k] + Σⱼ response[k, j]ᵀ · (torque of move j), for j ≤ k."""

    coasting: Annotated[Floats, (MAX_MOVES, OUTPUTS)]
    response: Annotated[Floats, (MAX_MOVES, MAX_MOVES, 3, OUTPUTS)]
