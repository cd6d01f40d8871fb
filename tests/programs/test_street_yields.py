"""Yields as the street quotes them."""

import datetime as dt

import pytest
from pytest import approx
from random_contracts import Draw
from slow_contracts import days, fraction

import lattice_fast as lf


def test_the_last_period_is_at_simple_interest():
    bond = lf.Bond("2040-04-01", 0.05, call=lf.European("2026-04-01"))
    found = lf.yields(bond, 100.1, date="2026-02-17")
    assert (found.to_worst, found.to_maturity) == approx((0.041003, 0.04989), abs=5e-6)
    assert lf.yields(bond, 100.1, date="2026-02-17", compounding=2).to_worst == approx(0.041321, abs=5e-7)


@pytest.mark.parametrize("day_count", ["30/360", "ACT/360", "ACT/365F"])
def test_rule_g33_in_the_last_period(day_count):
    draw, start, end = Draw(day_count), dt.date(2026, 3, 10), dt.date(2026, 9, 10)
    for _ in range(20):
        today, price = draw.day(start, end - days(3)), draw.uniform(99, 101)
        accrued, whole = (fraction(day_count, start, day) for day in (today, end))
        expected = ((100 + 5 * whole) / (price + 5 * accrued) - 1) / (whole - accrued)
        bond = lf.Bond(end, 0.05, day_count=day_count)
        assert lf.yields(bond, price, date=today).to_maturity == approx(expected, abs=1e-10)
        found = lf.report([bond], lf.HullWhite(0.03, 0.01), lf.Curve.flat(0.04, date=today), [price])
        assert (found["yield_to_worst"][0], found["macaulay_duration"][0]) == approx((expected, whole - accrued))


def test_a_call_that_is_open_with_no_notice_draws_a_warning():
    bond = lf.Bond("2035-06-01", 0.05, call=lf.American("2024-06-01"))
    with pytest.warns(lf.LatticeWarning, match="notice_days"):
        assert lf.yields(bond, 100.5, date="2026-02-17").to_worst == approx(-1.157, abs=5e-4)
    assert lf.yields(bond, 95, date="2026-02-17").worst_date == bond.maturity


@pytest.mark.filterwarnings("ignore:yield_ is")  # A call in a few days can yield over 100%.
def test_a_price_from_each_yield_gives_the_price_back():
    for seed in range(60):
        bond, curve, *_ = Draw(seed).prospectus_bond(seed % 2)
        if bond.called:
            continue
        terms = {"date": curve.date, "index": 0.04 if seed % 2 else None}
        found = lf.yields(bond, 98.5, **terms)
        if "Floating" not in repr(bond) or "fixing" in repr(bond):
            worst = lf.report([bond], lf.HullWhite(0.03, 0.01), curve, [98.5])["yield_to_worst"][0]
            assert worst == approx(lf.yields(bond, 98.5, date=curve.date).to_worst, abs=1e-9), seed
        # Where two exercises share a day, the later one's price counts.
        for to, rate in {None: found.to_maturity, "worst": found.to_worst, **dict(found.to_calls)}.items():
            assert lf.price_from_yield(bond, rate, to=to, **terms) == approx(98.5, abs=1e-7), (seed, to)


def test_a_price_to_a_put_and_to_a_reset():
    bond = lf.Bond(10, 0.05, put=lf.European(2, 99), reset=lf.Reset(5, lf.Floating(0.01)))
    assert lf.price_from_yield(bond, 0.05, to=5) == approx(100)
    assert lf.price_from_yield(bond, 0.05, to=2) == approx(100 - 1.025**-4)
    assert lf.price_from_yield(bond, 0.05, index=0.04) == approx(100)


def test_the_discount_margin():
    """Fabozzi's example: six years at the index plus 80 bp, with the index at 10%."""
    bond = lf.Bond(6, lf.Floating(0.008))
    for price, margin in ((100, 0.008), (99.8269, 0.0084), (99.3098, 0.0096), (99.1381, 0.01)):
        assert lf.yields(bond, price, index=0.1).discount_margin == approx(margin, abs=5e-7)


def test_the_discount_margin_between_two_resets():
    bond = lf.Bond("2026-01-15", lf.Floating(0.01, fixing=0.05), 2, day_count="ACT/360")
    first, left, second, rate = 181 / 360, 121 / 360, 184 / 360, 0.04 + 0.015
    dirty = (6 * first + (100 + 5 * second) / (1 + rate * second)) / (1 + rate * left)
    found = lf.yields(bond, dirty - 6 * (first - left), date="2025-03-16", index=0.04)
    assert found.discount_margin == approx(0.015, abs=1e-12)
