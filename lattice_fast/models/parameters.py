"""Model parameters: a number, a `Piecewise` or a function of time."""

import datetime as dt
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from lattice_fast.base import checks
from lattice_fast.base.errors import InputError, warn
from lattice_fast.base.numerics import Floats
from lattice_fast.base.terms import show
from lattice_fast.dates.piecewise import Piecewise, break_points, checked, values_at
from lattice_fast.dates.times import as_years, increasing_times, years_from

Parameter = float | Piecewise | Callable[[float], float]
YieldVols = Mapping[Any, float] | Iterable[tuple[Any, float]]
Check = Callable[[str, object], float]

LEAST_RELATIVE_SIGMA = 0.02
"""A lognormal volatility of this or less is more likely a normal one."""

NOT_BASIS_POINTS = "of the rate, not"
"""In the warning of that, so that a caller who knows the unit can filter it."""

_NEARLY_NORMAL = 0.1
"""With a shift this large, a small lognormal volatility is what a usual normal one needs."""


def normal_volatility(name: str, value: object) -> float:
    sigma = checks.non_negative(name, value)
    if sigma > 0.1:
        warn(
            f"{name} is {sigma:g}, or {sigma * 1e4:,.0f} bp a year; this model takes a normal volatility as a "
            "decimal, such as 0.01 for 100 bp, not a percent or a lognormal volatility"
        )
    return sigma


def relative_volatility(name: str, value: object) -> float:
    sigma = checks.non_negative(name, value)
    if sigma > 2:
        warn(f"{name} is {sigma:g}; volatilities are decimals, not percent: for {sigma:g}% pass {sigma / 100:g}")
    return sigma


def mean_reversion(name: str, value: object) -> float:
    a = checks.number(name, value)
    if not -1 <= a <= 100:
        raise InputError(f"{name} is {a:g}; pass a mean reversion from -1 to 100 a year, such as 0.03")
    return a


def probability(name: str, value: object) -> float:
    chance = checks.number(name, value)
    if not 0 < chance < 1:
        raise InputError(f"{name} is {chance:g}; pass a number between 0 and 1")
    return chance


def parameter(name: str, value: Any, check: Check) -> Parameter:
    if callable(value) and not isinstance(value, Piecewise):
        return value  # type: ignore[no-any-return]
    return checked(name, value, check)


def sigma_or_yield_vols(sigma: object, yield_vols: Any, check: Check) -> dict[str, object]:
    """The validated fields of a model that takes exactly one of the two."""
    if (sigma is None) == (yield_vols is None):
        raise InputError(f"sigma is {show(sigma)} and yield_vols is {show(yield_vols)}; pass exactly one of them")
    if yield_vols is None:
        return {"sigma": parameter("sigma", sigma, check)}
    try:
        given = yield_vols.items() if hasattr(yield_vols, "items") else yield_vols
        pairs = [(maturity, vol) for maturity, vol in given]
    except (TypeError, ValueError):
        pairs = []
    if not pairs:
        raise InputError(f"yield_vols is {show(yield_vols)}; pass a mapping such as {{2: 0.19, 3: 0.18}}")
    years = as_years("a maturity of yield_vols", [maturity for maturity, _ in pairs], None)
    vols = [checks.positive("a yield volatility", check("a yield volatility", v)) for _, v in pairs]
    checks.positive("a maturity of yield_vols", years.min())
    increasing_times("yield_vols", np.sort(years))
    return {"yield_vols": tuple(sorted(zip(years.tolist(), vols, strict=True)))}


def doubt_lognormal(model: Any) -> None:
    """Warn if all the volatility of a validated lognormal model looks like a normal one."""
    if model.sigma is None:
        name, largest = "the largest of yield_vols", max(vol for _, vol in model.yield_vols)
    elif isinstance(model.sigma, Piecewise):
        name, largest = "the largest sigma", max(model.sigma.values)
    else:
        name, largest = "sigma", model.sigma
    if isinstance(largest, float) and 0 < largest <= LEAST_RELATIVE_SIGMA and model.shift < _NEARLY_NORMAL:
        warn(
            f"{name} is {largest:g}, which in {type(model).__name__} is {100 * largest:g}% {NOT_BASIS_POINTS} "
            f"{1e4 * largest:g} bp; a usual value is 0.2, and HullWhite takes a normal volatility"
        )


def yield_vols_at(yield_vols: YieldVols, maturities: Floats) -> Floats:
    """Linear between the given maturities and flat outside them."""
    years, vols = zip(*yield_vols, strict=True)
    return np.interp(maturities, years, vols)  # type: ignore[no-any-return]


def in_years(value: Parameter, date: dt.date | None) -> Parameter:
    if isinstance(value, Piecewise) and value.times and isinstance(value.times[0], dt.date):
        return Piecewise(years_from(date, value.times, "a parameter's time").tolist(), value.values)
    return value


def call_on_arrays(name: str, function: Callable[..., Any], *arguments: Floats) -> Floats:
    """A user's function at many points, whether it was written for arrays or for numbers."""
    shape = np.broadcast_shapes(*(a.shape for a in arguments))

    def at_one(*values: float) -> float:
        try:
            return float(function(*values))
        except (ValueError, ArithmeticError):
            return np.nan
        except TypeError as error:
            raise InputError(f"{name} failed at {show(values)} ({error}); it must return a number") from error

    with np.errstate(all="ignore"):
        try:
            return np.array(np.broadcast_to(function(*arguments), shape), dtype=np.float64, order="C")
        except (TypeError, ValueError, ArithmeticError):
            return np.vectorize(at_one, otypes=[np.float64])(*arguments)  # type: ignore[no-any-return]


def sample(name: str, value: Parameter, times: Floats) -> Floats:
    """The parameter at times in years. A function's values are validated here, where they are first seen."""
    if isinstance(value, float | int | Piecewise):
        return values_at(value, times)
    values = call_on_arrays(name, value, times)
    check = mean_reversion if name == "a" else checks.non_negative
    for k in {int(values.argmin()), int(values.argmax())}:
        check(f"{name}({times.flat[k]:g})", values.flat[k])
    return values


def as_steps(times: Floats, a: Parameter, sigma: Parameter) -> tuple[Floats, Floats, Floats]:
    """Common break times, then each parameter's values before, between and after them.

    A function is sampled in the middle of eight parts of each interval of `times`.
    """
    if isinstance(a, float) and isinstance(sigma, float):
        return np.empty(0), np.array([a]), np.array([sigma])
    breaks = [break_points(a), break_points(sigma)]
    if not all(isinstance(value, float | Piecewise) for value in (a, sigma)):
        breaks.append(np.interp(np.arange(8 * times.size - 7) / 8, np.arange(times.size), times))
    edges = np.unique(np.clip(np.concatenate([times[[0, -1]], *breaks]), times[0], times[-1]))
    middles = 0.5 * (edges[:-1] + edges[1:]) if edges.size > 1 else edges
    return edges[1:-1], sample("a", a, middles), sample("sigma", sigma, middles)
