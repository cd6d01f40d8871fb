"""A bond's dated amounts, in currency. A flow is earned on the contract's date, and paid on a business day."""

import math
from typing import NamedTuple

from lattice_fast.base.numerics import DAYS_A_YEAR, SAME_TIME, Floats
from lattice_fast.dates.business_days import RULE, days_later, moved
from lattice_fast.dates.periods import (
    ACTUAL_ICMA,
    ACTUAL_ISDA,
    CANADIAN,
    accruals,
    fraction,
    period_of,
    periods_of,
)
from lattice_fast.dates.points import rank, step_value
from lattice_fast.jit.policy import inner, kernel
from lattice_fast.jit.primitives import boolean, int64, zeros
from lattice_fast.kernels.contracts.terms import (
    ACCRETION,
    CALENDAR,
    CALLED,
    COUPONS,
    DAY_COUNT,
    DIRTY,
    EX_BUSINESS_DAYS,
    EX_COUPON_DAYS,
    EXERCISE_TERMS,
    FACE,
    FIRST_COUPON,
    FLOATS_FROM,
    FLOATS_UNTIL,
    FREQUENCY,
    ISSUE,
    LAST_COUPON,
    LATER_DAY_COUNT,
    LATER_FREQUENCY,
    MATURITY,
    MONTH_ENDS,
    PRICES,
    REDEMPTION,
    RESET_AT,
    SETTLEMENT_DAYS,
    SINKING,
    YEAR,
)

_LONGEST_CLOSURE = 14
"""Days. A coupon can be paid this long after its period ends."""

# The rows of the periods. Column k has the one that ends on edge k. ELAPSED sums their years, as a yield
# counts them.
EDGE, RATE, ACCRUAL, PAID, ELAPSED = range(5)
# Of the instalments. Column k has the kth, and the face that is LEFT after it.
DAY, SUNK, LEFT = range(3)
# Of the ledger. Column k has the kth flow, and the SUM up to it.
EARNED, RECEIVED, WORTH, SUM = range(4)
# What `amounts_at` gives.
OUTSTANDING, INTEREST, COUNTED, OWED_ON_EXERCISE, STRIKES, UNPAID = range(6)


class Flows(NamedTuple):
    """Times are points. The first column of each table stands for the time before all others."""

    terms: Floats
    regular: Floats
    later_regular: Floats
    """The regular periods from a reset on."""
    periods: Floats
    instalments: Floats
    ledger: Floats
    today: float
    settlement: float
    end: float
    face: float
    """What is not yet repaid at settlement, or zero if nothing is left to pay."""
    running: int
    """How many periods are paid by settlement."""
    ex_coupon: bool


@inner
def frequency_at(terms: Floats, point: float) -> int:
    return int(terms[LATER_FREQUENCY if point > terms[RESET_AT] - SAME_TIME else FREQUENCY])


@inner
def _counted(flows: Flows, start: float, end: float, for_yield: bool) -> float:
    later = start > flows.terms[RESET_AT] - SAME_TIME
    count = int(flows.terms[LATER_DAY_COUNT if later else DAY_COUNT])
    if for_yield and CANADIAN <= count <= ACTUAL_ICMA:
        # Before the issue there are no periods to count in.
        count = ACTUAL_ICMA if start >= flows.periods[EDGE, 0] else ACTUAL_ISDA
    return fraction(
        count, flows.later_regular if later else flows.regular, frequency_at(flows.terms, start), start, end
    )


@inner
def counted(flows: Flows, start: float, end: float) -> float:
    """The day count between two points of one period."""
    return _counted(flows, start, end, boolean(False))


@inner
def elapsed(flows: Flows, point: float) -> float:
    """The years since the first period began, as a yield counts them: period by period."""
    edges = flows.periods[EDGE]
    k, early = rank(edges[1:], point + SAME_TIME), point < edges[0]
    part = _counted(flows, min(point, edges[0]) if early else edges[k], max(point, edges[k]), boolean(True))
    return -part if early else flows.periods[ELAPSED, k] + part


@inner
def outstanding(flows: Flows, point: float) -> float:
    """The face outstanding just after `point`."""
    return flows.instalments[LEFT, rank(flows.instalments[DAY][1:], point + SAME_TIME)]  # type: ignore[no-any-return]


@inner
def interest_at(flows: Flows, point: float) -> float:
    """The interest accrued, for a face of one."""
    edges = flows.periods[EDGE]
    k = period_of(edges, point)
    start, end, rate = edges[k], max(point, edges[k]), flows.periods[RATE, k + 1]
    if flows.ex_coupon and k == flows.running:
        # The coupon goes to the seller, so the buyer is owed the rest of the period.
        start, end, rate = min(point, edges[k + 1]), edges[k + 1], -rate
    return rate * counted(flows, start, end)  # type: ignore[no-any-return]


@kernel
def accrued(flows: Flows) -> float:
    """Per 100 at settlement. A coupon that is earned but not yet paid counts whole."""
    periods, k = flows.periods, flows.running
    if flows.settlement <= periods[EDGE, k]:
        return 0.0
    if flows.settlement >= periods[EDGE, k + 1]:
        return 0.0 if flows.ex_coupon else 100 * periods[RATE, k + 1] * periods[ACCRUAL, k + 1]
    return 100 * interest_at(flows, flows.settlement)


@inner
def price_at(flows: Flows, exercise: Floats, point: float) -> float:
    """The exercise price, for a face of one."""
    if math.isnan(exercise[ACCRETION]):
        return step_value(exercise[int(exercise[PRICES]) :], point) / 100
    frequency, left = flows.terms[FREQUENCY], flows.periods[ELAPSED, -1] - elapsed(flows, point)
    return flows.terms[REDEMPTION] * math.exp(-frequency * left * math.log1p(exercise[ACCRETION] / frequency))  # type: ignore[no-any-return]


@inner
def owed(flows: Flows, exercise: Floats, point: float) -> float:
    """The exercise price and the interest that goes with it."""
    return (
        price_at(flows, exercise, point) + (0.0 if exercise[DIRTY] else interest_at(flows, point))
    ) * outstanding(flows, point)


@kernel
def typical_rate(flows: Flows, exercise: Floats, point: float) -> float:
    """About the yield at which the bond is worth the price of exercise at `point`, or its highest coupon."""
    highest, left = 0.0, max((flows.end - point) / flows.terms[YEAR], 0.25)
    for k in range(flows.periods.shape[1]):
        highest = max(highest, flows.periods[RATE, k])
    return highest - math.log(min(max(price_at(flows, exercise, point), 1e-6), 1.0)) / left


@inner
def unpaid(flows: Flows, point: float, paid: float) -> float:
    """The flows earned by `point`, less those received by `paid`."""
    ledger = flows.ledger
    earned, received = rank(ledger[EARNED][1:], point + SAME_TIME), rank(ledger[RECEIVED][1:], paid + SAME_TIME)
    return ledger[SUM, earned] - ledger[SUM, received]  # type: ignore[no-any-return]


@inner
def strike(flows: Flows, exercise: Floats, point: float, paid: float) -> float:
    """What exercise at `point` pays in place of all flows after `paid`."""
    due = 0.0 if point > flows.end - SAME_TIME else owed(flows, exercise, point)
    if point == paid and not flows.terms[int(flows.terms[CALENDAR]) + RULE]:
        return due
    return due + unpaid(flows, point, paid)


@inner
def first_due(flows: Flows) -> int:
    """The ledger's column of the first flow after settlement."""
    return 1 + rank(flows.ledger[RECEIVED][1:], flows.settlement + SAME_TIME)


@kernel
def fill_ledger(flows: Flows) -> None:
    """From the periods' rates."""
    terms, periods, sunk, ledger = flows.terms, flows.periods, flows.instalments, flows.ledger
    coupons, k, m, n = 1 + rank(periods[EDGE][1:], flows.end + SAME_TIME), 1, 1, 1
    while k < coupons or m <= sunk.shape[1]:
        if k < coupons and (m == sunk.shape[1] or periods[EDGE, k] <= sunk[DAY, m]):
            day, k = periods[EDGE, k], k + 1
            amount = (
                periods[RATE, k - 1]
                * periods[ACCRUAL, k - 1]
                * outstanding(flows, day - 2 * SAME_TIME * terms[YEAR])
            )
            amount = 0.0 if flows.ex_coupon and k - 2 == flows.running else amount
        elif m < sunk.shape[1]:
            day, amount, m = sunk[DAY, m], sunk[SUNK, m] * (1 + interest_at(flows, sunk[DAY, m])), m + 1
        else:
            day, amount, m = flows.end, sunk[LEFT, m - 1] * terms[REDEMPTION], m + 1
            if not math.isnan(terms[CALLED]):
                amount = owed(flows, terms[int(terms[EXERCISE_TERMS]) :], day)
            if n == ledger.shape[1]:  # It is paid with the last coupon.
                amount, n = amount + ledger[WORTH, n - 1], n - 1
        ledger[EARNED, n], ledger[RECEIVED, n] = day, moved(terms[int(terms[CALENDAR]) :], day)
        ledger[WORTH, n], ledger[SUM, n], n = amount, ledger[SUM, n - 1] + amount, n + 1


@kernel
def _fill_periods(terms: Floats, later: int, edges: Floats, regular: Floats, periods: Floats, first: int) -> None:
    """Those before a reset, or the `later` ones, from the edge in column `first`."""
    count, frequency = (
        int(terms[LATER_DAY_COUNT if later else DAY_COUNT]),
        int(terms[LATER_FREQUENCY if later else FREQUENCY]),
    )
    calendar, coupons = terms[int(terms[CALENDAR]) :], terms[int(terms[COUPONS + later]) :]
    years = fractions = accruals(count, regular, frequency, edges)
    if count == CANADIAN:
        years = accruals(int64(ACTUAL_ICMA), regular, frequency, edges)
    periods[EDGE, first] = edges[0]
    for k in range(edges.size - 1):
        n, floats = first + k + 1, terms[FLOATS_FROM] - SAME_TIME < edges[k] < terms[FLOATS_UNTIL] - SAME_TIME
        periods[EDGE, n], periods[PAID, n] = edges[k + 1], moved(calendar, edges[k + 1])
        periods[RATE, n], periods[ACCRUAL, n] = 0.0 if floats else step_value(coupons, edges[k]), fractions[k]
        periods[ELAPSED, n] = periods[ELAPSED, n - 1] + years[k]


@kernel
def _periods(terms: Floats, since: float) -> tuple[Floats, Floats, Floats]:
    """The table, and the regular periods before any reset and after it."""
    dated, month_ends, resets = terms[YEAR] > 1, terms[MONTH_ENDS] > 0, terms[RESET_AT] < math.inf
    end, last = (terms[RESET_AT], math.nan) if resets else (terms[MATURITY], terms[LAST_COUPON])
    edges, regular = periods_of(
        dated, terms[ISSUE], end, int(terms[FREQUENCY]), terms[FIRST_COUPON], last, since, month_ends
    )
    later, later_regular = edges[:1], regular
    if resets:
        later, later_regular = periods_of(
            dated,
            end,
            terms[MATURITY],
            int(terms[LATER_FREQUENCY]),
            math.nan,
            terms[LAST_COUPON],
            since,
            month_ends,
        )
    periods = zeros((5, edges.size + later.size - 1))
    _fill_periods(terms, int64(0), edges, regular, periods, int64(0))
    if resets:
        _fill_periods(terms, int64(1), later, later_regular, periods, edges.size - 1)
    return periods, regular, later_regular


@kernel
def flows_of(terms: Floats, today: float) -> Flows:
    calendar, sinking, called = (
        terms[int(terms[CALENDAR]) :],
        terms[int(terms[SINKING]) :],
        not math.isnan(terms[CALLED]),
    )
    # A bond that is traded before its issue settles then.
    settlement = max(days_later(calendar, today, int(terms[SETTLEMENT_DAYS])), terms[ISSUE])
    periods, regular, later_regular = _periods(terms, today - (_LONGEST_CLOSURE if calendar[RULE] else 0))
    edges, end = periods[EDGE], terms[CALLED if called else MATURITY]
    # An instalment at maturity is part of the redemption. One on the day of a call is still paid at par.
    listed = int(sinking[0])
    count = rank(sinking[1 : 1 + listed], end + (SAME_TIME if called else -SAME_TIME))
    instalments, repaid = zeros((3, count + 1)), 0.0
    instalments[LEFT, 0] = face = terms[FACE]
    for k in range(1, count + 1):
        instalments[DAY, k], instalments[SUNK, k] = sinking[k], sinking[listed + k] * (terms[FACE] / 100)
        repaid += instalments[SUNK, k]
        instalments[LEFT, k] = terms[FACE] - repaid if terms[FACE] - repaid > 1e-10 * terms[FACE] else 0.0
        face = instalments[LEFT, k] if moved(calendar, sinking[k]) <= settlement + SAME_TIME else face
    face = face if moved(calendar, end) > settlement + SAME_TIME else 0.0
    running, ex_coupon = rank(periods[PAID][1:], settlement + SAME_TIME), False
    if face and terms[EX_COUPON_DAYS] + terms[EX_BUSINESS_DAYS] and settlement > edges[running]:
        ex_day = days_later(calendar, periods[PAID, running + 1], -int(terms[EX_BUSINESS_DAYS]))
        ex_coupon = ex_day - terms[EX_COUPON_DAYS] * (terms[YEAR] / DAYS_A_YEAR) <= settlement + SAME_TIME
    paying = rank(edges[1:], end + SAME_TIME)
    ledger = zeros((4, paying + count + (2 if count or called else 1)))
    flows = Flows(
        terms,
        regular,
        later_regular,
        periods,
        instalments,
        ledger,
        today,
        settlement,
        end,
        face,
        running,
        ex_coupon,
    )
    fill_ledger(flows)
    return flows


@kernel
def amounts_at(flows: Flows, what: int, exercise: Floats, points: Floats, paid: Floats) -> Floats:
    """For Python: one of the functions above, at each point."""
    amounts = zeros(points.size)
    for k in range(points.size):
        if what == OUTSTANDING:
            amounts[k] = outstanding(flows, points[k])
        elif what == INTEREST:
            amounts[k] = interest_at(flows, points[k])
        elif what == COUNTED:
            amounts[k] = counted(flows, points[k], paid[k])
        elif what == OWED_ON_EXERCISE:
            amounts[k] = owed(flows, exercise, points[k])
        else:
            amounts[k] = (
                strike(flows, exercise, points[k], paid[k])
                if what == STRIKES
                else unpaid(flows, points[k], paid[k])
            )
    return amounts
