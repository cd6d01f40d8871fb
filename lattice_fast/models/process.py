"""What a method needs to know of a model: a state process, and a map from state to rate."""

import datetime as dt
from collections.abc import Callable
from typing import NamedTuple

from lattice_fast.base.numerics import Floats
from lattice_fast.base.terms import Terms
from lattice_fast.models.parameters import Parameter, YieldVols
from lattice_fast.models.transforms import Transform


class GaussianState(NamedTuple):
    """dx = −a x dt + σ dW and f(r) = α(t) + scale(t) x, with α fitted to the curve.

    f(r) is r, or ln(r + shift) where there is a `shift`, or the `transform`.
    With `yield_vols` the scale is the one that gives them.
    """

    a: Parameter
    sigma: Parameter
    shift: float | None = None
    transform: Transform | None = None
    scale: Parameter | None = None
    yield_vols: YieldVols | None = None

    @property
    def normal(self) -> bool:
        return self.shift is None and self.transform is None


class SquareRootState(NamedTuple):
    """dx = (θ − a x) dt + σ √x dW, θ = a × mean. With no `start` and `mean`, x(0) and θ(t) are fitted.

    The rate is x, plus a fitted shift if `shifted`.
    """

    a: Parameter
    sigma: Parameter
    start: float | None = None
    mean: float | None = None
    shifted: bool = False


class GeneralState(NamedTuple):
    """dr = drift(r, t) dt + volatility(r, t) dW. The functions take arrays."""

    start: float
    drift: Callable[[Floats, Floats], Floats]
    volatility: Callable[[Floats, Floats], Floats]


Process = GaussianState | SquareRootState | GeneralState


class Model(Terms):
    """The base of all models."""

    def _process(self, date: dt.date | None) -> Process:
        """The process, with any dates in its parameters counted from `date`."""
        raise TypeError("Model is a base class; use one of the models, such as HullWhite")


def process_of(model: Model, date: dt.date | None) -> Process:
    """The model's process, with any dates in its parameters counted from `date`."""
    return model._process(date)
