"""The 48 ways to wire three axes: each order of them, with each choice of signs."""

from adcs.compiled import kernel
from adcs.maths.matrix import EYE, Mat3, trace

WIRINGS = 48
_ORDERS = ((0, 1, 2), (0, 2, 1), (1, 0, 2), (1, 2, 0), (2, 0, 1), (2, 1, 0))


@kernel
def wiring_matrix(wiring: int) -> Mat3:
    """A signed permutation. Wiring 0 is the identity. Checkpoints keep these numbers."""
    x, y, z = _ORDERS[wiring // 8]
    return Mat3(_sign(wiring, 1) * EYE[x], _sign(wiring, 2) * EYE[y], _sign(wiring, 4) * EYE[z])


@kernel
def combined_wiring(second: int, first: int) -> int:
    """The wiring that does one and then the other."""
    wanted = wiring_matrix(second) @ wiring_matrix(first)
    for wiring in range(WIRINGS):
        if trace(wiring_matrix(wiring).T @ wanted) == 3.0:
            return wiring
    return 0


@kernel
def _sign(wiring: int, bit: int) -> float:
    return -1.0 if wiring & bit else 1.0
