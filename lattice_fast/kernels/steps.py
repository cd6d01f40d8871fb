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
    FURTHER,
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
def _series(first: float, growth: float) -> tuple[Vector, float]:
    """The first vector of factors and the ratio to the next: ones, where the factors are in the row."""
    return (splat(1.0), 1.0) if first < 0 else (powers(growth) * first, eighth_power(growth))


@inline
def _mean(down: Vector, middle: Vector, up: Vector, drift: Vector, variance: float) -> Vector:
    """Twice the expectation over the three branches."""
    twice = middle + middle
    return twice + (variance + drift * drift) * (up + down - twice) + drift * (up - down)


@inner
def step_back(stage: Stage, following: Stage, values: Floats, work: Floats, first: float, growth: float) -> None:
    start, stop, discounts, from_row = start_of(stage), stop_of(stage), work[DISCOUNT], first < 0
    series, ratio = _series(first, growth)
    if stage["shape"] == CENTRED:
        drift, more, variance, series = _drifts(stage), LANES * stage["pull"], stage["variance"], series * 0.5
        down = below(splat(values[np.uint64(max(start - 1, following["lo"]))]), load(values, start))
        last = stop - LANES
        top = above(load(values, last), splat(values[np.uint64(min(stop, following["hi"]))]))
        for i in range(start, last, LANES):
            mean = _mean(down, load(values, i), load(values, i + 1), drift, variance) * series
            down = load(values, i + LANES - 1)
            store(values, i, mean * load(discounts, i) if from_row else mean)
            drift, series = drift + more, series * ratio
        mean = _mean(down, load(values, last), top, drift, variance) * series
        store(values, last, mean * load(discounts, last) if from_row else mean)
        return
    means = values if stage["shape"] == STILL else work[SCRATCH]
    if stage["shape"] >= GENERAL:
        middles, downs, ups, four = work[MIDDLE], work[DOWN], work[UP], stage["shape"] == SPLINE
        for j in range(np.uint64(start), np.uint64(stop)):
            k, one = np.uint64(middles[j]), np.uint64(1)
            value = values[k] + downs[j] * (values[k - one] - values[k]) + ups[j] * (values[k + one] - values[k])
            means[j] = value + work[FURTHER, j] * (values[k + one + one] - values[k]) if four else value
    for i in range(start, stop, LANES):
        store(values, i, load(means, i) * (load(discounts, i) if from_row else series))
        series *= ratio


@inline
def _spread(half: Vector, drift: Vector, variance: float) -> tuple[Vector, Vector, Vector]:
    """From half of each state price: what falls, half of what stays, and what rises."""
    moving = half * (variance + drift * drift)
    return moving - half * drift, half - moving, moving + half * drift


@inner
def step_forward(
    stage: Stage, following: Stage, prices: Floats, work: Floats, first: float, growth: float
) -> float:
    """Returns the sum of the new state prices."""
    start, stop, discounts, from_row = start_of(stage), stop_of(stage), work[DISCOUNT], first < 0
    (series, ratio), nothing = _series(first, growth), splat(0.0)
    if stage["shape"] == CENTRED:
        drift, more, variance, series = _drifts(stage), LANES * stage["pull"], stage["variance"], series * 0.5
        mass = load(prices, start) * (series * load(discounts, start) if from_row else series)
        fall, stay, rise = _spread(mass, drift, variance)
        earlier_rise = above(nothing, fall)
        if start > following["lo"]:
            store(prices, start - LANES, earlier_rise)
            earlier_rise = nothing
        # Each pass finishes the vector before it, which needs what falls from this one.
        for i in range(start + LANES, stop, LANES):
            drift, series = drift + more, series * ratio
            half = load(prices, i) * (series * load(discounts, i) if from_row else series)
            coming_fall, coming_stay, coming_rise = _spread(half, drift, variance)
            store(prices, i - LANES, 2.0 * stay + below(earlier_rise, rise) + above(fall, coming_fall))
            earlier_rise, fall, stay, rise, mass = rise, coming_fall, coming_stay, coming_rise, mass + half
        spilled = below(rise, nothing)
        if stop <= following["hi"]:
            store(prices, stop, spilled)
            spilled = nothing
        store(prices, stop - LANES, 2.0 * stay + below(earlier_rise, rise) + above(fall, spilled))
        for i in range(start_of(following), start - LANES, LANES):
            store(prices, i, 0.0)
        for i in range(stop + LANES, stop_of(following), LANES):
            store(prices, i, 0.0)
        return 2 * total(mass)
    discounted, mass = prices if stage["shape"] == STILL else work[SCRATCH], nothing
    for i in range(start, stop, LANES):
        price = load(prices, i) * (load(discounts, i) if from_row else series)
        store(discounted, i, price)
        mass, series = mass + price, series * ratio
    if stage["shape"] >= GENERAL:
        for i in range(start_of(following), stop_of(following), LANES):
            store(prices, i, 0.0)
        middles, downs, ups, four = work[MIDDLE], work[DOWN], work[UP], stage["shape"] == SPLINE
        for j in range(np.uint64(start), np.uint64(stop)):
            k, one, further = np.uint64(middles[j]), np.uint64(1), work[FURTHER, j] if four else 0.0
            prices[k - one] += discounted[j] * downs[j]
            prices[k] += discounted[j] * (1 - downs[j] - ups[j] - further)
            prices[k + one] += discounted[j] * ups[j]
            if four:
                prices[k + one + one] += discounted[j] * further
    return total(mass)
