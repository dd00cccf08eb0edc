"""The paper's prediction experiment: four models of a cube under random torques."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPRegressor

from adcs import koopman
from adcs.compiled.records import Floats

PERIOD_S = 0.1
STEPS = 100
MAX_TORQUE_N_M = 1e-3
MAX_START_RATE_RAD_S = 0.1  # the paper does not give it
CUBE_KG_M2 = np.full(3, 7.0 * 0.1**2 / 6.0)
ASYMMETRIC_KG_M2 = CUBE_KG_M2 * (0.7, 1.0, 1.3)

# From starts (n, 7) and torques (n, steps, 3) to states (n, steps, 7).
Predictor = Callable[[Floats, Floats], Floats]


class Trajectories(NamedTuple):
    states: Floats  # (n, steps + 1, 7)
    torques: Floats  # (n, steps, 3)

    def transitions(self) -> tuple[Floats, Floats, Floats]:
        before, after = self.states[:, :-1], self.states[:, 1:]
        return before.reshape(-1, 7), self.torques.reshape(-1, 3), after.reshape(-1, 7)


class Errors(NamedTuple):
    """Mean squared errors, (n, 3): yaw, pitch and roll in rad², and the rates in (rad/s)²."""

    euler: Floats
    rate: Floats
    predicted: Floats


def simulate(rng: np.random.Generator, moments_kg_m2: Floats, count: int) -> Trajectories:
    """Integrate by explicit Euler steps and renormalisation, as the paper does."""
    torques = rng.uniform(-MAX_TORQUE_N_M, MAX_TORQUE_N_M, (count, STEPS, 3))
    rates = rng.uniform(-MAX_START_RATE_RAD_S, MAX_START_RATE_RAD_S, (count, 3))

    def step(states: Floats, torque: Floats) -> Floats:
        scalar, vector, rate = states[:, :1], states[:, 1:4], states[:, 4:]
        slopes = [
            -0.5 * np.sum(vector * rate, axis=1, keepdims=True),
            0.5 * (scalar * rate + np.cross(vector, rate)),
            (np.cross(moments_kg_m2 * rate, rate) + torque) / moments_kg_m2,
        ]
        return states + PERIOD_S * np.hstack(slopes)

    start = _normalised(np.hstack([rng.normal(size=(count, 4)), rates]))
    return Trajectories(np.hstack([start[:, None], _iterate(step)(start, torques)]), torques)


def fit_models(training: Trajectories, seed: int, epochs: int) -> dict[str, Predictor]:
    data = training.transitions()
    return {
        "linear": koopman.fit(*data, bilinear=False).predict,
        "bilinear": koopman.fit(*data).predict,
        "network": _fit_network(*data, seed, epochs),
        "lti": _fit_lti(*data),
    }


def evaluate(predict: Predictor, test: Trajectories) -> Errors:
    predicted, true = predict(test.states[:, 0], test.torques), test.states[:, 1:]
    turn = (euler_angles(predicted) - euler_angles(true) + np.pi) % (2.0 * np.pi) - np.pi
    rate = predicted[..., 4:] - true[..., 4:]
    return Errors(np.mean(turn**2, axis=1), np.mean(rate**2, axis=1), predicted)


def euler_angles(states: Floats) -> Floats:
    """Yaw, pitch and roll, in the sequence ZYX."""
    rotations = Rotation.from_quat(states[..., [1, 2, 3, 0]].reshape(-1, 4))
    return rotations.as_euler("ZYX").reshape(*states.shape[:-1], 3)


def _fit_lti(states: Floats, torques: Floats, next_states: Floats) -> Predictor:
    operator = np.linalg.lstsq(np.hstack([states, torques]), next_states)[0]
    return _iterate(lambda now, torque: np.hstack([now, torque]) @ operator)


def _fit_network(
    states: Floats, torques: Floats, next_states: Floats, seed: int, epochs: int
) -> Predictor:
    """The paper does not describe its network. Ours learns the scaled change of state."""
    inputs, changes = np.hstack([states, torques]), next_states - states
    spread, size = inputs.std(axis=0), changes.std(axis=0)
    network = MLPRegressor(
        hidden_layer_sizes=(64, 64),
        activation="tanh",
        max_iter=epochs,
        tol=0.0,
        random_state=seed % 2**32,
    )
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        network.fit((inputs / spread).astype(np.float32), (changes / size).astype(np.float32))
    return _iterate(
        lambda now, torque: now + size * network.predict(np.hstack([now, torque]) / spread)
    )


def _iterate(step: Callable[[Floats, Floats], Floats]) -> Predictor:
    def predict(start: Floats, torques: Floats) -> Floats:
        states = [start]
        for torque in torques.swapaxes(0, 1):
            states.append(_normalised(step(states[-1], torque)))
        return np.stack(states[1:], axis=1)

    return predict


def _normalised(states: Floats) -> Floats:
    attitudes = states[:, :4] / np.linalg.norm(states[:, :4], axis=1, keepdims=True)
    return np.hstack([attitudes, states[:, 4:]])
