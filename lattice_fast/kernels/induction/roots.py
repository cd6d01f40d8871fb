"""Bisection over many brackets at once, which also safeguards Newton's and Halley's steps."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from lattice_fast.base.numerics import Floats
from lattice_fast.jit.policy import inner, kernel


@inner
def safeguard(x: float, excess: float, step: float, low: float, high: float) -> tuple[float, float, float]:
    """One move towards the root of a rising function that is `excess` at `x`.

    Returns the next point and the narrowed bracket. A `step` that is NaN, or leaves the bracket,
    gives way to bisection.
    """
    if excess == 0:
        return x, x, x
    if excess > 0:
        high = x
    else:
        low = x
    if low <= x + step <= high:
        return x + step, low, high
    return 0.5 * (low + high), low, high


@kernel
def _narrow(x: Floats, excess: Floats, steps: Floats, low: Floats, high: Floats, tolerance: float) -> bool:
    done = True
    for k in range(x.size):
        moved, low[k], high[k] = safeguard(x[k], excess[k], steps[k], low[k], high[k])
        done = done and abs(moved - x[k]) <= tolerance * max(1.0, abs(moved))
        x[k] = moved
    return done


def find_roots(
    function: Callable[[Floats], Floats | tuple[Floats, Floats]],
    low: ArrayLike,
    high: ArrayLike,
    *,
    start: ArrayLike | None = None,
    tolerance: float = 1e-15,
) -> Floats:
    """The roots of rising functions, one in each bracket, as a flat array.

    `function` maps all the points to their values (bisection), or to values and slopes (Newton).
    Where a bracket holds no root the result is its nearer end: the caller checks.
    """
    lows, highs = (np.array(end, dtype=np.float64).ravel() for end in np.broadcast_arrays(low, high))
    x = 0.5 * (lows + highs) if start is None else np.clip(np.ravel(start), lows, highs)
    with np.errstate(all="ignore"):
        for attempt in range(200):
            result = function(x)
            excess, slope = result if isinstance(result, tuple) else (result, math.nan)
            # Newton can cycle or crawl; bisection alone then finishes the work.
            steps = -excess / (slope if attempt < 40 else math.nan)
            if _narrow(x, np.array(excess, dtype=np.float64), steps, lows, highs, tolerance):
                break
    return x
