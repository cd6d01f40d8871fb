"""Amounts that depend on a floating index.

A row z holds the price of one paid at the period's end. The index L is then a function of the node, and a payment
of f(L) at the end is worth f(L) z: a sum of ramps in z, as long as f is piecewise linear.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from lattice_fast.base.errors import InputError
from lattice_fast.base.numerics import SAME_TIME, Floats, Ints
from lattice_fast.base.terms import show
from lattice_fast.dates.piecewise import Stepped, values_at
from lattice_fast.dates.times import Axis
from lattice_fast.instruments.bonds import Floating
from lattice_fast.kernels.layouts.operations import ADD, CASH, EXERCISE, FLOWS, NONE, QUOTIENT, WITHOUT_SPREAD
from lattice_fast.programs.program import AS_IS, NO_SPREAD, Context, Program

_EDGE = 1e-5
"""The width of the ramp that stands for the edge of a range."""


class Payoff(NamedTuple):
    """gearing × L + spread + Σ weight × max(a L + b, 0), with an entry in each array for each period."""

    gearing: Floats
    spread: Floats
    hinges: list[tuple[Floats, Floats, Floats]]
    """Each is (weight, a, b)."""


class CouponRule(NamedTuple):
    """A `Floating` coupon's terms, by period. A bound that is absent is infinite."""

    gearing: Floats
    spread: Floats
    floor: Floats
    cap: Floats
    low: Floats
    high: Floats

    def bounded(self, index: Floats | float) -> Floats:
        linear = self.spread + self.gearing * np.where(self.gearing == 0, 0.0, index)
        return np.clip(linear, self.floor, self.cap)

    def at(self, index: Floats | float) -> Floats:
        return np.where((self.low <= index) & (index <= self.high), self.bounded(index), 0.0)

    def payoff(self) -> Payoff:
        # Outside the range, hold the coupon at its edge value, then take that value away with a steep ramp.
        at_low, at_high = self.bounded(self.low), self.bounded(self.high)
        flat, one = self.gearing == 0, np.ones(self.gearing.size)
        floor, cap = np.minimum(at_low, at_high), np.maximum(at_low, at_high)
        hinges = [
            (1.0 * ~flat, -self.gearing, floor - self.spread),
            (-1.0 * ~flat, self.gearing, self.spread - cap),
        ]
        for side, edge, value in ((-1.0, self.low, at_low), (1.0, self.high, at_high)):
            hinges += [(s * value / _EDGE, side * one, -side * edge - s * _EDGE / 2) for s in (-1, 1)]
        finite = [(np.where(np.isfinite(b), w, 0.0), a, np.where(np.isfinite(b), b, 0.0)) for w, a, b in hinges]
        return Payoff(self.gearing, np.where(flat, floor, self.spread), [h for h in finite if h[0].any()])


def coupon_rule(coupon: Floating, starts: Floats) -> CouponRule:
    def term(value: Stepped | None, absent: float) -> Floats:
        return values_at(absent if value is None else value, starts)

    low, high = coupon.within or (None, None)
    bounds = term(coupon.floor, -np.inf), term(coupon.cap, np.inf), term(low, -np.inf), term(high, np.inf)
    return CouponRule(term(coupon.gearing, 1.0), term(coupon.spread, 0.0), *bounds)


def known_period(axis: Axis, starts: Floats, fixing: float | None, running: int) -> int:
    """The first period whose index is still to be set. `running` is the first one that is not yet paid."""
    if running == starts.size:
        return running
    start = show(axis.time(starts[running]))
    if fixing is None and starts[running] < axis.today - SAME_TIME:
        raise InputError(f"the index was set on {start}, for the period now running, but fixing is None; pass it")
    if fixing is not None and running == 0 and starts[0] > axis.today + 7 * axis.day:
        raise InputError(f"fixing is {fixing:g}, but the first period does not start until {start}; drop fixing")
    return running + (fixing is not None)


def index_accruals(edges: Floats, accruals: Floats) -> Floats:
    """What each index spans. A period that began while the market was closed is set today, for what is left."""
    return accruals if edges[0] >= 0 else accruals * np.diff(np.maximum(edges, 0.0)) / np.diff(edges)


class IndexedPeriods:
    """Writes `payoff` × `amounts` for periods that start today or later. Times are in years."""

    def __init__(
        self, program: Program, context: Context, edges: Floats, accruals: Floats, paid: Floats, payoff: Payoff
    ) -> None:
        self.starts, self.ends = np.maximum(edges[:-1], 0.0), edges[1:]
        self.accruals, self.paid, self.payoff = index_accruals(edges, accruals), paid, payoff
        self.basis = context.basis(self.starts, self.ends)
        self.zero = program.new_rows(3, WITHOUT_SPREAD)
        self.coupon, self.gain = self.zero + 1, self.zero + 2
        self.spread_zero = program.new_rows() if program.spread_at_nodes else NONE

    def write_resets(self, program: Program, amounts: Floats) -> None:
        """Pay each period's payoff times its amount into FLOWS."""
        periods = np.arange(self.starts.size)
        self._write_coupon(program, periods, self.starts, self.payoff)
        self._pay(program, periods, self.starts, FLOWS, amounts)
        program.close(self.starts, self.coupon)

    def write_stubs(
        self,
        program: Program,
        rows: int | Ints,
        periods: Ints,
        times: Floats,
        due: Floats,
        accrued: Floats,
        paid: Floats,
        payoff: Payoff | None = None,
    ) -> None:
        """For exercise inside periods: add the coupon that is `due` to the `rows`, less the `accrued` at `paid`.

        The index was set on an earlier node, which the lattice has forgotten: it is set again from this one.
        """
        distinct = np.diff(times, prepend=-1.0) > SAME_TIME
        self._write_coupon(program, periods[distinct], times[distinct], payoff or self.payoff)
        self._pay(program, periods, times, rows, due)
        program.write(QUOTIENT, times, rows, -accrued, source=self.coupon, extra=self.zero, pay=paid)
        program.close(times, self.coupon)

    def write_product(
        self, program: Program, row: int, periods: Ints, times: Floats, source: int, payoff: Payoff
    ) -> None:
        """row += source × `payoff` of the index."""
        self._write_coupon(program, periods, times, payoff)
        program.write(QUOTIENT, times, row, 1.0, source=source, other=self.coupon, extra=self.zero, pay=AS_IS)
        program.close(times, self.coupon)

    def write_zeros(self, program: Program) -> None:
        """Start each period's z, once all else at that time is written."""
        for row in (self.zero, self.spread_zero):
            if row != NONE:
                program.close(self.starts, row)
                program.write(CASH, self.ends, row, 1.0, pay=AS_IS)

    def _pay(self, program: Program, periods: Ints, times: Floats, rows: int | Ints, amounts: Floats) -> None:
        code, divisor = (ADD, NONE) if self.spread_zero == NONE else (QUOTIENT, self.zero)
        paid = self.paid[periods]
        program.write(
            code, times, rows, amounts, source=self.coupon, other=self.spread_zero, extra=divisor, pay=paid
        )

    def _write_coupon(self, program: Program, periods: Ints, times: Floats, payoff: Payoff) -> None:
        self._write_line(program, periods, times, self.coupon, payoff.gearing[periods], payoff.spread[periods])
        for weights, a, b in payoff.hinges:
            used = weights[periods] != 0
            some, when = periods[used], times[used]
            self._write_line(program, some, when, self.gain, a[some], b[some])
            program.write(EXERCISE, when, self.coupon, 0.0, source=self.gain, weight=weights[some], pay=AS_IS)
            program.close(when, self.gain)

    def _write_line(self, program: Program, periods: Ints, times: Floats, row: int, a: Floats, b: Floats) -> None:
        """row += (a L + b) z, where (1 + L τ) z = F (ρ + (1 − ρ) z).

        F is the period's forward growth, and ρ its length over what is left of it: one at the reset.
        """
        starts, ends, slope = self.starts[periods], self.ends[periods], a / self.accruals[periods]
        stretch, forward = (ends - starts) / (ends - times), slope * self.basis[periods]
        write_growth = partial(program.write, pay=starts, base=ends, spread_pay=NO_SPREAD)
        write_growth(CASH, times, row, forward * stretch)
        if (stretch != 1).any():
            write_growth(ADD, times, row, forward * (1 - stretch), source=self.zero)
        program.add(times, row, self.zero, b - slope)
