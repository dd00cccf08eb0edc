"""Train the Koopman model that `koopman-mpc` flies, on simulated motion relative to the target."""

import contextlib
import dataclasses
import hashlib
import math
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from adcs import koopman
from adcs.compiled import kernel
from adcs.compiled.records import Floats
from adcs.compiled.sources import source_digest
from adcs.control.mpc.design import RATE_MARGIN, Craft
from adcs.errors import InputError
from adcs.files import cache_folder
from adcs.koopman import KoopmanModel
from adcs.maths.quaternion import quat
from adcs.maths.vector import ZERO, vec3
from adcs.models.rigid_body import Body, propagate
from sim.design import rigid_body
from sim.randomness import stream

SAMPLES = 20_000
HELD_OUT_STEPS = 10

# The lift is not closed: it lacks q·ω² terms, so its error grows with the square of the angle
# turned. A plan may span this turn at the fastest rate trained on. At twice it, slews fail.
MAX_TURN_RAD = 3.0

_MOST_ANGLE_RAD = 1.1 * math.pi  # a little past the far side, so that 180° is well inside


def train(craft: Craft, seed: int = 0, samples: int = SAMPLES) -> KoopmanModel:
    """Fit one-step samples from all attitudes, and score ten steps of other ones."""
    top = top_rate_rad_s(craft)
    states, torques = sample_motion(craft, stream(seed, "koopman training"), samples, 1, top)
    model = koopman.fit(states[:, 0], torques[:, 0], states[:, 1], centred=True)
    unseen = sample_motion(
        craft, stream(seed, "koopman test"), 500, HELD_OUT_STEPS, top / RATE_MARGIN
    )
    record = {
        "period_s": craft.period_s,
        "max_rate_rad_s": top,
        "samples": samples,
        "seed": seed,
        "held_out": held_out_errors(model, *unseen),
    }
    return dataclasses.replace(model, record=record)


def train_or_recall(craft: Craft) -> KoopmanModel:
    """`train`, through the cache. Any trouble with the disk costs a training and nothing more."""
    values = np.concatenate([np.ravel(value) for value in dataclasses.astuple(craft)])
    key = hashlib.sha256(values.tobytes() + str(source_digest(__name__)).encode()).hexdigest()
    path = cache_folder() / "models" / f"koopman-{key[:24]}.npz"
    with contextlib.suppress(InputError):
        return KoopmanModel.load(path)
    model = train(craft)
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        model.save(path)
    return model


def top_rate_rad_s(craft: Craft) -> float:
    """The slew limit, or less if the body would turn too far within the default horizon."""
    to_brake = math.sqrt(1.15 * craft.acceleration_rad_s2)
    return RATE_MARGIN * min(craft.max_rate_rad_s, to_brake, 0.2 / craft.period_s)


def held_out_errors(model: KoopmanModel, states: Floats, torques: Floats) -> dict[str, Any]:
    """Errors after the first step and the last, of trajectories (n, steps + 1, 7)."""
    predicted, errors = model.predict(states[:, 0], torques), {}
    for steps in (1, torques.shape[1]):
        ours, true = predicted[:, steps - 1], states[:, steps]
        turn = _rotations(ours).inv() * _rotations(true)
        attitude = np.degrees(turn.magnitude())
        rate = np.degrees(np.linalg.norm(ours[:, 4:] - true[:, 4:], axis=1))
        errors[f"after_{steps}"] = {
            "median_deg": float(np.median(attitude)),
            "worst_deg": float(attitude.max()),
            "median_deg_s": float(np.median(rate)),
            "worst_deg_s": float(rate.max()),
        }
    return errors


def _rotations(states: Floats) -> Rotation:
    return Rotation.from_quat(states[:, [1, 2, 3, 0]])


def sample_motion(
    craft: Craft, rng: np.random.Generator, count: int, steps: int, top_rate_rad_s: float
) -> tuple[Floats, Floats]:
    """States (count, steps + 1, 7) under random torques (count, steps, 3)."""

    def vectors(longest: float) -> Floats:
        directions = rng.normal(size=(count, 3))
        lengths = rng.uniform(0.0, longest, (count, 1))
        return lengths * directions / np.linalg.norm(directions, axis=1, keepdims=True)

    states = np.empty((count, steps + 1, 7))
    states[:, 0, [1, 2, 3, 0]] = Rotation.from_rotvec(vectors(_MOST_ANGLE_RAD)).as_quat()
    states[:, 0, 4:] = vectors(top_rate_rad_s)
    # Full torque can take a light body far out of the range of rates in a single period.
    gentle = 0.2 * top_rate_rad_s / craft.period_s * np.diag(craft.inertia)
    torques = np.minimum(craft.torque_n_m, gentle) * rng.uniform(-1.0, 1.0, (count, steps, 3))
    _integrate(rigid_body(craft.inertia), craft.period_s, torques, states)
    return states, torques


@kernel
def _integrate(body: Body, period_s: float, torques: Floats, states: Floats) -> None:
    """The wheels hold the opposite of the body's momentum, so their torque is the net torque."""
    for row in range(len(states)):
        attitude, rate = quat(states[row, 0]), vec3(states[row, 0, 4:])
        for step in range(torques.shape[1]):
            momentum = -(body.inertia @ rate)
            on_wheels = -vec3(torques[row, step])
            attitude, rate = propagate(body, attitude, rate, momentum, on_wheels, ZERO, period_s)
            for i, value in enumerate(attitude + rate):
                states[row, step + 1, i] = value
