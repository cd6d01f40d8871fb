"""`Plans`: the plan that values an instrument at each spread.

Most instruments have one. A bond with a make-whole call has a second, far smaller one for the spreads at which
that call is never used. The two have different grids, so their values are blended across a narrow band of spreads,
and the price stays continuous.
"""

import math
from typing import Any

import numpy as np

from lattice_fast.base import checks
from lattice_fast.base.errors import InputError
from lattice_fast.curves.curve import Curve
from lattice_fast.instruments.base import Instrument
from lattice_fast.kernels.contracts import make_whole
from lattice_fast.kernels.contracts.bonds import ANY_SHORTCUT, CLOSED_NOTICE, EXPECTED_PARTS, IDLE_CALLS
from lattice_fast.kernels.contracts.make_whole import BAND
from lattice_fast.lattice.interface import Method, has_closed_notice, is_textbook
from lattice_fast.lattice.methods import DEFAULT
from lattice_fast.models.equilibrium import Equilibrium
from lattice_fast.models.process import Model, process_of
from lattice_fast.pricing.plan import FittedCurve, Plan, resolve
from lattice_fast.pricing.spreads import SpreadTerms, compounding_code
from lattice_fast.programs.program import Program


def shortcuts_for(model: Model, curve: Curve, method: Method, *, idle_calls: bool) -> int:
    checks.instance("method", method, Method, "a method, such as SecondOrder() or Trinomial(500)")
    if is_textbook(method):
        return 0
    notice, default = (
        has_closed_notice(method, process_of(model, curve.date)),
        method is DEFAULT or method == DEFAULT,
    )
    return ANY_SHORTCUT | notice * CLOSED_NOTICE | default * EXPECTED_PARTS | idle_calls * IDLE_CALLS


def band_start(program: Program, compounding: int | str | None) -> float:
    """The spread, in `compounding`, up to which the program has no share in a value."""
    least = program.least_spread
    return least if least == -math.inf else make_whole.band_start(least, compounding_code(compounding))


def share_of(start: float, spreads: Any) -> Any:
    """A program's share in the values at `spreads`, given its `band_start`. The whole program has the rest."""
    return np.clip((spreads - start) / BAND, 0.0, 1.0)


class Plans:
    """Each plan is made, and fitted to the curve, when it is first needed."""

    def __init__(
        self, instrument: Instrument, model: Model, curve: Curve, method: Method, terms: SpreadTerms
    ) -> None:
        if terms.on_curve and isinstance(model, Equilibrium):
            raise InputError(f"spread_on is 'curve', but {type(model).__name__} is fitted to none; drop spread_on")
        self._terms, self.spread_terms = (instrument, model, curve, method), terms
        # A spread on the curve is in the make-whole price too.
        shortcuts = shortcuts_for(model, curve, method, idle_calls=not terms.on_curve)
        self.instrument, self.program = instrument, resolve(instrument, curve, method, shortcuts)
        self.band_start = band_start(self.program, terms.compounding)
        self._made: dict[bool, tuple[Plan, FittedCurve]] = {}

    def program_from(self, spread: float) -> Program:
        """The program that is right at `spread` and above."""
        instrument, model, curve, method = self._terms
        if spread >= self.band_start + BAND:
            return self.program
        return resolve(instrument, curve, method, shortcuts_for(model, curve, method, idle_calls=False))

    def plan_from(self, spread: float) -> tuple[Plan, FittedCurve]:
        """The plan of that program, which must not be empty, and its fit."""
        small = spread >= self.band_start + BAND
        if small not in self._made:
            plan = self._unfitted(spread)
            self._made[small] = plan, plan.fitted()
        return self._made[small]

    def parts(self, spread: float) -> list[tuple[float, Plan, FittedCurve]]:
        """The plans that have a share in the value at `spread`, each after its share."""
        return [(share, *self.plan_from(start)) for share, start in self._starts(spread)]

    def shares(self, spread: float) -> list[tuple[float, Plan]]:
        """The same, for another curve to be fitted."""
        return [(share, self._unfitted(start)) for share, start in self._starts(spread)]

    def _starts(self, spread: float) -> list[tuple[float, float]]:
        if not self.band_start < spread < self.band_start + BAND:
            return [(1.0, spread)]
        share = float(share_of(self.band_start, spread))
        return [(1 - share, spread), (share, math.inf)]

    def _unfitted(self, spread: float) -> Plan:
        plan = Plan.of(self.program_from(spread), *self._terms[1:])
        assert plan is not None
        return plan

    def roll(self, spread: float) -> tuple[float, float]:
        """The value, and the value without options."""
        value = straight = 0.0
        for share, plan, fitted in self.parts(spread):
            whole, plain = plan.roll(fitted, spread, plan.spread_rule(self.spread_terms))
            value, straight = value + share * whole, straight + share * plain
        return value, straight
