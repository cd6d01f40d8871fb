"""An exercise in eight scenarios.

A lane's gains nearly always change sign once. Counting the nodes that gain then finds the place, and the
corrections run across the lanes. A lane with more changes is corrected alone, by the code of the sweep over nodes.
"""

import math

from lattice_fast.base.numerics import Floats
from lattice_fast.jit.policy import inline, inner
from lattice_fast.jit.primitives import int64
from lattice_fast.jit.simd import (
    EVERY_LANE,
    LANES,
    Vector,
    add_at,
    at_least,
    at_most,
    gather,
    item,
    keep_apart,
    lanes,
    largest,
    load,
    multiply_add,
    select,
    signs,
    splat,
    store,
)
from lattice_fast.kernels.lanes.layout import (
    AFTER_NOTICE,
    FIRST_ROW,
    GAINS,
    NEAR,
    SECOND_SPARE,
    Rows,
    Table,
    swap,
)
from lattice_fast.kernels.lanes.steps import step_back, target_of
from lattice_fast.kernels.layouts.operations import NONE, OPENING, STEEP
from lattice_fast.kernels.layouts.stages import (
    CENTRED,
    EXCESS,
    GAIN,
    LOGNORMAL,
    SCRATCH,
    Stage,
    Stages,
    start_of,
    stop_of,
)
from lattice_fast.kernels.stepping.notice import short_discount
from lattice_fast.kernels.sweeps.corrections import (
    add_corrections,
    beside_boundary,
    boundary_correction,
    boundary_nodes,
    corrects_boundary,
    corrects_kink,
    kink_correction,
    kink_nodes,
    steep_correction,
)

Strike = tuple[Vector, Vector, Vector]
"""What is paid at the end of the notice, what is paid at once, and a lognormal rate's A: see `stepping.notice`."""

Counts = tuple[Vector, Vector]
"""How many nodes gain, and the sum of that count's values along the row."""

Zone = tuple[int, int, Vector, Vector]
"""A range of nodes that holds every change of sign, and its `Counts`. GAINS is filled there and just below."""

_BESIDE = 2
"""The nodes that a correction reads on each side of the two between which the sign changes."""


@inline
def _count(counts: Counts, gain: Vector) -> Counts:
    count = counts[0] + select(gain, 1.0, 0.0)
    return count, counts[1] + count


@inline
def strike_at(table: Table, n: int, strike: Strike, lognormal: bool) -> Vector:
    term = item(table.near, NEAR * n + AFTER_NOTICE)
    if lognormal:
        return multiply_add(strike[0], short_discount(strike[2] * term), strike[1])
    return multiply_add(strike[0], term, strike[1])


@inline
def _call_as(
    op: Stage, stage: Stage, table: Table, origin: int, strike: Strike, rows: Rows, lognormal: bool
) -> Zone:
    cells, values = rows.cells, rows.at[FIRST_ROW + op["row"]]
    gains, premiums, low, high = rows.at[GAINS], rows.at[SECOND_SPARE], start_of(stage), stop_of(stage)
    # At high rates every lane waits.
    while high > low:
        held, paid = (
            load(cells, values + LANES * (high - 1)),
            strike_at(table, origin + high - 1, strike, lognormal),
        )
        if signs(held - paid):
            break
        high -= 1
        store(cells, premiums + LANES * high, paid - held)
    # At low rates every lane calls.
    last = second = third = splat(0.0)
    while low < high:
        paid = strike_at(table, origin + low, strike, lognormal)
        gain = load(cells, values + LANES * low) - paid
        if signs(gain) != EVERY_LANE:
            break
        store(cells, values + LANES * low, paid)
        store(cells, premiums + LANES * low, 0.0)
        last, second, third, low = gain, last, second, low + 1
    store(cells, gains + LANES * (low - 1), last)
    store(cells, gains + LANES * (low - 2), second)
    store(cells, gains + LANES * (low - 3), third)
    counts, high = _count((splat(0.0), splat(0.0)), last), min(high + 1 + _BESIDE, stop_of(stage))
    for j in range(low, high):
        held, paid = load(cells, values + LANES * j), strike_at(table, origin + j, strike, lognormal)
        value = at_most(held, paid)
        store(cells, values + LANES * j, value)
        store(cells, premiums + LANES * j, paid - value)
        store(cells, gains + LANES * j, held - paid)
        counts = _count(counts, held - paid)
    return max(low - 1, start_of(stage)), high, counts[0], counts[1]


@inner
def _call(op: Stage, stage: Stage, table: Table, origin: int, strike: Strike, rows: Rows, lognormal: bool) -> Zone:
    """A call of the row itself. Its premium goes to SECOND_SPARE."""
    keep_apart()
    # Each kind of rate gets loops of its own.
    if lognormal:
        return _call_as(op, stage, table, origin, strike, rows, True)
    return _call_as(op, stage, table, origin, strike, rows, False)


@inner
def _add_excess(
    op: Stage, stage: Stage, table: Table, origin: int, strike: Strike, rows: Rows, lognormal: bool
) -> Zone:
    """Any other exercise."""
    keep_apart()
    cells, values, source = rows.cells, rows.at[FIRST_ROW + op["row"]], rows.at[FIRST_ROW + op["source"]]
    other, gains, premiums = rows.at[FIRST_ROW + op["other"]], rows.at[GAINS], rows.at[SECOND_SPARE]
    sign, weight, gives_up, waits = op["sign"], op["weight"], op["other"] != NONE, op["extra"] != NONE
    counts, kept, has_notice = (splat(0.0), splat(0.0)), -math.copysign(1.0, weight), op["notice"] != 0
    for j in range(start_of(stage), stop_of(stage)):
        paid = strike_at(table, origin + j, strike, lognormal) if has_notice else strike[0]
        gain = (load(cells, source + LANES * j) - paid) * sign
        if gives_up:
            gain = multiply_add(load(cells, other + LANES * j), kept, gain)
        excess = at_least(gain, 0.0)
        store(cells, gains + LANES * j, gain)
        store(cells, values + LANES * j, multiply_add(excess, weight, load(cells, values + LANES * j)))
        if waits:
            store(cells, premiums + LANES * j, excess - gain)
        counts = _count(counts, gain)
    return start_of(stage), stop_of(stage), counts[0], counts[1]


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
def _roll_premium(stages: Stages, k: int, table: Table, rows: Rows, row: int, low: int, high: int) -> None:
    """Bring a premium from the next level to the nodes from `low` up to `high`: no others are read."""
    if stages[k + 1]["level"] < 0:
        first, last = low, high
        if stages[k]["shape"] > CENTRED:
            first, last = target_of(table, k, low), target_of(table, k, high - 1) + 2
        first, last = max(first - 1, start_of(stages[k + 1])), min(last + 1, stop_of(stages[k + 1]))
        step_back(stages, k + 1, table, rows, row, first, last, not table.discounted)
    step_back(stages, k, table, rows, row, low, high, not table.discounted)


@inline
def _add(op: Stage, rows: Rows, places: Vector, offset: int, correction: Vector) -> None:
    add_at(rows.cells, places, rows.at[FIRST_ROW + op["row"]] + offset, correction * op["weight"])
    if op["extra"] != NONE:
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
    cost = gather(cells, places, rows.at[FIRST_ROW + op["extra"]] + LANES * offset) + gain
    inside = _within(nodes + float(offset), boundary_nodes(stage, int64(0), stop_of(stage)), changes)
    return select(inside, beside_boundary(stage["variance"], gain, fall, cost), 0.0)


@inline
def _correct_boundaries(op: Stage, stage: Stage, rows: Rows, changes: Vector, nodes: Vector) -> None:
    cells, gains, premiums = rows.cells, rows.at[GAINS], rows.at[FIRST_ROW + op["extra"]]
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
        cost = gather(cells, places, premiums) + gain
        below, above = (
            gather(cells, places, premiums - LANES) + lower,
            gather(cells, places, premiums + LANES) + upper,
        )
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
    """The gains, and any rolled premium, stand at the nodes from `low` up to `high`."""
    cells, gains, premiums, excess = rows.cells, work[GAIN], work[SCRATCH], work[EXCESS]
    for j in range(start_of(stage), stop_of(stage)):
        at = LANES * min(max(j, low), high - 1) + lane
        gains[j], excess[j] = item(cells, rows.at[GAINS] + at), 0.0
        premiums[j] = item(cells, rows.at[FIRST_ROW + op["extra"]] + at)
    add_corrections(op, stage, gains, premiums, excess, True)
    for j in range(start_of(stage), stop_of(stage)):
        if excess[j]:
            cells[rows.at[FIRST_ROW + op["row"]] + LANES * j + lane] += excess[j] * op["weight"]
            cells[rows.at[SECOND_SPARE] + LANES * j + lane] += excess[j]


@inline
def exercise(
    op: Stage, stages: Stages, k: int, table: Table, strike: Strike, rows: Rows, premium_waits: bool, work: Floats
) -> None:
    """Run an exercise at stage k. If its `premium_waits`, that row still stands at the next level."""
    stage, origin, premium = stages[k], table.origins[k], FIRST_ROW + op["extra"]
    lognormal = op["notice"] != 0 and stage["rule"] == LOGNORMAL
    if op["source"] == op["row"] and op["other"] == NONE and op["sign"] == 1 and op["weight"] == -1:
        zone = _call(op, stage, table, origin, strike, rows, lognormal)
    else:
        zone = _add_excess(op, stage, table, origin, strike, rows, lognormal)
    (changes, several), at_boundary = _changes(zone), corrects_boundary(op["code"], stage)
    highest = largest(changes)
    if (highest >= 0 or several) and (at_boundary or corrects_kink(op["code"], stage)):
        nodes, low, high = (
            select(changes + 0.5, changes, highest),
            max(zone[0] - _BESIDE, start_of(stage)),
            zone[1],
        )
        if not several:
            low, high = max(low, int(-largest(0.0 - nodes)) - 2), min(high, int(highest) + 4)
        if at_boundary and premium_waits:
            _roll_premium(stages, k, table, rows, premium, low, high)
        if at_boundary and highest >= 0:
            _correct_boundaries(op, stage, rows, changes, nodes)
        elif highest >= 0:
            _correct_kinks(op, stage, rows, changes, nodes)
        for lane in range(LANES if several else 0):
            if several >> lane & 1:
                _correct_alone(op, stage, rows, low, high, lane, work)
    if op["extra"] != NONE:
        swap(rows, premium, SECOND_SPARE)
