"""The short rates at which decisions change."""

import numpy as np

from lattice_fast.base.numerics import Floats, Ints
from lattice_fast.pricing.price_tree import Recording


def boundaries_of(taped: Recording, decisions: Ints, probabilities: Floats) -> list[float | None]:
    """For the operations that are `decisions`, from early to late, each of which is taken with its probability."""
    return [_boundary(taped, m) for m in decisions.tolist()]


def _boundary(taped: Recording, m: int) -> float | None:
    """The rate at which the gain changes sign: nearest the middle, if it does so more than once."""
    gains = taped.row(m)
    crossings = np.flatnonzero((gains[:-1] > 0) != (gains[1:] > 0))
    if not crossings.size or np.abs(gains).max() < 1e-12:
        return None
    j = crossings[np.abs(crossings + 1 - gains.size / 2).argmin()]
    low, high = taped.tree.rates(int(taped.plan.ops[m]["level"]))[j : j + 2]
    return float(low + (high - low) * gains[j] / (gains[j] - gains[j + 1]))
