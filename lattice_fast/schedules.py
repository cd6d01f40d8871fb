"""Coupon periods and day counts, on a contract's own axis: years, or day numbers."""

import datetime as dt
import math
import re
from typing import NamedTuple

import numpy as np

from lattice_fast import checks
from lattice_fast.checks import Floats, Ints
from lattice_fast.errors import InputError
from lattice_fast.kernels import dates
from lattice_fast.times import SAME_TIME, Axis, point

DAY_COUNTS = ("30/360", "30E/360", "ACT/360", "ACT/365F", "ACT/ACT ICMA", "ACT/ACT ISDA")

_SPELLINGS = {re.sub(r"\W", "", name): name for name in DAY_COUNTS} | {
    "ACTACT": "ACT/ACT ICMA",
    "ACTACTISMA": "ACT/ACT ICMA",
    "ACT365": "ACT/365F",
    "ACT365FIXED": "ACT/365F",
    "30360BONDBASIS": "30/360",
    "30E360EUROBONDBASIS": "30E/360",
}
_BY_CALENDAR = {
    "30/360": dates.BOND_BASIS,
    "30E/360": dates.EUROBOND_BASIS,
    "ACT/ACT ISDA": dates.ACTUAL_ISDA,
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
    if not axis.dated:
        first = math.floor((low - anchor + SAME_TIME) * frequency)
        last = math.ceil((high - anchor - SAME_TIME) * frequency)
        return np.arange(first, max(first, last) + 1.0) / frequency + anchor
    period, months = 365.2425 / frequency, 12 // frequency
    first, last = math.floor((low - anchor) / period) - 1, math.ceil((high - anchor) / period) + 1
    days = dates.add_months(anchor, first * months, months, last - first + 1, month_end_rule)
    return days[days.searchsorted(low, "right") - 1 : days.searchsorted(high) + 1]


def require_on_cycle(first_coupon: object, anchor: object, frequency: int) -> None:
    """Refuse a first coupon that the periods running back from `anchor` miss."""
    axis, first = Axis(isinstance(anchor, dt.date), 0.0), point(first_coupon)
    if np.abs(regular_points(axis, point(anchor), frequency, first, first) - first).min() > SAME_TIME:
        raise InputError(
            f"first_coupon is {checks.show(first_coupon)}, which is not a whole number of periods before "
            f"{checks.show(anchor)}; correct it, or pass last_coupon for an odd last period"
        )


class Schedule(NamedTuple):
    """Accrual periods. Period k runs from `edges[k]` to `edges[k + 1]`."""

    axis: Axis
    edges: Floats
    regular: Floats
    """The whole periods, real or notional, that cover the edges."""
    frequency: int
    day_count: str

    def fractions(self, starts: Floats, ends: Floats) -> Floats:
        """The day count between points. Within a day it grows linearly."""
        if not self.axis.dated:
            return ends - starts
        if self.day_count == "ACT/ACT ICMA":
            count = np.arange(self.regular.size) / self.frequency
            return np.interp(ends, self.regular, count) - np.interp(starts, self.regular, count)
        if self.day_count not in _BY_CALENDAR:
            return (ends - starts) / (360 if self.day_count == "ACT/360" else 365)
        convention = _BY_CALENDAR[self.day_count]
        whole = dates.year_fractions(convention, starts, ends)
        part = ends % 1
        if part.any():
            whole += part * (dates.year_fractions(convention, starts, ends + 1) - whole)
        return whole

    def accruals(self) -> Floats:
        """The fraction of a year that each period pays."""
        edges = self.edges
        if not self.axis.dated or self.day_count != "30/360":
            return self.fractions(edges[:-1], edges[1:])
        accruals = dates.year_fractions(dates.BOND_BASIS, edges[:-1], edges[1:])
        position = self.regular.searchsorted(edges)
        on_cycle = self.regular.take(position, mode="clip") == edges
        accruals[on_cycle[:-1] & on_cycle[1:] & (position[1:] - position[:-1] == 1)] = 1 / self.frequency
        return accruals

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
    if start is None:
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
