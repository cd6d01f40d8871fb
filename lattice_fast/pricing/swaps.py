"""Programs for swaps, swaptions, caps and floors."""

from functools import partial
from typing import NamedTuple

import numpy as np

from lattice_fast.calendars import adjust
from lattice_fast.checks import Floats, Ints, show
from lattice_fast.errors import InputError
from lattice_fast.instruments.exercise import American, Exercise
from lattice_fast.instruments.swaps import Cap, Collar, Floor, Periodic, Swap, Swaption
from lattice_fast.kernels.operations import CASH, FLOWS, NONE, SMALL_CASH
from lattice_fast.piecewise import values_at
from lattice_fast.pricing.floating import IndexedPeriods, Payoff, known_period
from lattice_fast.pricing.program import Program, Setting
from lattice_fast.pricing.rights import Right, chances_of, write_right
from lattice_fast.schedules import Schedule, build_schedule
from lattice_fast.times import SAME_TIME, Axis, point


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
        schedule, starts = schedule._replace(edges=edges[kept]), starts[kept[:-1]]
    return Leg(schedule, starts, schedule.accruals(), values_at(terms.notional, starts))


class SwapFlows:
    """A swap's legs as cash, signed for its holder.

    An index that is set at the start of a period and paid at its end is worth the notional at the start less the
    notional at the end, on any lattice.
    """

    def __init__(self, swap: Swap, setting: Setting) -> None:
        self.swap, self.setting = swap, setting
        self.axis = axis = Axis.of(swap.maturity, setting.curve.date, "maturity")
        self.fixed = self.floating = leg_of(swap, axis, swap.frequency, swap.day_count)
        if axis.dated or swap.floating_frequency not in (None, swap.frequency):
            self.floating = leg_of(swap, axis, swap.floating_frequency or swap.frequency, swap.floating_day_count)
        side = 1.0 if swap.side == "payer" else -1.0
        self.fixed_rates = values_at(swap.rate, self.fixed.unadjusted) * self.fixed.notionals * -side
        """The amounts paid a year, as `known_rates` are."""
        self.indexed = self.floating.notionals * side
        self.known_rates = values_at(swap.floating_spread, self.floating.unadjusted) * self.indexed

    def apply_fixing(self, program: Program) -> None:
        leg, fixing, today = self.floating, self.swap.fixing, np.array([self.axis.today])
        edges, running = leg.schedule.edges, leg.running
        if known_period(self.axis, edges[:-1], edges[1:], fixing, running) == running or fixing is None:
            return
        if self.swap.index == "term":
            self.known_rates[running] += fixing * self.indexed[running]
            self.indexed[running] = 0.0
        elif edges[running] < today[0] - SAME_TIME:
            end = self.axis.years(edges[running + 1 : running + 2])
            grown = 1 + fixing * leg.schedule.fractions(edges[running : running + 1], today)
            amount = self.indexed[running] * grown * self.setting.basis(np.zeros(1), end)
            program.write(CASH, np.zeros(1), FLOWS, amount, spread_pay=end)
        else:
            raise InputError(f"fixing is {fixing:g}, but no overnight interest has accrued yet; drop fixing")

    def write_starts(self, program: Program, row: int, since: float) -> None:
        edges = self.floating.schedule.edges
        first = edges.searchsorted(since - SAME_TIME)
        times = self.axis.years(edges[first:])
        amounts = self.indexed[first:] * self.setting.basis(times[:-1], times[1:])
        program.write(CASH, times[:-1], row, amounts, spread_pay=times[1:])

    def write_ends(self, program: Program, fixed_row: int, floating_row: int, since: float) -> None:
        fixed = self.fixed_rates * self.fixed.accruals
        floating = self.known_rates * self.floating.accruals - self.indexed
        legs = [(self.floating, floating_row, floating, CASH), (self.fixed, fixed_row, fixed, SMALL_CASH)]
        if self.fixed is self.floating and fixed_row == floating_row:
            legs = [(self.fixed, fixed_row, fixed + floating, CASH)]
        for leg, row, amounts, code in legs:
            ends = leg.schedule.edges[1:]
            first = ends.searchsorted(since + SAME_TIME)
            program.write(code, self.axis.years(ends[first:]), row, amounts[first:])

    def accrued(self, points: Floats, paid: Floats) -> Floats:
        """The known interest that entry at `points` settles. Unlike a bond's, it is set by `paid`."""
        total = np.zeros(paid.size)
        for leg, rates in ((self.fixed, self.fixed_rates), (self.floating, self.known_rates)):
            period, edges = leg.schedule.period_of(paid), leg.schedule.edges
            total += rates[period] * leg.schedule.fractions(edges[period], np.maximum(paid, edges[period]))
        return np.where(paid < edges[-1] - SAME_TIME, total, 0.0)

    def top_up_stubs(self, program: Program, rows: Ints, points: Floats, times: Floats) -> None:
        """Start the floating period afresh, for entry in the middle of it."""
        period, edges = self.floating.schedule.period_of(points), self.floating.schedule.edges
        inside = (points > edges[period] + SAME_TIME) & (points < edges[-1] - SAME_TIME)
        ends = self.axis.years(edges[period + 1])
        amounts = self.indexed[period] * self.setting.basis(times, ends)
        program.write(SMALL_CASH, times[inside], rows[inside], amounts[inside], spread_pay=ends[inside])


def write_swap(swap: Swap, setting: Setting) -> Program:
    flows, program = SwapFlows(swap, setting), Program()
    flows.apply_fixing(program)
    flows.write_starts(program, FLOWS, flows.axis.today)
    flows.write_ends(program, FLOWS, FLOWS, flows.axis.today)
    if swap.cancel is not None:
        # To cancel is to enter the opposite swap.
        weight = 1.0 if swap.cancelled_by == "holder" else -1.0
        _write_entry(program, flows, "cancel", swap.cancel, -weight, weight)
    return program


def write_swaption(swaption: Swaption, setting: Setting) -> Program:
    program = Program()
    _write_entry(program, SwapFlows(swaption.swap, setting), "exercise", swaption.exercise, 1.0, 1.0)
    return program


def _write_entry(
    program: Program, flows: SwapFlows, name: str, exercise: Exercise, sign: float, weight: float
) -> None:
    axis, american = flows.axis, isinstance(exercise, American)
    fixed, floating = flows.fixed.schedule.edges, flows.floating.schedule.edges
    usual = flows.fixed.unadjusted[name == "cancel" and getattr(exercise, "start", None) is None :]
    last = (
        fixed[-1]
        if american
        else min(max(leg.unadjusted[-1], leg.schedule.edges[-2]) for leg in (flows.fixed, flows.floating))
    )
    for term, time in () if american else exercise._dates()[:1]:
        if term != "end" and point(time) > last + SAME_TIME:
            raise InputError(
                f"{name} {term} is {show(time)}, but the swap's last period starts on {show(axis.time(last))}, "
                "so there is nothing to enter; pass an earlier date, or an American exercise"
            )
    chances = chances_of(name, exercise, axis, usual, axis.today, last, partial(move, flows.swap))
    if not chances.points.size:
        return
    row, paid = program.new_rows(), chances.paid
    right = Right(exercise, axis, chances, sign, _no_strike, row, weight=weight)
    rows, since = (row, row), (paid[0], paid[0])
    if american:
        right = right._replace(strikes=flows.accrued, top_up=flows.top_up_stubs)
    else:
        entries = [edges.take(edges.searchsorted(paid - SAME_TIME), mode="clip") for edges in (fixed, floating)]
        latest = np.maximum(*entries)
        if (latest - paid).max() > SAME_TIME:
            # Each leg is entered at its own next start.
            rows = row, row if (entries[0] == entries[1]).all() else program.new_rows()
            parts = dict(zip(rows, map(axis.years, entries), strict=True))
            right = right._replace(
                source=NONE, top_up=partial(_top_up_legs, parts), lasts_until=axis.years(latest)
            )
            since = entries[0][0], entries[1][0]
    flows.write_starts(program, rows[1], since[1])
    write_right(program, right, np.append(fixed, floating) if american else None, fades=paid[-1] >= fixed[-1])
    flows.write_ends(program, *rows, min(since))
    for used, time in dict(zip(rows, since, strict=True)).items():
        program.close(axis.years(np.array([time])), used)


def _no_strike(points: Floats, paid: Floats) -> Floats:
    return np.zeros(points.size)


def _top_up_legs(entries: dict[int, Floats], program: Program, rows: Ints, points: Floats, times: Floats) -> None:
    for source, starts in entries.items():
        program.add(starts, rows, source)


def write_strip(strip: Cap | Floor | Collar, setting: Setting) -> Program:
    """Each period is one operation on FLOWS."""
    axis, program = Axis.of(strip.maturity, setting.curve.date, "maturity"), Program(setting.spread_at_nodes)
    leg = leg_of(strip, axis, strip.frequency, strip.day_count)
    edges, running, amounts = leg.schedule.edges, leg.running, leg.accruals * leg.notionals
    first = known_period(axis, edges[:-1], edges[1:], strip.fixing, running)
    if isinstance(strip, Collar):
        terms = [(1.0, 1.0, strip.cap), (-1.0, -1.0, strip.floor)]
    else:
        terms = [(1.0, 1.0 if isinstance(strip, Cap) else -1.0, strip.strike)]
    one, times = np.ones(amounts.size), axis.years(edges)
    hinges = [(held * one, side * one, -side * values_at(strike, leg.unadjusted)) for held, side, strike in terms]
    if strip.fixing is not None and first > running:
        payoff = sum(w[running] * max(a[running] * strip.fixing + b[running], 0.0) for w, a, b in hinges)
        program.write(CASH, times[first : first + 1], FLOWS, payoff * amounts[running])
    if first < amounts.size:
        later = Payoff(0 * one[first:], 0 * one[first:], [(w[first:], a[first:], b[first:]) for w, a, b in hinges])
        periods = IndexedPeriods(program, setting, times[first:], leg.accruals[first:], times[first + 1 :], later)
        periods.write_resets(program, amounts[first:])
        periods.write_zeros(program)
    return program
