"""Bond futures in the Hull-White model, where the state at delivery is Gaussian under either measure."""

import datetime as dt

import numpy as np
import pytest
from pytest import approx
from scipy.stats import norm
from slow_contracts import A, SlowBond, World, days

import lattice_fast as lf

TODAY, DELIVERY, SIGMA = dt.date(2025, 1, 15), dt.date(2026, 3, 20), 0.012
CURVE, MODEL = lf.Curve.from_zero_rates([1, 5, 25], [0.05, 0.056, 0.06], date=TODAY), lf.HullWhite(A, SIGMA)
TERMS = {"issue": "2020-02-15", "day_count": "ACT/365F"}
BONDS = [
    lf.Bond("2041-02-15", 0.07, **TERMS),
    lf.Bond("2046-08-15", 0.05, **TERMS),
    lf.Bond("2050-05-15", 0.03, **TERMS),
]
FACTORS = [1.1, 0.874, 0.602]
WORLD = World(CURVE, SIGMA)


def converted_prices():
    """A row for each bond, by the state at delivery."""
    slow = [SlowBond(bond, WORLD) for bond in BONDS]
    dirty = [each.worth(each.flows, DELIVERY, DELIVERY) / WORLD.zero(DELIVERY, DELIVERY) for each in slow]
    return np.array([(d - 100 * s.interest(DELIVERY)) / f for d, s, f in zip(dirty, slow, FACTORS, strict=True)])


def futures_prices(settlement, day):
    """By the state on `day`. Under the risk-neutral measure w drifts by −h(t) a unit of variance."""
    times = np.linspace(WORLD.years(day), WORLD.years(DELIVERY), 201)
    drift = np.mean(np.expm1(-A * times) / A * SIGMA**2 * np.exp(2 * A * times)) * (times[-1] - times[0])
    return np.interp(WORLD.w + drift, WORLD.w, WORLD.back(settlement, DELIVERY, day))


def test_a_future_on_a_zero_is_below_the_forward_by_the_known_convexity():
    expiry, maturity = 3, 10
    duration, own = -np.expm1(-A * (maturity - expiry)) / A, -np.expm1(-A * expiry) / A
    expected = 100 * CURVE.discount(maturity) / CURVE.discount(expiry) * np.exp(-duration * (SIGMA * own) ** 2 / 2)
    found = lf.price(lf.BondFuture(expiry, [lf.Bond(maturity, 0)], [1]), MODEL, CURVE)
    assert found.value == approx(expected, abs=1e-3)


@pytest.mark.parametrize("count", [1, 2, 3])
def test_the_cheapest_is_delivered(count):
    prices = converted_prices()[:count]
    expected = futures_prices(prices.min(axis=0), TODAY)[WORLD.w.size // 2]
    assert np.unique(prices.argmin(axis=0)[norm.pdf(WORLD.w / SIGMA) > 0.01]).size == count
    found = lf.price(lf.BondFuture(DELIVERY, BONDS[:count], FACTORS[:count]), MODEL, CURVE)
    assert found.value == approx(expected, abs=1e-3)


@pytest.mark.parametrize(("kind", "sign"), [("call", 1), ("put", -1)])
@pytest.mark.parametrize(
    ("exercise", "dates", "tolerance"),
    [
        (lf.European("2026-02-20", 98), [dt.date(2026, 2, 20)], 1e-3),
        (lf.European(DELIVERY, 98), [DELIVERY], 1e-3),
        (lf.American(price=98, end="2026-02-20"), [TODAY + days(k) for k in range(402)], 5e-3),
    ],
)
def test_options_on_the_future(kind, sign, exercise, dates, tolerance):
    settlement = converted_prices().min(axis=0)
    gains = {day: sign * (futures_prices(settlement, day) - 98) * WORLD.zero(day, day) for day in dates}
    expected = WORLD.roll({day: [lambda values, g=gain: np.maximum(values, g)] for day, gain in gains.items()})
    option = lf.FutureOption(kind, lf.BondFuture(DELIVERY, BONDS, FACTORS), exercise)
    assert lf.price(option, MODEL, CURVE).value == approx(expected, abs=tolerance)
