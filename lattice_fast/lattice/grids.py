"""How fine a second-order lattice is."""

import math

import numpy as np
from numpy.typing import NDArray

from lattice_fast.base.numerics import SAME_TIME, Floats
from lattice_fast.dates.piecewise import Piecewise, break_points
from lattice_fast.kernels.building.levels import Limits, choose_times
from lattice_fast.kernels.layouts.operations import TIME
from lattice_fast.lattice.interface import Needs
from lattice_fast.models.parameters import as_steps, call_on_arrays, sample
from lattice_fast.models.process import GaussianState, GeneralState, Process, SquareRootState

_NO_BREAKS, _ONE = np.empty(0), np.ones(1)

_HIGH_RATE = 0.1
"""The grid must not depend on the curve, so a volatility that grows with the rate is taken at this one."""


def second_order_levels(process: Process, instructions: Floats, steps: int | None, needs: Needs) -> Floats:
    """The levels for the `instructions`: about `steps` of them, or enough for the default accuracy."""
    order, fineness = instructions[:, TIME].argsort(), needs.fineness
    horizon = max(instructions.item(order[-1], TIME), 1e-5)
    if isinstance(process, GeneralState):
        breaks, clock, a, sigma = _NO_BREAKS, _ONE, (0.0, 0.0), 1.0
    elif type(process.a) is float and type(process.sigma) is float:
        breaks, clock, a, sigma = _NO_BREAKS, np.array([process.sigma]), (process.a, process.a), process.sigma
    else:
        breaks, reversions, clock = as_steps(np.linspace(0.0, horizon, 9), process.a, process.sigma)
        a, sigma = (float(reversions.min()), float(reversions.max())), float(clock.max())
        # Each change of spacing leaves a ripple in the state prices, and a fall in sigma a large one.
        fineness *= 2.5 if clock.min() < 0.4 * sigma else 1.5 if clock.min() < sigma else 1.0
    if steps is None and not fineness:
        steps = max(round(24 * horizon), 96)
    if steps is None:
        limits = _default_limits(process, horizon, a, sigma, fineness, needs.risk_neutral)
    else:
        step = horizon / steps
        limits = step, step, step, max(steps / 8, 1.0), 2.0 if steps >= 48 else 1e-3
    early_cash = not isinstance(process, GeneralState)
    levels = choose_times(instructions, order, early_cash, breaks, clock, limits, steps is None)
    if not isinstance(process, GaussianState) or (process.scale is None and process.yield_vols is None):
        return levels
    jumps = scale_jumps(process)
    jumps = jumps[(jumps > 0) & (jumps < levels[-1])]
    return np.union1d(levels, jumps[~is_among(jumps, levels)])


def scale_jumps(process: GaussianState) -> Floats:
    """The times at which every rate jumps with the scale, so that no stage may span one."""
    if process.yield_vols is not None:
        return np.array([maturity for maturity, _ in process.yield_vols])
    return break_points(process.scale) if isinstance(process.scale, Piecewise) else _NO_BREAKS


def is_among(times: Floats, others: Floats) -> NDArray[np.bool_]:
    """`others` are sorted."""
    return others.searchsorted(times + SAME_TIME) > others.searchsorted(times - SAME_TIME)


def _default_limits(
    process: Process, horizon: float, a: tuple[float, float], sigma: float, fineness: float, risk_neutral: bool
) -> Limits:
    """Limits that keep the error near 0.0005 per 100 at worst. `a` is the least and the most mean reversion.

    An error is a power of the step times what is at stake: the volatility of a bond that lives to the horizon,
    here in units of 10% a year. The constants are fitted to seeded random trades; `benchmarks/convergence.py`
    tries them on others.
    """
    exact = isinstance(process, GaussianState) and process.normal and process.scale is None and not risk_neutral
    # Where rates run away from their mean, the drift at the outer nodes grows with time.
    fineness *= math.exp(min(max(-a[0] * horizon, 0.0), 1.6))
    volatility, discounting = _rate_volatility(process, horizon, sigma)
    volatility = max(volatility, 1e-4)
    bond_volatility = min(10 * volatility * _annuity(a[0] + discounting, horizon), 100.0)
    # Mean reversion lowers the bond_volatility, but each step's drift then bends the distribution.
    undamped = min(10 * volatility * _annuity(discounting, horizon), 100.0)
    reverting = 0.027 * undamped**-0.2 if exact else 0.016 * undamped**-0.4
    most = max(reverting / max(a[1], -a[0], 1e-9), 1e-3)
    longest = min((0.15 if exact else 0.17) / bond_volatility**0.5, most, 0.5)
    window = min((0.0015 if exact else 0.0027) / min(volatility, 0.1) ** 0.5, most, 0.025)
    coarse = 1.0 if exact else min(0.5 / bond_volatility**0.5, 4 * most, 1.0)
    to_first, between = (24.0, 5.3) if exact else (19.0, 3.8)
    return (
        longest / fineness,
        window / fineness,
        coarse,
        to_first * bond_volatility**0.5 * fineness,
        between * bond_volatility**0.3 * fineness,
    )


def _annuity(rate: float, years: float) -> float:
    return -math.expm1(-max(rate * years, -20.0)) / rate if abs(rate) > 1e-12 else years


def _rate_volatility(process: Process, horizon: float, sigma: float) -> tuple[float, float]:
    """The short rate's normal volatility, and the rate at which discounting then shortens a bond."""
    if isinstance(process, GeneralState):
        return 0.01, 0.0
    if isinstance(process, SquareRootState):
        return sigma * _HIGH_RATE**0.5, _HIGH_RATE
    if process.scale is not None:
        sigma *= float(sample("sigma", process.scale, np.linspace(0.0, horizon, 65)).max())
    elif process.yield_vols is not None:
        sigma *= 1.5 * max(vol for _, vol in process.yield_vols)
    if process.shift is not None:
        return sigma * (_HIGH_RATE + max(process.shift, 0.0)), _HIGH_RATE**2 / (
            _HIGH_RATE + max(process.shift, 0.0)
        )
    if process.transform is None:
        return sigma, 0.0
    low, high = call_on_arrays("the transform's forward", process.transform.forward, np.array([0.04, 0.06]))
    # A transform that does not rise is refused when it is tabulated.
    return sigma * 0.02 / float(high - low) if high > low else 0.01, 0.0
