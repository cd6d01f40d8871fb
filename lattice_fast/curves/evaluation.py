"""Evaluation of curves, which are piecewise cubics in ln P(t)."""

from lattice_fast.base.numerics import Floats
from lattice_fast.jit.policy import inner, kernel
from lattice_fast.jit.primitives import zeros


@inner
def fill_log_discounts(pieces: Floats, times: Floats, out: Floats) -> None:
    """Each row of `pieces` is a start time, then the coefficients of a cubic in the time since it."""
    k, last = 0, pieces.shape[0] - 1
    for i in range(times.size):
        # Times come nearly sorted, so a walk beats a binary search.
        t = times[i]
        while k < last and t >= pieces[k + 1, 0]:
            k += 1
        while k > 0 and t < pieces[k, 0]:
            k -= 1
        h = t - pieces[k, 0]
        out[i] = pieces[k, 1] + h * (pieces[k, 2] + h * (pieces[k, 3] + h * pieces[k, 4]))


@kernel
def log_discounts(pieces: Floats, times: Floats) -> Floats:
    out = zeros(times.size)
    fill_log_discounts(pieces, times, out)
    return out
