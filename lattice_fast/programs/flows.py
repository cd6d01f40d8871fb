"""A bond's terms, resolved into dated amounts."""

from functools import cached_property

import numpy as np

from lattice_fast.base.errors import InputError
from lattice_fast.base.numerics import SAME_TIME, Floats
from lattice_fast.base.terms import show
from lattice_fast.curves.curve import Curve, log_discount
from lattice_fast.dates.calendars import add_business_days, adjust
from lattice_fast.dates.piecewise import values_at
from lattice_fast.dates.schedules import Schedule, build_schedule
from lattice_fast.dates.times import Axis, point
from lattice_fast.instruments.bonds import Bond, Floating
from lattice_fast.instruments.exercise import American, Exercise
from lattice_fast.programs.index_payoffs import coupon_rule, index_accruals, known_period
from lattice_fast.programs.program import Context
from lattice_fast.programs.rights import ExerciseDates, open_dates, prices_at

_NOTHING = np.empty(0)
_LONGEST_CLOSURE = 14
"""Days. A coupon can be paid this long after its period ends."""


class BondFlows:
    """Times are points on `axis`, and amounts are in currency. A floating coupon that is not yet fixed is zero.

    A flow is earned on the contract's date, and paid on the business day that this moves to.
    """

    def __init__(self, bond: Bond, curve: Curve) -> None:
        self.bond, self.axis = bond, Axis.of(bond.maturity, curve.date, "maturity")
        self.floats = isinstance(bond.coupon, Floating)
        self.settlement = self.axis.today
        if bond.settlement_days:
            self.settlement = add_business_days(self.settlement, bond.settlement_days, bond.calendar)  # type: ignore[arg-type]
        self.schedule = self._schedule()
        self.ends, self.accruals = self.schedule.edges[1:], self.schedule.accruals()
        self.paid = self.move(self.ends)
        self.running = int(self.paid.searchsorted(self.settlement + SAME_TIME))
        """The first period that is paid after settlement."""
        self.end = point(bond.maturity if bond.called is None else bond.called)
        self.last_paid = float((self.paid if bond.called is None else self.move(np.array([self.end])))[-1])
        self.sinking, self.sunk, self.face = _NOTHING, _NOTHING, bond.face
        """The instalments' dates and amounts, and the face that is not yet repaid at settlement."""
        if bond.sinking:
            self._resolve_sinking()
        self.repaid = self.last_paid <= self.settlement + SAME_TIME or not self.face
        self.ex_coupon = bool(bond.ex_coupon_days) and self._is_ex_coupon()
        self.first_unknown = self.ends.size
        """The first period whose rate is still to be set."""
        starts = self.schedule.edges[:-1]
        self.rates = (
            self._fixings(bond.coupon) if isinstance(bond.coupon, Floating) else values_at(bond.coupon, starts)
        )

    def project(self, context: Context) -> None:
        """Fix each floating coupon at its forward rate, before anything is asked of the flows."""
        first, coupon = self.first_unknown, self.bond.coupon
        if not isinstance(coupon, Floating):
            return
        edges = self.axis.years(self.schedule.edges[first:])
        times = np.maximum(edges, 0.0)
        growth = np.exp(-np.diff(log_discount(context.curve, times))) * context.basis(times[:-1], times[1:])
        index = (growth - 1) / index_accruals(edges, self.accruals[first:])
        self.rates[first:] = coupon_rule(coupon, self.schedule.edges[first:-1]).at(index)

    def move(self, points: Floats) -> Floats:
        return adjust(points, self.bond.business_day, self.bond.calendar)  # type: ignore[arg-type]

    def _schedule(self) -> Schedule:
        bond, axis = self.bond, self.axis
        issue = None if bond.issue is None else point(bond.issue)
        first = None if bond.first_coupon is None else point(bond.first_coupon)
        last = None if bond.last_coupon is None else point(bond.last_coupon)
        since = axis.today - (0 if bond.business_day == "unadjusted" else _LONGEST_CLOSURE)
        return build_schedule(
            axis, issue, point(bond.maturity), bond.frequency, bond.day_count, first=first, last=last, since=since
        )

    def _resolve_sinking(self) -> None:
        pairs = np.array([(point(time), percent) for time, percent in self.bond.sinking or ()])
        # An instalment at maturity is part of the redemption. One on the day of a call is still paid at par.
        pairs = pairs[pairs[:, 0] < self.end + (-SAME_TIME if self.bond.called is None else SAME_TIME)]
        self.sinking, self.sunk = pairs[:, 0].copy(), pairs[:, 1] * (self.bond.face / 100)
        due = self.move(self.sinking) > self.settlement + SAME_TIME
        self.face = float(self._balances[self.sinking.size - due.sum()])
        for time in self.sinking[due] if self.floats else ():
            if np.abs(self.schedule.edges - time).min() > SAME_TIME:
                raise InputError(
                    f"sinking has {show(self.axis.time(time))}, which is not a coupon date; "
                    "a Floating bond can only be repaid on its coupon dates"
                )

    def _is_ex_coupon(self) -> bool:
        if self.repaid or self.settlement <= self.schedule.edges[self.running]:
            return False
        first_day = self.paid[self.running] - self.bond.ex_coupon_days * self.axis.day
        return bool(first_day <= self.settlement + SAME_TIME)

    def _fixings(self, coupon: Floating) -> Floats:
        """The rates that are known, and zero for the others."""
        starts, rates = self.schedule.edges[:-1], np.zeros(self.ends.size)
        if self.repaid:
            return rates
        self.first_unknown = first = known_period(self.axis, starts, coupon.fixing, self.running)
        if coupon.fixing is not None:
            rates[self.running : first] = coupon_rule(coupon, starts[self.running : first]).at(coupon.fixing)
        elif starts[first] < self.settlement - SAME_TIME:
            raise InputError(
                f"the period from {show(self.axis.time(starts[first]))} has accrued interest at "
                "settlement, but no rate; pass Floating(fixing=...)"
            )
        if ((starts[first:] < self.end - SAME_TIME) & (self.ends[first:] > self.end + SAME_TIME)).any():
            raise InputError(
                f"called is {show(self.bond.called)}, inside a period whose rate is not yet set; "
                "a Floating bond can be called for a coupon date, or within the running period"
            )
        return rates

    @cached_property
    def _balances(self) -> Floats:
        """The face left after each number of instalments."""
        left = self.bond.face - np.append(0.0, self.sunk.cumsum())
        return np.where(left > 1e-10 * self.bond.face, left, 0.0)

    def outstanding(self, points: Floats | float) -> Floats | float:
        """The face outstanding just after each point."""
        if not self.sinking.size:
            return self.bond.face
        return self._balances[self.sinking.searchsorted(points + SAME_TIME)]

    def interest(self, points: Floats) -> Floats:
        """The interest accrued at each point, for a face of one."""
        interest = self.schedule.interest(self.rates, points)
        if self.ex_coupon:
            # The coupon goes to the seller, so the buyer is owed the rest of the period.
            running, end = self.schedule.period_of(points) == self.running, self.ends[self.running]
            rest = self.schedule.fractions(np.minimum(points, end), np.full(points.size, end))
            interest = np.where(running, -self.rates[self.running] * rest, interest)
        return interest

    def accrued(self) -> float:
        """Per 100 at settlement. A coupon that is earned but not yet paid counts whole."""
        if self.settlement <= self.schedule.edges[self.running]:
            return 0.0
        if self.settlement >= self.ends[self.running]:
            return 0.0 if self.ex_coupon else float(100 * self.rates[self.running] * self.accruals[self.running])
        return float(100 * self.interest(np.array([self.settlement]))[0])

    def owed(self, exercise: Exercise, points: Floats) -> Floats:
        """The exercise price and the interest that goes with it."""
        interest = np.zeros(points.size) if exercise.dirty else self.interest(points)
        return (prices_at(exercise, points) / 100 + interest) * self.outstanding(points)

    def strikes(self, exercise: Exercise, points: Floats, paid: Floats) -> Floats:
        """What exercise at `points` pays in place of all flows after `paid`."""
        owed = self.owed(exercise, points)
        if points[-1] > self.end - SAME_TIME or points is not paid:
            owed[points > self.end - SAME_TIME] = 0.0
        if points is paid and self.bond.business_day == "unadjusted":
            return owed
        return owed + self.unpaid(points, paid)

    def unpaid(self, points: Floats, paid: Floats) -> Floats:
        """The flows earned by `points`, less those received by `paid`."""
        earned, received, amounts = self._ledger
        sums: Floats = np.append(0.0, amounts.cumsum())
        return sums[earned.searchsorted(points + SAME_TIME)] - sums[received.searchsorted(paid + SAME_TIME)]

    @property
    def cash(self) -> tuple[Floats, Floats, Floats]:
        """The known flows after settlement: when each is earned, when it is paid, and its amount."""
        earned, paid, amounts = self._ledger
        first = paid.searchsorted(self.settlement + SAME_TIME) if self.sinking.size else self.running
        return earned[first:], paid[first:], amounts[first:]

    @cached_property
    def _ledger(self) -> tuple[Floats, Floats, Floats]:
        """The same, with the flows that are past."""
        bond = self.bond
        faces = self.outstanding(self.ends - 2 * SAME_TIME * self.axis.year) if self.sinking.size else bond.face
        coupons = self.rates * self.accruals * faces
        if self.ex_coupon:
            coupons[self.running] = 0.0
        if not self.sinking.size and bond.called is None:
            coupons[-1] += bond.face
            return self.ends, self.paid, coupons
        end, kept = np.array([self.end]), self.ends < self.end + SAME_TIME
        redemption = self._balances[-1:] if bond.call is None or bond.called is None else self.owed(bond.call, end)
        earned = np.concatenate((self.ends[kept], self.sinking, end))
        amounts = np.concatenate((coupons[kept], self.sunk * (1 + self.interest(self.sinking)), redemption))
        order = earned.argsort(kind="stable")
        return earned[order], self.move(earned[order]), amounts[order]

    def exercise_dates(self, name: str, exercise: Exercise) -> ExerciseDates:
        """The exercises that are still open. A plain Bermudan's are the coupon dates before maturity."""
        edges = self.schedule.edges
        usual = edges[1:-1]
        if self.bond.issue is None and getattr(exercise, "start", None) is not None:
            usual = edges[:-1]
        elif self.bond.issue is None and edges[1] <= self.axis.today:
            # With no issue and no start, today's coupon date may well be the issue date.
            usual = usual[usual > self.axis.today]
        # A bond's own options begin with it; an option on it can be exercised for forward delivery.
        first = max(self.settlement, edges[0]) if name != "exercise" else self.settlement
        last = self.end if isinstance(exercise, American) else self.end - 4 * SAME_TIME * self.axis.year
        return open_dates(name, exercise, self.axis, usual, first, last, self.move)
