"""A bond's dated amounts, in currency. A flow is earned on the contract's date, and paid on a business day."""

import math
from typing import NamedTuple

from lattice_fast.base.numerics import DAYS_A_YEAR, SAME_TIME, Floats
from lattice_fast.dates.business_days import RULE, days_later, moved
from lattice_fast.dates.periods import accruals, fraction, period_of, periods_of
from lattice_fast.dates.points import rank, step_value
from lattice_fast.jit.policy import inner, kernel
from lattice_fast.jit.primitives import zeros
from lattice_fast.kernels.contracts.terms import (
    CALENDAR,
    CALLED,
    COUPONS,
    DAY_COUNT,
    DIRTY,
    EX_COUPON_DAYS,
    EXERCISE_TERMS,
    FACE,
    FIRST_COUPON,
    FREQUENCY,
    ISSUE,
    LAST_COUPON,
    MATURITY,
    PRICES,
    SETTLEMENT_DAYS,
    SINKING,
    YEAR,
)

_LONGEST_CLOSURE = 14
"""Days. A coupon can be paid this long after its period ends."""

# The rows of the periods. Column k has the one that ends on edge k. ELAPSED sums the accruals.
EDGE, RATE, ACCRUAL, PAID, ELAPSED = range(5)
# Of the instalments. Column k has the kth, and the face that is LEFT after it.
DAY, SUNK, LEFT = range(3)
# Of the ledger. Column k has the kth flow, and the SUM up to it.
EARNED, RECEIVED, WORTH, SUM = range(4)
# What `amounts_at` gives.
OUTSTANDING, INTEREST, OWED_ON_EXERCISE, STRIKES, UNPAID = range(5)


class Flows(NamedTuple):
    """Times are points. The first column of each table stands for the time before all others."""

    terms: Floats
    regular: Floats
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
def counted(flows: Flows, start: float, end: float) -> float:
    """The day count between two points."""
    return fraction(int(flows.terms[DAY_COUNT]), flows.regular, int(flows.terms[FREQUENCY]), start, end)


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
def owed(flows: Flows, exercise: Floats, point: float) -> float:
    """The exercise price and the interest that goes with it."""
    price = step_value(exercise[int(exercise[PRICES]) :], point) / 100
    return (price + (0.0 if exercise[DIRTY] else interest_at(flows, point))) * outstanding(flows, point)


@kernel
def typical_rate(flows: Flows, exercise: Floats, point: float) -> float:
    """About the yield at which the bond is worth the price of exercise at `point`, or its highest coupon."""
    highest, left = 0.0, max((flows.end - point) / flows.terms[YEAR], 0.25)
    for k in range(flows.periods.shape[1]):
        highest = max(highest, flows.periods[RATE, k])
    price = step_value(exercise[int(exercise[PRICES]) :], point) / 100
    return highest - math.log(min(max(price, 1e-6), 1.0)) / left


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
            day, amount, m = flows.end, sunk[LEFT, m - 1], m + 1
            if not math.isnan(terms[CALLED]):
                amount = owed(flows, terms[int(terms[EXERCISE_TERMS]) :], day)
            if n == ledger.shape[1]:  # It is paid with the last coupon.
                amount, n = amount + ledger[WORTH, n - 1], n - 1
        ledger[EARNED, n], ledger[RECEIVED, n] = day, moved(terms[int(terms[CALENDAR]) :], day)
        ledger[WORTH, n], ledger[SUM, n], n = amount, ledger[SUM, n - 1] + amount, n + 1


@kernel
def flows_of(terms: Floats, today: float) -> Flows:
    calendar, coupons, sinking = (
        terms[int(terms[CALENDAR]) :],
        terms[int(terms[COUPONS]) :],
        terms[int(terms[SINKING]) :],
    )
    frequency, called = int(terms[FREQUENCY]), not math.isnan(terms[CALLED])
    settlement = days_later(calendar, today, int(terms[SETTLEMENT_DAYS]))
    since, end = today - (_LONGEST_CLOSURE if calendar[RULE] else 0), terms[CALLED if called else MATURITY]
    edges, regular = periods_of(
        terms[YEAR] > 1, terms[ISSUE], terms[MATURITY], frequency, terms[FIRST_COUPON], terms[LAST_COUPON], since
    )
    periods, fractions = zeros((5, edges.size)), accruals(int(terms[DAY_COUNT]), regular, frequency, edges)
    periods[EDGE, 0] = edges[0]
    for k in range(1, edges.size):
        periods[EDGE, k], periods[PAID, k] = edges[k], moved(calendar, edges[k])
        periods[RATE, k], periods[ACCRUAL, k] = step_value(coupons, edges[k - 1]), fractions[k - 1]
        periods[ELAPSED, k] = periods[ELAPSED, k - 1] + fractions[k - 1]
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
    if face and terms[EX_COUPON_DAYS] and settlement > edges[running]:
        ex_coupon = (
            periods[PAID, running + 1] - terms[EX_COUPON_DAYS] * (terms[YEAR] / DAYS_A_YEAR)
            <= settlement + SAME_TIME
        )
    paying = rank(edges[1:], end + SAME_TIME)
    ledger = zeros((4, paying + count + (2 if count or called else 1)))
    flows = Flows(terms, regular, periods, instalments, ledger, today, settlement, end, face, running, ex_coupon)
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
        elif what == OWED_ON_EXERCISE:
            amounts[k] = owed(flows, exercise, points[k])
        else:
            amounts[k] = (
                strike(flows, exercise, points[k], paid[k])
                if what == STRIKES
                else unpaid(flows, points[k], paid[k])
            )
    return amounts
