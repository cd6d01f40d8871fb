"""One stage backwards for a row of values, and one stage forwards for a row of state prices.

Each works in place, and each is the exact transpose of the other. At the edge of a cut level the missing
neighbour is the edge itself, so no probability is lost. A vector's lower neighbours are read before the store
that overwrites the first of them: keeping whole vectors to shuffle instead would spill the registers of AVX2.
"""

from typing import NamedTuple

import numpy as np

from lattice_fast.base.numerics import Floats
from lattice_fast.jit.policy import inline, inner
from lattice_fast.jit.primitives import int64
from lattice_fast.jit.simd import (
    LANES,
    Vector,
    above,
    add_at,
    below,
    gather,
    item,
    lanes,
    load,
    powers,
    select,
    signs,
    splat,
    store,
    total,
)
from lattice_fast.kernels.layouts.stages import (
    CENTRED,
    DISCOUNT,
    DOWN,
    FURTHER,
    GENERAL,
    MIDDLE,
    NO_BRANCHING,
    SCRATCH,
    SPLINE,
    UP,
    Stage,
    start_of,
    stop_of,
)
from lattice_fast.kernels.stepping.nodes import eighth_power, whole_power


class Discounting(NamedTuple):
    """A stage's discount factors: those in the DISCOUNT row, or the series `first`, `first × growth`, ..."""

    from_row: bool
    first: float
    growth: float


FROM_ROW, NOT_AT_ALL = Discounting(True, 1.0, 1.0), Discounting(False, 1.0, 1.0)


@inline
def _drifts(stage: Stage) -> Vector:
    return (lanes() + (start_of(stage) - stage["centre"])) * stage["drift_slope"] + stage["drift_offset"]


@inline
def geometric(stage: Stage, scale: float) -> Discounting:
    """For a stage that `is_geometric`."""
    return Discounting(False, stage["first"] * scale, stage["growth"])


@inline
def _series(discounting: Discounting) -> tuple[Vector, float]:
    """The first vector of the series, and the ratio to the next."""
    if discounting.from_row:
        return splat(1.0), 1.0
    return powers(discounting.growth) * discounting.first, eighth_power(discounting.growth)


@inline
def _mean(down: Vector, middle: Vector, up: Vector, drift: Vector, variance: float) -> Vector:
    """Twice the expectation over the three branches."""
    twice = middle + middle
    return twice + (variance + drift * drift) * (up + down - twice) + drift * (up - down)


@inline
def _general_mean(stage: Stage, values: Floats, work: Floats, i: int) -> Vector:
    middles, four = load(work[MIDDLE], i), stage["shape"] == SPLINE
    first = min(item(work[MIDDLE], i), item(work[MIDDLE], i + LANES - 1) - (LANES - 1))
    later, j = middles - (lanes() + first), int64(first)
    if j > 0 and not signs(later * (later - 1.0)):
        # The targets are adjacent but for one skip or repeat, so five loads do the work of four gathers.
        a, b, c, d = load(values, j - 1), load(values, j), load(values, j + 1), load(values, j + 2)
        down, middle, up = select(later, b, a), select(later, c, b), select(later, d, c)
        further = select(later, load(values, j + 3), d)
    else:
        down, middle, up = gather(values, middles, -1), gather(values, middles, 0), gather(values, middles, 1)
        further = gather(values, middles, 2) if four else middle
    mean = middle + load(work[DOWN], i) * (down - middle) + load(work[UP], i) * (up - middle)
    return mean + load(work[FURTHER], i) * (further - middle) if four else mean


@inline
def step_eight(stage: Stage, values: Floats, work: Floats, discounting: Discounting, i: int) -> Vector:
    """What `step_back` would give at the eight nodes from i, none of them at an edge."""
    if discounting.from_row:
        factors = load(work[DISCOUNT], i)
    else:
        factors = powers(discounting.growth) * (
            discounting.first * whole_power(discounting.growth, i - start_of(stage))
        )
    if stage["shape"] >= GENERAL:
        return _general_mean(stage, values, work, i) * factors
    if stage["shape"] == NO_BRANCHING:
        return load(values, i) * factors
    drift = (lanes() + (i - stage["centre"])) * stage["drift_slope"] + stage["drift_offset"]
    return _mean(load(values, i - 1), load(values, i), load(values, i + 1), drift, stage["variance"]) * (
        factors * 0.5
    )


@inner
def step_back(stage: Stage, following: Stage, values: Floats, work: Floats, discounting: Discounting) -> None:
    start, stop, discounts, from_row = start_of(stage), stop_of(stage), work[DISCOUNT], discounting.from_row
    series, ratio = _series(discounting)
    if stage["shape"] == CENTRED:
        drift, more, variance, series = (
            _drifts(stage),
            LANES * stage["drift_slope"],
            stage["variance"],
            series * 0.5,
        )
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
    means = values if stage["shape"] == NO_BRANCHING else work[SCRATCH]
    for i in range(start, stop if stage["shape"] >= GENERAL else start, LANES):
        store(means, i, _general_mean(stage, values, work, i))
    for i in range(start, stop, LANES):
        store(values, i, load(means, i) * (load(discounts, i) if from_row else series))
        series *= ratio


@inline
def _gathered(
    down: Vector, middle: Vector, up: Vector, drift: Vector, variance: float, drift_slope: float
) -> Vector:
    """What stays at each node, and what reaches it from its neighbours, whose drifts differ by `drift_slope`."""
    sides = down + up
    diffused = (variance + drift * drift) * (sides * 0.5 - middle) + sides * (
        0.5 * drift_slope * (drift_slope - 1)
    )
    return middle + diffused + drift * (0.5 - drift_slope) * (down - up)


@inline
def _branch_centred(stage: Stage, following: Stage, prices: Floats) -> None:
    start, stop, drift, nothing = start_of(stage), stop_of(stage), _drifts(stage), splat(0.0)
    last, drift_slope, variance = stop - LANES, stage["drift_slope"], stage["variance"]
    bottom, top, top_drift = load(prices, start), load(prices, last), drift + (last - start) * drift_slope
    # What leaves the row at each end: the next level takes it if it is wider, and else the edge keeps it.
    sunk = above(nothing, bottom * 0.5 * (variance + drift * drift - drift))
    spilled = below(top * 0.5 * (variance + top_drift * top_drift + top_drift), nothing)
    down = below(nothing, bottom)
    for i in range(start, last, LANES):
        price = _gathered(down, load(prices, i), load(prices, i + 1), drift, variance, drift_slope)
        down, drift = load(prices, i + LANES - 1), drift + LANES * drift_slope
        store(prices, i, price)
    store(prices, last, _gathered(down, top, above(top, nothing), drift, variance, drift_slope))
    if start > following["lo"]:
        store(prices, start - LANES, sunk)
    else:
        store(prices, start, load(prices, start) + below(sunk, nothing))
    if stop <= following["hi"]:
        store(prices, stop, spilled)
    else:
        store(prices, last, load(prices, last) + above(nothing, spilled))
    for i in range(start_of(following), start - LANES, LANES):
        store(prices, i, 0.0)
    for i in range(stop + LANES, stop_of(following), LANES):
        store(prices, i, 0.0)


@inner
def step_forward(stage: Stage, following: Stage, prices: Floats, work: Floats, discounting: Discounting) -> float:
    """Returns the sum of the new state prices."""
    start, stop, discounts, from_row = start_of(stage), stop_of(stage), work[DISCOUNT], discounting.from_row
    (series, ratio), mass = _series(discounting), splat(0.0)
    discounted = prices if stage["shape"] < GENERAL else work[SCRATCH]
    for i in range(start, stop, LANES):
        price = load(prices, i) * (load(discounts, i) if from_row else series)
        store(discounted, i, price)
        mass, series = mass + price, series * ratio
    if stage["shape"] == CENTRED:
        _branch_centred(stage, following, prices)
    if stage["shape"] >= GENERAL:
        for i in range(start_of(following), stop_of(following), LANES):
            store(prices, i, 0.0)
        for i in range(start, stop, LANES):
            middles, price = load(work[MIDDLE], i), load(discounted, i)
            down, up = price * load(work[DOWN], i), price * load(work[UP], i)
            add_at(prices, middles, -1, down)
            add_at(prices, middles, 1, up)
            if stage["shape"] == SPLINE:
                add_at(prices, middles, 2, price * load(work[FURTHER], i))
                price = price - price * load(work[FURTHER], i)
            add_at(prices, middles, 0, price - down - up)
    return total(mass)
