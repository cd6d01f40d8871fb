"""The default method and the two textbook trees."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import numpy as np

from lattice_fast import checks
from lattice_fast.checks import Floats
from lattice_fast.curves.curve import Curve
from lattice_fast.errors import InputError
from lattice_fast.kernels.gaussian import DECAY, VARIANCE
from lattice_fast.kernels.operations import TIME
from lattice_fast.lattice.gaussian import NO_JMAX, Layout, gaussian_lattice, moments_of
from lattice_fast.lattice.grids import second_order_levels
from lattice_fast.lattice.lattice import Lattice
from lattice_fast.lattice.method import MAX_STEPS, Method, Request
from lattice_fast.models.process import GaussianState, Process

COMPOUNDINGS = ("continuous", "periodic")


@dataclass(frozen=True, repr=False)
class SecondOrder(Method):
    """The default: a trinomial tree with every event on its grid, exact moments and a corrected exercise.

    With no `steps` it picks a grid good to 0.001 per 100. With `steps`, no step is longer than the horizon
    over `steps`; events, and a near first exercise, add more.

    >>> SecondOrder(2000)
    SecondOrder(steps=2000)
    """

    steps: int | None = None
    _textbook: ClassVar[bool] = False

    def __post_init__(self) -> None:
        if self.steps is not None:
            self._store(steps=checks.integer("steps", self.steps, 1, MAX_STEPS))

    def _levels(self, process: Process, curve: Curve, written: Floats, fineness: float) -> Floats:
        return second_order_levels(process, written, self.steps, fineness)

    def _lattice(self, request: Request) -> Lattice:
        process = _gaussian(request, self)
        exact_in_time = process.normal and process.scale is None and not request.risk_neutral
        cut = 7.0 if request.shown else 5.0 if self.steps is None else 6.0
        layout = Layout(cut, textbook=False, busy=None if exact_in_time else request.busy)
        return gaussian_lattice(process, request, moments_of(process, request.levels, True), layout)


class EqualSteps(Method):
    """A textbook tree of `steps` equal steps."""

    steps: int
    compounding: str

    def __post_init__(self) -> None:
        self._store(steps=checks.integer("steps", self.steps, 1, MAX_STEPS))
        checks.choice("compounding", self.compounding, COMPOUNDINGS)

    def _levels(self, process: Process, curve: Curve, written: Floats, fineness: float) -> Floats:
        return np.linspace(0.0, max(written[:, TIME].max(), 1e-5), self.steps + 1)


@dataclass(frozen=True, repr=False)
class Trinomial(EqualSteps):
    """Hull and White's two-stage tree: first-order moments, Δx = σ √(3 Δt), and jmax = ⌈0.184 / (a Δt)⌉.

    A node discounts by exp(−r Δt), or with `compounding="periodic"` by 1 / (1 + r Δt).

    >>> Trinomial(500)
    Trinomial(steps=500)
    """

    steps: int
    _: KW_ONLY
    compounding: str = "continuous"

    def _lattice(self, request: Request) -> Lattice:
        process, levels = _gaussian(request, self), request.levels
        moments = moments_of(process, levels, False)
        least, most = moments.min(axis=0), moments.max(axis=0)
        if least[DECAY] < 0:
            raise InputError(
                f"steps is {self.steps}, so a × Δt is {1 - least[DECAY]:.3g} and the mean overshoots; "
                f"pass at least {math.ceil(self.steps * (1 - least[DECAY]))} steps, or use SecondOrder"
            )
        steady = most[DECAY] < 1 and (most - least <= 1e-9 * most).all()
        jmax = min(math.floor(0.184 / (1 - most[DECAY]) + 1e-9) + 1, NO_JMAX) if steady else NO_JMAX
        return gaussian_lattice(process, request, moments, Layout(periodic=self._periodic, jmax=jmax))


@dataclass(frozen=True, repr=False)
class Binomial(EqualSteps):
    """The binomial tree with equal steps. Its up and down branches differ by σ √(Δt / (p (1 − p))).

    A node discounts by 1 / (1 + r Δt), or with `compounding="continuous"` by exp(−r Δt).

    >>> Binomial(60, compounding="continuous")
    Binomial(steps=60, compounding='continuous')
    """

    steps: int
    _: KW_ONLY
    compounding: str = "periodic"
    up_probability: float = 0.5

    def __post_init__(self) -> None:
        super().__post_init__()
        self._store(up_probability=checks.number("up_probability", self.up_probability))
        if not 0 < self.up_probability < 1:
            raise InputError(f"up_probability is {self.up_probability:g}; pass a number between 0 and 1")

    def _lattice(self, request: Request) -> Lattice:
        process, levels = _gaussian(request, self), request.levels
        moments = moments_of(process, levels, False)
        spacings = np.sqrt(moments[:, VARIANCE])
        if (np.abs(spacings[1:] - spacings[:-1] * moments[1:, DECAY]) > 1e-9 * spacings.max()).any():
            raise InputError(
                f"{request.model} does not recombine on equal binomial steps, as it has mean reversion or a "
                "changing sigma; use VariableStepBinomial, Trinomial or SecondOrder"
            )
        return gaussian_lattice(process, request, moments, Layout(periodic=self._periodic, up=self.up_probability))


def _gaussian(request: Request, method: Method) -> GaussianState:
    process = request.process
    if not isinstance(process, GaussianState) or process.yield_vols is not None:
        raise InputError(f"{type(method).__name__} cannot represent {request.model}; use another model")
    return process


DEFAULT = SecondOrder()
