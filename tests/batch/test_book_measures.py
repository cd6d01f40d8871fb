"""Spreads and risk of a book, scenarios, and the measures of profit and loss."""

import datetime as dt
import sys

import numpy as np
import pytest
from batch_samples import FLAT, LOGNORMAL, NORMAL, callables, same_bits

import lattice_fast as lf


def test_one_bad_price_leaves_the_other_spreads_unchanged():
    book, spreads = callables(20), np.linspace(-0.002, 0.03, 20)
    prices = np.array([lf.price(b, NORMAL, FLAT, spread=s).clean for b, s in zip(book, spreads, strict=True)])
    good = lf.book_oas(book, NORMAL, FLAT, prices, threads=1)
    np.testing.assert_allclose(good.spreads, spreads, rtol=0, atol=1e-10)
    prices[[3, 11]] = -5, np.nan
    found = lf.book_oas(book, NORMAL, FLAT, prices, threads=2)
    assert [(e.instrument, e.id) for e in found.errors] == [(3, "c3"), (11, "c11")]
    assert "-5" in found.errors[0].cause
    assert same_bits(np.delete(found.spreads, [3, 11]), np.delete(good.spreads, [3, 11]))
    assert found.to_pandas()["error"].notna().tolist() == np.isnan(found.spreads).tolist()
    assert [e.instrument for e in lf.reprice(book, NORMAL, FLAT, spreads=found.spreads).errors] == [3, 11]


def test_a_books_own_prices():
    bond = lf.Bond(5, 0.0)
    found = lf.book_oas(lf.Book([bond, bond, lf.Cap(1, 2, 0.04)], prices=[80, None, 1]), LOGNORMAL, FLAT)
    assert found.spreads[0] == pytest.approx(-np.log(0.8) / 5 - 0.04, abs=1e-10)
    assert ["missing" in found.errors[0].cause, "only a Bond" in found.errors[1].cause] == [True, True]
    with pytest.raises(lf.InputError, match="no prices"):
        lf.book_oas([bond], NORMAL, FLAT)


def test_book_risk_is_risk_row_by_row():
    book = {"bond": lf.Bond(7, 0.05, call=lf.Bermudan(2)), "swap": lf.Swap("payer", 0.5, 5, 0.04)}
    found = lf.book_risk(book, NORMAL, FLAT, spreads=[0.01, 0], keys=[2, "10Y"])
    bond, swap = (
        lf.risk(book[k], NORMAL, FLAT, spread=s, keys=[2, "10Y"]) for k, s in (("bond", 0.01), ("swap", 0))
    )
    assert (found.value, found.dv01) == (bond.value + swap.value, bond.dv01 + swap.dv01)
    assert same_bits(found.key_rate_dv01s, bond.key_rate_dv01s + swap.key_rate_dv01s)
    frame = found.to_pandas()
    assert frame.loc["bond", "duration_10Y"] == bond.key_rate_durations[1]
    assert frame.loc["swap", "dv01_2"] == swap.key_rate_dv01s[0]
    assert np.isnan(frame.loc["swap", "duration"])


def test_a_books_risk_is_not_whole_without_one_row():
    found = lf.book_risk(callables(2), NORMAL, FLAT, spreads=[0, np.nan])
    assert found.risks[0].duration > 0
    assert found.risks[1] is None
    assert np.isnan([found.value, found.dv01, *found.key_rate_dv01s]).all()


@pytest.mark.parametrize("terms", [{"keys": [1, 1]}, {"shift": -0.01}, {"shift_rates": "par"}, {"curve": None}])
def test_a_wrong_shared_argument_is_not_reported_row_by_row(terms):
    with pytest.raises(lf.InputError):
        lf.book_risk(callables(2), NORMAL, **{"curve": FLAT, **terms})


def test_key_rate_scenarios_agree_with_risk():
    bond = lf.Bond(12, 0.05, call=lf.Bermudan(3))
    up, down = (lf.reprice([bond], NORMAL, lf.scenarios.key_rates(FLAT, s)).values[:, 0] for s in (1e-5, -1e-5))
    np.testing.assert_allclose((down - up) * 5, lf.risk(bond, NORMAL, FLAT).key_rate_dv01s, atol=2e-6)


def test_shapes_of_shifts():
    def moves(curves):
        return np.array([curve.zero_rate([1, 4, 6, 30]) for curve in curves]) - 0.04

    assert moves(lf.scenarios.parallel(FLAT, [0.01])) == pytest.approx(np.full((1, 4), 0.01))
    assert moves(lf.scenarios.twists(FLAT, [0.02], short=4, long=8))[0] == pytest.approx([-0.01, -0.01, 0, 0.01])
    table = np.array([[0.004, 0.0], [0.0, 0.008]], np.float32)
    expected = np.array([[0, 0.001, 0.002, 0.004], [0.008, 0.006, 0.004, 0]])
    assert moves(lf.scenarios.by_tenor(FLAT, [10, 2], table)) == pytest.approx(expected, abs=1e-9)


def test_a_history_moves_todays_curve():
    rates = {"2020-01-06": [0.012, 0.019], "2020-01-02": [0.01, 0.02], "2020-01-03": [0.011, 0.023]}
    history = {day: lf.Curve.from_zero_rates([2, 10], row, date=day) for day, row in rates.items()}
    daily = lf.scenarios.historical(FLAT, history)
    assert list(daily) == [dt.date(2020, 1, 3), dt.date(2020, 1, 6)]
    assert {curve.date for curve in daily.values()} == {FLAT.date}
    assert daily[dt.date(2020, 1, 6)].zero_rate([2, 10]) == pytest.approx([0.041, 0.036])
    (longer,) = lf.scenarios.historical(FLAT, history, days=2).values()
    assert longer.zero_rate([2, 10]) == pytest.approx([0.042, 0.039])


@pytest.mark.parametrize(
    "call",
    [
        lambda: lf.scenarios.parallel(0.04, [0.01]),
        lambda: lf.scenarios.parallel(FLAT, [np.nan]),
        lambda: lf.scenarios.by_tenor(FLAT, [2, 10], [0.01, 0.02]),
        lambda: lf.scenarios.by_tenor(FLAT, [2, 2], [[0.01, 0.02]]),
        lambda: lf.scenarios.key_rates(FLAT, 0.01, keys=[]),
        lambda: lf.scenarios.twists(FLAT, [0.01], short=10, long=2),
        lambda: lf.scenarios.historical(FLAT, {"2020-01-02": FLAT}),
        lambda: lf.scenarios.historical(FLAT, [FLAT, FLAT]),
    ],
)
def test_wrong_scenarios(call):
    with pytest.raises(lf.InputError):
        call()


def test_profit_and_loss_of_zeros():
    book, shifts = {"long": lf.Bond(10, 0), "short": lf.Bond(2, 0)}, np.linspace(-0.01, 0.01, 101)
    gains = 300 * np.exp(-0.4) * np.expm1(-10 * shifts) - 100 * np.exp(-0.08) * np.expm1(-2 * shifts)
    found = lf.reprice(book, NORMAL, lf.scenarios.parallel(FLAT, shifts))
    apart = found.profit_and_loss(lf.reprice(book, NORMAL, FLAT), quantities={"short": -1, "long": 3})
    assert apart.totals == pytest.approx(gains, abs=1e-10)
    within = found.profit_and_loss(50, quantities=[3, -1])
    assert within.to_pandas().to_dict() == pytest.approx({s: gains[s] for s in range(101) if s != 50}, abs=1e-10)
    assert within.value_at_risk(0.95) == pytest.approx(-gains[-6])
    assert within.expected_shortfall(0.95) == pytest.approx(-gains[-5:].mean())


@pytest.mark.parametrize("confidence", [0.5, 0.9, 0.975, 0.99])
def test_the_measures_agree_with_their_definitions(confidence):
    losses = np.random.default_rng(1).standard_t(4, 253)
    found = lf.ProfitAndLoss(-losses, tuple(range(253)), ())
    assert found.value_at_risk(confidence) == np.quantile(losses, confidence, method="inverted_cdf")
    # Rockafellar and Uryasev's minimum, which one of the losses attains.
    least = min(level + np.maximum(losses - level, 0).mean() / (1 - confidence) for level in losses)
    assert found.expected_shortfall(confidence) == pytest.approx(least)


def test_wrong_and_thin_measures():
    found = lf.reprice(callables(2), NORMAL, lf.scenarios.parallel(FLAT, [0, 0.01, -0.01]))
    for call in (
        lambda: found.profit_and_loss("today"),
        lambda: found.profit_and_loss(found),
        lambda: found.profit_and_loss(0, quantities={"c0": 1}),
        lambda: found.profit_and_loss(0).value_at_risk(99),
        lambda: found.without(scenarios=[3]),
    ):
        with pytest.raises(lf.InputError):
            call()
    with pytest.warns(lf.LatticeWarning, match="too few"):
        assert found.profit_and_loss(0).value_at_risk() == pytest.approx(found.totals[0] - found.totals[1])


def test_no_measure_is_taken_over_a_failed_cell():
    curves = {"base": FLAT, "negative": FLAT.shifted(-0.05), "up": FLAT.shifted(0.01), "down": FLAT.shifted(-0.01)}
    found = lf.reprice(callables(2), LOGNORMAL, curves)
    gains = found.profit_and_loss("base")
    assert np.isnan(gains.totals).tolist() == [True, False, False]
    for measure in (gains.value_at_risk, gains.expected_shortfall):
        with pytest.raises(lf.LatticeError, match=r"1 of 3 scenarios.*'c0'"):
            measure(0.5)
    kept = found.without(scenarios={error.scenario for error in found.errors})
    assert kept.profit_and_loss("base").expected_shortfall(0.5) == -gains.totals[1]
    assert [error[:3] for error in found.without(scenarios=[0], instruments=[0]).errors] == [(0, 0, "c1")]


def test_to_pandas(monkeypatch):
    found = lf.reprice(callables(2), NORMAL, {"base": FLAT, "up": FLAT.shifted(0.01)})
    assert found.to_pandas().loc["up", "c0"] == found.values[1, 0]
    labelled = lf.reprice(callables(2), NORMAL, {("up", 1): FLAT, ("up", 2): FLAT})
    assert labelled.to_pandas().index.tolist() == [("up", 1), ("up", 2)]
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="pip install pandas"):
        found.to_pandas()
