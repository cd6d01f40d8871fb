"""The instructions that depend on the valuation date, on the curve's pillars or on the grid."""

from lattice_fast.base.numerics import SAME_TIME, Floats
from lattice_fast.jit.policy import inline, inner, kernel
from lattice_fast.jit.primitives import int64, zeros
from lattice_fast.kernels.layouts.operations import (
    AMERICAN,
    AMOUNT,
    BASE,
    BEFORE,
    BEST,
    CLOSE,
    CODE,
    COLUMNS,
    COUPON,
    EXERCISE,
    EXTRA,
    KNOT,
    MARK,
    NONE,
    NOTICE,
    OTHER,
    OWED,
    PAY,
    ROW,
    SOURCE,
    SPREAD_PAY,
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
    result, n = zeros((instructions.shape[0] + windows * jumps.size, COLUMNS)), 0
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


@inner
def _strike_at(strikes: Floats, knot: int, time: float, first: bool) -> tuple[float, bool]:
    """The strike for payment at a `time` from `knot` to the next, and whether it is that of the instant before."""
    since = time - strikes[knot, KNOT]
    if since <= SAME_TIME or knot == strikes.shape[0] - 1:
        strike = strikes[knot, STRIKE if first else BEST]
        return strike, strike != strikes[knot, STRIKE]
    rise = strikes[knot + 1, BEFORE] - strikes[knot, STRIKE]
    return strikes[knot, STRIKE] + rise * since / (strikes[knot + 1, KNOT] - strikes[knot, KNOT]), False


@inner
def _fill_window(instructions: Floats, m: int, strikes: Floats, age: float, levels: Floats, result: Floats) -> int:
    """Write the decisions of the window in instruction m, and close its premium. Returns their count."""
    start, end, notice = instructions[m, TIME], instructions[m, PAY], instructions[m, NOTICE]
    n, k, knot, time = 0, 0, 0, start
    while True:
        last = time > end - SAME_TIME
        while knot < strikes.shape[0] - 1 and strikes[knot + 1, KNOT] <= time + notice + age + SAME_TIME:
            knot += 1
        strike, kinked = _strike_at(strikes, knot, time + notice + age, n == 0)
        # The last decision of a window that ends worthless would compare two roundings of one payment.
        if kinked or not (last and notice and instructions[m, AMOUNT] == 0):
            _copy(instructions, m, result, n)
            result[n, CODE], result[n, TIME] = EXERCISE if kinked or last else AMERICAN, time
            result[n, AMOUNT], result[n, PAY], result[n, SPREAD_PAY] = strike, time + notice, time + notice
            n += 1
        if last:
            break
        while k < levels.size and levels[k] < time + SAME_TIME:
            k += 1
        time = levels[k] if k < levels.size and levels[k] < end - SAME_TIME else end
    result[n, CODE], result[n, TIME], result[n, ROW] = CLOSE, start, instructions[m, EXTRA]
    result[n, SOURCE] = result[n, OTHER] = result[n, EXTRA] = NONE
    return n + 1


@inner
def _add_owed(decisions: Floats, instructions: Floats, result: Floats, n: int) -> int:
    """From row n, write each of the `decisions` and then what it leaves OWED, as far as there is room.

    The decisions are in order of time. So is the cash, which ends the `instructions`. Returns the next row.
    """
    first = 0
    for m in range(decisions.shape[0]):
        if decisions[m, CODE] >= MARK or decisions[m, CODE] <= COUPON:
            continue
        if n < result.shape[0]:
            _copy(decisions, m, result, n)
        time, notice, n = decisions[m, TIME], decisions[m, NOTICE], n + 1
        while first < instructions.shape[0] and (
            instructions[first, CODE] > COUPON or instructions[first, TIME] <= time + SAME_TIME
        ):
            first += 1
        for paid in range(first, instructions.shape[0] if notice else 0):
            if instructions[paid, TIME] > time + notice + SAME_TIME:
                break
            if n < result.shape[0]:
                _copy(instructions, paid, result, n)
                result[n, CODE], result[n, TIME] = OWED, time
                result[n, WEIGHT] = (instructions[paid, TIME] - time) / notice
            n += 1
    return n


@kernel
def with_decisions(instructions: Floats, strikes: Floats, age: float, levels: Floats) -> Floats:
    """The whole program of one option on one row of cash, whose instructions are `on_date` at this `age`.

    A window becomes a decision at each of its levels, and a decision with notice is followed by what is OWED.
    """
    decisions, cash = instructions, 0
    for m in range(instructions.shape[0]):
        cash += instructions[m, CODE] <= COUPON
        if instructions[m, CODE] == WINDOW:
            decisions = zeros((levels.size + 3, COLUMNS))
            decisions = decisions[: _fill_window(instructions, m, strikes, age, levels, decisions)]
    result = zeros((_add_owed(decisions, instructions, decisions[:0], int64(0)) + cash, COLUMNS))
    n = _add_owed(decisions, instructions, result, int64(0))
    for m in range(cash):
        _copy(instructions, instructions.shape[0] - cash + m, result, n + m)
    return result
