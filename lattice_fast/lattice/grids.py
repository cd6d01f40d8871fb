"""How fine a second-order lattice is."""

import numpy as np
from numpy.typing import NDArray

from lattice_fast.base.numerics import SAME_TIME, Floats
from lattice_fast.dates.piecewise import Piecewise, break_points
from lattice_fast.kernels.building.levels import FALL, choose_times
from lattice_fast.kernels.building.limits import HIGH_RATE, default_limits
from lattice_fast.kernels.layouts.operations import CODE, COLUMNS, MARK, PAY, TIME, WINDOW
from lattice_fast.lattice.interface import Needs
from lattice_fast.models.parameters import as_steps, call_on_arrays, sample
from lattice_fast.models.process import GaussianState, GeneralState, Process, SquareRootState

_NO_BREAKS, _ONE = np.empty(0), np.ones(1)


def second_order_levels(process: Process, instructions: Floats, steps: int | None, needs: Needs) -> Floats:
    """The levels for the `instructions`: about `steps` of them, or enough for the default accuracy."""
    horizon, fineness = max(float(instructions[:, TIME].max()), 1e-5), needs.fineness
    if isinstance(process, GeneralState):
        breaks, clock, a, sigma = _NO_BREAKS, _ONE, (0.0, 0.0), 1.0
    elif type(process.a) is float and type(process.sigma) is float:
        breaks, clock, a, sigma = _NO_BREAKS, np.array([process.sigma]), (process.a, process.a), process.sigma
    else:
        breaks, reversions, clock = as_steps(np.linspace(0.0, horizon, 9), process.a, process.sigma)
        a, sigma = (float(reversions.min()), float(reversions.max())), float(clock.max())
        # Each change of spacing leaves a ripple in the state prices, and a fall in sigma a large one.
        fineness *= 2.5 if clock.min() < 0.4 * sigma else 1.5 if clock.min() < sigma else 1.0
        instructions = _with_changes(instructions, breaks, clock)
    if steps is None and not fineness:
        steps = max(round(24 * horizon), 96)
    if steps is None:
        exact = isinstance(process, GaussianState) and process.normal and process.scale is None
        volatility = rate_volatility(process, horizon, sigma)
        limits = default_limits(instructions, horizon, *a, *volatility, exact and not needs.risk_neutral, fineness)
    else:
        step = horizon / steps
        limits = step, step, step, max(steps / 8, 1.0), 2.0 if steps >= 48 else 1e-3
    early_cash, order = not isinstance(process, GeneralState), instructions[:, TIME].argsort()
    levels = choose_times(instructions, order, early_cash, breaks, clock, limits, steps is None)
    if not isinstance(process, GaussianState) or (process.scale is None and process.yield_vols is None):
        return levels
    jumps = scale_jumps(process)
    jumps = jumps[(jumps > 0) & (jumps < levels[-1])]
    return np.union1d(levels, jumps[~is_among(jumps, levels)])


def _with_changes(instructions: Floats, breaks: Floats, sigma: Floats) -> Floats:
    """The instructions, and a mark wherever σ falls or rises sharply in an American window."""
    windows, rates = instructions[instructions[:, CODE] == WINDOW], sigma**2
    sharp = breaks[np.minimum(rates[1:], rates[:-1]) < FALL * np.maximum(rates[1:], rates[:-1])]
    times = sharp[((windows[:, TIME, None] < sharp) & (sharp < windows[:, PAY, None])).any(axis=0)]
    marks = np.zeros((times.size, COLUMNS))
    marks[:, CODE], marks[:, TIME] = MARK, times
    return np.concatenate((instructions, marks))


def scale_jumps(process: GaussianState) -> Floats:
    """The times at which every rate jumps with the scale, so that no stage may span one."""
    if process.yield_vols is not None:
        return np.array([maturity for maturity, _ in process.yield_vols])
    return break_points(process.scale) if isinstance(process.scale, Piecewise) else _NO_BREAKS


def is_among(times: Floats, others: Floats) -> NDArray[np.bool_]:
    """`others` are sorted."""
    return others.searchsorted(times + SAME_TIME) > others.searchsorted(times - SAME_TIME)


def rate_volatility(process: Process, horizon: float, sigma: float) -> tuple[float, float]:
    """The short rate's normal volatility, and the rate at which discounting then shortens a bond."""
    if isinstance(process, GeneralState):
        return 0.01, 0.0
    if isinstance(process, SquareRootState):
        return sigma * HIGH_RATE**0.5, HIGH_RATE
    if process.scale is not None:
        sigma *= float(sample("sigma", process.scale, np.linspace(0.0, horizon, 65)).max())
    elif process.yield_vols is not None:
        sigma *= 1.5 * max(vol for _, vol in process.yield_vols)
    if process.shift is not None:
        return sigma * (HIGH_RATE + max(process.shift, 0.0)), HIGH_RATE**2 / (HIGH_RATE + max(process.shift, 0.0))
    if process.transform is None:
        return sigma, 0.0
    low, high = call_on_arrays("the transform's forward", process.transform.forward, np.array([0.04, 0.06]))
    # A transform that does not rise is refused when it is tabulated.
    return sigma * 0.02 / float(high - low) if high > low else 0.01, 0.0
