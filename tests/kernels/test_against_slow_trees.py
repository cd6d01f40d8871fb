"""The kernels agree with trees that are built one node at a time."""

import math

import numpy as np
import pytest
import slow_trees as slow
from numpy.testing import assert_allclose

import lattice_fast as lf

CURVE = lf.Curve.from_zero_rates([1, 3, 10], [0.03, 0.042, 0.045])
TIMES = np.linspace(0, 10, 41)
COMPOUNDINGS = pytest.mark.parametrize("compounding", ["continuous", "periodic"])
BOND = lf.Bond(10, 0.05, 4, call=lf.Bermudan(start=2))


def assert_same(model, curve, method, expected, tolerance=1e-10, bond=BOND):
    tree = lf.build_tree(model, curve, expected.times[len(expected.rates)], method)
    for i, rates in enumerate(expected.rates):
        nodes = range(min(rates), max(rates) + 1)
        known = np.array([j in rates for j in nodes])
        assert_allclose(tree.rates(i)[known], [rates[j] for j in sorted(rates)], rtol=tolerance, atol=tolerance)
        assert_allclose(tree.state_prices(i), [expected.prices[i].get(j, 0) for j in nodes], atol=tolerance)
        branches = [sorted(expected.branches[i][j].items()) for j in sorted(rates)]
        children, chances = np.moveaxis(branches, 2, 0)
        assert_allclose(tree.probabilities(i)[known], chances, rtol=0, atol=10 * tolerance)
        assert (tree.children(i)[known] == children - min(expected.prices[i + 1])).all()
    if bond:
        value = lf.price(bond, model, curve, method=method).value
        assert value == pytest.approx(expected.callable_bond(0.05, 8), abs=100 * tolerance)
    return tree


@COMPOUNDINGS
@pytest.mark.parametrize(
    ("model", "to_rate"),
    [
        (lf.HullWhite(0.1, 0.01), slow.NORMAL),
        (lf.HullWhite(0.0, 0.01), slow.NORMAL),
        (lf.BlackKarasinski(0.1, 0.25), slow.LOGNORMAL),
        (lf.BlackKarasinski(0.1, 0.2, shift=0.01), lambda x: math.exp(x) - 0.01),
        (lf.GeneralizedHullWhite(0.1, 0.25, (math.log, math.exp)), slow.LOGNORMAL),
    ],
)
def test_trinomial(model, to_rate, compounding):
    periodic, jmax = compounding == "periodic", 8 if model.a else 99
    expected = slow.trinomial(CURVE.discount, TIMES, model.a, model.sigma, to_rate, periodic, jmax)
    assert_same(model, CURVE, lf.Trinomial(40, compounding=compounding), expected)


def test_trinomial_that_is_lognormal_below_a_threshold():
    model, curve = lf.GeneralizedHullWhite(0.1, 0.7), lf.Curve.flat(0.015)
    expected = slow.trinomial(
        curve.discount, TIMES, 0.1, 0.7, lambda x: 0.01 * (math.exp(x) if x < 0 else 1 + x), False, 8
    )
    assert_same(model, curve, lf.Trinomial(40), expected, 1e-7)


def test_fine_then_coarse_trinomial():
    times = [*np.linspace(0, 1, 13), *np.linspace(1, 10, 10)[1:]]
    expected = slow.trinomial(CURVE.discount, times, 0.07, 0.2, slow.LOGNORMAL, False)
    method = lf.Trinomial(12, fine_until=1, coarse_steps=9)
    assert_same(lf.BlackKarasinski(0.07, 0.2), CURVE, method, expected, bond=None)


@COMPOUNDINGS
@pytest.mark.parametrize("up", [0.5, 0.3])
@pytest.mark.parametrize(
    ("model", "sigma", "to_rate"),
    [
        (lf.HoLee(0.01), lambda t: 0.01, slow.NORMAL),
        (lf.DiscreteHoLee(lambda t: 0.012 - t / 2000), lambda t: 0.012 - t / 2000, slow.NORMAL),
        (lf.KalotayWilliamsFabozzi(0.15), lambda t: 0.15, slow.LOGNORMAL),
        (lf.BlackDermanToy(lf.Piecewise([4], [0.2, 0.1])), lambda t: 0.2 if t < 4 else 0.1, slow.LOGNORMAL),
    ],
)
def test_binomial(model, sigma, to_rate, up, compounding):
    spacings = [sigma(t) * math.sqrt(0.25 / (up * (1 - up))) for t in TIMES]
    expected = slow.binomial(CURVE.discount, TIMES, spacings, to_rate, compounding == "periodic", up)
    assert_same(model, CURVE, lf.Binomial(40, compounding=compounding, up_probability=up), expected)


@COMPOUNDINGS
@pytest.mark.parametrize(
    ("kind", "scale", "to_rate"), [(lf.HullWhite, 0.01, slow.NORMAL), (lf.BlackKarasinski, 0.2, slow.LOGNORMAL)]
)
def test_variable_step_binomial(kind, scale, to_rate, compounding):
    def sigma(t):
        return scale * (1 - t / 40)

    times, spacings, step = [0.0, 0.4], [0.0], 0.4
    for _ in range(24):
        spacings.append(2 * sigma(times[-2]) * math.sqrt(step))
        ratio = (sigma(times[-2]) / sigma(times[-1])) ** 2
        step *= 4 * ratio / (1 + math.sqrt(1 + 4 * ratio * step * 0.08)) ** 2
        times.append(times[-1] + step)
    expected = slow.binomial(CURVE.discount, times, spacings, to_rate, compounding == "periodic")
    method = lf.VariableStepBinomial(first_step=0.4, compounding=compounding)
    assert_same(kind(0.08, sigma), CURVE, method, expected, bond=None)


def assert_same_fixed_grid(model, curve, years, steps, a):
    expected, thetas = slow.fixed_grid(curve.discount, years / steps, steps - 1, a, model.sigma)
    tree = lf.build_tree(model, curve, years, lf.FixedGridTrinomial(steps))
    assert_allclose(tree.drifts, thetas, rtol=0, atol=1e-9)
    for i, rates in enumerate(expected.rates):
        assert_allclose(tree.rates(i), [rates[j] for j in sorted(rates)], rtol=0, atol=1e-10)
        assert_allclose(tree.state_prices(i), [expected.prices[i][j] for j in sorted(rates)], rtol=0, atol=1e-10)
    return tree, expected


@pytest.mark.parametrize("a", [0.0, 0.15])
def test_fixed_grid(a):
    assert_same_fixed_grid(lf.HullWhite(a, 0.01), CURVE, 10, 40, a)


def test_fixed_grid_with_long_steps():
    tree, expected = assert_same_fixed_grid(lf.HoLee(0.015), lf.Curve.flat(0.04), 40, 8, 0.0)
    assert tree.rates(7).min() < -1 / 5
    assert_allclose(tree.state_prices(7), [price for _, price in sorted(expected.prices[7].items())], atol=1e-10)


def test_black_derman_toy_by_backward_induction():
    expected = slow.black_derman_toy(CURVE.discount, lambda t: np.interp(t, [1, 10], [0.2, 0.14]), 0.25, 40)
    assert_same(lf.BlackDermanToy(yield_vols={1: 0.2, 10: 0.14}), CURVE, lf.Binomial(40), expected, 1e-8)


@COMPOUNDINGS
@pytest.mark.parametrize(
    ("model", "rate_of", "drift", "tolerance"),
    [
        (lf.CoxIngersollRoss(0.04, 0.01, 0.05, 0.015), lambda w: (0.2 + 0.0075 * w) ** 2, 0.01, 1e-10),
        (lf.Diffusion(0.04, lambda r: 0.01 * (0.05 - r), 0.01), lambda w: 0.04 + 0.01 * w, 0.01, 1e-6),
        (lf.Diffusion(0.04, 0.0, lambda r: 0.2 * r), lambda w: 0.04 * math.exp(0.2 * w), 0.0, 1e-6),
    ],
)
def test_nelson_ramaswamy(model, rate_of, drift, tolerance, compounding):
    expected = slow.nelson_ramaswamy(rate_of, lambda r: drift * (0.05 - r), 0.25, 40, compounding == "periodic")
    assert_same(model, None, lf.Binomial(40, compounding=compounding), expected, tolerance)
