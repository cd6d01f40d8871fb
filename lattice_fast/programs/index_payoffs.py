"""Amounts that depend on a floating index, as sums of ramps in it."""

from typing import NamedTuple

import numpy as np

from lattice_fast.base.errors import InputError
from lattice_fast.base.numerics import SAME_TIME, Floats, Ints
from lattice_fast.base.terms import show
from lattice_fast.dates.piecewise import Stepped, values_at
from lattice_fast.dates.times import Axis
from lattice_fast.instruments.coupons import Floating

_EDGE = 1e-5
"""The width of the ramp that stands for the edge of a range."""


class Payoff(NamedTuple):
    """gearing × L + spread + Σ weight × max(a L + b, 0), with an entry in each array for each period."""

    gearing: Floats
    spread: Floats
    hinges: list[tuple[Floats, Floats, Floats]]
    """Each is (weight, a, b)."""

    def take(self, periods: Ints) -> "Payoff":
        hinges = [(weight[periods], a[periods], b[periods]) for weight, a, b in self.hinges]
        return Payoff(self.gearing[periods], self.spread[periods], hinges)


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

    def effective_index(self) -> Payoff:
        """Each period's index as far as it moves the coupon, which is then gearing × that + `base`."""
        moves, none = self.gearing != 0, np.full(self.gearing.size, np.inf)
        ends = (np.array([self.floor, self.cap]) - self.spread) / np.where(moves, self.gearing, 1.0)
        low, high = np.where(moves, ends.min(axis=0), -none), np.where(moves, ends.max(axis=0), none)
        return CouponRule(1.0 * moves, 0 * self.spread, low, high, -none, none).payoff()

    @property
    def base(self) -> Floats:
        return np.where(self.gearing == 0, self.bounded(0.0), self.spread)

    def in_range(self) -> Payoff:
        """One where the period pays."""
        one = np.ones(self.gearing.size)
        return self._replace(gearing=0 * one, spread=one, floor=one, cap=one).payoff()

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
        raise InputError(f"fixing is {fixing:g}, but nothing floats until {start}; drop fixing")
    return running + (fixing is not None)


def index_accruals(edges: Floats, accruals: Floats) -> Floats:
    """What each index spans. A period that began while the market was closed is set today, for what is left."""
    return accruals if edges[0] >= 0 else accruals * np.diff(np.maximum(edges, 0.0)) / np.diff(edges)
