"""The paper's Table II: does the physics loss make a better network?"""

from typing import NamedTuple

import numpy as np

from adcs.compiled.records import Floats
from adcs.control.mpc import network as net
from adcs_tools import terminal
from adcs_tools.training.pinn import data, fitting
from adcs_tools.training.pinn.data import Samples
from adcs_tools.training.pinn.network import simulate_samples
from sim.randomness import stream
from sim.scenario.loading import load_scenario

SCARCE_SAMPLES = 300
RATE_NOISE = 0.3  # on each reading, as a share of the standard deviation of a period's change


class Fits(NamedTuple):
    """Networks trained in one way from several seeds."""

    scores: Floats  # (seeds, the fields of `fitting.Scores`, unseen runs)
    losses: Floats  # those of the first seed


def compare_losses(
    manoeuvres: int, steps: int, repeats: int, seed: int
) -> dict[tuple[str, bool], Fits]:
    """Fits by the kind of data and whether the physics loss was used. Pairs share their seeds."""
    runs = data.manoeuvres(load_scenario("microsat-slew"), manoeuvres, seed)
    seen, unseen = data.split(simulate_samples(runs))
    rng, fits = stream(seed, "scarce samples"), {}
    kinds = {"clean": [seen] * repeats, "noisy": [_spoilt(seen, rng) for _ in range(repeats)]}
    with terminal.progress("Training", 4 * repeats * fitting.ROUNDS) as advance:
        for kind, sets in kinds.items():
            for physics in (False, True):
                trained = [
                    fitting.train(samples, steps, seed + i, physics, lambda: advance(1))
                    for i, samples in enumerate(sets)
                ]
                scores = np.array([fitting.score(each, unseen) for each in trained])
                fits[kind, physics] = Fits(scores, trained[0].losses)
    return fits


def _spoilt(samples: Samples, rng: np.random.Generator) -> Samples:
    """A few samples, as a noisy gyro would have measured them."""
    runs, steps = (
        rng.integers(size, size=(1, SCARCE_SAMPLES)) for size in samples.inputs.shape[:2]
    )
    inputs, changes, period_s = samples.of((runs, steps))
    # The readings before the sample, at it, and after each of its periods.
    noise = rng.normal(0.0, RATE_NOISE * changes.std(), (1, SCARCE_SAMPLES, net.STEPS + 2, 3))
    differences = np.diff(noise, axis=2)
    inputs[..., net.RATE : net.RATE + 3] += noise[:, :, 1]
    inputs[..., net.ACCELERATION : net.ACCELERATION + 3] += differences[:, :, 0] / period_s
    changes += differences[:, :, 1:]
    return Samples(inputs, changes, period_s)
