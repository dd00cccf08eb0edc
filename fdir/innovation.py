"""The paper's innovation feature: a linear model of the readings, and how far they stray from it.

With X all readings and Y the commands, X′ = A X + B Y is fitted by DMD with control. The observer
X̂′ = A X̂ + B Y + K (X − X̂) follows it, and the feature is the moving mean of (X − X̂)².
"""

from typing import Annotated

import numpy as np

from adcs.compiled import Record, kernel
from adcs.compiled.records import Floats
from adcs.config import MAX_SENSORS

OBSERVER_GAIN = 0.001
WINDOW_STEPS = 20
INPUTS = 6  # wheel torque and dipole
_MAX_SIGNALS = 3 * MAX_SENSORS
_MAX_RADIUS = 0.999


class Observer(Record):
    steps: int
    predicted: Annotated[Floats, _MAX_SIGNALS]
    following: Annotated[Floats, _MAX_SIGNALS]
    variance: Annotated[Floats, _MAX_SIGNALS]
    squares: Annotated[Floats, (WINDOW_STEPS, _MAX_SIGNALS)]


def fit_dmdc(before: Floats, inputs: Floats, after: Floats) -> Floats:
    """[A B]ᵀ by least squares, one sample a row, with A shrunk until the observer is stable."""
    fit = np.linalg.lstsq(np.hstack([before, inputs]), after, rcond=1e-9)[0]
    model = np.ascontiguousarray(fit, np.float64)
    signals = before.shape[1]
    while observer_radius(model) > _MAX_RADIUS:
        model[:signals] *= 0.999
    return model


def observer_radius(model: Floats) -> float:
    """The spectral radius of A − K I. Below one, the observer forgets its errors."""
    signals = model.shape[1]
    return float(np.abs(np.linalg.eigvals(model[:signals]) - OBSERVER_GAIN).max())


@kernel
def observe_innovation(model: Floats, observer: Observer, signals: Floats, inputs: Floats) -> None:
    """Take this step's readings, and the commands that led to them."""
    count = model.shape[1]
    predicted, following = observer.predicted, observer.following
    squares = observer.squares[observer.steps % WINDOW_STEPS]
    for i in range(count):
        expected = following[i]
        for j in range(INPUTS):
            expected += model[count + j, i] * inputs[j]
        predicted[i] = expected if observer.steps > 0 else signals[i]
    for i in range(count):
        error = signals[i] - predicted[i]
        observer.variance[i] += (error * error - squares[i]) * (1 / WINDOW_STEPS)
        squares[i] = error * error
        following[i] = OBSERVER_GAIN * error  # all of the next prediction but the commands' part
    for j in range(0, count, 3):  # a sensor at a time
        x, y, z = predicted[j], predicted[j + 1], predicted[j + 2]
        for i in range(count):
            following[i] = (
                following[i] + model[j, i] * x + model[j + 1, i] * y + model[j + 2, i] * z
            )
    observer.steps += 1
