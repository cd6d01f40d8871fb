"""The plans of a book and the curves of its scenarios, as flat arrays."""

import math
from typing import NamedTuple

from lattice_fast.base.numerics import Floats, Ints
from lattice_fast.jit.policy import inline
from lattice_fast.kernels.layouts.operations import Operations
from lattice_fast.kernels.layouts.stages import Stages

# The columns of `PackedPlans.sizes`. The first five are lengths of a plan's slices; then come its table's shape.
# WORK is the cost of a cell, in nodes of a normal rate.
STAGES, OPS, TIMES, SCALES, TABLE, TABLE_0, TABLE_1, TABLE_2, ROWS, NODES, WORK, AT_NODES = range(12)
NO_FORMULA = -1

WORK_A_CALL = 20_000_000
"""Some hundredths of a second. Python sees an interrupt only between calls."""


class PackedPlans(NamedTuple):
    """The plans of some trades, end to end. A plan with no scales is fitted to each curve."""

    sizes: Ints
    starts: Ints
    floor: Floats
    compoundings: Floats
    stages: Stages
    ops: Operations
    times: Floats
    scales: Floats


class Curves(NamedTuple):
    """Curve s has the cubic `pieces` from `starts[s]`. Row `formulas[s]` of `logs`, at the plans' times, adds."""

    pieces: Floats
    starts: Ints
    formulas: Ints
    logs: Floats


@inline
def total_of(flows: float, option: float, floor: float) -> float:
    """A cell's value, or NaN if it has overflowed."""
    return max(flows + option, floor) if abs(flows) + abs(option) < 1e300 else math.nan
