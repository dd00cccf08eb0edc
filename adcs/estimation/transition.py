"""Build a step's transition matrix F in blocks, and apply it: P ← F P Fᵀ."""

from typing import Any

from adcs.compiled import kernel
from adcs.compiled.rows import mix_rows
from adcs.estimation.ekf import ATTITUDE, RATE, block, set_block
from adcs.filter_state import Filter, Transition
from adcs.maths.matrix import EYE, ZEROS, Mat3, symmetric


@kernel
def begin_transition(ekf: Filter) -> None:
    """Start from the identity. The terms are the blocks that act on the body, in every substep."""
    transition = ekf.trail.transition
    transition.body_count = ekf.term_count
    for i in range(ekf.term_count):
        influence = transition.body[i]
        influence.state = state = ekf.terms[i].state
        influence.on_attitude = EYE if state == ATTITUDE else ZEROS
        influence.on_rate = EYE if state == RATE else ZEROS


@kernel
def add_substep(ekf: Filter, a: Mat3, b: Mat3, c: Mat3, d: Mat3) -> None:
    """Follow F with: attitude += A rate + B u, and rate ← C rate + D u. The terms give u."""
    for i in range(ekf.term_count):
        influence, torque = ekf.trail.transition.body[i], ekf.terms[i].slope
        influence.on_attitude += a @ influence.on_rate + b @ torque
        influence.on_rate = c @ influence.on_rate + d @ torque


@kernel
def add_own(ekf: Filter, state: int, slope: Mat3) -> None:
    transition = ekf.trail.transition
    term = transition.own[transition.own_count]
    term.state, term.slope = state, slope
    transition.own_count += 1


@kernel
def carry_rows(transition: Transition, rows: Any, width: int, spare: int) -> None:
    """X ← F X, for a matrix with a row for each state and six more from `spare`."""
    for i in range(transition.body_count):
        influence = transition.body[i]
        mix_rows(rows, width, spare + ATTITUDE, influence.on_attitude, influence.state, i > 0)
        mix_rows(rows, width, spare + RATE, influence.on_rate, influence.state, i > 0)
    mix_rows(rows, width, ATTITUDE, EYE, spare + ATTITUDE, False)
    mix_rows(rows, width, RATE, EYE, spare + RATE, False)
    for i in range(transition.own_count):
        term = transition.own[i]
        mix_rows(rows, width, term.state, term.slope, term.state, False)


@kernel
def carry_covariance(ekf: Filter) -> None:
    """F P has the right rows. Only where two changed rows cross is Fᵀ needed; the rest mirrors."""
    transition = ekf.trail.transition
    carry_rows(transition, ekf.rows, ekf.width, ekf.count)
    attitude = crossed = rate = ZEROS
    for i in range(transition.body_count):
        influence = transition.body[i]
        by_attitude = block(ekf, ATTITUDE, influence.state)
        attitude += by_attitude @ influence.on_attitude.T
        crossed += by_attitude @ influence.on_rate.T
        rate += block(ekf, RATE, influence.state) @ influence.on_rate.T
    for i in range(transition.own_count):
        term = transition.own[i]
        for row in (ATTITUDE, RATE):
            set_block(ekf, row, term.state, block(ekf, row, term.state) @ term.slope.T)
        for j in range(i + 1):
            row = transition.own[j].state
            set_block(ekf, row, term.state, block(ekf, row, term.state) @ term.slope.T)
    set_block(ekf, ATTITUDE, ATTITUDE, attitude)
    set_block(ekf, ATTITUDE, RATE, crossed)
    set_block(ekf, RATE, RATE, rate)
    mirror(ekf, ATTITUDE)
    mirror(ekf, RATE)
    for i in range(transition.own_count):
        mirror(ekf, transition.own[i].state)


@kernel
def mirror(ekf: Filter, state: int) -> None:
    """Copy a block's rows into its columns."""
    own = symmetric(block(ekf, state, state))
    for other in range(0, ekf.count, 3):
        set_block(ekf, other, state, block(ekf, state, other).T)
    set_block(ekf, state, state, own)
