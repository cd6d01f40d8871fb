"""A bond's terms, resolved into dated amounts."""

from functools import cached_property

import numpy as np

from lattice_fast.calendars import add_business_days, adjust
from lattice_fast.checks import Floats, show
from lattice_fast.curves.curve import Curve
from lattice_fast.errors import InputError
from lattice_fast.instruments.bonds import Bond, Floating
from lattice_fast.instruments.exercise import American, Exercise
from lattice_fast.piecewise import values_at
from lattice_fast.pricing.floating import coupon_rule, known_period
from lattice_fast.pricing.rights import Chances, chances_of, prices_at
from lattice_fast.schedules import build_schedule
from lattice_fast.times import SAME_TIME, Axis, point

_NOTHING = np.empty(0)


class BondFlows:
    """Times are points on `axis`, and amounts are in currency. A floating coupon that is not yet fixed is zero."""

    def __init__(self, bond: Bond, curve: Curve) -> None:
        self.bond, self.axis = bond, Axis.of(bond.maturity, curve.date, "maturity")
        axis, self.end = self.axis, point(bond.maturity)
        self.settlement = axis.today
        if bond.settlement_days:
            self.settlement = add_business_days(axis.today, bond.settlement_days, bond.calendar)  # type: ignore[arg-type]
        issue, first, last = (
            None if t is None else point(t) for t in (bond.issue, bond.first_coupon, bond.last_coupon)
        )
        # A coupon can be paid some days after its period ends.
        since = axis.today - (0 if bond.business_day == "unadjusted" else 10)
        self.schedule = build_schedule(
            axis, issue, self.end, bond.frequency, bond.day_count, first=first, last=last, since=since
        )
        edges = self.schedule.edges
        self.ends, self.accruals = edges[1:], self.schedule.accruals()
        self.paid = self.move(self.ends)
        self.running = int(self.paid.searchsorted(self.settlement + SAME_TIME))
        """The first period that is paid after settlement."""
        self.sinking, self.sunk = _NOTHING, _NOTHING
        if bond.sinking:
            self._resolve_sinking()
        self.rates = self._rates()
        self.coupons = self.rates * self.accruals * self.outstanding(self.ends - 2 * SAME_TIME * axis.year)
        self.redemption = float(self.outstanding(self.end - 2 * SAME_TIME * axis.year))
        self.ex_coupon = bool(
            bond.ex_coupon_days
            and self.running < self.paid.size
            and self.paid[self.running] - bond.ex_coupon_days * axis.day <= self.settlement + SAME_TIME
        )
        if self.ex_coupon:
            self.coupons[self.running] = 0.0
        self.last_paid = float(self.paid[-1])
        if bond.called is not None:
            self._resolve_call()

    def move(self, points: Floats) -> Floats:
        return adjust(points, self.bond.business_day, self.bond.calendar)  # type: ignore[arg-type]

    def _resolve_sinking(self) -> None:
        pairs = np.array([(point(time), percent) for time, percent in self.bond.sinking or ()])
        pairs = pairs[pairs[:, 0] < self.end - SAME_TIME]
        self.sinking, self.sunk = pairs[:, 0].copy(), pairs[:, 1] * (self.bond.face / 100)
        odd = np.abs(self.sinking[:, None] - self.schedule.edges).min(axis=1) > SAME_TIME
        for time in self.sinking[odd & (self.sinking > self.settlement)] if self.floats else ():
            raise InputError(
                f"sinking has {show(self.axis.time(time))}, which is not a coupon date; "
                "a Floating bond can only be repaid on its coupon dates"
            )

    @property
    def floats(self) -> bool:
        return isinstance(self.bond.coupon, Floating)

    def _rates(self) -> Floats:
        coupon, starts = self.bond.coupon, self.schedule.edges[:-1]
        self.first_unknown = starts.size
        """The first period whose rate is still to be set."""
        if not isinstance(coupon, Floating):
            return values_at(coupon, starts)
        rates = np.zeros(starts.size)
        self.first_unknown = known_period(self.axis, starts, self.paid, coupon.fixing, self.running)
        if coupon.fixing is not None:
            known = slice(self.running, self.first_unknown)
            rates[known] = coupon_rule(coupon, starts[known]).at(coupon.fixing)
        elif self.first_unknown < starts.size and starts[self.first_unknown] < self.settlement - SAME_TIME:
            raise InputError(
                f"the period from {show(self.axis.time(starts[self.first_unknown]))} has accrued interest at "
                "settlement, but no rate; pass Floating(fixing=...)"
            )
        return rates

    def _resolve_call(self) -> None:
        """End the bond on the day that it has been called for."""
        day = np.array([point(self.bond.called)])
        period, paid = int(self.schedule.period_of(day)[0]), self.move(day)
        if (
            period >= self.first_unknown
            and day[0] > self.schedule.edges[period] + SAME_TIME
            and paid > self.settlement
        ):
            raise InputError(
                f"called is {show(self.bond.called)}, inside a period whose rate is not yet set; "
                "a Floating bond can be called for a coupon date, or within the running period"
            )
        assert self.bond.call is not None
        self.redemption = float(self.owed(self.bond.call, day)[0])
        self.end, self.last_paid = float(day[0]), float(paid[0])
        self.coupons[period:] = 0.0
        self.sunk = self.sunk[self.sinking < self.end + SAME_TIME]
        self.sinking = self.sinking[: self.sunk.size]

    def outstanding(self, points: Floats | float) -> Floats | float:
        """The face outstanding just after each point."""
        if not self.sinking.size:
            return self.bond.face
        left = np.maximum(self.bond.face - np.append(0.0, self.sunk.cumsum()), 0.0)
        return np.where(left > 1e-10 * self.bond.face, left, 0.0)[self.sinking.searchsorted(points + SAME_TIME)]

    def interest(self, points: Floats) -> Floats:
        """The interest accrued at each point, for a face of one."""
        period = self.schedule.period_of(points)
        starts = self.schedule.edges[period]
        interest = self.rates[period] * self.schedule.fractions(starts, np.maximum(points, starts))
        if self.ex_coupon:
            # The coupon goes to the seller, so the buyer is owed the rest of the period.
            rest = self.schedule.fractions(np.minimum(points, self.ends[period]), self.ends[period])
            interest = np.where(period == self.running, -self.rates[period] * rest, interest)
        return interest

    def accrued(self) -> float:
        """Per 100 at settlement. A coupon that is earned but not yet paid counts whole."""
        start, end = self.schedule.edges[self.running : self.running + 2]
        if self.settlement <= start:
            return 0.0
        if self.settlement >= end:
            return 0.0 if self.ex_coupon else float(100 * self.rates[self.running] * self.accruals[self.running])
        return float(100 * self.interest(np.array([self.settlement]))[0])

    def owed(self, exercise: Exercise, points: Floats) -> Floats:
        """The exercise price and the interest that goes with it."""
        interest = np.zeros(points.size) if exercise.dirty else self.interest(points)
        return (prices_at(exercise, points) / 100 + interest) * self.outstanding(points)

    def strikes(self, exercise: Exercise, points: Floats, paid: Floats) -> Floats:
        """What exercise at `points` pays in place of all flows after `paid`."""
        owed = self.owed(exercise, points)
        if points is paid and self.bond.business_day == "unadjusted" and points[-1] < self.end - SAME_TIME:
            return owed
        owed[points > self.end - SAME_TIME] = 0.0
        return owed + self.unpaid(points, paid)

    def unpaid(self, points: Floats, paid: Floats) -> Floats:
        """The flows earned by `points`, less those received by `paid`."""
        earned, received, amounts = self.cash
        sums = np.append(0.0, amounts.cumsum())
        return sums[earned.searchsorted(points + SAME_TIME)] - sums[received.searchsorted(paid + SAME_TIME)]  # type: ignore[no-any-return]

    @cached_property
    def cash(self) -> tuple[Floats, Floats, Floats]:
        """The known flows after settlement: when each is earned, when it is paid, and its amount."""
        if not self.sinking.size and self.bond.called is None:
            amounts = self.coupons[self.running :].copy()
            amounts[-1:] += self.redemption
            return self.ends[self.running :], self.paid[self.running :], amounts
        tranches = self.sunk * (1 + self.interest(self.sinking))
        earned = np.concatenate((self.ends, self.sinking, [self.end]))
        amounts = np.concatenate((self.coupons, tranches, [self.redemption]))
        order = earned.argsort(kind="stable")
        earned, amounts = earned[order], amounts[order]
        paid = self.move(earned)
        kept = (paid > self.settlement + SAME_TIME) & (earned < self.end + SAME_TIME)
        return earned[kept], paid[kept], amounts[kept]

    def chances(self, name: str, exercise: Exercise) -> Chances:
        """The exercises that are still open. A plain Bermudan's are the coupon dates before maturity."""
        edges, issued = self.schedule.edges, self.bond.issue is not None
        # With no issue and no start, today's coupon date may well be the issue date.
        usual = edges[:-1] if not issued and getattr(exercise, "start", None) is not None else edges[1:-1]
        # A bond's own options begin with it; an option on it can be exercised for forward delivery.
        first = max(self.settlement, edges[0]) if name != "exercise" else self.settlement
        last = self.end if isinstance(exercise, American) else self.end - 4 * SAME_TIME * self.axis.year
        return chances_of(name, exercise, self.axis, usual, first, last, self.move)
