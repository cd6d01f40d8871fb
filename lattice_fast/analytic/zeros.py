"""Zero prices in a future state, and the link between the instantaneous rate and the rate for a period."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lattice_fast.analytic.affine import Affine, affine
from lattice_fast.analytic.arrays import common_shape, flatten, not_before, numbers, result
from lattice_fast.base import checks
from lattice_fast.base.errors import InputError
from lattice_fast.base.numerics import SAME_TIME, Floats
from lattice_fast.curves.compounding import from_continuous, to_log_discount
from lattice_fast.curves.curve import Curve, Times
from lattice_fast.dates.times import MAX_YEARS
from lattice_fast.models.process import Model


@np.errstate(over="ignore", invalid="ignore")
def zero_price(model: Model, curve: Curve | None, t: Times, maturity: Times, rate: ArrayLike) -> Any:
    """P(t, T | r) = exp(A − B r): the value at `t` of 1 paid at `maturity`, if the instantaneous rate is `rate`.

    >>> from lattice_fast import Vasicek
    >>> round(zero_price(Vasicek(0.05, 0.1, 0.03, 0.01), None, 2, 12, 0.05), 6)
    0.658349
    """
    setting = affine(model, curve)
    starts, ends = setting.years("t", t), setting.years("maturity", maturity)
    rates = numbers("rate", rate, checks.rate)
    common_shape(t=starts, maturity=ends, rate=rates)
    shape, (starts, ends) = flatten(t=starts, maturity=ends)
    a, b = setting.terms(starts, not_before("maturity", ends, "t", starts))
    return result(np.exp(a.reshape(shape) - b.reshape(shape) * rates))


@np.errstate(over="ignore", invalid="ignore")
def period_rate(
    model: Model,
    curve: Curve | None,
    t: Times,
    period: ArrayLike,
    rate: ArrayLike,
    *,
    compounding: int | str = "continuous",
) -> Any:
    """R = (B r − A) / Δt: the rate for the `period` years after `t`, if the instantaneous rate is `rate`.

    The nodes of a tree hold such rates.

    >>> from lattice_fast import Curve, HullWhite
    >>> round(period_rate(HullWhite(0.1, 0.01), Curve.flat(0.04), 2, 1, 0.06), 6)
    0.059107
    """
    rates, compounding = numbers("rate", rate, checks.rate), checks.periods_a_year("compounding", compounding)
    a, b, years = _period_terms(affine(model, curve), t, period, rates)
    return result(from_continuous((b * rates - a) / years, years, compounding))


@np.errstate(over="ignore", invalid="ignore")
def instantaneous_rate(
    model: Model,
    curve: Curve | None,
    t: Times,
    period: ArrayLike,
    rate: ArrayLike,
    *,
    compounding: int | str = "continuous",
) -> Any:
    """r = (R Δt + A) / B: the inverse of `period_rate`, where `rate` is R, the rate for the period.

    >>> from lattice_fast import Curve, HullWhite
    >>> round(instantaneous_rate(HullWhite(0.1, 0.01), Curve.flat(0.04), 2, 1, 0.059107), 5)
    0.06
    """
    rates, compounding = numbers("rate", rate, checks.rate), checks.periods_a_year("compounding", compounding)
    a, b, years = _period_terms(affine(model, curve), t, period, rates)
    return result((a - to_log_discount(rates, years, compounding)) / b)


def _period_terms(setting: Affine, t: Times, period: ArrayLike, rates: Floats) -> tuple[Floats, Floats, Floats]:
    starts, years = setting.years("t", t), numbers("period", period, _period)
    common_shape(t=starts, period=years, rate=rates)
    shape, (starts, years) = flatten(t=starts, period=years)
    ends = starts + years
    a, b = setting.terms(starts, ends)
    return a.reshape(shape), b.reshape(shape), (ends - starts).reshape(shape)


def _period(name: str, value: object) -> float:
    years = checks.number(name, value)
    if not SAME_TIME < years <= MAX_YEARS:
        raise InputError(f"{name} is {years:g}; pass a length in years, above zero and at most {MAX_YEARS:g}")
    return years
