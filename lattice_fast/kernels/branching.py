"""Where each node branches to, for the stages that are not stepped in vectors."""

import math

from lattice_fast.checks import Floats
from lattice_fast.kernels.options import inline, inner
from lattice_fast.kernels.stages import (
    CENTRED,
    DOWN,
    MIDDLE,
    SCRATCH,
    SQUARE_ROOT,
    TWO_POINT,
    UP,
    Stage,
    start_of,
    stop_of,
)
from lattice_fast.kernels.states import moments_at, state_at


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
def fill_branches(stage: Stage, following: Stage, table: Floats, work: Floats) -> None:
    """Set the MIDDLE row to each node's middle target, and DOWN and UP to the chances of its two neighbours.

    The following level has at least three nodes. Positions outside `lo` to `hi` copy the edge.
    """
    middles, downs, ups, states = work[MIDDLE], work[DOWN], work[UP], work[SCRATCH]
    lo, hi, least, most = stage["lo"], stage["hi"], following["lo"] + 1, following["hi"] - 1
    if stage["rule"] < SQUARE_ROOT:
        variance, pull, push, centre = stage["variance"], stage["pull"], stage["push"], stage["centre"]
        limit, centred = math.sqrt(1 - variance), stage["shape"] == CENTRED
        for i in range(start_of(stage), stop_of(stage)):
            j = min(max(i, lo), hi)
            mean = j + pull * (j - centre) + push
            # Keeping the middle inside the level is the jmax rule, and also closes a cut tail.
            middle = float(j) if centred else float(min(max(math.floor(mean + 0.5), least), most))
            drift = min(max(mean - middle, -limit), limit)
            square = variance + drift * drift
            middles[i], downs[i], ups[i] = middle, 0.5 * (square - drift), 0.5 * (square + drift)
        return
    for k in range(least - 1, most + 2):
        states[k] = state_at(following, table, k)
    k = least
    for i in range(start_of(stage), stop_of(stage)):
        mean, variance = moments_at(stage, table, min(max(i, lo), hi))
        while k < most and 2 * mean >= states[k] + states[k + 1]:
            k += 1
        while k > least and 2 * mean < states[k - 1] + states[k]:
            k -= 1
        middles[i] = k
        variance = 0.0 if stage["shape"] == TWO_POINT else variance
        downs[i], ups[i] = _match(states[k - 1], states[k], states[k + 1], mean, variance)
