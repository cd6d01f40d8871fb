"""The short rate's drift and moments, under the pricing measure and seen from today."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lattice_fast.analytic.affine import Affine, affine
from lattice_fast.analytic.arrays import numbers, result
from lattice_fast.analytic.kernels import gaussian_moments
from lattice_fast.base import checks
from lattice_fast.base.errors import InputError, warn
from lattice_fast.base.numerics import Floats
from lattice_fast.curves.curve import Curve, Times, forwards
from lattice_fast.models.affine import decayed_time
from lattice_fast.models.equilibrium import AffineEquilibrium, constant_theta
from lattice_fast.models.parameters import sample
from lattice_fast.models.process import GaussianState, Model


def theta(model: Model, curve: Curve | None, t: Times) -> Any:
    """θ(t) = f′(t) + a f(t) + Var r(t) in dr = (θ(t) − a r) dt + ..., where f is the instantaneous forward rate.

    Where f jumps, as on the pillars of a log-linear curve, r jumps with it and no finite θ stands for that:
    use a "monotone_cubic" or Svensson curve to simulate from θ. For an equilibrium model θ is constant.

    >>> from lattice_fast import Curve, HoLee
    >>> round(theta(HoLee(0.01), Curve.flat(0.04), 5), 12)
    0.0005
    """
    setting = affine(model, curve)
    years = setting.years("t", t)
    return result(_theta(setting, years.ravel()), years.shape)


def _theta(setting: Affine, t: Floats) -> Floats:
    model = setting.model
    if isinstance(model, AffineEquilibrium):
        return np.full(t.size, constant_theta(model))
    if not isinstance(setting.process, GaussianState):
        raise InputError(
            f"{type(model).__name__} is fitted through a shift, so it has no θ(t) or target rate; "
            "use short_rate_mean"
        )
    rate, slope = forwards(setting.curve, t)
    return slope + _reversion(setting, t) * rate + _moments(setting, t)[0]  # type: ignore[no-any-return]


def _reversion(setting: Affine, t: Floats) -> Floats:
    return sample("a", setting.process.a, t) if t.size else t


def _constant_reversion(setting: Affine) -> float:
    return float(_reversion(setting, np.zeros(1))[0])


def _moments(setting: Affine, t: Floats, speed: float = 1.0) -> Floats:
    breaks, a, sigma = setting.steps(t)
    return gaussian_moments(breaks, speed * a, sigma, t)


def short_rate_mean(model: Model, curve: Curve | None, t: Times) -> Any:
    """E r(t). For Hull-White with constant parameters it is f(t) + σ² (1 − e^(−a t))² / (2 a²).

    >>> from lattice_fast import Vasicek
    >>> round(short_rate_mean(Vasicek(0.05, 0.1, 0.03, 0.01), None, 10), 6)
    0.037358
    """
    setting = affine(model, curve)
    years = setting.years("t", t)
    flat = years.ravel()
    if isinstance(model, AffineEquilibrium) and isinstance(setting.process, GaussianState):
        a = _constant_reversion(setting)
        means = model.r0 + (_theta(setting, flat) - a * model.r0) * decayed_time(a, flat)
    elif isinstance(setting.process, GaussianState):
        means = forwards(setting.curve, flat)[0] + _moments(setting, flat)[1]
    else:
        start, mean = setting.square_root()
        means = start + (start - mean) * np.expm1(-_moments(setting, flat)[2]) + setting.shift(flat)
    return result(means, years.shape)


def short_rate_variance(model: Model, curve: Curve | None, t: Times) -> Any:
    """Var r(t). For the Gaussian models with constant parameters it is σ² (1 − e^(−2 a t)) / (2 a).

    >>> from lattice_fast import Curve, HoLee
    >>> round(short_rate_variance(HoLee(0.01), Curve.flat(0.04), 4) ** 0.5, 12)
    0.02
    """
    setting = affine(model, curve)
    years = setting.years("t", t)
    variance, _, reversion = _moments(setting, years.ravel())
    if not isinstance(setting.process, GaussianState):
        # Var′ = σ² E x − 2 a Var, and the part of E x that decays takes up half of that reversion.
        start, mean = setting.square_root()
        decaying = np.exp(-reversion) * _moments(setting, years.ravel(), 0.5)[0]
        variance = start * decaying + mean * np.maximum(variance - decaying, 0.0)
    return result(variance, years.shape)


def target_rate(model: Model, curve: Curve | None = None, t: Times = 0.0) -> Any:
    """μ = θ(t) / a: the rate that the short rate is drawn to at `t`. For an equilibrium model it is constant.

    >>> from lattice_fast import Vasicek
    >>> round(target_rate(Vasicek(0.05, 0.02, 0.0, 0.01, drift=0.0013)), 12)
    0.065
    """
    setting = affine(model, curve)
    years = setting.years("t", t)
    thetas, a = _theta(setting, years.ravel()), _reversion(setting, years.ravel())
    if (a <= 0).any():
        raise InputError(
            f"the mean reversion of {type(model).__name__} is {a.min():g}, so the rate is drawn to no target; "
            "pass a model with a above zero, or use short_rate_mean"
        )
    return result(thetas / a, years.shape)


def time_to_target(model: AffineEquilibrium, *, within: ArrayLike = 0.05) -> Any:
    """ln(|r0 − μ| / (within × |μ|)) / a: the years until E r is within that fraction of the target rate μ.

    >>> from lattice_fast import Vasicek
    >>> round(time_to_target(Vasicek(0.05, 0.05, 0.065, 0.01)), 2)
    30.59
    """
    checks.instance(
        "model",
        model,
        AffineEquilibrium,
        "Vasicek, which is Hull-White with a fixed target, or CoxIngersollRoss; for others use short_rate_mean",
    )
    target, fractions = target_rate(model), numbers("within", within, checks.positive)
    if fractions.max(initial=0.0) >= 1:
        warn(f"within is {fractions.max():g}; it is a fraction of the target, not a percent: for 5% pass 0.05")
    if model.r0 == target:
        return result(0 * fractions)
    if target == 0:
        raise InputError("the target rate is 0, so no fraction of it is ever reached; use short_rate_mean")
    a = _constant_reversion(affine(model, None))
    return result(np.log(np.maximum(abs(model.r0 / target - 1) / fractions, 1.0)) / a)
