"""Every model on every method: what is fitted, what converges to what, and what is refused."""

import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import lattice_fast as lf

CURVE = lf.Curve.from_zero_rates([1, 3, 10], [0.03, 0.038, 0.042])
CALLABLE = lf.Bond(10, 0.05, call=lf.Bermudan(start=2))
VOLS = {1: 0.2, 10: 0.14}


def square_root(r0, a, mean, sigma):
    return lf.Diffusion(r0, lambda r: a * (mean - r), lambda r: sigma * np.sqrt(r))


METHODS = {
    "S": lf.SecondOrder(),
    "T": lf.Trinomial(60),
    "B": lf.Binomial(60),
    "V": lf.VariableStepBinomial(60),
    "F": lf.FixedGridTrinomial(60),
}
# Each model, and the methods that take it.
MODELS = [
    (lf.HoLee(0.01), "STBVF"),
    (lf.HullWhite(0.05, 0.01), "STVF"),
    (lf.HullWhite(lambda t: 0.05 + t / 200, lf.Piecewise([4], [0.01, 0.008])), "STV"),
    (lf.DiscreteHoLee(lambda t: 0.01 - t / 5000), "STBV"),
    (lf.DiscreteHoLee(yield_vols={1: 0.01, 10: 0.008}), "STBV"),
    (lf.KalotayWilliamsFabozzi(0.2), "STBVF"),
    (lf.BlackKarasinski(0.05, 0.2, shift=0.01), "STVF"),
    (lf.BlackKarasinski(0.05, yield_vols=VOLS), "STV"),
    (lf.BlackDermanToy(0.2), "STBVF"),
    (lf.BlackDermanToy(yield_vols=VOLS), "STBV"),
    (lf.BlackDermanToy(yield_vols=VOLS, shift=0.02), "STBV"),
    (lf.GeneralizedHullWhite(0.05, 0.9), "STVF"),
    (lf.Vasicek(0.04, 0.1, 0.05, 0.01), "STVF"),
    (lf.Vasicek(0.04, 0.0, 0.0, 0.01, drift=0.001), "STBVF"),
    (lf.CoxIngersollRoss(0.04, 0.2, 0.05, 0.08), "SB"),
    (lf.ShiftedCIR(0.04, 0.2, 0.05, lf.Piecewise([4], [0.08, 0.06])), "SB"),
    (lf.ExtendedCIR(lambda t: 0.2 + t / 100, lf.Piecewise([4], [0.08, 0.06])), "S"),
    (square_root(0.04, 0.2, 0.05, 0.08), "SB"),
    (lf.Diffusion(0.04, lambda r, t: 0.1 * (0.04 + t / 500 - r), lambda r, t: (0.2 - t / 200) * r), "SB"),
]
PAIRS = [(model, METHODS[key]) for model, keys in MODELS for key in keys]


def curve_of(model):
    return None if hasattr(model, "date") else CURVE


def name(value):
    return type(value).__name__


@pytest.mark.parametrize(("model", "method"), PAIRS, ids=name)
def test_a_tree_reprices_its_curve_with_proper_probabilities(model, method):
    tree = lf.build_tree(model, curve_of(model), 10, method)
    assert tree.times[[0, -1]].tolist() == [0, 10]
    zeros = [tree.state_prices(i).sum() for i in range(tree.steps + 1)]
    assert tree.zero_prices(0, tree.steps)[0] == pytest.approx(zeros[-1], abs=1e-12)
    if curve_of(model):
        assert_allclose(zeros, CURVE.discount(tree.times), rtol=0, atol=1e-12)
    elif not isinstance(model, lf.Diffusion):
        unfitted = isinstance(model, lf.CoxIngersollRoss) and isinstance(method, lf.Binomial)
        assert_allclose(zeros, model.curve().discount(tree.times), rtol=0, atol=3e-3 if unfitted else 1e-12)
    for i in (0, 1, tree.steps // 2, tree.steps - 1):
        chances = tree.probabilities(i)
        assert ((chances >= 0) & (chances <= 1)).all()
        assert_allclose(chances.sum(axis=1), 1, rtol=0, atol=1e-12)
        assert (np.diff(tree.rates(i + 1)) > 0).all()
        assert tree.children(i).max() < tree.rates(i + 1).size


@pytest.mark.filterwarnings("ignore:an event at")
@pytest.mark.parametrize(("model", "keys"), MODELS, ids=name)
def test_a_model_is_the_same_process_on_every_method(model, keys):
    curve = curve_of(model)
    default = lf.price(CALLABLE, model, curve).option_value
    for key, method in METHODS.items():
        if key in keys:
            finer = lf.price(CALLABLE, model, curve, method=type(method)(1000)).option_value
            assert finer == pytest.approx(default, abs=2e-3 if key == "S" else 0.03)
        else:
            with pytest.raises(lf.InputError, match=r"use .*SecondOrder"):
                lf.price(CALLABLE, model, curve, method=method)


@pytest.mark.parametrize("model", [model for model, _ in MODELS], ids=name)
def test_oas_and_risk(model):
    curve = curve_of(model)
    clean = lf.price(CALLABLE, model, curve, spread=0.004).clean
    assert lf.oas(CALLABLE, model, curve, clean) == pytest.approx(0.004, abs=1e-9)
    up, down = (
        lf.price(CALLABLE, model, curve and curve.shifted(shift), spread=0 if curve else shift).value
        for shift in (5e-4, -5e-4)
    )
    assert lf.risk(CALLABLE, model, curve).dv01 == pytest.approx((down - up) / 10, rel=3e-3)


SQUARE_ROOTS = [
    (0.04, 0.2, 0.04, 0.1),
    (0.05, 0.1, 0.08, 0.5),
    (0.0, 0.3, 0.05, 0.2),
    (0.001, 0.1, 0.01, 0.3),
    (0.03, 0.1, 0.05, 1e-10),
    (0.03, 3.0, 0.05, 0.3),
    (0.03, 0.0, 0.0, 0.1),
]


@pytest.mark.parametrize("terms", SQUARE_ROOTS)
@pytest.mark.parametrize(("expiry", "maturity"), [(0.1, 5), (3, 12)])
def test_square_root_options_match_the_closed_form(terms, expiry, maturity):
    plain, shifted = lf.CoxIngersollRoss(*terms), lf.ShiftedCIR(*terms)
    zero = lf.Bond(maturity, 0)
    assert lf.price(zero, square_root(*terms)).value == pytest.approx(
        100 * plain.curve().discount(maturity), abs=0.01
    )
    for model, curve, known, known_curve in [
        (plain, None, plain, None),
        (square_root(*terms), None, plain, None),
        (lf.ExtendedCIR(terms[1], terms[3]), plain.curve(), plain, None),
        (shifted, CURVE, shifted, CURVE),
    ]:
        # The first strike puts the kink among the nodes beside zero, where the lattice is at its worst.
        for rate in (0.002, 0.04):
            strike = 100 * lf.analytic.zero_price(known, known_curve, expiry, maturity, rate)
            value = lf.price(lf.BondOption("put", zero, lf.European(expiry, strike)), model, curve).value
            exact = lf.analytic.zero_option("put", known, known_curve, expiry, maturity, strike)
            assert value == pytest.approx(exact, abs=0.01)


@pytest.mark.parametrize("a", [0.0, 0.1, 2.0])
def test_vasicek_options_match_the_closed_form(a):
    plain = lf.Vasicek(0.04, a, 0.05, 0.012)
    strike = 100 * plain.curve().discount(10) / plain.curve().discount(2)
    exact = lf.analytic.zero_option("call", plain, None, 2, 10, strike)
    for model in plain, lf.Diffusion(0.04, lambda r: a * (0.05 - r), 0.012):
        option = lf.BondOption("call", lf.Bond(10, 0), lf.European(2, strike))
        assert lf.price(option, model).value == pytest.approx(exact, abs=1e-3)


@pytest.mark.parametrize(
    "instrument",
    [
        lf.Bond(10, 0.05, call=lf.American(start=2, notice_days=30), put=lf.European(5, 98)),
        lf.Bond(5, lf.Floating(0.002, cap=0.05)),
        lf.Swap("payer", 1, 6, 0.04),
        lf.Swaption(lf.Swap("payer", 1, 6, 0.04), lf.Bermudan()),
        lf.Cap(0, 5, 0.045),
    ],
    ids=name,
)
def test_a_diffusion_prices_as_the_gaussian_model_that_it_is(instrument):
    """The volatility jumps between two levels of the usual grid."""
    sigma = lf.Piecewise([2.3], [0.01, 0.02])
    diffusion = lf.Diffusion(0.04, lambda r: 0.1 * (0.04 - r), lambda r, t: np.where(t < 2.3, 0.01, 0.02))
    # ln P(T) = −0.04 T + ∫ σ(t)² B(T − t)² dt / 2, as the mean stays where it starts.
    ends, middles = np.arange(1, 501) / 50, np.arange(0.5, 10_000) / 1000
    b = -np.expm1(-0.1 * (ends[:, None] - middles).clip(0)) / 0.1
    logs = -0.04 * ends + (b**2 @ np.where(middles < 2.3, 0.01, 0.02) ** 2) / 2000
    curve = lf.Curve.from_discount_factors(ends, np.exp(logs))
    expected = lf.price(instrument, lf.HullWhite(0.1, sigma), curve, method=lf.SecondOrder(1000)).value
    assert lf.price(instrument, diffusion).value == pytest.approx(expected, abs=2e-3)


def test_a_diffusion_stays_where_its_volatility_is_positive():
    model = lf.Diffusion(0.04, lambda r: 0.3 * (0.05 - r), lambda r: 2 * math.sqrt(max((r - 0.01) * (0.1 - r), 0)))
    tree = lf.build_tree(model, None, 3)
    assert tree.rates(0) == pytest.approx([0.04], abs=1e-12)
    assert tree.rates(tree.steps)[[0, -1]] == pytest.approx([0.01, 0.1], abs=1e-9)
    means = tree.rates(tree.steps - 1)
    for i in reversed(range(tree.steps - 1)):
        means = (tree.probabilities(i) * means[tree.children(i)]).sum(axis=1)
    assert means[0] == pytest.approx(0.05 - 0.01 * math.exp(-0.3 * tree.times[-2]), abs=1e-8)


@pytest.mark.small
def test_extended_cir_recovers_a_constant_theta():
    curve = lf.CoxIngersollRoss(0.03, 0.3, 0.05, 0.1).curve()
    tree = lf.build_tree(lf.ExtendedCIR(0.3, 0.1), curve, 1, lf.SecondOrder(12))
    assert_allclose(tree.drifts[1:], 0.015, rtol=1e-3)
    option = lf.BondOption("call", lf.Bond(1, 0), lf.European(0.5, 98.3))
    exact = lf.analytic.zero_option("call", lf.CoxIngersollRoss(0.03, 0.3, 0.05, 0.1), None, 0.5, 1, 98.3)
    value = lf.price(option, lf.ExtendedCIR(0.3, 0.1), curve, method=lf.SecondOrder(24)).value
    assert value == pytest.approx(exact, abs=1e-3)


def test_square_root_rates_are_never_negative():
    dipping = lf.Curve.from_zero_rates([2, 4, 10], [0.04, 0.039, 0.04])
    for model, curve in (lf.CoxIngersollRoss(0.05, 0.1, 0.02, 0.3), None), (lf.ExtendedCIR(0.2, 0.2), dipping):
        tree = lf.build_tree(model, curve, 6)
        assert min(tree.rates(i)[0] for i in range(tree.steps)) == 0


@pytest.mark.parametrize(
    ("model", "method"),
    [
        (lf.BlackDermanToy(yield_vols=VOLS), lf.Binomial(2000)),
        (lf.BlackDermanToy(yield_vols=VOLS, shift=0.01), lf.Binomial(50, up_probability=0.4)),
        (lf.BlackKarasinski(0.05, yield_vols=VOLS), lf.VariableStepBinomial(50, compounding="continuous")),
        (lf.DiscreteHoLee(yield_vols={1: 0.01, 10: 0.008}), lf.Binomial(50, up_probability=0.6)),
    ],
)
def test_binomial_trees_have_their_yield_volatilities(model, method):
    tree, up = lf.build_tree(model, CURVE, 10, method), getattr(method, "up_probability", 0.5)
    step = tree.times[1]
    for k in (2, 3, tree.steps // 2, tree.steps):
        yields = -np.log(tree.zero_prices(1, k)) / (tree.times[k] - step)
        yields = np.expm1(yields * step) / step if method.compounding == "periodic" else yields
        gap = np.diff(np.log(yields + model.shift) if hasattr(model, "shift") else yields)[0]
        expected = np.interp(tree.times[k], *np.transpose(model.yield_vols))
        assert gap * math.sqrt(up * (1 - up) / step) == pytest.approx(expected, rel=1e-8)


def test_the_default_method_finds_the_limit_of_the_binomial_local_volatilities():
    model, smooth = lf.BlackDermanToy(yield_vols={0.001: 0.2, 20: 0.1}), lf.Curve.flat(0.04)
    default, binomial = (lf.build_tree(model, smooth, 10, m) for m in (lf.SecondOrder(), lf.Binomial(4000)))
    limit = np.interp(default.times[1:-1], binomial.times[1:-1], binomial.local_volatilities)
    assert_allclose(default.local_volatilities, limit, rtol=2e-3)


@pytest.mark.small
def test_constant_normal_yield_volatilities_are_ho_lee():
    tree = lf.build_tree(lf.DiscreteHoLee(yield_vols={5: 0.01}), CURVE, 2, lf.SecondOrder(8))
    assert_allclose(tree.local_volatilities, 0.01, rtol=1e-9)


@pytest.mark.parametrize(
    "model", [lf.DiscreteHoLee(lambda t: 0.012 - t / 2000), lf.DiscreteHoLee(yield_vols={1: 0.012, 10: 0.008})]
)
@pytest.mark.parametrize(("i", "k"), [(0, 20), (1, 2), (7, 20), (20, 20)])
def test_discrete_ho_lee_closed_form(model, i, k):
    tree = lf.build_tree(model, CURVE, 10, lf.Binomial(20, compounding="continuous", up_probability=0.4))
    assert_allclose(model.zero_prices(CURVE, 0.5, i, k, up_probability=0.4), tree.zero_prices(i, k), rtol=1e-11)


def test_steady_parameters_keep_the_step_constant():
    def sigma(t):
        return 0.2 - 0.01 * t

    reverting = lf.BlackKarasinski(lf.VariableStepBinomial.steady_mean_reversion(sigma, 0.5, 10), sigma)
    fading = lf.HullWhite(0.1, lf.VariableStepBinomial.steady_volatility(0.1, 0.01, 0.5, 10))
    for model in reverting, fading:
        variable = lf.build_tree(model, CURVE, 10, lf.VariableStepBinomial(first_step=0.5))
        assert_allclose(variable.times, np.arange(21) / 2, rtol=0, atol=1e-9)
        assert_allclose(variable.rates(19), lf.build_tree(model, CURVE, 10, lf.Binomial(20)).rates(19), atol=1e-9)


@pytest.mark.filterwarnings("ignore:an event at")
def test_vega_on_variable_steps_follows_each_piece_of_sigma():
    model = lf.HullWhite(0.05, lf.Piecewise([4], [0.01, 0.008]))
    buckets = lf.risk(CALLABLE, model, CURVE, method=lf.VariableStepBinomial(1000)).vega_buckets
    assert_allclose(buckets, lf.risk(CALLABLE, model, CURVE).vega_buckets, rtol=0.02)


def test_interpolated_rates():
    model, flat = lf.BlackKarasinski(0.05, 0.1), lf.Curve.flat(0.05)
    tree = lf.build_tree(model, flat, 5, lf.VariableStepBinomial(first_step=0.5))
    assert_allclose(tree.interpolated_rates(tree.times[4]), tree.rates(4), rtol=1e-12)
    for end in (0, -1):
        cubic = np.polyfit(tree.times[3:7], [math.log(tree.rates(i)[end]) for i in range(3, 7)], 3)
        assert tree.interpolated_rates(2)[end] == pytest.approx(math.exp(np.polyval(cubic, 2)), rel=1e-10)


def test_a_fine_grid_up_to_the_expiry_beats_an_even_one():
    model, option = lf.HullWhite(0.03, 0.01), lf.BondOption("call", lf.Bond(10, 0), lf.European(0.25, 66.3))
    exact = lf.analytic.zero_option("call", model, CURVE, 0.25, 10, 66.3)
    even, graded = (
        lf.price(option, model, CURVE, method=method).value
        for method in (lf.Trinomial(200), lf.Trinomial(100, fine_until=0.25, coarse_steps=100))
    )
    assert abs(graded - exact) < abs(even - exact) / 3


def test_methods_and_trees_survive_pickling():
    for method in *METHODS.values(), lf.Trinomial(9, fine_until=1, coarse_steps=3):
        tree = lf.build_tree(lf.HoLee(0.01), CURVE, 2, method)
        copy = pickle.loads(pickle.dumps(tree))
        assert copy == tree
        assert_allclose(copy.rates(3), tree.rates(3))
        assert eval(repr(method), vars(lf)) == method
