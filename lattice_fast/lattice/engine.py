"""The seam behind `Plan`: all that `price`, `oas`, `risk` and `reprice` ask of what a method builds.

An engine runs the operations of `kernels.layouts.operations` on the levels of a `Request`. `Lattice` is the one
for a single factor. Programs know nothing of it.
"""

from typing import Any, NamedTuple, Protocol

from lattice_fast.base.numerics import Floats
from lattice_fast.curves.curve import Curve
from lattice_fast.kernels.layouts.operations import Operations


class Run(NamedTuple):
    """A placed program, and the market that it runs in."""

    fit: Any
    """What the engine's own `fit` gave."""
    ops: Operations
    rows: int
    log_discounts: Floats
    """ln P at the times that the operations name, and then at the engine's `fit_times`."""
    log_spreads: Floats
    node_spread: float
    """A spread that is added at each node, in place of `log_spreads`."""
    notices: bool | None
    """True if an exercise has a notice, and else None: the compiler then leaves out the code for one."""


class Rolled(NamedTuple):
    """The FLOWS and OPTION rows today, and the sum of the cash that was paid into FLOWS."""

    flows: float
    option: float
    cash: float


class Engine(Protocol):
    @property
    def own_curve(self) -> Curve | None:
        """The discount factors of an engine that is fitted to nothing."""

    @property
    def follows_curve(self) -> bool:
        """Whether another curve needs a new engine, and not only a new fit."""

    @property
    def separable(self) -> bool:
        """Whether one fit serves every curve."""

    @property
    def nbytes(self) -> int:
        """The memory that it holds."""

    @property
    def fit_times(self) -> Floats:
        """The times at which `fit` reads the curve, unless it is `separable`."""

    def fit(self, curve: Curve, log_discounts: Floats) -> Any:
        """The fit to `curve`, whose ln P at the `fit_times` ends `log_discounts`. Raises `FitError` if none."""

    def roll_back(self, run: Run) -> Rolled: ...

    def has_adjoint(self, ops: Operations, through_fit: bool) -> bool:
        """Whether `adjoint` can serve. If not, the callers take differences."""

    def adjoint(self, run: Run, through_fit: bool) -> tuple[Rolled, Floats, Floats, Floats]:
        """The rows, and their sum's derivatives by each operation's amount, by ln P and by ln S."""

    def convexity_shift(
        self, fit: Any, log_discounts: Floats, decision: float | None, ops: Operations, by_amount: Floats
    ) -> float:
        """The shift of the rates for a second difference, given the time of the first `decision` after today and
        the value's derivatives by the amounts of the `ops`.
        """
