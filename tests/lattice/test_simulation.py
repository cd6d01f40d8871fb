import numpy as np
import pytest

import lattice_fast as lf

CURVE = lf.Curve.from_zero_rates([1, 5, 10, 30], [0.035, 0.038, 0.042, 0.046])
MODEL, TIMES = lf.HullWhite(0.1, 0.01), np.array([0.3, 1, 5, 10])
CIR = lf.CoxIngersollRoss(0.04, 0.2, 0.05, 0.1)


def within_four_standard_errors(samples, expected):
    errors = samples.std(axis=0, ddof=1) / np.sqrt(len(samples))
    return (np.abs(samples.mean(axis=0) - expected) <= 4 * errors + 1e-12).all()


@pytest.mark.parametrize(
    "model",
    [
        lf.HoLee(0.01),
        lf.HullWhite(lf.Piecewise([3], [0.1, -0.02]), lf.Piecewise([2], [0.015, 0.005])),
        lf.DiscreteHoLee(lf.Piecewise([2], [0.012, 0.01])),
        lf.DiscreteHoLee(yield_vols={2: 0.012, 10: 0.01}),
        lf.KalotayWilliamsFabozzi(0.2),
        lf.BlackKarasinski(0.05, 0.25, shift=0.01),
        lf.BlackDermanToy(0.2),
        lf.BlackDermanToy(yield_vols={2: 0.2, 10: 0.16}),
        lf.GeneralizedHullWhite(0.05, 1.0),
        lf.ExtendedCIR(0.2, 0.06),
        lf.ShiftedCIR(0.03, 0.2, 0.04, 0.06),
        lf.Vasicek(0.04, 0.1, 0.05, 0.01),
        CIR,
        lf.CoxIngersollRoss(0.02, 0.1, 0.03, 0.2),
    ],
    ids=repr,
)
def test_discount_factors_agree_with_the_curve(model):
    own = hasattr(model, "curve")
    found = lf.simulate(model, None if own else CURVE, TIMES, 20_000, seed=1)
    assert within_four_standard_errors(found.discount_factors, (model.curve() if own else CURVE).discount(TIMES))
    assert found.rates[:, -1].std() > 0.004


def test_a_diffusion_agrees_with_the_closed_form_of_the_same_process():
    model = lf.Diffusion(0.04, lambda r: 0.2 * (0.05 - r), lambda r: 0.1 * np.sqrt(np.maximum(r, 0)))
    found = lf.simulate(model, None, TIMES, 20_000, seed=2)
    assert within_four_standard_errors(found.discount_factors, CIR.curve().discount(TIMES))


@pytest.mark.parametrize(
    "method",
    [
        lf.Trinomial(40),
        lf.Binomial(40),
        lf.Binomial(40, up_probability=0.3),
        lf.FixedGridTrinomial(40),
        lf.VariableStepBinomial(40),
    ],
    ids=repr,
)
@pytest.mark.parametrize("model", [lf.HoLee(0.01), lf.BlackDermanToy(0.2)], ids=repr)
def test_paths_on_the_textbook_trees(model, method):
    found = lf.simulate(model, CURVE, 10, 20_000, seed=3, method=method)
    assert found.times == pytest.approx(np.linspace(0, 10, 41))
    assert within_four_standard_errors(found.discount_factors, CURVE.discount(found.times))


def test_rates_have_the_mean_and_variance_of_the_process():
    rates = lf.simulate(lf.Vasicek(0.02, 0.3, 0.05, 0.01), None, TIMES[1:], 20_000, seed=4).rates
    mean, variance = 0.05 - 0.03 * np.exp(-0.3 * TIMES[1:]), 1e-4 * -np.expm1(-0.6 * TIMES[1:]) / 0.6
    assert within_four_standard_errors(rates, mean)
    assert within_four_standard_errors((rates - mean) ** 2, variance)


@pytest.mark.small
def test_a_seed_fixes_the_paths_and_each_discounts_at_its_own_rates():
    first, again, other = (lf.simulate(MODEL, CURVE, 2, 20, seed=s, method=lf.Trinomial(4)) for s in (7, 7, 8))
    assert first == again != other
    assert first.discount_factors[:, 1:] == pytest.approx(np.exp(-0.5 * first.rates[:, :-1].cumsum(axis=1)))


@pytest.mark.parametrize(
    ("times", "paths", "keywords", "message"),
    [
        ([2, 1], 10, {}, "rise"),
        (0, 10, {}, "horizon"),
        (1, 0, {}, "paths"),
        (1, 10, {"seed": None}, "seed"),
        (30, 10**8, {}, "batches"),
        ([0.3, 1], 10, {"method": lf.Trinomial(4)}, "not a level"),
    ],
)
def test_bad_input_is_named(times, paths, keywords, message):
    with pytest.raises(lf.InputError, match=message):
        lf.simulate(MODEL, CURVE, times, paths, **{"seed": 1} | keywords)
