"""What a price says of a bond, with no model. Flows are rows of a table, whose first column is the settlement."""

import math

from lattice_fast.base.numerics import DAYS_A_YEAR, SAME_TIME, Floats
from lattice_fast.curves.evaluation import fill_log_discounts
from lattice_fast.dates.periods import ACTUAL_ICMA, ACTUAL_ISDA, fraction
from lattice_fast.dates.points import merged, pair, rank
from lattice_fast.jit.policy import inner, kernel
from lattice_fast.jit.primitives import boolean, int64, zeros
from lattice_fast.kernels.contracts.bonds import exercise_days
from lattice_fast.kernels.contracts.flows import (
    EARNED,
    EDGE,
    ELAPSED,
    RECEIVED,
    WORTH,
    Flows,
    accrued,
    counted,
    first_due,
    flows_of,
    outstanding,
    owed,
)
from lattice_fast.kernels.contracts.rights import price_jumps
from lattice_fast.kernels.contracts.terms import (
    ANY_TIME,
    CALLED,
    CALLS,
    DAY_COUNT,
    EXERCISE_TERMS,
    FREQUENCY,
    PAR_CALL,
    STYLE,
    WHOLE_SPREAD,
    YEAR,
)
from lattice_fast.kernels.induction.roots import safeguard
from lattice_fast.kernels.layouts.spreads import CONTINUOUS, SIMPLE, log_spread, spread_slopes

WHEN, LOG_DISCOUNT, PAYMENT = range(3)

# What `fill_yields` gives. WORST_POINT is on the bond's axis.
TO_MATURITY, TO_WORST, WORST_POINT, MODIFIED, MACAULAY, YIELD_FIGURES = range(6)

_HIGHEST = 1e5
"""A distressed bond that is due tomorrow has a continuous yield in the thousands."""


@inner
def _worth(compounding: float, rate: float, table: Floats, count: int) -> tuple[float, float]:
    """At settlement, of the first `count` columns; and its slope by the rate."""
    start, log = table[WHEN, 0], table[LOG_DISCOUNT, 0]
    base, base_slope = (
        log + log_spread(compounding, rate, start, log),
        spread_slopes(compounding, rate, start, log)[0],
    )
    worth = slope = 0.0
    for n in range(1, count):
        time, log = table[WHEN, n], table[LOG_DISCOUNT, n]
        value = table[PAYMENT, n] * math.exp(log + log_spread(compounding, rate, time, log) - base)
        worth, slope = worth + value, slope + value * (spread_slopes(compounding, rate, time, log)[0] - base_slope)
    return worth, slope


@kernel
def solve_rate(compounding: float, table: Floats, count: int, dirty: float, rate: float) -> float:
    """The spread at which the first `count` columns are worth `dirty`, or NaN. It starts from `rate`.

    Newton's method runs on the log of the worth, which is nearly linear.
    """
    low, high, excess = -600.0 / max(table[WHEN, count - 1], 1e-9), _HIGHEST, math.nan
    for attempt in range(200):
        worth, slope = _worth(compounding, rate, table, count)
        excess = (
            -math.inf
            if math.isnan(worth)
            else math.log(dirty / max(worth, 0.0))
            if worth < math.inf
            else -math.inf
        )
        # Newton can cycle or crawl; bisection alone then finishes the work.
        step = excess * worth / slope if attempt < 40 else math.nan
        last = rate
        rate, low, high = safeguard(rate, excess, step, low, high)
        if (abs(excess) < 1e-9 and attempt < 40 and rate == last + step) or abs(rate - last) <= 1e-15 * max(
            1.0, abs(rate)
        ):
            break
    return rate if abs(excess) < 1e-8 else math.nan


@kernel
def due_flows(flows: Flows, paid: bool) -> Floats:
    """With no curve yet. Times are the years until each is `paid`, or else those that a yield counts."""
    first = first_due(flows)
    table = zeros((3, flows.ledger.shape[1] - first + 2))
    table[WHEN, 0] = (flows.settlement - flows.today) / flows.terms[YEAR] if paid else 0.0
    start = 0.0 if paid else _elapsed(flows, flows.settlement)
    for n in range(1, table.shape[1] - 1):
        k = first + n - 1
        table[PAYMENT, n], table[WHEN, n] = (
            flows.ledger[WORTH, k],
            (flows.ledger[RECEIVED, k] - flows.today) / flows.terms[YEAR],
        )
        if not paid:
            table[WHEN, n] = max(_elapsed(flows, flows.ledger[EARNED, k]) - start, 0.0)
    return table


@kernel
def straight_price(
    terms: Floats, today: float, pieces: Floats, compounding: float, spread: float
) -> tuple[float, float, float]:
    """The value, or NaN if it has none, the dirty price and the accrued interest of a bond with no option."""
    flows = flows_of(terms, today)
    if not flows.face:
        return math.nan, 0.0, 0.0
    table = due_flows(flows, boolean(True))
    fill_log_discounts(pieces, table[WHEN], table[LOG_DISCOUNT])
    worth, log = _worth(compounding, spread, table, table.shape[1] - 1)[0], table[LOG_DISCOUNT, 0]
    return (
        worth * math.exp(log + log_spread(compounding, spread, table[WHEN, 0], log)),
        worth * (100 / flows.face),
        accrued(flows),
    )


@inner
def _elapsed(flows: Flows, point: float) -> float:
    """Years in the bond's day count, added up period by period."""
    edges, count = flows.periods[EDGE], int(flows.terms[DAY_COUNT])
    k = rank(edges[1:], point + SAME_TIME)
    if k or point >= edges[0]:
        return flows.periods[ELAPSED, k] + counted(flows, edges[k], max(point, edges[k]))  # type: ignore[no-any-return]
    # Before the issue there are no periods for ACT/ACT ICMA to count in.
    count = ACTUAL_ISDA if count == ACTUAL_ICMA else count
    return -fraction(count, flows.regular, int(flows.terms[FREQUENCY]), point, edges[0])


@kernel
def yield_days(flows: Flows, exercise: Floats) -> Floats:
    """The open dates that have a yield. Of an American's: its window's ends, coupon dates and steps in price."""
    days, start = exercise_days(flows, exercise, boolean(True))[0], _elapsed(flows, flows.settlement)
    # A make-whole price is not known in advance, so only the par call has a yield.
    whole = not math.isnan(exercise[WHOLE_SPREAD])
    if exercise[STYLE] == ANY_TIME and days.size:
        first, day = days[0], flows.terms[YEAR] / DAYS_A_YEAR
        if _elapsed(flows, first) <= start:
            # Exercise at settlement has no yield, so the first day that counts stands for it.
            later = _elapsed(flows, first + day) <= start < _elapsed(flows, first + 2 * day)
            first = min(first + (2 * day if later else day), days[1])
        steps = merged(
            flows.periods[EDGE][1:], exercise[PAR_CALL : PAR_CALL + 1] if whole else price_jumps(exercise)
        )
        days = merged(pair(first, days[1]), steps[rank(steps, first) : rank(steps, days[1])])
    kept, n = zeros(days.size), 0
    for k in range(rank(days, exercise[PAR_CALL] - SAME_TIME) if whole else 0, rank(days, flows.end - SAME_TIME)):
        if outstanding(flows, days[k]) > 0 and _elapsed(flows, days[k]) > start:
            kept[n], n = days[k], n + 1
    return kept[:n]


@inner
def _paid_by(flows: Flows, day: float) -> int:
    """The columns of `due_flows` that are earned by `day`."""
    return max(rank(flows.ledger[EARNED][1:], day + SAME_TIME) + 2 - first_due(flows), 1)


@kernel
def yield_to(
    flows: Flows, exercise: Floats, day: float, table: Floats, dirty: float, simple: bool, guess: float
) -> float:
    """The continuous or `simple` yield of `due_flows` to exercise on `day`, or to maturity if that is NaN."""
    compounding = SIMPLE if simple else CONTINUOUS
    if math.isnan(day):
        return solve_rate(compounding, table, table.shape[1] - 1, dirty, guess)
    n = _paid_by(flows, day)
    kept = table[WHEN, n], table[PAYMENT, n]
    table[WHEN, n], table[PAYMENT, n] = (
        _elapsed(flows, day) - _elapsed(flows, flows.settlement),
        owed(flows, exercise, day),
    )
    found = solve_rate(compounding, table, n + 1, dirty, guess)
    table[WHEN, n], table[PAYMENT, n] = kept
    return found


@kernel
def compounded(rate: float, frequency: float) -> float:
    return frequency * math.expm1(min(rate / frequency, 700.0))


@kernel
def fill_yields(flows: Flows, dirty: float, out: Floats) -> None:
    """At a `dirty` price in currency, compounded at the bond's frequency. A yield that there is not is NaN."""
    terms, table, no = flows.terms, due_flows(flows, boolean(False)), boolean(False)
    call, frequency, count = terms[int(terms[EXERCISE_TERMS]) :], terms[FREQUENCY], table.shape[1] - 1
    worst = yield_to(flows, call, math.nan, table, dirty, no, 0.0) if table[WHEN, count - 1] > 0 else math.nan
    out[TO_MATURITY], out[WORST_POINT] = compounded(worst, frequency), flows.end
    out[MACAULAY] = -_worth(CONTINUOUS, worst, table, count)[1] / dirty
    out[MODIFIED] = out[MACAULAY] * math.exp(-worst / frequency)
    days = yield_days(flows, call) if terms[CALLS] > 0 and math.isnan(terms[CALLED]) else terms[:0]
    # Only a call that is worth less than the price, at the worst yield so far, has a worse one.
    start, n, worth = _elapsed(flows, flows.settlement), int64(1), 0.0
    for k in range(days.size):
        while n < _paid_by(flows, days[k]):
            worth, n = worth + table[PAYMENT, n] * math.exp(-worst * table[WHEN, n]), n + 1
        if worth + owed(flows, call, days[k]) * math.exp(worst * (start - _elapsed(flows, days[k]))) < dirty * (
            1 - 1e-14
        ):
            worst, out[WORST_POINT], n, worth = (
                yield_to(flows, call, days[k], table, dirty, no, worst),
                days[k],
                int64(1),
                0.0,
            )
    out[TO_WORST] = compounded(worst, frequency)
