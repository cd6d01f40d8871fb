"""A bond's floating coupons, and what they add to an exercise."""

from typing import NamedTuple

import numpy as np

from lattice_fast.base.numerics import SAME_TIME, Floats, Ints
from lattice_fast.instruments.bonds import Floating
from lattice_fast.kernels.layouts.operations import EXERCISE, OPTION
from lattice_fast.programs.flows import BondFlows
from lattice_fast.programs.index_payoffs import IndexedPeriods, coupon_rule
from lattice_fast.programs.program import AS_IS, Context, Program
from lattice_fast.programs.rights import Decisions, Right

_FINER_RANGE, _FINER_BOUNDED = 3.0, 2.0
"""A jump needs a finer grid than a kink. So does an edge, a cap or a floor that can meet an exercise."""


class _Cuts(NamedTuple):
    """Exercises that fall in periods not yet fixed. The amounts are in currency, for a rate of one."""

    cut: Ints
    """Their positions among all the exercises."""
    periods: Ints
    due: Floats
    accrued: Floats
    at_reset: Floats
    """One where the period has just been set, so that FLOWS holds its coupon. Otherwise zero."""


class FloatingCoupons:
    """The periods from `first` up to `stop`, whose rates are still to be set."""

    def __init__(self, program: Program, context: Context, flows: BondFlows, terms: Floating, stop: int) -> None:
        self.flows, self.ranged, first = flows, terms.within is not None, flows.first_unknown
        self.edges, years = flows.schedule.edges[first : stop + 1], flows.axis.years
        self.rule, accruals = coupon_rule(terms, self.edges[:-1]), flows.accruals[first:stop]
        self.faces = flows.outstanding(self.edges[:-1])
        self.amounts, paid, payoff = accruals * self.faces, years(flows.paid[first:stop]), self.rule.payoff()
        self.periods = IndexedPeriods(program, context, years(self.edges), accruals, paid, payoff)
        self.periods.write_resets(program, self.amounts)
        program.fineness = _FINER_RANGE if self.ranged else 1.0
        if payoff.hinges and (flows.bond.call or flows.bond.put):
            program.fineness *= _FINER_BOUNDED

    def _cuts(self, points: Floats, paid: Floats, dirty: bool) -> _Cuts:
        periods = self.periods
        cut = np.flatnonzero((paid > periods.starts[0] - SAME_TIME) & (paid < periods.ends[-1] - SAME_TIME))
        period, points = periods.ends.searchsorted(paid[cut] + SAME_TIME), points[cut]
        starts, due = self.edges[period], self.amounts[period]
        accrued = self.flows.schedule.fractions(starts, np.maximum(points, starts)) * self.faces[period]
        # Exercise on a coupon date that is paid early leaves the holder the whole coupon, whatever the price.
        earned = points > self.edges[period + 1] - SAME_TIME
        accrued = np.where(earned, np.maximum(accrued, due), 0.0 if dirty else accrued)
        return _Cuts(cut, period, due, accrued, np.where(paid[cut] < periods.starts[period] + SAME_TIME, 1.0, 0.0))

    def deliver(
        self, program: Program, rows: Ints, points: Floats, paid: Floats, dirty: bool, times: Floats
    ) -> None:
        """Add to `rows` the coupon of the period that exercise cuts short, less the interest that it pays.

        The index is read at `times`: the payments, or the levels just before them.
        """
        cut, period, due, accrued, at_reset = self._cuts(points, paid, dirty)
        some = (at_reset == 0) | (accrued != 0)
        cut, period, due, accrued = cut[some], period[some], (due * (1 - at_reset))[some], accrued[some]
        if cut.size:
            times = np.maximum(times[cut], self.periods.starts[period])
            self.periods.write_stubs(program, rows[cut], period, times, due, accrued, paid[cut])

    def decide(self, program: Program, right: Right, decisions: Decisions) -> None:
        points, paid, _, rows, _, _, write, _ = decisions
        if self.ranged and not right.exercise.notice_days:
            self._decide_by_range(program, right, decisions)
        else:
            self.deliver(program, rows, points, paid, right.exercise.dirty, decisions.levels_before())
            write()

    def _decide_by_range(self, program: Program, right: Right, decisions: Decisions) -> None:
        """The gain jumps at the edge of the range. So decide both with the coupon and without, and then choose."""
        paid, outside, rule = decisions.paid, int(decisions.rows[0]), self.rule
        cut, period, due, accrued, at_reset = self._cuts(decisions.points, paid, right.exercise.dirty)
        times, first = paid[cut], program.new_rows(3)
        inside, gain_outside, gain_inside = range(first, first + 3)
        self.periods.write_stubs(program, outside, period, times, -due * at_reset, 0 * accrued, times)
        program.add(paid, inside, outside)
        unbounded = np.full(rule.low.size, np.inf)
        always = rule._replace(low=-unbounded, high=unbounded).payoff()
        self.periods.write_stubs(program, inside, period, times, due, accrued, times, always)
        for row, source in ((gain_outside, outside), (gain_inside, inside)):
            terms = {"sign": right.sign, "weight": right.weight, "pay": AS_IS}
            program.write(EXERCISE, paid, row, 0.0, source=source, other=right.given_up, **terms)  # type: ignore[arg-type]
        program.add(paid, OPTION, gain_outside)
        program.add(times, gain_inside, gain_outside, -1.0)
        one = np.ones(rule.low.size)
        within = rule._replace(gearing=0 * one, spread=one, floor=one, cap=one).payoff()
        self.periods.write_product(program, OPTION, period, times, gain_inside, within)
        for row in (inside, gain_outside, gain_inside):
            program.close(paid, row)


def write_resets(program: Program, context: Context, flows: BondFlows) -> FloatingCoupons | None:
    terms, stop = flows.bond.coupon, int(flows.ends.searchsorted(flows.end + SAME_TIME))
    if isinstance(terms, Floating) and flows.first_unknown < stop:
        return FloatingCoupons(program, context, flows, terms, stop)
    return None
