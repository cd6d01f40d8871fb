"""Vasicek and Cox-Ingersoll-Ross fitted to bond prices and estimated from histories."""

import dataclasses
import math
import pickle

import numpy as np
import pytest
import QuantLib as ql
from numpy.testing import assert_allclose
from scipy import stats

import lattice_fast as lf
from lattice_fast import analytic

YEARS = [0.25, 0.5, 1, 2, 3, 5, 7, 10, 20, 30]
START = lf.Vasicek(0.04, 0.1, 0.04, 0.01)


def parameters(model):
    return [model.r0, model.a, model.mean, model.sigma]


@pytest.mark.parametrize(
    "true",
    [
        lf.Vasicek(0.02, 0.25, 0.05, 0.015),
        lf.Vasicek(-0.005, 0.04, 0.03, 0.006),
        lf.Vasicek(0.3, 1.2, 0.12, 0.05),
        lf.CoxIngersollRoss(0.055, 0.4, 0.035, 0.1),
        lf.CoxIngersollRoss(0.05, 0.1, 0.08, 0.5),
    ],
)
def test_zeros_and_coupon_bonds_give_back_their_model(true):
    discount = true.curve().discount
    bonds = [*YEARS[:4], *(lf.Bond(years, 0.05, 1) for years in YEARS[4:])]
    prices = [100 * discount(t) + (t > 2) * 5 * discount(np.arange(1, t + 1)).sum() for t in YEARS]
    result = analytic.fit_to_bonds(type(true)(0.1, 2.0, 0.0, 0.0), bonds, prices)
    assert result.converged and result.at_bounds == ()
    assert_allclose(parameters(result.model), parameters(true), 1e-5)
    assert_allclose(result.residuals, 0, atol=1e-8)
    assert pickle.loads(pickle.dumps(result)) == result


def test_dated_bonds_are_priced_as_quantlib_prices_them():
    today, calendar = ql.Date(10, 1, 2025), ql.WeekendsOnly()
    true = lf.Vasicek(0.04, 0.0, 0.0, 0.0, date="2025-01-10")
    bonds, prices = [], []
    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = today
        curve = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.04, ql.Actual365Fixed()))
        for issue, maturity, lag, ex in [
            ("2024-11-03", "2031-03-15", 0, 0),
            ("2020-01-20", "2030-01-20", 2, 7),
            ("2020-01-13", "2028-01-13", 2, 0),
        ]:
            ends = (ql.DateParser.parseISO(day) for day in (issue, maturity))
            schedule = ql.Schedule(*ends, ql.Period("6M"), calendar, ql.Unadjusted, ql.Unadjusted, 0, False)
            peer = ql.FixedRateBond(
                lag, 100, schedule, [0.05], ql.ActualActual(ql.ActualActual.ISMA), ql.Following, 100, ql.Date(),
                calendar, ql.Period(ex, ql.Days), ql.NullCalendar(),
            )  # fmt: skip
            peer.setPricingEngine(ql.DiscountingBondEngine(curve))
            prices.append(peer.cleanPrice())
            terms = {"settlement_days": lag, "ex_coupon_days": ex, "business_day": "following"}
            bonds.append(lf.Bond(maturity, 0.05, issue=issue, day_count="ACT/ACT", **terms))
    result = analytic.fit_to_bonds(dataclasses.replace(true, r0=0.01), bonds, prices, fit=["r0"])
    assert_allclose(result.residuals, 0, atol=1e-9)
    assert result.model == dataclasses.replace(true, r0=result.model.r0)
    assert result.model.r0 == pytest.approx(0.04, abs=1e-11)


def test_a_bad_quote_shows_in_the_residuals_and_a_weight_removes_it():
    prices = 100 * START.curve().discount(YEARS)
    prices[4] += 1
    assert np.argmin(analytic.fit_to_bonds(START, YEARS, prices).residuals) == 4
    result = analytic.fit_to_bonds(START, YEARS, prices, weights=np.arange(10) != 4)
    assert_allclose(result.residuals, -1.0 * (np.arange(10) == 4), atol=1e-7)


def test_a_bound_that_is_hit_is_named():
    prices = 100 * lf.Vasicek(-0.01, 0.2, 0.04, 0.01).curve().discount(YEARS)
    assert "r0" in analytic.fit_to_bonds(lf.CoxIngersollRoss(0.01, 0.1, 0.03, 0.05), YEARS, prices).at_bounds


@pytest.mark.parametrize(
    ("model", "bonds", "keywords", "message"),
    [
        (lf.HullWhite(0.1, 0.01), [1], {}, "Vasicek or a CoxIngersollRoss"),
        (START, [1], {}, "4 parameters cannot be fitted to 1"),
        (START, [1, 2], {}, "2 bonds"),
        (START, [1], {"fit": ["theta"]}, "'r0', 'a', 'mean', 'sigma'"),
        (START, [1], {"fit": []}, "fit is empty"),
        (START, [1], {"weights": [-1]}, "negative"),
        (START, [0], {}, r"bonds\[0\] matures"),
        (START, ["2030-01-15"], {}, "date="),
        (START, [lf.Bond(5, 0.05, call=lf.European(2))], {}, "call="),
        (START, [lf.Bond(5, lf.Floating())], {}, "Floating"),
        (START, [lf.Bond(5, 0.05, sinking={2: 50})], {}, "sinking"),
        (lf.Vasicek(0.04, 0, 0, 0.01), [1], {"fit": ["mean"]}, "moves no price"),
    ],
)
def test_bad_bonds(model, bonds, keywords, message):
    with pytest.raises(lf.InputError, match=message):
        analytic.fit_to_bonds(model, bonds, [95], **keywords)


def transition(kind, a, mean, sigma, rates, gaps):
    """SciPy's law of the next rate, and its arguments."""
    decay = np.exp(-a * gaps)
    if kind is lf.Vasicek:
        return stats.norm, (mean + (rates - mean) * decay, sigma * np.sqrt((1 - decay**2) / (2 * a)))
    scale = sigma**2 * (1 - decay) / (4 * a)
    return stats.ncx2, (4 * a * mean / sigma**2, rates * decay / scale, 0, scale)


def history(kind, sigma, gaps):
    rates, random = [0.03], np.random.default_rng(7)
    for gap in gaps:
        law, arguments = transition(kind, 0.5, 0.04, sigma, rates[-1], gap)
        rates.append(law.rvs(*arguments, random_state=random))
    return np.array(rates)


def test_vasicek_with_equal_steps_is_the_autoregression():
    rates = history(lf.Vasicek, 0.01, [1 / 12] * 600)
    line = stats.linregress(rates[:-1], rates[1:])
    a = -12 * math.log(line.slope)
    sigma = np.std(rates[1:] - line.slope * rates[:-1]) * math.sqrt(2 * a / (1 - line.slope**2))
    estimate = analytic.estimate_from_rates(lf.Vasicek, rates, step=1 / 12)
    assert_allclose(
        [estimate.a, estimate.mean, estimate.sigma], [a, line.intercept / (1 - line.slope), sigma], 1e-6
    )
    assert_allclose(estimate.a_error, 12 * line.stderr / line.slope * math.sqrt(598 / 600), 1e-4)
    assert_allclose(estimate.mean_error, sigma / (a * math.sqrt(50)), 0.02)


@pytest.mark.parametrize(
    ("kind", "sigma"), [(lf.Vasicek, 0.02), *((lf.CoxIngersollRoss, sigma) for sigma in (0.001, 0.08, 0.35))]
)
def test_estimates_from_uneven_steps_are_at_the_peak_and_near_the_truth(kind, sigma):
    gaps = np.resize([1 / 12, 1 / 4, 1 / 52], 900)
    rates = history(kind, sigma, gaps)
    estimate = analytic.estimate_from_rates(kind, rates, step=gaps)
    found = np.array([estimate.a, estimate.mean, estimate.sigma])
    errors = np.array([estimate.a_error, estimate.mean_error, estimate.sigma_error])
    assert (np.abs(found - [0.5, 0.04, sigma]) < 3.5 * errors).all()
    assert estimate.sigma_error == pytest.approx(sigma / math.sqrt(1800), rel=0.25)

    def likelihood(values):
        law, arguments = transition(kind, *values, rates[:-1], gaps)
        return np.log(law.pdf(rates[1:], *arguments)).sum()

    assert likelihood(found) == pytest.approx(estimate.log_likelihood, abs=1e-6)
    for move in np.vstack((np.diag(errors), -np.diag(errors))):
        assert likelihood(found + 0.01 * move) < likelihood(found)


def test_an_estimate_prices_only_with_a_risk_premium():
    rates = history(lf.CoxIngersollRoss, 0.08, [0.25] * 200)
    estimate = analytic.estimate_from_rates(lf.Vasicek, rates, step=0.25)
    assert pickle.loads(pickle.dumps(estimate)) == estimate
    with pytest.raises(lf.InputError, match="pass a model"):
        analytic.zero_price(estimate, None, 0, 1, 0.03)
    with pytest.raises(TypeError, match="risk_premium"):
        estimate.pricing_model()
    peer = ql.Vasicek(rates[-1], estimate.a, estimate.mean, estimate.sigma, 0.3)
    ours = estimate.pricing_model(risk_premium=0.3).curve()
    assert_allclose(ours.discount(10), peer.discountBond(0.0, 10.0, rates[-1]), 1e-12)

    estimate = analytic.estimate_from_rates(lf.CoxIngersollRoss, rates, step=0.25)
    model = estimate.pricing_model(risk_premium=1.5, r0=0.02, date="2025-01-15")
    r = np.array([0.01, 0.09])
    assert_allclose(model.a * (model.mean - r), estimate.a * (estimate.mean - r) + 1.5 * estimate.sigma * r)
    assert (model.r0, model.sigma, str(model.date)) == (0.02, estimate.sigma, "2025-01-15")
    with pytest.raises(lf.InputError, match="no mean reversion"):
        estimate.pricing_model(risk_premium=100)


WAVE = 0.03 + 0.01 * np.sin(np.arange(40) / 2)
NOISE = 1 + 0.01 * np.sin(np.arange(40) ** 2)


@pytest.mark.parametrize(
    ("kind", "rates", "step", "error", "message"),
    [
        (START, WAVE, 1, lf.InputError, "the class"),
        (lf.Vasicek, WAVE[:5], 1, lf.InputError, "at least 10"),
        (lf.Vasicek, [*WAVE, math.nan], 1, lf.InputError, "nan"),
        (lf.Vasicek, WAVE, [1, 1], lf.InputError, "39 gaps"),
        (lf.Vasicek, WAVE, np.ones(39, "timedelta64[D]"), lf.InputError, "time in years"),
        (lf.Vasicek, WAVE, 0, lf.InputError, "above zero"),
        (lf.CoxIngersollRoss, WAVE - 0.03, 1, lf.InputError, r"rates\[0\] is 0"),
        (lf.Vasicek, [0.03] * 20, 1, lf.FitError, "constant"),
        (lf.Vasicek, np.resize([0.02, 0.04], 40) * NOISE, 1, lf.FitError, "opposed"),
        (lf.Vasicek, 0.01 * 1.05 ** np.arange(40) * NOISE, 1, lf.FitError, "no mean"),
        (lf.CoxIngersollRoss, (0.1 * 0.97 ** np.arange(40) - 0.02) * NOISE, 1, lf.FitError, "use Vasicek"),
    ],
)
def test_bad_histories(kind, rates, step, error, message):
    with pytest.raises(error, match=message):
        analytic.estimate_from_rates(kind, rates, step=step)


def test_wrong_units_get_a_warning():
    with pytest.warns(lf.LatticeWarning, match="not percent"):
        analytic.estimate_from_rates(lf.Vasicek, 100 * WAVE, step=1)
    with pytest.warns(lf.LatticeWarning, match="1 / 12"):
        analytic.estimate_from_rates(lf.Vasicek, WAVE, step=12)
    with pytest.warns(lf.LatticeWarning, match="per 100"):
        analytic.fit_to_bonds(START, [10], [0.7], fit=["r0"])
