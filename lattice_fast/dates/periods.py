"""Coupon periods and day counts. Points are years under the count YEARS, and day numbers under the others.

`regular` holds the whole periods, real or notional, that cover a schedule's `edges`.
"""

import math

from lattice_fast.base.numerics import DAYS_A_YEAR, SAME_TIME, Floats
from lattice_fast.dates.day_numbers import _calendar_years, _month_of, _month_start
from lattice_fast.dates.points import merged, pair, rank
from lattice_fast.jit.policy import inner, kernel
from lattice_fast.jit.primitives import zeros

BOND_BASIS, US_BASIS, EUROBOND_BASIS, ACTUAL_360, ACTUAL_365, CANADIAN, ACTUAL_ICMA, ACTUAL_ISDA, YEARS = range(9)


@inner
def _day_in(month: int, offset: int) -> int:
    return min(_month_start(month) + offset, _month_start(month + 1) - 1)


@kernel
def cycle(dated: bool, anchor: float, frequency: int, low: float, high: float, month_end_rule: bool) -> Floats:
    """Points a whole number of periods from `anchor`, from at or before `low` to at or after `high`."""
    month = offset = step = 0
    if dated:
        month, step = _month_of(int(anchor)), 12 // frequency
        month_end = month_end_rule and int(anchor) + 1 == _month_start(month + 1)
        offset = 30 if month_end else int(anchor) - _month_start(month)
        first, last = (_month_of(int(low)) - month) // step, -((month - _month_of(int(high))) // step)
        first -= _day_in(month + first * step, offset) > low
        last += _day_in(month + last * step, offset) < high
    else:
        first = math.floor((low - anchor + SAME_TIME) * frequency)
        last = math.ceil((high - anchor - SAME_TIME) * frequency)
    points = zeros(max(last - first, 0) + 1)
    for k in range(points.size):
        points[k] = _day_in(month + (first + k) * step, offset) if dated else (first + k) / frequency + anchor
    return points


@kernel
def periods_of(
    dated: bool,
    start: float,
    end: float,
    frequency: int,
    first: float,
    last: float,
    since: float,
    month_ends: bool,
) -> tuple[Floats, Floats]:
    """The edges and the regular periods that run back from `end`, or from `last` where the last period is a stub.

    `first` ends the first period. With no `start` they go back to the one that holds `since`. NaN is not given.
    """
    anchor, ends = end if math.isnan(last) else last, pair(start, end)
    low = min(since, anchor - (1.0 if dated else 1 / DAYS_A_YEAR)) if math.isnan(start) else start
    edges = regular = cycle(dated, anchor, frequency, low, end, month_ends)
    if not math.isnan(last):
        edges = merged(regular[: rank(regular, last + SAME_TIME)], ends[1:])
    if math.isnan(start) or (math.isnan(first) and regular[0] == start):
        return edges, regular
    edges = merged(ends[:1], edges[rank(edges, start + SAME_TIME if math.isnan(first) else first - SAME_TIME) :])
    if dated and edges.size > 2 and (regular[0] != start or regular[1] != edges[1]):
        # ICMA counts a stub's notional periods back from the first coupon, not from maturity.
        month_end = month_ends and _month_of(int(anchor) + 1) != _month_of(int(anchor))
        regular = merged(
            cycle(dated, edges[1], frequency, start, edges[1], month_end), regular[rank(regular, edges[1]) :]
        )
    return edges, regular


@inner
def period_of(edges: Floats, point: float) -> int:
    """The period that runs at `point`, or else the nearest. On an edge, the one that starts there."""
    return rank(edges[1 : edges.size - 1], point + SAME_TIME)


@inner
def _periods_to(regular: Floats, point: float) -> float:
    k = period_of(regular, point)
    return k + min(max(float(point - regular[k]) / float(regular[k + 1] - regular[k]), 0.0), 1.0)


@inner
def _between_days(count: int, start: int, end: int) -> float:
    if count == ACTUAL_ISDA:
        return _calendar_years(end) - _calendar_years(start)
    first_month, last_month = _month_of(start), _month_of(end)
    first = min(start - _month_start(first_month) + 1, 30)
    last = end - _month_start(last_month) + 1
    if count == US_BASIS and first < 30 and start + 1 == _month_start(first_month + 1):
        # February's last day counts as the 30th.
        first, last = 30, 30 if end + 1 == _month_start(last_month + 1) else last
    if count == EUROBOND_BASIS or first == 30:
        last = min(last, 30)
    return (30 * (last_month - first_month) + last - first) / 360


@inner
def _canadian(regular: Floats, frequency: int, start: float, end: float) -> float:
    """Days over 365, but counted back from the full coupon once they would pass it."""
    years = 0.0
    for k in range(period_of(regular, start), period_of(regular, end) + 1):
        days, length = max(min(end, regular[k + 1]) - max(start, regular[k]), 0.0), regular[k + 1] - regular[k]
        counted_back = min(max(days - min((364 // frequency), length - 1), 0.0), 1.0)
        years += days / 365 + counted_back * (1 / frequency - length / 365)
    return years


@inner
def fraction(count: int, regular: Floats, frequency: int, start: float, end: float) -> float:
    if count == YEARS or start == end:
        return end - start
    if ACTUAL_360 <= count <= ACTUAL_365:
        return (end - start) / (360 if count == ACTUAL_360 else 365)
    if count == CANADIAN:
        return _canadian(regular, frequency, start, end)
    if count == ACTUAL_ICMA:
        return (_periods_to(regular, end) - _periods_to(regular, start)) / frequency
    first, last = int(start), int(end)
    years = whole = _between_days(count, first, last)
    if end > last:
        years += (end - last) * (_between_days(count, first, last + 1) - whole)
    if start > first:
        years += (start - first) * (_between_days(count, first + 1, last) - whole)
    return years


@kernel
def fractions(count: int, regular: Floats, frequency: int, starts: Floats, ends: Floats) -> Floats:
    """The day count between points. Within a day it grows linearly."""
    result = zeros(starts.size)
    for k in range(starts.size):
        result[k] = fraction(count, regular, frequency, starts[k], ends[k])
    return result


@kernel
def accruals(count: int, regular: Floats, frequency: int, edges: Floats) -> Floats:
    """The fraction of a year that each period pays."""
    result, j = zeros(edges.size - 1), 0
    by_period = (count <= US_BASIS) | (count == ACTUAL_ICMA)
    for k in range(result.size):
        while j < regular.size - 2 and regular[j] < edges[k]:
            j += 1
        if by_period and regular[j] == edges[k] and regular[j + 1] == edges[k + 1]:
            result[k] = 1 / frequency
        else:
            result[k] = fraction(count, regular, frequency, edges[k], edges[k + 1])
    return result


@kernel
def interest(count: int, regular: Floats, frequency: int, edges: Floats, rates: Floats, points: Floats) -> Floats:
    """What has accrued at each point, at the rate of the period then running."""
    result = zeros(points.size)
    for m in range(points.size):
        k = period_of(edges, points[m])
        result[m] = rates[k] * fraction(count, regular, frequency, edges[k], max(points[m], edges[k]))
    return result


@kernel
def accrual_extremes(count: int, edges: Floats, low: float, high: float, troughs: bool) -> Floats:
    """The days between two points on which a 30/360 count is furthest behind the calendar, or ahead of it.

    The count stands still for a day in each long month, and leaps at the end of February.
    """
    first = _month_of(int(low))
    days, n = zeros(_month_of(int(high)) + 1 - first if count <= EUROBOND_BASIS else 0), 0
    for month in range(first, first + days.size):
        following = _month_start(month + 1)
        length, start = following - _month_start(month), int(edges[period_of(edges, following - 1.0)])
        day = following - troughs
        if length == 31:
            day = following - 2 + troughs
            day += _between_days(count, start, following) == _between_days(count, start, following - 1)
        if length != 30 and low < day < high:
            days[n], n = day, n + 1
    return days[:n]


@kernel
def bends(count: int, regular: Floats, frequency: int, low: float, high: float) -> Floats:
    """Points from about `low` to about `high`, between which the count is linear within a period."""
    if count == CANADIAN:
        turns = zeros(2 * regular.size - 2)
        for k in range(turns.size):
            turns[k] = min(regular[k // 2] + 364 // frequency, regular[k // 2 + 1] - 1) + k % 2
        return merged(regular, turns)
    if EUROBOND_BASIS < count != ACTUAL_ISDA:
        return regular
    first, last = _month_of(int(low)), _month_of(int(high))
    days, n = zeros(3 * (last + 1 - first)), 0
    for month in range(first, last + 1):
        following = _month_start(month + 1)
        length = following - _month_start(month)
        for day in range(following - (2 if length == 31 else 1), following + 1 if length != 30 else 0):
            days[n], n = day, n + 1
    return days[:n]
