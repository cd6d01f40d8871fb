"""What the lanes share: a table of each node's weights, and rows of vectors."""

import math
from typing import NamedTuple

import numpy as np

from lattice_fast.base.numerics import Floats, Ints
from lattice_fast.jit.policy import inline, inner
from lattice_fast.jit.simd import LANES
from lattice_fast.kernels.layouts.operations import UNDISCOUNTED, Operations
from lattice_fast.kernels.layouts.stages import (
    DOWN,
    FURTHER,
    GENERAL,
    LOGNORMAL,
    MIDDLE,
    NO_BRANCHING,
    SPLINE,
    UP,
    Stages,
    start_of,
    stop_of,
)
from lattice_fast.kernels.stepping.branching import fill_branches
from lattice_fast.kernels.stepping.notice import notice_exponents

MOST_NODES = 2**19
"""Of a lattice, and of all rows together. A larger table leaves the caches, and the lanes gain nothing."""

# A node's entries in `Table.near`.
TO_DOWN, TO_MIDDLE, TO_UP, AFTER_NOTICE, NEAR = range(5)

# The first buffers are for the kernels' own use. Stage k's discount factors are in DISCOUNTS + k % 2.
SPARE, SECOND_SPARE, GAINS, DISCOUNTS, _, FIRST_ROW = range(6)

MARGIN = 4
"""Nodes on each side of a buffer, which may be read and ignored."""


class Table(NamedTuple):
    """Node j of stage k is number `origins[k] + j`. The last stage comes first, as in a rollback."""

    origins: Ints
    near: Floats
    """The weights of the branches, and the term of the series of `notice_exponents`."""
    furthers: Floats
    targets: Ints
    """For a stage that is not CENTRED: the weight of a fourth branch, and the middle branch's node."""
    rates: Floats
    """A lognormal rate for an alpha of one, or a normal rate's discount factor."""
    mean_growth: Floats
    """By stage: about how much the step raises the mean of a lognormal rate."""
    discounted: bool
    """Whether the weights include the discount factors, as they can where all scenarios and rows share them."""


class Rows(NamedTuple):
    """Node j of buffer b is the vector at `cells[at[b] + LANES × j]`. Row n of a program is buffer FIRST_ROW + n.

    A pass that cannot work in place writes to a spare buffer, and the two then swap places.
    """

    cells: Floats
    at: Ints


@inline
def swap(rows: Rows, one: int, other: int) -> None:
    rows.at[one], rows.at[other] = rows.at[other], rows.at[one]


@inner
def can_discount(stages: Stages, ops: Operations) -> bool:
    for m in range(ops.size):
        if ops[m]["mode"] == UNDISCOUNTED:
            return False
    return bool(stages[0]["rule"] != LOGNORMAL)


@inner
def _fill_stage(stages: Stages, k: int, scale: float, table: Table, work: Floats) -> None:
    stage, near = stages[k], table.near
    downs, ups, furthers, middles = work[DOWN], work[UP], work[FURTHER], work[MIDDLE]
    branches, four, term = stage["shape"] != NO_BRANCHING, stage["shape"] == SPLINE, stage["first"] * scale
    if branches:
        fill_branches(stage, stages[k + 1], None, work)  # type: ignore[arg-type]
    for node in range(start_of(stage), stop_of(stage)):
        j, n, factor = np.uint64(node), table.origins[k] + node, term if table.discounted else 1.0
        down, up, further = (
            downs[j] if branches else 0.0,
            ups[j] if branches else 0.0,
            furthers[j] if four else 0.0,
        )
        near[np.uint64(NEAR * n + TO_DOWN)] = down * factor
        near[np.uint64(NEAR * n + TO_MIDDLE)] = (1 - down - up - further) * factor
        near[np.uint64(NEAR * n + TO_UP)] = up * factor
        near[np.uint64(NEAR * n + AFTER_NOTICE)] = 1.0
        if stage["shape"] >= GENERAL:
            table.furthers[np.uint64(n)], table.targets[np.uint64(n)] = further * factor, int(middles[j])
        if not table.discounted:
            table.rates[np.uint64(n)] = min(term, 1e100)
        term *= stage["growth"]


@inner
def fill_table(stages: Stages, scales: Floats, ops: Operations, table: Table, work: Floats) -> None:
    """`scales` is the fit of a normal rate, or empty. `work` is a `workspace`."""
    nodes = 0
    for k in range(stages.size - 1, -1, -1):
        stage = stages[k]
        table.origins[k], nodes = nodes - start_of(stage), nodes + stop_of(stage) - start_of(stage)
        if k == stages.size - 1:
            for n in range(nodes):
                table.near[NEAR * n + AFTER_NOTICE] = 1.0
            continue
        _fill_stage(stages, k, scales[k, 1] if scales.size else 1.0, table, work)
        if stage["rule"] == LOGNORMAL:
            later = stages[k + 1]["state_terms"][1] * stages[k + 1]["slope"] * stages[k + 1]["slope"]
            table.mean_growth[k] = math.exp(
                0.5 * (later - stage["state_terms"][1] * stage["slope"] * stage["slope"])
            )
    k = stages.size - 1
    for m in range(ops.size):
        while stages[k]["level"] != ops[m]["level"]:
            k -= 1
        if ops[m]["notice"]:
            log_first, log_growth = notice_exponents(stages, k, ops[m]["notice"])
            term, growth = math.exp(log_first), math.exp(log_growth)
            for n in range(table.origins[k] + start_of(stages[k]), table.origins[k] + stop_of(stages[k])):
                table.near[np.uint64(NEAR * n + AFTER_NOTICE)], term = term, term * growth


@inline
def buffer_size(width: int) -> int:
    """In floats. An odd count of nodes keeps the buffers off each other's cache sets."""
    return LANES * (width + 2 * MARGIN + 1)
