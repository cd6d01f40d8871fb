"""`Calibration`: a fitted model, and how well it fits."""

import math
from dataclasses import dataclass

import numpy as np

from lattice_fast.base.numerics import Floats
from lattice_fast.calibration.quotes import Quote, name_of
from lattice_fast.calibration.quotes_on_curve import QuotesOnCurve
from lattice_fast.instruments.bonds import Bond, BondOption
from lattice_fast.models.process import Model

_MISFIT, _BOND_MISFIT = 0.1, 0.005


@dataclass(frozen=True, repr=False)
class Calibration:
    """What `calibrate` or `bootstrap_volatility` found. Print it for a table of the quotes.

    Tuples of numbers are in the order of the quotes. A residual is the model's figure less the quoted one.
    """

    model: Model
    residuals: tuple[float, ...]
    """In price: per 100 for a bond, and in currency for the rest."""
    converged: bool
    """Whether the search came to rest. It may have done so on a poor fit: see `misfits`."""
    quotes: tuple[Quote, ...]
    prices: tuple[float, ...]
    """The model's."""
    volatilities: tuple[float | None, ...]
    """The model's, of the quote's kind. That is normal for a price, and None where there is no market formula."""
    volatility_residuals: tuple[float | None, ...]
    misfits: tuple[str, ...]
    """The quotes missed by over 10% of their volatility or else their price (0.5% for a bond), worst first."""
    at_bounds: tuple[str, ...]
    """The parameters that ended on a bound, such as "a" or "sigma[2]"."""
    undetermined: tuple[str, ...] = ()
    """The parameters that no quote depends on. They keep their first values."""

    def __repr__(self) -> str:
        rows = [("quote", "model price", "residual", "kind", "model vol", "residual", "")]
        rows += [self._row(k) for k in range(len(self.quotes))]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = [f"Calibration of {self.model}: {'converged' if self.converged else 'NOT converged'}"]
        for name, *cells in rows:
            lines.append("  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]).rstrip())
        notes = ("Misfit", self.misfits), ("At a bound", self.at_bounds), ("Undetermined", self.undetermined)
        return "\n".join(lines + [f"{title}: {', '.join(names)}" for title, names in notes if names])

    def _row(self, k: int) -> tuple[str, str, str, str, str, str, str]:
        quote, volatility, miss = self.quotes[k], self.volatilities[k], self.volatility_residuals[k]
        name, normal = name_of(quote, k), quote.lognormal_volatility is None
        cells = "", "", ""
        if volatility is not None and miss is not None:
            unit, scale = (" bp", 1e4) if normal else ("%", 100)
            if normal and isinstance(quote.instrument, BondOption):
                unit, scale = "", 1
            kind = "normal" if normal else "lognormal"
            cells = kind, f"{scale * volatility:.3f}{unit}", f"{scale * miss:+z.3f}{unit}"
        note = "misfit" if name in self.misfits else "" if quote.weight else "not fitted"
        return name, f"{self.prices[k]:,.6f}", f"{self.residuals[k]:+z,.6f}", *cells, note


def report(
    model: Model,
    market: QuotesOnCurve,
    prices: Floats,
    converged: bool,
    at_bounds: tuple[str, ...] = (),
    undetermined: tuple[str, ...] = (),
) -> Calibration:
    residuals, volatilities = prices - market.prices, market.implied(prices)
    misses = volatilities - market.volatilities
    allowed = np.array([_BOND_MISFIT if isinstance(q.instrument, Bond) else _MISFIT for q in market.quotes])
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = np.abs(np.where(market.volatilities > 0, misses / market.volatilities, residuals / market.prices))
    worst = np.argsort(-shares / allowed, kind="stable")
    return Calibration(
        model,
        tuple(residuals.tolist()),
        converged,
        market.quotes,
        tuple(prices.tolist()),
        _optional(volatilities),
        _optional(misses),
        tuple(market.names[k] for k in worst if shares[k] > allowed[k]),
        at_bounds,
        undetermined,
    )


def _optional(values: Floats) -> tuple[float | None, ...]:
    return tuple(None if math.isnan(value) else value for value in values.tolist())
