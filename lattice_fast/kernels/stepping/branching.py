"""Where each node branches to, for the stages that are not stepped in vectors."""

import math

import numpy as np

from lattice_fast.base.numerics import Floats
from lattice_fast.jit.policy import inline, inner
from lattice_fast.jit.primitives import int64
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
    lo, hi, least, most = stage["lo"], stage["hi"], following["lo"] + 1, following["hi"] - 1
    variance, drift_slope, drift_offset, centre = (
        stage["variance"],
        stage["drift_slope"],
        stage["drift_offset"],
        stage["centre"],
    )
    limit, centred = math.sqrt(1 - variance), stage["shape"] == CENTRED
    if stage["shape"] == SPLINE:
        for i in range(np.uint64(start_of(stage)), np.uint64(stop_of(stage))):
            mean = min(max(i + drift_slope * (i - centre) + drift_offset, least), most - 1e-6)
            middle = np.floor(mean)
            # A cubic B-spline has a variance of a third wherever the mean falls. The two-point rule lowers it.
            t, rest = mean - middle, middle + 1 - mean
            share = (variance - t * rest) / (2 - 6 * t * rest)
            low, high = share * rest * rest * rest, share * t * t * t
            middles[i], downs[i], ups[i], furthers[i] = middle, low, t + low - 2 * high, high
        return
    for n in range(start_of(stage), stop_of(stage)):
        j = min(max(n, lo), hi)
        mean = j + drift_slope * (j - centre) + drift_offset
        # Keeping the middle inside the level is the jmax rule, and also closes a cut tail.
        middle = float(j) if centred else float(min(max(math.floor(mean + 0.5), least), most))
        drift = min(max(mean - middle, -limit), limit)
        square = variance + drift * drift
        middles[n], downs[n], ups[n] = middle, 0.5 * (square - drift), 0.5 * (square + drift)
