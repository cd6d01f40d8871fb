"""The nodes at which every lane surely calls, and which therefore need no step.

Where all of a node's branches lead to nodes that call, waiting only pays the strike a step later. That payment has
the longer duration. So if calling now gains at one such node, it gains at each lower one.

A normal rate's step costs less than the test, so this serves a lognormal one.
"""

from lattice_fast.base.numerics import Floats, Ints
from lattice_fast.jit.policy import inline
from lattice_fast.jit.simd import EVERY_LANE, LANES, at_least, at_most, item, load, signs
from lattice_fast.kernels.lanes.gains import Strike, has_lognormal_notice, is_call, strike_at
from lattice_fast.kernels.lanes.layout import FIRST_ROW, Rows, Table
from lattice_fast.kernels.lanes.steps import FIT, INTEREST, SCALE, branch_mean
from lattice_fast.kernels.layouts.operations import AMERICAN, CLOSED, UNDISCOUNTED
from lattice_fast.kernels.layouts.stages import CENTRED, LOGNORMAL, NO_BRANCHING, Stage, Stages, start_of, stop_of

_FEWEST = 4
"""Nodes that are worth the test."""


@inline
def _is_alone(row: int, modes: Ints) -> bool:
    alone = CLOSED < modes[row] < UNDISCOUNTED
    for other in range(modes.size):
        alone &= other == row or modes[other] <= CLOSED
    return bool(alone)


@inline
def surely_called(
    op: Stage,
    stages: Stages,
    k: int,
    later: int,
    table: Table,
    fit: Floats,
    strike: Strike,
    rows: Rows,
    modes: Ints,
    struck: int,
) -> int:
    """A node below which every lane will use `op` at stage k, or zero.

    Its row stands at stage `later`, and below node `struck` it holds only the strike there and some cash.
    """
    stage = stages[k]
    node = min(struck, stop_of(stage)) - 1
    below = node - start_of(stage)
    # A cut edge's missing branch lowers its gain, by less than these nodes raise it.
    if stage["rule"] != LOGNORMAL or below < _FEWEST or below * stage["span"] < op["notice"] * stage["variance"]:
        return 0
    one_step = later == k + 1 or (later == k + 2 and stages[k + 1]["shape"] == NO_BRANCHING)
    if not (one_step and stage["shape"] == CENTRED and op["code"] == AMERICAN and is_call(op)):
        return 0
    if not _is_alone(op["row"], modes):
        return 0
    at, n = rows.at[FIRST_ROW + op["row"]] + LANES * node, table.origins[k] + node
    held = branch_mean(
        table.near, n, load(rows.cells, at - LANES), load(rows.cells, at), load(rows.cells, at + LANES)
    )
    for half in range(k, later):
        # A lower bound on the discount factors of the node's branches.
        interest = load(fit, FIT * half + INTEREST) * item(table.rates, table.origins[half] + node + half - k)
        held = held * at_least(1.0 - interest, 0.0) * load(fit, FIT * half + SCALE)
    paid = strike_at(table, n, strike, has_lognormal_notice(op, stage))
    return node + 1 if signs(at_most(held - paid, paid)) == EVERY_LANE else 0
