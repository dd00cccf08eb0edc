"""The part of a sensor's bias that moves: a walk, a flicker, and the warmth of the Sun."""

import math

from adcs.compiled import kernel
from adcs.compiled.records import Floats
from adcs.maths.vector import vec3
from sim.world.truth import FLICKERS, SensorTruth, TrueSensor

THERMAL_LAG_S = 300.0
# Equal Gauss-Markov processes a decade apart add up to flicker noise between their times. Its
# Allan variance is 2 ln 2 / ln 10 times the variance of each.
FLICKER_TIMES_S = (30.0, 300.0, 3000.0)
FLICKER_PER_ALLAN_FLOOR = math.sqrt(math.log(10.0) / (2.0 * math.log(2.0)))


@kernel
def move_bias(true: TrueSensor, now: SensorTruth, warmth: float, noise: Floats) -> None:
    """Move a sensor's bias on by one step. `noise` is [stream, 3]."""
    if true.walk > 0.0:
        now.walked = true.wander_kept * now.walked + true.walk * vec3(noise[true.bias_stream])
    bias = now.walked + (warmth - 0.5) * true.thermal_swing
    for i in range(FLICKERS):
        flicker = true.flickers[i]
        if flicker.sigma > 0.0:
            fresh = flicker.sigma * math.sqrt(1.0 - flicker.kept**2) * vec3(noise[flicker.stream])
            now.flickers[i] = flicker.kept * now.flickers[i] + fresh
            bias += now.flickers[i]
    now.bias = bias
