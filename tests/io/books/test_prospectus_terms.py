"""Resets, indices, perpetuals, calls in turn and the rarer conventions, from a book's columns."""

import io

import pytest

import lattice_fast as lf
from lattice_fast.io.books.reader import load_book

DATED = {"coupon": 5, "maturity": "2035-06-15"}
RESET = DATED | {"reset_date": "2030-06-15", "margin": "150bp"}
FLOATER = {"coupon": "", "maturity": 10, "margin": "50bp"}
SWAP = {"type": "swap", "side": "payer", "start": "2026-06-15", "maturity": "2035-06-15", "rate": 4}
CAP = {"type": "cap", "start": 1, "maturity": 5, "strike": 4}
SCHEDULE = "2028-06-15=104; 2029-06-15=102; 2030-06-15=100"
STEPS = lf.Piecewise(["2029-06-15", "2030-06-15"], [104, 102, 100])


def read(*rows):
    headings = list(dict.fromkeys(name for row in rows for name in row))
    lines = [headings, *([str(row.get(name, "")) for name in headings] for row in rows)]
    return lf.read_book(io.StringIO("\n".join(map("\t".join, lines))))


def one(cells):
    book = read(cells)
    return book.errors.get(0) or book[0]


def bond(**terms):
    return lf.Bond(**{"maturity": "2035-06-15", "coupon": 0.05} | terms)


def until(day, price=100, convention="treasury", **terms):
    return lf.American(
        price=lf.MakeWhole(0.005, par_call=day, par_call_price=price, convention=convention), **terms
    )


TO_FLOATING = lf.Reset("2030-06-15", lf.Floating(0.015))


@pytest.mark.parametrize(
    ("cells", "terms"),
    [
        (RESET | {"type": "Fixed-to-Floating Rate Note"}, {"reset": TO_FLOATING}),
        (
            RESET
            | {"reset_frequency": "Q", "reset_day_count": "act/360", "index": "SOFR", "floor": 0, "cap": 9}
            | {"gearing": 2, "fixing": 4},
            {
                "reset": lf.Reset(
                    "2030-06-15",
                    lf.Floating(0.015, floor=0, cap=0.09, gearing=2, fixing=0.04, index="overnight"),
                    frequency=4,
                    day_count="ACT/360",
                )
            },
        ),
        (
            RESET | {"floating_frequency": 4},
            {"reset": lf.Reset("2030-06-15", lf.Floating(0.015), frequency=4)},
        ),
        (
            RESET | {"index": "5Y mid-swap", "index_frequency": 1, "reset_every (months)": 60},
            {"reset": lf.Reset("2030-06-15", lf.Floating(0.015, index=lf.SwapRate(5, 1), every=5))},
        ),
        (RESET | {"margin": "", "reset_coupon": 6}, {"reset": lf.Reset("2030-06-15", 0.06)}),
        (
            RESET | {"coupon": "", "reset_coupon": 6},
            {"coupon": lf.Floating(0.015), "reset": lf.Reset("2030-06-15", 0.06)},
        ),
        (RESET | {"maturity": "PERP"}, {"maturity": None, "reset": TO_FLOATING}),
        ({"maturity": "perpetual"}, {"maturity": None}),
        ({"maturity": "Perp.", "issue": "2020-06-15"}, {"maturity": None, "issue": "2020-06-15"}),
        ({"make_whole": 0, "call_style": "no"}, {}),
        ({"make_whole": "T + 50 bp"}, {"call": until(None)}),
        ({"make_whole": "UST+0.5%", "par_call": "2035-03-15"}, {"call": until("2035-03-15")}),
        ({"make_whole": "50bp", "make_whole_convention": "Treasury"}, {"call": until(None)}),
        (
            {"make_whole": "T+50", "call_start": "2028-06-15", "call_price": 100},
            {"call": [until("2028-06-15"), lf.American("2028-06-15", 100)]},
        ),
        (
            {"make_whole": "T+50", "par_call": "2028-06-15", "par_call_price": 104},
            {"call": until("2028-06-15", 104)},
        ),
        (
            {"make_whole": "50bp", "call_start": "2028-06-15"},
            {"call": lf.American("2028-06-15", lf.MakeWhole(0.005))},
        ),
        (
            {"make_whole": "T+50", "call_schedule": SCHEDULE, "call_style": "bermudan", "notice_days": 30},
            {"call": [until("2028-06-15", 104, notice_days=30), lf.Bermudan("2028-06-15", STEPS, notice_days=30)]},
        ),
        (
            {
                "make_whole": "T+50",
                "call_schedule": SCHEDULE,
                "call_start": "2029-06-15",
                "par_call": "2030-06-15",
            },
            {"call": [until("2028-06-15", 104, end="2028-06-15"), lf.American("2029-06-15", STEPS)]},
        ),
        (
            {"make_whole": "50bp", "call_start": "2028-06-15", "call_price": 103},
            {"call": [until("2028-06-15", 103, "curve"), lf.American("2028-06-15", 103)]},
        ),
        (
            RESET | {"make_whole": "T+50", "call_start": "2030-06-15", "call_style": "european"},
            {"reset": TO_FLOATING, "call": [until("2030-06-15"), lf.European("2030-06-15")]},
        ),
        (
            RESET | {"make_whole": "50bp", "call_start": "2026-06-15", "par_call": "2030-06-15"},
            {"reset": TO_FLOATING, "call": lf.American("2026-06-15", lf.MakeWhole(0.005, par_call="2030-06-15"))},
        ),
        (
            {"coupon": 0, "accretion_rate": 5.5, "call_start": "2030-06-15", "put_start": "2031-06-15"}
            | {"call_price": "accreted", "put_accretion_rate": 4},
            {
                "coupon": 0,
                "call": lf.American("2030-06-15", lf.Accreted(0.055)),
                "put": lf.American("2031-06-15", lf.Accreted(0.04)),
            },
        ),
        (
            {"call_start": "2030-06-15", "put_start": "2031-06-15", "put_notice_days": 30}
            | {"Notice (business days)": 10, "calendar": "sifma"},
            {
                "call": lf.American("2030-06-15", notice_business_days=10),
                "put": lf.American("2031-06-15", notice_days=30),
                "calendar": "SIFMA",
            },
        ),
        (
            {"redemption": 103, "ex_coupon_business_days": "7 BD", "EOM": "no", "calendar": "TARGET"},
            {"redemption": 103, "ex_coupon_business_days": 7, "end_of_month": False, "calendar": "TARGET"},
        ),
        ({"day_count": "30/360 (US)"}, {"day_count": "30/360 US"}),
        ({"day_count": "Actual/365 Canadian"}, {"day_count": "ACT/365 Canadian"}),
        (
            {"called": "2026-01-15", "call_price": 101},
            {"called": "2026-01-15", "call": lf.European("2026-01-15", 101)},
        ),
        (
            {"Called": "Y", "Called Date": "2026-01-15", "call_start": "2025-06-15"},
            {"called": "2026-01-15", "call": lf.American("2025-06-15")},
        ),
    ],
)
def test_bond_terms(cells, terms):
    assert one(DATED | cells) == bond(**terms)


def test_a_call_price_of_par_beside_a_make_whole_spread_on_the_curve_draws_a_warning():
    with pytest.warns(lf.LatticeWarning, match="par_call"):
        found = one(DATED | {"make_whole": "50bp", "call_start": "2028-06-15", "call_price": 100})
    assert found == bond(call=lf.American("2028-06-15", lf.MakeWhole(0.005)))


@pytest.mark.parametrize(
    ("names", "index"),
    [
        ("overnight|SOFR|sonia|€STR|ESTR|TONA|SARON|CORRA|Compounded SOFR|USD-SOFR-OIS Compound", "overnight"),
        ("Fed Funds|O/N|SOFR Index|3M compounded SOFR", "overnight"),
        ("term|Term SOFR|3M LIBOR|Euribor|EURIBOR3M|USD-LIBOR-BBA|CME Term SOFR 3-month|TSFR3M|3M", "term"),
        ("CMS10|CMS 10Y|10Y swap|10-year CMT|10Y|USD SOFR ICE Swap Rate 10Y|10yr UST", lf.SwapRate(10)),
        ("CMS10-CMS2|10Y-2Y|10-year CMS minus 2-year CMS|2s10s|CMS 10Y – CMS 2Y", lf.SwapSpread(10, 2)),
    ],
)
def test_the_names_of_indices(names, index):
    book = read(*(FLOATER | {"index": name, "frequency": 4} for name in names.split("|")))
    assert list(book) == [lf.Bond(10, lf.Floating(0.005, index=index), 4)] * len(book)


def test_swaps_and_caps():
    swaption = SWAP | {"type": "swaption", "exercise_fee": "50bp", "notice_business_days": 2}
    book = read(
        swaption,
        swaption | {"expiry": "2026-06-15", "exercise_style": "bermudan"},
        SWAP | {"call_start": "2030-06-15", "cancellation fee": "1; 2032-06-15=0.5", "index": "SONIA"},
        SWAP | {"floating_business_day": "MF", "calendar": "TARGET"},
        CAP | {"index": "SOFR"},
        CAP | {"type": "collar", "strike": "", "cap": 5, "floor": 2, "index": "overnight"},
        DATED | {"index": "US Aggregate"},
    )
    terms = "payer", "2026-06-15", "2035-06-15", 0.04
    assert list(book) == [
        lf.Swaption(lf.Swap(*terms), lf.European("2026-06-15", 0.5, notice_business_days=2)),
        lf.Swaption(lf.Swap(*terms), lf.Bermudan("2026-06-15", 0.5, notice_business_days=2)),
        lf.Swap(
            *terms, index="overnight", cancel=lf.Bermudan("2030-06-15", lf.Piecewise(["2032-06-15"], [1, 0.5]))
        ),
        lf.Swap(*terms, floating_business_day="modified_following", calendar="TARGET"),
        lf.Cap(1, 5, 0.04, index="overnight"),
        lf.Collar(1, 5, cap=0.05, floor=0.02, index="overnight"),
        bond(),
    ]
    assert book.columns["index"][-1] == "US Aggregate"


@pytest.mark.parametrize(
    ("cells", "column"),
    [
        *((DATED | {"type": name}, "type") for name in ("fixed-to-float", "FXFL", "Hybrid", "Fix/Float")),
        (FLOATER | {"type": "fixed to floating"}, "type"),
        (DATED | {"Coupon Type": "FixedToFloat"}, "Coupon Type"),
        (DATED | {"type": "perpetual"}, "type"),
        (DATED | {"maturity": ""}, "maturity"),
        (DATED | {"maturity": "perp"}, "maturity"),
        (DATED | {"maturity": "perp", "issue": "2020-06-15", "redemption": 101}, "redemption"),
        (RESET | {"margin": ""}, "reset_date"),
        (RESET | {"coupon": ""}, "reset_date"),
        (RESET | {"reset_date": ""}, "margin"),
        (RESET | {"reset_date": "2036-06-15"}, "reset_date"),
        (RESET | {"reset_coupon": 6}, "reset_coupon"),
        (RESET | {"reset_frequency": "5Y"}, "reset_frequency"),
        (RESET | {"reset_day_count": "ACT/999"}, "reset_day_count"),
        (RESET | {"reset_every": "5Y", "index": "SOFR"}, "reset_every"),
        (RESET | {"reset_every": 0.3}, "reset_every"),
        (RESET | {"index_frequency": 1}, "index_frequency"),
        (DATED | {"reset_coupon": 6}, "reset_coupon"),
        (DATED | {"reset_every": 5}, "reset_every"),
        *((FLOATER | {"index": name}, "index") for name in ("CPI", "3M SOFR", "SOFR+50", "LIBOR + 50", "2Y-10Y")),
        (CAP | {"index": "CMS10"}, "index"),
        (DATED | {"make_whole": "T+0.25"}, "make_whole"),
        (DATED | {"make_whole": "T+25", "make_whole_convention": "curve"}, "make_whole_convention"),
        (DATED | {"make_whole": "T+25", "call_price": 103}, "call_price"),
        (DATED | {"make_whole": "T+25", "call_schedule": SCHEDULE, "par_call": "2034-06-15"}, "par_call"),
        (DATED | {"make_whole": "T+25", "call_schedule": SCHEDULE, "call_style": "no"}, "make_whole"),
        (RESET | {"make_whole": "T+25"}, "make_whole"),
        (DATED | {"accretion_rate": 5, "call_start": "2030-06-15", "call_price": 100}, "accretion_rate"),
        (DATED | {"call_start": "2030-06-15", "call_price": "accreted"}, "call_price"),
        (DATED | {"call_start": "2030-06-15", "notice_days": "10 business days"}, "notice_days"),
        (DATED | {"call_start": "2030-06-15", "notice_days": 30, "notice_business_days": 5}, "notice_days"),
        (DATED | {"called": "yes"}, "called"),
        (DATED | {"called": "2026-01-15"}, "called"),
        (DATED | {"redemption": 1000}, "redemption"),
        (DATED | {"end_of_month": "maybe"}, "end_of_month"),
        (SWAP | {"cancel_fee": 1}, "cancel_fee"),
        (SWAP | {"type": "swaption", "exercise_fee": 100}, "exercise_fee"),
    ],
)
def test_a_bad_cell_fails_its_own_row(cells, column):
    book = read(cells, RESET)
    assert book.errors[0].startswith(f"line 2, column {column!r}: "), book.errors
    assert book[1] == bond(reset=TO_FLOATING)


@pytest.mark.parametrize(
    "own",
    [
        {"index": "US Aggregate"},
        {"index": "0"},
        {"called": "N"},
        {"called": "Not called"},
        {"redemption": "Bullet"},
        {"redemption": "2035-06-15"},
        {"end of month": "2025-09-30"},
        {"accretion rate": "5.5"},
    ],
)
def test_a_column_of_the_users_own_stays_so(own):
    book = read(DATED | own, FLOATER | own)
    assert list(book) == [bond(), lf.Bond(10, lf.Floating(0.005))]
    assert book.columns == {name: (cell, cell) for name, cell in own.items()}


def test_a_hybrid_among_sectors_leaves_the_column_the_users():
    book = read(DATED | {"type": "Senior"}, RESET | {"type": "Hybrid"})
    assert list(book) == [bond(), bond(reset=TO_FLOATING)] and book.columns == {"type": ("Senior", "Hybrid")}


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (FLOATER | {"reset date": 0.25}, "'reset date' only passes through"),
        (FLOATER | {"index": "3M LIBOR"}, "check frequency .* '3M LIBOR' on line 2"),
        (FLOATER | {"reset period": "5Y"}, "reset_every"),
        (DATED | {"redemption value": 103}, "repaid at par"),
        (SWAP | {"fee": 1}, "exercise_fee"),
        (DATED | {"make_whole": "T+25", "call_start": "2030-06-15", "call_price": 1030}, "1030 on line 2"),
    ],
)
def test_a_doubt_draws_a_warning(cells, message):
    with pytest.warns(lf.LatticeWarning, match=message):
        assert not read(cells).errors


def test_a_swap_rate_that_is_set_every_period_is_described():
    text = "coupon,maturity,reset_date,margin,index,reset_every\n5,30,5,2,5Y CMT,"
    said = ["no reset_every" in load_book(io.StringIO(text + every)).description for every in ("", "5")]
    assert said == [True, False]


def test_a_last_row_that_is_a_perpetual_is_no_footer():
    reading = load_book(io.StringIO("id,coupon,maturity\nA,5,10\nNote: B,five,perp\n"))
    assert list(reading.book.errors) == [1]


def test_a_bond_that_floats_after_a_reset_needs_its_own_volatility():
    book = read(RESET | {"model": "black-karasinski"})
    with pytest.raises(lf.InputError, match="needs sigma"):
        lf.read_models(book, lf.HullWhite(0.03, 0.01))
