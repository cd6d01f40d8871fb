"""Make-whole calls: a call at par, plus whatever the remaining flows are worth above par."""

import numpy as np

from lattice_fast.checks import Floats, Ints
from lattice_fast.instruments.exercise import Exercise, MakeWhole
from lattice_fast.kernels.operations import ADD, CASH, CLIP, WITHOUT_SPREAD
from lattice_fast.pricing.flows import BondFlows
from lattice_fast.pricing.program import Program
from lattice_fast.times import SAME_TIME, point


class WholeFlows:
    """A row that holds the flows to be made good, discounted at the call's own spread and not at the bond's."""

    def __init__(self, program: Program, flows: BondFlows, call: Exercise, terms: MakeWhole) -> None:
        self.flows, self.call, self.terms = flows, call, terms
        self.row = program.new_rows(2, WITHOUT_SPREAD)
        self.price = self.row + 1
        # The price has a kink at par, which is not corrected.
        program.fineness = 4.0

    def write_flows(self, program: Program, first_call: float) -> None:
        flows, par_call = self.flows, self.terms.par_call
        earned, paid, amounts = flows.cash
        if par_call is not None and point(par_call) < flows.end - SAME_TIME:
            day = np.array([point(par_call)])
            kept = earned < day[0] + SAME_TIME
            paid = np.append(paid[kept], flows.move(day))
            amounts = np.append(amounts[kept], flows.owed(self.call, day))
        kept = paid > first_call + SAME_TIME
        times = flows.axis.years(paid[kept])
        program.write(CASH, times, self.row, amounts[kept] * np.exp(-self.terms.spread * times), spread_pay=0.0)
        program.close(flows.axis.years(np.array([first_call])), self.row)

    def top_up(self, program: Program, rows: Ints, points: Floats, times: Floats) -> None:
        """Charge the issuer what the flows are worth above par."""
        growth = np.exp(self.terms.spread * times)
        par = self.flows.strikes(self.call, points, self.flows.axis.points(times))
        program.write(ADD, times, self.price, growth, source=self.row, pay=0.0, spread_pay=times)
        program.write(CLIP, times, rows, par, source=self.price, weight=-1.0)
        program.close(times, self.price)
