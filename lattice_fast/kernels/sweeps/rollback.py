"""The rollback: every contract, on every lattice."""

import math

import numpy as np

from lattice_fast.base.numerics import Floats, Ints
from lattice_fast.jit.policy import inline, inner, kernel
from lattice_fast.jit.primitives import int64, zeros
from lattice_fast.jit.simd import LANES, at_least, exp, load, powers, splat, store
from lattice_fast.kernels.layouts.operations import (
    ADD,
    AMERICAN,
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
    POSITIVE_PART,
    QUOTIENT,
    UNDISCOUNTED,
    WITH_SPREAD,
    Operations,
)
from lattice_fast.kernels.layouts.stages import (
    EXCESS,
    FIRST_FREE_ROW,
    GAIN,
    GENERAL,
    NORMAL,
    STRIKES,
    Stage,
    Stages,
    is_geometric,
    start_of,
    stop_of,
    workspace,
)
from lattice_fast.kernels.layouts.tape import record, rows_taped
from lattice_fast.kernels.stepping.branching import fill_branches
from lattice_fast.kernels.stepping.expected_part import expected_part_at, notice_deviation
from lattice_fast.kernels.stepping.nodes import eighth_power, fill_discounts
from lattice_fast.kernels.stepping.notice import notice_interest, notice_series, short_discount
from lattice_fast.kernels.stepping.steps import FROM_ROW, NOT_AT_ALL, geometric, step_back, step_forward
from lattice_fast.kernels.sweeps.corrections import add_corrections


@inner
def fill_factors(ops: Operations, log_discounts: Floats, log_spreads: Floats, factors: Floats) -> None:
    """Each operation's coefficient for an amount of one. `factors` has a vector of room at its end."""
    for m in range(ops.size):
        op = ops[m]
        curve = log_discounts[np.uint32(op["pay"])] - log_discounts[np.uint32(op["base"])]
        factors[m] = curve + log_spreads[np.uint32(op["spread_pay"])] - log_spreads[np.uint32(op["spread_base"])]
    store(factors, ops.size, 0.0)
    for m in range(0, ops.size, LANES):
        store(factors, m, exp(load(factors, m)))


@inline
def step_rows(
    stages: Stages, table: Floats, fit: Floats, k: int, spread: float, modes: Ints, work: Floats, forward: bool
) -> None:
    """Take each open row across stage k."""
    stage, following, filled = stages[k], stages[k + 1], math.nan
    if stage["shape"] >= GENERAL:
        fill_branches(stage, following, table, work)
    for row in range(modes.size):
        if modes[row] == CLOSED:
            continue
        discounting = geometric(stage, fit[k, 1])
        if modes[row] == UNDISCOUNTED:
            discounting = NOT_AT_ALL
        elif not is_geometric(stage):
            discounting, wanted = FROM_ROW, spread if modes[row] == WITH_SPREAD else 0.0
            if wanted != filled:
                fill_discounts(stage, table, fit[k, 0], fit[k, 1], wanted, work)
                filled = wanted
        if forward:
            step_forward(stage, following, work[FIRST_FREE_ROW + row], work, discounting)
        else:
            step_back(stage, following, work[FIRST_FREE_ROW + row], work, discounting)


@inline
def is_owed(ops: Operations, m: int) -> bool:
    return bool(m < ops.size and ops[m]["code"] == OWED)


@inner
def strike_of(ops: Operations, m: int, factors: Floats) -> tuple[float, float]:
    """What exercise m pays at the end of its notice, and at once. What is OWED is shared between the two."""
    late, now = 0.0 if ops[m]["code"] == EXPECTED_PART else ops[m]["amount"] * factors[m], 0.0
    while is_owed(ops, m + 1):
        m += 1
        owed = ops[m]["amount"] * factors[m]
        late, now = late + ops[m]["weight"] * owed, now + (1 - ops[m]["weight"]) * owed
    return late, now


@inner
def _fill_strikes(
    stages: Stages, fit: Floats, k: int, notice: float, late: float, now: float, row: Floats
) -> None:
    first, growth = notice_series(stages, k, notice)
    interest, scale, normal = late, 1.0, stages[k]["rule"] == NORMAL
    if not normal:
        interest, scale = notice_interest(stages, fit, k, notice)
    series, ratio = powers(growth) * (first * interest), eighth_power(growth)
    for i in range(start_of(stages[k]), stop_of(stages[k]), LANES):
        store(row, i, (series if normal else short_discount(series) * (late * scale)) + now)
        series = series * ratio


@inner
def _exercise(op: Stage, strike: float, stage: Stage, work: Floats, notices: bool | None) -> None:
    """With notice, the STRIKES row stands for the `strike`."""
    start, stop, gains, excess = start_of(stage), stop_of(stage), work[GAIN], work[EXCESS]
    row, source = work[FIRST_FREE_ROW + op["row"]], work[FIRST_FREE_ROW + op["source"]]
    other, premium = work[FIRST_FREE_ROW + op["other"]], work[FIRST_FREE_ROW + op["extra"]]
    sign, weight, given_up, strikes = op["sign"], op["weight"], math.copysign(1.0, op["weight"]), work[STRIKES]
    for i in range(start, stop, LANES):
        gain = (load(source, i) - (load(strikes, i) if op["notice"] else splat(strike))) * sign
        if op["other"] != NONE:
            gain -= load(other, i) * given_up
        store(gains, i, gain)
        store(excess, i, at_least(gain, 0.0))
    if op["code"] != POSITIVE_PART:
        add_corrections(op, stage, gains, premium, excess, notices)
    for i in range(start, stop, LANES):
        store(row, i, load(row, i) + load(excess, i) * weight)
        if op["extra"] != NONE:
            store(premium, i, load(excess, i) - load(gains, i))


@inner
def _add_expected_part(op: Stage, c: float, stage: Stage, deviation: float, work: Floats) -> None:
    """Leaves the margins in the GAIN row."""
    row, source, margins = work[FIRST_FREE_ROW + op["row"]], work[FIRST_FREE_ROW + op["source"]], work[GAIN]
    for i in range(start_of(stage), stop_of(stage), LANES):
        store(margins, i, load(source, i) * c - load(work[STRIKES], i))
    for j in range(start_of(stage), stop_of(stage)):
        row[j] += op["weight"] * expected_part_at(stage, deviation, j, margins, j)


@inner
def run(
    stages: Stages,
    table: Floats,
    fit: Floats,
    ops: Operations,
    factors: Floats,
    spread: float,
    notices: bool | None,
    modes: Ints,
    work: Floats,
    tape: Floats,
    tape_stages: bool,
) -> tuple[float, float, float]:
    """Returns the FLOWS row and the OPTION row today, and the sum of the cash paid into FLOWS.

    `spread` is added at the nodes. `modes` has a zero for each row, and ends with those left open. A `tape` that
    is not empty gets the rows that the adjoint needs: see `layouts.tape`. For `notices`, see `Run`.
    """
    k, top, cash, taping = stages.size - 1, int64(0), 0.0, tape.size > 0
    for m in range(ops.size + 1):
        while stages[k]["level"] != (ops[m]["level"] if m < ops.size else 0):
            k -= 1
            step_rows(stages, table, fit, k, spread, modes, work, False)
            for row in range(modes.size if tape_stages else 0):
                if modes[row] != CLOSED:
                    top = record(stages[k], work[FIRST_FREE_ROW + row], tape, top)
        if m == ops.size:
            break
        op, stage = ops[m], stages[k]
        start, stop, code, c = start_of(stage), stop_of(stage), op["code"], op["amount"] * factors[m]
        values, source = work[FIRST_FREE_ROW + op["row"]], work[FIRST_FREE_ROW + op["source"]]
        if code == CASH:
            cash += c if op["row"] == FLOWS else 0.0
            for i in range(start, stop, LANES):
                store(values, i, load(values, i) + c)
        elif code == OPEN:
            modes[op["row"]] = op["mode"]
            for i in range(start, stop, LANES):
                store(values, i, 0.0)
        elif code == CLOSE:
            modes[op["row"]] = CLOSED
        elif code == ADD:
            top = record(stage, source, tape, top) if taping else top
            for i in range(start, stop, LANES):
                store(values, i, load(values, i) + load(source, i) * c)
        elif code == QUOTIENT:
            other, divisor = work[FIRST_FREE_ROW + op["other"]], work[FIRST_FREE_ROW + op["extra"]]
            if taping:
                top = record(stage, divisor, tape, record(stage, other, tape, record(stage, source, tape, top)))
            for i in range(start, stop, LANES):
                term = load(source, i) * c / at_least(load(divisor, i), LEAST_DIVISOR)
                store(values, i, load(values, i) + (term if op["other"] == NONE else term * load(other, i)))
        elif code != OWED:
            if notices is not None and op["notice"]:
                late, now = strike_of(ops, m, factors)
                _fill_strikes(stages, fit, k, op["notice"], late, now, work[STRIKES])
            if taping and rows_taped(code) == 2:
                top = record(stage, work[FIRST_FREE_ROW + op["extra"]] if code == AMERICAN else source, tape, top)
            if notices is not None and code == EXPECTED_PART:
                _add_expected_part(op, c, stage, notice_deviation(stages, k, op["notice"]), work)
            else:
                _exercise(op, c, stage, work, notices)
            top = record(stage, work[GAIN], tape, top) if taping else top
    home = stages[0]["home"]
    flows = work[FIRST_FREE_ROW + FLOWS, home] if modes[FLOWS] != CLOSED else 0.0
    return flows, work[FIRST_FREE_ROW + OPTION, home] if modes[OPTION] != CLOSED else 0.0, cash


@kernel
def roll_back(
    stages: Stages,
    table: Floats,
    fit: Floats,
    ops: Operations,
    rows: int,
    log_discounts: Floats,
    log_spreads: Floats,
    spread: float,
    notices: bool | None,
    tape: Floats,
    tape_stages: bool,
) -> tuple[float, float, float]:
    factors, modes = zeros(ops.size + LANES), zeros(rows, np.int64)
    fill_factors(ops, log_discounts, log_spreads, factors)
    return run(
        stages, table, fit, ops, factors, spread, notices, modes, workspace(stages, rows), tape, tape_stages
    )
