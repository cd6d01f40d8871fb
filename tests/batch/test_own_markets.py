"""A model and a curve for each trade."""

import datetime as dt
import io
import pickle

import numpy as np
import pytest
from batch_samples import FLAT, LOGNORMAL, NORMAL
from pytest import approx

import lattice_fast as lf

MARKET = lf.Market({"UST": FLAT, "MUNI": lf.Curve.from_zero_rates([2, 10], [0.025, 0.032], date=FLAT.date)})
BOOK = lf.Book(
    {
        "muni": lf.Bond("2034-06-01", 0.035, call=lf.American("2027-06-01", notice_days=30)),
        "agency": lf.Bond("2030-03-15", 0.045, call=lf.Bermudan("2026-03-15")),
        "city": lf.Bond("2031-06-01", 0.03, call=lf.European("2028-06-01")),
        "hedge": lf.Swaption(lf.Swap("receiver", 2, 7, 0.04), lf.Bermudan()),
    },
    curves=["MUNI", "UST", "MUNI", "UST"],
)
MODELS = [LOGNORMAL, lf.HullWhite(0.03, 0.008), lf.HullWhite(0.1, lf.Piecewise([2], [0.01, 0.007])), NORMAL]


def one_by_one(models, market):
    return [
        lf.price(trade, model, market[name]).value
        for trade, model, name in zip(BOOK, models, BOOK.curves, strict=True)
    ]


@pytest.mark.parametrize("terms", [{}, {"chunk_size": 1}, {"threads": 2}])
def test_each_cell_has_its_own_model_and_curve(terms):
    markets, calmer = (
        lf.scenarios.parallel(MARKET, [-0.005, 0.01]),
        [lf.HullWhite(0.03, 0.001 * n) for n in range(4)],
    )
    found = lf.reprice(
        BOOK, dict(zip(BOOK.ids, MODELS, strict=True)), [*markets, (MARKET, calmer), (MARKET, NORMAL)], **terms
    )
    expected = [
        *(one_by_one(MODELS, market) for market in markets),
        one_by_one(calmer, MARKET),
        one_by_one([NORMAL] * 4, MARKET),
    ]
    assert found.values == approx(np.array(expected), abs=1e-9)


def test_a_history_of_markets():
    days = [FLAT.date + dt.timedelta(9 * n) for n in range(12)]
    history = {
        day: lf.Market({"UST": lf.Curve.flat(0.04 + n / 1e3, date=day), "MUNI": lf.Curve.flat(0.03, date=day)})
        for n, day in enumerate(days)
    }
    assert lf.reprice(BOOK, MODELS, history).values == approx(
        np.array([one_by_one(MODELS, m) for m in history.values()]), abs=1e-9
    )
    moved = lf.scenarios.historical(MARKET, history)[days[1]]
    assert [moved[name].zero_rate(5) - MARKET[name].zero_rate(5) for name in ("UST", "MUNI")] == approx(
        [0.001, 0], abs=1e-12
    )


def test_models_that_imply_their_own_curves():
    book, models = (
        [lf.Bond(5, 0.04, call=lf.Bermudan(1))] * 2,
        [lf.Vasicek(r0, 0.1, 0.04, 0.01) for r0 in (0.03, 0.05)],
    )
    expected = [lf.price(book[0], model).value for model in models]
    assert lf.reprice(book, models, None).values[0] == approx(expected, abs=1e-9)
    assert [one.value for one in lf.book_risk(book, models).risks] == approx(expected, abs=1e-9)


def test_spreads_and_risk():
    found = lf.book_oas(BOOK, MODELS, MARKET, [99, 99, 99, 1]).spreads
    risks = lf.book_risk(BOOK, MODELS, MARKET, spreads=np.nan_to_num(found)).risks
    for n, (trade, model, name) in enumerate(zip(BOOK, MODELS, BOOK.curves, strict=True)):
        spread = lf.oas(trade, model, MARKET[name], 99) if n < 3 else 0.0
        assert np.nan_to_num(found[n]) == approx(spread, abs=1e-9)
        assert risks[n].duration == approx(lf.risk(trade, model, MARKET[name], spread=spread).duration, rel=1e-6)


def test_a_row_with_no_curve_fails_alone():
    book = lf.Book(BOOK.instruments[:3], curves=["MUNI", "SOFR", None])
    for errors in (lf.reprice(book, NORMAL, MARKET).errors, lf.report(book, NORMAL, MARKET).errors):
        assert [(e.instrument, e.cause.partition(",")[0]) for e in errors] == [
            (1, "its curve is 'SOFR'"),
            (2, "it names no curve"),
        ]
    with pytest.warns(lf.LatticeWarning, match="names 2 curves"):
        assert not lf.reprice(book, NORMAL, FLAT).errors


def test_a_stored_run_knows_each_trades_model_and_curve(tmp_path):
    first = lf.reprice(BOOK, MODELS, MARKET, store=tmp_path).values
    assert (lf.reprice(BOOK, MODELS, MARKET, store=tmp_path).values == first).all()
    swapped = lf.Book(BOOK.instruments, ids=BOOK.ids, curves=BOOK.curves[::-1])
    for book, models in ((swapped, MODELS), (BOOK, MODELS[::-1])):
        with pytest.raises(lf.InputError):
            lf.reprice(book, models, MARKET, store=tmp_path)


def test_a_market_is_a_value():
    same = lf.Market(dict(reversed(list(MARKET.items()))))
    assert same == MARKET == pickle.loads(pickle.dumps(MARKET)) != MARKET.shifted(0.01) and hash(same) == hash(
        MARKET
    )
    assert pickle.loads(pickle.dumps(BOOK)) == BOOK


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lf.Market({}), "one or more"),
        (lambda: lf.Market({"a": FLAT, "b": lf.Curve.flat(0.04)}), "one date"),
        (lambda: lf.Book(BOOK.instruments, curves="UST"), "pass a list"),
        (lambda: lf.Book(BOOK.instruments, curves={"nobody": "UST"}), "not in the book"),
        (lambda: lf.reprice(list(BOOK), NORMAL, MARKET), "names none"),
        (lambda: lf.reprice(BOOK, MODELS[:3], MARKET), "3 entries for 4"),
        (lambda: lf.book_risk(BOOK, {"muni": NORMAL}, MARKET), "the model of 'agency' is None"),
        (lambda: lf.report(BOOK, MODELS, 0.04), "pass the Curve"),
    ],
)
def test_wrong_arguments(call, message):
    with pytest.raises(lf.InputError, match=message):
        call()


def read(columns, *rows, separator=","):
    lines = [
        f"coupon{separator}maturity{separator}{columns}",
        *(f"5{separator}2035-06-15{separator}{row}" for row in rows),
    ]
    return lf.read_book(io.StringIO("\n".join(lines)))


def test_a_books_columns():
    book = read("Curve,Model,Mean Reversion,Volatility", "UST,,,85bp", "MUNI,BK,0,15%", "n/a,ho-lee,,0.007", ",,,")
    assert book.curves == ("UST", "MUNI", None, None) and book.columns["Curve"][0] == "UST"
    assert lf.read_models(book, NORMAL) == [
        lf.HullWhite(0.03, 0.0085),
        lf.BlackKarasinski(0, 0.15),
        lf.HoLee(0.007),
        NORMAL,
    ]
    assert lf.read_models(read("sigma (%)", "0,85", separator=";"), NORMAL) == [lf.HullWhite(0.03, 0.0085)]


@pytest.mark.parametrize(
    ("columns", "row", "message"),
    [
        ("sigma", "85", "would be 8500%"),
        ("sigma", "0.85", "would be 85%"),
        ("a", "3", "would be 300%"),
        ("model,sigma", "bk,0.01", "unlikely sigma in BlackKarasinski"),
        ("call_start,model", "2030-06-15,bk", "needs sigma"),
        ("model,a", "ho-lee,0.1", "has no a"),
        ("model", "vasicek", "not a model that fits a curve"),
        ("sigma,vol", "0.01,0.02", "both give sigma"),
        ("desk", "rates", "no column"),
    ],
)
def test_no_column_is_misread(columns, row, message):
    with pytest.raises(lf.InputError, match=message):
        lf.read_models(read(columns, row), NORMAL)
