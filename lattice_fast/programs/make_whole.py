"""Make-whole calls: a call at par, plus whatever the remaining flows are worth above par.

With W the worth of those flows, the margin is L = par − W. A call at par would gain a, and one at W would gain
b = a + L, so exercise gains min(a, b). That has two kinks, often within one cell, and each is written apart.
"""

import numpy as np
from numpy.typing import NDArray

from lattice_fast.base.numerics import SAME_TIME, Floats, Ints
from lattice_fast.dates.times import point
from lattice_fast.instruments.exercise import Exercise, MakeWhole
from lattice_fast.kernels.contracts.make_whole import whole_cash
from lattice_fast.kernels.layouts.operations import (
    ADD,
    CASH,
    EXERCISE,
    FLOWS,
    OPTION,
    ORDINARY,
    POSITIVE_PART,
    QUOTIENT,
    STEEP,
    WITHOUT_SPREAD,
)
from lattice_fast.programs.flows import BondFlows
from lattice_fast.programs.program import AS_IS, Program
from lattice_fast.programs.rights import Decisions, Right, terms_of


class WholeFlows:
    """A row that holds the flows to be made good, discounted at the call's own spread and not at the bond's."""

    def __init__(self, program: Program, flows: BondFlows, call: Exercise, terms: MakeWhole) -> None:
        self.flows, self.call, self.spread = flows, call, terms.spread
        self.end = flows.end if terms.par_call is None else min(flows.end, point(terms.par_call))
        self.row = program.new_rows(1, WITHOUT_SPREAD)

    def write_announced(self, program: Program, points: Floats) -> None:
        """Pay into FLOWS what a call that is announced for these `points` costs above par."""
        if points[0] < self.end - SAME_TIME:
            moved, worth = self.flows.move(points), program.new_rows(2)
            paid, par = self.flows.axis.years(moved), self.flows.strikes(self.call, points, moved)
            self._write_worth(program, paid, points, paid, worth, 1.0)
            program.write(EXERCISE, paid, worth + 1, par, source=worth)
            program.add(paid, FLOWS, worth + 1)
            for row in (worth, worth + 1):
                program.close(paid, row)
            self.write_flows(program, moved[0], paid[0])

    def write_flows(self, program: Program, first_call: float, decided: float) -> None:
        """From the point `first_call`, which is decided at that time. Call it once all else is written."""
        program.append(whole_cash(self.flows.arrays, terms_of(self.call), self.row, first_call))
        program.close(np.array([decided]), self.row)

    def decide(self, program: Program, right: Right, decisions: Decisions) -> None:
        early = decisions.points < self.end - SAME_TIME
        early &= self.flows.axis.points(decisions.paid) < self.end - SAME_TIME
        paid, par = decisions.paid[early], decisions.strikes[early]
        if not paid.size:
            decisions.write()
        elif self.call.notice_days:
            self._charge_at_payment(program, decisions, early)
            decisions.write(boundary=np.where(early, STEEP, ORDINARY))
        else:
            margin = program.new_rows()
            self._write_worth(program, paid, decisions.points[early], paid, margin, -1.0)
            program.write(CASH, paid, margin, par)
            if decisions.levels is None:
                _decide_on_dates(program, right, decisions, paid, margin)
            else:
                _decide_in_window(program, decisions, paid, margin)
            program.close(paid, margin)

    def _write_worth(
        self, program: Program, times: Floats, points: Floats, paid: Floats, rows: int | Ints, sign: float
    ) -> None:
        """At `times`, add to `rows` the worth of the flows for calls on `points`, as of when those are `paid`."""
        growth = sign * np.exp(self.spread * paid)
        program.write(ADD, times, rows, growth, source=self.row, pay=AS_IS, spread_pay=paid)

    def _charge_at_payment(self, program: Program, decisions: Decisions, early: NDArray[np.bool_]) -> None:
        """The price is set when it is paid. Between two levels it is interpolated."""
        rows, paid, par = decisions.rows[early], decisions.paid[early], decisions.strikes[early]
        parts, levels = [(paid, np.ones(paid.size))], decisions.levels
        if levels is not None:
            later = np.minimum(levels.searchsorted(paid + SAME_TIME), levels.size - 1)
            share = (paid - levels[later - 1]) / (levels[later] - levels[later - 1])
            parts = [(paid, share), (decisions.levels_before()[early], 1 - share)]
        worth = rows - rows.min() + program.new_rows(int(np.ptp(rows)) + 1)
        for times, weights in parts:
            self._write_worth(program, times, decisions.points[early], paid, worth, 1.0)
            program.write(EXERCISE, times, rows, par, source=worth, weight=-weights, pay=paid)
            program.close(times, worth)


def _decide_on_dates(program: Program, right: Right, decisions: Decisions, times: Floats, margin: int) -> None:
    """min(a, b)⁺ = a⁺ − (a − b⁺)⁺."""
    refund = program.new_rows()
    program.add(times, refund, int(decisions.rows[0]))
    program.add(times, refund, right.given_up)
    program.add(times, margin, refund)
    program.write(EXERCISE, times, refund, 0.0, source=margin, weight=-1.0, pay=AS_IS)
    decisions.write()
    program.write(EXERCISE, times, OPTION, 0.0, source=refund, pay=AS_IS)
    program.close(times, refund)


def _decide_in_window(program: Program, decisions: Decisions, times: Floats, margin: int) -> None:
    """The gain is that of a call at par, kept between b⁺ (1 − ρ) and b⁺.

    The issuer who waits for the price to reach par can call between two levels. Near that barrier b is in
    proportion to L, and a step has rolled back L⁺ where it should have rolled back L: so ρ = E[L]⁺ / E[L⁺].
    """
    first = program.new_rows(5)
    lowest, highest, mean, mean_above, above_mean = range(first, first + 5)
    gain, inner, at_worth = int(decisions.rows[0]), times[:-1], program.new_rows()
    for source in (gain, margin, OPTION):
        program.add(times, at_worth, source)
    program.write(POSITIVE_PART, times, lowest, 0.0, source=at_worth, weight=-1.0, pay=AS_IS)
    program.write(POSITIVE_PART, inner, above_mean, 0.0, source=mean, pay=AS_IS)
    program.write(QUOTIENT, inner, highest, -1.0, source=lowest, other=above_mean, extra=mean_above, pay=AS_IS)
    program.add(times, lowest, OPTION)
    program.add(inner, highest, lowest)
    decisions.write()
    for bound, when, side in ((lowest, times, 1.0), (highest, inner, -1.0)):
        program.add(when, bound, OPTION, -1.0)
        for row, weight in ((OPTION, side), (decisions.premium, -side)):
            program.write(POSITIVE_PART, when, row, 0.0, source=bound, sign=side, weight=weight, pay=AS_IS)
    for row in (lowest, highest, mean, mean_above, above_mean, at_worth):
        program.close(times, row)
    program.add(times[1:], mean, margin)
    program.write(POSITIVE_PART, times[1:], mean_above, 0.0, source=margin, pay=AS_IS)
