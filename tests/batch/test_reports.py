"""The compiled loop over a book agrees with the functions of one trade, and the report with both."""

import dataclasses
import pickle

import numpy as np
import pytest
from batch_samples import FLAT, LOGNORMAL, NORMAL, callables
from pytest import approx

import lattice_fast as lf
from benchmarks.market_book import market_book, market_curve
from lattice_fast.batch.measuring import Measuring

CURVE = market_curve()
RELATIVE = "duration", "spread_duration", "slope_duration", "curvature_duration", "key_rate_durations"


@pytest.fixture
def only_compiled(monkeypatch):
    monkeypatch.setattr(Measuring, "_one", lambda _, n, *rest: pytest.fail(f"row {n} was measured from Python"))


def assert_same_risk(found, expected):
    for name in RELATIVE:
        assert getattr(found, name) == approx(getattr(expected, name), abs=1e-6 * expected.duration), name
    assert (found.value, found.dv01) == approx((expected.value, expected.dv01), rel=1e-6)
    assert found.convexity == approx(expected.convexity, rel=1e-5, abs=1e-3)
    assert found.vega == approx(expected.vega, rel=1e-4, abs=1e-3)


def varied(bonds):
    """With the conventions that the market book lacks."""
    terms = [
        {},
        {"settlement_days": 2},
        {"business_day": "following", "calendar": "US"},
        {"ex_coupon_days": 20, "face": 5e6},
    ]
    whole = [isinstance(getattr(bond.call, "price", None), lf.MakeWhole) for bond in bonds]
    return [dataclasses.replace(bond, **terms[n % (2 if whole[n] else 4)]) for n, bond in enumerate(bonds)]


@pytest.mark.parametrize(
    "model", [NORMAL, LOGNORMAL, lf.HoLee(0.007), lf.BlackKarasinski(0.1, 0.15, shift=0.02)], ids=repr
)
@pytest.mark.parametrize("compounding", [None, 2])
def test_a_book_agrees_with_oas_and_risk(model, compounding, only_compiled):
    _, bonds, spreads = zip(*market_book(60, seed=11), strict=True)
    bonds, terms = varied(bonds), {"spread_compounding": compounding}
    prices = [
        round(lf.price(b, model, CURVE, spread=s, **terms).clean, 3) for b, s in zip(bonds, spreads, strict=True)
    ]
    solved = lf.book_oas(bonds, model, CURVE, prices, **terms).spreads
    risks, found = (
        lf.book_risk(bonds, model, CURVE, spreads=solved, **terms).risks,
        lf.report(bonds, model, CURVE, prices, **terms),
    )
    for n, (bond, price) in enumerate(zip(bonds, prices, strict=True)):
        spread = lf.oas(bond, model, CURVE, price, **terms)
        assert (solved[n], found["oas"][n]) == approx((spread, spread), abs=1e-9)
        expected = lf.risk(bond, model, CURVE, spread=spread, **terms)
        assert_same_risk(risks[n], expected)
        assert (found["duration"][n], found["dv01"][n]) == approx((expected.duration, expected.dv01), rel=1e-6)
        assert found["duration_5"][n] == approx(expected.key_rate_durations[4], abs=1e-6 * expected.duration)
        valuation, yields = (
            lf.price(bond, model, CURVE, spread=spread, **terms),
            lf.yields(bond, price, date=CURVE.date),
        )
        assert (found["option_value"][n], found["accrued"][n]) == approx(
            (valuation.option_value, valuation.accrued), abs=1e-6
        )
        assert found["value"][n] == approx(valuation.value, rel=1e-10)
        assert (found["yield_to_maturity"][n], found["yield_to_worst"][n]) == approx(
            (yields.to_maturity, yields.to_worst), abs=1e-12
        )
        assert found["worst_date"][n] == yields.worst_date
        assert found["z_spread"][n] == approx(
            lf.z_spread(bond, CURVE, price, spread_compounding=compounding or "continuous"), abs=1e-12
        )


@pytest.mark.small
@pytest.mark.parametrize("model", [NORMAL, LOGNORMAL], ids=repr)
def test_a_small_book(model, only_compiled):
    bond = lf.Bond("2025-06-15", 0.045, call=lf.American("2025-06-01", notice_days=7))
    found = lf.report([bond], model, FLAT, [100.1], threads=1)
    assert lf.price(bond, model, FLAT, spread=found["oas"][0]).clean == approx(100.1, abs=1e-8)


@pytest.mark.parametrize(("model", "move"), [(NORMAL, 1e-4), (LOGNORMAL, 0.01)])
@pytest.mark.parametrize("call", [lf.Bermudan(3), lf.American(2, notice_days=30)])
def test_vega_is_the_gain_for_the_stated_move(model, move, call):
    bond, fine = lf.Bond(15, 0.05, call=call), lf.SecondOrder(3000)
    found = lf.report([bond], model, FLAT, spreads=0.004)
    up, down = (dataclasses.replace(model, sigma=model.sigma + side * move / 2) for side in (1, -1))
    gain = np.subtract(*(lf.price(bond, moved, FLAT, spread=0.004, method=fine).value for moved in (up, down)))
    assert (found["vega"][0], found["vega_move"][0]) == (approx(gain, rel=2e-3), move)


def test_yields_and_durations_are_quantlibs():
    ql = pytest.importorskip("QuantLib")
    today = ql.Settings.instance().evaluationDate = ql.Date(15, 1, 2025)
    dates = ql.MakeSchedule(ql.Date(1, 9, 2020), ql.Date(1, 9, 2041), ql.Period("6M"), convention=ql.Unadjusted)
    basis = ql.Thirty360(ql.Thirty360.BondBasis)
    peer = ql.FixedRateBond(0, 100, dates, [0.0625], basis, ql.Unadjusted)
    rate = peer.bondYield(
        ql.BondPrice(104.25, ql.BondPrice.Clean), basis, ql.Compounded, ql.Semiannual, today, 1e-13
    )
    found = lf.report([lf.Bond("2041-09-01", 0.0625, call=lf.American("2030-09-01"))], NORMAL, FLAT, [104.25])
    assert found["yield_to_maturity"][0] == approx(rate, abs=1e-11)
    for name, kind in (("modified_duration", ql.Duration.Modified), ("macaulay_duration", ql.Duration.Macaulay)):
        assert found[name][0] == approx(
            ql.BondFunctions.duration(peer, rate, basis, ql.Compounded, ql.Semiannual, kind), abs=1e-9
        )


MIXED = {
    "plain": lf.Bond(7, 0.05, call=lf.Bermudan(2), face=1e6),
    "both": lf.Bond(9, 0.045, call=lf.Bermudan(3, 101), put=lf.European(5)),
    "floater": lf.Bond(5, lf.Floating(0.01, cap=0.06)),
    "unpriced": lf.Bond(12, 0.04, call=lf.American(4)),
    "swap": lf.Swap("payer", 0.5, 5, 0.04, notional=2e5),
}


@pytest.mark.parametrize(
    ("model", "curve"),
    [
        (NORMAL, FLAT),
        (lf.HullWhite(0.03, lf.Piecewise([3], [0.01, 0.008])), FLAT),
        (LOGNORMAL, lf.Curve.svensson(0.045, -0.01, 0.01, 0.0, 2, 9)),
        (lf.Vasicek(0.04, 0.1, 0.045, 0.01), None),
    ],
)
def test_any_trade_has_a_row(model, curve):
    prices, spreads = {"plain": 99.5, "both": 101, "floater": 100}, {"unpriced": 0.002, "swap": 0.0}
    found = lf.report(MIXED, model, curve, prices, spreads=spreads, keys=[2, "10Y"])
    frame, risks = found.to_pandas(), []
    for name, trade in MIXED.items():
        spread = lf.oas(trade, model, curve, prices[name]) if name in prices else spreads[name]
        risks.append(lf.risk(trade, model, curve, spread=spread, keys=[2, "10Y"]))
        assert frame.loc[name, "spread"] == approx(spread, abs=1e-9)
        assert frame.loc[name, "dv01_10Y"] == approx(risks[-1].key_rate_dv01s[1], rel=1e-6)
    assert frame["oas"].notna().tolist() == [True, True, True, False, False]
    assert frame["yield_to_worst"].notna().tolist() == [True, True, False, True, False]
    assert frame.loc["unpriced", "clean"] == approx(lf.price(MIXED["unpriced"], model, curve, spread=0.002).clean)
    assert (found.value, found.dv01) == approx((sum(r.value for r in risks), sum(r.dv01 for r in risks)), rel=1e-6)
    assert found.duration == approx(1e4 * found.dv01 / found.value)
    assert max(map(len, str(found).splitlines())) <= 80


def test_a_bad_row_fails_alone():
    book = lf.Book([*callables(3), lf.Bond("2020-01-15", 0.05), None], errors={4: "unreadable"})
    found = lf.report(book, NORMAL, FLAT, [99, -5, 1e9, 100, 100])
    assert [(e.instrument, e.cause.split()[0]) for e in found.errors] == [
        (1, "clean_price"),
        (2, "clean_price"),
        (3, "the"),
        (4, "unreadable"),
    ]
    alone = lf.report(callables(1), NORMAL, FLAT, [99])
    assert all(found[name][0] == alone[name][0] for name in found.columns)
    assert found.to_pandas().drop(columns="error")[1:].isna().all(axis=None)
    assert np.isnan([found.value, found.dv01, found.duration]).all()
    assert (found.without_errors().value, found.without_errors().duration) == (alone.value, alone.duration)
    assert str(found).splitlines()[-1].startswith("the 1 that did not fail") and str(found).count("failed") == 4
    assert pickle.loads(pickle.dumps(found)).errors == found.errors


def test_cases_that_the_loop_leaves_to_oas():
    whole = lf.Bond(
        "2033-03-15", 0.05, call=lf.American(price=lf.MakeWhole(0.002, par_call="2032-12-15"), notice_days=30)
    )
    spreads = 0.002 + np.array([-1e-4, -1e-6, 1e-6, 5e-5, 1.005e-4, 2e-4])
    prices = [lf.price(whole, NORMAL, FLAT, spread=spread).clean for spread in spreads]
    assert lf.book_oas([whole] * 6, NORMAL, FLAT, prices).spreads == approx(spreads, abs=1e-9)
    for found, spread in zip(lf.book_risk([whole] * 6, NORMAL, FLAT, spreads=spreads).risks, spreads, strict=True):
        assert_same_risk(found, lf.risk(whole, NORMAL, FLAT, spread=spread))
    with pytest.warns(lf.LatticeWarning, match="exercised today"):
        lf.book_oas([lf.Bond(10, 0.06, call=lf.American())], NORMAL, FLAT, [100])


def test_a_price_that_oas_refuses_fails_in_a_book():
    called = lf.Bond(10, 0.06, call=lf.American(notice_days=30))
    with pytest.raises(lf.FitError, match="no spread gives"):
        lf.oas(called, NORMAL, FLAT, 125)
    assert "no spread gives" in lf.book_oas([called], NORMAL, FLAT, [125]).errors[0].cause


def test_an_american_price_has_no_jump_that_gives_two_spreads():
    bond, model = (
        lf.Bond("2035-09-27", 0.04, call=lf.American("2026-09-27", notice_days=7)),
        lf.HullWhite(0.03, 0.01),
    )
    falls = np.diff([lf.price(bond, model, CURVE, spread=s).clean for s in np.linspace(4e-4, 4.4e-4, 41)])
    assert falls == approx(falls.mean(), rel=1e-3)
    assert lf.book_oas([bond], model, CURVE, [94.82]).spreads[0] == approx(
        lf.oas(bond, model, CURVE, 94.82), abs=1e-9
    )


def test_many_keys_still_fit_the_page():
    text = str(lf.report(callables(2), NORMAL, FLAT, keys=np.arange(1.0, 31)))
    assert max(map(len, text.splitlines())) <= 80 and text.count("key durations") > 1


def test_a_wide_report_keeps_its_values():
    found = lf.report(
        [lf.Swap("payer", 0, 10, 0.04, notional=5e9), lf.Bond(10, 0.05, face=2e9)], NORMAL, FLAT, [None, 99]
    )
    assert "oas" in found and all(f"{value:,.2f}" in str(found) for value in found["value"])


def test_an_empty_book_and_needless_spreads():
    assert (lf.report([], NORMAL, FLAT).value, lf.book_risk([], [], FLAT).dv01) == (0, 0)
    with pytest.raises(lf.InputError, match="no use"):
        lf.report(callables(1), NORMAL, FLAT, [99], spreads=0.01)


@pytest.mark.parametrize("model", [NORMAL, LOGNORMAL], ids=repr)
def test_the_short_way_to_a_price_is_the_long_one(model):
    swap = lf.Swap(
        "receiver", "2027-03-15", "2040-03-15", 0.043, 1, floating_frequency=4, business_day="following"
    )
    trades = [
        *varied([bond for _, bond, _ in market_book(40, seed=3)]),
        lf.Swaption(swap, lf.Bermudan()),
        lf.Swaption(swap, lf.European("2027-03-15")),
    ]
    for trade in trades:
        short, long = (
            lf.price(trade, model, CURVE, spread=0.003, spread_compounding=c) for c in (None, "continuous")
        )
        for found, expected in zip(dataclasses.astuple(short), dataclasses.astuple(long), strict=True):
            assert found == (None if expected is None else approx(expected, rel=1e-12, abs=1e-10))
