"""The sweep over scenarios gives what the sweep over nodes does, and no lane feels its neighbours."""

import datetime as dt

import numpy as np
import pytest
from random_contracts import Draw

import lattice_fast as lf
from benchmarks.market_book import market_book, market_scenarios
from lattice_fast.batch import parts
from lattice_fast.pricing.plan import resolve

MODELS = [lf.HullWhite(0.03, 0.01), lf.BlackKarasinski(0.03, 0.2)]
FLAT = lf.Curve.flat(0.04, date="2025-01-15")
WHOLE = lf.American(price=lf.MakeWhole(0.003, par_call="2026-04-15"), notice_days=30)


@pytest.fixture
def only_lanes(monkeypatch):
    for owner, name in ((parts, "fill_values"), (parts.SharedPlans, "_one")):
        monkeypatch.setattr(owner, name, lambda *_: pytest.fail("a cell missed the lanes"))


def takes_nodes(bond, curve):
    """A range note does, and a bond that remembers its running coupon."""
    return "within" in repr(bond) or resolve(bond, curve, lf.SecondOrder()).finish is not None


def assert_equals_price(book, model, curves, spreads, **terms):
    found = lf.reprice(book, model, curves, spreads=spreads, threads=1, **terms)
    spreads = np.broadcast_to(spreads, found.values.shape)
    for (s, n), value in np.ndenumerate(found.values):
        expected = lf.price(book[n], model, curves[s], spread=spreads[s, n], **terms).value
        assert value == pytest.approx(expected, abs=1e-9), (book[n], s)


@pytest.mark.small
@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_small_lattices(model, only_lanes):
    book = [
        lf.Bond("2026-01-15", 0.042, call=lf.American("2025-09-01", notice_days=30)),
        lf.Bond("2026-01-15", 0.038, put=lf.European("2025-07-15", notice_days=7)),
    ]
    assert_equals_price(book, model, [FLAT, FLAT.shifted(0.003)], 0.001, method=lf.SecondOrder(12))


@pytest.mark.small
def test_a_small_make_whole_call(only_lanes):
    call = lf.American(price=lf.MakeWhole(0.003, par_call="2025-03-01"), notice_days=30)
    assert_equals_price([lf.Bond("2025-03-15", 0.044, call=call)], MODELS[0], [FLAT], 0.001)


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_the_market_book(model, only_lanes):
    _, bonds, spreads = zip(*market_book(60, seed=5), strict=True)
    moves = np.random.default_rng(0).normal(0, 0.003, (11, 60))
    assert_equals_price(bonds, model, market_scenarios(11), spreads + moves, spread_compounding="continuous")


@pytest.mark.parametrize("model", [*MODELS, lf.BlackKarasinski(0.3, 0.05), lf.BlackKarasinski(0, 0.4)], ids=repr)
@pytest.mark.parametrize("steps", [None, 300])
def test_no_bit_depends_on_how_far_the_other_lanes_call(model, steps, only_lanes):
    """Alone, a lane that calls nearly everywhere skips nodes. Beside one that never calls it skips none."""
    _, bonds, spreads = zip(*market_book(40, seed=7), strict=True)
    curves, method = list(market_scenarios(4, seed=7)), lf.SecondOrder(steps)
    table = np.array(spreads) + np.array([[-0.03], [-0.01], [0], [0.2]])
    together = lf.reprice(bonds, model, curves, spreads=table, method=method).values
    for curve, row, values in zip(curves, table, together, strict=True):
        assert lf.reprice(bonds, model, curve, spreads=row, method=method).values.tobytes() == values.tobytes()


@pytest.mark.parametrize("seed", range(48))
def test_random_contracts(seed, request):
    draw = Draw(seed)
    if seed % 3 == 2:
        swap, exercise, curve, spread, _ = draw.swap()
        if swap.start < curve.date:
            swap = lf.Swap(swap.side, curve.date + dt.timedelta(9), swap.maturity, 0.043, swap.frequency)
        instrument = lf.Swaption(swap, draw.choice([lf.Bermudan(), lf.American(notice_days=exercise.notice_days)]))
    else:
        instrument, curve, spread, _ = draw.bond(floats=seed % 3 == 1)
    if not (isinstance(instrument, lf.Bond) and takes_nodes(instrument, curve)):
        request.getfixturevalue("only_lanes")
    sigma = draw.choice([0.002, 0.01, 0.02])
    model = draw.choice([lf.HullWhite(draw.uniform(-0.05, 0.4), sigma), lf.BlackKarasinski(0.1, 25 * sigma)])
    curves = [curve.shifted({1: draw.uniform(-0.01, 0.03), 6: draw.uniform(-0.004, 0.03)}) for _ in range(9)]
    assert_equals_price([instrument], model, curves, spread, spread_compounding=draw.choice([None, 2]))


@pytest.mark.small
@pytest.mark.parametrize("model", MODELS, ids=repr)
@pytest.mark.parametrize("call", [lf.European(1), lf.American(0.8, end=1)], ids=repr)
def test_gains_that_change_sign_twice(model, call, only_lanes):
    """The floor makes it dear at low rates, and the gearing at high ones."""
    bond = lf.Bond(2, 0.04, 1, reset=lf.Reset(1, lf.Floating(-0.05, gearing=2, floor=0.035)), call=call)
    assert_equals_price([bond], model, [FLAT, FLAT.shifted(0.002)], 0.0, method=lf.SecondOrder(24))


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_a_bad_lane_fails_alone_and_changes_no_bit_beside_it(model):
    _, bonds, spreads = zip(*market_book(20), strict=True)
    bonds, spreads = [*bonds, lf.Bond("2031-04-15", 0.045, call=WHOLE)], [*spreads, 0.001]
    curves = list(market_scenarios(8))
    table = np.tile(spreads, (8, 1))
    alone = [lf.reprice(bonds, model, curve, spreads=spreads).values[0] for curve in curves]
    curves[2], table[4], table[6] = curves[2].shifted(-0.06), np.nan, -800
    with pytest.warns(lf.LatticeWarning, match="percent"):
        found = lf.reprice(bonds, model, curves, spreads=table)
    assert all(found.values[s].tobytes() == alone[s].tobytes() for s in (0, 1, 3, 5, 7))
    assert np.isnan(found.values[4]).all()
    assert np.isnan(found.values[2]).all() == isinstance(model, lf.BlackKarasinski)
    assert {error[:2] for error in found.errors} == set(map(tuple, np.argwhere(np.isnan(found.values))))
