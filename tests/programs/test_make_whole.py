"""Make-whole calls and short notices on the default grid, whose shortcuts other grids do not take."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from slow_contracts import A, SlowBond, World, days

import lattice_fast as lf
from benchmarks.market_book import market_book, market_scenarios
from lattice_fast.pricing.plan import Plan, resolve
from lattice_fast.pricing.spreads import SpreadTerms

MODELS = [lf.HullWhite(A, 0.01), lf.BlackKarasinski(A, 0.2)]
CURVE, MARGIN = lf.Curve.flat(0.042, date="2025-11-03"), 0.003
CALL = lf.American(price=lf.MakeWhole(MARGIN, par_call="2031-05-15"), notice_days=30)
BOND = lf.Bond("2031-08-15", 0.047, call=CALL)


def on_rows(bond, model, curve, spread, steps):
    """With no shortcut: every call is kept, and what it pays is rolled back over its notice."""
    method = lf.SecondOrder(steps)
    plan = Plan.of(resolve(bond, curve, method), model, curve, method)
    return plan.roll(plan.fitted(), spread, plan.spread_rule(SpreadTerms()))[0]


@pytest.mark.parametrize("spread", [0.0, 0.002, 0.0031, 0.008])
def test_against_quadrature_on_every_day(spread):
    world = World(CURVE, 0.01, spread)
    world.w = world.w[1200:-1200]
    call = replace(CALL, price=lf.MakeWhole(MARGIN, par_call="2027-05-15"))
    bond = lf.Bond("2027-08-15", 0.047, issue="2024-08-15", day_count="ACT/365F", call=call)

    def every(step):
        first = CURVE.date + days(30)
        dates = [first + days(k) for k in range(0, (bond.maturity - first).days, step)]
        return SlowBond(
            replace(bond, call=lf.Bermudan(price=call.price, dates=dates, notice_days=30)), world
        ).value()

    assert lf.price(bond, MODELS[0], CURVE, spread=spread).value == approx(2 * every(1) - every(2), abs=5e-4)


@pytest.mark.parametrize("model", MODELS, ids=repr)
@pytest.mark.parametrize("notice_days", [10, 30, 60])
@pytest.mark.parametrize("spread", [-0.002, 0.002, 0.0032])
def test_the_shortcuts_agree_with_rows(model, notice_days, spread):
    bond = replace(BOND, call=replace(CALL, notice_days=notice_days))
    assert lf.price(bond, model, CURVE, spread=spread).value == approx(
        on_rows(bond, model, CURVE, spread, 2000), abs=1e-3
    )


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_the_market_book_is_within_a_thousandth(model):
    _, bonds, spreads = zip(*market_book(40, seed=11), strict=True)
    curves = market_scenarios(3, seed=11)
    fine = lf.reprice(bonds, model, curves, spreads=spreads, method=lf.SecondOrder(3000)).values
    assert np.abs(lf.reprice(bonds, model, curves, spreads=spreads).values - fine).max() < 1e-3


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_the_price_is_continuous_where_the_spread_crosses_the_make_whole_spread(model):
    spreads = MARGIN + np.linspace(-1e-4, 2e-4, 301)
    values = lf.reprice([BOND], model, [CURVE] * spreads.size, spreads=spreads[:, None]).values[:, 0]
    falls = -np.diff(values)
    # Each step of 0.01 bp is worth about 5e-4, and less where the call is used.
    assert falls.min() > 0
    assert falls.max() < 5.5e-4
    assert np.abs(np.diff(falls[101:])).max() < 3e-6
    for n in (50, 100, 150, 200, 250):
        found = lf.price(BOND, model, CURVE, spread=spreads[n])
        assert found.value == approx(values[n], abs=1e-9)
        assert lf.oas(BOND, model, CURVE, found.clean) == approx(spreads[n], abs=1e-9)


@pytest.mark.parametrize("model", MODELS, ids=repr)
@pytest.mark.parametrize("spread", [0.001, 0.01])
def test_the_adjoint_matches_central_differences(model, spread):
    up, down = (lf.price(BOND, model, CURVE.shifted(s), spread=spread).value for s in (1e-7, -1e-7))
    assert lf.risk(BOND, model, CURVE, spread=spread).dv01 == approx((down - up) / 2e-3, rel=1e-5)


def test_an_idle_call_leaves_the_par_call_alone():
    at_par = replace(BOND, call=lf.American(dt.date(2031, 5, 15), notice_days=30))
    assert (
        lf.price(BOND, MODELS[0], CURVE, spread=0.01).value
        == lf.price(at_par, MODELS[0], CURVE, spread=0.01).value
    )


def test_a_price_that_falls_just_before_a_day_that_the_count_favours():
    """Par comes two years into the window, on 27 May, and 30/360 counts no interest from 31 May to 1 June."""
    prices = lf.Piecewise(["2027-05-27", "2028-05-27"], [104.57, 102.285, 100])
    bond = lf.Bond("2030-05-27", 0.0914, call=lf.American("2026-05-27", prices, notice_days=30))
    terms = bond, lf.BlackKarasinski(0.03, 0.2), list(market_scenarios(8, seed=21))[2]
    converged = lf.price(*terms, spread=0.05245, method=lf.SecondOrder(8000)).value
    assert lf.price(*terms, spread=0.05245).value == approx(converged, abs=1e-3)
