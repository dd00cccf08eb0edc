"""Fault signatures, carried beside the filter: Willsky and Jones's generalised likelihood ratio.

Under a fault of size f, the filter's error has the mean V f and a residual has the mean
(H V + G) f, where G is the fault's direct effect on that reading. V moves as the columns of P do:

    prediction   V ← F V
    update       W = S^(−½) (H V + G),   V ← V − (S^(−½) H P)ᵀ W
    evidence     d ← d + Wᵀ S^(−½) r,    C ← C + Wᵀ W

Each hypothesis owns a few columns of V, scaled so that its f is about N(0, I) before any evidence.
Column 0 is the filter that believes in no fault, less the estimate that is flown.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from adcs.compiled import Record, Table, kernel
from adcs.compiled.pages import lined_zeros
from adcs.compiled.records import Floats, Singles, copy_record
from adcs.compiled.rows import LINE_SINGLES, add_products, mix_rows
from adcs.estimation.ekf import shift
from adcs.filter_state import SPARE_ROWS, Filter, Update
from adcs.maths.matrix import Mat3, isotropic
from adcs.maths.vector import ZERO, Vec3
from fdir.constants import FAULT_SIGMAS

MAX_SIZE = 6  # of a hypothesis, in columns
EVIDENCE = MAX_SIZE  # the row of d in a band. Row k before it is C's k-th diagonal
LATE_ROWS = SPARE_ROWS  # after the states' and the spare ones: the rate that a late gyro misses


class Hypothesis(Record):
    """One way in which one suspect may have failed, at one time."""

    kind: int  # a `Suspect`
    index: int  # among those of its kind
    model: int  # a `FaultModel`
    bank: int
    column: int
    size: int
    unit: float  # the prior σ of its first column
    regressor: Vec3  # what its direct effect is in proportion to, in the latest reading
    is_felt: bool  # a torquer's fault, by the magnetometers
    closed: bool
    is_slight: bool  # its fit is no fault: it is a rival to the others, and is never flown
    log_ratio: float  # on the readings that were fused
    credit: float  # for having explained readings that were withheld before
    log_odds: float  # on all that is known
    explains: bool  # those odds are of its explaining the readings that were withheld
    prior_sigma: float  # of f, as it best fits
    fit: Annotated[Floats, MAX_SIZE]


class Extent(Record):
    hypotheses: int
    columns: int
    width: int  # of a row of V
    states: int
    root: Annotated[Floats, (MAX_SIZE, MAX_SIZE)]  # room for a Cholesky factor


class Signatures(NamedTuple):
    extent: Extent
    hypotheses: Table[Hypothesis]
    rows: Singles  # V
    fused: Floats  # the band of the evidence from readings that were fused,
    joint: Floats  # and the same with this step's withheld ones too


def new_signatures(states: int, hypotheses: int, columns: int) -> Signatures:
    width = columns + 1 + -(columns + 1) % LINE_SINGLES
    rows = lined_zeros(((states + LATE_ROWS + 4) * width,), np.float32)
    bands = (lined_zeros((EVIDENCE + 1, width), float) for _ in range(2))
    return Signatures(Extent(), Table(Hypothesis, hypotheses), rows, *bands)


@kernel
def clear(signatures: Signatures, states: int) -> None:
    extent = signatures.extent
    extent.hypotheses, extent.columns, extent.width, extent.states = 0, 1, LINE_SINGLES, states
    for i in range((states + LATE_ROWS + 3) * LINE_SINGLES):
        signatures.rows[i] = 0.0


@kernel
def add_hypothesis(signatures: Signatures, size: int) -> Hypothesis:
    """Open a hypothesis, with no signature and no evidence yet."""
    reserve(signatures, size)
    extent = signatures.extent
    hypothesis = signatures.hypotheses[extent.hypotheses]
    hypothesis.column, hypothesis.size, hypothesis.closed = extent.columns, size, False
    hypothesis.log_ratio, hypothesis.log_odds, hypothesis.explains = 0.0, -math.inf, False
    hypothesis.credit, hypothesis.is_felt, hypothesis.is_slight = 0.0, False, False
    extent.hypotheses += 1
    extent.columns += size
    for row in range(EVIDENCE + 1):
        for column in range(hypothesis.column, extent.columns):
            signatures.fused[row, column] = 0.0
    return hypothesis


@kernel
def reserve(signatures: Signatures, columns: int) -> None:
    """Widen V at once for so many more columns."""
    extent, rows = signatures.extent, signatures.rows
    old, new = extent.width, extent.columns + columns
    new = min(new + -new % LINE_SINGLES, signatures.fused.shape[1])
    if new <= old:
        return
    for row in range(extent.states + LATE_ROWS + 2, -1, -1):
        for column in range(old - 1, -1, -1):
            rows[row * new + column] = rows[row * old + column]
        for column in range(old, new):
            rows[row * new + column] = 0.0
    extent.width = new


@kernel
def sweep(signatures: Signatures) -> None:
    """Take out the hypotheses that have been closed, and close up the columns."""
    extent, rows, kept, columns = signatures.extent, signatures.rows, 0, 1
    sources = signatures.joint[0]  # for each column, the one that it was
    sources[0] = 0.0
    for i in range(extent.hypotheses):
        hypothesis = signatures.hypotheses[i]
        if hypothesis.closed:
            continue
        for k in range(hypothesis.size):
            sources[columns + k] = hypothesis.column + k
            for row in range(EVIDENCE + 1):
                signatures.fused[row, columns + k] = signatures.fused[row, hypothesis.column + k]
        hypothesis.column = columns
        copy_record(signatures.hypotheses[kept], hypothesis)
        kept, columns = kept + 1, columns + signatures.hypotheses[kept].size
    old, new = extent.width, columns + -columns % LINE_SINGLES
    for row in range(extent.states + LATE_ROWS + 3):
        for column in range(columns):
            rows[row * new + column] = rows[row * old + int(sources[column])]
        for column in range(columns, new):
            rows[row * new + column] = 0.0
    extent.hypotheses, extent.columns, extent.width = kept, columns, new


@kernel
def part_of(signatures: Signatures, row: int, column: int) -> Vec3:
    rows, width = signatures.rows, signatures.extent.width
    at = row * width + column
    return Vec3(float(rows[at]), float(rows[at + width]), float(rows[at + 2 * width]))


@kernel
def add_to(signatures: Signatures, row: int, column: int, value: Vec3) -> None:
    width = signatures.extent.width
    for i in range(3):
        signatures.rows[(row + i) * width + column] += value[i]


@kernel
def project_signatures(signatures: Signatures, update: Update, late: float) -> None:
    """Put H V in the spare rows. G is to be added there before `add_evidence`."""
    rows, width, spare = signatures.rows, signatures.extent.width, signatures.extent.states
    for i in range(update.term_count):
        term = update.terms[i]
        mix_rows(rows, width, spare, term.slope, term.state, i > 0)
    if late > 0.0:
        mix_rows(rows, width, spare, isotropic(-late), spare + LATE_ROWS, True)


@kernel
def add_evidence(signatures: Signatures, update: Update, band: Floats, weight: float) -> Vec3:
    """Turn the spare rows into W, and add to C and d. Returns the errors of the null filter."""
    rows, width, spare = signatures.rows, signatures.extent.width, signatures.extent.states
    mix_rows(rows, width, spare, update.whiten, spare, False)
    errors = update.errors - part_of(signatures, spare, 0)
    add_products(band, rows, spare * width, width, weight * errors, weight)
    return errors


@kernel
def follow_update(signatures: Signatures, update: Update) -> None:
    """V ← V − Kᵀ W, after `add_evidence`."""
    gains, extent = update.gains, signatures.extent
    for state in range(0, extent.states, 3):
        gain = Mat3(_gain(gains, state), _gain(gains, state + 1), _gain(gains, state + 2))
        mix_rows(signatures.rows, extent.width, state, -gain, extent.states, True)


@kernel
def _gain(gains: Singles, state: int) -> Vec3:
    return Vec3(float(gains[0, state]), float(gains[1, state]), float(gains[2, state]))


@kernel
def weigh(signatures: Signatures, hypothesis: Hypothesis, band: Floats) -> float:
    """The log of the likelihood ratio, at the best of four sizes of prior. Notes the fit."""
    sigma, best = 1.0, solve(signatures, hypothesis, band, 1.0)
    for _ in range(3):
        if size_of_fit(hypothesis) < sigma and best < FAULT_SIGMAS:
            break
        larger = solve(signatures, hypothesis, band, FAULT_SIGMAS * sigma)
        if not larger > best:
            solve(signatures, hypothesis, band, sigma)
            break
        sigma, best = FAULT_SIGMAS * sigma, larger
    hypothesis.prior_sigma = sigma
    return best


@kernel
def size_of_fit(hypothesis: Hypothesis) -> float:
    total = 0.0
    for k in range(hypothesis.size):
        total += hypothesis.fit[k] ** 2
    return math.sqrt(total)


@kernel
def solve(signatures: Signatures, hypothesis: Hypothesis, band: Floats, sigma: float) -> float:
    """With Λ = I / σ², f̂ = (C + Λ)⁻¹ d. Returns ½ dᵀ f̂ − ½ log det(I + C / Λ).

    The Cholesky factor of C + Λ is left in `extent.root`, with its diagonal inverted.
    """
    root, fit, first, size = (
        signatures.extent.root,
        hypothesis.fit,
        hypothesis.column,
        hypothesis.size,
    )
    precision, explained, volume = 1.0 / sigma**2, 0.0, 1.0
    for i in range(size):
        for j in range(i + 1):
            rest = band[i - j, first + j]
            for k in range(j):
                rest -= root[i, k] * root[j, k]
            root[i, j] = rest * root[j, j] if j < i else 1.0 / math.sqrt(max(rest, 0.0) + precision)
        rest = band[EVIDENCE, first + i]
        for k in range(i):
            rest -= root[i, k] * fit[k]
        fit[i] = rest * root[i, i]
        explained, volume = explained + fit[i] ** 2, volume * sigma / root[i, i]
    for i in range(size - 1, -1, -1):
        for k in range(i + 1, size):
            fit[i] -= root[k, i] * fit[k]
        fit[i] *= root[i, i]
    return 0.5 * explained - math.log(volume)


@kernel
def effect(signatures: Signatures, hypothesis: Hypothesis, state: int) -> Vec3:
    """V f̂: by how much the fault has misled a block of the filter."""
    total = ZERO
    for k in range(hypothesis.size):
        total += hypothesis.fit[k] * part_of(signatures, state, hypothesis.column + k)
    return total


@kernel
def fly(signatures: Signatures, leader: int, ekf: Filter) -> None:
    """Make the estimate x + V f̂ of one hypothesis, or with −1 that of the null filter."""
    for state in range(0, ekf.count, 3):
        change = part_of(signatures, state, 0)
        if leader >= 0:
            change += effect(signatures, signatures.hypotheses[leader], state)
        shift(ekf, state, change)
        add_to(signatures, state, 0, -change)


@kernel
def factorise(signatures: Signatures, hypothesis: Hypothesis) -> None:
    band = signatures.joint if hypothesis.explains else signatures.fused
    solve(signatures, hypothesis, band, hypothesis.prior_sigma)


@kernel
def fit_sigma(signatures: Signatures, hypothesis: Hypothesis) -> float:
    """The σ of the fit's last column."""
    factorise(signatures, hypothesis)
    return signatures.extent.root[hypothesis.size - 1, hypothesis.size - 1]


@kernel
def absorb(signatures: Signatures, hypothesis: Hypothesis, ekf: Filter, caution: float) -> None:
    """P ← P + V (C + Λ)⁻¹ Vᵀ, for a hypothesis that is flown. That spends its columns."""
    factorise(signatures, hypothesis)
    rows, width, root = signatures.rows, signatures.extent.width, signatures.extent.root
    for i in range(hypothesis.size):
        column = hypothesis.column + i
        for state in range(ekf.count):
            rest = float(rows[state * width + column])
            for k in range(i):
                rest -= root[i, k] * rows[state * width + hypothesis.column + k]
            rows[state * width + column] = rest * root[i, i]
        for state in range(ekf.count):
            own = float(rows[state * width + column])
            for other in range(ekf.count):
                product = own * float(rows[other * width + column])
                ekf.rows[state * ekf.width + other] += caution * product
