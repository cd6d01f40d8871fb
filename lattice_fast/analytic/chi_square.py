"""The law of a square-root state at an option's expiry: a scaled non-central chi-square."""

import math
from typing import NamedTuple

import numpy as np

from lattice_fast.base.numerics import Floats

# Beyond this many degrees of freedom plus non-centrality the Edgeworth series is good to 1e-12,
# and the exact series grows slow and then fails.
_NEARLY_NORMAL = 1e6


class ChiSquare(NamedTuple):
    """x = scale × χ²(central / scale, offset / scale). The three stay finite as σ goes to zero."""

    scale: Floats
    central: Floats
    offset: Floats

    def log_transform(self, b: Floats) -> Floats:
        """ln E exp(−b x)."""
        q = np.maximum(2 * self.scale * b, 1e-300)
        return -b * (self.central * (np.log1p(q) / q) + self.offset / (1 + q))  # type: ignore[no-any-return]

    def ceiling(self) -> Floats:
        """A state that x passes with a probability too small for a float."""
        mean = self.central + self.offset
        return 2 * mean + 3000 * self.scale + 1e-12

    def between(self, b: Floats, ends: Floats) -> Floats:
        """The probability that x is between the two rows of `ends`, under the law weighted by exp(−b x)."""
        q = 2 * self.scale * b
        tilted = ChiSquare(self.scale / (1 + q), self.central / (1 + q), self.offset / (1 + q) ** 2)
        # At small σ the weighting moves the mean by less than its last digit, so the move is kept apart.
        distances = ends - (self.central + self.offset) + q * (tilted.central + tilted.offset * (2 + q))
        upper = ends[0] > self.central + self.offset
        tails = tilted._tail(ends, distances, np.broadcast_to(upper, ends.shape))
        return np.abs(tails[1] - tails[0])  # type: ignore[no-any-return]

    def _tail(self, x: Floats, distances: Floats, upper: np.ndarray) -> Floats:
        """P(state > x) where `upper`, and P(state ≤ x) elsewhere."""
        from scipy.stats import ncx2

        scale, central, offset = (np.broadcast_to(part, x.shape) for part in self)
        tails = np.where(upper, x < 0, x > 0).astype(np.float64)
        normal = np.isfinite(x) & (central + offset >= _NEARLY_NORMAL * scale)
        if normal.any():
            law = ChiSquare(scale[normal], central[normal], offset[normal])
            tails[normal] = law._edgeworth(distances[normal], np.where(upper[normal], -1.0, 1.0))
        exact = np.isfinite(x) & ~normal
        for chosen, function in ((exact & upper, ncx2.sf), (exact & ~upper, ncx2.cdf)):
            if chosen.any():
                unit = scale[chosen]
                # With no degrees of freedom the rate stays at zero once there. SciPy takes only the limit.
                freedom = np.maximum(central[chosen] / unit, 1e-30)
                tails[chosen] = function(np.maximum(x[chosen] / unit, 1e-300), freedom, offset[chosen] / unit)
        return tails

    def _edgeworth(self, distances: Floats, signs: Floats) -> Floats:
        from scipy.special import ndtr

        half_variance = np.maximum(self.central + 2 * self.offset, 1e-100)
        small = np.sqrt(2 * self.scale / half_variance)
        z = np.clip(distances / np.maximum(small * half_variance, 1e-200), -40, 40)
        # The nth cumulant of the standardised state, over n!.
        k3, k4, k5 = (small ** (n - 2) * (self.central + n * self.offset) / (n * half_variance) for n in (3, 4, 5))
        zero = np.zeros(z.size)
        hermite = np.array([zero, zero, k3, k4, k5, k3**2 / 2, k3 * k4, zero, k3**3 / 6])
        series = np.polynomial.hermite_e.hermeval(z, hermite, tensor=False)
        return ndtr(signs * z) - signs * series * np.exp(-0.5 * z**2) / math.sqrt(2 * math.pi)  # type: ignore[no-any-return]
