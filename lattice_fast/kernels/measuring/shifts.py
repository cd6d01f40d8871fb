"""The shifts of `risk`."""

import math

from lattice_fast.base.numerics import Floats
from lattice_fast.dates.points import rank
from lattice_fast.jit.policy import inline, inner, kernel
from lattice_fast.jit.primitives import zeros
from lattice_fast.kernels.layouts.operations import AMERICAN, CASH, EXERCISE, Operations
from lattice_fast.kernels.layouts.stages import LOGNORMAL, MAPPED, NO_BRANCHING, NORMAL, Stage, Stages
from lattice_fast.kernels.stepping.nodes import set_series

TINY_SHIFT = 1e-6
VOLATILITY_SHARE = 1e-6
"""Vega is the slope over this share of σ."""

_NARROWEST_SHIFT, _PLAIN_SHIFT, _WIDEST_SHIFT, _WIDEST_AMERICAN_SHIFT = 0.2e-4, 1e-4, 15e-4, 40e-4

# These are fitted to random callables. `convexity_errors` in benchmarks/convergence.py tries them on others.
_FEWEST_NODES, _MOST_NODES = 1.2, 2.0
"""The shift for an American's convexity. It goes beyond the first while that takes under _FREE deviations."""
_FREE, _MOST = 0.2, 0.37
"""In deviations. A shift of h of them rounds off about h² / 12 of the largest convexity."""
_SHORT, _MOST_WIDENING = 3.0, 1.25
"""A trade of fewer years has more ripple for its convexity, so _MOST widens."""
_LEAST_VARIANCE = 0.3
"""In nodes. It is added to the state's, which is nil for a decision today."""

_DISCOUNTING = 0.05
"""A usual rate. The shift hardly depends on it."""


@kernel
def first_decision(ops: Operations, levels: Floats) -> float:
    """The time of the first after today, or zero if there is none."""
    time = 0.0
    for m in range(ops.size):
        if EXERCISE <= ops[m]["code"] <= AMERICAN and ops[m]["level"]:
            time = levels[ops[m]["level"]]
    return time


@inline
def _node_rate(stage: Stage, by_state: float) -> float:
    """The gap between the middle nodes' rates."""
    return stage["slope"] * (1.0 if stage["rule"] == NORMAL else by_state)  # type: ignore[no-any-return]


@inner
def _scales(stages: Stages, fit: Floats, ops: Operations, by_amount: Floats) -> tuple[float, float]:
    """The shifts that move an exercise boundary by a node, and by a deviation of the state that reaches it.

    Each decision counts by the chance that it is taken, unless that is all but sure. A shift moves all later rates
    alike and a node only as far as mean reversion lets it, so the two are compared over the life that is left.
    """
    m, alive, life, by_node = 0, 0.0, 0.0, 0.0
    weights, nodes, sharpness, least_share = 0.0, 0.0, 0.0, math.inf
    for k in range(stages.size - 1, -1, -1):
        stage, taken = stages[k], 0.0
        rate = _node_rate(stage, fit[k, 0])
        if k < stages.size - 1:
            kept, exposure = 1 - min(_DISCOUNTING * stage["span"], 0.5), (alive + 1e-9) * stage["span"]
            growth = 1.0 if stage["shape"] == NO_BRANCHING else 1 + stage["drift_slope"]
            life, by_node = life * kept + exposure, by_node * kept * growth + exposure * rate
        while m < ops.size and ops[m]["level"] == stage["level"]:
            if EXERCISE <= ops[m]["code"] <= AMERICAN:
                taken += abs(by_amount[m]) + 1e-15
            elif ops[m]["code"] == CASH and not life:
                alive = max(alive, abs(by_amount[m]))
            m += 1
        if taken and by_node > 0 and rate > 1e-12:
            node, weight = by_node / life, taken * (alive + 1e-9) / (taken + alive + 1e-9)
            weights, nodes = weights + weight, nodes + weight * node
            sharpness += weight / (rate * rate * (stage["state_terms"][1] + _LEAST_VARIANCE))
            # A decision that is out of reach today may not be so after the shift.
            least_share = min(least_share, node / rate)
        alive += taken
    return (nodes / weights, least_share * math.sqrt(weights / sharpness)) if weights else (0.0, 0.0)


@kernel
def convexity_shift(
    stages: Stages, fit: Floats, log_discounts: Floats, decision: float, ops: Operations, by_amount: Floats
) -> float:
    """For a second difference, given the `first_decision` and the value's derivatives by the amounts.

    The corrections leave a ripple in the price, which repeats as a boundary passes each node. The shift spans it,
    but stays narrow beside the price's own bend, and is one that the forwards can take. Unless the rate is normal,
    the first column of `fit` is its slope by the state.
    """
    shift, rule, american = _PLAIN_SHIFT, stages[0]["rule"], False
    for m in range(ops.size):
        american |= ops[m]["code"] == AMERICAN
    if decision and rule > MAPPED:
        shift = _WIDEST_SHIFT * (1.0 if american else 0.5)
    elif decision:
        node, deviation = _scales(stages, fit, ops, by_amount)
        if american:
            most = _MOST * min(max(math.sqrt(_SHORT / stages[-1]["time"]), 1.0), _MOST_WIDENING)
            shift = max(_FEWEST_NODES * node, min(_MOST_NODES * node, _FREE * deviation))
            shift = min(min(shift, most * deviation), _WIDEST_AMERICAN_SHIFT)
        else:
            # A kink's ripple is faint, and a third of a node at the first spans its corners.
            k = 0
            while k < stages.size - 1 and stages[k + 1]["time"] < decision:
                k += 1
            shift = min(min(_node_rate(stages[k], fit[k, 0]) / 3, _FREE * deviation), _WIDEST_SHIFT)
        shift = max(shift, _NARROWEST_SHIFT) if shift else _PLAIN_SHIFT
    lowest, first = 1e300, log_discounts.size - stages.size
    for k in range(stages.size - 1 if LOGNORMAL <= rule <= MAPPED else 0):
        forward = (log_discounts[first + k] - log_discounts[first + k + 1]) / stages[k]["span"]
        lowest = min(lowest, forward + stages[0]["shift"])
    return min(shift, lowest / 4) if lowest > 0 else shift


@inner
def _ramp(time: float, start: float, end: float) -> float:
    return min(max((time - start) / (end - start), 0.0), 1.0)


@kernel
def by_shapes(times: Floats, by_rate: Floats, keys: Floats) -> Floats:
    """From the derivatives by the zero rates at `times`: those by each key rate, slope and curvature."""
    slopes = zeros(keys.size + 2)
    for n in range(times.size):
        time, left = times[n], max(rank(keys, times[n]) - 1, 0)
        right = by_rate[n] * _ramp(time, keys[left], keys[left + 1]) if left < keys.size - 1 else 0.0
        slopes[left] += by_rate[n] - right
        slopes[left + 1] += right
        slopes[keys.size] += by_rate[n] * (_ramp(time, 2.0, 10.0) - 0.5)
        slopes[keys.size + 1] += by_rate[n] * (_ramp(time, 2.0, 5.0) - _ramp(time, 5.0, 10.0) - 0.5)
    return slopes


@kernel
def scale_volatility(stages: Stages, factor: float) -> None:
    """Counted in nodes, a Gaussian lattice is the same at any constant σ."""
    for k in range(stages.size):
        stages[k]["spacing"] *= factor
        stages[k]["slope"] *= factor
        stages[k]["state_terms"][0] *= factor
    set_series(stages)
