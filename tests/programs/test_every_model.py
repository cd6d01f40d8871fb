"""Each term on each model, against the same contract rolled back by hand on the model's own tree."""

import functools

import numpy as np
import pytest
from pytest import approx

import lattice_fast as lf

CURVE = lf.Curve.from_zero_rates([1, 4], [0.038, 0.043])
MODELS = [
    lf.HoLee(0.01),
    lf.HullWhite(0.05, lf.Piecewise([1], [0.012, 0.008])),
    lf.KalotayWilliamsFabozzi(0.2),
    lf.BlackKarasinski(0.1, 0.2, shift=0.01),
    lf.BlackDermanToy(0.2),
    lf.BlackDermanToy(yield_vols={1: 0.22, 4: 0.19}),
    lf.GeneralizedHullWhite(0.05, 0.2, lf.Transform.lognormal_below(0.04)),
    lf.Vasicek(0.04, 0.1, 0.05, 0.01),
    lf.CoxIngersollRoss(0.04, 0.2, 0.05, 0.05),
    lf.ExtendedCIR(0.2, 0.05),
    lf.ShiftedCIR(0.03, 0.2, 0.04, 0.05),
    lf.Diffusion(0.04, lambda r: 0.1 * (0.05 - r), lambda r: 0.2 * r),
]
YEAR = 146
"""Levels, so that 30 days are 12 of them."""


def curve_of(model):
    return None if isinstance(model, lf.Vasicek | lf.CoxIngersollRoss | lf.Diffusion) else CURVE


@functools.cache
def tree_of(model):
    tree = lf.build_tree(model, curve_of(model), 4, lf.SecondOrder(4 * YEAR))
    assert tree.times == approx(np.arange(4 * YEAR + 1) / YEAR)
    return tree


def back(tree, values, year, earlier):
    return tree.rollback(values, round(year * YEAR), round(earlier * YEAR))


def roll(tree, at_year):
    """`at_year` turns the value of all later flows into the value with that year's."""
    values = 0.0
    for year in (4, 3, 2, 1):
        values = back(tree, at_year(year, values), year, year - 1)
    return values[0]


def bond_at(tree, year, spread=0.0):
    flows = [(later, 4.5 + 100 * (later == 4)) for later in range(int(year) + 1, 5)]
    return sum(back(tree, flow * np.exp(-spread * (later - year)), later, year) for later, flow in flows)


def index_at(tree, year):
    return 1 / back(tree, 1.0, year + 1, year) - 1


def notice(tree):
    gain = back(tree, bond_at(tree, 2) - 100, 2, 2 - 30 / 365)
    return bond_at(tree, 0)[0] - back(tree, np.maximum(gain, 0), 2 - 30 / 365, 0)[0]


def make_whole(tree):
    def at_year(year, held):
        return 4.5 + (100 if year == 4 else np.minimum(held, np.maximum(bond_at(tree, year, 0.003), 100)))

    return roll(tree, at_year)


def delivery(tree):
    def at_year(year, held):
        left = 100 - 25 * year
        return 0.045 * (left + 25) + held + 25 * (np.minimum(held / left, 1) if left else 1)

    return roll(tree, at_year)


def inverse_floater(tree):
    values = 100.0
    for year in (3, 2, 1, 0):
        index = index_at(tree, year)
        values = back(tree, values, year + 1, year) + 100 * np.maximum(0.13 - 2 * index, 0) / (1 + index)
        values = np.clip(values, 97, 101) if year else values
    return values[0]


def swaption(tree):
    return roll(tree, lambda year, held: np.maximum(held, 100 - bond_at(tree, year)) if year < 4 else 0.0)


def collar(tree):
    def at_year(year, held):
        index = index_at(tree, min(year, 3))
        return 0.0 if year == 4 else held + 100 * (index - np.clip(index, 0.035, 0.05)) / (1 + index)

    return roll(tree, at_year)


def futures_prices(tree, level):
    values = np.minimum(bond_at(tree, 1), back(tree, 100.0, 2, 1) / 0.955)
    for i in range(YEAR - 1, level - 1, -1):
        values = (tree.probabilities(i) * values[tree.children(i)]).sum(axis=1)
    return values


FUTURE = lf.BondFuture(1, [lf.Bond(4, 0.045, 1), lf.Bond(2, 0)], [1, 0.955])
CONTRACTS = {
    "notice": (lf.Bond(4, 0.045, 1, call=lf.European(2, notice_days=30)), notice),
    "make-whole": (lf.Bond(4, 0.045, 1, call=lf.Bermudan(price=lf.MakeWhole(0.003))), make_whole),
    "delivery": (lf.Bond(4, 0.045, 1, sinking=dict.fromkeys([1, 2, 3], 25), delivery_option=True), delivery),
    "inverse floater": (
        lf.Bond(
            4, lf.Floating(0.13, gearing=-2, floor=0), 1, call=lf.Bermudan(price=101), put=lf.Bermudan(price=97)
        ),
        inverse_floater,
    ),
    "bond option": (lf.BondOption("put", lf.Bond(4, 0.045, 1), lf.Bermudan()), swaption),
    "swaption": (lf.Swaption(lf.Swap("payer", 1, 4, 0.045, 1, index="overnight"), lf.Bermudan()), swaption),
    "cancellable swap": (
        lf.Swap("receiver", 0, 4, 0.045, 1, floating_frequency=4, cancel=lf.Bermudan()),
        lambda tree: bond_at(tree, 0)[0] - 100 + swaption(tree),
    ),
    "collar": (lf.Collar(1, 4, floor=0.035, cap=0.05, frequency=1), collar),
    "future": (FUTURE, lambda tree: futures_prices(tree, 0)[0]),
    "futures option": (
        lf.FutureOption("call", FUTURE, lf.European(0.5, 99)),
        lambda tree: back(tree, np.maximum(futures_prices(tree, YEAR // 2) - 99, 0), 0.5, 0)[0],
    ),
}


@pytest.mark.parametrize("name", CONTRACTS)
@pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)
def test_against_a_rollback_by_hand(model, name):
    """The hand leaves its kinks uncorrected, which at this step costs up to 0.005."""
    contract, by_hand = CONTRACTS[name]
    assert lf.price(contract, model, curve_of(model)).value == approx(by_hand(tree_of(model)), abs=0.005)


@pytest.mark.parametrize(
    "contract",
    [
        lf.Bond(4, 0.045, call=lf.American(price=lf.MakeWhole(0.003, par_call=3))),
        lf.Bond(4, 0.045, call=lf.American(1, notice_days=30), sinking={2: 30}),
        lf.Bond(4, lf.Floating(0.015, within=(0.03, 0.06)), put=lf.Bermudan(1)),
        lf.Swaption(lf.Swap("receiver", 1, 4, 0.045, notional=lf.Piecewise([2], [100, 60])), lf.American()),
        lf.FutureOption("put", FUTURE, lf.American(price=100)),
    ],
    ids=["make-whole", "notice", "range", "swaption", "futures option"],
)
@pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)
def test_the_default_grid_is_near_a_fine_one(model, contract):
    default, fine = (
        lf.price(contract, model, curve_of(model), method=lf.SecondOrder(n)).value for n in (None, 1200)
    )
    assert default == approx(fine, abs=0.005)
