"""The stages of a lattice for dx = −a x dt + σ dW."""

import math

import numpy as np
from numpy.typing import NDArray

from lattice_fast.checks import Floats
from lattice_fast.kernels.options import inline, inner, kernel
from lattice_fast.kernels.simd import LANES
from lattice_fast.kernels.stages import (
    BOUNDARY,
    CENTRED,
    CURVED,
    GENERAL,
    IDLE,
    KINKED,
    KINKS,
    SPLINE,
    STAGE,
    STILL,
    Stages,
)

DECAY, VARIANCE, WEIGHT = range(3)

_WIDEST = 4000.0
"""The most nodes to a standard deviation."""

_MOST_BETWEEN = 24
"""With more steps than this between two kinks, each takes its own spacing."""

_OFFSETS = 0.0, 0.5, 0.75, 0.25
"""Where the mean lies between two nodes at successive kinks, so that what their corrections miss cancels."""

_MEAN_SQUARE_OFFSET = 0.156
"""Of the moves between them. A drift lowers a step's kurtosis by its square, and a wider spacing restores it."""


@inline
def _decayed(a: float, t: float) -> float:
    return t if abs(a * t) < 1e-16 else -math.expm1(-a * t) / a


@kernel
def step_moments(times: Floats, breaks: Floats, a: Floats, sigma: Floats, exact: bool) -> Floats:
    """For each step: E[x'] / x, Var[x'] and E[∫x] / x. Unless `exact`, they are first order in the step."""
    moments = np.empty((times.size - 1, 3))
    piece, last_a, last_length, decayed = 0, math.nan, math.nan, 0.0
    for k in range(times.size - 1):
        t, decay, variance, weight = times[k], 1.0, 0.0, 0.0
        while t < times[k + 1]:
            while piece < breaks.size and breaks[piece] <= t:
                piece += 1
            end = min(times[k + 1], breaks[piece]) if piece < breaks.size else times[k + 1]
            length, t = end - t, end
            if not exact:
                decay, variance = decay - a[piece] * length, variance + sigma[piece] ** 2 * length
                weight += length
                continue
            if a[piece] != last_a or not abs(length - last_length) < 1e-14:
                last_a, last_length, decayed = a[piece], length, _decayed(a[piece], length)
            kept = 1 - a[piece] * decayed
            variance = variance * kept * kept + sigma[piece] ** 2 * decayed * 0.5 * (1 + kept)
            weight, decay = weight + decay * decayed, decay * kept
        moments[k, DECAY], moments[k, VARIANCE], moments[k, WEIGHT] = decay, variance, weight
    return moments


@inner
def _is_dip(moments: Floats, k: int, usual: float) -> bool:
    """Whether step k is far shorter than those around it."""
    ahead = usual if k + 3 >= moments.shape[0] else 0.0
    for later in range(k + 1, min(k + 4, moments.shape[0])):
        ahead = max(ahead, moments[later, VARIANCE])
    return moments[k, VARIANCE] < 0.3 * min(usual, ahead)  # type: ignore[no-any-return]


@inner
def _between_kinks(moments: Floats, events: NDArray[np.int8], k: int, move: float) -> tuple[float, float]:
    """The squared spacing for all steps up to the next kink, or zero; and their push for a variance of one.

    The steps together then have no excess kurtosis, even if they are unequal, and they `move` the mean.
    """
    summed = squares = largest = 0.0
    for last in range(k, min(k + _MOST_BETWEEN, moments.shape[0])):
        variance = moments[last, VARIANCE]
        summed, squares, largest = summed + variance, squares + variance * variance, max(largest, variance)
        if events[last + 1] == KINKED:
            break
    if events[last + 1] != KINKED or not squares > 0:
        return 0.0, 0.0
    steps = summed * summed / squares
    most = 0.25 * steps if steps > 1.9 else 0.0
    node_variance = squares / summed / (1 / 3 - (_MEAN_SQUARE_OFFSET / steps**2 if most else 0.0))
    graded = largest > min(0.5 * node_variance, 2 * variance)
    return 0.0 if graded else node_variance, min(max(move, -most), most) / summed


@kernel
def lay_levels(
    times: Floats,
    moments: Floats,
    up: float,
    cut: float,
    tilt: float,
    jmax: int,
    textbook: bool,
    events: NDArray[np.int8],
    exact: bool,
) -> Stages:
    """One stage for each step: binomial with the probability `up`, or trinomial if that is zero.

    Tails are cut at `cut` standard deviations. The lower one gets more room, as long bonds weigh low rates
    heavily: `tilt` is the longest duration, in units of the state.

    A lattice that only prices gets the `events` of its levels, and suits its stages to them. If it is `exact` in
    time, its state stops moving once all that is left is linear: the fit absorbs the variance that is left out.
    """
    steps = times.size - 1
    stages = np.zeros(steps + 1, STAGE)
    share = up * (1 - up) if up else 1 / 3
    spacing, centre, spread, reach, home = math.sqrt(moments[0, VARIANCE] / share), 0.0, 0.0, 0.0, 0
    moving, kinks, node_variance, push = steps, 0, 0.0, 0.0
    while exact and events.size and moving and events[moving] < CURVED:
        moving -= 1
    for k in range(steps + 1):
        stage = stages[k]
        # `spread` is the variance so far, in nodes.
        deviation = math.sqrt(spread)
        lean = min(deviation * spacing * min(tilt, times[-1] - 0.5 * times[k]), 40.0)
        lo = -LANES * (int(min(reach, (cut + lean) * deviation) - 0.001) // LANES + 1)
        hi = LANES * (int(min(reach, cut * deviation) + 0.999) // LANES + 1) - 1
        if -lo >= jmax:
            lo, hi = -jmax, jmax
        elif up and k:
            lo, hi = min(lo, stages[k - 1]["lo"]), max(hi, stages[k - 1]["hi"])
        if k > moving:
            lo, hi = stages[moving]["lo"], stages[moving]["hi"]
        home = max(home, -(lo & -LANES))
        stage["time"], stage["level"], stage["lo"], stage["hi"] = times[k], k, lo, hi
        stage["centre"], stage["spacing"], stage["slope"] = centre, spacing, spacing
        if not textbook:
            stage["correction"] = KINKS if spread > 0.6 else BOUNDARY
        if k == steps:
            break
        decay, variance = moments[k, DECAY], moments[k, VARIANCE]
        if events.size and events[k] == KINKED:
            kinks += 1
            node_variance, push = _between_kinks(moments, events, k, _OFFSETS[kinks % 4] - centre)
        kept = spacing * decay
        own = variance / node_variance if node_variance else share
        # Below a quarter, some drifts would give a negative probability.
        dip = own < 0.25 and variance < 0.3 * kept**2
        stage["span"], stage["variance"] = times[k + 1] - times[k], share if own < 0.25 else own
        new_spacing = math.sqrt(variance / stage["variance"])
        if up:
            # Stepping up and down in turn keeps the level in the middle of the row.
            stage["push"] = up if centre + up <= 0.5 else up - 1
            centre += stage["push"]
        elif k >= moving:
            new_spacing, stage["variance"] = kept, 0.0
        elif deviation * kept >= _WIDEST * new_spacing or (
            not textbook and (dip or _is_dip(moments, k, kept**2 / 3))
        ):
            # A spacing of its own would make a step with hardly any variance explode the width.
            # Between two kinks it keeps the drift, where it can, so that the steps' kurtosis still cancels.
            steady = node_variance and 3 * abs(1 - decay) * deviation * spacing**2 < variance
            new_spacing = spacing if steady else kept
            stage["variance"] = variance / new_spacing**2 if variance else 0.0
            stage["pull"] = decay - 1 if steady else 0.0
        else:
            stage["pull"] = kept / new_spacing - 1
        if push:
            stage["push"] = math.copysign(min(abs(push) * variance, 0.8 * stage["variance"]), push)
            centre += stage["push"]
        spread = spread * (1 + stage["pull"]) ** 2 + stage["variance"]
        reach = min(np.floor(reach * abs(1 + stage["pull"]) + 0.5) + (1.5 if events.size else 1), 1e9)
        spacing = new_spacing
    for k in range(steps + 1):
        stage = stages[k]
        if k < steps:
            lo, hi, following = stage["lo"], stage["hi"], stages[k + 1]
            nested = following["lo"] <= lo and hi <= following["hi"] < jmax
            # The textbook's middle branch is the nearest node. Probabilities stay positive to 0.816.
            near = abs(stage["pull"]) * max(-lo, hi + 1) + abs(stage["push"]) < math.sqrt(0.98 - stage["variance"])
            if textbook:
                near = abs(stage["pull"]) * max(-lo, hi) < 0.5
            stage["shape"] = CENTRED if nested and near else GENERAL
            if k >= moving:
                stage["shape"] = STILL
            elif events.size and abs(following["spacing"] - stage["spacing"]) > 0.03 * stage["spacing"]:
                stage["shape"] = SPLINE if stage["variance"] > 0.25 and stage["pull"] else stage["shape"]
        stage["lo"] += home
        stage["hi"] += home
        stage["centre"] += home
        stage["home"] = home
    return stages


@kernel
def set_rule(stages: Stages, rule: int, shift: float, periodic: bool) -> None:
    for k in range(stages.size):
        stages[k]["rule"], stages[k]["shift"], stages[k]["periodic"] = rule, shift, periodic


@kernel
def weigh_slopes(stages: Stages, moments: Floats) -> None:
    """Discount a normal rate by its expected integral over the step.

    What this leaves out is the same at every node, and the fit absorbs it: the step is exact in time.
    """
    for k in range(stages.size - 1):
        stages[k]["slope"] *= moments[k, WEIGHT] / stages[k]["span"]


@kernel
def centre_discounting(levels: Stages, busy: NDArray[np.int8]) -> Stages:
    """Have each level discount over half a step on either side, with the two halves apart where it is `busy`."""
    last, count = levels.size - 1, levels.size + 1
    for k in range(1, last):
        count += busy[k] != IDLE
    stages, n = np.empty(count, STAGE), 0
    for k in range(last + 1):
        if k:
            stages[n] = levels[k]
            stages[n]["time"], stages[n]["level"] = 0.5 * (levels[k - 1]["time"] + levels[k]["time"]), -1
            n += 1
        if k == 0 or k == last or busy[k]:
            if k:
                stages[n - 1]["shape"] = STILL
            stages[n] = levels[k]
            n += 1
    for n in range(count - 1):
        stages[n]["span"] = stages[n + 1]["time"] - stages[n]["time"]
    return stages
