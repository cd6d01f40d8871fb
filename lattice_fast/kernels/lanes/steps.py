"""One stage backwards for a row of vectors, and the discount factors of a lognormal rate."""

import numpy as np

from lattice_fast.base.numerics import Floats
from lattice_fast.jit.policy import inline, inner
from lattice_fast.jit.primitives import int64
from lattice_fast.jit.simd import (
    LANES,
    Vector,
    exp_by_lane,
    item,
    keep_apart,
    largest,
    load,
    multiply_add,
    select,
    splat,
    store,
)
from lattice_fast.kernels.lanes.layout import (
    DISCOUNTS,
    NEAR,
    SPARE,
    TO_DOWN,
    TO_MIDDLE,
    TO_UP,
    Rows,
    Table,
    swap,
)
from lattice_fast.kernels.layouts.stages import CENTRED, LOGNORMAL, NO_BRANCHING, SPLINE, Stages, stop_of

# A stage's vectors in a lognormal fit. A node's factor is SCALE × exp(−INTEREST × its entry in `Table.rates`).
INTEREST, SCALE, LOG_SCALE, FIT = range(0, 4 * LANES, LANES)

_LITTLE, _MODEST, _TOTAL = 0.005, 0.17, 100.0
"""Up to the first interest five terms of exp(−y) leave 3e-14, and up to the second nine leave 3e-13."""


Series = tuple[Vector, Vector, Vector, Vector, Vector]


@inline
def series_of(interest: Vector, scale: Vector) -> Series:
    """The first terms of scale × exp(−interest × rate), in powers of the rate."""
    first = 0.0 - scale * interest
    second = first * interest * (-1 / 2)
    third = second * interest * (-1 / 3)
    return scale, first, second, third, third * interest * (-1 / 4)


@inline
def five_terms(series: Series, rate: float, last: Vector) -> Vector:
    """The sum of the `series`, with `last` for its last term."""
    higher = multiply_add(multiply_add(last, rate, series[3]), rate, series[2])
    return multiply_add(multiply_add(higher, rate, series[1]), rate, series[0])


@inline
def discount(series: Series, interest: Vector, rate: float, most: float) -> Vector:
    """For any rate, where no lane's `interest` is above `most`. Each lane's own chooses its formula."""
    y = interest * rate
    rest = 1.0 - y * (1 / 5 - y * (1 / 30 - y * (1 / 210 - y * (1 / 1680))))
    factor = five_terms(series, rate, series[4] * select(y - _LITTLE, rest, 1.0))
    if most * rate > _MODEST * (1 - 1e-9):
        return select(y - _MODEST, select(y - _TOTAL, 0.0, exp_by_lane(0.0 - y) * series[0]), factor)
    return factor


@inline
def little_until(table: Table, origin: int, low: int, high: int, interest: float) -> int:
    """The node up to which `five_terms` is what `discount` gives, in lanes with no more than this `interest`."""
    while low + LANES <= high and item(table.rates, origin + low + LANES - 1) * interest < _LITTLE * (1 - 1e-9):
        low += LANES
    return low


@inner
def fill_discounts(stages: Stages, k: int, table: Table, fit: Floats, rows: Rows, j: int) -> None:
    """From node j up."""
    keep_apart()
    cells, at, origin = rows.cells, rows.at[DISCOUNTS + (k & 1)], table.origins[k]
    stop = stop_of(stages[k])
    if stages[k]["rule"] != LOGNORMAL:
        for node in range(j, stop):
            store(cells, at + LANES * node, item(table.rates, origin + node))
        return
    interest = load(fit, FIT * k + INTEREST)
    series, most = series_of(interest, load(fit, FIT * k + SCALE)), largest(interest)
    middle = little_until(table, origin, j, stop, most)
    for node in range(j, middle):
        store(cells, at + LANES * node, five_terms(series, item(table.rates, origin + node), series[4]))
    for node in range(middle, stop):
        store(cells, at + LANES * node, discount(series, interest, item(table.rates, origin + node), most))


@inline
def branch_mean(near: Floats, n: int, down: Vector, middle: Vector, up: Vector) -> Vector:
    sides = multiply_add(down, item(near, NEAR * n + TO_DOWN), up * item(near, NEAR * n + TO_UP))
    return multiply_add(middle, item(near, NEAR * n + TO_MIDDLE), sides)


@inline
def step_back(
    stages: Stages, k: int, table: Table, rows: Rows, row: int, low: int, high: int, from_row: bool
) -> None:
    """Take buffer `row` back to the nodes from `low` up to `high` of stage k. `from_row` applies its DISCOUNTS."""
    stage, cells, near, origin = stages[k], rows.cells, table.near, table.origins[k]
    at, discounts = rows.at[row], rows.at[DISCOUNTS + (k & 1)]
    if stage["shape"] == CENTRED:
        # At the edge of a cut level the missing neighbour is the edge itself.
        store(cells, at + LANES * high, load(cells, at + LANES * min(high, int64(stages[k + 1]["hi"]))))
        down = load(cells, at + LANES * max(low - 1, int64(stages[k + 1]["lo"])))
        middle = load(cells, at + LANES * low)
        for j in range(low, high):
            up = load(cells, at + LANES * (j + 1))
            mean = branch_mean(near, origin + j, down, middle, up)
            store(cells, at + LANES * j, mean * load(cells, discounts + LANES * j) if from_row else mean)
            down, middle = middle, up
    elif stage["shape"] == NO_BRANCHING:
        for j in range(low, high):
            factor = (
                load(cells, discounts + LANES * j)
                if from_row
                else splat(item(near, NEAR * (origin + j) + TO_MIDDLE))
            )
            store(cells, at + LANES * j, load(cells, at + LANES * j) * factor)
    else:
        result, four = rows.at[SPARE], stage["shape"] == SPLINE
        for j in range(low, high):
            place = at + LANES * target_of(table, origin + j)
            mean = branch_mean(
                near, origin + j, load(cells, place - LANES), load(cells, place), load(cells, place + LANES)
            )
            if four:
                further = item(table.furthers, origin + j)
                mean = multiply_add(load(cells, place + 2 * LANES), further, mean)
            store(cells, result + LANES * j, mean * load(cells, discounts + LANES * j) if from_row else mean)
        swap(rows, row, SPARE)


@inline
def target_of(table: Table, n: int) -> int:
    """The node of the middle branch, on a stage that is not CENTRED."""
    return int64(table.targets[np.uint64(n)])
