"""Slow, obvious values in the Hull-White model: quadrature between events, with QuantLib's dates.

Nothing here uses the library's schedules or lattices. With sigma zero it is plain discounting.
"""

import datetime as dt
import itertools
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import QuantLib as ql
from scipy.signal import fftconvolve

import lattice_fast as lf

A = 0.03
DAY_COUNTS = {
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "30E/360": ql.Thirty360(ql.Thirty360.European),
    "ACT/360": ql.Actual360(),
    "ACT/365F": ql.Actual365Fixed(),
    "ACT/ACT ISDA": ql.ActualActual(ql.ActualActual.ISDA),
    "ACT/ACT ICMA": ql.ActualActual(ql.ActualActual.ISMA),
}
RULES = {
    "unadjusted": ql.Unadjusted,
    "following": ql.Following,
    "modified_following": ql.ModifiedFollowing,
    "preceding": ql.Preceding,
}
WEEKENDS = ql.WeekendsOnly()
peer = ql.Date.from_date


def days(count):
    return dt.timedelta(int(count))


def moved(day, terms):
    return WEEKENDS.adjust(peer(day), RULES[terms.business_day]).to_date()


def schedule(start, end, frequency, first=None, last=None):
    stubs = [ql.Date() if day is None else peer(day) for day in (first, last)]
    rules = ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward
    month_end = ql.Date.isEndOfMonth(peer(last or end))
    return ql.Schedule(peer(start), peer(end), ql.Period(12 // frequency, ql.Months), *rules, month_end, *stubs)


def periods(start, end, frequency):
    return list(itertools.pairwise(day.to_date() for day in schedule(start, end, frequency)))


def fraction(day_count, start, end):
    return DAY_COUNTS[day_count].yearFraction(peer(start), peer(end))


def at(stepped, day, absent=None):
    return float(stepped(day)) if isinstance(stepped, lf.Piecewise) else absent if stepped is None else stepped


class World:
    """The state w is a driftless Gaussian under the measure of today's money: zero prices are explicit in it."""

    def __init__(self, curve, sigma, spread=0.0, projection=None, states=4001):
        self.curve, self.sigma, self.spread, self.projection = curve, sigma, spread, projection or curve
        self.today = curve.date
        self.w = np.linspace(-20, 20, states) * sigma if sigma else np.zeros(1)

    def years(self, day):
        return (day - self.today).days / 365

    def variance(self, day):
        return self.sigma**2 * np.expm1(2 * A * self.years(day)) / (2 * A)

    def zero(self, day, paid, spread=None):
        """The price on `day` of one paid later, over the numeraire."""
        t = self.years(paid)
        h, spread = -np.expm1(-A * t) / A, self.spread if spread is None else spread
        return self.curve.discount(paid) * np.exp(-h * self.w - h * h * self.variance(day) / 2 - spread * t)

    def growth(self, start, end):
        """What one grows to at the index that is set on `start`."""
        basis = [c.discount(start) / c.discount(end) for c in (self.projection, self.curve)]
        return self.zero(start, start, 0) / self.zero(start, end, 0) * basis[0] / basis[1]

    def back(self, values, later, earlier):
        if not self.sigma or later == earlier:
            return values
        width = np.sqrt(self.variance(later) - self.variance(earlier)) / (self.w[1] - self.w[0])
        reach = int(7 * width) + 1
        weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
        return fftconvolve(np.pad(values, reach, mode="edge"), weights / weights.sum(), mode="valid")

    def roll(self, events):
        """Today's value. `events` maps days to functions that change the value, in order."""
        values, later = 0 * self.w, max(events, default=self.today)
        for day in sorted({*events, self.today}, reverse=True):
            values, later = self.back(values, later, day), day
            for event in events.get(day, ()):
                values = event(values)
        return values[values.size // 2]


def exercise_days(exercise, usual):
    if isinstance(exercise, lf.European):
        return [exercise.at]
    return exercise.dates or [day for day in usual if exercise.start <= day <= (exercise.end or day)]


class Flow(NamedTuple):
    earned: dt.date
    paid: dt.date
    amount: float


class SlowBond:
    """A dated bond with an issue date. A floating coupon needs sigma zero."""

    def __init__(self, bond, world):
        self.bond, self.world = bond, world
        self.settlement = world.today
        if bond.settlement_days:
            self.settlement = WEEKENDS.advance(peer(world.today), bond.settlement_days, ql.Days).to_date()
        self.periods = periods(bond.issue, bond.maturity, bond.frequency)
        self.running = next((p for p in self.periods if moved(p[1], bond) > self.settlement), None)
        self.ex = self.running and self.running[0] < self.settlement >= moved(self.running[1], bond) - days(
            bond.ex_coupon_days
        )
        flows = [
            (end, self.coupon(start, end) * self.face(end - days(1)))
            for start, end in self.periods
            if not (self.ex and (start, end) == self.running)
        ]
        flows += [(day, percent * (1 + self.interest(day))) for day, percent in bond.sinking or ()]
        flows.append((bond.maturity, self.face(bond.maturity)))
        self.flows = [Flow(day, moved(day, bond), amount) for day, amount in flows]
        if bond.called:
            self.flows = self.ended(bond.call, bond.called)

    def rate(self, start, end):
        terms = self.bond.coupon
        if not isinstance(terms, lf.Floating):
            return at(terms, start)
        if terms.fixing is not None and (start, end) == self.running:
            index = terms.fixing
        elif end <= self.running[0]:
            return 0.0
        else:
            set_on = max(start, self.world.today)
            share = (end - set_on) / (end - start)
            index = (self.world.growth(set_on, end)[0] - 1) / fraction(self.bond.day_count, start, end) / share
        low, high = terms.within or (-1, 1)
        rate = np.clip(terms.gearing * index + terms.spread, at(terms.floor, start, -1), at(terms.cap, start, 1))
        return rate * (low <= index <= high)

    def coupon(self, start, end):
        return self.rate(start, end) * fraction(self.bond.day_count, start, end)

    def face(self, day):
        return 100 - sum(percent for due, percent in self.bond.sinking or () if due <= day)

    def interest(self, day):
        for start, end in self.periods:
            if start <= day < end:
                gone = self.coupon(start, end) if self.ex and (start, end) == self.running else 0.0
                return self.rate(start, end) * fraction(self.bond.day_count, start, day) - gone
        return 0.0

    def owed(self, exercise, day):
        price = 100 if isinstance(exercise.price, lf.MakeWhole) else at(exercise.price, day, 100)
        return (price / 100 + (0 if exercise.dirty else self.interest(day))) * self.face(day)

    def ended(self, exercise, day):
        return [f for f in self.flows if f.earned <= day] + [
            Flow(day, moved(day, self.bond), self.owed(exercise, day))
        ]

    def worth(self, flows, day, after, spread=None):
        return sum(
            (f.amount * self.world.zero(day, f.paid, spread) for f in flows if f.paid > after), 0 * self.world.w
        )

    def gain(self, exercise, day, decided):
        """What the holder gains over the straight bond, if it ends on `day`."""
        world, paid = self.world, moved(day, self.bond)
        late = [f._replace(paid=max(f.paid, paid)) for f in self.flows if f.earned > day]
        strike = self.owed(exercise, day) * world.zero(decided, paid)
        if isinstance(terms := exercise.price, lf.MakeWhole):
            flows = self.ended(exercise, terms.par_call) if terms.par_call else self.flows
            whole = self.worth([f for f in flows if f.earned > day], paid, paid, terms.spread)
            whole *= np.exp((terms.spread - world.spread) * world.years(paid))
            strike = world.back(
                np.maximum(whole, self.owed(exercise, day) * world.zero(paid, paid)), paid, decided
            )
        return strike - self.worth(late, decided, dt.date.min)

    def decisions(self, exercise):
        for day in exercise_days(exercise, [end for _, end in self.periods[:-1]]):
            paid = moved(day, self.bond)
            decided = paid - days(exercise.notice_days)
            if decided >= self.world.today and paid >= self.settlement:
                yield decided, self.gain(exercise, day, decided)

    def straight(self):
        return self.worth(self.flows, self.world.today, self.settlement)[self.world.w.size // 2]

    def value(self):
        bond, events = self.bond, defaultdict(list)
        for exercise, choose in ((bond.call, np.minimum), (bond.put, np.maximum)):
            for decided, gain in self.decisions(exercise) if exercise and not bond.called else ():
                events[decided].append(lambda values, gain=gain, choose=choose: choose(values, gain))
        for day, percent in bond.sinking if bond.delivery_option else ():
            if self.settlement < moved(day, bond) and self.face(day) and day <= (bond.called or day):
                events[moved(day, bond)].append(lambda values, d=day, p=percent: self.delivered(values, d, p))
        return self.straight() + self.world.roll(events)

    def delivered(self, options, day, percent):
        paid = moved(day, self.bond)
        market = (self.worth(self.flows, paid, paid) + options) / self.face(day)
        return options - percent * np.maximum((1 + self.interest(day)) * self.world.zero(paid, paid) - market, 0)


def bond_option(option, world):
    sign, events = -1 if option.kind == "call" else 1, defaultdict(list)
    for decided, gain in SlowBond(option.bond, world).decisions(option.exercise):
        events[decided].append(lambda values, gain=gain: np.maximum(values, sign * gain))
    return world.roll(events)


def swap_periods(swap, world, day, since):
    """The value on `day` of the periods that start on or after `since`, or with None of all that are unpaid."""
    total = 0 * world.w
    legs = (
        (-1, swap.frequency, swap.day_count),
        (1, swap.floating_frequency or swap.frequency, swap.floating_day_count),
    )
    for leg, frequency, day_count in legs:
        for dates in periods(swap.start, swap.maturity, frequency):
            start, end = (moved(each, swap) for each in dates)
            if end <= day or start == end or start < (since or start):
                continue
            paid, accrual = world.zero(day, end), fraction(day_count, start, end)
            amount = at(swap.rate if leg < 0 else swap.floating_spread, dates[0]) * accrual * paid
            if leg > 0 and start < world.today and swap.index == "term":
                amount += swap.fixing * accrual * paid
            elif leg > 0:
                grown = 1 + swap.fixing * fraction(day_count, start, day) if start < day else 1
                start = max(start, day)
                basis = [c.discount(start) / c.discount(end) for c in (world.projection, world.curve)]
                held = world.zero(day, start, 0) * np.exp(-world.spread * world.years(end))
                amount += grown * basis[0] / basis[1] * held - paid
            total += leg * at(swap.notional, dates[0]) * amount
    return total if swap.side == "payer" else -total


def swap_option(swap, exercise, world, sign=1):
    events = defaultdict(list)
    frequency = min(swap.frequency, swap.floating_frequency or 12)
    for day in exercise_days(exercise, [start for start, _ in periods(swap.start, swap.maturity, frequency)]):
        decided = moved(day, swap) - days(exercise.notice_days)
        if decided >= world.today:
            gain = sign * swap_periods(swap, world, decided, moved(day, swap))
            events[decided].append(lambda values, gain=gain: np.maximum(values, gain))
    return world.roll(events)


def swap_value(swap, world):
    value = swap_periods(swap, world, world.today, None)[world.w.size // 2]
    side = 1 if swap.cancelled_by == "holder" else -1
    return value + (side * swap_option(swap, swap.cancel, world, -side) if swap.cancel else 0)
