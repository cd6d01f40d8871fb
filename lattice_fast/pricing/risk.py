"""`risk`: how a value moves with the curve, the spread and the volatility."""

import contextlib
import copy
import datetime as dt
import functools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lattice_fast.base import checks
from lattice_fast.base.errors import FitError, InputError, warn
from lattice_fast.base.numerics import SAME_TIME, Floats
from lattice_fast.base.terms import show
from lattice_fast.curves.curve import Curve, has_par_yields, log_discount, shifted_par
from lattice_fast.dates.piecewise import Piecewise
from lattice_fast.dates.times import TimeLike, as_years
from lattice_fast.instruments.base import Instrument, Sign, sign_of
from lattice_fast.kernels.measuring.sensitivities import BEND, BY_KEY, BY_SPREAD, PARALLEL, fill_slopes
from lattice_fast.kernels.measuring.shifts import TINY_SHIFT, VOLATILITY_SHARE, first_decision
from lattice_fast.lattice.interface import Method, is_textbook
from lattice_fast.lattice.lattice import Lattice, curve_for
from lattice_fast.lattice.methods import DEFAULT, default_setting
from lattice_fast.models.equilibrium import Equilibrium
from lattice_fast.models.parameters import sample
from lattice_fast.models.process import Model
from lattice_fast.pricing.plan import FittedCurve, Gradient, Plan
from lattice_fast.pricing.plans import Plans
from lattice_fast.pricing.spreads import SpreadTerms
from lattice_fast.pricing.valuation import price_scale

KEYS = (0.5, 1.0, 2.0, 3.0, 5.0, 7.0, 10.0, 20.0, 30.0)
BASIS_POINT = 1e-4

Shape = tuple[Floats, Floats]
"""A shift of one, as its size at some times: linear between them and flat outside."""

_NEARLY_NONE = 1e-7
"""Of volatility."""

_PARALLEL = np.ones(1), np.ones(1)
_SLOPE = np.array([2.0, 10.0]), np.array([-0.5, 0.5])
_CURVATURE = np.array([2.0, 5.0, 10.0]), np.array([-0.5, 0.5, -0.5])


@dataclass(frozen=True, eq=False)
class Risk:
    """Sensitivities. A duration is the relative fall of the dirty price for a rise of one in its shift.

    The durations and `convexity` are `None` where the value is nil or can change sign. A DV01 is the gain in
    `value` for a fall of 1 bp, and `gamma` the second derivative of `value` by a parallel shift.
    `up_duration` and `down_duration` are one-sided, for the `shift` that was asked for or else for 1 bp.

    The slope shift lowers 2-year rates by a half and raises 10-year rates by a half. The curvature shift lowers
    both by a half and raises 5-year rates by a half. `vega` is the derivative of `value` by sigma, or by all the
    yield volatilities together, and `vega_buckets` splits it by the pieces of a `Piecewise` sigma.
    """

    value: float
    dv01: float
    gamma: float
    spread_dv01: float
    keys: tuple[Any, ...]
    key_rate_dv01s: Floats
    vega: float | None
    vega_buckets: Floats | None
    duration: float | None = None
    convexity: float | None = None
    up_duration: float | None = None
    down_duration: float | None = None
    spread_duration: float | None = None
    slope_duration: float | None = None
    curvature_duration: float | None = None
    key_rate_durations: Floats | None = None


def risk(
    instrument: Instrument,
    model: Model,
    curve: Curve | None = None,
    *,
    spread: float = 0.0,
    keys: Iterable[TimeLike] = KEYS,
    method: Method = DEFAULT,
    shift: float | None = None,
    shift_rates: str = "zero",
    spread_compounding: int | str | None = None,
    spread_on: str = "nodes",
) -> Risk:
    """Sensitivities with the tree refitted and the spread held.

    By default they are the limit of a small shift of the continuous zero rates. `shift` gives central differences
    of that size instead, and `shift_rates="par"` moves the par yields of a curve that was built from them.
    Key-rate shifts are triangles that sum to the parallel shift.

    >>> from lattice_fast import Bond, Curve, HullWhite
    >>> measures = risk(Bond(7, 0), HullWhite(0.03, 0.01), Curve.flat(0.04), keys=[5, 10])
    >>> measures.key_rate_durations.round(6).tolist()
    [4.2, 2.8]
    """
    spread, fitted = checks.rate("spread", spread), curve_for(model, curve)
    shifts = Shifts.of(keys, shift, shift_rates, fitted)
    found = sensitivities_of(
        Plans(instrument, model, fitted, method, SpreadTerms.of(spread_compounding, spread_on)), spread, shifts
    )
    return risks_of([found.value], found.slopes[None], [found.vega], [found.buckets], [found.relative], shifts)[0]


class Shifts(NamedTuple):
    """The validated arguments of `risk` that say how a curve moves."""

    keys: tuple[Any, ...]
    years: Floats
    """The keys' times in order."""
    places: Any
    """Of each key among them."""
    size: float | None
    par: bool
    date: dt.date | None

    @classmethod
    def of(cls, keys: Iterable[TimeLike], shift: float | None, shift_rates: str, curve: Curve) -> "Shifts":
        shift = None if shift is None else checks.positive("shift", checks.rate("shift", shift))
        par = checks.choice("shift_rates", shift_rates, ("zero", "par")) == "par"
        if par and not has_par_yields(curve):
            raise InputError(
                "shift_rates is 'par', but the curve was not built from par yields, or has been shifted since; "
                "use Curve.from_par_yields, or shift_rates='zero'"
            )
        keys = tuple(checks.sequence("keys", keys))
        return cls(keys, *_sorted_keys(keys, curve), shift, par, curve.date)

    def on(self, curve: Curve) -> "Shifts":
        """For another curve."""
        if curve.date == self.date and not self.par:
            return self
        return self.of(self.keys, self.size, "par" if self.par else "zero", curve)


class Sensitivities(NamedTuple):
    value: float
    slopes: Floats
    """See `kernels.measuring.sensitivities`."""
    vega: float | None
    buckets: Floats | None
    relative: bool
    """Whether it has durations."""


def sensitivities_of(plans: Plans, spread: float, shifts: Shifts) -> Sensitivities:
    slopes, shift = np.zeros((2, BY_KEY + shifts.years.size + 2)), shifts.size
    if plans.program.empty:
        return Sensitivities(0.0, slopes, 0.0, None, False)
    plan, market = plans.plan_from(spread - (shift or TINY_SHIFT))
    moves = _Moves(plan, market, spread, plans.spread_terms, shifts.par)
    step, value = shift or moves.small_shift, moves.value
    up, down = moves.moved(_PARALLEL, step), moves.moved(_PARALLEL, -step)
    if moves.gradient is None or shift is not None:
        slopes[:, BY_KEY:], slopes[:, BY_SPREAD] = moves.differences(shifts.years, shift).T, moves.by_spread(shift)
        slopes[:, PARALLEL] = slopes[:, BY_KEY:-2].sum(axis=1) if shift is None else (up - down) / (2 * step)
    else:
        moves.fill_exactly(moves.gradient, shifts.years, slopes)
    slopes[:, BEND] = (up + down - 2 * value) / step**2
    if not plans.is_only(plan, spread):
        value = plans.roll(spread)[0]  # The slopes are those of one plan, and the value is that of `price`.
    try:
        vega, buckets = _vega(moves)
    except InputError as error:
        warn(f"vega is None, as {plan.method} refuses any other sigma: {error}")
        vega = buckets = None
    # Below this share of its amounts an option's value comes from the lattice's cut tails.
    relative = sign_of(plans.instrument) is not Sign.EITHER and value > 1e-11 * np.abs(plan.ops["amount"]).max()
    return Sensitivities(value, slopes, vega, buckets, relative)


def risk_figures(values: Any, slopes: Floats, relative: Any, shifts: Shifts) -> dict[str, Floats]:
    """The fields of `Risk` that follow from the slopes, with a row for each trade. NaN stands for None."""
    gains, by_key = 0 - slopes[:, 0] * BASIS_POINT, BY_KEY + shifts.places
    falls = 0 - slopes[:, 1] / np.where(relative, values, np.nan)[:, None]
    asymmetry = 0.5 * falls[:, BEND] * (shifts.size or BASIS_POINT)
    return {
        "dv01": gains[:, PARALLEL],
        "gamma": slopes[:, 0, BEND],
        "spread_dv01": gains[:, BY_SPREAD],
        "key_rate_dv01s": gains[:, by_key],
        "duration": falls[:, PARALLEL],
        "convexity": 0 - falls[:, BEND],
        "up_duration": falls[:, PARALLEL] + asymmetry,
        "down_duration": falls[:, PARALLEL] - asymmetry,
        "spread_duration": falls[:, BY_SPREAD],
        "slope_duration": falls[:, -2],
        "curvature_duration": falls[:, -1],
        "key_rate_durations": falls[:, by_key],
    }


def risks_of(
    values: list[float], slopes: Floats, vegas: list[Any], buckets: list[Any], relative: list[bool], shifts: Shifts
) -> list[Risk]:
    columns = [c.tolist() if c.ndim == 1 else c for c in risk_figures(values, slopes, relative, shifts).values()]
    return [
        Risk(value, *row[:3], shifts.keys, row[3], vega, by_piece, *(row[4:] if has_durations else ()))  # type: ignore[call-arg]
        for value, vega, by_piece, has_durations, *row in zip(
            values, vegas, buckets, relative, *columns, strict=True
        )
    ]


def _sorted_keys(keys: tuple[Any, ...], curve: Curve) -> tuple[Floats, Any]:
    """The keys' times in order, and the place of each key among them."""
    years = as_years("keys", keys, curve.date)
    order = years.argsort()
    ordered = years[order]
    if years.ndim != 1 or not years.size or ordered[0] < 0 or (ordered[1:] - ordered[:-1] <= SAME_TIME).any():
        raise InputError(f"keys is {show(keys)}; pass one or more different times, none before today")
    return ordered, order.argsort()


class _Moves:
    """One plan under shifts of its curve."""

    def __init__(self, plan: Plan, market: FittedCurve, spread: float, terms: SpreadTerms, par: bool) -> None:
        self.plan, self.spread, self.par = plan, spread, par
        self.market, self.spread_rule = market, plan.spread_rule(terms)
        self.as_spread = isinstance(plan.request.model, Equilibrium)
        self.settlement = plan.program.quotation.settlement if plan.program.quotation else 0.0
        through_fit = not (plan.lattice.separable or self.as_spread)
        self.gradient = None
        exact = not (par or terms.on_curve or plan.lattice.follows_curve or (self.spread_rule.at_nodes and spread))
        if exact and plan.lattice.has_adjoint(plan.ops, through_fit):
            with contextlib.suppress(FitError):  # Differences serve where the adjoint overflows.
                self.gradient = plan.gradient(self.market, spread, self.spread_rule, through_fit=through_fit)
        self.value = (
            plan.roll(self.market, spread, self.spread_rule)[0] if self.gradient is None else self.gradient.value
        )

    @functools.cached_property
    def small_shift(self) -> float:
        """The shift for convexity."""
        plan, gradient = self.plan, self.gradient
        decision = None if is_textbook(plan.method) else first_decision(plan.ops, plan.request.levels) or None
        if decision and gradient is None and plan.lattice.has_adjoint(plan.ops, False):
            with contextlib.suppress(FitError):
                gradient = plan.gradient(self.market, self.spread, self.spread_rule)
        # Without an adjoint, the earlier a decision is the more it counts.
        by_amount = 1 / (1.0 + plan.ops["level"]) ** 2 if gradient is None else gradient.by_amount
        return plan.lattice.convexity_shift(
            self.market.fit, self.market.log_discounts, decision, plan.ops, by_amount
        )

    def moved(self, shape: Shape, size: float) -> Floats:
        plan, curve = self.plan, self.plan.request.curve
        if self.par or plan.lattice.follows_curve:
            curve = (
                shifted_par(curve, *shape, size)
                if self.par
                else curve.shifted(dict(zip(shape[0], shape[1] * size, strict=True)))
            )
            plan = plan.rebuilt(plan.request.model, curve) if plan.lattice.follows_curve else plan
            market = plan.fitted(curve)
        else:
            logs = plan.times * (-size if shape is _PARALLEL else -size * np.interp(plan.times, *shape))
            if self.as_spread:
                market = self.market._replace(log_shifts=logs)
            else:
                logs += self.market.log_discounts
                market = FittedCurve(logs, plan.lattice.fit(curve, logs))
        value = plan.roll(market, self.spread, self.spread_rule)[0]
        if not self.settlement:
            return np.array([value, value])
        return np.array([value, value * math.exp(size * self.settlement * self._at_settlement(shape))])

    def _at_settlement(self, shape: Shape) -> float:
        """The shift of the zero rate to settlement, which is a few days away."""
        if not self.par:
            return float(np.interp(self.settlement, *shape))
        curve = self.plan.request.curve
        moved = shifted_par(curve, *shape, TINY_SHIFT).zero_rate(self.settlement)
        return float(moved - curve.zero_rate(self.settlement)) / TINY_SHIFT

    def differences(self, keys: Floats, shift: float | None) -> Floats:
        """The slopes by each key, then by slope and curvature."""
        size = shift or min(TINY_SHIFT, self.small_shift / 100)
        shapes = [*((keys, row) for row in np.eye(keys.size)), _SLOPE, _CURVATURE]
        return np.array([self.moved(shape, size) - self.moved(shape, -size) for shape in shapes]) / (2 * size)

    def fill_exactly(self, gradient: Gradient, keys: Floats, slopes: Floats) -> None:
        times, rule, by_log = self.plan.times, self.spread_rule, gradient.by_spread
        by_spread, by_curve = rule.slopes(self.spread, times, self.market.log_discounts)
        by_log = by_log if self.as_spread else gradient.by_curve + by_log * by_curve
        settlement = np.array([self.settlement])
        logs = log_discount(self.plan.lattice.own_curve or self.plan.request.curve, settlement)
        by_spreads = float(gradient.by_spread @ by_spread), float(rule.slopes(self.spread, settlement, logs)[0, 0])
        fill_slopes(times, by_log, keys, self.value, self.settlement, by_spreads, slopes)
        if rule.at_nodes:
            slopes[:, BY_SPREAD] = self.by_spread(None)

    def by_spread(self, shift: float | None) -> tuple[float, float]:
        plan, spread_rule = self.plan, self.spread_rule
        size = shift or TINY_SHIFT / 10
        spreads = self.spread + size, self.spread - size, self.spread
        up, down = (plan.roll(self.market, spread, spread_rule)[0] for spread in spreads[:2])
        scales = [price_scale(plan, spread, spread_rule) if self.settlement else 1.0 for spread in spreads]
        return (up - down) / (2 * size), (up * scales[0] - down * scales[1]) / (2 * size * scales[2])

    def in_model(self, **terms: object) -> float:
        """The value with other terms of the model, on the same grid."""
        request = self.plan.request
        # The terms skip validation, which would warn again of what the user has been told.
        model = copy.copy(request.model)
        model.__dict__.update(terms)
        plan = self.plan.rebuilt(model, curve_for(model, None) if self.as_spread else request.curve)
        return self.on(plan)

    def on(self, plan: Plan) -> float:
        return plan.roll(plan.fitted(), self.spread, self.spread_rule)[0]


def _vega(moves: _Moves) -> tuple[float | None, Floats | None]:
    model = moves.plan.request.model
    name = next((n for n in ("sigma", "yield_vols", "volatility") if getattr(model, n, None) is not None), "")
    given = getattr(model, name, None)

    def slope(level: float, moved: Any) -> float:
        """Central, unless that would take a volatility below zero.

        It then starts a little above zero, as a lattice with no variance has another shape, and so another error.
        """
        low, high = (-1e-3 * level, 1e-3 * level) if level > _NEARLY_NONE else (_NEARLY_NONE, 2 * _NEARLY_NONE)
        above, below = (moves.in_model(**{name: moved(size)}) for size in (high, low))
        return (above - below) / (high - low)

    if isinstance(given, float):
        plan = moves.plan
        if (
            given
            and not moves.as_spread
            and isinstance(plan.lattice, Lattice)
            and default_setting(plan.method, plan.request.process)
        ):
            moved = moves.on(plan._replace(lattice=plan.lattice.with_volatility(1 + VOLATILITY_SHARE)))
            return (moved - moves.value) / VOLATILITY_SHARE / given, None
        return slope(given, lambda size: given + size), None
    if isinstance(given, Piecewise):
        values, units = np.array(given.values), np.eye(len(given.values))
        buckets = [
            slope(v, lambda size, u=u: Piecewise(given.times, values + size * u))
            for v, u in zip(values, units, strict=True)
        ]
        return sum(buckets), np.array(buckets)
    if isinstance(given, tuple):
        return slope(min(vol for _, vol in given), lambda size: tuple((t, vol + size) for t, vol in given)), None
    if name == "sigma" and callable(given):
        least = float(sample("sigma", given, moves.plan.request.levels).min())
        return slope(least, lambda size: lambda t: given(t) + size), None
    return None, None
