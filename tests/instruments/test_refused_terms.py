"""Terms that contradict each other, or cannot be valued, are refused by name."""

import pytest

import lattice_fast as lf

CURVE, MODEL = lf.Curve.flat(0.04, date="2025-01-15"), lf.HullWhite(0.03, 0.01)
BOND, SWAP, FLOATER = lf.Bond(10, 0.05), lf.Swap("payer", 1, 5, 0.04), lf.Bond(5, lf.Floating())
FUTURE = lf.BondFuture(1, [BOND], [0.9])


@pytest.mark.parametrize(
    ("named", "build"),
    [
        ("call at", lambda: lf.Bond(10, 0.05, call=lf.European(11))),
        ("put start", lambda: lf.Bond(10, 0.05, put=lf.American(10))),
        ("call end", lambda: lf.Bond(10, 0.05, call=lf.American(5, end=12))),
        ("issue", lambda: lf.Bond(10, 0.05, issue=2, call=lf.European(1))),
        ("start", lambda: lf.American(6, end=5)),
        ("dates and start", lambda: lf.Bermudan(1, dates=[2, 3])),
        ("dates", lambda: lf.Bermudan(dates=[3, 2])),
        ("dates", lambda: lf.Bermudan(dates={2: 101, 3: 100})),
        ("frequency", lambda: lf.Bermudan(frequency=12)),
        ("call starts", lambda: lf.Bond(10, 0.05, call=lf.Bermudan(5.1, end=5.2))),
        ("notice_days", lambda: lf.European(5, notice_days=-1)),
        ("call at", lambda: lf.Bond("2035-01-15", 0.05, call=lf.European(5))),
        ("day_count", lambda: lf.Bond(10, 0.05, day_count="ACT/360")),
        ("settlement_days", lambda: lf.Bond(10, 0.05, settlement_days=2)),
        ("calendar", lambda: lf.Bond("2035-01-15", 0.05, calendar="US")),
        ("calendar", lambda: lf.Bond("2035-01-15", 0.05, calendar="Atlantis", business_day="following")),
        ("ex_coupon_days", lambda: lf.Bond(10, 0.05, 12, ex_coupon_days=40)),
        ("first_coupon", lambda: lf.Bond("2035-01-15", 0.05, issue="2025-01-01", first_coupon="2025-06-01")),
        ("first_coupon", lambda: lf.Bond(10, 0.05, first_coupon=1)),
        ("coupon", lambda: lf.Bond(10, [[0.05], [0.04, 0.03]])),
        ("sinking", lambda: lf.Bond(10, 0.05, sinking={2: 60, 3: 60})),
        ("sinking", lambda: lf.Bond(10, 0.05, sinking=[(2, 10), (2, 20)])),
        ("sinking", lambda: lf.Bond(10, 0.05, sinking={11: 10})),
        ("sinking", lambda: lf.Bond(5, lf.Floating(), sinking={2.2: 10})),
        ("delivery_option", lambda: lf.Bond(10, 0.05, delivery_option=True)),
        ("called", lambda: lf.Bond(10, 0.05, called=1)),
        (r"call\[0\] end", lambda: lf.Bond(10, 0.05, call=[lf.American(2, end=6), lf.American(5)])),
        (r"put\[1\] has no start", lambda: lf.Bond(10, 0.05, put=[lf.European(2), lf.American()])),
        (r"call\[1\]", lambda: lf.Bond(10, 0.05, call=[lf.European(2), 101])),
        ("reset", lambda: lf.Bond(10, 0.05, reset=lf.Reset(10, 0.06))),
        ("reset", lambda: lf.Bond("2035-01-15", 0.05, reset=lf.Reset(5, 0.06))),
        ("both before and after", lambda: lf.Bond(10, lf.Floating(), reset=lf.Reset(5, lf.Floating(0.01)))),
        ("day_count", lambda: lf.Reset(5, 0.06, day_count="ACT/360")),
        ("fixing", lambda: lf.Bond(10, 0.05, reset=lf.Reset(5, lf.Floating(fixing=0.04)))),
        ("fixing", lambda: lf.Bond(9, 0.05, reset=lf.Reset(-1, lf.Floating(every=5)))),
        ("fixing", lambda: lf.Bond(4.8, lf.Floating(index="overnight"))),
        ("index", lambda: lf.Floating(index="SOFR")),
        ("index", lambda: lf.Cap(1, 5, 0.04, index=lf.SwapRate(5))),
        ("every", lambda: lf.Floating(index="overnight", every=5)),
        ("every", lambda: lf.Bond(10, lf.Floating(every=0.7))),
        ("every", lambda: lf.Bond(10, lf.Floating(lf.Piecewise([3], [0.01, 0.02]), every=5))),
        ("issue", lambda: lf.Bond("2035-01-15", lf.Floating(every=5))),
        ("coupon is 0", lambda: lf.Bond(None, 0)),
        ("called", lambda: lf.Bond(10, 0.05, call=[lf.European(1, 104), lf.European(3)], called=2)),
        ("one name", lambda: lf.Bond("2035-01-15", 0.05, settlement_days=1, calendar=["SIFMA", "TARGET"])),
        ("tenor", lambda: lf.SwapRate(0.3)),
        ("long", lambda: lf.SwapSpread(2, 10)),
        ("sinking", lambda: lf.Bond(None, 0.05, sinking={5: 10})),
        ("Accreted", lambda: lf.Bond(None, 0.05, call=lf.American(5, lf.Accreted(0.05)))),
        ("par_call", lambda: lf.Bond(None, 0.05, call=lf.American(price=lf.MakeWhole(0.002)))),
        ("par_call_price", lambda: lf.MakeWhole(0.002, par_call_price=104)),
        ("convention", lambda: lf.MakeWhole(0.002, convention="T+")),
        ("notice_business_days", lambda: lf.European(1, notice_days=3, notice_business_days=2)),
        ("notice_business_days", lambda: lf.Bond(10, 0.05, call=lf.European(1, notice_business_days=2))),
        ("ex_coupon", lambda: lf.Bond("2035-01-15", 0.05, ex_coupon_days=7, ex_coupon_business_days=5)),
        ("end_of_month", lambda: lf.Bond(10, 0.05, end_of_month=False)),
        ("floating_business_day", lambda: lf.Swap("payer", 1, 5, 0.04, floating_business_day="following")),
        ("MakeWhole", lambda: lf.Bond(10, 0.05, put=lf.American(price=lf.MakeWhole(0.002)))),
        ("MakeWhole", lambda: lf.Bond(5, lf.Floating(), call=lf.American(price=lf.MakeWhole(0.002)))),
        ("par_call", lambda: lf.Bond(10, 0.05, call=lf.American(price=lf.MakeWhole(0.002, par_call=11)))),
        ("dirty", lambda: lf.American(price=lf.MakeWhole(0.002), dirty=True)),
        ("dirty", lambda: lf.Bond(5, lf.Floating(), call=lf.American(dirty=True))),
        ("floor", lambda: lf.Floating(cap=0.03, floor=0.04)),
        ("within", lambda: lf.Floating(within=(0.05, 0.03))),
        ("fixing", lambda: lf.Bond(4.8, lf.Floating())),
        ("fixing", lambda: lf.Swap("payer", -0.2, 4.8, 0.04)),
        ("fixing", lambda: lf.Swap("payer", 1, 5, 0.04, fixing=0.04)),
        ("fixing", lambda: lf.Swap("payer", 0, 5, 0.04, fixing=0.04, index="overnight")),
        ("fixing", lambda: lf.Cap(1, 5, 0.04, fixing=0.04)),
        ("call=", lambda: lf.BondOption("put", lf.Bond(10, 0.05, call=lf.Bermudan()), lf.European(1))),
        ("Floating", lambda: lf.BondOption("put", FLOATER, lf.European(1))),
        ("kind", lambda: lf.BondOption("payer", BOND, lf.European(1))),
        ("side", lambda: lf.Swap("call", 1, 5, 0.04)),
        ("start", lambda: lf.Swap("payer", 5, 5, 0.04)),
        ("business_day", lambda: lf.Swap("payer", "2025-03-01", "2025-03-02", 0.04, business_day="following")),
        ("cancelled_by", lambda: lf.Swap("payer", 1, 5, 0.04, cancelled_by="counterparty")),
        ("price", lambda: lf.Swaption(SWAP, lf.European(1, 100))),
        ("exercise begins", lambda: lf.Swaption(SWAP, lf.European(4.8))),
        ("cancel", lambda: lf.Swaption(lf.Swap("payer", 1, 5, 0.04, cancel=lf.Bermudan()), lf.European(1))),
        ("floor", lambda: lf.Collar(1, 5, floor=0.05, cap=0.04)),
        ("conversion_factors", lambda: lf.BondFuture(1, [BOND], [0.9, 0.8])),
        ("delivery", lambda: lf.BondFuture(11, [BOND], [0.9])),
        ("exercise at", lambda: lf.FutureOption("call", FUTURE, lf.European(2, 110))),
        ("price", lambda: lf.FutureOption("call", FUTURE, lf.European(1))),
        ("notice_days", lambda: lf.FutureOption("call", FUTURE, lf.European(1, 110, notice_days=1))),
    ],
)
def test_the_term_is_named(named, build):
    with pytest.raises(lf.InputError, match=named):
        lf.price(build(), MODEL, CURVE)


@pytest.mark.parametrize(
    ("named", "ask"),
    [
        ("Floating", lambda: lf.yields(FLOATER, 100)),
        ("index", lambda: lf.yields(BOND, 100, index=0.04)),
        ("make-whole", lambda: lf.yields(lf.Bond(9, 0.05, call=lf.American(price=lf.MakeWhole(0)), called=1), 99)),
        ("to is 4", lambda: lf.price_from_yield(lf.Bond(10, 0.05, call=lf.Bermudan(5)), 0.04, to=4)),
        ("reset", lambda: lf.price_from_yield(lf.Bond(10, 0.05, reset=lf.Reset(5, lf.Floating())), 0.04)),
        ("yield_", lambda: lf.price_from_yield(lf.Bond(10, 0.05, 1), -0.99, compounding="simple")),
        ("spread_on", lambda: lf.price(BOND, MODEL, CURVE, spread_on="tree")),
        ("spread_on", lambda: lf.price(BOND, lf.Vasicek(0.04, 0.1, 0.04, 0.01), spread_on="curve")),
        (
            "overnight",
            lambda: lf.analytic.cap_value(lf.Cap(1, 5, 0.04, index="overnight"), CURVE, 0.01, kind="normal"),
        ),
        ("spread_on", lambda: lf.oas(FLOATER, MODEL, CURVE, 99, spread_on="curve")),
        ("date", lambda: lf.yields(lf.Bond("2035-01-15", 0.05), 100)),
        ("repaid", lambda: lf.yields(lf.Bond("2020-01-15", 0.05), 100, date="2025-01-15")),
        ("clean_price", lambda: lf.z_spread(BOND, CURVE, -5)),
        ("no exercise", lambda: lf.exercise_profile(lf.Cap(1, 5, 0.04), MODEL, CURVE)),
        ("Swap", lambda: lf.price_tree(SWAP, MODEL, CURVE)),
        ("nothing left", lambda: lf.price_tree(lf.Bond(-1, 0.05), MODEL, CURVE)),
    ],
)
def test_questions_without_an_answer(named, ask):
    with pytest.raises(lf.InputError, match=named):
        ask()
