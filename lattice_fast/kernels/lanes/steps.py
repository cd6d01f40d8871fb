"""One stage backwards for a row of vectors, and the discount factors of a lognormal rate."""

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
    FAR,
    NEAR,
    SPARE,
    TARGET,
    TO_DOWN,
    TO_FURTHER,
    TO_MIDDLE,
    TO_UP,
    Rows,
    Table,
    swap,
)
from lattice_fast.kernels.layouts.stages import CENTRED, LOGNORMAL, NO_BRANCHING, SPLINE, Stages, start_of, stop_of

# A stage's vectors in a lognormal fit. A node's factor is SCALE × exp(−INTEREST × its entry in `Table.rates`).
INTEREST, SCALE, LOG_SCALE, FIT = range(0, 4 * LANES, LANES)

_LITTLE, _MODEST, _TOTAL = 0.005, 0.17, 100.0
"""Up to the first interest five terms of exp(−y) leave 3e-14, and up to the second nine leave 3e-13."""


@inline
def five_terms(y: Vector) -> Vector:
    return 1.0 - y * (1.0 - y * (1 / 2 - y * (1 / 6 - y * (1 / 24))))


@inline
def discount(y: Vector, most: float) -> Vector:
    """exp(−y), where no lane is above `most`. Each lane's own y chooses its formula."""
    high = 1 / 24 - y * (1 / 120 - y * (1 / 720 - y * (1 / 5040 - y * (1 / 40320))))
    factor = 1.0 - y * (1.0 - y * (1 / 2 - y * (1 / 6 - y * select(y - _LITTLE, high, 1 / 24))))
    if most > _MODEST * (1 - 1e-9):
        return select(y - _MODEST, select(y - _TOTAL, 0.0, exp_by_lane(0.0 - y)), factor)
    return factor


@inline
def little_until(table: Table, origin: int, low: int, high: int, interest: float) -> int:
    """The node up to which `five_terms` is what `discount` gives, in lanes with no more than this `interest`."""
    while low < high and item(table.rates, origin + low + LANES - 1) * interest < _LITTLE * (1 - 1e-9):
        low += LANES
    return low


@inner
def fill_discounts(stages: Stages, k: int, table: Table, fit: Floats, rows: Rows) -> None:
    keep_apart()
    cells, at, origin = rows.cells, rows.at[DISCOUNTS + (k & 1)], table.origins[k]
    j, stop = start_of(stages[k]), stop_of(stages[k])
    if stages[k]["rule"] != LOGNORMAL:
        for node in range(j, stop):
            store(cells, at + LANES * node, item(table.rates, origin + node))
        return
    interest, scale = load(fit, FIT * k + INTEREST), load(fit, FIT * k + SCALE)
    most = largest(interest)
    middle = little_until(table, origin, j, stop, most)
    for node in range(j, middle):
        store(cells, at + LANES * node, five_terms(interest * item(table.rates, origin + node)) * scale)
    for node in range(middle, stop):
        rate = item(table.rates, origin + node)
        store(cells, at + LANES * node, discount(interest * rate, most * rate) * scale)


@inline
def _mean(near: Floats, n: int, down: Vector, middle: Vector, up: Vector) -> Vector:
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
            mean = _mean(near, origin + j, down, middle, up)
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
            place = at + LANES * target_of(table, k, j)
            mean = _mean(
                near, origin + j, load(cells, place - LANES), load(cells, place), load(cells, place + LANES)
            )
            if four:
                further = item(table.far, FAR * (origin + j) + TO_FURTHER)
                mean = multiply_add(load(cells, place + 2 * LANES), further, mean)
            store(cells, result + LANES * j, mean * load(cells, discounts + LANES * j) if from_row else mean)
        swap(rows, row, SPARE)


@inline
def target_of(table: Table, k: int, j: int) -> int:
    """The node of the middle branch, on a stage that is not CENTRED."""
    return int(item(table.far, FAR * (table.origins[k] + j) + TARGET))
