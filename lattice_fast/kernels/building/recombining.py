"""The steps on which a binomial tree with mean reversion recombines: σ' √Δt' = σ √Δt (1 − a' Δt')."""

import math

from lattice_fast.base.numerics import Floats
from lattice_fast.jit.policy import inner, kernel
from lattice_fast.jit.primitives import zeros

KNOT, REVERSION, VOLATILITY = range(3)


@inner
def _march(terms: Floats, step: float, horizon: float, times: Floats) -> int:
    """Fill `times` from the first `step` until the horizon or the array's end. Returns the last one's index.

    `terms` has the rows KNOT, REVERSION and VOLATILITY, which are linear between the knots. Where no step
    recombines, the next time is infinite.
    """
    n, gap, times[1] = 0, terms[VOLATILITY, 0] * math.sqrt(step), step
    for k in range(1, times.size - 1):
        t = times[k]
        if t > horizon - 1e-9:
            return k
        while n < terms.shape[1] - 2 and terms[KNOT, n + 1] <= t:
            n += 1
        share = (t - terms[KNOT, n]) / (terms[KNOT, n + 1] - terms[KNOT, n])
        a = terms[REVERSION, n] + share * (terms[REVERSION, n + 1] - terms[REVERSION, n])
        sigma = terms[VOLATILITY, n] + share * (terms[VOLATILITY, n + 1] - terms[VOLATILITY, n])
        square = sigma * sigma + 4 * a * gap * gap
        root = 2 * gap / (sigma + math.sqrt(square)) if square >= 0 else math.inf
        times[k + 1], gap = t + root * root, sigma * root
    return times.size - 1


@kernel
def recombining_times(terms: Floats, horizon: float, first: float, steps: int, most: int) -> Floats:
    """Up to `most` steps from a `first` one. If that is zero, it is chosen so that `steps` reach the horizon."""
    times = zeros(most + 1)
    if not first:
        first, high = horizon * 1e-12, horizon
        for _ in range(56):
            middle = math.sqrt(first * high)
            last = _march(terms, middle, horizon + 2e-9, times[: steps + 1])
            first, high = (first, middle) if times[last] > horizon else (middle, high)
    return times[: _march(terms, first, horizon, times) + 1].copy()
