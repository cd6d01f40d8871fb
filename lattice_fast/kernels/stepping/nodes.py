"""The rates and the discount factors at the nodes of a stage."""

import math

from lattice_fast.base.numerics import Floats
from lattice_fast.jit.policy import inline, inner, kernel
from lattice_fast.jit.simd import LANES, at_least, at_most, exp, lanes, load, powers, splat, store
from lattice_fast.kernels.layouts.stages import (
    DISCOUNT,
    DURATION,
    LOGNORMAL,
    MAPPED,
    NORMAL,
    Stage,
    Stages,
    start_of,
    stop_of,
)
from lattice_fast.kernels.stepping.states import state_at

LEAST_GROWTH = 1e-6
"""The floor on 1 + r Δt, which nodes that are stored but never reached can fall below."""

_LITTLE, _MODEST = 2.5e-3, 0.06
"""Up to the first interest five terms of exp(−y) leave 1e-15, and up to the second eight leave 4e-15."""


@inline
def eighth_power(x: float) -> float:
    x *= x
    x *= x
    return x * x


@inline
def whole_power(x: float, n: int) -> float:
    power = 1.0
    while n:
        power, x, n = power * (x if n & 1 else 1.0), x * x, n >> 1
    return power


@inline
def _exponents(stage: Stage) -> tuple[float, float]:
    log_ratio = stage["slope"] * (-stage["span"] if stage["rule"] == NORMAL else 1.0)
    return log_ratio, log_ratio * (start_of(stage) - stage["centre"])


@kernel
def set_series(stages: Stages) -> None:
    """Derive `first` and `growth` from the slopes."""
    last_ratio = last_first = growth = first = math.nan
    for k in range(stages.size):
        # Equal steps repeat their exponents, but for rounding.
        log_ratio, log_first = _exponents(stages[k])
        if not abs(log_ratio - last_ratio) <= 2e-16:
            last_ratio, growth = log_ratio, math.exp(log_ratio)
        if not abs(log_first - last_first) <= 2e-15:
            last_first, first = log_first, math.exp(log_first)
        stages[k]["first"], stages[k]["growth"] = first, growth


@inner
def rate_at(stage: Stage, table: Floats, alpha: float, j: int) -> tuple[float, float]:
    """The rate at node j, and its slope by alpha (by ln alpha, where the rate is lognormal)."""
    x = stage["slope"] * (j - stage["centre"])
    if stage["rule"] == NORMAL:
        return alpha + x, 1.0
    if stage["rule"] == LOGNORMAL:
        shifted = alpha * math.exp(min(x, 600.0))
        return shifted - stage["shift"], shifted
    if table is None:
        return math.nan, math.nan
    if stage["rule"] != MAPPED:
        return alpha + state_at(stage, table, float(j)), 1.0
    # The table's rows are (state, rate, slope) at equal steps of the state: a cubic Hermite spline.
    width = table[0, 1, 0] - table[0, 0, 0]
    place = min(max((alpha + x - table[0, 0, 0]) / width, 0.0), table.shape[1] - 1.0)
    k = min(int(place), table.shape[1] - 2) if place >= 0 else 0
    t, left, right = place - k, table[0, k, 2] * width, table[0, k + 1, 2] * width
    rise = table[0, k + 1, 1] - table[0, k, 1]
    square, cube = 3 * rise - 2 * left - right, left + right - 2 * rise
    return table[0, k, 1] + t * (left + t * (square + t * cube)), (left + t * (2 * square + 3 * t * cube)) / width


@inner
def fill_discounts(stage: Stage, table: Floats, alpha: float, scale: float, spread: float, work: Floats) -> None:
    """Set the DISCOUNT row to scale × the nodes' discount factors, and DURATION to −∂ ln(factor) / ∂ alpha."""
    discounts, durations = work[DISCOUNT], work[DURATION]
    start, stop, span, periodic = start_of(stage), stop_of(stage), stage["span"], stage["periodic"]
    # In the uncut tails of a huge tree the series underflows.
    lognormal = stage["rule"] == LOGNORMAL and stage["first"] > 1e-250
    normal = stage["rule"] == NORMAL
    if lognormal:
        series, ratio = powers(stage["growth"]) * (stage["first"] * alpha * span), eighth_power(stage["growth"])
        spread -= stage["shift"]
        # On a fine lattice all but the highest nodes earn so little in a step that a few terms are exact.
        common = scale * math.exp(-spread * span) if spread else scale
        top = stage["first"] * alpha * span * ratio if not periodic else math.inf
        second, third, fourth = common / 2, common * (1 / 6), common * (1 / 24)
        while start < stop and top < _LITTLE:
            store(
                discounts,
                start,
                common - series * (common - series * (second - series * (third - series * fourth))),
            )
            store(durations, start, series)
            start, series, top = start + LANES, series * ratio, top * ratio
        while start < stop and top < _MODEST:
            rest = fourth - series * (
                common * (1 / 120) - series * (common * (1 / 720) - series * (common * (1 / 5040)))
            )
            store(
                discounts, start, common - series * (common - series * (second - series * (third - series * rest)))
            )
            store(durations, start, series)
            start, series, top = start + LANES, series * ratio, top * ratio
    else:
        series, ratio = lanes() + float(start), float(LANES)
        if not normal:
            for j in range(start, stop):
                discounts[j], durations[j] = rate_at(stage, table, alpha, max(j, stage["lowest"]))
    # Beyond this the factor is nothing, and its derivatives must not overflow.
    most = 1e30 if periodic else 100.0
    for i in range(start, stop, LANES):
        if lognormal:
            interest = duration = at_most(series, most)
            series *= ratio
        elif normal:
            # A binomial step leaves rounding error in the nodes beside it, which their own factors could blow up.
            offsets = at_least(series, float(stage["lowest"])) - stage["centre"]
            interest, duration = (offsets * stage["slope"] + alpha) * span, splat(span)
            series = series + ratio
        else:
            interest, duration = load(discounts, i) * span, at_most(load(durations, i) * span, most)
        if periodic:
            factor = 1.0 / at_least(interest + (1.0 + spread * span), LEAST_GROWTH)
            duration *= factor
        else:
            factor = exp(-spread * span - interest)
        store(discounts, i, factor * scale)
        store(durations, i, duration)
