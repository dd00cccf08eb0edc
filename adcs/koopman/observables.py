"""The 41 observables of Zhang, "Data-driven global linear modelling of satellite attitude dynamics
via Koopman operator"."""

import math

from adcs.compiled import kernel
from adcs.compiled.records import Floats
from adcs.maths.quaternion import Quat, quat, to_matrix
from adcs.maths.vector import Vec3, vec3

OBSERVABLES = 41
STATE_SIZE = 7

# Where each group starts. The state itself comes first.
_RATE, _MATRIX, _ATTITUDE_SQUARED, _RATE_SQUARED, _PRODUCTS, _SINE, _COSINE = (
    4, 7, 16, 20, 23, 35, 38,
)  # fmt: skip


@kernel
def observe(attitude: Quat, rate: Vec3, lifted: Floats) -> None:
    """g = (q, ω, R(q), q², ω², q ⊗ ω, sin ω, cos ω)"""
    matrix = to_matrix(attitude)
    for i in range(4):
        lifted[i] = attitude[i]
        lifted[_ATTITUDE_SQUARED + i] = attitude[i] ** 2
    for axis in range(3):
        lifted[_RATE + axis] = rate[axis]
        lifted[_RATE_SQUARED + axis] = rate[axis] ** 2
        lifted[_SINE + axis] = math.sin(rate[axis])
        lifted[_COSINE + axis] = math.cos(rate[axis])
        for row in range(3):
            lifted[_MATRIX + 3 * row + axis] = matrix[row][axis]
        for i in range(4):
            lifted[_PRODUCTS + 3 * i + axis] = attitude[i] * rate[axis]


@kernel
def observe_rows(states: Floats, lifted: Floats) -> None:
    for row in range(len(states)):
        observe(quat(states[row]), vec3(states[row, _RATE:]), lifted[row])
