"""The layout of a lattice, which every kernel shares.

A lattice is an array of stages and one last record for the final level. Stage k discounts at its nodes from
`time[k]` to `time[k + 1]`, then branches to the nodes of stage k + 1. Its `fit` is a row (alpha, scale).

Values are deflated: a value at time t is stored times today's P(t), and state prices are stored divided by
it. So state prices sum to one, and a deterministic spread changes only the amounts that are paid in.

Nodes are positions in a row, from `lo` to `hi`. Kernels work on the whole vectors that cover them.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lattice_fast.base.numerics import Floats
from lattice_fast.jit.policy import inline, kernel
from lattice_fast.jit.primitives import int64, zeros
from lattice_fast.jit.simd import LANES

Stages = NDArray[np.void]
Stage = Any

# How node j, at u = j − centre, gets its rate.
NORMAL = 0  # alpha + slope u
LOGNORMAL = 1  # alpha exp(slope u) − shift
MAPPED = 2  # F(alpha + slope u), with F in the table
SQUARE_ROOT = 3  # alpha + the state: see `states`
TABULATED = 4  # likewise

# How a stage branches.
NO_BRANCHING = 0  # not at all: half of a level that an event splits
CENTRED = 1  # to j − 1, j and j + 1, in vectors; a binomial step gives one of them no weight
GENERAL = 2  # to the three nodes nearest the mean; from here on, `fill_branches` must run first
TWO_POINT = 3  # to the two nodes around the mean
SPLINE = 4  # to four nodes, with weights that leave the state prices smooth where the spacing changes

# What may be corrected where an option is exercised.
NO_CORRECTION = 0
BOUNDARY = 1  # the value beside an American boundary
KINKS = 2  # and the sum across a kink, which needs state prices that span several nodes

# What happens at a level. Each includes those before it.
IDLE = 0
LINEAR = 1  # rows are added to
CURVED = 2  # by something that is not linear in them
KINKED = 3  # and that has a kink

STAGE = np.dtype(
    [
        ("time", "f8"),
        ("span", "f8"),
        ("centre", "f8"),
        ("spacing", "f8"),  # of the state, between nodes
        ("slope", "f8"),
        ("shift", "f8"),
        # A Gaussian step moves by drift_slope × u + drift_offset nodes on average.
        # Other states keep their mean's terms here.
        ("drift_slope", "f8"),
        ("drift_offset", "f8"),
        ("variance", "f8"),  # of the step, in nodes
        # What else the moments of a non-Gaussian state need; or the mean and the variance, in nodes, of the state
        # prices of a normal rate.
        ("state_terms", "f8", 2),
        # The discount factors (NORMAL) or the rates (LOGNORMAL) are a geometric series along the row.
        ("first", "f8"),
        ("growth", "f8"),
        ("lo", "i4"),
        ("hi", "i4"),
        ("lowest", "i4"),  # no path reaches the nodes below it
        ("home", "i4"),  # today's node
        ("level", "i4"),  # the grid level that the stage starts on, or −1 if it starts between two
        ("rule", "i1"),
        ("shape", "i1"),
        ("correction", "i1"),
        ("periodic", "?"),
    ],
    align=True,
)

# The first rows of a workspace are for the kernels' own use.
DISCOUNT, DURATION, MIDDLE, DOWN, UP, FURTHER, SCRATCH, GAIN, EXCESS, BY_GAIN, FIRST_FREE_ROW = range(11)


@inline
def start_of(stage: Stage) -> int:
    return int64(stage["lo"]) & -LANES


@inline
def stop_of(stage: Stage) -> int:
    return (int64(stage["hi"]) | (LANES - 1)) + 1


@inline
def is_geometric(stage: Stage) -> bool:
    """Whether the discount factors need no exponential of their own."""
    return stage["rule"] == NORMAL and not stage["periodic"]


@kernel
def workspace(stages: Stages, free_rows: int) -> Floats:
    """Rows of zeros that hold any level, and a vector more. No vector straddles a cache line."""
    width = LANES
    for k in range(stages.size):
        width = max(width, stop_of(stages[k]))
    return zeros((FIRST_FREE_ROW + free_rows, width + LANES))
