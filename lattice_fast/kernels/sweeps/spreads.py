"""What a spread over the zero rates adds to ln P."""

import math

from lattice_fast.base.numerics import Floats
from lattice_fast.jit.policy import kernel

# Any other compounding is its periods a year.
CONTINUOUS, SIMPLE = 0.0, -1.0


@kernel
def fill_log_spreads(compounding: float, spread: float, times: Floats, log_discounts: Floats, out: Floats) -> bool:
    """Returns whether the spread leaves every discount factor positive."""
    if compounding == CONTINUOUS or spread == 0:
        for i in range(times.size):
            out[i] = times[i] * -spread
        return True
    for i in range(times.size):
        periods = 1.0 if compounding == SIMPLE else max(times[i] * compounding, 1e-100)
        extra = spread * times[i] / periods * math.exp(log_discounts[i] / periods)
        if extra <= -1:
            return False
        out[i] = -periods * math.log1p(extra)
    return True
