"""`yields` and `z_spread`: what a price says of a bond, with no model."""

import math
from dataclasses import dataclass

import numpy as np

from lattice_fast.base import checks
from lattice_fast.base.errors import FitError, InputError
from lattice_fast.base.numerics import Floats
from lattice_fast.base.terms import Terms, show
from lattice_fast.curves.curve import Curve, log_discount
from lattice_fast.dates.times import DateLike, Time
from lattice_fast.instruments.bonds import Bond
from lattice_fast.instruments.exercise import Exercise
from lattice_fast.kernels.contracts.yields import (
    LOG_DISCOUNT,
    PAYMENT,
    WHEN,
    compounded,
    due_flows,
    solve_rate,
    yield_days,
    yield_to,
)
from lattice_fast.pricing.spreads import compounding_code
from lattice_fast.programs.flows import BondFlows
from lattice_fast.programs.program import Context
from lattice_fast.programs.rights import terms_of


@dataclass(frozen=True, repr=False)
class Yields(Terms):
    """Yields as decimals. `to_calls` and `to_puts` are (date, yield) pairs in order of date.

    `to_worst` is the least of the yields to maturity and to the calls, and `worst_date` is its date.
    """

    to_maturity: float
    to_worst: float
    worst_date: Time
    to_calls: tuple[tuple[Time, float], ...] = ()
    to_puts: tuple[tuple[Time, float], ...] = ()


def yields(
    bond: Bond, clean_price: float, *, date: DateLike | None = None, compounding: int | str | None = None
) -> Yields:
    """The yields of a fixed-rate bond: each y solves dirty price = Σ flow / (1 + y / f) ^ (f t).

    t is counted from settlement to the contract's dates in the bond's day count, and f is the bond's frequency,
    unless `compounding` is "continuous", "simple" or periods a year. A dated bond needs the valuation `date`.

    >>> from lattice_fast import Bermudan
    >>> found = yields(Bond(10, 0.05, call=Bermudan(start=5)), 104)
    >>> round(found.to_maturity, 5), round(found.to_worst, 5), found.worst_date
    (0.04499, 0.04107, 5.0)
    """
    checks.instance("bond", bond, Bond, "a Bond")
    if date is None and not isinstance(bond.maturity, float):
        raise InputError(f"maturity is the date {show(bond.maturity)}, but date is None; pass the valuation date")
    flows, dirty = _quoted(bond, Curve.flat(0.0, date=date), clean_price)
    if flows.floats:
        raise InputError("bond has a Floating coupon, so its flows are not known; use z_spread or oas")
    periods = checks.periods_a_year("compounding", bond.frequency if compounding is None else compounding)
    table = due_flows(flows.arrays, False)
    if not table[WHEN, table[PAYMENT] != 0].max(initial=0.0) > 0:
        raise InputError(
            f"the bond due {show(bond.maturity)} has no time left to run, so it has no yield; drop it"
        )

    def solved(terms: Floats, day: float) -> float:
        rate = _found("yield", yield_to(flows.arrays, terms, day, table, dirty, periods == "simple", 0.0))
        return rate if isinstance(periods, str) else compounded(rate, float(periods))

    def to_exercises(name: str, exercise: Exercise | None) -> tuple[tuple[Time, float], ...]:
        if exercise is None or bond.called is not None:
            return ()
        flows.exercise_dates(name, exercise)  # It refuses a right that has no date.
        terms = terms_of(exercise)
        return tuple(
            (flows.axis.time(day), solved(terms, day)) for day in yield_days(flows.arrays, terms).tolist()
        )

    to_maturity, calls = solved(np.empty(0), math.nan), to_exercises("call", bond.call)
    worst_date, to_worst = min(((flows.axis.time(flows.end), to_maturity), *calls), key=lambda pair: pair[1])
    return Yields(to_maturity, to_worst, worst_date, calls, to_exercises("put", bond.put))


def z_spread(
    bond: Bond, curve: Curve, clean_price: float, *, spread_compounding: int | str = "continuous"
) -> float:
    """The spread over the zero rates of `curve` that discounts the bond's flows to `clean_price`, as a decimal.

    Options are left out, and a floating coupon is paid at its forward rate. `spread_compounding` is
    "continuous", "simple" or periods a year.

    >>> round(1e4 * z_spread(Bond(10, 0.05), Curve.flat(0.04), 100), 1)
    93.9
    """
    checks.instance("bond", bond, Bond, "a Bond")
    checks.instance("curve", curve, Curve, "a Curve")
    compounding = compounding_code(checks.periods_a_year("spread_compounding", spread_compounding))
    flows, dirty = _quoted(bond, curve, clean_price)
    flows.project(Context(curve))
    table = due_flows(flows.arrays, True)
    table[LOG_DISCOUNT] = log_discount(curve, table[WHEN])
    return _found("spread", solve_rate(compounding, table, table.shape[1] - 1, dirty, 0.0))


def _quoted(bond: Bond, curve: Curve, clean_price: float) -> tuple[BondFlows, float]:
    """The flows, and the dirty price in currency."""
    clean_price, flows = checks.positive("clean_price", clean_price), BondFlows(bond, curve)
    if flows.repaid:
        raise InputError(f"the bond due {show(bond.maturity)} has been repaid, so it has no price; drop it")
    return flows, (clean_price + flows.accrued()) * flows.face / 100


def _found(name: str, rate: float) -> float:
    if math.isnan(rate):
        raise FitError(f"no {name} gives clean_price; check the price")
    return rate
