"""The legs of swaps and caps, and the program of a swaption that is exercised where both legs start a period.

An index that is set at the start of a period and paid at its end is worth the notional at the start less the
notional at the end, on any lattice.
"""

import math

from lattice_fast.base.numerics import SAME_TIME, Floats
from lattice_fast.dates.business_days import all_moved
from lattice_fast.dates.periods import accruals, periods_of
from lattice_fast.dates.points import rank, step_value
from lattice_fast.jit.policy import inner, kernel
from lattice_fast.jit.primitives import boolean, int64, zeros
from lattice_fast.kernels.contracts.rights import open_days
from lattice_fast.kernels.contracts.terms import (
    ANY_TIME,
    DAY_COUNT,
    EFFECTIVE,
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
from lattice_fast.kernels.layouts.blocks import put, stacked
from lattice_fast.kernels.layouts.operations import (
    CASH,
    CLOSE,
    COLUMNS,
    COUPON,
    EXERCISE,
    OPTION,
    OTHER,
    SOURCE,
    SPREAD_PAY,
)

# The rows of a leg. Column k has the period that starts on EDGE k, a business day. Steps in a rate or a notional go by
# its UNADJUSTED start. The last two are signed for the holder: the KNOWN amount a year, and the notional of the index.
EDGE, UNADJUSTED, ACCRUAL, NOTIONAL, KNOWN, INDEXED = range(6)


@kernel
def leg_of(terms: Floats, floating: bool) -> tuple[Floats, Floats]:
    """A leg, and its regular periods."""
    frequency, count = (
        int(terms[FLOATING_FREQUENCY if floating else FREQUENCY]),
        int(terms[FLOATING_DAY_COUNT if floating else DAY_COUNT]),
    )
    days, regular = periods_of(
        terms[YEAR] > 1, terms[EFFECTIVE], terms[MATURITY], frequency, math.nan, math.nan, 0.0
    )
    edges, n = all_moved(terms[int(terms[LEG_CALENDAR]) :], days), 0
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
    days = open_days(exercise, terms[int(terms[LEG_CALENDAR]) :], today, terms[YEAR], usual, today, last)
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
    block = _paid_at_ends(
        floating, fixed if together else fixed[:0], int64(CASH), today, terms[YEAR], floating_row, since
    )
    if together:
        return block
    return stacked(block, _paid_at_ends(fixed, fixed[:0], int64(COUPON), today, terms[YEAR], fixed_row, since))


@kernel
def write_swaption(terms: Floats, today: float) -> Floats:
    """Its instructions, which have the swap in a third row; or none, if it is left to Python.

    Its exercise follows its legs in `terms`.
    """
    fixed, floating = leg_of(terms, boolean(False))[0], leg_of(terms, boolean(True))[0]
    exercise, year, row = terms[int(terms[SWAP_TERMS]) :], terms[YEAR], int64(OPTION + 1)
    if fixed.shape[1] < 2 or floating.shape[1] < 2 or exercise[STYLE] == ANY_TIME or exercise[NOTICE_DAYS]:
        return fixed[:0]
    (_, paid, _), too_late = entry_days(terms, fixed, floating, exercise, today, boolean(False))
    block, plain = zeros((paid.size, COLUMNS)), paid.size > 0 and math.isnan(too_late)
    for n in range(paid.size):
        time = (paid[n] - today) / year
        put(block[n], EXERCISE, time, OPTION, 0.0, time)
        block[n, SOURCE], block[n, OTHER] = row, OPTION
        plain &= (
            _is_among(fixed[EDGE], paid[n])
            and _is_among(floating[EDGE], paid[n])
            and (not n or paid[n] > paid[n - 1])
        )
    if not plain:
        return fixed[:0]
    closing = zeros((1, COLUMNS))
    put(closing[0], CLOSE, (paid[0] - today) / year, row, 0.0, 0.0)
    ends = stacked(ends_block(terms, fixed, floating, today, row, row, paid[0]), closing)
    return stacked(stacked(starts_block(floating, today, year, row, paid[0]), block), ends)
