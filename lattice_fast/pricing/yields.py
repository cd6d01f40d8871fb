"""`yields` and `z_spread`: what a price says of a bond, with no model."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lattice_fast.base import checks
from lattice_fast.base.errors import FitError, InputError
from lattice_fast.base.numerics import SAME_TIME, Floats
from lattice_fast.base.terms import Terms, show
from lattice_fast.curves.curve import Curve, log_discount
from lattice_fast.dates.piecewise import break_points
from lattice_fast.dates.times import DateLike, Time, point
from lattice_fast.instruments.bonds import Bond
from lattice_fast.instruments.exercise import American, Exercise, MakeWhole
from lattice_fast.kernels.induction.roots import find_roots
from lattice_fast.pricing.spreads import SpreadRule
from lattice_fast.programs.flows import BondFlows
from lattice_fast.programs.program import Context

_HIGHEST = 1e5
"""A distressed bond that is due tomorrow has a continuous yield in the thousands."""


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
    earned, _, amounts = flows.cash
    times = _count_from_settlement(flows, earned)
    if not times[amounts != 0].max(initial=0.0) > 0:
        raise InputError(
            f"the bond due {show(bond.maturity)} has no time left to run, so it has no yield; drop it"
        )

    def to_exercises(name: str, exercise: Exercise | None) -> tuple[tuple[Time, float], ...]:
        if exercise is None or bond.called is not None:
            return ()
        days = _yield_days(flows, name, exercise)
        ends, owed = _count_from_settlement(flows, days), flows.owed(exercise, days)
        days, ends, owed = days[ends > 0], ends[ends > 0], owed[ends > 0]
        kept = earned < days[:, None] + SAME_TIME
        rates = _solve(
            np.column_stack((kept * times, ends)), np.column_stack((kept * amounts, owed)), dirty, periods
        )
        return tuple(zip(map(flows.axis.time, days), rates, strict=True))

    (to_maturity,), calls = _solve(times[None], amounts[None], dirty, periods), to_exercises("call", bond.call)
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
    spread_rule = SpreadRule(checks.periods_a_year("spread_compounding", spread_compounding))
    flows, dirty = _quoted(bond, curve, clean_price)
    flows.project(Context(curve))
    _, paid, amounts = flows.cash
    times = flows.axis.years(np.append(flows.settlement, paid))
    logs = log_discount(curve, times)

    def shortfall(spreads: Floats) -> tuple[Floats, Floats]:
        try:
            spread_logs = logs + spread_rule.logs(float(spreads[0]), times, logs)
        except InputError:
            return np.array([-np.inf]), np.ones(1)
        slopes = spread_rule.slopes(float(spreads[0]), times, logs)[0]
        values = amounts * np.exp(spread_logs[1:] - spread_logs[0])
        return _log_shortfall(values[None], slopes[1:] - slopes[0], dirty)

    return float(_roots(shortfall, np.array([-_HIGHEST]), "spread")[0])


def _quoted(bond: Bond, curve: Curve, clean_price: float) -> tuple[BondFlows, float]:
    """The flows, and the dirty price in currency."""
    clean_price, flows = checks.positive("clean_price", clean_price), BondFlows(bond, curve)
    if flows.repaid:
        raise InputError(f"the bond due {show(bond.maturity)} has been repaid, so it has no price; drop it")
    return flows, (clean_price + flows.accrued()) * flows.face / 100


def _count_from_settlement(flows: BondFlows, points: Floats) -> Floats:
    """Years in the bond's day count, added up period by period."""
    schedule, points = flows.schedule, np.append(flows.settlement, points)
    period = flows.ends.searchsorted(points + SAME_TIME)
    starts = schedule.edges[period]
    part = schedule.fractions(starts, np.maximum(points, starts))
    if points[0] < starts[0]:
        # Before the issue there are no periods for ACT/ACT ICMA to count in.
        plain = schedule._replace(day_count=schedule.day_count.replace("ICMA", "ISDA"))
        part[0] = -plain.fractions(points[:1], starts[:1])[0]
    counts: Floats = np.append(0.0, flows.accruals.cumsum())[period] + part
    since: Floats = np.maximum(counts[1:] - counts[0], 0.0)
    return since


def _yield_days(flows: BondFlows, name: str, exercise: Exercise) -> Floats:
    """The open exercise dates. Of an American's: the ends of its window, coupon dates and steps in the price."""
    days, steps = flows.exercise_dates(name, exercise).points, break_points(exercise.price)
    if isinstance(exercise.price, MakeWhole):
        # A make-whole price is not known in advance, so only the par call has a yield.
        steps = np.array([np.inf if exercise.price.par_call is None else point(exercise.price.par_call)])
    if isinstance(exercise, American) and days.size:
        if not _count_from_settlement(flows, days[:1])[0]:
            # Exercise at settlement has no yield, so the first day that counts stands for it.
            soon = days[0] + flows.axis.day * np.arange(1, 3)
            days = np.array([min(soon[(_count_from_settlement(flows, soon) > 0).argmax()], days[1]), days[1]])
        inner = np.append(flows.ends, steps)
        days = np.sort(np.append(days, inner[(inner > days[0]) & (inner < days[1])]))
        days = days[np.diff(days, prepend=-np.inf) > SAME_TIME]
    if isinstance(exercise.price, MakeWhole):
        days = days[days > steps[0] - SAME_TIME]
    still_open: Floats = days[(days < flows.end - SAME_TIME) & (flows.outstanding(days) > 0)]
    return still_open


def _solve(times: Floats, amounts: Floats, dirty: float, compounding: int | str) -> list[float]:
    """The yield of each row of flows."""
    simple = compounding == "simple"

    def shortfall(rates: Floats) -> tuple[Floats, Floats]:
        factors = 1 / np.maximum(1 + rates[:, None] * times, 0.0) if simple else np.exp(-rates[:, None] * times)
        return _log_shortfall(amounts * factors, -times * factors if simple else -times, dirty)

    rates = _roots(shortfall, (-1.0 if simple else -600.0) / times.max(axis=1), "yield")
    if not isinstance(compounding, str):
        rates = compounding * np.expm1(np.minimum(rates / compounding, 700.0))
    return list(map(float, rates))


def _log_shortfall(values: Floats, log_slopes: Floats, dirty: float) -> tuple[Floats, Floats]:
    """ln(price / the sum of each row), which is nearly linear in a rate, and its slope."""
    totals = values.sum(axis=1)
    excess = np.where(np.isnan(totals), -np.inf, np.log(dirty / np.maximum(totals, 0.0)))
    return excess, -(values * log_slopes).sum(axis=1) / totals


def _roots(shortfall: Callable[[Floats], tuple[Floats, Floats]], lowest: Floats, name: str) -> Floats:
    roots = find_roots(shortfall, lowest, _HIGHEST, start=np.zeros(lowest.size))
    with np.errstate(all="ignore"):
        if not (np.abs(shortfall(roots)[0]) < 1e-8).all():
            raise FitError(f"no {name} gives clean_price; check the price")
    return roots
