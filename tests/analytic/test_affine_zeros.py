"""Zero prices, θ and the short rate's moments, against publications, QuantLib, mpmath and their own ODEs."""

import itertools
import math

import mpmath as mp
import numpy as np
import pytest
import QuantLib as ql
from numpy.testing import assert_allclose
from scipy.integrate import quad, solve_ivp

import lattice_fast as lf
from lattice_fast import analytic

pytestmark = pytest.mark.small

FLAT = lf.Curve.flat(0.04)
SMOOTH = lf.Curve.svensson(0.045, -0.02, 0.01, 0.02, 1.5, 8.0)
CUBIC = lf.Curve.from_zero_rates([1, 3, 10], [0.02, 0.03, 0.035], interpolation="monotone_cubic")
HULL_WHITE = lf.HullWhite(0.1, 0.01)
STEP_A, STEP_SIGMA = lf.Piecewise([2, 6], [0.2, -0.03, 0.08]), lf.Piecewise([1, 4.5], [0.01, 0.015, 0.007])
GAUSSIAN = [
    lf.HoLee(0.01),
    lf.HoLee(STEP_SIGMA),
    HULL_WHITE,
    lf.HullWhite(STEP_A, STEP_SIGMA),
    lf.HullWhite(lambda t: 0.05 + 0.01 * t, lambda t: 0.01 * math.exp(-0.05 * t)),
]


def at(parameter, t):
    return float(parameter(t)) if callable(parameter) else parameter


def integrate(slopes, start, end, state):
    """In legs, so that no step of the solver straddles a jump in a parameter."""
    cuts = sorted({start, end, *(c for c in (1, 2, 4.5, 6) if min(start, end) < c < max(start, end))})
    cuts = cuts if start < end else cuts[::-1]
    for first, last in itertools.pairwise(cuts):
        low, high = min(first, last) + 1e-9, max(first, last) - 1e-9
        state = solve_ivp(
            lambda t, y, low=low, high=high: slopes(min(max(t, low), high), y),
            (first, last),
            state,
            method="DOP853",
            rtol=1e-10,
            atol=1e-12,
        ).y[:, -1]
    return state


@pytest.mark.parametrize(("a", "sigma", "price"), [(0.01, 0.1, 78.3451), (0.1, 0.5, 83.4832), (0.5, 0.5, 74.8289)])
def test_nelson_and_ramaswamy_zeros(a, sigma, price):
    assert 100 * analytic.zero_price(lf.CoxIngersollRoss(0.05, a, 0.08, sigma), None, 1, 6, 0.05) == pytest.approx(
        price, abs=5e-5
    )


def test_zeros_near_their_limits():
    vasicek, cir = lf.Vasicek(0.05, 1e-8, 0.03, 0.01), lf.CoxIngersollRoss(0.03, 0.1, 0.05, 1e-10)
    assert analytic.zero_price(vasicek, None, 0, 10, 0.05) == pytest.approx(0.616724219765, abs=1e-10)
    assert analytic.zero_price(cir, None, 0, 10, 0.03) == pytest.approx(0.688268752814, abs=1e-10)


@pytest.mark.parametrize("a", [1e-12, 1e-7, 1e-3, 0.049, 0.051, 2.0, 50.0, -0.05])
@pytest.mark.parametrize("sigma", [1e-9, 1e-4, 0.05])
def test_equilibrium_zeros_against_the_textbook_forms_in_high_precision(a, sigma):
    with mp.workdps(80):
        k, s, mean, r, t = map(mp.mpf, (a, sigma, 0.03, 0.05, 10))
        b = (1 - mp.exp(-k * t)) / k
        vasicek = mp.exp((mean - s**2 / (2 * k**2)) * (b - t) - s**2 * b**2 / (4 * k) - b * r)
        g = mp.sqrt(k**2 + 2 * s**2)
        d = (g + k) * mp.expm1(g * t) + 2 * g
        cir = (2 * g * mp.exp((k + g) * t / 2) / d) ** (2 * k * mean / s**2) * mp.exp(-2 * mp.expm1(g * t) / d * r)
    assert_allclose(
        analytic.zero_price(lf.Vasicek(0.01, a, 0.03, sigma), None, 3, 13, 0.05), float(vasicek), 1e-13
    )
    if a > 0:
        model = lf.CoxIngersollRoss(0.01, a, 0.03, sigma)
        assert_allclose(analytic.zero_price(model, None, 3, 13, 0.05), float(cir), 1e-13)
        shifted = lf.ShiftedCIR(0.01, a, 0.03, sigma)
        assert_allclose(analytic.zero_price(shifted, model.curve(), 3, 13, 0.05), float(cir), 1e-10)


def test_constant_drift():
    model = lf.Vasicek(0.05, 0, 0, 0.02, drift=0.003)
    expected = math.exp(-0.04 * 7 - 0.003 * 7**2 / 2 + 0.02**2 * 7**3 / 6)
    assert_allclose(analytic.zero_price(model, None, 1, 8, 0.04), expected, 1e-14)
    assert_allclose(analytic.short_rate_mean(model, None, 5), 0.065, 1e-14)
    assert_allclose(analytic.short_rate_variance(model, None, 5), 0.02**2 * 5, 1e-14)
    assert analytic.theta(model, None, 5) == 0.003


def test_hull_white_zeros_against_quantlib():
    peer = ql.HullWhite(
        ql.YieldTermStructureHandle(ql.FlatForward(0, ql.NullCalendar(), 0.04, ql.Actual365Fixed()))
    )
    rates = np.array([-0.02, 0.04, 0.1])
    expected = [[peer.discountBond(2.0, maturity, rate) for rate in rates] for maturity in (2.5, 30.0)]
    assert_allclose(analytic.zero_price(HULL_WHITE, FLAT, 2, [[2.5], [30]], rates), expected, 1e-10)


@pytest.mark.parametrize("model", GAUSSIAN, ids=range(5))
def test_gaussian_theta_drives_the_zero_prices_and_the_moments(model):
    a, sigma = getattr(model, "a", 0.0), model.sigma
    tolerance = 2e-7 if callable(a) and not isinstance(a, lf.Piecewise) else 1e-8
    # A smooth θ is tabulated by leg, since the solver asks for it thousands of times.
    legs = [(0, 1), (1, 2), (2, 4.5), (4.5, 6), (6, 9)]
    tables = [
        np.polynomial.Chebyshev.interpolate(lambda t: analytic.theta(model, SMOOTH, t), 12, leg) for leg in legs
    ]

    def theta(t):
        return tables[int(np.searchsorted([1, 2, 4.5, 6], t))](t)

    def bond(t, y):
        return [theta(t) * y[1] - 0.5 * (at(sigma, t) * y[1]) ** 2, at(a, t) * y[1] - 1]

    def moments(t, y):
        return [theta(t) - at(a, t) * y[0], at(sigma, t) ** 2 - 2 * at(a, t) * y[1]]

    level, b = later = integrate(bond, 9, 1.5, [0, 0])
    assert_allclose(analytic.zero_price(model, SMOOTH, 1.5, 9, 0.06), math.exp(level - b * 0.06), tolerance)
    level, b = integrate(bond, 1.5, 0, later)
    assert_allclose(SMOOTH.discount(9), math.exp(level - b * 0.025), tolerance)
    mean, variance = integrate(moments, 0, 7, [0.025, 0])
    assert_allclose(analytic.short_rate_mean(model, SMOOTH, 7), mean, tolerance)
    assert_allclose(analytic.short_rate_variance(model, SMOOTH, 7), variance, tolerance)


def test_theta_on_a_cubic_curve_is_the_textbook_formula():
    t, h = np.array([0.5, 2, 7]), 1e-3
    low, mid, high = (np.log(CUBIC.discount(t + step)) for step in (-h, 0, h))
    expected = -(low - 2 * mid + high) / h**2 + 0.1 * (low - high) / (2 * h) + 0.01**2 * -np.expm1(-0.2 * t) / 0.2
    assert_allclose(analytic.theta(HULL_WHITE, CUBIC, t), expected, atol=1e-9)
    assert_allclose(analytic.target_rate(HULL_WHITE, CUBIC, t), expected / 0.1, atol=1e-8)


@pytest.mark.parametrize("a", [0.3, lf.Piecewise([2, 6], [0.2, 0.0, 0.5])])
def test_shifted_cir_against_its_riccati_equation(a):
    sigma = lf.Piecewise([1, 4.5], [0.1, 0.3, 0.05])
    model = lf.ShiftedCIR(0.02, a, 0.03, sigma)

    def terms(start, end):
        def slopes(t, y):
            return [0.03 * at(a, t) * y[1], at(a, t) * y[1] + 0.5 * (at(sigma, t) * y[1]) ** 2 - 1]

        return integrate(slopes, end, start, [0, 0])

    def shifts(t):
        """∫φ."""
        return terms(0, t) @ [1, -0.02] - math.log(SMOOTH.discount(t))

    def moments(t, y):
        return [at(a, t) * (0.03 - y[0]), at(sigma, t) ** 2 * y[0] - 2 * at(a, t) * y[1]]

    shift = (shifts(3.001) - shifts(2.999)) / 0.002
    expected = math.exp(terms(3, 9) @ [1, -(0.05 - shift)] - shifts(9) + shifts(3))
    assert_allclose(analytic.zero_price(model, SMOOTH, 3, 9, 0.05), expected, 1e-7)
    mean, variance = integrate(moments, 0, 3, [0.02, 0])
    assert_allclose(analytic.short_rate_mean(model, SMOOTH, 3), mean + shift, 1e-6)
    assert_allclose(analytic.short_rate_variance(model, SMOOTH, 3), variance, 1e-8)


@pytest.mark.parametrize("model", [*GAUSSIAN, lf.ShiftedCIR(0.02, 0.3, 0.03, 0.1)], ids=range(6))
def test_todays_rate_gives_todays_curve(model):
    times = np.array([0, 0.3, 5, 12])
    today = analytic.short_rate_mean(model, CUBIC, 0)
    assert_allclose(today, 0.02, 1e-13)
    assert_allclose(analytic.zero_price(model, CUBIC, 0, times, today), CUBIC.discount(times), 1e-13)


def test_small_mean_reversion_is_ho_lee():
    for function, arguments in ((analytic.zero_price, (5, 20, 0.03)), (analytic.short_rate_mean, (20,))):
        ours = function(lf.HullWhite(1e-14, 0.01), FLAT, *arguments)
        assert_allclose(ours, function(lf.HoLee(0.01), FLAT, *arguments), 1e-12)


def test_cir_moments_are_the_textbook_ones():
    model, t = lf.CoxIngersollRoss(0.02, 0.4, 0.05, 0.3), np.array([0, 1, 30])
    decay = np.exp(-0.4 * t)
    assert_allclose(analytic.short_rate_mean(model, None, t), 0.05 - 0.03 * decay)
    expected = 0.3**2 / 0.4 * (0.02 * (decay - decay**2) + 0.025 * (1 - decay) ** 2)
    assert_allclose(analytic.short_rate_variance(model, None, t), expected)
    assert_allclose(analytic.short_rate_variance(lf.CoxIngersollRoss(0.02, 0, 0.05, 0.3), None, 2), 0.0036)


@pytest.mark.parametrize(("a", "years"), [(0.01, 152.94), (0.02, 76.47), (0.05, 30.59), (0.15294, 10.0)])
def test_buetow_and_sochacki_times_to_target(a, years):
    for model in (lf.Vasicek(0.05, a, 0.065, 0.1), lf.CoxIngersollRoss(0.05, a, 0.065, 0.1)):
        time = analytic.time_to_target(model)
        assert time == pytest.approx(years, abs=0.005)
        assert analytic.short_rate_mean(model, None, time) == pytest.approx(0.95 * analytic.target_rate(model))
        assert analytic.time_to_target(model, within=[0.3, 0.5]).tolist() == [0, 0]


@pytest.mark.parametrize("compounding", ["continuous", "simple", 2])
@pytest.mark.parametrize("model", [HULL_WHITE, lf.ShiftedCIR(0.02, 0.3, 0.03, 0.1)])
def test_period_rates(model, compounding):
    rates = np.array([0.03, 0.07])
    period = analytic.period_rate(model, CUBIC, 2, 0.75, rates, compounding=compounding)
    expected = [lf.Curve.flat(rate, compounding=compounding).discount(0.75) for rate in period]
    assert_allclose(analytic.zero_price(model, CUBIC, 2, 2.75, rates), expected, 1e-14)
    assert_allclose(analytic.instantaneous_rate(model, CUBIC, 2, 0.75, period, compounding=compounding), rates)
    assert_allclose(analytic.period_rate(model, CUBIC, 2, 1e-6, rates), rates, 1e-6)


def test_function_parameters_meet_their_stated_accuracy():
    exact = quad(lambda s: (0.01 * math.exp(-0.3 * s)) ** 2 * math.exp(-0.2 * (10 - s)), 0, 10)[0]
    model = lf.HullWhite(0.1, lambda t: 0.01 * np.exp(-0.3 * t))
    assert_allclose(analytic.short_rate_variance(model, FLAT, 10), exact, 1e-7)


def test_dates_tenors_and_shapes():
    curve = lf.Curve.flat(0.04, date="2025-01-15")
    dated = lf.HullWhite(0.1, lf.Piecewise(["2026-01-15"], [0.01, 0.02]))
    price = analytic.zero_price(dated, curve, "2027-01-15", "3Y", 0.05)
    assert type(price) is float
    assert price == analytic.zero_price(lf.HullWhite(0.1, lf.Piecewise([1], [0.01, 0.02])), FLAT, 2, 3, 0.05)
    assert analytic.zero_price(dated, curve, np.ones((2, 1, 1)), np.full((3, 1), 2), np.zeros(4)).shape == (
        2,
        3,
        4,
    )
    for model in GAUSSIAN:
        assert analytic.theta(model, FLAT, []).shape == analytic.zero_price(model, FLAT, 1, [], 0.0).shape == (0,)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: analytic.zero_price(lf.BlackKarasinski(0.1, 0.2), FLAT, 1, 2, 0.04),
            "BlackKarasinski.*build_tree",
        ),
        (lambda: analytic.theta(lf.ExtendedCIR(0.1, 0.1), FLAT, 1), "ExtendedCIR.*ShiftedCIR"),
        (lambda: analytic.theta(lf.ShiftedCIR(0.02, 0.3, 0.03, 0.1), FLAT, 1), "short_rate_mean"),
        (lambda: analytic.theta(FLAT, HULL_WHITE, 1), "pass a model"),
        (lambda: analytic.theta(HULL_WHITE, None, 1), "pass a Curve"),
        (lambda: analytic.theta(lf.Vasicek(0.05, 0.1, 0.03, 0.01), FLAT, 1), "pass None"),
        (lambda: analytic.theta(HULL_WHITE, FLAT, -1), "before the curve's date"),
        (lambda: analytic.theta(HULL_WHITE, FLAT, 2030), "at most 200"),
        (lambda: analytic.zero_price(HULL_WHITE, FLAT, 3, [4, 2], 0.04), "maturity is 2 years, before t at 3"),
        (lambda: analytic.zero_price(HULL_WHITE, FLAT, 1, [2, 3], [0.01] * 3), "broadcast"),
        (lambda: analytic.zero_price(HULL_WHITE, FLAT, 1, 2, math.nan), "finite"),
        (lambda: analytic.zero_price(lf.HullWhite(-1, 0), FLAT, 1, 100, 0.0), "too large"),
        (lambda: analytic.period_rate(HULL_WHITE, FLAT, 1, 0, 0.04), "period is 0"),
        (lambda: analytic.target_rate(lf.HoLee(0.01), FLAT), "no target"),
        (lambda: analytic.time_to_target(HULL_WHITE), "Vasicek"),
        (lambda: analytic.time_to_target(lf.Vasicek(0.05, 0.1, 0, 0.01)), "target rate is 0"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(lf.InputError, match=message):
        call()


def test_a_percent_gets_a_warning():
    with pytest.warns(lf.LatticeWarning, match="not percent"):
        analytic.zero_price(HULL_WHITE, FLAT, 1, 2, [0.04, 4])
