"""What a price says of a bond, with no model. Flows are rows of a table, whose first column is the settlement."""

import math

from lattice_fast.base.numerics import DAYS_A_YEAR, SAME_TIME, Floats
from lattice_fast.curves.evaluation import fill_log_discounts, log_discounts
from lattice_fast.dates.points import merged, pair, rank, step_value
from lattice_fast.jit.policy import inner, kernel
from lattice_fast.jit.primitives import boolean, int64, zeros
from lattice_fast.kernels.contracts.bonds import exercise_days
from lattice_fast.kernels.contracts.flows import (
    ACCRUAL,
    EARNED,
    EDGE,
    RATE,
    RECEIVED,
    WORTH,
    Flows,
    accrued,
    elapsed,
    fill_ledger,
    first_due,
    flows_of,
    frequency_at,
    outstanding,
    owed,
)
from lattice_fast.kernels.contracts.rights import price_jumps
from lattice_fast.kernels.contracts.terms import (
    ANY_TIME,
    FLOATS_FROM,
    GEARINGS,
    LATER_COUPONS,
    NOTICE_DAYS,
    PAR_CALL,
    START,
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
    start = 0.0 if paid else elapsed(flows, flows.settlement)
    for n in range(1, table.shape[1] - 1):
        k = first + n - 1
        table[PAYMENT, n], table[WHEN, n] = (
            flows.ledger[WORTH, k],
            (flows.ledger[RECEIVED, k] - flows.today) / flows.terms[YEAR],
        )
        if not paid:
            table[WHEN, n] = max(elapsed(flows, flows.ledger[EARNED, k]) - start, 0.0)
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


@kernel
def yield_days(flows: Flows, exercise: Floats) -> Floats:
    """The open dates that have a yield. Of an American's: its window's ends, coupon dates and steps in price."""
    days, start = exercise_days(flows, exercise, boolean(True))[0], elapsed(flows, flows.settlement)
    # A make-whole price is not known in advance, so only the par call has a yield.
    whole = not math.isnan(exercise[WHOLE_SPREAD])
    if exercise[STYLE] == ANY_TIME and days.size:
        first, day = days[0], flows.terms[YEAR] / DAYS_A_YEAR
        if elapsed(flows, first) <= start:
            # Exercise at settlement has no yield, so the first day that counts stands for it.
            later = elapsed(flows, first + day) <= start < elapsed(flows, first + 2 * day)
            first = min(first + (2 * day if later else day), days[1])
        steps = merged(
            flows.periods[EDGE][1:], exercise[PAR_CALL : PAR_CALL + 1] if whole else price_jumps(exercise)
        )
        days = merged(pair(first, days[1]), steps[rank(steps, first) : rank(steps, days[1])])
    kept, n = zeros(days.size), 0
    for k in range(rank(days, exercise[PAR_CALL] - SAME_TIME) if whole else 0, rank(days, flows.end - SAME_TIME)):
        if outstanding(flows, days[k]) > 0 and elapsed(flows, days[k]) > start:
            kept[n], n = days[k], n + 1
    return kept[:n]


@inner
def _paid_by(flows: Flows, day: float) -> int:
    """The columns of `due_flows` that are earned by `day`."""
    return max(rank(flows.ledger[EARNED][1:], day + SAME_TIME) + 2 - first_due(flows), 1)


@kernel
def flows_to(flows: Flows, exercise: Floats, day: float, table: Floats) -> Floats:
    """Those of `due_flows` if the bond ends on `day`: at maturity, by the `exercise`, or else at par."""
    early = day < flows.end - SAME_TIME
    count = _paid_by(flows, day) if early else table.shape[1] - 1
    cut = zeros((3, count + early))
    for n in range(count):
        cut[WHEN, n], cut[PAYMENT, n] = table[WHEN, n], table[PAYMENT, n]
    if early:
        cut[WHEN, count] = elapsed(flows, day) - elapsed(flows, flows.settlement)
        cut[PAYMENT, count] = owed(flows, exercise, day) if exercise.size else outstanding(flows, day)
    return cut


@kernel
def street_compounding(flows: Flows, exercise: Floats, day: float) -> float:
    """The bond's frequency, or SIMPLE if it ends on a `day` in the period now running (MSRB Rule G-33)."""
    edges, frequency = flows.periods[EDGE], float(frequency_at(flows.terms, flows.settlement))
    following = edges[min(rank(edges[1:], flows.settlement + SAME_TIME) + 1, edges.size - 1)]
    # A long stub is more than one period, though a period of ACT/360 is a little more than its share of a year.
    if day > following + SAME_TIME or (elapsed(flows, day) - elapsed(flows, flows.settlement)) * frequency > 1.04:
        return frequency
    return frequency if day < following - SAME_TIME and is_at_once(flows, exercise, day) else SIMPLE


@kernel
def is_at_once(flows: Flows, exercise: Floats, day: float) -> bool:
    """Whether `day` only stands for exercise at settlement, in a window that is open and needs no notice."""
    if (
        not exercise.size
        or exercise[STYLE] != ANY_TIME
        or exercise[NOTICE_DAYS]
        or exercise[START] > flows.settlement
    ):
        return False
    return bool(day < flows.settlement + 2.5 * flows.terms[YEAR] / DAYS_A_YEAR)


@kernel
def yield_of(table: Floats, compounding: float, dirty: float, guess: float) -> float:
    """Of the `flows_to` a day, or NaN."""
    # A continuous rate has no lowest value that a search could pass.
    rate = solve_rate(SIMPLE if compounding == SIMPLE else CONTINUOUS, table, table.shape[1], dirty, guess)
    return compounding * math.expm1(min(rate / compounding, 700.0)) if compounding > 0 else rate


@kernel
def worth_at(table: Floats, compounding: float, rate: float) -> tuple[float, float]:
    """Of the `flows_to` a day at a yield, and its slope by that."""
    return _worth(compounding, rate, table, table.shape[1])


@kernel
def fill_yields(flows: Flows, dirty: float, known_until: float, out: Floats) -> None:
    """At a `dirty` price in currency. A yield that there is not is NaN.

    If the coupons are known only until a reset, the yield to that stands for all later days. The worst is for
    `lower_worst` to finish.
    """
    day, none = min(flows.end, known_until), flows.terms[:0]
    table, compounding = (
        flows_to(flows, none, day, due_flows(flows, boolean(False))),
        street_compounding(flows, none, day),
    )
    found = yield_of(table, compounding, dirty, 0.0) if table[WHEN, -1] > 0 else math.nan
    out[TO_WORST], out[WORST_POINT] = found, day
    if day == flows.end:
        out[TO_MATURITY], out[MODIFIED] = found, -worth_at(table, compounding, found)[1] / dirty
        out[MACAULAY] = out[MODIFIED] * (
            1 + found * (table[WHEN, -1] if compounding == SIMPLE else 1 / compounding)
        )


@kernel
def lower_worst(flows: Flows, call: Floats, dirty: float, known_until: float, out: Floats) -> None:
    """Take in the yields to a call."""
    table, days, start = (
        due_flows(flows, boolean(False)),
        yield_days(flows, call),
        elapsed(flows, flows.settlement),
    )
    frequency, n, worth = frequency_at(flows.terms, flows.settlement), int64(1), 0.0
    rate = frequency * math.log1p(out[TO_WORST] / frequency)
    for k in range(rank(days, known_until + SAME_TIME) if not math.isnan(out[TO_WORST]) else 0):
        while n < _paid_by(flows, days[k]):
            worth, n = worth + table[PAYMENT, n] * math.exp(-rate * table[WHEN, n]), n + 1
        # Only a call that is worth less than the price, at the worst yield so far, has a worse one.
        called = worth + owed(flows, call, days[k]) * math.exp(rate * (start - elapsed(flows, days[k])))
        compounding = street_compounding(flows, call, days[k])
        if compounding == SIMPLE or called < dirty * (1 - 1e-14):
            found = yield_of(
                flows_to(flows, call, days[k], table), compounding, dirty, 0.0 if compounding == SIMPLE else rate
            )
            if found < out[TO_WORST]:
                out[TO_WORST], out[WORST_POINT] = found, days[k]
                rate, n, worth = frequency * math.log1p(found / frequency), int64(1), 0.0


@kernel
def project(flows: Flows, pieces: Floats) -> None:
    """Fix at their forward rates the coupons of a bond that is not APART."""
    terms, periods, times = flows.terms, flows.periods, zeros(flows.periods.shape[1])
    for k in range(times.size):
        times[k] = max((periods[EDGE, k] - flows.today) / terms[YEAR], 0.0)
    logs = log_discounts(pieces, times)
    for k in range(rank(periods[EDGE], terms[FLOATS_FROM] - SAME_TIME), times.size - 1):
        index, start = math.expm1(logs[k] - logs[k + 1]) / periods[ACCRUAL, k + 1], periods[EDGE, k]
        margin = step_value(terms[int(terms[LATER_COUPONS]) :], start)
        periods[RATE, k + 1] = margin + index * step_value(terms[int(terms[GEARINGS]) :], start)
    fill_ledger(flows)
