"""`Plan`: a program on a lattice, ready for any spread and, in most models, any curve."""

import math
from typing import NamedTuple

import numpy as np

from lattice_fast.base import checks
from lattice_fast.base.errors import FitError, warn
from lattice_fast.base.numerics import Floats
from lattice_fast.curves.curve import Curve, log_discount
from lattice_fast.instruments.base import Instrument, Sign, program_of, sign_of
from lattice_fast.kernels.building.placing import place
from lattice_fast.kernels.layouts.operations import UNDISCOUNTED, Operations
from lattice_fast.kernels.layouts.stages import Stages
from lattice_fast.kernels.layouts.tape import FIRST_ROW, tape_marks
from lattice_fast.kernels.sweeps.adjoint import sweep_forward
from lattice_fast.kernels.sweeps.rollback import roll_back
from lattice_fast.lattice.interface import Method, Needs, Request
from lattice_fast.lattice.lattice import Lattice
from lattice_fast.models.process import GeneralState, Model, process_of
from lattice_fast.pricing.spreads import SpreadRule
from lattice_fast.programs.program import Context, Program

_NO_TAPE = np.empty(0)
LONGEST_TAPE = 2**26
"""Floats. A longer tape would take over a gigabyte with its state prices."""


def resolve(instrument: Instrument, curve: Curve, method: Method) -> Program:
    """The instrument's program. It serves every curve with the same date and projection basis."""
    checks.instance("method", method, Method, "a method, such as SecondOrder() or Trinomial(500)")
    checks.instance("instrument", instrument, Instrument, "an instrument, such as a Bond")
    program: Program = program_of(instrument, Context(curve, method._periodic))
    if sign_of(instrument) is Sign.NEVER_NEGATIVE:
        program.floor = 0.0
    return program


class FittedCurve(NamedTuple):
    """A curve as one plan sees it."""

    log_discounts: Floats
    """ln P at the plan's times."""
    fit: Floats
    log_shifts: Floats | None = None
    """What a shift of an equilibrium model's curve, which acts as a spread, adds to ln S."""


class Gradient(NamedTuple):
    """A value and its derivatives."""

    value: float
    by_amount: Floats
    """By each operation's amount."""
    by_curve: Floats
    """By ln P at the plan's times, with ln S held."""
    by_spread: Floats
    """By ln S there."""


class Plan(NamedTuple):
    program: Program
    method: Method
    request: Request
    lattice: Lattice
    ops: Operations
    rows: int
    times: Floats
    """The times at which the curve is read: those of the operations, then those of a solved lattice's stages."""

    @classmethod
    def of(
        cls, program: Program, model: Model, curve: Curve, method: Method, *, risk_neutral: bool = False
    ) -> "Plan | None":
        """None if nothing is left to pay. `curve` comes from `curve_for`."""
        instructions = program.outline()
        if not instructions.size:
            return None
        process = process_of(model, curve.date)
        levels = method._levels(
            process, curve, instructions, Needs(program.fineness, UNDISCOUNTED in program.modes)
        )
        whole = program.on_grid(levels)
        # Only a lattice that reprices its curve can leave early cash to the curve.
        early_cash = not method._textbook and not isinstance(process, GeneralState)
        ops, times, activity, missed = place(
            instructions if whole is program else whole.outline(),
            np.array(whole.modes),
            levels,
            method._textbook,
            early_cash,
        )
        if method._textbook and not math.isnan(missed):
            warn(
                f"an event at {missed:.6g} years falls between two levels of {method}; it is valued at the nearer "
                "one, with cash at its true present value: choose steps to fit the dates, or use SecondOrder"
            )
        request = Request(model, process, curve, levels, activity, risk_neutral or UNDISCOUNTED in whole.modes)
        lattice = method._lattice(request)
        if not lattice.separable:
            times = np.concatenate((times, lattice.stages["time"]))
        return cls(program, method, request, lattice, ops, len(whole.modes), times)

    def rebuilt(self, model: Model, curve: Curve) -> "Plan":
        """The plan for other parameters of the model, or another curve, on the same levels."""
        request = self.request._replace(model=model, process=process_of(model, curve.date), curve=curve)
        return self._replace(request=request, lattice=self.method._lattice(request))

    def fitted(self, curve: Curve | None = None) -> FittedCurve:
        """The fit to the plan's own curve, or to another if the lattice does not follow its curve."""
        curve = self.lattice.own_curve or curve or self.request.curve
        log_discounts = log_discount(curve, self.times)
        return FittedCurve(log_discounts, self.lattice.fit(curve, log_discounts))

    def spread_rule(self, compounding: int | str | None) -> SpreadRule:
        if compounding is not None:
            return SpreadRule(checks.periods_a_year("spread_compounding", compounding))
        if self.method._periodic:
            return SpreadRule(1 / self.request.levels[1], self.program.spread_at_nodes)
        return SpreadRule()

    def roll(
        self,
        market: FittedCurve,
        spread: float,
        spread_rule: SpreadRule,
        tape: Floats = _NO_TAPE,
        tape_stages: bool = False,
    ) -> tuple[float, float]:
        """The value, and the value without options."""
        flows, option, cash = roll_back(*self._arguments(market, spread, spread_rule), tape, tape_stages)
        quotation = self.program.quotation
        return self._total(flows, option), cash if quotation and quotation.straight_is_cash else flows

    def tape_length(self, through_fit: bool) -> int:
        return int(tape_marks(self.lattice.stages, self.ops, through_fit)[-1, FIRST_ROW]) + 1

    def gradient(
        self,
        market: FittedCurve,
        spread: float,
        spread_rule: SpreadRule,
        *,
        through_fit: bool = False,
        discounted: bool = True,
    ) -> Gradient:
        """Without `through_fit`, `by_curve` is whole only for a separable lattice. See `sweep_forward`."""
        tape, arguments = np.empty(self.tape_length(through_fit)), self._arguments(market, spread, spread_rule)
        flows, option, _ = roll_back(*arguments, tape, through_fit)
        value, slopes = self._total(flows, option), sweep_forward(*arguments, tape, through_fit, discounted)
        if not math.isfinite(slopes[1].sum()):
            raise FitError(f"the value's derivatives overflow in {self.request.model}; lower sigma, or raise a")
        return Gradient(value, *slopes)

    def _total(self, flows: float, option: float) -> float:
        if not abs(flows) + abs(option) < 1e300:
            raise FitError(f"the value overflows in {self.request.model}; lower sigma or the spread, or raise a")
        return max(flows + option, self.program.floor)

    def _arguments(
        self, market: FittedCurve, spread: float, spread_rule: SpreadRule
    ) -> tuple[Stages, Floats, Floats, Operations, int, Floats, Floats, float]:
        logs, lattice = spread_rule.logs(spread, self.times, market.log_discounts), self.lattice
        logs = logs if market.log_shifts is None else logs + market.log_shifts
        at_nodes = spread if spread_rule.at_nodes else 0.0
        return lattice.stages, lattice.table, market.fit, self.ops, self.rows, market.log_discounts, logs, at_nodes
