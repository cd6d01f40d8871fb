"""Discount factors from par yields."""

import datetime as dt
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lattice_fast.base.errors import FitError
from lattice_fast.base.numerics import SAME_TIME, Floats
from lattice_fast.base.terms import show
from lattice_fast.curves.evaluation import log_discounts
from lattice_fast.curves.interpolation import interpolate
from lattice_fast.dates.schedules import build_schedule
from lattice_fast.dates.times import Axis, Time, point, years_from


class ParQuotes(NamedTuple):
    """What a curve was bootstrapped from, kept so that risk can shift the quotes."""

    maturities: tuple[Time, ...]
    issued_today: tuple[bool, ...]
    yields: tuple[float, ...]
    frequency: int
    interpolation: str


def bootstrap(quotes: ParQuotes, date: dt.date | None) -> Floats:
    """The pieces of the curve on which every par bond has a clean price of 1."""
    pillars = years_from(date, quotes.maturities)
    bonds = [
        _par_bond(*terms, quotes.frequency, date)
        for terms in zip(quotes.maturities, quotes.issued_today, quotes.yields, strict=True)
    ]
    times = np.concatenate([bond[0] for bond in bonds])
    flows = np.concatenate([bond[1] for bond in bonds])
    firsts = np.cumsum([0] + [bond[0].size for bond in bonds[:-1]])
    # All pillars move at once, since a cubic is not local. The log-linear weights serve as the
    # Jacobian of every interpolation.
    knots = np.append(0.0, pillars)
    weights = np.column_stack([np.interp(times, knots, unit) for unit in np.eye(knots.size)[1:]])
    guess = -np.array(quotes.yields) * pillars
    with np.errstate(all="ignore"):
        for _ in range(300):
            pieces = interpolate(pillars, guess, quotes.interpolation)
            values = flows * np.exp(log_discounts(pieces, times))
            misses = np.add.reduceat(values, firsts) - 1
            if np.abs(misses).max() < 1e-14:
                return pieces
            try:
                step = np.linalg.solve(np.add.reduceat(values[:, None] * weights, firsts), misses)
            except np.linalg.LinAlgError:
                break
            guess -= np.clip(step, -1, 1)
    raise _no_curve(quotes.maturities, quotes.yields, misses)


def _par_bond(
    maturity: Time, issued_today: bool, coupon: float, frequency: int, date: dt.date | None
) -> tuple[Floats, Floats]:
    """Times and flows, with accrued interest as a negative flow today."""
    axis = Axis.of(maturity, date)
    end = point(maturity)
    schedule = build_schedule(axis, axis.today if issued_today else None, end, frequency, "ACT/ACT ICMA")
    times = axis.years(schedule.edges)
    # Three days' slack: six months from 28 February is a whole period, though the month-end rule
    # may start that period on the 29th.
    if times.size == 2 and schedule.regular[0] < axis.today - (3.5 if axis.dated else SAME_TIME):
        return times[1:], 1 + coupon * times[1:]
    accrued = schedule.fractions(schedule.edges[:1], np.array([axis.today]))
    flows = coupon * np.concatenate((-accrued, schedule.accruals()))
    flows[-1] += 1
    return np.maximum(times, 0), flows


def _no_curve(maturities: Sequence[Time], yields: Sequence[float], misses: Floats) -> FitError:
    k = int(np.argmin(np.abs(misses) < 1e-14))
    return FitError(
        f"no positive discount factor reprices the par yield {yields[k]:g} at {show(maturities[k])} after the "
        "shorter ones; check that quote, and that yields are decimals, not percent"
    )
