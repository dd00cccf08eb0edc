"""Extended dynamic mode decomposition with inputs: fit, predict, save and load."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from adcs.compiled.records import Floats
from adcs.errors import InputError
from adcs.koopman.observables import OBSERVABLES, STATE_SIZE, observe_rows
from adcs.model_file import load_model, save_model

AT_REST = (1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)

_SHAPES = {
    "transition": (OBSERVABLES, OBSERVABLES),
    "control": (OBSERVABLES, 3),
    "bilinear": (3, OBSERVABLES, OBSERVABLES),
    "origin": (OBSERVABLES,),
}
_ROWS_AT_ONCE = 8192


def lift(states: ArrayLike) -> Floats:
    """The observables of states shaped (..., 7), shaped (..., 41)."""
    checked = _checked("states", states, STATE_SIZE)
    rows = np.array(checked.reshape(-1, STATE_SIZE), order="C")
    lifted = np.empty((len(rows), OBSERVABLES))
    observe_rows(rows, lifted)
    return lifted.reshape(*checked.shape[:-1], OBSERVABLES)


@dataclass(frozen=True, eq=False)
class KoopmanModel:
    """z′ = A z + B τ + Σᵢ τᵢ Nᵢ z, where z = lift(state) − origin."""

    transition: Floats  # A
    control: Floats  # B
    bilinear: Floats  # N; all zeros in a model with linear inputs
    origin: Floats
    record: Mapping[str, Any] = field(default_factory=dict)  # how it was trained

    def predict(self, start: ArrayLike, torques: ArrayLike) -> Floats:
        """The state after each of the torques, without lifting again on the way.

        `start` is (..., 7) and `torques` (..., steps, 3); the result is (..., steps, 7), with
        unit quaternions.
        """
        z, inputs = lift(start) - self.origin, _checked("torques", torques, 3)
        if inputs.ndim < 2 or inputs.shape[:-2] != z.shape[:-1]:
            expected = ", ".join([*map(str, z.shape[:-1]), "steps", "3"])
            raise InputError(f"torques have shape {inputs.shape}; expected ({expected})")
        operator = np.hstack([self.transition, self.control, *self.bilinear]).T
        states = np.empty((*inputs.shape[:-1], STATE_SIZE))
        for step in range(inputs.shape[-2]):
            z = _regressors(z, inputs[..., step, :], bilinear=True) @ operator
            states[..., step, :] = (z + self.origin)[..., :STATE_SIZE]
        states[..., :4] /= np.linalg.norm(states[..., :4], axis=-1, keepdims=True)
        return states

    def save(self, path: str | os.PathLike[str]) -> None:
        arrays = {name: getattr(self, name) for name in _SHAPES}
        save_model(Path(path), "koopman", arrays, self.record)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        arrays, record = load_model(Path(path), "koopman")
        shapes = {name: array.shape for name, array in arrays.items()}
        if shapes != _SHAPES or not isinstance(record, dict):
            raise InputError(
                f"{path}: not a model of the {OBSERVABLES} observables; "
                "make one with: adcs train koopman SCENARIO --out FILE"
            )
        return cls(**{name: array.astype(float) for name, array in arrays.items()}, record=record)


def fit(
    states: ArrayLike,
    torques: ArrayLike,
    next_states: ArrayLike,
    *,
    bilinear: bool = True,
    centred: bool = False,
    ridge: float = 1e-10,
) -> KoopmanModel:
    """Fit a model to transitions: states (..., 7), torques (..., 3) and next states (..., 7).

    `bilinear` adds torque × observable terms. `centred` measures the observables from rest at the
    identity attitude, which then is an exact equilibrium, as a regulator needs. `ridge` is
    relative to each regressor's mean square; some is needed, as the observables have rank 38.
    """
    before, after = _checked("states", states, 7), _checked("next_states", next_states, 7)
    inputs = _checked("torques", torques, 3)
    if not before.shape[:-1] == inputs.shape[:-1] == after.shape[:-1]:
        raise InputError(
            f"states {before.shape}, torques {inputs.shape} and next_states {after.shape} "
            "must hold the same number of transitions"
        )
    if not 0.0 < ridge < np.inf:
        raise InputError(f"ridge is {ridge}; it must be above zero")
    before, inputs, after = before.reshape(-1, 7), inputs.reshape(-1, 3), after.reshape(-1, 7)
    unknowns = OBSERVABLES + 3 + (3 * OBSERVABLES if bilinear else 0)
    if len(before) < unknowns:
        raise InputError(f"{len(before)} transitions are too few; give at least {unknowns}")
    # q and −q are one attitude, but a jump between them is no motion that a model can learn.
    flipped = np.sum(before[:, :4] * after[:, :4], axis=1) < 0.0
    after = np.where(flipped[:, None] & (np.arange(STATE_SIZE) < 4), -after, after)

    origin = lift(AT_REST) if centred else np.zeros(OBSERVABLES)
    gram, moments = np.zeros((unknowns, unknowns)), np.zeros((unknowns, OBSERVABLES))
    for start in range(0, len(before), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        lifted = lift(before[rows])
        regressors = _regressors(lifted - origin, inputs[rows], bilinear)
        gram += regressors.T @ regressors
        # Fitting the change makes the ridge pull A toward the identity, not toward zero.
        moments += regressors.T @ (lift(after[rows]) - lifted)

    size = np.sqrt(np.diag(gram))[:, None]
    size[size == 0.0] = 1.0
    values, vectors = scipy.linalg.eigh(gram / size / size.T)
    projected = vectors.T @ (moments / size) / (np.maximum(values, 0.0) + ridge)[:, None]
    operator = np.zeros((OBSERVABLES, 4 * OBSERVABLES + 3))
    operator[:, :unknowns] = (vectors @ projected / size).T
    change, control, coupling = np.split(operator, [OBSERVABLES, OBSERVABLES + 3], axis=1)
    return KoopmanModel(
        np.eye(OBSERVABLES) + change, control.copy(), np.stack(np.hsplit(coupling, 3)), origin
    )


def _regressors(z: Floats, torques: Floats, bilinear: bool) -> Floats:
    products = [torques[..., axis, None] * z for axis in range(3)] if bilinear else []
    return np.concatenate([z, torques, *products], axis=-1)


def _checked(name: str, values: ArrayLike, width: int) -> Floats:
    array = np.asarray(values, dtype=float)
    if array.shape[-1:] != (width,):
        raise InputError(f"{name} have shape {array.shape}; expected (..., {width})")
    if not np.isfinite(array).all():
        raise InputError(f"{name} hold NaN or infinity; leave those rows out")
    return array
