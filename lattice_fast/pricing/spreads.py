"""How a spread discounts."""

from typing import NamedTuple

import numpy as np

from lattice_fast.base.errors import InputError
from lattice_fast.base.numerics import Floats
from lattice_fast.kernels.sweeps.spreads import SIMPLE, fill_log_spreads


class SpreadRule(NamedTuple):
    """A spread is added to the zero rates in `compounding`, or else to the rates `at_nodes` of a periodic tree."""

    compounding: float | str = "continuous"
    at_nodes: bool = False

    def logs(self, spread: float, times: Floats, log_discounts: Floats) -> Floats:
        """ln S: what the spread adds to ln P."""
        if self.at_nodes:
            return np.zeros(times.size)
        if self.compounding == "continuous":
            return times * -spread
        logs = np.empty(times.size)
        compounding = SIMPLE if isinstance(self.compounding, str) else float(self.compounding)
        if not fill_log_spreads(compounding, float(spread), times, log_discounts, logs):
            raise InputError(f"spread is {spread:g}, which leaves no positive discount factor; pass a higher one")
        return logs

    def slopes(self, spread: float, times: Floats, log_discounts: Floats) -> tuple[Floats, Floats | float]:
        """The derivatives of ln S by the spread and by ln P."""
        if self.compounding == "continuous":
            return -times, 0.0
        periods, extra = self._periods(times, log_discounts)
        share = extra / (1 + spread * extra)
        return -periods * share, -spread * share

    def _periods(self, times: Floats, log_discounts: Floats) -> tuple[Floats, Floats]:
        """The periods to each time, and the share by which a spread of one raises a period's growth."""
        periods = (
            np.ones(times.size)
            if isinstance(self.compounding, str)
            else np.maximum(times * self.compounding, 1e-100)
        )
        return periods, times / periods * np.exp(log_discounts / periods)
