"""How fine a second-order lattice is."""

import numpy as np

from lattice_fast.checks import Floats
from lattice_fast.kernels.grid import choose_times
from lattice_fast.kernels.operations import TIME
from lattice_fast.models.parameters import as_steps
from lattice_fast.models.process import GaussianState, GeneralState, Process

_CONSTANT = np.empty(0), np.zeros(1), np.ones(1)


def second_order_levels(process: Process, written: Floats, steps: int | None, fineness: float) -> Floats:
    """The levels for the operations `written`: about `steps` of them, or enough for the default accuracy."""
    order = written[:, TIME].argsort()
    horizon = max(written[order[-1], TIME], 1e-5)
    general = isinstance(process, GeneralState)
    breaks, a, sigma = (
        _CONSTANT
        if isinstance(process, GeneralState)
        else as_steps(np.array([0.0, horizon]), a=process.a, sigma=process.sigma)
    )
    if steps is None and not fineness:
        steps = max(round(24 * horizon), 96)
    if steps is not None:
        step = horizon / steps
        limits = step, step, step, max(steps / 8, 1.0), 2.0 if steps >= 48 else 1e-3
    else:
        limits = _default_limits(process, max(a.max(), -a.min()) if breaks.size else abs(a[0]), fineness)
    return choose_times(written, order, not general, breaks, sigma, limits)


def _default_limits(process: Process, a: float, fineness: float) -> tuple[float, float, float, float, float]:
    longest, window, coarse, first, between = TUNE[
        "exact" if isinstance(process, GaussianState) and process.normal else "other"
    ]
    most = max(TUNE["a"] / max(a, 1e-9), 1e-3)
    return (
        min(longest, most) / fineness,
        min(window, most) / fineness,
        min(coarse, 4 * most),
        first * fineness,
        between * fineness,
    )


TUNE = {"exact": (1 / 6, 1 / 24, 1.0, 12.0, 3.0), "other": (1 / 8, 1 / 24, 0.25, 12.0, 3.0), "a": 0.04}
