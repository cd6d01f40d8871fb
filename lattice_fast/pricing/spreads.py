"""How a spread discounts."""

from typing import NamedTuple

import numpy as np

from lattice_fast.base import checks
from lattice_fast.base.errors import InputError
from lattice_fast.base.numerics import Floats
from lattice_fast.kernels.layouts.spreads import CONTINUOUS, SIMPLE, all_spread_slopes, fill_log_spreads


class SpreadTerms(NamedTuple):
    """A user's `spread_compounding`, and whether `spread_on` is the curve."""

    compounding: int | str | None = None
    on_curve: bool = False

    @classmethod
    def of(cls, compounding: int | str | None, spread_on: str = "nodes") -> "SpreadTerms":
        compounding = None if compounding is None else checks.periods_a_year("spread_compounding", compounding)
        return cls(compounding, checks.choice("spread_on", spread_on, ("nodes", "curve")) == "curve")


class SpreadRule(NamedTuple):
    """A spread is added to the zero rates in `compounding`, or else to the rates `at_nodes` of a periodic tree.

    If it is `on_curve`, the tree is fitted to the sum.
    """

    compounding: float | str = "continuous"
    at_nodes: bool = False
    on_curve: bool = False

    def logs(self, spread: float, times: Floats, log_discounts: Floats) -> Floats:
        """ln S: what the spread adds to ln P."""
        if self.at_nodes:
            return np.zeros(times.size)
        if self.compounding == "continuous":
            return times * -spread
        logs = np.empty(times.size)
        if not fill_log_spreads(compounding_code(self.compounding), float(spread), times, log_discounts, logs):
            raise InputError(f"spread is {spread:g}, which leaves no positive discount factor; pass a higher one")
        return logs

    def slopes(self, spread: float, times: Floats, log_discounts: Floats) -> Floats:
        """The derivatives of ln S by the spread and by ln P, as two rows."""
        return all_spread_slopes(compounding_code(self.compounding), float(spread), times, log_discounts)


def compounding_code(compounding: float | str | None) -> float:
    """As the kernels take it."""
    return (
        SIMPLE
        if compounding == "simple"
        else CONTINUOUS
        if compounding in (None, "continuous")
        else float(compounding)
    )
