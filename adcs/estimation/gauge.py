"""Keep what no reading can show where the tolerances put it.

Turn the body's axes, and every device back by as much: no reading changes. Nor does one if the
inertia and every torque grow alike. Only the tolerances speak of such a change, ε. With N the way
that the states move with ε, and Λ the inverse squares of the tolerances, an exact filter keeps

    G x = 0   and   G P Gᵀ = Σ,   where   Σ = (Nᵀ Λ N)⁻¹   and   G = Σ Nᵀ Λ.

But the filter's linear model is never quite exact, so it seems to measure ε, and ends sure of a
wrong one. This takes that false update back, along the way that it went:

    K = P Gᵀ (G P Gᵀ)⁻¹,   x ← x − K G x,   P ← P + K (Σ − G P Gᵀ) Kᵀ

Only the sensors in use count in Λ. One that has seen nothing took no part in the false update, and
would be left with all of it.
"""

from adcs.compiled import kernel
from adcs.compiled.rows import mix_rows
from adcs.config import Config, SensorKind
from adcs.estimation.ekf import (
    ATTITUDE,
    FIRST_OPTIONAL,
    block,
    is_linear,
    set_block,
    shift,
    value_at,
    variance_at,
)
from adcs.estimation.transition import mirror
from adcs.estimation.wheels import wheel_axis
from adcs.filter_state import Filter
from adcs.maths.matrix import EYE, ZEROS, Mat3, diagonal, inverse, outer, symmetric, trace
from adcs.maths.quaternion import to_matrix
from adcs.maths.vector import ZERO, Vec3

# ε is drawn once, so its error never averages out. Its σ is stated a quarter larger.
_CAUTION = 1.5
_MOST_SIGMA = 0.05  # rad; beyond it, the sensors in use do not yet fix all three axes
_TURN, _SCALE = 0, 1


@kernel
def regauge(config: Config, ekf: Filter) -> None:
    layout = config.layout
    if layout.turns_freely and is_linear(ekf):
        _describe_turn(config, ekf, _cleared_rows(ekf))
        _forget_gauge(config, ekf, _TURN)
    if layout.scales_freely:
        _describe_scaling(config, ekf, _cleared_rows(ekf))
        _forget_gauge(config, ekf, _SCALE)


@kernel
def _cleared_rows(ekf: Filter) -> int:
    """The first of three spare rows, for Nᵀ."""
    row = ekf.count + 3
    for i in range(3 * ekf.width):
        ekf.rows[row * ekf.width + i] = 0.0
    return row


@kernel
def _forget_gauge(config: Config, ekf: Filter, gauge: int) -> None:
    p, width, y, n = ekf.rows, ekf.width, ekf.count, ekf.count + 3
    unused = ZEROS if gauge == _TURN else EYE - outer(EYE[0], EYE[0])  # a scale is one number
    information, pull, kept = unused, ZERO, unused
    for state in range(FIRST_OPTIONAL, ekf.count, 3):
        weighted = _weighted(config, ekf, state, gauge)
        information += weighted @ block(ekf, n, state).T
        pull += weighted @ value_at(ekf, state)
        mix_rows(p, width, y, weighted, state, state > FIRST_OPTIONAL)
    sigma = inverse(information)
    if gauge == _TURN and not 0.0 < trace(sigma) < 3.0 * _MOST_SIGMA**2:
        return
    mix_rows(p, width, y, sigma, y, False)  # G P
    for state in range(FIRST_OPTIONAL, ekf.count, 3):
        kept += sigma @ _weighted(config, ekf, state, gauge) @ block(ekf, y, state).T
    lost = symmetric(_CAUTION * sigma - kept)
    mix_rows(p, width, y, inverse(kept), y, False)  # Kᵀ
    for state in range(0, ekf.count, 3):
        gain = block(ekf, y, state).T
        mix_rows(p, width, state, gain @ lost, y, True)
        shift(ekf, state, -(gain @ (sigma @ pull)))
    for state in range(0, ekf.count, 3):
        mirror(ekf, state)


@kernel
def _weighted(config: Config, ekf: Filter, first: int, gauge: int) -> Mat3:
    """One block of Nᵀ Λ."""
    states = config.layout.states
    a, b, c = states[first].anchors, states[first + 1].anchors, states[first + 2].anchors
    return block(ekf, ekf.count + 3, first) @ diagonal(Vec3(a[gauge], b[gauge], c[gauge]))


@kernel
def _describe_scaling(config: Config, ekf: Filter, row: int) -> None:
    layout, inertia = config.layout, ekf.body.inertia
    moments = Vec3(inertia[0][0], inertia[1][1], inertia[2][2])
    set_block(ekf, row, layout.inertia, outer(EYE[0], moments))
    for i in range(config.wheel_count):
        set_block(ekf, row, layout.wheel_axes + 3 * i, outer(EYE[0], wheel_axis(config, ekf, i)))


@kernel
def _describe_turn(config: Config, ekf: Filter, row: int) -> None:
    """An alignment is in use if the attitude's error follows it by more than half."""
    to_inertial = to_matrix(ekf.attitude)
    for i in range(config.sensor_count):
        sensor, used = config.sensors[i], ZERO
        first = sensor.states.alignment
        together = -(block(ekf, first, ATTITUDE) @ to_inertial @ sensor.axes)
        for k in range(2 if sensor.kind == SensorKind.PHOTODIODE else 3):  # its third is its gain
            if together[k][k] > 0.5 * variance_at(ekf, first + k):
                used += EYE[k]
        set_block(ekf, row, first, -sensor.axes @ diagonal(used))
