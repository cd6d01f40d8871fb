"""Where each node branches to, for the stages that are not stepped in vectors."""

import math

from lattice_fast.base.numerics import Floats
from lattice_fast.jit.policy import inline, inner
from lattice_fast.jit.primitives import int64
from lattice_fast.jit.simd import LANES, at_least, at_most, floor, lanes, store
from lattice_fast.kernels.layouts.stages import (
    CENTRED,
    DOWN,
    FURTHER,
    MIDDLE,
    SCRATCH,
    SPLINE,
    SQUARE_ROOT,
    TWO_POINT,
    UP,
    Stage,
    start_of,
    stop_of,
)
from lattice_fast.kernels.stepping.states import moments_at, state_at


@inline
def _match(low: float, middle: float, high: float, mean: float, variance: float) -> tuple[float, float]:
    """The down and up probabilities with this mean, and with the variance or the nearest that they can have."""
    mean = min(max(mean, low), high)
    least = max((mean - middle) * (high - mean), (middle - mean) * (mean - low))
    variance = min(max(variance, least), (high - mean) * (mean - low))
    down = (variance + (mean - middle) * (mean - high)) / ((middle - low) * (high - low)) if middle > low else 0.0
    up = (variance + (mean - middle) * (mean - low)) / ((high - middle) * (high - low)) if high > middle else 0.0
    return max(down, 0.0), max(up, 0.0)


@inner
def _fill_uneven(stage: Stage, following: Stage, table: Floats, work: Floats) -> None:
    middles, downs, ups, furthers, states = work[MIDDLE], work[DOWN], work[UP], work[FURTHER], work[SCRATCH]
    least, most, four = int64(following["lo"]), int64(following["hi"]), stage["shape"] == SPLINE
    state, k = -math.inf, least
    for n in range(least, most + 1):
        states[n] = state = max(state, state_at(following, table, float(n)))
    for i in range(start_of(stage), stop_of(stage)):
        mean, variance = moments_at(stage, table, min(max(i, stage["lo"]), stage["hi"]))
        while k < most - 1 and mean >= states[k + 1]:
            k += 1
        while k > least and mean < states[k]:
            k -= 1
        left, right = states[k], states[k + 1]
        t = (mean - left) / (right - left)
        if four and least < k < most - 1 and 0 <= t <= 1:
            # The two-point rule, with the variance that it lacks put on the outer nodes as a B-spline puts it.
            before, after, low, high = left - states[k - 1], states[k + 2] - right, (1 - t) ** 3, t**3
            width = right - left
            added = low * before * (before + width) + high * after * (after + width)
            share = max(variance - t * (1 - t) * width * width, 0.0) / added
            low, high = share * low, share * high
            up = t + (low * before - high * (after + width)) / width
            if up >= 0 and low + up + high <= 1:
                middles[i], downs[i], ups[i], furthers[i] = k, low, up, high
                continue
        n = min(max(k + (t >= 0.5), least + 1), most - 1)
        variance = 0.0 if stage["shape"] == TWO_POINT else variance
        down, up = _match(states[n - 1], states[n], states[n + 1], mean, variance)
        if four and n == most - 1:
            middles[i], downs[i], ups[i], furthers[i] = n - 1, 0.0, max(1 - down - up, 0.0), up
        else:
            middles[i], downs[i], ups[i], furthers[i] = n, down, up, 0.0


@inner
def fill_branches(stage: Stage, following: Stage, table: Floats, work: Floats) -> None:
    """Set the MIDDLE row to each node's middle target, and DOWN and UP to the probabilities of its two neighbours.

    A SPLINE stage also has FURTHER, the chance of the node after those. The following level has a node for each
    branch. Positions outside `lo` to `hi` copy the edge.
    """
    if table is not None and stage["rule"] >= SQUARE_ROOT:
        _fill_uneven(stage, following, table, work)
        return
    middles, downs, ups, furthers = work[MIDDLE], work[DOWN], work[UP], work[FURTHER]
    least, most = following["lo"] + 1.0, following["hi"] - 1.0
    variance, drift_slope, centre = stage["variance"], stage["drift_slope"], stage["centre"]
    start, stop, drift_offset = start_of(stage), stop_of(stage), stage["drift_offset"]
    nodes = lanes() + float(start)
    for i in range(start, stop if stage["shape"] == SPLINE else start, LANES):
        mean = at_most(at_least(nodes + (nodes - centre) * drift_slope + drift_offset, least), most - 1e-6)
        middle, nodes = floor(mean), nodes + float(LANES)
        # A cubic B-spline has a variance of a third wherever the mean falls. The two-point rule lowers it.
        t, rest = mean - middle, middle + 1.0 - mean
        share = (variance - t * rest) / (2.0 - 6.0 * (t * rest))
        low, high = share * rest * (rest * rest), share * t * (t * t)
        store(middles, i, middle)
        store(downs, i, low)
        store(ups, i, t + low - 2.0 * high)
        store(furthers, i, high)
    limit = math.sqrt(1 - variance)
    for i in range(start, start if stage["shape"] == SPLINE else stop, LANES):
        node, nodes = at_most(at_least(nodes, float(stage["lo"])), float(stage["hi"])), nodes + float(LANES)
        mean = node + (node - centre) * drift_slope + drift_offset
        # Keeping the middle inside the level is the jmax rule, and also closes a cut tail.
        middle = node if stage["shape"] == CENTRED else at_most(at_least(floor(mean + 0.5), least), most)
        drift = at_most(at_least(mean - middle, -limit), limit)
        square = variance + drift * drift
        store(middles, i, middle)
        store(downs, i, 0.5 * (square - drift))
        store(ups, i, 0.5 * (square + drift))
