"""The rollback of one plan in eight scenarios."""

from typing import NamedTuple

from lattice_fast.base.numerics import Floats, Ints
from lattice_fast.jit.policy import inline, inner
from lattice_fast.jit.primitives import int64
from lattice_fast.jit.simd import (
    LANES,
    Vector,
    at_least,
    exp_by_lane,
    keep_apart,
    load,
    multiply_add,
    select,
    signs,
    splat,
    store,
)
from lattice_fast.kernels.lanes.called import surely_called
from lattice_fast.kernels.lanes.exercise import IMPLIED, exercise
from lattice_fast.kernels.lanes.gains import BESIDE, Strike, fill_premium, is_call, strike_at
from lattice_fast.kernels.lanes.layout import FIRST_ROW, GAINS, Rows, Table, swap
from lattice_fast.kernels.lanes.steps import FIT, INTEREST, LOG_SCALE, fill_discounts, step_back
from lattice_fast.kernels.layouts.operations import (
    ADD,
    AMERICAN,
    ANNUITY,
    CASH,
    CLOSE,
    CLOSED,
    EXPECTED_PART,
    FLOWS,
    LEAST_DIVISOR,
    NONE,
    OPEN,
    OPTION,
    OWED,
    UNDISCOUNTED,
    WAITING,
    Operations,
)
from lattice_fast.kernels.layouts.stages import LOGNORMAL, Stage, Stages, start_of, stop_of
from lattice_fast.kernels.stepping.expected_part import (
    expected_part,
    has_neighbours,
    has_time_value,
    notice_deviation,
)
from lattice_fast.kernels.stepping.functions import annuity
from lattice_fast.kernels.stepping.notice import in_notice, part_of_notice
from lattice_fast.kernels.sweeps.coefficients import is_owed


class Markets(NamedTuple):
    """Eight scenarios as one plan sees them: each operation's coefficient, and a lognormal rate's fit."""

    coefficients: Floats
    fit: Floats


@inline
def _strike(ops: Operations, m: int, stages: Stages, k: int, markets: Markets) -> Strike:
    notice, now, interest = ops[m]["notice"], splat(0.0), splat(0.0)
    late = now if ops[m]["code"] == EXPECTED_PART else load(markets.coefficients, LANES * m)
    while is_owed(ops, m + 1):
        m += 1
        owed = load(markets.coefficients, LANES * m)
        late, now = multiply_add(owed, ops[m]["weight"], late), multiply_add(owed, 1 - ops[m]["weight"], now)
    if notice and stages[k]["rule"] == LOGNORMAL:
        end, variance, log_scale = stages[k]["time"] + notice, 0.0, splat(0.0)
        while in_notice(stages, k, end):
            share, weight, variance = part_of_notice(stages[k], end, variance)
            interest = multiply_add(load(markets.fit, FIT * k + INTEREST), weight / stages[k]["span"], interest)
            log_scale, k = multiply_add(load(markets.fit, FIT * k + LOG_SCALE), share, log_scale), k + 1
        late = late * exp_by_lane(log_scale)
    return late, now, interest


@inline
def _add(op: Stage, c: Vector, stage: Stage, rows: Rows) -> None:
    cells, values, source = rows.cells, rows.at[FIRST_ROW + op["row"]], rows.at[FIRST_ROW + op["source"]]
    start, stop = LANES * start_of(stage), LANES * stop_of(stage)
    if op["code"] == CASH:
        for i in range(start, stop, LANES):
            store(cells, values + i, load(cells, values + i) + c)
    elif op["code"] == ADD:
        for i in range(start, stop, LANES):
            store(cells, values + i, multiply_add(load(cells, source + i), c, load(cells, values + i)))
    elif op["code"] == ANNUITY:
        yields = rows.at[FIRST_ROW + op["other"]]
        for i in range(start, stop, LANES):
            term = load(cells, source + i) * annuity(op, load(cells, yields + i))[0]
            store(cells, values + i, multiply_add(term, c, load(cells, values + i)))
    else:
        other, divisor = rows.at[FIRST_ROW + op["other"]], rows.at[FIRST_ROW + op["extra"]]
        for i in range(start, stop, LANES):
            term = load(cells, source + i) * c / at_least(load(cells, divisor + i), LEAST_DIVISOR)
            factor = splat(1.0) if op["other"] == NONE else load(cells, other + i)
            store(cells, values + i, multiply_add(term, factor, load(cells, values + i)))


@inner
def _add_expected_part(
    op: Stage, c: Vector, stages: Stages, k: int, table: Table, strike: Strike, rows: Rows
) -> None:
    keep_apart()
    cells, values, source = rows.cells, rows.at[FIRST_ROW + op["row"]], rows.at[FIRST_ROW + op["source"]]
    stage, margins, deviation = stages[k], rows.at[GAINS], notice_deviation(stages, k, op["notice"])
    for j in range(start_of(stage), stop_of(stage)):
        owed = strike_at(table, table.origins[k] + j, strike, stage["rule"] == LOGNORMAL)
        store(cells, margins + LANES * j, load(cells, source + LANES * j) * c - owed)
    for j in range(start_of(stage), stop_of(stage)):
        at = margins + LANES * j
        lower, margin, upper = load(cells, at - LANES), load(cells, at), load(cells, at + LANES)
        part, uncertain = at_least(margin, 0.0), has_time_value(deviation, lower, margin, upper)
        if signs(uncertain) and has_neighbours(stage, j):
            lowest, highest = load(cells, at - 2 * LANES), load(cells, at + 2 * LANES)
            part = select(uncertain, expected_part(deviation, lowest, lower, margin, upper, highest), part)
        store(cells, values + LANES * j, multiply_add(part, op["weight"], load(cells, values + LANES * j)))


@inline
def _step_rows(stages: Stages, k: int, table: Table, fit: Floats, rows: Rows, modes: Ints, needed: int) -> None:
    """Only the nodes from `needed` up matter where the steps end."""
    start, stop = max(start_of(stages[k]), needed - (stages[k]["level"] < 0)), stop_of(stages[k])
    if not table.discounted:
        fill_discounts(stages, k, table, fit, rows, start)
    for row in range(modes.size):
        if modes[row] <= CLOSED:
            continue
        if table.discounted or modes[row] == UNDISCOUNTED:
            step_back(stages, k, table, rows, FIRST_ROW + row, start, stop, False)
        else:
            step_back(stages, k, table, rows, FIRST_ROW + row, start, stop, True)


@inline
def _calls_again(ops: Operations, m: int) -> bool:
    """Whether operation m is a call, with only cash on its own level between it and the next in its window."""
    op, m = ops[m], m + 1
    while (
        m < ops.size
        and ops[m]["level"] == op["level"]
        and (ops[m]["code"] == OWED or (ops[m]["code"] == CASH and ops[m]["row"] == op["row"]))
    ):
        m += 1
    return bool(m < ops.size and is_call(op) and ops[m]["code"] == AMERICAN and ops[m]["extra"] == op["extra"])


@inner
def roll_back(
    stages: Stages,
    table: Table,
    ops: Operations,
    markets: Markets,
    rows: Rows,
    modes: Ints,
    work: Floats,
    out: Floats,
) -> None:
    """Set the two vectors of `out` to the FLOWS row and the OPTION row today. `work` is a `workspace`."""
    # Below node `struck` the row of the last call holds its `last_strike`, which includes the cash paid since.
    k, last_closed, struck = stages.size - 1, NONE, int64(0)
    strike = last_strike = splat(0.0), splat(0.0), splat(0.0)
    for row in range(modes.size):
        modes[row] = CLOSED
    for m in range(ops.size + 1):
        target, called = k, int64(0)
        while stages[target]["level"] != (ops[m]["level"] if m < ops.size else 0):
            target -= 1
        if m < ops.size and EXPECTED_PART <= ops[m]["code"] <= AMERICAN:
            strike = _strike(ops, m, stages, target, markets)
            called = surely_called(ops[m], stages, target, k, table, markets.fit, strike, rows, modes, struck)
        while k > target:
            k, struck = k - 1, int64(0)
            _step_rows(stages, k, table, markets.fit, rows, modes, called - 1 - BESIDE)
        if m == ops.size:
            break
        op, code = ops[m], ops[m]["code"]
        struck = struck if code in (CASH, OWED) else int64(0)
        if code <= ANNUITY:
            c = load(markets.coefficients, LANES * m)
            _add(op, c, stages[k], rows)
            last_strike = last_strike[0], last_strike[1] + c, last_strike[2]
        elif code == OPEN:
            # The buffer of the row that closed last is still in the cache.
            if last_closed != NONE and modes[last_closed] == CLOSED:
                swap(rows, FIRST_ROW + op["row"], FIRST_ROW + last_closed)
            modes[op["row"]], at = op["mode"], rows.at[FIRST_ROW + op["row"]]
            for j in range(start_of(stages[k]), stop_of(stages[k])):
                store(rows.cells, at + LANES * j, 0.0)
        elif code == CLOSE:
            modes[op["row"]], last_closed = CLOSED, op["row"]
        elif code == EXPECTED_PART:
            c = load(markets.coefficients, LANES * m)
            _add_expected_part(op, c, stages, k, table, strike, rows)
        elif code != OWED:
            premium = modes[op["extra"]] if op["extra"] != NONE else CLOSED, last_strike
            struck, last_strike = exercise(op, stages, k, table, strike, rows, called, premium, work), strike
            if op["extra"] != NONE:
                modes[op["extra"]] = IMPLIED if _calls_again(ops, m) else WAITING
                if is_call(op) and modes[op["extra"]] == WAITING:
                    fill_premium(op, stages[k], table, table.origins[k], strike, rows)
    for row in (FLOWS, OPTION):
        today = rows.at[FIRST_ROW + row] + LANES * stages[0]["home"]
        store(out, LANES * row, load(rows.cells, today) if modes[row] != CLOSED else splat(0.0))
