"""Keep what no reading can show where the tolerances put it.

Turn the body's axes, and every device back by as much: no reading changes. Nor does one if the
inertia and every torque grow alike. Only the tolerances speak of such a change, ε. But the filter's
linear model is never quite exact, so it seems to learn ε, and ends sure of a wrong one. This takes
that false knowledge out again. With N the way that the states move with ε, and Λ the inverse
squares of the tolerances:

    Σ = (Nᵀ Λ N)⁻¹,   G = Σ Nᵀ Λ,   x ← x − N G x,   P ← (I − N G) P (I − N G)ᵀ + N Σ Nᵀ

On a filter that had no error of linearisation, this would change nothing.
"""

from adcs.compiled import kernel
from adcs.compiled.rows import mix_rows
from adcs.config import Config, SensorKind
from adcs.estimation.ekf import (
    ATTITUDE,
    DRAG,
    FIRST_OPTIONAL,
    RATE,
    TORQUE,
    block,
    set_block,
    shift,
    value_at,
    whole_dipole,
)
from adcs.estimation.transition import mirror
from adcs.estimation.wheels import wheel_axis
from adcs.filter_state import Filter
from adcs.maths.matrix import EYE, ZEROS, Mat3, diagonal, inverse, outer, skew
from adcs.maths.quaternion import to_matrix
from adcs.maths.vector import ZERO, Vec3

# ε is drawn once, so its error never averages out. Its σ is stated a quarter larger.
_CAUTION = 1.5
_TURN, _SCALE = 0, 1


@kernel
def regauge(config: Config, ekf: Filter) -> None:
    layout = config.layout
    if layout.turns_freely:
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
    information = ZEROS if gauge == _TURN else EYE - outer(EYE[0], EYE[0])  # a scale is one number
    pull = ZERO
    for state in range(FIRST_OPTIONAL, ekf.count, 3):
        weighted = block(ekf, n, state) @ _anchors(config, state, gauge)
        information += weighted @ block(ekf, n, state).T
        pull += weighted @ value_at(ekf, state)
    sigma = inverse(information)

    # Y = G P, and then Y − ½ (G P Gᵀ + Σ) Nᵀ, with which P ← P − N Y − Yᵀ Nᵀ.
    for state in range(FIRST_OPTIONAL, ekf.count, 3):
        g = sigma @ block(ekf, n, state) @ _anchors(config, state, gauge)
        mix_rows(p, width, y, g, state, state > FIRST_OPTIONAL)
    spread = _CAUTION * sigma
    for state in range(FIRST_OPTIONAL, ekf.count, 3):
        spread += (
            block(ekf, y, state) @ _anchors(config, state, gauge) @ block(ekf, n, state).T @ sigma
        )
    mix_rows(p, width, y, -0.5 * spread, n, True)
    for state in range(0, ekf.count, 3):
        moved = block(ekf, n, state).T
        mix_rows(p, width, state, -moved, y, True)
        mix_rows(p, width, state, -block(ekf, y, state).T, n, True)
        shift(ekf, state, -(moved @ (sigma @ pull)))
    for state in range(0, ekf.count, 3):
        mirror(ekf, state)


@kernel
def _anchors(config: Config, first: int, gauge: int) -> Mat3:
    states = config.layout.states
    a, b, c = states[first].anchors, states[first + 1].anchors, states[first + 2].anchors
    return diagonal(Vec3(a[gauge], b[gauge], c[gauge]))


@kernel
def _describe_scaling(config: Config, ekf: Filter, row: int) -> None:
    layout, inertia, ones = config.layout, ekf.body.inertia, Vec3(1.0, 1.0, 1.0)
    _put(ekf, row, TORQUE, value_at(ekf, TORQUE))
    _put(ekf, row, DRAG, ones + value_at(ekf, DRAG))
    _put(ekf, row, layout.dipole, whole_dipole(config, ekf, ZERO))
    _put(ekf, row, layout.torquer_gain, ones + value_at(ekf, layout.torquer_gain))
    _put(ekf, row, layout.inertia, Vec3(inertia[0][0], inertia[1][1], inertia[2][2]))
    _put(ekf, row, layout.inertia + 3, Vec3(inertia[1][2], inertia[2][0], inertia[0][1]))
    for i in range(config.wheel_count):
        _put(ekf, row, layout.wheel_axes + 3 * i, wheel_axis(config, ekf, i))


@kernel
def _put(ekf: Filter, row: int, state: int, slope: Vec3) -> None:
    if state:
        set_block(ekf, row, state, outer(EYE[0], slope))


@kernel
def _describe_turn(config: Config, ekf: Filter, row: int) -> None:
    """A vector v in body axes moves by v × ε."""
    layout, (x, y, z) = config.layout, EYE
    set_block(ekf, row, ATTITUDE, to_matrix(ekf.held_attitude).T)
    set_block(ekf, row, RATE, skew(ekf.rate_rad_s).T)
    set_block(ekf, row, TORQUE, skew(value_at(ekf, TORQUE)).T)
    if layout.dipole:
        set_block(ekf, row, layout.dipole, skew(whole_dipole(config, ekf, ZERO)).T)
    for i in range(config.sensor_count):
        sensor = config.sensors[i]
        is_cell = sensor.kind == SensorKind.PHOTODIODE  # whose third state is its gain
        turned = diagonal(Vec3(1.0, 1.0, 0.0 if is_cell else 1.0))
        set_block(ekf, row, sensor.states.alignment, -sensor.axes @ turned)
    for i in range(config.wheel_count if layout.wheel_axes else 0):
        set_block(ekf, row, layout.wheel_axes + 3 * i, skew(wheel_axis(config, ekf, i)).T)
    if layout.torquer_axes:
        set_block(ekf, row, layout.torquer_axes, Mat3(z, x, y).T)
        set_block(ekf, row, layout.torquer_axes + 3, -Mat3(y, z, x).T)
    if layout.inertia:
        (xx, xy, zx), (_, yy, yz), (_, _, zz) = ekf.body.inertia
        moments = 2.0 * Mat3((0.0, -zx, xy), (yz, 0.0, -xy), (-yz, zx, 0.0))
        products = Mat3((zz - yy, xy, -zx), (-xy, xx - zz, yz), (zx, -yz, yy - xx))
        set_block(ekf, row, layout.inertia, moments.T)
        set_block(ekf, row, layout.inertia + 3, products.T)
