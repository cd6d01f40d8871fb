"""How long the steps of the default grid may be."""

import math

from lattice_fast.base.numerics import Floats
from lattice_fast.jit.policy import inline, kernel
from lattice_fast.kernels.building.levels import Limits
from lattice_fast.kernels.layouts.operations import TYPICAL_RATE

HIGH_RATE = 0.1
"""The grid must not depend on the curve. It is sized for this rate, or for the contract's if that is higher."""

_USUAL_REVERSION = 0.3
"""Beyond it the steps get a margin. See `hard_errors` in benchmarks/convergence.py."""


@inline
def _bond_volatility(volatility: float, decay: float, years: float) -> float:
    """Of a bond whose exposure to the short rate falls at the rate `decay`, in units of 10% a year."""
    annuity = -math.expm1(-max(decay * years, -20.0)) / decay if abs(decay) > 1e-12 else years
    return min(10 * volatility * annuity, 100.0)


@kernel
def default_limits(
    instructions: Floats,
    horizon: float,
    least_a: float,
    most_a: float,
    volatility: float,
    discounting: float,
    exact: bool,
    fineness: float,
) -> Limits:
    """Limits that keep the error near 0.0005 per 100 at worst.

    `volatility` is the short rate's normal one, and `discounting` the rate at which discounting shortens a bond.
    An error is a power of the step times the volatility of a bond that lives to the horizon. The constants are
    fitted to seeded random trades; `benchmarks/convergence.py` tries them on others.
    """
    rate = HIGH_RATE
    for m in range(instructions.shape[0]):
        rate = max(rate, min(instructions[m, TYPICAL_RATE], 1.0))
    # `discounting` over HIGH_RATE is also the share of the volatility that grows with the rate.
    growth = 1 + discounting / HIGH_RATE * (rate / HIGH_RATE - 1)
    volatility, fastest = volatility * growth, max(most_a / _USUAL_REVERSION, 1.0)
    # A high coupon makes the cost of waiting uneven in every model.
    fineness *= math.sqrt(math.sqrt(rate / HIGH_RATE * math.sqrt(fastest)))
    # Where rates run away from their mean, the drift at the outer nodes grows with time.
    fineness *= math.exp(min(max(-least_a * horizon, 0.0), 1.6))
    volatility = max(volatility, 1e-4)
    bond = _bond_volatility(volatility, least_a + discounting, horizon)
    # Mean reversion lowers that volatility, but each step's drift then bends the distribution.
    undamped = _bond_volatility(volatility, discounting, horizon)
    reverting = 0.027 * undamped**-0.2 if exact else 0.016 * undamped**-0.4
    most = max(reverting / max(max(most_a, -least_a), 1e-9), 1e-3)
    longest = min(min((0.15 if exact else 0.17) / math.sqrt(bond), most), 0.5)
    window = min(min((0.00093 if exact else 0.0014) / math.sqrt(min(volatility, 0.1)), 0.6 * most), 0.015)
    coarse = 1.0 if exact else min(min(0.5 / math.sqrt(bond), 4 * most), 1.0) / math.sqrt(growth)
    to_first = (24.0 if exact else 19.0) * math.sqrt(bond)
    between = (5.3 if exact else 3.8) * bond**0.3
    return longest / fineness, window / fineness, coarse, to_first * fineness, between * fineness
