"""The instructions that depend on the valuation date, on the curve's pillars or on the grid."""

import math

from lattice_fast.base.numerics import SAME_TIME, Floats
from lattice_fast.jit.policy import inline, inner, kernel
from lattice_fast.jit.primitives import boolean, int64, zeros
from lattice_fast.kernels.layouts.operations import (
    AMERICAN,
    AMOUNT,
    BASE,
    BEFORE,
    BEST,
    BOUNDARY_KIND,
    CLOSE,
    CODE,
    COLUMNS,
    COUPON,
    EXERCISE,
    EXPECTED_PART,
    EXTRA,
    FLOWS,
    KNOT,
    MARK,
    NONE,
    NOTICE,
    OPENING,
    OTHER,
    OWED,
    PAY,
    REOPENS,
    ROW,
    SOURCE,
    SPREAD_PAY,
    STEEP,
    STRIKE,
    TIME,
    WEIGHT,
    WINDOW,
)


@inner
def _copy(source: Floats, m: int, target: Floats, n: int) -> None:
    for column in range(COLUMNS):
        target[n, column] = source[m, column]


@inline
def _is_past(instructions: Floats, m: int, age: float) -> bool:
    code = instructions[m, CODE]
    if code <= COUPON:
        return bool(instructions[m, TIME] <= age + SAME_TIME)
    return bool(instructions[m, PAY if code >= MARK else TIME] < age - SAME_TIME)


@kernel
def on_date(instructions: Floats, age: float, jumps: Floats) -> Floats:
    """The instructions `age` years after they were written, on a curve whose forward rate has these `jumps`.

    An American option may be best exercised at a jump, so each that falls in a window is marked.
    """
    windows = 0
    for m in range(instructions.shape[0]):
        windows += instructions[m, CODE] == WINDOW
    result, n = zeros((instructions.shape[0] + windows * jumps.size, COLUMNS)), int64(0)
    for m in range(instructions.shape[0]):
        code = instructions[m, CODE]
        if (age and _is_past(instructions, m, age)) or (code == MARK and instructions[m, BASE] > age + SAME_TIME):
            continue
        _copy(instructions, m, result, n)
        if age:
            for column in (TIME, PAY, SPREAD_PAY):
                result[n, column] = max(result[n, column] - age, 0.0)
        start, end, n = result[n, TIME], result[n, PAY], n + 1
        for jump in range(jumps.size if code == WINDOW else 0):
            time = jumps[jump] - instructions[m, NOTICE]
            if start < time < end:
                result[n, CODE], result[n, TIME], n = MARK, time, n + 1
    return result[:n]


@inline
def _is_on_knot(strikes: Floats, knot: int, time: float) -> bool:
    return bool(time - strikes[knot, KNOT] <= SAME_TIME or knot == strikes.shape[0] - 1)


@inner
def _strike_at(strikes: Floats, knot: int, time: float, first: bool) -> tuple[float, bool]:
    """The strike for payment at a `time` from `knot` to the next, and whether it is that of the instant before."""
    if _is_on_knot(strikes, knot, time):
        strike = strikes[knot, STRIKE if first else BEST]
        return strike, strike != strikes[knot, STRIKE]
    share = (time - strikes[knot, KNOT]) / (strikes[knot + 1, KNOT] - strikes[knot, KNOT])
    return strikes[knot, STRIKE] + share * (strikes[knot + 1, BEFORE] - strikes[knot, STRIKE]), False


@inner
def _fill_window(instructions: Floats, m: int, strikes: Floats, age: float, levels: Floats, result: Floats) -> int:
    """Write the decisions of the window in instruction m. Returns their count."""
    end, notice = instructions[m, PAY], instructions[m, NOTICE]
    n, k, knot, time = int64(0), 0, int64(0), instructions[m, TIME]
    while True:
        last, paid = time > end - SAME_TIME, time + notice
        while knot < strikes.shape[0] - 1 and strikes[knot + 1, KNOT] <= paid + age + SAME_TIME:
            knot += 1
        strike, kinked = _strike_at(strikes, knot, paid + age, n == 0)
        # The last decision of a window that ends worthless would compare two roundings of one payment.
        if kinked or not (last and notice and instructions[m, AMOUNT] == 0):
            _copy(instructions, m, result, n)
            result[n, CODE], result[n, TIME] = EXERCISE if kinked or last else AMERICAN, time
            result[n, AMOUNT], result[n, PAY], result[n, SPREAD_PAY] = strike, paid, paid
            result[n, BOUNDARY_KIND] = (
                OPENING if n == 0 else strikes[knot, REOPENS] * _is_on_knot(strikes, knot, paid + age)
            )
            n += 1
        if last:
            return n
        while k < levels.size and levels[k] < time + SAME_TIME:
            k += 1
        time = levels[k] if k < levels.size and levels[k] < end - SAME_TIME else end


@inline
def _is_in_advance(instructions: Floats, m: int) -> bool:
    """Whether it is cash that stands for a coupon still to come: see `contracts.bonds.cash_block`."""
    return bool(instructions[m, SPREAD_PAY] > instructions[m, PAY])


@inline
def _is_paid_by(instructions: Floats, m: int, time: float) -> bool:
    if m == instructions.shape[0]:
        return False
    return bool(instructions[m, TIME] <= time + (-SAME_TIME if _is_in_advance(instructions, m) else SAME_TIME))


@inner
def _add_cash(instructions: Floats, in_advance: bool, result: Floats, n: int) -> int:
    for m in range(instructions.shape[0]):
        if instructions[m, CODE] <= COUPON and _is_in_advance(instructions, m) == in_advance:
            _copy(instructions, m, result, n)
            n += 1
    return n


@inner
def _add_owed(instructions: Floats, first: int, stop: int, result: Floats, n: int, decision: Floats) -> int:
    """From row n, write the cash from `first` up to `stop` as OWED by the `decision`. Returns the next row."""
    for paid in range(first, stop):
        _copy(instructions, paid, result, n)
        result[n, CODE], result[n, TIME] = OWED, decision[TIME]
        result[n, WEIGHT], n = (instructions[paid, TIME] - decision[TIME]) / decision[NOTICE], n + 1
    return n


@inline
def _close(result: Floats, n: int, time: float, row: float) -> int:
    result[n, CODE], result[n, TIME], result[n, ROW] = CLOSE, time, row
    result[n, SOURCE] = result[n, OTHER] = result[n, EXTRA] = NONE
    return n + 1


@inner
def _add_make_whole(terms: Floats, age: float, result: Floats, n: int, stop: int) -> int:
    """Put what the make-whole price adds before the call at par in rows n up to `stop`. Returns the next row."""
    size, paid = stop - n + 1, result[n, PAY]
    for m in range(stop - 1, n - 1, -1):
        _copy(result, m, result, m + size)
        _copy(result, m, result, m + 1)
        # The make-whole row holds each flow at the call's spread, from the day on which the program was written.
        result[m + 1, CODE], result[m + 1, SPREAD_PAY] = OWED, paid
        result[m + 1, AMOUNT] *= math.exp(terms[AMOUNT] * (paid - result[m + 1, PAY]))
    result[n + 1, WEIGHT], result[n + size, BOUNDARY_KIND] = 1.0, STEEP
    result[n, CODE], result[n, ROW], result[n, SOURCE] = EXPECTED_PART, terms[ROW], terms[SOURCE]
    result[n, OTHER] = result[n, EXTRA] = NONE
    result[n, AMOUNT], result[n, PAY] = math.exp(terms[AMOUNT] * (paid + age)), 0.0
    return stop + size


@inner
def _fill_program(
    decisions: Floats, instructions: Floats, cash: int, terms: Floats, age: float, result: Floats
) -> int:
    """Write each decision with what it leaves OWED. Returns the count, or if `result` is empty a bound on it."""
    n, first = int64(0), cash
    for m in range(decisions.shape[0]):
        decision = decisions[m]
        if decision[CODE] != EXERCISE and decision[CODE] != AMERICAN:
            continue
        while _is_paid_by(instructions, first, decision[TIME]):
            first += 1
        stop = first
        while _is_paid_by(instructions, stop, decision[PAY]):
            stop += 1
        if not result.size:
            n += (stop - first + 1) * (4 if terms.size else 1)
            continue
        _copy(decisions, m, result, n)
        start, n = n, _add_owed(instructions, first, stop, result, n + 1, decision)
        if terms.size and decision[TIME] < terms[TIME] - SAME_TIME:
            n = _add_make_whole(terms, age, result, start, n)
        if terms.size:
            n = _close(result, n, decision[TIME], terms[ROW])
    return n


@kernel
def with_decisions(instructions: Floats, strikes: Floats, age: float, levels: Floats) -> Floats:
    """The whole program of one option on the FLOWS row, whose instructions are `on_date` at this `age`.

    That row's cash comes last, in order of time. A window becomes a decision at each of its levels, and a decision
    with notice is followed by what is OWED. An EXPECTED_PART stands for one at each earlier decision, which makes
    the holder whole at the spread in its `amount`.
    """
    decisions, terms, cash, window = instructions, instructions[0, :0], instructions.shape[0], NONE
    while cash and instructions[cash - 1, CODE] <= COUPON and instructions[cash - 1, ROW] == FLOWS:
        cash -= 1
    for m in range(cash):
        if instructions[m, CODE] == EXPECTED_PART:
            terms = instructions[m]
        if instructions[m, CODE] == WINDOW:
            decisions, window = zeros((levels.size + 2, COLUMNS)), m
            decisions = decisions[: _fill_window(instructions, m, strikes, age, levels, decisions)]
    most = _fill_program(decisions, instructions, cash, terms, age, decisions[:0])
    result = zeros((most + instructions.shape[0], COLUMNS))
    n = _add_cash(instructions, boolean(True), result, int64(0))
    n += _fill_program(decisions, instructions, cash, terms, age, result[n:])
    if window != NONE:
        n = _close(result, n, instructions[window, TIME], instructions[window, EXTRA])
    n = _add_cash(instructions, boolean(False), result, n)
    return result[:n]
