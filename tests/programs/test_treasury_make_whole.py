"""The make-whole price of a prospectus. `test_mixed_terms` holds it to quadrature."""

import datetime as dt

import numpy as np
import pytest
from pytest import approx
from test_make_whole import on_rows

import lattice_fast as lf
from benchmarks.market_book import TODAY, market_curve
from lattice_fast.pricing.plans import Plans
from lattice_fast.pricing.spreads import SpreadTerms

MODEL, WHOLE = lf.HullWhite(0.03, 0.01), lf.MakeWhole(0.0025, convention="treasury")


def test_the_price_is_that_at_the_par_yield_plus_the_spread():
    expected = sum(3.5 / 1.02495**k for k in range(1, 41)) + 100 / 1.02495**40
    assert expected == approx(125.250, abs=5e-4)
    assert lf.price(
        lf.Bond("2045-09-26", 0.07, call=lf.European(TODAY, WHOLE)), MODEL, market_curve()
    ).clean == approx(expected, abs=1e-8)
    called = lf.Bond("2045-09-26", 0.07, call=lf.American(price=WHOLE), called=TODAY + dt.timedelta(1))
    assert lf.price(called, MODEL, market_curve()).clean == approx(expected, abs=2e-3)


@pytest.mark.small
@pytest.mark.parametrize("model", [MODEL, lf.BlackKarasinski(0.03, 0.2)], ids=repr)
def test_the_adjoint_passes_through_the_yield(model):
    bond, terms = lf.Bond(3, 0.05, call=lf.European(1, WHOLE)), {"method": lf.SecondOrder(8), "keys": [1, 3]}
    exact, moved = (lf.risk(bond, model, lf.Curve.flat(0.04), shift=shift, **terms) for shift in (None, 1e-7))
    assert exact.key_rate_dv01s == approx(moved.key_rate_dv01s, abs=1e-7)


@pytest.mark.parametrize("seed", range(30))
def test_calls_that_are_left_out_are_never_used(seed):
    rng = np.random.default_rng(seed)
    slope = rng.choice([-0.02, 0, 0.02, 0.04, 0.05])
    rates = (rng.choice([0.002, 0.02, 0.04]) if slope > 0 else rng.uniform(0.035, 0.08)) + slope * np.array(
        [0, 0.25, 0.55, 0.8, 1]
    )
    curve, maturity = (
        lf.Curve.from_zero_rates([0.25, 2, 5, 10, 30], rates, date=TODAY),
        TODAY + dt.timedelta(int(365 * rng.choice([0.4, 1.3, 3.2, 7.1, 10, 20.3, 30]))),
    )
    model = lf.BlackKarasinski(0.05, 0.3) if seed % 2 else lf.HullWhite(rng.choice([0.01, 0.1, 0.3]), 0.013)
    price = lf.MakeWhole(0.003, convention="treasury", par_call=None if seed % 3 else maturity - dt.timedelta(90))
    bond = lf.Bond(
        maturity, rng.uniform(0.02, 0.11), call=lf.American(price=price, notice_days=int(rng.choice([0, 30])))
    )
    spread = Plans(bond, model, curve, lf.SecondOrder(), SpreadTerms()).band_start + 1.01e-4
    assert lf.price(bond, model, curve, spread=spread).value == approx(
        on_rows(bond, model, curve, spread, None), abs=1e-3
    )
    # Inside and outside the band from which the calls are rare.
    for spread in (0.00355, 0.0037) if seed < 10 and (maturity - TODAY).days < 4000 else ():
        found = lf.price(bond, model, curve, spread=spread).value
        assert found == approx(on_rows(bond, model, curve, spread, None), abs=1e-3)
        assert found == approx(lf.reprice([bond], model, curve, spreads=spread).values[0, 0], abs=1e-8)


@pytest.mark.parametrize("convention", ["curve", "treasury"])
@pytest.mark.parametrize("spread", [0.0, 0.03])
def test_a_high_yield_bond_is_made_whole_to_its_first_call_price(convention, spread):
    whole = lf.MakeWhole(0.005, par_call=3, par_call_price=104, convention=convention)
    schedule = lf.American(3, lf.Piecewise([4, 5], [104, 102, 100]), notice_days=30)
    bond, curve = lf.Bond(8, 0.08, call=[lf.American(price=whole, notice_days=30), schedule]), lf.Curve.flat(0.04)
    found, alone = (
        lf.price(each, MODEL, curve, spread=spread).value for each in (bond, lf.Bond(8, 0.08, call=schedule))
    )
    assert found == approx(on_rows(bond, MODEL, curve, spread, 1500), abs=1e-3)
    assert found == alone if spread else found < alone - 0.5
