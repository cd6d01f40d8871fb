"""The tape: the rows that a rollback keeps for its adjoint.

Rows follow each other in the order in which the rollback meets them, each as wide as its stage. An operation
keeps these, as they are before it runs:

    ADD                       the source
    QUOTIENT                  the source, the other factor, the divisor
    RUNG, RUNG_SHARE, ANNUITY the source, the argument
    EXPECTED_PART             the source, the margins
    POSITIVE_PART, EXERCISE   the gains
    AMERICAN                  the rolled premium for waiting, beside the boundary alone; the gains

A tape "with stages" also has every open row after each step, for derivatives through the fit. Every tape has
two vectors to spare at its end.
"""

import numpy as np

from lattice_fast.base.numerics import Floats, Ints
from lattice_fast.jit.policy import inline, inner, kernel
from lattice_fast.jit.primitives import zeros
from lattice_fast.jit.simd import LANES, load, store
from lattice_fast.kernels.layouts.operations import (
    ADD,
    AMERICAN,
    CLOSE,
    EXPECTED_PART,
    OPEN,
    QUOTIENT,
    RUNG,
    Operations,
)
from lattice_fast.kernels.layouts.stages import Stage, Stages, start_of, stop_of

FIRST_ROW, LAST_ROW = range(2)

LONGEST_TAPE = 2**26
"""Floats. A longer tape would take over a gigabyte with its state prices."""

# What a rollback keeps. With nothing, it uses the start of its tape for one operation at a time.
NOTHING, OPERATIONS, WITH_STAGES = range(3)


@inline
def rows_taped(code: int) -> int:
    if code == QUOTIENT:
        return 3
    return int(ADD <= code <= AMERICAN) + (code == AMERICAN) + (RUNG <= code <= EXPECTED_PART)


@inner
def record(stage: Stage, row: Floats, tape: Floats, top: int) -> int:
    """Put `row` on the tape at `top`. Returns the new top."""
    start, stop = start_of(stage), stop_of(stage)
    for i in range(start, stop, LANES):
        store(tape, top + i - start, load(row, i))
    return top + stop - start


@kernel
def tape_marks(stages: Stages, ops: Operations, with_stages: bool) -> Ints:
    """Where each operation's FIRST_ROW and LAST_ROW start on the tape. One more FIRST_ROW is where they end."""
    marks, k, top, rows = zeros((ops.size + 1, 2), np.int64), stages.size - 1, 0, 0
    for m in range(ops.size + 1):
        while stages[k]["level"] != (ops[m]["level"] if m < ops.size else 0):
            k -= 1
            top += with_stages * rows * (stop_of(stages[k]) - start_of(stages[k]))
        marks[m, FIRST_ROW] = top
        if m < ops.size:
            code, width = ops[m]["code"], stop_of(stages[k]) - start_of(stages[k])
            rows += int(code == OPEN) - int(code == CLOSE)
            top += rows_taped(code) * width
            marks[m, LAST_ROW] = top - width
    return marks
