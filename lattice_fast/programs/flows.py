"""A bond's terms, resolved into dated amounts: `kernels.contracts.flows`, for the programs that Python writes."""

import numpy as np

from lattice_fast.base.errors import InputError
from lattice_fast.base.numerics import SAME_TIME, Floats
from lattice_fast.base.terms import show
from lattice_fast.curves.curve import Curve, log_discount
from lattice_fast.dates.business_days import all_moved
from lattice_fast.dates.schedules import Schedule
from lattice_fast.dates.times import Axis
from lattice_fast.instruments.bonds import Bond, Floating
from lattice_fast.instruments.exercise import Exercise
from lattice_fast.kernels.contracts import flows as compiled
from lattice_fast.kernels.contracts.bonds import exercise_days
from lattice_fast.kernels.contracts.terms import CALENDAR
from lattice_fast.programs.encoding import encoded_bond
from lattice_fast.programs.index_payoffs import coupon_rule, index_accruals, known_period
from lattice_fast.programs.program import Context
from lattice_fast.programs.rights import ExerciseDates, found_dates, terms_of

_NOTHING = np.empty(0)


class BondFlows:
    """Times are points on `axis`, and amounts are in currency. A floating coupon that is not yet fixed is zero."""

    def __init__(self, bond: Bond, curve: Curve) -> None:
        self.bond, self.axis = bond, Axis.of(bond.maturity, curve.date, "maturity")
        self.floats = isinstance(bond.coupon, Floating)
        self.arrays = arrays = compiled.flows_of(
            np.array(encoded_bond(bond, self.axis), np.float64), self.axis.today
        )
        self.settlement, self.end, self.face, self.running = (
            arrays.settlement,
            arrays.end,
            arrays.face,
            arrays.running,
        )
        self.schedule = Schedule(
            self.axis, arrays.periods[compiled.EDGE], arrays.regular, bond.frequency, bond.day_count
        )
        self.ends, self.rates, self.accruals, self.paid, _ = arrays.periods[:, 1:]
        self.sinking, self.sunk, _ = arrays.instalments[:, 1:]
        self.last_paid, self.repaid = float(arrays.ledger[compiled.RECEIVED, -1]), not self.face
        self.first_unknown = self.ends.size
        """The first period whose rate is still to be set."""
        if isinstance(bond.coupon, Floating):
            self._check_sinking()
            if not self.repaid:
                self._fix(bond.coupon)

    def project(self, context: Context) -> None:
        """Fix each floating coupon at its forward rate."""
        first, coupon = self.first_unknown, self.bond.coupon
        if not isinstance(coupon, Floating):
            return
        edges = self.axis.years(self.schedule.edges[first:])
        times = np.maximum(edges, 0.0)
        growth = np.exp(-np.diff(log_discount(context.curve, times))) * context.basis(times[:-1], times[1:])
        index = (growth - 1) / index_accruals(edges, self.accruals[first:])
        self.rates[first:] = coupon_rule(coupon, self.schedule.edges[first:-1]).at(index)
        compiled.fill_ledger(self.arrays)

    def move(self, points: Floats) -> Floats:
        return all_moved(self.arrays.terms[int(self.arrays.terms[CALENDAR]) :], points)

    def _check_sinking(self) -> None:
        for time in self.sinking[self.move(self.sinking) > self.settlement + SAME_TIME]:
            if np.abs(self.schedule.edges - time).min() > SAME_TIME:
                raise InputError(
                    f"sinking has {show(self.axis.time(time))}, which is not a coupon date; "
                    "a Floating bond can only be repaid on its coupon dates"
                )

    def _fix(self, coupon: Floating) -> None:
        """Set the rates that are known."""
        starts = self.schedule.edges[:-1]
        self.first_unknown = first = known_period(self.axis, starts, coupon.fixing, self.running)
        if coupon.fixing is not None:
            self.rates[self.running : first] = coupon_rule(coupon, starts[self.running : first]).at(coupon.fixing)
            compiled.fill_ledger(self.arrays)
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

    def outstanding(self, points: Floats) -> Floats:
        """The face outstanding just after each point."""
        return compiled.amounts_at(self.arrays, compiled.OUTSTANDING, _NOTHING, points, points)

    def interest(self, points: Floats) -> Floats:
        """The interest accrued at each point, for a face of one."""
        return compiled.amounts_at(self.arrays, compiled.INTEREST, _NOTHING, points, points)

    def accrued(self) -> float:
        """Per 100 at settlement."""
        return compiled.accrued(self.arrays)

    def owed(self, exercise: Exercise, points: Floats) -> Floats:
        """The exercise price and the interest that goes with it."""
        return compiled.amounts_at(self.arrays, compiled.OWED_ON_EXERCISE, terms_of(exercise), points, points)

    def strikes(self, exercise: Exercise, points: Floats, paid: Floats) -> Floats:
        """What exercise at `points` pays in place of all flows after `paid`."""
        return compiled.amounts_at(self.arrays, compiled.STRIKES, terms_of(exercise), points, paid)

    def unpaid(self, points: Floats, paid: Floats) -> Floats:
        """The flows earned by `points`, less those received by `paid`."""
        return compiled.amounts_at(self.arrays, compiled.UNPAID, _NOTHING, points, paid)

    @property
    def cash(self) -> tuple[Floats, Floats, Floats]:
        """The known flows after settlement: when each is earned, when it is paid, and its amount."""
        earned, paid, amounts, _ = self.arrays.ledger[:, 1:]
        first = paid.searchsorted(self.settlement + SAME_TIME)
        return earned[first:], paid[first:], amounts[first:]

    def exercise_dates(self, name: str, exercise: Exercise) -> ExerciseDates:
        """The exercises that are still open."""
        return found_dates(name, exercise, exercise_days(self.arrays, terms_of(exercise), name != "exercise"))
