"""An exercise in eight scenarios.

A lane's gains nearly always change sign once. Counting the nodes that gain then finds the place, and the
corrections run across the lanes. A lane with more changes is corrected alone, by the code of the sweep over nodes.
"""

from lattice_fast.base.numerics import Floats
from lattice_fast.jit.policy import inline, inner
from lattice_fast.jit.primitives import int64
from lattice_fast.jit.simd import (
    LANES,
    Vector,
    add_at,
    at_most,
    gather,
    item,
    lanes,
    largest,
    load,
    select,
    signs,
    splat,
    store,
)
from lattice_fast.kernels.lanes.gains import (
    Strike,
    Zone,
    add_excess,
    apply_call,
    fill_strikes,
    has_lognormal_notice,
    is_call,
)
from lattice_fast.kernels.lanes.layout import (
    FIRST_ROW,
    GAINS,
    SECOND_SPARE,
    Rows,
    Table,
    swap,
)
from lattice_fast.kernels.lanes.steps import step_back, target_of
from lattice_fast.kernels.layouts.operations import CLOSED, NONE, OPENING, STEEP, WAITING
from lattice_fast.kernels.layouts.stages import (
    BY_GAIN,
    CENTRED,
    EXCESS,
    GAIN,
    SCRATCH,
    Stage,
    Stages,
    start_of,
    stop_of,
)
from lattice_fast.kernels.sweeps.corrections import (
    add_corrections,
    beside_boundary,
    boundary_correction,
    boundary_nodes,
    corrects_boundary,
    corrects_kink,
    kink_correction,
    kink_nodes,
    sign_changes,
    steep_correction,
)

IMPLIED = WAITING - 1
"""The mode of a premium that is not even written, as it is a call's strike less its row."""

Premium = tuple[int, Strike]
"""The mode of an exercise's premium, and the strike that implies it, with the cash that the row has had since."""


@inline
def _changes(zone: Zone) -> tuple[Vector, int]:
    """The node before the change of sign in each lane that has just one, and else −1; and the lanes with more."""
    low, high, count, summed = zone
    start, width = float(low), float(high - low)
    # The sum is least if the nodes that gain are the highest, and most if they are the lowest.
    over_least, room = summed - 0.5 * count * (count + 1.0), count * (width - count)
    node = select(over_least, count, width - count) + (start - 1)
    several = over_least * (room - over_least)
    return select(several, -1.0, select(room, node, -1.0)), signs(several)


@inline
def _fill_costs(
    op: Stage,
    stages: Stages,
    k: int,
    table: Table,
    strike: Strike,
    premium: Premium,
    rows: Rows,
    low: int,
    high: int,
) -> None:
    """Turn the premium's row into the cost of waiting, at the nodes from `low` up to `high`: no others are read.

    That cost is the gain plus the next level's premium. For a call it is also the next strike less this one.
    """
    (mode, next_strike), row, first, last = premium, FIRST_ROW + op["extra"], low, high
    later, lognormal = k + 1 + (stages[k + 1]["level"] < 0), has_lognormal_notice(op, stages[k])
    if stages[k]["shape"] > CENTRED:
        first, last = target_of(table, table.origins[k] + low), target_of(table, table.origins[k] + high - 1) + 2
    first, last = max(first - 1, start_of(stages[later])), min(last + 1, stop_of(stages[later]))
    if mode == IMPLIED:
        fill_strikes(
            table, table.origins[later], next_strike, lognormal, rows.cells, rows.at[row], first, last, False
        )
    if mode < CLOSED:
        if later > k + 1:
            step_back(stages, k + 1, table, rows, row, first, last, not table.discounted)
        step_back(stages, k, table, rows, row, low, high, not table.discounted)
    cells, at = rows.cells, rows.at[row]
    if mode == IMPLIED:
        fill_strikes(table, table.origins[k], strike, lognormal, cells, at, low, high, True)
        return
    for j in range(low, high):
        store(cells, at + LANES * j, load(cells, at + LANES * j) + load(cells, rows.at[GAINS] + LANES * j))


@inline
def _add(op: Stage, rows: Rows, places: Vector, offset: int, correction: Vector) -> None:
    add_at(rows.cells, places, rows.at[FIRST_ROW + op["row"]] + offset, correction * op["weight"])
    if op["extra"] != NONE and not is_call(op):
        add_at(rows.cells, places, rows.at[SECOND_SPARE] + offset, correction)


@inline
def _within(nodes: Vector, bounds: tuple[int, int], changes: Vector) -> Vector:
    """Above zero in the lanes that have one change of sign, and whose node is in the range."""
    return at_most(at_most(nodes - (bounds[0] - 0.5), (bounds[1] - 0.5) - nodes), changes + 0.5)


@inline
def _correct_kinks(op: Stage, stage: Stage, rows: Rows, changes: Vector, nodes: Vector) -> None:
    cells, at, places = rows.cells, rows.at[GAINS], nodes * float(LANES) + lanes()
    wanted = _within(nodes, kink_nodes(stage, int64(0), stop_of(stage)), changes)
    c0, c1, c2, c3 = kink_correction(
        gather(cells, places, at - 2 * LANES),
        gather(cells, places, at - LANES),
        gather(cells, places, at),
        gather(cells, places, at + LANES),
        gather(cells, places, at + 2 * LANES),
        gather(cells, places, at + 3 * LANES),
    )
    _add(op, rows, places, int64(-LANES), select(wanted, c0, 0.0))
    _add(op, rows, places, int64(0), select(wanted, c1, 0.0))
    _add(op, rows, places, int64(LANES), select(wanted, c2, 0.0))
    _add(op, rows, places, int64(2 * LANES), select(wanted, c3, 0.0))


@inline
def _needs_correction(op: Stage, stage: Stage, rows: Rows, changes: Vector, nodes: Vector, offset: int) -> Vector:
    """Above zero where the node `offset` from the change of sign is `beside_boundary`."""
    cells, at, places = rows.cells, rows.at[GAINS] + LANES * offset, nodes * float(LANES) + lanes()
    gain, fall = gather(cells, places, at), gather(cells, places, at - LANES) - gather(cells, places, at + LANES)
    cost = gather(cells, places, rows.at[FIRST_ROW + op["extra"]] + LANES * offset)
    inside = _within(nodes + float(offset), boundary_nodes(stage, int64(0), stop_of(stage)), changes)
    return select(inside, beside_boundary(stage["variance"], gain, fall, cost), 0.0)


@inline
def _correct_boundaries(op: Stage, stage: Stage, rows: Rows, changes: Vector, nodes: Vector) -> None:
    cells, gains, costs = rows.cells, rows.at[GAINS], rows.at[FIRST_ROW + op["extra"]]
    first = _needs_correction(op, stage, rows, changes, nodes, int64(-1))
    second = _needs_correction(op, stage, rows, changes, nodes, int64(0))
    third = _needs_correction(op, stage, rows, changes, nodes, int64(1))
    fourth = _needs_correction(op, stage, rows, changes, nodes, int64(2))
    # Most lanes have one such node, so each round takes every lane's lowest.
    while True:
        wanted = select(first, 1.0, select(second, 2.0, select(third, 3.0, select(fourth, 4.0, 0.0))))
        if signs(wanted) == 0:
            return
        node = nodes + select(wanted, wanted - 2.0, 0.0)
        places = node * float(LANES) + lanes()
        gain = gather(cells, places, gains)
        lower, upper = gather(cells, places, gains - LANES), gather(cells, places, gains + LANES)
        cost = gather(cells, places, costs)
        below, above = gather(cells, places, costs - LANES), gather(cells, places, costs + LANES)
        if op["boundary"] == STEEP:
            correction = steep_correction(
                stage["variance"], gain, lower - upper, cost, select(lower - upper, below, above)
            )
        else:
            correction = boundary_correction(
                stage, op["boundary"] == OPENING, node, gain, lower, upper, cost, above - below
            )
        _add(op, rows, places, int64(0), select(wanted, correction, 0.0))
        first, second = splat(0.0), select(wanted - 1.5, 0.0, second)
        third, fourth = select(wanted - 2.5, 0.0, third), select(wanted - 3.5, 0.0, fourth)


@inner
def _correct_alone(op: Stage, stage: Stage, rows: Rows, low: int, high: int, lane: int, work: Floats) -> None:
    """The gains, and any costs of waiting, stand at the nodes from `low` up to `high`."""
    cells, gains, premiums, excess = rows.cells, work[GAIN], work[SCRATCH], work[EXCESS]
    for j in range(start_of(stage), stop_of(stage)):
        at = LANES * min(max(j, low), high - 1) + lane
        gains[j], excess[j] = item(cells, rows.at[GAINS] + at), 0.0
        premiums[j] = item(cells, rows.at[FIRST_ROW + op["extra"]] + at) - gains[j]
    zero = int64(0)
    add_corrections(
        op, stage, sign_changes(stage, gains, zero), gains, zero, premiums, zero, excess, 1.0, work[BY_GAIN], True
    )
    for j in range(start_of(stage), stop_of(stage)):
        if excess[j]:
            cells[rows.at[FIRST_ROW + op["row"]] + LANES * j + lane] += excess[j] * op["weight"]
            cells[rows.at[SECOND_SPARE] + LANES * j + lane] += excess[j]


@inline
def exercise(
    op: Stage,
    stages: Stages,
    k: int,
    table: Table,
    strike: Strike,
    rows: Rows,
    called: int,
    premium: Premium,
    work: Floats,
) -> int:
    """Run an exercise at stage k. Returns a node below which a call leaves only its strike in the row.

    A call is known to be used below node `called`, so its row need only stand from the nodes `BESIDE` that.
    """
    stage, origin = stages[k], table.origins[k]
    lognormal = has_lognormal_notice(op, stage)
    if is_call(op):
        zone = apply_call(op, stage, table, origin, strike, rows, max(called, start_of(stage)), lognormal)
    else:
        zone = add_excess(op, stage, table, origin, strike, rows, lognormal)
    (changes, several), at_boundary = _changes(zone), corrects_boundary(op["code"], stage)
    highest = largest(changes)
    if (highest >= 0 or several) and (at_boundary or corrects_kink(op["code"], stage)):
        nodes, low, high = select(changes + 0.5, changes, highest), zone[0], zone[1]
        if not several:
            low, high = max(low, int(-largest(0.0 - nodes)) - 2), min(high, int(highest) + 4)
        if at_boundary:
            _fill_costs(op, stages, k, table, strike, premium, rows, low, high)
        if at_boundary and highest >= 0:
            _correct_boundaries(op, stage, rows, changes, nodes)
        elif highest >= 0:
            _correct_kinks(op, stage, rows, changes, nodes)
        for lane in range(LANES if several else 0):
            if several >> lane & 1:
                _correct_alone(op, stage, rows, low, high, lane, work)
    if op["extra"] != NONE and not is_call(op):
        swap(rows, FIRST_ROW + op["extra"], SECOND_SPARE)
    return zone[0] + 1
