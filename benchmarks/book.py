"""The book and the curves of the book-by-scenarios benchmark."""

import datetime as dt

import numpy as np

import lattice_fast as lf

TODAY = dt.date(2025, 9, 26)
TENORS = ("6M", "1Y", "2Y", "3Y", "5Y", "7Y", "10Y", "20Y", "30Y")
ZERO_RATES = (0.0385, 0.0367, 0.0363, 0.0366, 0.0376, 0.0396, 0.042, 0.0474, 0.0477)


def make_book(n: int, seed: int = 0) -> lf.Book:
    """`n` semiannual bonds of 2 to 30 years, each with its own dates, callable at par on coupon dates.

    The first call falls between half a year from today and half of the bond's life. A longer book starts with
    the bonds of a shorter one.
    """
    bonds = []
    for life, protection, coupon in np.random.default_rng(seed).random((n, 3)):
        days = round(365.25 * (2 + 28 * life))
        first_call = TODAY + dt.timedelta(round(183 + protection * (days / 2 - 183)))
        rate = round(800 * (0.03 + 0.035 * coupon)) / 800
        bonds.append(lf.Bond(TODAY + dt.timedelta(days), rate, call=lf.Bermudan(start=first_call)))
    return lf.Book(bonds)


def make_curves(m: int, seed: int = 0) -> list[lf.Curve]:
    """`m` curves that differ in level, slope and curvature. Their forwards are positive, for lognormal models."""
    place = np.linspace(-1, 1, len(TENORS))
    shapes = np.array([0.015 * np.ones(place.size), 0.004 * place, 0.002 * (1 - 2 * place**2)])
    shifts = np.random.default_rng([seed, 1]).uniform(-1, 1, (m, 3)) @ shapes
    return [lf.Curve.from_zero_rates(TENORS, ZERO_RATES + row, date=TODAY) for row in shifts]
