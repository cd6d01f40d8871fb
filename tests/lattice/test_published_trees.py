"""Trees that are in print, node for node. Rates are in percent, and hold to their last digit."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import lattice_fast as lf

HULL = lf.Curve.from_zero_rates([0.5, 1, 1.5, 2, 2.5, 3], [0.0343, 0.03824, 0.04183, 0.04512, 0.04812, 0.05086])
BUETOW = lf.Curve.from_zero_rates([0.5, 1, 1.5], [0.035, 0.0425, 0.055], compounding=2)
FLAT = lf.Curve.flat(0.05, compounding=2)


def assert_levels(tree, unit, *levels):
    for i, rates in enumerate(levels, start=1):
        assert_allclose(100 * tree.rates(i), rates, rtol=0, atol=unit)


@pytest.mark.small
def test_hull_white_trinomial():
    tree = lf.build_tree(lf.HullWhite(0.1, 0.01), HULL, 3, lf.Trinomial(3))
    assert_levels(tree, 1e-3, [3.473, 5.205, 6.937], [2.788, 4.520, 6.252, 7.984, 9.716])
    assert_allclose(tree.state_prices(1), [0.1604, 0.6417, 0.1604], atol=1e-4)
    assert_allclose(tree.state_prices(2), [0.0189, 0.2033, 0.4736, 0.1998, 0.0182], atol=1e-4)
    assert_allclose(tree.probabilities(2)[3:], [[0.2217, 0.6566, 0.1217], [0.0867, 0.0266, 0.8867]], atol=1e-4)
    assert tree.rates(3).size == 5


@pytest.mark.small
def test_black_karasinski_trinomial():
    tree = lf.build_tree(lf.BlackKarasinski(0.22, 0.25), HULL, 1.5, lf.Trinomial(3))
    assert_levels(tree, 1e-3, [3.058, 4.154, 5.642], [2.587, 3.513, 4.772, 6.481, 8.803])
    assert_allclose(tree.probabilities(2)[3:], [[0.2277, 0.6546, 0.1177], [0.0809, 0.0582, 0.8609]], atol=1e-4)


@pytest.mark.small
@pytest.mark.parametrize(
    ("model", "levels", "drifts"),
    [
        (lf.HoLee(0.05), ([1.53, 8.60], [1.13, 8.20, 15.28]), [0.03127, 0.0628]),
        (lf.KalotayWilliamsFabozzi(0.05), ([4.83, 5.18], [7.47, 8.01, 8.60]), [0.7133, 0.9436]),
    ],
)
def test_binomial_trees_of_buetow_and_sochacki(model, levels, drifts):
    tree = lf.build_tree(model, BUETOW, 1.5, lf.Binomial(3))
    assert_levels(tree, 1e-2, *levels)
    assert_allclose(tree.drifts, drifts, rtol=0, atol=1e-4)
    assert_allclose(tree.local_volatilities, 0.05)


@pytest.mark.small
def test_yield_volatilities_of_buetow_and_sochacki():
    tree = lf.build_tree(lf.BlackDermanToy(yield_vols={1: 0.05, 1.5: 0.06}), BUETOW, 1.5, lf.Binomial(3))
    assert_levels(tree, 1e-2, [4.83, 5.18], [7.29, 8.01, 8.80])
    assert_allclose(100 * tree.local_volatilities, [5, 6.64], atol=1e-2)
    assert_allclose(2 * (tree.zero_prices(1, 3) ** -0.5 - 1), [0.0623197, 0.0678385], atol=2e-7)


@pytest.mark.filterwarnings("ignore:sigma is")
@pytest.mark.parametrize(
    ("kind", "sigma", "level", "ends", "unit"),
    [
        (lf.HoLee, 0.01, 7, [0.12, 10.02], 0.01),
        (lf.HoLee, 0.1, 9, [-47.7, 79.6], 0.1),
        (lf.KalotayWilliamsFabozzi, 0.1, 9, [2.6, 9.3], 0.1),
    ],
)
def test_extreme_nodes_on_a_flat_curve(kind, sigma, level, ends, unit):
    rates = lf.build_tree(kind(sigma), FLAT, 5, lf.Binomial(10)).rates(level)
    assert_allclose(100 * rates[[0, -1]], ends, rtol=0, atol=unit)


@pytest.mark.small
@pytest.mark.parametrize("model", [lambda a: lf.HullWhite(a, 0.01), lambda a: lf.BlackKarasinski(a, 0.1)])
@pytest.mark.parametrize(
    ("a", "times"),
    [(0.05, [0.5, 0.9765, 1.4315, 1.8669, 2.2844, 4.1463]), (0.15, [0.5, 0.9366, 1.324, 1.672, 1.9878, 3.2361])],
)
def test_variable_steps(model, a, times):
    by_step = lf.build_tree(model(a), FLAT, 5, lf.VariableStepBinomial(first_step=0.5))
    by_count = lf.build_tree(model(a), FLAT, times[-1], lf.VariableStepBinomial(10))
    for tree in by_step, by_count:
        assert_allclose(tree.times[[1, 2, 3, 4, 5, 10]], times, rtol=0, atol=1e-4)


def test_mean_reversions_that_keep_the_step_constant():
    steady, times = lf.VariableStepBinomial.steady_mean_reversion, np.arange(1, 10) / 2
    rising = [-5.00, -4.88, -4.76, -4.65, -4.55, -4.44, -4.35, -4.26, -4.17]
    assert_allclose(100 * steady(lambda t: 0.1 + 0.005 * t, 0.5, 5)(times), rising, atol=0.01)
    assert_allclose(100 * steady(lambda t: 0.1 * np.exp(-0.1 * t), 0.5, 5)(times), 9.75, atol=0.01)


def test_continuous_ho_lee_drifts():
    curve = lf.Curve.from_discount_factors([1, 2, 3], [0.95123, 0.90, 0.86])
    tree = lf.build_tree(lf.HoLee(0.01), curve, 3, lf.Binomial(3, compounding="continuous"))
    assert_allclose(tree.drifts, [0.005412, -0.009749], rtol=0, atol=1e-6)


@pytest.mark.small
@pytest.mark.parametrize(
    ("model", "unit"),
    [
        (lf.CoxIngersollRoss(0.04, 0.2, 0.04, 0.1), 1e-9),
        (lf.Diffusion(0.04, lambda r: 0.2 * (0.04 - r), lambda r: 0.1 * np.sqrt(r)), 1e-6),
    ],
)
def test_cox_ingersoll_ross_binomial(model, unit):
    tree = lf.build_tree(model, None, 1, lf.Binomial(5))
    assert_levels(tree, unit, [3.155572809, 4.944427191])
    assert_allclose(tree.probabilities(0)[:, 1], [0.472049], rtol=0, atol=1e-6)
    assert_allclose(tree.probabilities(1)[:, 1], [0.489790, 0.455866], rtol=0, atol=1e-6)


@pytest.mark.parametrize(("a", "sigma", "zero"), [(0.01, 0.1, 78.3451), (0.1, 0.5, 83.4832), (0.5, 0.5, 74.8289)])
def test_zeros_of_nelson_and_ramaswamy(a, sigma, zero):
    # The Diffusion is fitted to nothing, so it shows what the lattice alone gives.
    unfitted = lf.Diffusion(0.05, lambda r: a * (0.08 - r), lambda r: sigma * np.sqrt(r))
    for model in lf.CoxIngersollRoss(0.05, a, 0.08, sigma), unfitted:
        assert lf.price(lf.Bond(5, 0), model).value == pytest.approx(zero, abs=1e-3)
        assert 100 * lf.build_tree(model, None, 5).rollback(1, lf.build_tree(model, None, 5).steps)[0] == (
            pytest.approx(zero, abs=1e-3)
        )


def test_black_derman_and_toy():
    curve = lf.Curve.from_zero_rates([1, 2, 3, 4, 5], [0.10, 0.11, 0.12, 0.125, 0.13], compounding=1)
    model = lf.BlackDermanToy(yield_vols={2: 0.19, 3: 0.18, 4: 0.17, 5: 0.16})
    tree = lf.build_tree(model, curve, 5, lf.Binomial(5))
    assert tree.rates(0) == pytest.approx([0.10])
    assert_levels(
        tree,
        1e-2,
        [9.79, 14.32],
        [9.76, 13.77, 19.42],
        [8.72, 11.83, 16.06, 21.79],
        [8.65, 11.34, 14.86, 19.48, 25.52],
    )
