"""Derivatives of a value by every discount factor at once, from the tape of its rollback.

A forward sweep carries, in place of each row, the value's derivative by that row. Where alpha is solved for,
a backward sweep then passes through the fit.
"""

import math

import numpy as np

from lattice_fast.base.numerics import Floats
from lattice_fast.jit.policy import inline, inner, kernel
from lattice_fast.jit.primitives import int64, zeros
from lattice_fast.jit.simd import LANES, at_least, at_most, load, powers, splat, store, total
from lattice_fast.kernels.induction.fit import start_prices
from lattice_fast.kernels.layouts.operations import (
    CASH,
    CLOSE,
    CLOSED,
    EXPECTED_PART,
    LEAST_DIVISOR,
    NONE,
    OPEN,
    OPTION,
    OWED,
    POSITIVE_PART,
    QUOTIENT,
    UNDISCOUNTED,
    WITHOUT_SPREAD,
    Operations,
)
from lattice_fast.kernels.layouts.stages import (
    DISCOUNT,
    DURATION,
    EXCESS,
    FIRST_FREE_ROW,
    GAIN,
    GENERAL,
    NORMAL,
    Stage,
    Stages,
    start_of,
    stop_of,
    workspace,
)
from lattice_fast.kernels.layouts.tape import FIRST_ROW, record, rows_taped, tape_marks
from lattice_fast.kernels.stepping.branching import fill_branches
from lattice_fast.kernels.stepping.expected_part import (
    expected_part_at,
    has_neighbours,
    has_time_value,
    notice_deviation,
)
from lattice_fast.kernels.stepping.nodes import eighth_power, fill_discounts
from lattice_fast.kernels.stepping.notice import (
    in_notice,
    notice_interest,
    notice_series,
    part_of_notice,
    short_discount,
    short_discount_fall,
)
from lattice_fast.kernels.stepping.steps import FROM_ROW, step_back
from lattice_fast.kernels.sweeps.corrections import (
    boundary_at,
    boundary_nodes,
    corrects_boundary,
    corrects_kink,
    kink_at,
    kink_nodes,
    sign_changes,
)
from lattice_fast.kernels.sweeps.rollback import fill_factors, is_owed, step_rows, strike_of

_NUDGE = 2e-8


@inline
def _nudge(tape: Floats, at: int, size: float) -> float:
    """Move a taped number away from zero, so that no sign changes. Returns the step."""
    kept = tape[at]
    tape[at] += size if kept > 0 else -size
    return tape[at] - kept  # type: ignore[no-any-return]


@inner
def _kink_slopes(tape: Floats, at: int, by_excess: Floats, by_gain: Floats, j: int) -> None:
    """Pass the derivatives through one kink's correction, whose own slopes are finite differences."""
    size, (b0, b1, b2, b3) = _NUDGE * abs(tape[at + 1] - tape[at]), kink_at(tape, at)
    for n in range(-2, 4):
        kept, step = tape[at + n], _nudge(tape, at + n, size)
        c0, c1, c2, c3 = kink_at(tape, at)
        tape[at + n] = kept
        change = (c0 - b0) * by_excess[j - 1] + (c1 - b1) * by_excess[j] + (c2 - b2) * by_excess[j + 1]
        by_gain[j + n] += (change + (c3 - b3) * by_excess[j + 2]) / step if step else 0.0


@inner
def _boundary_slopes(
    op: Stage,
    stage: Stage,
    j: int,
    tape: Floats,
    at: int,
    rolled_at: int,
    weight: float,
    by_gain: Floats,
    by_premium: Floats,
) -> None:
    """The same for the correction at node j, on which the value depends with `weight`."""
    base = boundary_at(op, stage, j, tape, at, tape, rolled_at, True)
    size = _NUDGE * min(abs(tape[at + 1] - tape[at - 1]), 10 * abs(tape[at] + tape[rolled_at]))
    for n in range(6 if base else 0):
        offset = n % 3 - 1
        moved, slopes = (at + offset, by_gain) if n < 3 else (rolled_at + offset, by_premium)
        kept, step = tape[moved], _nudge(tape, moved, size)
        change = boundary_at(op, stage, j, tape, at, tape, rolled_at, True) - base
        tape[moved] = kept
        slopes[j + offset] += weight * change / step if step else 0.0


@inner
def _unexercise(op: Stage, stage: Stage, tape: Floats, top: int, work: Floats) -> float:
    """The transpose of an exercise whose tape starts at `top`. Returns the derivative by its strike.

    It leaves the derivatives by the gains in the GAIN row.
    """
    start, stop, by_gain, by_excess = start_of(stage), stop_of(stage), work[GAIN], work[EXCESS]
    row, source = work[FIRST_FREE_ROW + op["row"]], work[FIRST_FREE_ROW + op["source"]]
    other, premium = work[FIRST_FREE_ROW + op["other"]], work[FIRST_FREE_ROW + op["extra"]]
    at = top - start + (rows_taped(op["code"]) - 1) * (stop - start)
    for i in range(start, stop, LANES):
        gain, waited = load(tape, at + i), splat(0.0)
        if op["extra"] != NONE:
            waited = load(premium, i)
            store(premium, i, 0.0)
        weight = load(row, i) * op["weight"] + waited
        store(by_excess, i, weight)
        store(by_gain, i, weight * at_most(at_least(gain, 0.0) * 1e300, 1.0) - waited)
    low, high = sign_changes(stage, tape, at)
    if corrects_boundary(op["code"], stage):
        first, last = boundary_nodes(stage, low, high)
        for j in range(first, last):
            _boundary_slopes(op, stage, j, tape, at + j, top - start + j, by_excess[j], by_gain, premium)
    elif corrects_kink(op["code"], stage):
        first, last = kink_nodes(stage, low, high)
        for j in range(first, last):
            if (tape[at + j] > 0) != (tape[at + j + 1] > 0):
                _kink_slopes(tape, at + j, by_excess, by_gain, j)
    summed = splat(0.0)
    for i in range(start, stop, LANES):
        summed += load(by_gain, i)
        store(source, i, load(source, i) + load(by_gain, i) * op["sign"])
        if op["other"] != NONE:
            store(other, i, load(other, i) - load(by_gain, i) * math.copysign(1.0, op["weight"]))
    return -op["sign"] * total(summed)  # type: ignore[no-any-return]


@inner
def _unexpect(
    op: Stage, c: float, stage: Stage, deviation: float, tape: Floats, top: int, work: Floats
) -> tuple[float, float]:
    """The transpose of an EXPECTED_PART: its derivatives by c and by its strike. GAIN gets the margins'."""
    start, stop, by_margin = start_of(stage), stop_of(stage), work[GAIN]
    row, source = work[FIRST_FREE_ROW + op["row"]], work[FIRST_FREE_ROW + op["source"]]
    for i in range(start, stop, LANES):
        store(by_margin, i, 0.0)
    for j in range(start, stop):
        at, weight = top + stop - 2 * start + j, row[j] * op["weight"]
        if not (has_neighbours(stage, j) and has_time_value(deviation, tape[at - 1], tape[at], tape[at + 1]) > 0):
            by_margin[j] += weight * (tape[at] > 0)
            continue
        base, size = expected_part_at(stage, deviation, j, tape, at), _NUDGE * abs(tape[at + 1] - tape[at - 1])
        for n in range(-2, 3):
            kept, step = tape[at + n], _nudge(tape, at + n, size)
            by_margin[j + n] += (
                weight * (expected_part_at(stage, deviation, j, tape, at) - base) / step if step else 0.0
            )
            tape[at + n] = kept
    by_c, by_strike = splat(0.0), splat(0.0)
    for i in range(start, stop, LANES):
        store(source, i, load(source, i) + load(by_margin, i) * c)
        by_c, by_strike = by_c + load(by_margin, i) * load(tape, top + i - start), by_strike - load(by_margin, i)
    return total(by_c), total(by_strike)


@inner
def _unapply(op: Stage, c: float, stage: Stage, tape: Floats, top: int, work: Floats) -> float:
    """The transpose of an operation with the coefficient c. Returns the derivative by c."""
    if op["code"] >= POSITIVE_PART:
        return _unexercise(op, stage, tape, top, work)
    start, stop, summed = start_of(stage), stop_of(stage), splat(0.0)
    row, source = work[FIRST_FREE_ROW + op["row"]], work[FIRST_FREE_ROW + op["source"]]
    other, divisor = work[FIRST_FREE_ROW + op["other"]], work[FIRST_FREE_ROW + op["extra"]]
    for i in range(start, stop, LANES):
        weight, at = load(row, i), top + i - start
        if op["code"] == QUOTIENT:
            inverse = 1.0 / at_least(load(tape, at + 2 * (stop - start)), LEAST_DIVISOR)
            weight *= inverse
            if op["other"] != NONE:
                store(other, i, load(other, i) + weight * load(tape, at) * c)
                weight *= load(tape, at + stop - start)
            store(divisor, i, load(divisor, i) - weight * load(tape, at) * inverse * c)
        if op["code"] != CASH:
            store(source, i, load(source, i) + weight * c)
            weight *= load(tape, at)
        summed += weight
    return total(summed)


@inner
def _through_notice(
    stages: Stages, fit: Floats, k: int, op: Stage, late: float, by_gain: Floats, sums: Floats
) -> float:
    """The derivative by what an exercise pays `late`. Adds to the `sums` of the stages in its notice."""
    first, growth = notice_series(stages, k, op["notice"])
    interest, scale, normal = 1.0, 1.0, stages[k]["rule"] == NORMAL
    if not normal:
        interest, scale = notice_interest(stages, fit, k, op["notice"])
    series, ratio, worth, fall = powers(growth) * (first * interest), eighth_power(growth), splat(0.0), splat(0.0)
    for i in range(start_of(stages[k]), stop_of(stages[k]), LANES):
        worth = worth + load(by_gain, i) * (series if normal else short_discount(series))
        fall, series = fall + load(by_gain, i) * short_discount_fall(series), series * ratio
    by_late, by_interest = -op["sign"] * scale * total(worth), -op["sign"] * scale * total(fall) * late / interest
    m, end, variance = k, stages[k]["time"] + op["notice"], 0.0
    while not normal and in_notice(stages, m, end):
        share, weight, variance = part_of_notice(stages[m], end, variance)
        sums[m, 0] += share * late * by_late
        sums[m, 1] += weight * fit[m, 0] * by_interest
        m += 1
    return by_late  # type: ignore[no-any-return]


@inner
def _through_fit(
    stages: Stages, table: Floats, fit: Floats, sums: Floats, prices: Floats, work: Floats, by_knot: Floats
) -> None:
    """Add the derivatives by ln P at the stages' times. `prices` is the tape of the state prices.

    `sums` has, for each stage, the derivatives by a common factor on its discounts and by its alpha.
    """
    by_price, discounts, durations, top = work[FIRST_FREE_ROW], work[DISCOUNT], work[DURATION], prices.size
    for i in range(0, by_price.size, LANES):
        store(by_price, i, 0.0)
    for k in range(stages.size - 2, -1, -1):
        stage = stages[k]
        start, stop = start_of(stage), stop_of(stage)
        top -= stop - start
        fill_discounts(stage, table, fit[k, 0], fit[k, 1], 0.0, work)
        if stage["shape"] >= GENERAL:
            fill_branches(stage, stages[k + 1], table, work)
        step_back(stage, stages[k + 1], by_price, work, FROM_ROW)
        common, by_alpha, slope = splat(0.0), splat(0.0), splat(0.0)
        for i in range(start, stop, LANES):
            price = load(prices, top + i - start)
            common += price * load(by_price, i)
            by_alpha += price * load(by_price, i) * load(durations, i)
            slope += price * load(discounts, i) * load(durations, i)
        # Alpha moves so that the discounted state prices still sum to one.
        multiplier = -(sums[k, 1] + total(by_alpha)) / total(slope)
        for i in range(start, stop, LANES):
            store(by_price, i, load(by_price, i) + load(discounts, i) * multiplier)
        by_scale = sums[k, 0] + total(common) + multiplier
        by_knot[k] += by_scale
        by_knot[k + 1] -= by_scale


@inner
def _unapply_with_notice(
    ops: Operations,
    m: int,
    factors: Floats,
    stages: Stages,
    fit: Floats,
    k: int,
    tape: Floats,
    top: int,
    work: Floats,
    by_amount: Floats,
    sums: Floats,
) -> None:
    """Fills in `by_amount` for operation m, and for what it leaves OWED."""
    op, c, expected = ops[m], ops[m]["amount"] * factors[m], ops[m]["code"] == EXPECTED_PART
    if expected:
        by_c, by_now = _unexpect(op, c, stages[k], notice_deviation(stages, k, op["notice"]), tape, top, work)
    else:
        by_c = by_now = _unapply(op, c, stages[k], tape, top, work)
    by_late = _through_notice(stages, fit, k, op, strike_of(ops, m, factors)[0], work[GAIN], sums)
    by_amount[m] = by_c if expected else by_late
    while is_owed(ops, m + 1):
        m += 1
        by_amount[m] = by_now + ops[m]["weight"] * (by_late - by_now)


@kernel
def sweep_forward(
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
    through_fit: bool,
    discounted: bool,
) -> tuple[Floats, Floats, Floats]:
    """The value's derivatives by each operation's amount (its strike, if not `discounted`), by ln P and by ln S.

    `through_fit` needs a tape of the stages too, and their times at the end of `log_discounts`. If not
    `discounted`, the derivative by a strike is the probability that it is paid.
    """
    factors, modes = zeros(ops.size + LANES), zeros(rows + 1, np.int64)
    fill_factors(ops, log_discounts, log_spreads, factors)
    work, marks, nodes = workspace(stages, rows + 1), tape_marks(stages, ops, through_fit), 0
    for m in range(ops.size):
        if ops[m]["code"] == OPEN or ops[m]["code"] == CLOSE:
            modes[ops[m]["row"]] = (
                CLOSED if ops[m]["code"] == CLOSE else ops[m]["mode"] if discounted else UNDISCOUNTED
            )
    for row in range(OPTION + 1):
        work[FIRST_FREE_ROW + row, stages[0]["home"]] = 1.0
    for k in range(stages.size - 1 if through_fit else 0):
        nodes += stop_of(stages[k]) - start_of(stages[k])
    prices, sums, filled = np.empty(nodes), zeros((stages.size, 2)), int64(0)
    if through_fit:
        # The state prices ride along as one more row.
        modes[rows] = WITHOUT_SPREAD
        start_prices(stages[0], work[FIRST_FREE_ROW + rows])
    by_amount, by_curve, by_spread = zeros(ops.size), zeros(log_discounts.size), zeros(log_spreads.size)
    m, top = ops.size - 1, marks[ops.size, FIRST_ROW]
    for k in range(stages.size):
        stage = stages[k]
        start, stop = start_of(stage), stop_of(stage)
        while m >= 0 and ops[m]["level"] == stage["level"]:
            op, top = ops[m], marks[m, FIRST_ROW]
            if op["code"] == OPEN:
                modes[op["row"]] = CLOSED
            elif op["code"] == CLOSE:
                modes[op["row"]] = op["mode"] if discounted else UNDISCOUNTED
                for i in range(start, stop, LANES):
                    store(work[FIRST_FREE_ROW + op["row"]], i, 0.0)
            elif op["code"] != OWED:
                if notices is not None and op["notice"]:
                    _unapply_with_notice(ops, m, factors, stages, fit, k, tape, top, work, by_amount, sums)
                else:
                    by_amount[m] = _unapply(op, op["amount"] * factors[m], stage, tape, top, work)
            m -= 1
        if k == stages.size - 1:
            break
        if through_fit:
            filled = record(stage, work[FIRST_FREE_ROW + rows], prices, filled)
            for i in range(start, stop, LANES):
                store(work[GAIN], i, 0.0)
            for row in range(rows - 1, -1, -1):
                top -= stop - start if modes[row] != CLOSED else 0
                for i in range(start, stop if CLOSED < modes[row] < UNDISCOUNTED else start, LANES):
                    worth = load(work[FIRST_FREE_ROW + row], i) * load(tape, top + i - start)
                    store(work[GAIN], i, load(work[GAIN], i) + worth)
        step_rows(stages, table, fit, k, spread, modes, work, True)
        if through_fit:
            common, by_alpha = splat(0.0), splat(0.0)
            for i in range(start, stop, LANES):
                common += load(work[GAIN], i)
                by_alpha += load(work[GAIN], i) * load(work[DURATION], i)
            sums[k, 0] += total(common)
            sums[k, 1] += total(by_alpha)
    for m in range(ops.size):
        op = ops[m]
        logarithmic = by_amount[m] * op["amount"] * factors[m]
        by_amount[m] *= factors[m] if discounted else 1.0
        by_curve[op["pay"]] += logarithmic
        by_curve[op["base"]] -= logarithmic
        by_spread[op["spread_pay"]] += logarithmic
        by_spread[op["spread_base"]] -= logarithmic
    if through_fit:
        _through_fit(stages, table, fit, sums, prices, work, by_curve[by_curve.size - stages.size :])
    return by_amount, by_curve, by_spread
