"""Scenarios that bring their own volatility, mean reversion, date or pillars."""

import datetime as dt

import numpy as np
import pytest
from batch_samples import same_bits

import lattice_fast as lf
from benchmarks.market_book import TODAY, market_book
from lattice_fast.batch import parts

_, BONDS, SPREADS = zip(*market_book(20, seed=3), strict=True)
WHOLE = lf.Bond(
    "2028-02-15", 0.04, call=lf.American(price=lf.MakeWhole(0.003, par_call="2027-11-15"), notice_days=30)
)
KINDS = [(lf.HullWhite, 0.01), (lf.BlackKarasinski, 0.2)]


def scenarios(own, kind, sigma, count=12, days=37):
    for s in range(count):
        moved = {name: s * (name in own) for name in ("sigma", "a", "date", "pillars")}
        date, pillars = TODAY + dt.timedelta(days * moved["date"]), [1 + moved["pillars"] / 9, 5, 30]
        curve = lf.Curve.from_zero_rates(pillars, [0.037, 0.04 + s / 5000, 0.047], date=date)
        yield curve, kind(0.03 + 0.01 * moved["a"], sigma * (1 + moved["sigma"] / 400))


def one_by_one(book, pairs, spreads):
    return [
        [lf.price(item, model, curve, spread=s).value for item, s in zip(book, spreads, strict=True)]
        for curve, model in pairs
    ]


@pytest.mark.parametrize(("kind", "sigma"), KINDS)
@pytest.mark.parametrize("own", ["sigma", "a", "date", "pillars", "sigma a date pillars"])
def test_compiled_cells_equal_price(own, kind, sigma, monkeypatch):
    pairs, book, spreads = list(scenarios(own.split(), kind, sigma)), [*BONDS, WHOLE], [*SPREADS, 0.001]
    monkeypatch.setattr(parts.OwnLattices, "_price", lambda *_: pytest.fail("a cell was valued from Python"))
    found = lf.reprice(book, None, pairs, spreads=spreads, threads=1)
    np.testing.assert_allclose(found.values, one_by_one(book, pairs, spreads), rtol=0, atol=1e-9)
    assert same_bits(lf.reprice(book, None, pairs, spreads=spreads, threads=2, chunk_size=5).values, found.values)


@pytest.mark.small
def test_a_small_family():
    book, pairs = [lf.Bond(0.2, 0.04, call=lf.European(0.1))], list(scenarios(["sigma"], *KINDS[0], count=9))
    np.testing.assert_allclose(
        lf.reprice(book, None, pairs).values, one_by_one(book, pairs, [0]), rtol=0, atol=1e-9
    )


@pytest.mark.parametrize(("kind", "sigma"), KINDS)
def test_dates_that_pass_calls_coupons_and_maturity(kind, sigma):
    steps = lf.Piecewise(["2026-03-31"], [101, 100])
    book = [
        WHOLE,
        lf.Bond("2027-08-31", 0.045, call=lf.American("2026-01-31", steps, notice_days=30)),
        lf.Bond("2027-05-15", 0.035, put=lf.American(end="2026-11-15"), sinking={"2026-05-15": 30}),
        lf.Bond("2027-05-15", 0.045, call=lf.Bermudan("2025-11-15", notice_days=10)),
        lf.Bond("2027-05-15", 0.045, call=lf.Bermudan(), settlement_days=2),
        lf.Bond(3, 0.045, call=lf.American(1)),
        lf.Swaption(lf.Swap("payer", "2028-06-15", "2031-06-15", 0.04), lf.Bermudan()),
        lf.Cap(1, 3, 0.04),
    ]
    pairs, spreads = list(scenarios(["date"], kind, sigma, count=60, days=15)), [0.001] * len(book)
    found = lf.reprice(book, None, pairs, spreads=spreads)
    np.testing.assert_allclose(found.values, one_by_one(book, pairs, spreads), rtol=0, atol=1e-9)


def test_a_scenario_with_no_fit_fails_alone():
    pairs = list(scenarios(["sigma"], *KINDS[1]))
    expected = lf.reprice(BONDS[:2], None, pairs).values
    pairs[5] = pairs[5][0].shifted(-0.06), pairs[5][1]
    found = lf.reprice(BONDS[:2], None, pairs)
    assert [(error.scenario, "forward rate" in error.cause) for error in found.errors] == [(5, True)] * 2
    assert same_bits(np.delete(found.values, 5, 0), np.delete(expected, 5, 0))
