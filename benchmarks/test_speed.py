"""For comparing two commits: `pytest benchmarks --benchmark-autosave`, then `--benchmark-compare`."""

import numpy as np
import pytest

import lattice_fast as lf
from benchmarks import cases
from benchmarks.book import make_book, make_curves
from benchmarks.cases import BOND, CURVE, converged
from benchmarks.constructions import CONSTRUCTIONS

every_model = pytest.mark.parametrize("model", cases.MODELS.values(), ids=list(cases.MODELS))


@every_model
@pytest.mark.parametrize("trade", [BOND, cases.AMERICAN, cases.SWAPTION], ids=["Bermudan", "American", "swaption"])
def test_default_price(benchmark, trade, model):
    assert benchmark(lf.price, trade, model, CURVE).value == pytest.approx(converged(trade, model), abs=1e-3)


@every_model
def test_textbook_tree(benchmark, model):
    value = benchmark(lf.price, BOND, model, CURVE, method=cases.textbook(model, 4800)).value
    assert value == pytest.approx(converged(BOND, model), abs=5e-3)


@every_model
def test_oas(benchmark, model):
    spread = benchmark(lf.oas, BOND, model, CURVE, 90.0)
    assert lf.price(BOND, model, CURVE, spread=spread).clean == pytest.approx(90.0)


@every_model
@pytest.mark.parametrize("keys", [3, 30])
def test_risk(benchmark, model, keys):
    risk = benchmark(lf.risk, BOND, model, CURVE, keys=np.linspace(1, 30, keys))
    assert risk.key_rate_durations.sum() == pytest.approx(risk.duration)


@every_model
def test_book_by_curves(benchmark, model):
    bonds, curves = make_book(100).instruments, make_curves(100)
    values = benchmark(lambda: lf.reprice(lf.Book(bonds), model, curves, threads=1)).values
    assert values[7, 9] == pytest.approx(lf.price(bonds[9], model, curves[7]).value, abs=1e-9)


@pytest.mark.parametrize("name", CONSTRUCTIONS)
@pytest.mark.parametrize("steps", [500, 5000])
def test_construction(benchmark, name, steps):
    assert benchmark(CONSTRUCTIONS[name], steps) == pytest.approx(CONSTRUCTIONS[name](2000), abs=0.1)
