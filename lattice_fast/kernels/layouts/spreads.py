"""What a spread over the zero rates adds to ln P."""

import math

from lattice_fast.base.numerics import Floats
from lattice_fast.jit.policy import inline, kernel
from lattice_fast.jit.primitives import zeros

# Any other compounding is its periods a year.
CONTINUOUS, SIMPLE = 0.0, -1.0
LOWEST_SPREAD, HIGHEST_SPREAD = -0.9, 100.0
"""The range in which an option-adjusted spread is sought."""


@inline
def _periods(compounding: float, time: float, log_discount: float) -> tuple[float, float]:
    """The periods to `time`, and the share by which a spread of one raises a period's growth."""
    periods = 1.0 if compounding == SIMPLE else max(time * compounding, 1e-100)
    return periods, time / periods * math.exp(log_discount / periods)


@inline
def log_spread(compounding: float, spread: float, time: float, log_discount: float) -> float:
    """ln S, or NaN if the spread leaves no positive discount factor."""
    if compounding == CONTINUOUS or spread == 0:
        return time * -spread
    periods, share = _periods(compounding, time, log_discount)
    return -periods * math.log1p(spread * share) if spread * share > -1 else math.nan


@inline
def spread_slopes(compounding: float, spread: float, time: float, log_discount: float) -> tuple[float, float]:
    """The derivatives of ln S by the spread and by ln P."""
    if compounding == CONTINUOUS:
        return -time, 0.0
    periods, share = _periods(compounding, time, log_discount)
    share /= 1 + spread * share
    return -periods * share, -spread * share


@kernel
def fill_log_spreads(compounding: float, spread: float, times: Floats, log_discounts: Floats, out: Floats) -> bool:
    """Returns whether the spread leaves every discount factor positive."""
    sound = True
    for i in range(times.size):
        out[i] = log_spread(compounding, spread, times[i], log_discounts[i])
        sound &= not math.isnan(out[i])
    return sound


@kernel
def all_spread_slopes(compounding: float, spread: float, times: Floats, log_discounts: Floats) -> Floats:
    """`spread_slopes`, as two rows."""
    slopes = zeros((2, times.size))
    for i in range(times.size):
        slopes[0, i], slopes[1, i] = spread_slopes(compounding, spread, times[i], log_discounts[i])
    return slopes
