"""The legs of swaps and caps, and the program of a swaption that is exercised where both legs start a period.

An index that is set at the start of a period and paid at its end is worth the notional at the start less the
notional at the end, on any lattice.
"""

import math

from lattice_fast.base.numerics import SAME_TIME, Floats
from lattice_fast.dates.business_days import RULE, all_moved, moved
from lattice_fast.dates.periods import accruals, periods_of
from lattice_fast.dates.points import merged, rank, step_value
from lattice_fast.jit.policy import inner, kernel
from lattice_fast.jit.primitives import boolean, int64, zeros
from lattice_fast.kernels.contracts.rights import open_days
from lattice_fast.kernels.contracts.terms import (
    ANY_TIME,
    DAY_COUNT,
    EFFECTIVE,
    FLOATING_CALENDAR,
    FLOATING_DAY_COUNT,
    FLOATING_FREQUENCY,
    FREQUENCY,
    LEG_CALENDAR,
    LISTED,
    MARGINS,
    MATURITY,
    NOTICE_DAYS,
    NOTIONALS,
    PAYS,
    PRICES,
    RATES,
    START,
    STYLE,
    SWAP_TERMS,
    YEAR,
)
from lattice_fast.kernels.layouts.blocks import at_rate, put, stacked
from lattice_fast.kernels.layouts.operations import (
    AMOUNT,
    CASH,
    CLOSE,
    COLUMNS,
    COUPON,
    EXERCISE,
    FLOWS,
    NONE,
    OPTION,
    OTHER,
    ROW,
    SIGN,
    SOURCE,
    SPREAD_PAY,
)

# The rows of a leg. Column k has the period that starts on EDGE k, a business day. Steps in a rate or a notional
# go by its UNADJUSTED start. The last two are signed for the holder: the KNOWN amount a year, and the notional of
# the index.
EDGE, UNADJUSTED, ACCRUAL, NOTIONAL, KNOWN, INDEXED = range(6)


@kernel
def leg_of(terms: Floats, floating: bool) -> tuple[Floats, Floats]:
    """A leg, and its regular periods."""
    frequency, count = (
        int(terms[FLOATING_FREQUENCY if floating else FREQUENCY]),
        int(terms[FLOATING_DAY_COUNT if floating else DAY_COUNT]),
    )
    days, regular = periods_of(
        terms[YEAR] > 1, terms[EFFECTIVE], terms[MATURITY], frequency, math.nan, math.nan, 0.0, boolean(True)
    )
    edges, n = all_moved(terms[int(terms[FLOATING_CALENDAR if floating else LEG_CALENDAR]) :], days), 0
    # A stub of a day or two can vanish.
    starts = zeros(days.size)
    for k in range(days.size):
        if k == days.size - 1 or edges[k + 1] > edges[k]:
            edges[n], starts[n], n = edges[k], days[k], n + 1
    leg, fractions = zeros((6, n)), accruals(count, regular, frequency, edges[:n])
    notionals, rates = terms[int(terms[NOTIONALS]) :], terms[int(terms[MARGINS if floating else RATES]) :]
    leg[EDGE, n - 1] = edges[n - 1]
    for k in range(n - 1):
        leg[EDGE, k], leg[UNADJUSTED, k], leg[ACCRUAL, k] = edges[k], starts[k], fractions[k]
        leg[NOTIONAL, k] = step_value(notionals, starts[k])
        held = leg[NOTIONAL, k] * (terms[PAYS] if floating else -terms[PAYS])
        leg[KNOWN, k], leg[INDEXED, k] = held * step_value(rates, starts[k]), held * floating
    return leg, regular


@inner
def _is_among(points: Floats, point: float) -> bool:
    return rank(points, point - SAME_TIME) < rank(points, point + SAME_TIME)


@inner
def _entry_day(terms: Floats, day: float) -> float:
    """The earlier of the legs' business days, so that neither loses the period that starts on `day`."""
    return min(moved(terms[int(terms[LEG_CALENDAR]) :], day), moved(terms[int(terms[FLOATING_CALENDAR]) :], day))


@kernel
def entry_days(
    terms: Floats, fixed: Floats, floating: Floats, exercise: Floats, today: float, cancels: bool
) -> tuple[tuple[Floats, Floats, bool], float]:
    """What `open_days` gives; and, if the exercise begins after the last period does, that period's start, or NaN.

    A plain Bermudan's dates are where both legs start a period, but nobody `cancels` a swap on its first day.
    """
    usual, n, ends = zeros(fixed.shape[1]), 0, floating.shape[1] - 1
    for k in range(fixed.shape[1] - 1):
        if _is_among(floating[UNADJUSTED][:ends], fixed[UNADJUSTED, k]):
            usual[n], n = fixed[UNADJUSTED, k], n + 1
    last, begins = fixed[EDGE, -1], exercise[LISTED if exercise[PRICES] > LISTED else START]
    if exercise[STYLE] != ANY_TIME:
        last = max(max(fixed[UNADJUSTED, -2], fixed[EDGE, -2]), max(floating[UNADJUSTED, -2], floating[EDGE, -2]))
    usual = usual[int64(cancels and math.isnan(exercise[START])) : n]
    days = open_days(
        exercise, terms[int(terms[LEG_CALENDAR]) :], today, terms[YEAR], usual, today, last, boolean(True)
    )
    if exercise[STYLE] != ANY_TIME:
        points, paid, found = days
        for k in range(points.size):
            paid[k] = _entry_day(terms, points[k])
        first = rank(paid, today - SAME_TIME)
        days = points[first:], paid[first:], found
    return days, last if begins > last + SAME_TIME else math.nan


@kernel
def starts_block(floating: Floats, today: float, year: float, row: int, since: float) -> Floats:
    """The index's notionals at the starts from `since` on. They bear the spread until the period ends."""
    first = min(rank(floating[EDGE], since - SAME_TIME), floating.shape[1] - 1)
    block = zeros((floating.shape[1] - 1 - first, COLUMNS))
    for n in range(block.shape[0]):
        time = (floating[EDGE, first + n] - today) / year
        put(block[n], CASH, time, row, floating[INDEXED, first + n], time)
        block[n, SPREAD_PAY] = (floating[EDGE, first + n + 1] - today) / year
    return block


@kernel
def _paid_at_ends(
    leg: Floats, other: Floats, code: int, today: float, year: float, row: int, since: float
) -> Floats:
    """With the amounts of the `other` leg, unless that is empty."""
    first = rank(leg[EDGE][1:], since + SAME_TIME)
    block = zeros((leg.shape[1] - 1 - first, COLUMNS))
    for k in range(first, leg.shape[1] - 1):
        time, amount = (leg[EDGE, k + 1] - today) / year, leg[KNOWN, k] * leg[ACCRUAL, k] - leg[INDEXED, k]
        put(
            block[k - first],
            code,
            time,
            row,
            amount + (other[KNOWN, k] * other[ACCRUAL, k] if other.size else 0.0),
            time,
        )
    return block


@kernel
def ends_block(
    terms: Floats, fixed: Floats, floating: Floats, today: float, fixed_row: int, floating_row: int, since: float
) -> Floats:
    """What is paid at the ends after `since`."""
    together = terms[FREQUENCY] == terms[FLOATING_FREQUENCY] and fixed_row == floating_row
    together &= terms[int(terms[LEG_CALENDAR]) + RULE] == terms[int(terms[FLOATING_CALENDAR]) + RULE]
    block = _paid_at_ends(
        floating, fixed if together else fixed[:0], int64(CASH), today, terms[YEAR], floating_row, since
    )
    if together:
        return block
    return stacked(block, _paid_at_ends(fixed, fixed[:0], int64(COUPON), today, terms[YEAR], fixed_row, since))


@kernel
def write_swaption(terms: Floats, today: float, netted: bool) -> Floats:
    """Its instructions, which have the swap in a third row; or none, if it is left to Python.

    Its exercise follows its legs in `terms`. If `netted`, a Bermudan has one row: the opposite swap, with the
    right to end it. The swaption is worth that row less its cash.
    """
    fixed, floating = leg_of(terms, boolean(False))[0], leg_of(terms, boolean(True))[0]
    exercise, year = terms[int(terms[SWAP_TERMS]) :], terms[YEAR]
    if fixed.shape[1] < 2 or floating.shape[1] < 2 or exercise[STYLE] == ANY_TIME or exercise[NOTICE_DAYS]:
        return fixed[:0]
    (_, paid, _), too_late = entry_days(terms, fixed, floating, exercise, today, boolean(False))
    block, plain = zeros((paid.size, COLUMNS)), paid.size > 0 and math.isnan(too_late)
    row = int64(FLOWS if netted and paid.size > 1 else OPTION + 1)
    for n in range(paid.size):
        time = (paid[n] - today) / year
        put(block[n], EXERCISE, time, OPTION, 0.0, time)
        block[n, SOURCE], block[n, OTHER] = row, OPTION
        if row == FLOWS:
            block[n, ROW], block[n, OTHER], block[n, SIGN] = FLOWS, NONE, -1.0
        plain &= (
            _is_among(fixed[EDGE], paid[n])
            and _is_among(floating[EDGE], paid[n])
            and (not n or paid[n] > paid[n - 1])
        )
    if not plain:
        return fixed[:0]
    starts, ends = (
        starts_block(floating, today, year, row, paid[0]),
        ends_block(terms, fixed, floating, today, row, row, paid[0]),
    )
    block = stacked(stacked(starts, at_rate(block, abs(fixed[KNOWN, -2]) / fixed[NOTIONAL, -2])), ends)
    if row == FLOWS:
        for n in range(block.shape[0]):
            block[n, AMOUNT] = 0.0 - block[n, AMOUNT]
        return block
    closing = zeros((1, COLUMNS))
    put(closing[0], CLOSE, (paid[0] - today) / year, row, 0.0, 0.0)
    return stacked(block, closing)


@kernel
def european_flows(terms: Floats, today: float, basis: Floats) -> tuple[float, Floats]:
    """The years until a European swaption is paid for; and by each later time, the whole amount that it delivers,
    the fixed leg's, and the annuity's. There is no time if a leg has no period left.

    `basis` multiplies the notional at the start of each floating period, unless it is empty.
    """
    fixed, floating = leg_of(terms, boolean(False))[0], leg_of(terms, boolean(True))[0]
    paid = _entry_day(terms, terms[int(terms[SWAP_TERMS]) + LISTED])
    i, j = rank(fixed[EDGE], paid - SAME_TIME), rank(floating[EDGE], paid - SAME_TIME)
    points = merged(fixed[EDGE][i + 1 :], floating[EDGE][j:])
    flows = zeros((4, points.size if i + 1 < fixed.shape[1] and j + 1 < floating.shape[1] else 0))
    for n in range(flows.shape[1]):
        flows[0, n] = (points[n] - today) / terms[YEAR]
    for k in range(i, fixed.shape[1] - 1 if flows.size else 0):
        n = rank(points, fixed[EDGE, k + 1] - SAME_TIME)
        flows[1, n] = flows[2, n] = fixed[KNOWN, k] * fixed[ACCRUAL, k]
        flows[3, n] = fixed[NOTIONAL, k] * fixed[ACCRUAL, k]
    for k in range(j, floating.shape[1] - 1 if flows.size else 0):
        # The index's two notionals are netted first, so that they leave no rounding in a coupon.
        start, end = rank(points, floating[EDGE, k] - SAME_TIME), rank(points, floating[EDGE, k + 1] - SAME_TIME)
        flows[1, start] += floating[INDEXED, k] * (basis[k] if basis.size else 1.0) - (
            floating[INDEXED, k - 1] if k > j else 0.0
        )
        flows[1, end] += floating[KNOWN, k] * floating[ACCRUAL, k] - (
            floating[INDEXED, k] if end == points.size - 1 else 0.0
        )
    return (paid - today) / terms[YEAR], flows
