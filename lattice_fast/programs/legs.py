"""The legs of swaps and caps, resolved into dated amounts."""

from typing import NamedTuple

import numpy as np

from lattice_fast.base.errors import InputError
from lattice_fast.base.numerics import SAME_TIME, Floats, Ints
from lattice_fast.base.terms import show
from lattice_fast.dates import calendars
from lattice_fast.dates.calendars import adjust
from lattice_fast.dates.piecewise import Stepped, values_at
from lattice_fast.dates.schedules import Schedule, build_schedule
from lattice_fast.dates.times import Axis, point
from lattice_fast.instruments.swaps import Periodic, Swap
from lattice_fast.kernels.layouts.operations import CASH, COUPON, FLOWS
from lattice_fast.programs.index_payoffs import known_period
from lattice_fast.programs.program import Context, Program

_UNADJUSTED = np.array(calendars.UNADJUSTED, np.float64)


class Leg(NamedTuple):
    """Periods between business days. Steps in a rate or a notional go by the `unadjusted` starts."""

    schedule: Schedule
    unadjusted: Floats
    accruals: Floats
    notionals: Floats

    @property
    def running(self) -> int:
        """The first period that ends after today."""
        return int(self.schedule.edges[1:].searchsorted(self.schedule.axis.today + SAME_TIME))


def move(terms: Periodic, points: Floats) -> Floats:
    return adjust(points, terms.business_day, terms.calendar)  # type: ignore[arg-type]


def leg_of(terms: Periodic, axis: Axis, frequency: int, day_count: str) -> Leg:
    schedule = build_schedule(axis, point(terms.start), point(terms.maturity), frequency, day_count)
    starts = schedule.edges[:-1]
    if terms.business_day != "unadjusted":
        edges = move(terms, schedule.edges)
        # A stub of a day or two can vanish.
        kept = np.append(np.diff(edges) > 0, True)
        if not kept[:-1].any():
            raise InputError(
                f"start is {show(terms.start)} and maturity is {show(terms.maturity)}, which business_day moves "
                "to the same day; pass a later maturity"
            )
        schedule, starts = schedule._replace(edges=edges[kept]), starts[kept[:-1]]
    return Leg(schedule, starts, schedule.accruals(), values_at(terms.notional, starts))


def _by_period(steps: Stepped, leg: Leg, sign: float) -> Floats | float:
    return steps * sign if isinstance(steps, float) else values_at(steps, leg.unadjusted) * sign


class SwapFlows:
    """A swap's legs as cash, signed for its holder.

    An index that is set at the start of a period and paid at its end is worth the notional at the start less the
    notional at the end, on any lattice.
    """

    def __init__(self, swap: Swap, context: Context) -> None:
        self.swap, self.context = swap, context
        self.axis = axis = Axis.of(swap.maturity, context.curve.date, "maturity")
        self.calendar = _UNADJUSTED
        if swap.business_day != "unadjusted":
            last = max(point(swap.maturity), axis.today)
            self.calendar = np.array(
                calendars.encoded(swap.calendar, swap.business_day, axis.today, last), np.float64
            )  # type: ignore[arg-type]
        self.fixed = self.floating = leg_of(swap, axis, swap.frequency, swap.day_count)
        if swap.floating_frequency not in (None, swap.frequency):
            self.floating = leg_of(swap, axis, swap.floating_frequency or swap.frequency, swap.floating_day_count)
        elif axis.dated:
            _, edges, regular, frequency, _ = self.fixed.schedule
            schedule = Schedule(axis, edges, regular, frequency, swap.floating_day_count)
            self.floating = Leg(schedule, self.fixed.unadjusted, schedule.accruals(), self.fixed.notionals)
        self.in_step = self.fixed.unadjusted is self.floating.unadjusted
        """Whether the legs have the same periods."""
        side = 1.0 if swap.side == "payer" else -1.0
        self.fixed_rates = self.fixed.notionals * _by_period(swap.rate, self.fixed, -side)
        """The amounts paid a year, as `known_rates` are."""
        self.indexed = self.floating.notionals * side
        self.known_rates = self.indexed * _by_period(swap.floating_spread, self.floating, 1.0)

    def apply_fixing(self, program: Program) -> None:
        leg, fixing, today = self.floating, self.swap.fixing, np.array([self.axis.today])
        edges, running = leg.schedule.edges, leg.running
        if known_period(self.axis, edges[:-1], fixing, running) == running or fixing is None:
            return
        if self.swap.index == "term":
            self.known_rates[running] += fixing * self.indexed[running]
            self.indexed[running] = 0.0
        elif edges[running] < today[0] - SAME_TIME:
            end = self.axis.years(edges[running + 1 : running + 2])
            grown = 1 + fixing * leg.schedule.fractions(edges[running : running + 1], today)
            amount = self.indexed[running] * grown * self.context.basis(np.zeros(1), end)
            program.write(CASH, np.zeros(1), FLOWS, amount, spread_pay=end)
        else:
            raise InputError(f"fixing is {fixing:g}, but no overnight interest has accrued yet; drop fixing")

    def write_starts(self, program: Program, row: int, since: float) -> None:
        edges = self.floating.schedule.edges
        first = edges.searchsorted(since - SAME_TIME)
        times = self.axis.years(edges[first:])
        starts, ends, amounts = times[:-1], times[1:], self.indexed[first:]
        if self.context.curve._basis is not None:
            amounts = amounts * self.context.basis(starts, ends)
        program.write(CASH, starts, row, amounts, spread_pay=ends)

    def write_ends(self, program: Program, fixed_row: int, floating_row: int, since: float) -> None:
        fixed = self.fixed_rates * self.fixed.accruals
        floating = self.known_rates * self.floating.accruals - self.indexed
        if self.in_step and fixed_row == floating_row:
            legs = [(self.fixed, fixed_row, fixed + floating, CASH)]
        else:
            legs = [(self.floating, floating_row, floating, CASH), (self.fixed, fixed_row, fixed, COUPON)]
        for leg, row, amounts, code in legs:
            ends = leg.schedule.edges[1:]
            first = ends.searchsorted(since + SAME_TIME)
            program.write(code, self.axis.years(ends[first:]), row, amounts[first:])

    def accrued(self, points: Floats, paid: Floats) -> Floats:
        """The known interest that entry at `points` settles. Unlike a bond's, it is set by `paid`."""
        total = self.fixed.schedule.interest(self.fixed_rates, paid)
        total += self.floating.schedule.interest(self.known_rates, paid)
        return np.where(paid < self.floating.schedule.edges[-1] - SAME_TIME, total, 0.0)

    def deliver_stubs(self, program: Program, rows: Ints, points: Floats, times: Floats) -> None:
        """Start the floating period afresh, for entry in the middle of it."""
        period, edges = self.floating.schedule.period_of(points), self.floating.schedule.edges
        inside = (points > edges[period] + SAME_TIME) & (points < edges[-1] - SAME_TIME)
        ends = self.axis.years(edges[period + 1])
        amounts = self.indexed[period] * self.context.basis(times, ends)
        program.write(COUPON, times[inside], rows[inside], amounts[inside], spread_pay=ends[inside])
