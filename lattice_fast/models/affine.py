"""ln P = A − B r for the affine models, in forms that stay accurate as a or σ goes to zero."""

import math

import numpy as np

from lattice_fast.base.numerics import Floats

_SERIES = np.array([(-1) ** (n - 1) * (2 ** (n - 1) - 2) / math.factorial(n) for n in range(21, 2, -1)])


def decayed_time(a: float, t: Floats) -> Floats:
    """(1 − e^(−a t)) / a, which is t at a = 0."""
    return t * 1.0 if abs(a) < 1e-100 else -np.expm1(-a * t) / a


def integrated_variance(a: float, t: Floats) -> Floats:
    """The variance of ∫x over `t`, where dx = −a x dt + dW."""
    x = a * t
    small = np.abs(x) < 0.5
    # The closed form cancels to third order in x, so a series serves near zero.
    series = np.vander(np.where(small, x, 0.0).ravel(), _SERIES.size).dot(_SERIES).reshape(np.shape(x))
    far = np.where(small, 1.0, x)
    return t**3 * np.where(small, series, (far + 2 * np.expm1(-far) - 0.5 * np.expm1(-2 * far)) / far**3)  # type: ignore[no-any-return]


def vasicek_terms(a: float, mean: float, sigma: float, t: Floats, drift: float = 0.0) -> tuple[Floats, Floats]:
    """A and B for dr = (drift + a (mean − r)) dt + σ dW."""
    b, variance = decayed_time(a, t), integrated_variance(a, t)
    integral_of_b = a * variance + 0.5 * b**2
    return 0.5 * sigma**2 * variance - (a * mean + drift) * integral_of_b, b


def cir_terms(a: float, mean: float, sigma: float, t: Floats) -> tuple[Floats, Floats]:
    """A and B for dr = a (mean − r) dt + σ √r dW, with a ≥ 0."""
    gamma = np.hypot(a, np.sqrt(2) * sigma)
    if gamma < 1e-100:
        return np.zeros(np.shape(t)), t * 1.0
    decayed = decayed_time(gamma, t)
    # The textbook form raises a number near 1 to the power 2 a mean / σ², which loses every digit.
    z = np.maximum(sigma**2 / (gamma + a) * decayed, 1e-300)
    return 2 * a * mean / (gamma + a) * (-np.log1p(-z) / z * decayed - t), decayed / (1 - z)
