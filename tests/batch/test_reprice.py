"""A cell is `price`, whatever else is in the call."""

import copy
import pickle
import tracemalloc

import numpy as np
import pytest
from batch_samples import FLAT, LOGNORMAL, NORMAL, callables, one_by_one, same_bits, shifted

import lattice_fast as lf
from lattice_fast.batch import parts, resolved
from lattice_fast.instruments.book import Memo

DAY = "2025-01-15"
B5 = lf.Bond("2035-01-15", 0.05)
MIXED = [
    B5,
    lf.Bond("2035-01-15", 0.05, call=lf.Bermudan("2027-01-15"), put=lf.European("2030-01-15", 98)),
    lf.Bond("2031-03-01", 0.06, call=lf.American("2026-01-15", notice_days=30), settlement_days=2),
    lf.Bond("2032-06-15", 0.05, call=lf.American(price=lf.MakeWhole(0.002))),
    lf.Bond(5, lf.Floating(0.002, cap=0.05)),
    lf.Bond(5, 0.06, 1, sinking={1: 20, 2: 20}, call=lf.European(2)),
    lf.Bond("2024-01-15", 0.05),
    lf.BondOption("put", B5, lf.European("2027-04-15", 100)),
    lf.Swap("payer", 1, 6, 0.04),
    lf.Swaption(lf.Swap("receiver", 2, 7, 0.04), lf.Bermudan()),
    lf.Cap(1, 4, 0.045),
    lf.BondFuture("2025-09-15", [B5], [0.93]),
]
PAR = lf.Curve.from_par_yields(["1Y", "5Y", "10Y"], [0.03, 0.04, 0.045], interpolation="monotone_cubic", date=DAY)
SVENSSON = lf.Curve.svensson(0.045, -0.01, 0.01, 0.01, 2, 8, date=DAY)
CURVES = [
    FLAT,
    SVENSSON,
    PAR.shifted({2: 0.0, 10: 0.004}),
    lf.Curve.flat(0.05, date="2024-07-15"),
    SVENSSON.shifted(0.01),
    FLAT.with_projection(PAR),
    FLAT.with_projection(PAR).shifted(0.002),
]
INVERTED = lf.Curve.from_zero_rates([4, 5], [0.02, 0.009], date=DAY)


def close(found, expected):
    assert not found.errors
    np.testing.assert_allclose(found.values, expected, rtol=0, atol=1e-10)


@pytest.mark.small
@pytest.mark.parametrize("model", [NORMAL, LOGNORMAL])
def test_a_small_table_equals_price(model):
    book, curves = [lf.Bond(2, 0.05, call=lf.European(1)), lf.Bond(1, 0.03)], [FLAT, SVENSSON]
    terms = {"spreads": [0.01, 0.0], "method": lf.SecondOrder(8), "spread_compounding": 2}
    close(lf.reprice(book, model, curves, threads=1, **terms), one_by_one(book, model, curves, **terms))


@pytest.mark.parametrize("model", [NORMAL, LOGNORMAL], ids=repr)
def test_every_kind_of_instrument_and_curve_equals_price(model):
    spreads = np.linspace(-0.004, 0.02, len(MIXED))
    close(lf.reprice(MIXED, model, CURVES, spreads=spreads), one_by_one(MIXED, model, CURVES, spreads))


@pytest.mark.parametrize(
    ("model", "method"),
    [
        (lf.HoLee(0.01), lf.Binomial(12)),
        (lf.DiscreteHoLee(yield_vols={1: 0.01, 6: 0.009}), lf.Binomial(12)),
        (lf.HullWhite(0.05, lf.Piecewise([2], [0.01, 0.02])), lf.SecondOrder(60)),
        (lf.HullWhite(0.05, lambda t: 0.01 + 0.001 * t), lf.SecondOrder()),
        (NORMAL, lf.Trinomial(24)),
        (NORMAL, lf.FixedGridTrinomial(24)),
        (LOGNORMAL, lf.Trinomial(24, compounding="periodic")),
        (lf.KalotayWilliamsFabozzi(0.15, shift=0.01), lf.Binomial(12)),
        (lf.BlackDermanToy(0.2), lf.SecondOrder()),
        (lf.BlackDermanToy(yield_vols={1: 0.2, 6: 0.17}), lf.Binomial(12)),
        (lf.BlackDermanToy(yield_vols={1: 0.2, 6: 0.17}), lf.SecondOrder()),
        (lf.BlackKarasinski(0.05, yield_vols={1: 0.2, 6: 0.17}), lf.SecondOrder()),
        (lf.GeneralizedHullWhite(0.05, 0.5), lf.SecondOrder()),
        (lf.ExtendedCIR(0.2, 0.05), lf.SecondOrder()),
        (lf.ShiftedCIR(0.03, 0.2, 0.03, 0.05), lf.SecondOrder()),
    ],
    ids=lambda x: type(x).__name__,
)
def test_every_lattice_equals_price(model, method):
    book, curves = lf.Book([lf.Bond(6, 0.045, call=lf.Bermudan(2)), lf.Cap(1, 6, 0.04, 2)]), CURVES[:3]
    terms = {"spreads": [0.007, 0.0], "method": method}
    expected = one_by_one(book, model, curves, **terms)
    close(lf.reprice(book, model, curves, threads=1, **terms), expected)
    # What the book keeps from one call must not carry a curve into the next.
    close(lf.reprice(book, model, curves[::-1], threads=1, **terms), expected[::-1])


@pytest.mark.filterwarnings("ignore:an event at")
def test_a_grid_of_variable_steps_equals_price():
    book, terms = callables(2), {"method": lf.VariableStepBinomial(30)}
    close(lf.reprice(book, LOGNORMAL, CURVES[:3], **terms), one_by_one(book, LOGNORMAL, CURVES[:3], **terms))


@pytest.mark.parametrize("compounding", ["continuous", "simple", 2])
@pytest.mark.parametrize("method", [lf.SecondOrder(), lf.Binomial(12)], ids=repr)
def test_a_table_of_spreads_in_any_compounding(compounding, method):
    book, model = [lf.Bond(6, 0.05, call=lf.European(3))] * 2, lf.KalotayWilliamsFabozzi(0.2)
    terms = {"spreads": [[0, 0.01], [0.02, 0.01], [0.02, 0]], "method": method, "spread_compounding": compounding}
    close(lf.reprice(book, model, CURVES[:3], **terms), one_by_one(book, model, CURVES[:3], **terms))


def test_a_spread_that_leaves_no_discount_factor_fails_alone():
    found = lf.reprice([lf.Bond(1, 0), lf.Bond(10, 0)], NORMAL, FLAT, spreads=-0.2, spread_compounding="simple")
    assert found.values[0, 0] == pytest.approx(100 / (np.exp(0.04) - 0.2))
    assert [(e.instrument, "no positive discount factor" in e.cause) for e in found.errors] == [(1, True)]


def test_pairs_bring_their_own_model():
    book = callables(3)
    pairs = [(FLAT, lf.HullWhite(0.03, sigma)) for sigma in np.linspace(0.005, 0.02, 10)]
    pairs += [(PAR, LOGNORMAL), (None, lf.Vasicek(0.04, 0.1, 0.05, 0.01))]
    pairs += [(None, lf.CoxIngersollRoss(0.04, 0.1, 0.05, 0.05))]
    pairs += [(None, lf.Diffusion(0.04, lambda r, t: 0.1 * (0.05 - r), lambda r, t: 0.01))]
    expected = np.vstack([one_by_one(book, model, [curve]) for curve, model in [*pairs, (PAR, NORMAL)]])
    close(lf.reprice(book, NORMAL, [*pairs, PAR]), expected)
    close(lf.reprice(book, None, pairs), expected[:-1])
    close(lf.reprice(book, pairs[-3][1], None), expected[-4:-3])


@pytest.mark.parametrize("model", [NORMAL, LOGNORMAL], ids=repr)
def test_bits_do_not_depend_on_threads_chunks_or_neighbours(model):
    curves = [*CURVES, INVERTED, *shifted(9)]
    whole = lf.reprice(MIXED, model, curves, spreads=0.003, threads=1)
    for terms in ({"threads": 3}, {"threads": 2, "chunk_size": 1}, {"threads": 1, "chunk_size": 7}):
        found = lf.reprice(MIXED, model, curves, spreads=0.003, **terms)
        assert same_bits(found.values, whole.values)
        assert found.errors == whole.errors
    assert same_bits(lf.reprice(MIXED[::-2], model, curves[::-3], spreads=0.003).values, whole.values[::-3, ::-2])


def test_a_call_that_pauses_for_interrupts_loses_no_cell():
    book, curves, method = callables(3), shifted(150), lf.SecondOrder(3000)
    found = lf.reprice(book, NORMAL, curves, method=method, threads=1)
    assert not np.isnan(found.values).any()
    assert same_bits(found.values, lf.reprice(book, NORMAL, curves, method=method, chunk_size=10).values)


@pytest.mark.parametrize(
    "model",
    [NORMAL, LOGNORMAL, lf.ShiftedCIR(0.03, 0.2, 0.03, 0.05), lf.GeneralizedHullWhite(0.05, 0.5)],
    ids=repr,
)
def test_the_loop_is_compiled_and_the_book_is_resolved_once(model, monkeypatch):
    made = []
    monkeypatch.setattr(resolved, "pack", lambda plan, pack=resolved.pack: made.append(plan) or pack(plan))
    monkeypatch.setattr(parts.SharedPlans, "_one", lambda *_: pytest.fail("a cell was valued from Python"))
    book = callables(4)
    lf.reprice(book, model, shifted(30), threads=1, chunk_size=10)
    lf.reprice(book, model, [SVENSSON, PAR], spreads=0.01, spread_compounding=2, threads=1)
    assert len(made) == 4
    assert pickle.dumps(book) == pickle.dumps(callables(4))
    assert copy.deepcopy(book) == book == callables(4)


def test_a_users_function_is_asked_again_in_each_call():
    book, level = callables(2), [0.01]
    model = lf.HullWhite(0.03, lambda t: level[0])
    lf.reprice(book, model, FLAT)
    level[0] = 0.02
    close(lf.reprice(book, model, FLAT), one_by_one(book, model, [FLAT]))


def test_a_memo_forgets_at_its_limit():
    memo = Memo(10)
    for key in "abc":
        memo.put(key, key.upper(), 4)
    assert [memo.get(key) for key in "abc"] == [None, None, "C"]


def test_memory_grows_by_little_more_than_the_result():
    book, peaks = lf.Book([lf.Bond(2, 0.05)] * 200), []
    lf.reprice(book, NORMAL, FLAT)
    for curves in (shifted(500), shifted(5000)):
        tracemalloc.start()
        lf.reprice(book, NORMAL, curves, threads=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < 1.3 * 8 * 200 * 4500


def test_a_cell_with_no_fit_fails_alone():
    book = lf.Book({"short": lf.Bond(3, 0.05, call=lf.European(1)), "long": lf.Bond(8, 0.05, call=lf.European(6))})
    found = lf.reprice(book, LOGNORMAL, {"base": FLAT, "inverted": INVERTED})
    with pytest.raises(lf.FitError) as alone:
        lf.price(book["long"], LOGNORMAL, INVERTED)
    assert found.errors == (lf.CellError(1, 1, "long", str(alone.value)),)
    assert np.isnan(found.values).tolist() == [[False, False], [False, True]]
    assert found.values[1, 0] == pytest.approx(lf.price(book["short"], LOGNORMAL, INVERTED).value, abs=1e-10)
    assert np.isnan(found.totals).tolist() == [False, True]
    assert repr(found) == "Repricing(2 scenarios, 2 instruments, 1 errors)"


def test_a_lattice_that_follows_its_curve_survives_a_bad_first_curve():
    book, model = [lf.Bond(8, 0.05, call=lf.European(6))], lf.BlackDermanToy(yield_vols={1: 0.2, 8: 0.17})
    found = lf.reprice(book, model, [INVERTED, FLAT], threads=1)
    assert [error.scenario for error in found.errors] == [0]
    assert found.values[1, 0] == pytest.approx(lf.price(book[0], model, FLAT).value, abs=1e-10)


def test_each_kind_of_bad_row_fails_alone():
    rows = [B5, None, lf.Cap(-0.1, 1.9, 0.04), B5, B5, lf.Bond("2024-01-15", 0.05), lf.Bond("2024-01-15", 0.05)]
    book = lf.Book(rows, errors={1: "row 3 has no maturity"})
    with pytest.warns(lf.LatticeWarning, match="percent"):
        found = lf.reprice(book, NORMAL, [FLAT, PAR], spreads=[0, 0, 0, np.nan, -90, 0, None])
    assert np.isnan(found.values).tolist() == [[False, True, True, True, True, False, True]] * 2
    causes = [error.cause for error in found.errors if error.scenario == 1]
    for cause, word in zip(
        causes, ["row 3", "fixing", "spread is nan", "overflows", "spread is nan"], strict=True
    ):
        assert word in cause


def test_a_users_function_that_raises_fails_its_own_cells():
    def sigma(t):
        return {True: 0.01}[bool(np.max(t) < 5)]

    found = lf.reprice([lf.Bond(3, 0.05), lf.Bond(9, 0.05)], lf.HullWhite(0.03, sigma), [FLAT, PAR])
    assert [(e.scenario, e.instrument, e.cause) for e in found.errors] == [
        (s, 1, "KeyError: False") for s in (0, 1)
    ]


def test_a_day_of_a_history_that_gives_no_curve_fails_alone(tmp_path):
    (tmp_path / "h.csv").write_text(
        "Date,1 Yr,10 Yr\n2025-01-13,4.1,4.5\n2025-01-14,4.1,950\n2025-01-15,4.2,4.4\n"
    )
    history = lf.read_curves(tmp_path / "h.csv", kind="par", units="percent")
    found = lf.reprice([B5], NORMAL, history)
    assert found.scenarios == tuple(history)
    assert np.isnan(found.values[:, 0]).tolist() == [False, True, False]
    assert "2025-01-14" in found.errors[0].cause


def test_end_of_life():
    book = [lf.Bond("2035-01-15", 0.05, call=lf.European("2030-01-15")), lf.Bond("2036-01-15", 0)]
    found = lf.reprice(book, NORMAL, [lf.Curve.flat(0.04, date=f"2035-01-{day}") for day in (14, 15, 16)])
    days = np.array([366, 365, 364])
    close(found, np.column_stack(([102.5 * np.exp(-0.04 / 365), 0, 0], 100 * np.exp(-0.04 * days / 365))))


def test_nothing_to_do():
    assert lf.reprice([], NORMAL, shifted(3)).values.shape == (3, 0)
    assert lf.reprice([B5], NORMAL, []).values.shape == (0, 1)


@pytest.mark.parametrize("threads", [1, 2])
def test_progress_counts_cells(threads):
    calls = []
    lf.reprice(
        callables(5), NORMAL, shifted(8), threads=threads, chunk_size=8, progress=lambda *a: calls.append(a)
    )
    assert calls == [(done, 40) for done in range(0, 41, 8)]


def test_spreads_by_id_and_from_an_iterator():
    book = callables(2)
    expected = one_by_one(book, NORMAL, [FLAT], [0.01, 0.02])
    close(lf.reprice(book, NORMAL, FLAT, spreads={"c1": 0.02, "c0": 0.01}), expected)
    series = pytest.importorskip("pandas").Series({"c0": 0.01, "c1": 0.02})
    close(lf.reprice(book, NORMAL, FLAT, spreads=series), expected)
    with pytest.raises(lf.InputError, match="another order"):
        lf.reprice(book, NORMAL, FLAT, spreads=series[::-1])
    close(lf.reprice(iter(book), NORMAL, iter([FLAT]), spreads=iter([0.01, 0.02])), expected)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"book": B5}, "book is"),
        ({"model": "hull-white"}, "model is"),
        ({"model": None}, r"in curves\[0\], model is None"),
        ({"model": lf.Vasicek(0.04, 0.1, 0.04, 0.01)}, "implies its own curve"),
        ({"curves": [FLAT, 0.01]}, r"in curves\[1\], curve is 0.01"),
        ({"curves": "curves.csv"}, "pass a list"),
        ({"spreads": [0.01, 0.02]}, "one for each of 1"),
        ({"spreads": ["0.01"]}, "pass numbers"),
        ({"spreads": np.nan}, "finite"),
        ({"spreads": {"x": 0.01}}, "not in the book"),
        ({"method": "trinomial"}, "method is"),
        ({"spread_compounding": "annual"}, "spread_compounding is"),
        ({"threads": 0}, "threads is 0"),
        ({"threads": 2, "executor": object()}, "both given"),
        ({"executor": 4}, "Executor"),
        ({"progress": True}, "progress is"),
        ({"chunk_size": 0}, "chunk_size is"),
        ({"store": 3}, "store is"),
    ],
)
def test_a_wrong_argument_stops_the_call(terms, message):
    with pytest.raises(lf.InputError, match=message):
        lf.reprice(**{"book": [B5], "model": NORMAL, "curves": [FLAT], **terms})
