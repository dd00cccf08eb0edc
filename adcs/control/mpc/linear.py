"""The linear model: a double integrator on the error's rotation vector."""

from adcs.compiled import kernel
from adcs.compiled.records import Floats
from adcs.control.mpc.records import ATTITUDE, RATE, Prediction, Situation, Tuning
from adcs.maths.quaternion import to_rotation_vector
from adcs.maths.vector import Vec3


@kernel
def predict_linear(tuning: Tuning, situation: Situation, prediction: Prediction) -> None:
    inverse_inertia = tuning.body.inverse_inertia
    drift = -(inverse_inertia @ situation.holding_torque_n_m)
    angle, rate = to_rotation_vector(situation.error), situation.rate_error_rad_s
    for k in range(tuning.move_count):
        dt = tuning.moves[k].duration_s
        angle = angle + dt * rate + 0.5 * dt * dt * drift
        rate += dt * drift
        store_outputs(prediction.coasting[k], 0.0, angle, rate)

        since_s = 0.0
        for j in range(k, -1, -1):
            held_s = tuning.moves[j].duration_s
            for axis in range(3):
                kick = held_s * (inverse_inertia @ situation.reach[axis])
                turn = (since_s + 0.5 * held_s) * kick
                store_outputs(prediction.response[k, j, axis], 0.0, turn, kick)
            since_s += held_s


@kernel
def store_outputs(outputs: Floats, scalar: float, attitude: Vec3, rate: Vec3) -> None:
    outputs[0] = scalar
    for axis in range(3):
        outputs[ATTITUDE + axis], outputs[RATE + axis] = attitude[axis], rate[axis]
