"""Coupon periods and day counts, on a contract's own axis: years, or day numbers."""

import datetime as dt
import re
from typing import NamedTuple

import numpy as np

from lattice_fast.base import checks
from lattice_fast.base.errors import InputError
from lattice_fast.base.numerics import SAME_TIME, Floats, Ints
from lattice_fast.base.terms import show
from lattice_fast.dates import periods
from lattice_fast.dates.times import Axis, point

DAY_COUNTS = ("30/360", "30E/360", "ACT/360", "ACT/365F", "ACT/ACT ICMA", "ACT/ACT ISDA")

_SPELLINGS = {re.sub(r"\W", "", name): name for name in DAY_COUNTS} | {
    "ACTACT": "ACT/ACT ICMA",
    "ACTACTISMA": "ACT/ACT ICMA",
    "ACT365": "ACT/365F",
    "ACT365FIXED": "ACT/365F",
    "30360BONDBASIS": "30/360",
    "30E360EUROBONDBASIS": "30E/360",
}
_MONTH_END = np.array([2.0, 1.0, 0.0])
_COUNTS = {
    "30/360": periods.BOND_BASIS,
    "30E/360": periods.EUROBOND_BASIS,
    "ACT/360": periods.ACTUAL_360,
    "ACT/365F": periods.ACTUAL_365,
    "ACT/ACT ICMA": periods.ACTUAL_ICMA,
    "ACT/ACT ISDA": periods.ACTUAL_ISDA,
}


def as_day_count(name: str, value: object) -> str:
    key = re.sub(r"[\W_]", "", str(value).upper().replace("ACTUAL", "ACT").replace("E+", "EPLUS"))
    # QuantLib's day counters print as their name and "day counter".
    return _SPELLINGS.get(key.removesuffix("DAYCOUNTER")) or checks.choice(name, value, DAY_COUNTS)


def as_frequency(name: str, value: object, dated: bool) -> int:
    frequency = checks.integer(name, value, 1, 366)
    if dated and 12 % frequency:
        raise InputError(f"{name} is {frequency}; with dates pass 1, 2, 3, 4, 6 or 12 periods a year")
    return frequency


def regular_points(
    axis: Axis, anchor: float, frequency: int, low: float, high: float, month_end_rule: bool = True
) -> Floats:
    """Points a whole number of periods from `anchor`, from at or before `low` to at or after `high`."""
    return periods.cycle(axis.dated, float(anchor), frequency, float(low), float(high), month_end_rule)


def require_on_cycle(first_coupon: object, anchor: object, frequency: int) -> None:
    """Refuse a first coupon that the periods running back from `anchor` miss."""
    axis, first = Axis(isinstance(anchor, dt.date), 0.0), point(first_coupon)
    if np.abs(regular_points(axis, point(anchor), frequency, first, first) - first).min() > SAME_TIME:
        raise InputError(
            f"first_coupon is {show(first_coupon)}, which is not a whole number of periods before "
            f"{show(anchor)}; correct it, or pass last_coupon for an odd last period"
        )


class Schedule(NamedTuple):
    """Accrual periods. Period k runs from `edges[k]` to `edges[k + 1]`."""

    axis: Axis
    edges: Floats
    regular: Floats
    """The whole periods, real or notional, that cover the edges."""
    frequency: int
    day_count: str

    @property
    def _count(self) -> int:
        return _COUNTS[self.day_count] if self.axis.dated else periods.YEARS

    def fractions(self, starts: Floats, ends: Floats) -> Floats:
        """The day count between points. Within a day it grows linearly."""
        return periods.fractions(self._count, self.regular, self.frequency, starts, ends)

    def accruals(self) -> Floats:
        """The fraction of a year that each period pays."""
        return periods.accruals(self._count, self.regular, self.frequency, self.edges)

    def interest(self, rates: Floats, points: Floats) -> Floats:
        """What has accrued at each point, at the rate of the period then running."""
        return periods.interest(self._count, self.regular, self.frequency, self.edges, rates, points)

    def accrual_extremes(self, low: float, high: float, troughs: bool) -> Floats:
        """The days between two points on which a 30/360 count is furthest behind the calendar, or ahead of it.

        The count stands still for a day in each long month, and leaps at the end of February.
        """
        if self._count not in (periods.BOND_BASIS, periods.EUROBOND_BASIS):
            return np.empty(0)
        firsts = regular_points(self.axis, 1.0, 12, low, high)
        lengths, firsts = np.diff(firsts), firsts[1:]
        starts = self.edges[self.period_of(firsts - 1)]
        stands_last = self.fractions(starts, firsts) == self.fractions(starts, firsts - 1)
        days: Floats = np.where(lengths == 31, firsts - 2 + stands_last + troughs, firsts - troughs)[lengths != 30]
        return days[(days > low) & (days < high)]

    def bends(self, low: float, high: float) -> Floats:
        """Points from about `low` to about `high`, between which the count is linear within a period."""
        if self._count not in (periods.BOND_BASIS, periods.EUROBOND_BASIS, periods.ACTUAL_ISDA):
            return self.regular
        days: Floats = regular_points(self.axis, 1.0, 12, low, high)[:, None] - _MONTH_END
        return days.ravel()

    def period_of(self, points: Floats) -> Ints:
        """The period that runs at each point; on an edge, the one that starts there."""
        return self.edges[1:-1].searchsorted(points + SAME_TIME)


def build_schedule(
    axis: Axis,
    start: float | None,
    end: float,
    frequency: int,
    day_count: str,
    *,
    first: float | None = None,
    last: float | None = None,
    since: float | None = None,
) -> Schedule:
    """Periods that run back from `end`, or from `last` where the last period is a stub.

    `first` ends the first period. With no `start` the periods go back to the one that holds `since`,
    by default today.
    """
    anchor = end if last is None else last
    low = min(axis.today if since is None else since, anchor - axis.day) if start is None else start
    regular = regular_points(axis, anchor, frequency, low, end)
    edges = regular
    if last is not None:
        edges = np.append(edges[edges < last + SAME_TIME], end)
    if start is None or (first is None and regular[0] == start):
        return Schedule(axis, edges, regular, frequency, day_count)
    if first is not None:
        require_on_cycle(axis.time(first), axis.time(end if first == end else anchor), frequency)
    cut = start + SAME_TIME if first is None else first - SAME_TIME
    edges = np.concatenate(([start], edges[edges > cut]))
    if axis.dated and edges.size > 2 and (regular[0] != start or regular[1] != edges[1]):
        # ICMA counts a stub's notional periods back from the first coupon, not from maturity.
        month_end = dt.date.fromordinal(int(anchor) + 1).day == 1
        notional = regular_points(axis, edges[1], frequency, start, edges[1], month_end)
        regular = np.concatenate((notional, regular[regular > edges[1]]))
    return Schedule(axis, edges, regular, frequency, day_count)
