"""Dates and terms that other libraries have got wrong. The values are closed forms or plain discounting."""

import math
from dataclasses import replace

import pytest
from pytest import approx

import lattice_fast as lf

MODEL, STILL = lf.HullWhite(0.03, 0.01), lf.HullWhite(0.03, 1e-9)
B5, B10 = lf.Bond("2035-01-15", 0.05), lf.Bond("2035-01-15", 0.10)
B5E = replace(B5, call=lf.European("2030-01-15"))
PAYER = lf.Swap("payer", 5, 10, 0.04, 1)
SINKING = lf.Bond(5, 0.06, 1, sinking=dict.fromkeys(range(1, 6), 20))


def flat(date="2025-01-15", rate=0.04):
    return lf.Curve.flat(rate, date=date)


def value(instrument, model=MODEL, date="2025-01-15", **settings):
    return lf.price(instrument, model, flat(date), **settings).value


@pytest.mark.parametrize(
    ("instrument", "expected", "tolerance"),
    [
        (B5, 107.815873, 1e-6),
        (B5E, 102.822546, 1e-3),
        (replace(B5, call=lf.Bermudan("2030-01-15")), 102.509778, 1e-3),
        (lf.Swaption(PAYER, lf.European(5)), 3.068675, 1e-3),
        (lf.Swaption(replace(PAYER, side="receiver"), lf.European(5)), 2.773832, 1e-3),
        (lf.Swaption(PAYER, lf.European(5 - 2 / 365)), 3.066826, 1e-3),
        (replace(B10, call=lf.European("2025-07-07")), 102.810018, 1e-6),
        (replace(B10, call=lf.European("2025-07-12")), 102.889905, 1e-6),
        (replace(B10, call=lf.European("2025-07-15")), 102.937781, 1e-6),
        (replace(B10, call=lf.European("2025-06-30"), ex_coupon_days=14), 102.697977, 1e-6),
        (replace(B10, call=lf.European("2025-07-02"), ex_coupon_days=14), 102.730013, 1e-6),
        (replace(B10, call=lf.American(notice_days=30)), 100.474684, 1e-6),
        (lf.BondOption("call", B5, lf.European("2030-04-15", 100)), 4.770323, 1e-3),
        (lf.BondOption("call", B5, lf.European("2030-04-15", 100, dirty=True)), 5.469965, 1e-3),
        (lf.Cap(-0.25, 0.25, 0.04, 2, notional=1e6, fixing=0.05), 4950.249169, 1e-6),
        (SINKING, 105.250246, 1e-6),
    ],
    ids=repr,
)
def test_value(instrument, expected, tolerance):
    assert value(instrument) == approx(expected, abs=tolerance)


def test_a_call_near_a_coupon_with_a_spread():
    bond = replace(B10, call=lf.European("2025-07-12"))
    assert value(bond, STILL, spread=0.03) == approx(101.395570, abs=1e-6)
    # At this spread the right not to call has a value, which quadrature puts at 3.6e-6.
    assert value(bond, spread=0.03) == approx(101.395566, abs=1e-6)
    assert lf.oas(bond, MODEL, flat(), 101.395570) == approx(0.03, abs=1e-6)


@pytest.mark.parametrize("unused", ["2030-01-12", "2030-01-14", "2030-01-16", "2025-01-16"])
def test_a_call_that_is_never_used(unused):
    prices = lf.Piecewise(["2030-01-15", "2030-01-16"], [200, 100, 200])
    call = lf.Bermudan(dates=sorted([unused, "2030-01-15"]), price=prices)
    assert value(replace(B5, call=call)) == approx(102.822546, abs=1e-3)


def test_more_dates_never_raise_a_callables_price():
    start = "2030-01-15"
    calls = lf.American(start), lf.Bermudan(start, frequency=12), lf.Bermudan(start), lf.European(start)
    values = [value(replace(B5, call=call)) for call in calls]
    assert values == sorted(values)


def test_the_end_of_life():
    assert value(B5E, date="2035-01-14") == approx(102.5 * math.exp(-0.04 / 365), abs=1e-9)
    for date in ("2035-01-15", "2040-01-01"):
        assert lf.price(B5E, MODEL, flat(date)) == lf.Valuation(0, 0, 0, 0, 0, 0)


SWAP = lf.Swap("payer", "2026-01-15", "2030-01-15", 0.04)
FUTURE = lf.BondFuture("2026-01-15", [B5], [0.93])


@pytest.mark.parametrize("method", [lf.SecondOrder(), lf.Trinomial(10)])
@pytest.mark.parametrize("date", ["2035-01-15", "2035-01-16", "2050-06-30"])
@pytest.mark.parametrize(
    "instrument",
    [
        replace(B5, coupon=lf.Floating(cap=0.05), call=lf.American(), put=lf.Bermudan()),
        replace(B5, coupon=lf.Floating(fixing=0.03)),
        replace(B5, call=lf.American(price=lf.MakeWhole(0.002)), sinking={"2030-01-15": 50}, delivery_option=True),
        replace(B5E, called="2030-01-15", maturity="2060-01-15"),
        replace(B5, sinking={"2030-01-15": 100}, maturity="2060-01-15"),
        lf.BondOption("call", B5, lf.American()),
        lf.BondOption("put", lf.Bond("2060-01-15", 0.05), lf.European("2030-01-15")),
        SWAP,
        replace(SWAP, fixing=0.03, index="overnight", cancel=lf.American()),
        lf.Swaption(SWAP, lf.Bermudan()),
        lf.Swaption(SWAP, lf.American()),
        lf.Swaption(replace(SWAP, maturity="2060-01-15"), lf.European("2026-01-15")),
        lf.Cap("2026-01-15", "2035-01-15", 0.04),
        lf.Collar("2026-01-15", "2035-01-15", floor=0.02, cap=0.04, fixing=0.05),
        FUTURE,
        lf.FutureOption("put", FUTURE, lf.American(price=110)),
    ],
    ids=lambda instrument: type(instrument).__name__,
)
def test_nothing_left_to_pay_is_worth_nothing(instrument, date, method):
    assert value(instrument, date=date, method=method) == 0


def test_a_seasoned_trade_is_the_trade_without_its_past():
    seasoned = lf.Bond(
        "2035-01-15",
        lf.Piecewise(["2022-01-15", "2028-01-15"], [0.02, 0.04, 0.05]),
        issue="2015-01-15",
        call=lf.Bermudan("2020-01-15", lf.Piecewise(["2022-01-15", "2027-01-15"], [105, 103, 101])),
        put=lf.Bermudan(dates=["2021-01-15", "2029-01-15"], price=99),
        sinking={"2023-01-15": 20, "2031-01-15": 40},
    )
    fresh = lf.Bond(
        "2035-01-15",
        lf.Piecewise(["2028-01-15"], [0.04, 0.05]),
        face=80,
        call=lf.Bermudan("2025-07-15", lf.Piecewise(["2027-01-15"], [103, 101])),
        put=lf.European("2029-01-15", 99),
        sinking={"2031-01-15": 50},
    )
    old, new = (lf.price(bond, MODEL, flat("2025-03-01")) for bond in (seasoned, fresh))
    assert vars(old) == approx(vars(new), abs=1e-10)


def test_a_decision_that_falls_today_is_still_open():
    bond = replace(B10, call=lf.European("2025-07-15", notice_days=30))
    assert value(bond, date="2025-06-15") == approx(105 * math.exp(-0.04 * 30 / 365), abs=1e-9)
    assert value(bond, date="2025-06-16") == approx(value(B10, date="2025-06-16"), abs=1e-9)


def test_a_missing_fixing_is_an_error():
    with pytest.raises(lf.InputError, match="fixing"):
        value(lf.Cap(-0.25, 0.25, 0.04, 2))


def test_settlement():
    found = lf.price(replace(B5, settlement_days=5), MODEL, flat())
    assert (found.dirty, found.accrued) == approx((107.898613, 0.097222), abs=1e-6)


@pytest.mark.parametrize("face", [25, 1e9])
def test_the_face_changes_no_figure_per_100(face):
    def figures(bond):
        market = bond, MODEL, flat()
        return lf.price(*market).clean, lf.oas(*market, 100), lf.risk(*market).duration

    assert figures(replace(B5E, face=face)) == approx(figures(B5E), abs=1e-8)


def test_two_curves():
    curve = flat().with_projection(flat(rate=0.045))
    assert lf.price(lf.Swaption(PAYER, lf.European(5)), STILL, curve).value == approx(2.192066, abs=1e-6)


def test_sinking_and_callable():
    assert value(replace(SINKING, call=lf.European(2)), STILL) == approx(103.260792, abs=1e-6)


@pytest.mark.parametrize(("spread", "expected"), [(0, 103.160786), (0.02, 91.409754)])
def test_the_spread_is_added_after_the_fit(spread, expected):
    assert value(B5E, lf.BlackKarasinski(0.03, 0.2), spread=spread) == approx(expected, abs=1e-3)


def test_two_calls_an_instant_apart_are_one():
    twice = lf.Bond(10, 0.05, call=lf.Bermudan(dates=[5, 5 + 1e-8]))
    assert value(twice) == approx(value(lf.Bond(10, 0.05, call=lf.European(5))), abs=1e-6)
