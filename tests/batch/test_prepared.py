"""`prepare`, from Python, from Numba and from C."""

import ctypes
import gc
import pickle
import shutil
import subprocess
from pathlib import Path

import numba
import numpy as np
import pytest
from batch_samples import LOGNORMAL, NORMAL, callables, same_bits

import lattice_fast as lf
from benchmarks.market_book import TODAY, market_book, market_scenarios

TIMES = [0.25, 1, 2, 5, 10, 20, 30]
FACTORS = np.array([curve.discount(TIMES) for curve in market_scenarios(11)])
_, BONDS, SPREADS = zip(*market_book(70, seed=4), strict=True)
WHOLE = lf.Bond("2030-01-15", 0.05, call=lf.American(price=lf.MakeWhole(0.002), notice_days=30))
BOOK = [
    *BONDS,
    WHOLE,
    lf.Bond("2020-01-15", 0.05),
    lf.Cap(1, 5, 0.04),
    lf.Swaption(lf.Swap("payer", 2, 7, 0.04), lf.Bermudan()),
]
HELD = [*SPREADS, 0.00205, 0, 0, 0]


@pytest.fixture(scope="module")
def prepared():
    return lf.prepare(BOOK, NORMAL, TIMES, date=TODAY, spreads=HELD)


@pytest.mark.parametrize(
    ("model", "method"),
    [
        (NORMAL, lf.SecondOrder()),
        ([NORMAL, LOGNORMAL] * 37, lf.SecondOrder()),
        (
            [NORMAL, lf.GeneralizedHullWhite(0.1, 0.3)] * 3 + [lf.ShiftedCIR(0.04, 0.1, 0.04, 0.05)] * 68,
            lf.SecondOrder(30),
        ),
    ],
)
def test_values_are_those_of_price(model, method):
    found = lf.prepare(BOOK, model, TIMES, date=TODAY, spreads=HELD, method=method).values(FACTORS[:3])
    for (s, n), value in np.ndenumerate(found):
        curve, own = (
            lf.Curve.from_discount_factors(TIMES, FACTORS[s], date=TODAY),
            model if model is NORMAL else model[n],
        )
        assert value == pytest.approx(lf.price(BOOK[n], own, curve, spread=HELD[n], method=method).value, abs=1e-9)


def test_no_value_depends_on_the_other_scenarios(prepared):
    whole = prepared.values(FACTORS)
    assert same_bits(np.vstack([prepared.values(row[None]) for row in FACTORS]), whole)
    assert same_bits(prepared.values(np.asfortranarray(FACTORS)[::-1])[::-1], whole)
    many = lf.prepare([lf.Bond(4, 0)], NORMAL, [0, "2Y"]).values(
        np.column_stack((np.ones(2500), np.linspace(0.8, 1, 2500)))
    )
    assert many[:, 0] == pytest.approx(100 * np.linspace(0.8, 1, 2500) ** 2, rel=1e-13)


@numba.njit(nogil=True)
def worst_total(prepared, factors):
    return prepared.values(factors).sum(axis=1).min()


def test_from_a_users_kernel(prepared):
    expected = prepared.values(FACTORS)
    assert worst_total(prepared, FACTORS) == pytest.approx(expected.sum(axis=1).min(), rel=1e-14)
    assert worst_total(prepared, np.asfortranarray(FACTORS)[::2]) == pytest.approx(
        expected[::2].sum(axis=1).min(), rel=1e-14
    )
    with pytest.raises(lf.InputError, match="columns"):
        worst_total(prepared, FACTORS[:, :3].copy())
    with pytest.raises(lf.FitError, match="cannot be found"):
        worst_total(prepared, -FACTORS)


def test_a_kernel_keeps_a_book_that_it_has_frozen():
    own = lf.prepare(callables(2), NORMAL, TIMES)
    expected, frozen = own.values(FACTORS), numba.njit(lambda factors: own.values(factors, on_error="nan"))
    frozen(FACTORS)
    own = None
    gc.collect()
    assert same_bits(frozen(FACTORS), expected) and np.isnan(frozen(-FACTORS)).all()


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_from_c_while_python_holds_the_gil(prepared, tmp_path):
    source, library = Path(__file__).with_name("engine.c"), tmp_path / "engine.so"
    subprocess.run(["cc", "-shared", "-fPIC", "-pthread", "-o", library, source], check=True)
    # A PyDLL keeps the GIL for the whole call, so a thread that needed it would never end.
    engine = ctypes.PyDLL(str(library)).on_two_threads
    engine.restype, engine.argtypes = (
        ctypes.c_int64,
        [*[ctypes.c_void_p] * 3, *[ctypes.c_int64] * 3, ctypes.c_void_p],
    )
    factors, values = FACTORS.copy(), np.zeros((11, len(BOOK)))
    factors[7, 2] = np.nan
    found = engine(
        prepared.function, prepared.handle, factors.ctypes.data, *factors.shape, len(BOOK), values.ctypes.data
    )
    assert found == 10 * len(BOOK) and np.isnan(values[7]).all()
    assert same_bits(np.delete(values, 7, axis=0), np.delete(prepared.values(FACTORS), 7, axis=0))


def test_a_value_that_cannot_be_found():
    prepared, rising = lf.prepare(callables(2), [NORMAL, LOGNORMAL], [1, 5]), [[0.96, 0.8], [0.96, 0.97]]
    with pytest.raises(lf.FitError, match=r"in scenario 1, 'c1' has no value: forward rate"):
        prepared.values(rising)
    assert np.isnan(prepared.values(rising, on_error="nan")).tolist() == [[False, False], [False, True]]
    with pytest.raises(lf.InputError, match="per 1, not per 100"):
        prepared.values([[96, 80]])


def test_it_is_a_value(prepared):
    copy = pickle.loads(pickle.dumps(prepared))
    assert copy == prepared != lf.prepare(BOOK, NORMAL, TIMES, date=TODAY) and copy.handle != prepared.handle
    assert same_bits(copy.values(FACTORS), prepared.values(FACTORS))
    assert (lf.prepare([], NORMAL, [1]).values([[0.9]]).shape, prepared.values(FACTORS[:0]).shape) == (
        (1, 0),
        (0, len(BOOK)),
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lf.prepare(BOOK, NORMAL, TIMES), "no valuation date"),
        (lambda: lf.prepare(callables(1), NORMAL, [2, 1]), "sort the times"),
        (lambda: lf.prepare(callables(1), NORMAL, []), "one or more"),
        (lambda: lf.prepare(callables(1), lf.ExtendedCIR(0.1, 0.05), [1]), "'c0' cannot be prepared.*use reprice"),
        (lambda: lf.prepare(callables(1), lf.Vasicek(0.04, 0.1, 0.04, 0.01), [1]), "implies its own curve"),
        (lambda: lf.prepare(callables(2), NORMAL, [1], spreads=[0, np.nan]), "'c1' cannot be prepared"),
        (lambda: lf.prepare(lf.Book(callables(2), curves=["a", "b"]), NORMAL, [1]), "a book for each"),
        (lambda: lf.prepare(callables(1), NORMAL, [1, 2]).values([0.9, 0.8]), "a row of 2"),
    ],
)
def test_wrong_arguments(call, message):
    with pytest.raises(lf.InputError, match=message):
        call()
