"""An affine model together with its curve: what every closed form starts from."""

from typing import NamedTuple

import numpy as np

from lattice_fast.analytic.kernels import gaussian_loadings, gaussian_moments, square_root_terms
from lattice_fast.base import checks
from lattice_fast.base.errors import InputError
from lattice_fast.base.numerics import Floats
from lattice_fast.base.terms import show
from lattice_fast.curves.curve import Curve, Times, log_discount
from lattice_fast.dates.times import MAX_YEARS
from lattice_fast.models.equilibrium import CoxIngersollRoss, Vasicek
from lattice_fast.models.fitted import HoLee, HullWhite, ShiftedCIR
from lattice_fast.models.parameters import as_steps
from lattice_fast.models.process import GaussianState, Model, SquareRootState

_AFFINE = (HullWhite, HoLee, Vasicek, CoxIngersollRoss, ShiftedCIR)

# A parameter that is a function is sampled eight times in each such interval.
_SAMPLING = 1 / 64

# Seven-point differences. They look only forwards, since a curve has no past.
_STEP = 1 / 128
_FIRST = np.array([-147, 360, -450, 400, -225, 72, -10]) / (60 * _STEP)
_SECOND = np.array([812, -3132, 5265, -5080, 2970, -972, 137]) / (180 * _STEP**2)


class Affine(NamedTuple):
    model: Model
    curve: Curve
    """The given curve, or the one that an equilibrium model implies."""
    process: GaussianState | SquareRootState

    def years(self, name: str, times: Times) -> Floats:
        years = self.curve._years(name, times)
        if years.size and years.max() > MAX_YEARS:
            raise InputError(f"{name} is {years.max():g} years from today; pass at most {MAX_YEARS:g}")
        return years

    def steps(self, times: Floats) -> tuple[Floats, ...]:
        """Break times, a and σ, as far as the last of `times`."""
        a, sigma = self.process.a, self.process.sigma
        if not (isinstance(a, float) and isinstance(sigma, float)):
            horizon = times.max(initial=0.0)
            times = np.append(np.arange(0.0, horizon, _SAMPLING), horizon)
        return as_steps(times, a, sigma)

    def square_root(self) -> tuple[float, float]:
        """The start and the mean of a square-root state."""
        return self.model.r0, self.model.mean  # type: ignore[attr-defined]

    def shift(self, t: Floats) -> Floats:
        """φ(t) = r − x of a square-root model: the curve's forward rate less the state's own."""
        if not isinstance(self.model, ShiftedCIR):
            return np.zeros(t.size)
        breaks, a, sigma = self.steps(t)
        _, _, level, loading = square_root_terms(breaks, a, sigma, self.model.mean, np.zeros(t.size), t)
        return forwards(self.curve, t)[0] - level - loading * self.model.r0  # type: ignore[no-any-return]

    def terms(self, t: Floats, maturity: Floats) -> tuple[Floats, Floats]:
        """A and B of ln P(t, T | r) = A − B r, for flat arrays."""
        if isinstance(self.model, Vasicek | CoxIngersollRoss):
            return self.model._affine_terms(maturity - t)
        breaks, a, sigma = self.steps(maturity)
        log_forward = log_discount(self.curve, maturity) - log_discount(self.curve, t)
        if isinstance(self.process, GaussianState):
            b, variance = gaussian_loadings(breaks, a, t, maturity), gaussian_moments(breaks, a, sigma, t)[0]
            return log_forward + b * (forwards(self.curve, t)[0] - 0.5 * b * variance), b
        (start, mean), today = self.square_root(), np.zeros(t.size)
        near, far, between = (
            square_root_terms(breaks, a, sigma, mean, *span)
            for span in ((today, t), (today, maturity), (t, maturity))
        )
        own_forward = far[0] - near[0] - (far[1] - near[1]) * start
        return log_forward - own_forward + between[0] + between[1] * self.shift(t), between[1]


def affine(model: Model, curve: Curve | None) -> Affine:
    """The validated pair."""
    checks.instance("model", model, Model, "a model, such as HullWhite(0.03, 0.01)")
    name = type(model).__name__
    if not isinstance(model, _AFFINE):
        raise InputError(
            f"{name} has no closed form here; use price or build_tree, or one of the models that have: "
            f"{', '.join(kind.__name__ for kind in _AFFINE)}"
        )
    if isinstance(model, Vasicek | CoxIngersollRoss):
        if curve is not None:
            fitted = "HullWhite" if isinstance(model, Vasicek) else "ShiftedCIR"
            raise InputError(f"curve is {curve!r}, but {name} implies its own; pass None, or use {fitted}")
        curve = model.curve()
    elif not isinstance(curve, Curve):
        raise InputError(f"curve is {show(curve)}, but {name} is fitted to a curve; pass a Curve")
    return Affine(model, curve, model._process(curve.date))


def forwards(curve: Curve, t: Floats) -> tuple[Floats, Floats]:
    """The instantaneous forward rate and its slope; at a pillar, those just after it."""
    start, _, c1, c2, c3 = curve._pieces[curve._pieces[:, 0].searchsorted(t, "right") - 1].T
    h = t - start
    rate, slope = -(c1 + h * (2 * c2 + 3 * h * c3)), -(2 * c2 + 6 * h * c3)
    if curve._formula is not None:
        logs = curve._formula(np.add.outer(t, _STEP * np.arange(7)).ravel()).reshape(t.size, 7)
        logs = logs - logs[:, :1]
        rate, slope = rate - logs @ _FIRST, slope - logs @ _SECOND
    return rate, slope
