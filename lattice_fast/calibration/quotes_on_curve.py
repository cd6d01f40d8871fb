"""Quotes on one curve: from volatilities to prices and back."""

import math
from collections.abc import Iterator

import numpy as np

from lattice_fast.analytic.black import check_shifted, forward_values, implied_deviations
from lattice_fast.base.errors import InputError
from lattice_fast.base.numerics import SAME_TIME, Floats, Ints
from lattice_fast.calibration.europeans import EXPIRY, FORWARD, STRIKE, Europeans
from lattice_fast.calibration.quotes import Quote, name_of
from lattice_fast.curves.curve import Curve
from lattice_fast.instruments.base import europeans_of, is_european

_HIGHEST = 1e3


class QuotesOnCurve:
    """Arrays have an entry a quote. A quote that is a price has a normal volatility, or NaN if it has none.

    `curve` is None for a model that has no curve until it has a lattice.
    """

    def __init__(self, quotes: tuple[Quote, ...], curve: Curve | None) -> None:
        self.quotes, self.names = quotes, [name_of(quote, k) for k, quote in enumerate(quotes)]
        self.options: dict[int, Europeans] = {}
        for k, (quote, name) in enumerate(zip(quotes, self.names, strict=True)):
            if curve is not None and is_european(quote.instrument) and not quote.spread:
                self.options[k] = europeans_of(quote.instrument, name, curve)
                _check(name, quote, self.options[k].terms)
            elif quote.price is None:
                raise InputError(f"{name} is a volatility, but the model gives no curve for it; pass its price")
        quoted = np.array([quote.normal_volatility or quote.lognormal_volatility or math.nan for quote in quotes])
        self.prices = np.array([math.nan if quote.price is None else quote.price for quote in quotes])
        self.intrinsic = np.full(len(quotes), math.nan)
        priced = np.isnan(quoted)
        for chosen, owners, (sign, expiry, forward, strike, weight), shift in self._groups(list(self.options)):
            self.intrinsic[chosen] = np.bincount(owners, weight * np.maximum(sign * (forward - strike), 0.0))
            deviations = np.nan_to_num(quoted[chosen])[owners] * np.sqrt(expiry)
            values = np.bincount(owners, weight * forward_values(sign, forward, strike, deviations, shift))
            self.prices[chosen] = np.where(priced[chosen], self.prices[chosen], values)
        self.volatilities = np.where(priced, self.implied(self.prices), quoted) if priced.any() else quoted

    def implied(self, values: Floats) -> Floats:
        """The volatilities at these values: 0 up to the intrinsic value, and infinity beyond Black's reach."""
        found = np.full(values.size, math.nan)
        singles = [k for k, option in self.options.items() if option.terms.shape[1] == 1]
        for chosen, _, (sign, expiry, forward, strike, weight), shift in self._groups(singles):
            deviations = implied_deviations(sign, forward, strike, values[chosen] / weight, shift)
            found[chosen] = deviations / np.sqrt(expiry)
        for k in self.options.keys() - singles:
            found[k] = self._flat_volatility(k, values[k])
        return found

    def _groups(self, positions: list[int]) -> Iterator[tuple[list[int], Ints, Floats, Floats | None]]:
        """For each kind of volatility: its quotes, each option's place among them, its terms and its shift."""
        for normal in (True, False):
            chosen = [k for k in positions if (self.quotes[k].lognormal_volatility is None) == normal]
            if chosen:
                terms = [self.options[k].terms for k in chosen]
                owners = np.arange(len(chosen)).repeat([part.shape[1] for part in terms])
                shifts = None if normal else np.array([self.quotes[k].shift for k in chosen])[owners]
                yield chosen, owners, np.concatenate(terms, axis=1), shifts

    def _flat_volatility(self, k: int, value: float) -> float:
        from scipy.optimize import brentq

        _, _, (sign, expiry, forward, strike, weight), shift = next(self._groups([k]))

        def excess(volatility: float) -> float:
            deviations = volatility * np.sqrt(expiry)
            return float(weight @ forward_values(sign, forward, strike, deviations, shift) - value)

        if excess(0.0) >= 0:
            return 0.0
        high = 0.02 if shift is None else 0.5
        while excess(high) < 0:
            high *= 4
            if high > _HIGHEST:
                return math.inf
        return float(brentq(excess, 0.0, high, xtol=1e-15, rtol=1e-13))


def _check(name: str, quote: Quote, terms: Floats) -> None:
    if terms[EXPIRY, -1] <= SAME_TIME:
        raise InputError(f"{name} has no time left to run, so it says nothing about volatility; drop it")
    if quote.lognormal_volatility is not None:
        open_ = terms[EXPIRY] > 0
        try:
            check_shifted(terms[FORWARD, open_], terms[STRIKE, open_], quote.shift)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
