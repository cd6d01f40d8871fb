"""The make-whole price of a prospectus: the flows at one par yield of the curve, plus a spread."""

import numpy as np

from lattice_fast.base.errors import InputError
from lattice_fast.base.numerics import SAME_TIME, Floats, Ints
from lattice_fast.dates.schedules import Schedule, build_schedule
from lattice_fast.instruments.exercise import Exercise, MakeWhole
from lattice_fast.kernels.layouts.operations import ADD, ANNUITY, CASH, QUOTIENT, WITHOUT_SPREAD
from lattice_fast.programs.flows import BondFlows
from lattice_fast.programs.make_whole import WholeFlows
from lattice_fast.programs.program import AS_IS, NO_SPREAD, Program


class TreasuryFlows(WholeFlows):
    """Its `row` and `annuity` hold the principal and the coupons of a par bond that ends with the flows."""

    def __init__(self, program: Program, flows: BondFlows, call: Exercise, terms: MakeWhole) -> None:
        super().__init__(program, flows, call, terms)
        if 12 % flows.bond.frequency:
            raise InputError(
                f"frequency is {flows.bond.frequency}; with convention='treasury' pass 1, 2, 3, 4, 6 or 12"
            )
        self.annuity, self.months = program.new_rows(1, WITHOUT_SPREAD), 12 // flows.bond.frequency
        self.par_bond = build_schedule(flows.axis, None, self.end, 2, "30/360")
        self.own = Schedule(flows.axis, flows.edges, flows.edges, flows.bond.frequency, "30/360")
        earned, paid, amounts = flows.cash
        if self.end < flows.end - SAME_TIME:
            end, kept = np.array([self.end]), earned < self.end + SAME_TIME
            earned, paid = np.append(earned[kept], end), np.append(paid[kept], flows.move(end))
            amounts = np.append(amounts[kept], flows.owed(call, end))
        self.paid, self.amounts, self.halves = flows.axis.years(paid), amounts, self._half_years(earned)
        # Equal payments a period apart are one annuity.
        is_new = (np.abs(np.diff(amounts)) > 1e-12 * flows.face) | (
            np.abs(np.diff(self.halves) - self.months / 6) > 1e-7
        )
        self.runs = np.concatenate(([0], np.flatnonzero(is_new) + 1, [amounts.size]))

    def _half_years(self, points: Floats) -> Floats:
        """By 30/360, added up period by period. A period of about the usual length counts as that."""
        edges, usual = self.own.edges, self.months / 12
        years = self.own.fractions(edges[:-1], edges[1:])
        elapsed = np.append(0.0, np.where(np.abs(years - usual) < 3.5 / 360, usual, years).cumsum())
        k = np.maximum(edges.searchsorted(points + SAME_TIME) - 1, 0)
        return 2 * (elapsed[k] + self.own.fractions(edges[k], np.maximum(points, edges[k])))  # type: ignore[no-any-return]

    def write_flows(self, program: Program, first_call: float, decided: float) -> None:
        ends = self.par_bond.edges[1:]
        times = self.flows.axis.years(ends[ends > first_call + SAME_TIME])
        program.write(CASH, times[-1:], self.row, 1.0, spread_pay=NO_SPREAD)
        program.write(CASH, times, self.annuity, 0.5, spread_pay=NO_SPREAD)
        for row in (self.row, self.annuity):
            program.close(np.array([decided]), row)

    def _write_worth(
        self, program: Program, times: Floats, points: Floats, paid: Floats, rows: int | Ints, sign: float
    ) -> None:
        # Several calls can be valued at one time, each for its own day: so each has its own four rows.
        turns = np.arange(times.size) - times.searchsorted(times - SAME_TIME)
        one = program.new_rows(4 * (int(turns.max()) + 1), WITHOUT_SPREAD) + 4 * turns
        discount, coupons, rate = one + 1, one + 2, one + 3
        for row in (one, discount):
            program.write(CASH, times, row, 1.0, pay=AS_IS)
        program.write(ADD, times, discount, -1.0, source=self.row, pay=AS_IS, base=paid)
        program.write(ADD, times, coupons, 1.0, source=self.annuity, pay=AS_IS, base=paid)
        accrued = self.par_bond.interest(np.ones(self.par_bond.edges.size), self.flows.axis.points(paid))
        program.write(CASH, times, coupons, -accrued, pay=AS_IS)
        program.write(QUOTIENT, times, rate, 1.0, source=discount, extra=coupons, pay=AS_IS)
        program.write(CASH, times, rate, self.spread, pay=AS_IS)
        now, due = self._half_years(points), self.paid.searchsorted(paid + SAME_TIME)
        for start, stop in zip(self.runs[:-1], self.runs[1:], strict=True):
            left = due < stop
            first, until = self.halves[np.maximum(due[left], start)], self.halves[stop - 1] + self.months / 6
            terms = {
                "weight": first - now[left],
                "sign": until - now[left],
                "boundary": self.months,
                "pay": paid[left],
            }
            targets, amount = np.broadcast_to(rows, times.shape)[left], sign * self.amounts[start]
            program.write(ANNUITY, times[left], targets, amount, source=one[left], other=rate[left], **terms)
        for row in (one, discount, coupons, rate):
            program.close(times, row)
