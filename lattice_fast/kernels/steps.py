"""One stage backwards for a row of values, and one stage forwards for a row of state prices.

Each works in place, and each is the exact transpose of the other. At the edge of a cut level the missing
neighbour is the edge itself, so no probability is lost.

The discount factors are the series `first`, `first × growth`, ..., or the DISCOUNT row if `first` is negative.
"""

import numpy as np

from lattice_fast.checks import Floats
from lattice_fast.kernels.nodes import eighth_power
from lattice_fast.kernels.options import inline, inner
from lattice_fast.kernels.simd import LANES, Vector, above, below, lanes, load, powers, splat, store, total
from lattice_fast.kernels.stages import (
    CENTRED,
    DISCOUNT,
    DOWN,
    GENERAL,
    MIDDLE,
    SCRATCH,
    SPLINE,
    STILL,
    UP,
    Stage,
    start_of,
    stop_of,
)

FROM_ROW = -1.0


@inline
def _drifts(stage: Stage) -> Vector:
    return (lanes() + (start_of(stage) - stage["centre"])) * stage["pull"] + stage["push"]


@inline
def _spline(stage: Stage, following: Stage, j: int) -> tuple[int, float, float, float, float]:
    """The first of node j's four targets, and their probabilities.

    A cubic B-spline has a variance of a third wherever the mean falls. The two-point rule makes up a lower one.
    """
    mean = j + stage["pull"] * (j - stage["centre"]) + stage["push"]
    mean = min(max(mean, following["lo"] + 1.0), following["hi"] - 1.000001)
    k = np.int64(mean)
    t = mean - k
    rest, least = 1 - t, t * (1 - t)
    share = (stage["variance"] - least) / (2 - 6 * least)
    low, high = share * rest * rest * rest, share * t * t * t
    return k - 1, low, rest - 2 * low + high, t + low - 2 * high, high  # type: ignore[return-value]


@inner
def step_back(stage: Stage, following: Stage, values: Floats, work: Floats, first: float, growth: float) -> None:
    start, stop, discounts = start_of(stage), stop_of(stage), work[DISCOUNT]
    series, ratio = powers(growth) * first, eighth_power(growth)
    if stage["shape"] == CENTRED:
        drift, more, variance = _drifts(stage), LANES * stage["pull"], stage["variance"]
        previous, current = splat(values[np.uint64(max(start - 1, following["lo"]))]), load(values, start)
        beyond = splat(values[np.uint64(min(stop, following["hi"]))])
        for i in range(start, stop, LANES):
            coming = load(values, i + LANES) if i + LANES < stop else beyond
            down, up = below(previous, current) - current, above(current, coming) - current
            mean = current + 0.5 * (drift * (up - down) + (variance + drift * drift) * (up + down))
            store(values, i, mean * (load(discounts, i) if first < 0 else series))
            previous, current, drift, series = current, coming, drift + more, series * ratio
        return
    means = values
    if stage["shape"] == SPLINE:
        means = work[SCRATCH]
        for j in range(start, stop):
            k, p0, p1, p2, p3 = _spline(stage, following, j)
            means[j] = p0 * values[k] + p1 * values[k + 1] + p2 * values[k + 2] + p3 * values[k + 3]
    elif stage["shape"] >= GENERAL:
        means, middles, downs, ups = work[SCRATCH], work[MIDDLE], work[DOWN], work[UP]
        for n in range(np.uint64(start), np.uint64(stop)):
            m, one = np.uint64(middles[n]), np.uint64(1)
            means[n] = (
                values[m] + downs[n] * (values[m - one] - values[m]) + ups[n] * (values[m + one] - values[m])
            )
    for i in range(start, stop, LANES):
        store(values, i, load(means, i) * (load(discounts, i) if first < 0 else series))
        series *= ratio


@inner
def step_forward(
    stage: Stage, following: Stage, prices: Floats, work: Floats, first: float, growth: float
) -> float:
    """Returns the sum of the new state prices."""
    start, stop, discounts = start_of(stage), stop_of(stage), work[DISCOUNT]
    series, ratio, mass = powers(growth) * first, eighth_power(growth), splat(0.0)
    if stage["shape"] == CENTRED:
        drift, more, variance = _drifts(stage), LANES * stage["pull"], stage["variance"]
        stay = rise = earlier_rise = fall = splat(0.0)
        # Each pass finishes the vector before it, which needs what falls from this one.
        for i in range(start, stop, LANES):
            price = load(prices, i) * (load(discounts, i) if first < 0 else series)
            moving, tilt = price * (variance + drift * drift), price * drift
            coming_fall = 0.5 * (moving - tilt)
            if i > start:
                store(prices, i - LANES, stay + below(earlier_rise, rise) + above(fall, coming_fall))
            elif start > following["lo"]:
                store(prices, i - LANES, above(fall, coming_fall))
            else:
                rise = above(fall, coming_fall)
            earlier_rise, rise, fall, stay = rise, 0.5 * (moving + tilt), coming_fall, price - moving
            mass, drift, series = mass + price, drift + more, series * ratio
        spilled = below(rise, splat(0.0))
        if stop <= following["hi"]:
            store(prices, stop, spilled)
            spilled = splat(0.0)
        store(prices, stop - LANES, stay + below(earlier_rise, rise) + above(fall, spilled))
        for i in range(start_of(following), start - LANES, LANES):
            store(prices, i, 0.0)
        for i in range(stop + LANES, stop_of(following), LANES):
            store(prices, i, 0.0)
        return total(mass)
    discounted = prices if stage["shape"] == STILL else work[SCRATCH]
    for i in range(start, stop, LANES):
        price = load(prices, i) * (load(discounts, i) if first < 0 else series)
        store(discounted, i, price)
        mass, series = mass + price, series * ratio
    if stage["shape"] != STILL:
        for i in range(start_of(following), stop_of(following), LANES):
            store(prices, i, 0.0)
    if stage["shape"] == SPLINE:
        for j in range(start, stop):
            k, p0, p1, p2, p3 = _spline(stage, following, j)
            prices[k] += discounted[j] * p0
            prices[k + 1] += discounted[j] * p1
            prices[k + 2] += discounted[j] * p2
            prices[k + 3] += discounted[j] * p3
    elif stage["shape"] >= GENERAL:
        middles, downs, ups = work[MIDDLE], work[DOWN], work[UP]
        for n in range(np.uint64(start), np.uint64(stop)):
            m, one = np.uint64(middles[n]), np.uint64(1)
            prices[m - one] += discounted[n] * downs[n]
            prices[m] += discounted[n] * (1 - downs[n] - ups[n])
            prices[m + one] += discounted[n] * ups[n]
    return total(mass)
