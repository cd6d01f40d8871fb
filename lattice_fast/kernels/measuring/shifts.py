"""The shifts of `risk`."""

from lattice_fast.base.numerics import Floats
from lattice_fast.dates.points import rank
from lattice_fast.jit.policy import inner, kernel
from lattice_fast.jit.primitives import zeros
from lattice_fast.kernels.layouts.operations import AMERICAN, EXERCISE, Operations
from lattice_fast.kernels.layouts.stages import LOGNORMAL, MAPPED, Stages
from lattice_fast.kernels.stepping.nodes import set_series

TINY_SHIFT = 1e-6
VOLATILITY_SHARE = 1e-6
"""Vega is the slope over this share of σ."""

_NARROWEST_SHIFT, _WIDEST_SHIFT = 1e-4, 15e-4


@kernel
def first_decision(ops: Operations, levels: Floats) -> float:
    """The time of the first after today, or zero if there is none."""
    time = 0.0
    for m in range(ops.size):
        if EXERCISE <= ops[m]["code"] <= AMERICAN and ops[m]["level"]:
            time = levels[ops[m]["level"]]
    return time


@kernel
def convexity_shift(stages: Stages, fit: Floats, log_discounts: Floats, decision: float) -> float:
    """A third of a node at the `first_decision`, and one that the forwards can take.

    That spans the faint corners which the corrections leave in the price, and shrinks with the step.
    """
    shift, rule, k = _NARROWEST_SHIFT, stages[0]["rule"], 0
    if decision:
        while k < stages.size - 1 and stages[k + 1]["time"] < decision:
            k += 1
        node = stages[k]["slope"] * (fit[k, 0] if rule == LOGNORMAL else 1.0)
        shift = min(max(node / 3, shift), _WIDEST_SHIFT) if rule <= LOGNORMAL else _WIDEST_SHIFT / 2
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
