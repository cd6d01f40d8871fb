"""Options on zeros and coupon bonds, against publications, QuantLib and quadrature of the payoff."""

import math

import mpmath as mp
import numpy as np
import pytest
import QuantLib as ql
from numpy.testing import assert_allclose
from scipy import stats

import lattice_fast as lf
from lattice_fast import analytic
from lattice_fast.analytic.options import FlowOptions, has_option_formula, option_values

FLAT = lf.Curve.flat(0.04)
HULL_WHITE = lf.HullWhite(0.03, 0.01)
PEER_CURVE = ql.YieldTermStructureHandle(ql.FlatForward(0, ql.NullCalendar(), 0.04, ql.Actual365Fixed()))
KINDS = {"call": ql.Option.Call, "put": ql.Option.Put}
SETTINGS = [
    (HULL_WHITE, FLAT),
    (lf.HoLee(lf.Piecewise([1, 2.5], [0.01, 0.02, 0.005])), FLAT),
    (lf.HullWhite(lf.Piecewise([2, 6], [0.2, -0.03, 0.08]), lambda t: 0.01 + 0.001 * t), FLAT),
    (lf.Vasicek(0.03, 0.2, 0.05, 0.015), None),
    (lf.CoxIngersollRoss(0.03, 0.2, 0.05, 0.08), None),
    (lf.CoxIngersollRoss(0.05, 0.1, 0.08, 0.5), None),
    (lf.CoxIngersollRoss(0.05, 0.0, 0.0, 0.2), None),
    (lf.CoxIngersollRoss(0.0, 0.3, 0.05, 0.2), None),
    (lf.ShiftedCIR(0.02, 0.3, 0.03, 0.2), FLAT),
]


def test_hulls_put():
    days = np.array([3, 31, 62, 94, 185, 367, 731, 1096, 1461, 1826, 2194, 2558, 2922, 3287, 3653])
    rates = [5.01772, 4.98284, 4.97234, 4.96157, 4.99058, 5.09389, 5.79733, 6.30595, 6.73464, 6.94816]
    rates += [7.08807, 7.27527, 7.30852, 7.39790, 7.49015]
    curve = lf.Curve.from_zero_rates(days / 365, np.array(rates) / 100, interpolation="linear_zero")
    assert analytic.zero_option("put", lf.HullWhite(0.1, 0.01), curve, 3, 9, 63) == pytest.approx(1.8093, abs=5e-5)


@pytest.mark.small
@pytest.mark.parametrize(("kind", "value"), [("put", 3.068675), ("call", 2.773832)])
def test_swaptions(kind, value):
    ours = analytic.coupon_bond_option(kind, HULL_WHITE, FLAT, 5, range(1, 11), [4] * 9 + [104], 100)
    assert type(ours) is float
    assert ours == pytest.approx(value, abs=1e-6)


@pytest.mark.parametrize(("accrued", "value"), [(1.25, 4.770323), (0, 5.469965)])
def test_dated_call_between_coupons(accrued, value):
    dates = [f"{year}-{month}-15" for year in range(2025, 2036) for month in ("01", "07")][1:-1]
    curve = lf.Curve.flat(0.04, date="2025-01-15")
    ours = analytic.coupon_bond_option(
        "call", HULL_WHITE, curve, "2030-04-15", dates, [2.5] * 19 + [102.5], 100 + accrued
    )
    assert ours == pytest.approx(value, abs=1e-6)


@pytest.mark.small
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("model", "curve", "peer"),
    [
        (lf.HullWhite(0.1, 0.01), FLAT, ql.HullWhite(PEER_CURVE, 0.1, 0.01)),
        (lf.Vasicek(0.03, 0.2, 0.05, 0.015), None, ql.Vasicek(0.03, 0.2, 0.05, 0.015)),
        (lf.CoxIngersollRoss(0.03, 0.2, 0.05, 0.08), None, ql.CoxIngersollRoss(0.03, 0.05, 0.2, 0.08)),
        (lf.ShiftedCIR(0.02, 0.3, 0.03, 0.1), FLAT, ql.ExtendedCoxIngersollRoss(PEER_CURVE, 0.03, 0.3, 0.1, 0.02)),
    ],
)
def test_zero_options_against_quantlib(kind, model, curve, peer):
    strikes, expiries = [70.0, 76.0, 80.0], [2.0, 3.0]
    expected = [[100 * peer.discountBondOption(KINDS[kind], k / 100, t, 9.0) for k in strikes] for t in expiries]
    assert_allclose(analytic.zero_option(kind, model, curve, np.c_[expiries], 9, strikes), expected, atol=1e-8)


def states(model, curve, t):
    """Short rates on a fine grid at t, and their probabilities under the forward measure."""
    forward = (curve or model.curve()).forward_rate(t - 1e-5, t + 1e-5)
    if not isinstance(model, lf.CoxIngersollRoss | lf.ShiftedCIR):
        z = np.linspace(-9, 9, 40001)
        deviation = math.sqrt(analytic.short_rate_variance(model, curve, t))
        return forward + deviation * z, stats.norm.pdf(z) * (z[1] - z[0])
    # Brigo and Mercurio's density, as a Poisson mixture of gammas, which allows zero degrees of freedom.
    a, s = model.a, model.sigma
    g = math.hypot(a, math.sqrt(2) * s)
    rho = 2 * g / (s**2 * math.expm1(g * t))
    rate = rho + (a + g) / s**2
    intensity, shape = rho**2 * model.r0 * math.exp(g * t) / rate, 2 * a * model.mean / s**2
    edges = np.linspace(0, 1, 6001) ** 2 * min((3 * (shape + intensity) + 30) / rate, 8)
    mass, moment = np.zeros(6000), np.zeros(6000)
    for n in range(30 if intensity else 1):
        weight, k = stats.poisson.pmf(n, intensity), max(shape + n, 1e-30)
        mass -= weight * np.diff(stats.gamma.sf(edges * rate, k))
        moment -= weight * k / rate * np.diff(stats.gamma.sf(edges * rate, k + 1))
    return moment / np.maximum(mass, 1e-12) + forward - moment.sum(), mass


FLOWS = {
    "plain": ([4, 5, 6, 7], [5, 5, 5, 105], 100),
    "negative coupons": ([4, 5, 6, 7], [-1, -1, -1, 99], 82),
    "forward start": ([4, 5, 6, 7], [-100, 4, 4, 104], 0),
    "basis flows": ([3.5, 4, 4.5, 5, 5.5, 6], [-0.3, 4, -0.3, 4, -0.3, 104], 100),
    "two crossings": ([8, 20], [230, -115], 128),
    "butterfly": ([5, 10, 30], [-200, 190, -75], -58),
}


@pytest.mark.filterwarnings("ignore:rate is")
@pytest.mark.parametrize(("model", "curve"), SETTINGS, ids=range(len(SETTINGS)))
def test_coupon_bond_options_against_quadrature(model, curve):
    rates, weights = states(model, curve, 3)
    discount = (curve or model.curve()).discount
    for name, (times, amounts, strike) in FLOWS.items():
        gains = analytic.zero_price(model, curve, 3, times, rates[:, None]) @ np.array(amounts) - strike
        call, put = (analytic.coupon_bond_option(k, model, curve, 3, times, amounts, strike) for k in KINDS)
        assert call == pytest.approx(discount(3) * weights @ np.maximum(gains, 0), abs=2e-5), name
        assert call - put == pytest.approx(discount(times) @ amounts - strike * discount(3), abs=1e-11), name


def test_the_awkward_flows_do_cross_their_strike_more_than_once():
    rates, weights = states(lf.HoLee(0.02), FLAT, 3)
    times, amounts, strike = FLOWS["two crossings"]
    gains = analytic.zero_price(lf.HoLee(0.02), FLAT, 3, times, rates[weights > 1e-6, None]) @ amounts - strike
    assert np.count_nonzero(np.diff(gains > 0)) == 2


@pytest.mark.parametrize("sigma", [1e-12, 1e-9, 1e-6, 1e-4, 1.5e-4, 3e-4, 1e-3])
def test_a_square_root_option_at_small_sigma_is_nearly_normal(sigma):
    model = lf.CoxIngersollRoss(0.04, 0.2, 0.04, sigma)
    gaussian = lf.HullWhite(0.2, 0.2 * sigma)
    strike = 100 * model.curve().discount(9) / model.curve().discount(3)
    expected = analytic.zero_option("call", gaussian, model.curve(), 3, 9, strike)
    assert expected > 20 * sigma
    ours = analytic.zero_option("call", model, None, 3, 9, strike)
    assert ours == pytest.approx(expected, rel=50 * sigma**2, abs=1e-11)


def test_the_series_for_a_nearly_normal_state_joins_the_exact_law(monkeypatch):
    model = lf.CoxIngersollRoss(0.02, 0.2, 0.04, 2.2e-4)
    strikes = 100 * model.curve().discount(9) / model.curve().discount(3) + np.linspace(-0.05, 0.05, 11)
    series = analytic.zero_option("put", model, None, 3, 9, strikes)
    monkeypatch.setattr("lattice_fast.analytic.chi_square._NEARLY_NORMAL", 1e9)
    exact = analytic.zero_option("put", model, None, 3, 9, strikes)
    assert (series != exact).any()
    assert_allclose(series, exact, atol=1e-11, rtol=0)


@pytest.mark.parametrize(("kind", "strike"), [("call", 160), ("put", 30), ("call", 250)])
def test_far_from_the_money(kind, strike):
    with mp.workdps(60):
        s, sign = mp.mpf(0.01) * 6 * mp.sqrt(3), 1 if kind == "call" else -1
        bond, cash = 100 * mp.exp(-0.04 * 9), strike * mp.exp(-0.04 * 3)
        d = mp.log(bond / cash) / s + s / 2
        expected = float(sign * (bond * mp.ncdf(sign * d) - cash * mp.ncdf(sign * (d - s))))
    assert_allclose(analytic.zero_option(kind, lf.HoLee(0.01), FLAT, 3, 9, strike), expected, 1e-10)


@pytest.mark.small
@pytest.mark.parametrize(
    ("model", "expiry", "maturity"),
    [
        (lf.HullWhite(0.1, 0), 3, 9),
        (lf.ShiftedCIR(0.02, 0.3, 0.03, 0), 3, 9),
        (lf.ShiftedCIR(0, 0, 0, 0), 3, 9),
        (lf.ShiftedCIR(0, 0, 0, 0.2), 3, 9),
        (lf.ShiftedCIR(0, 0.3, 0.03, 0.2), 0, 9),
        (lf.ShiftedCIR(0.02, 0.3, 0.03, 0.2), 0, 9),
        (lf.ShiftedCIR(0.02, 0.3, 0.03, 0.2), 3, 3),
        (HULL_WHITE, 0, 9),
        (HULL_WHITE, 3, 3),
    ],
)
def test_with_nothing_uncertain_an_option_has_its_intrinsic_value(model, expiry, maturity):
    strikes = np.array([0, 50, 100 * FLAT.discount(maturity - expiry), 120])
    gain = 100 * FLAT.discount(maturity) - strikes * FLAT.discount(expiry)
    for kind, sign in (("call", 1), ("put", -1)):
        ours = analytic.zero_option(kind, model, FLAT, expiry, maturity, strikes)
        assert_allclose(ours, np.maximum(sign * gain, 0), atol=1e-12)


def test_a_huge_variance_stays_finite():
    value = analytic.coupon_bond_option("put", lf.HullWhite(-0.2, 0.05), FLAT, 20, [30, 40], [5, 105], 100)
    assert value == pytest.approx(100 * FLAT.discount(20))


@pytest.mark.parametrize(("model", "curve"), SETTINGS, ids=range(len(SETTINGS)))
def test_many_options_at_once_are_the_options_one_by_one(model, curve):
    terms = [(1 + k / 3, *flows) for k, flows in enumerate(FLOWS.values())]
    options = FlowOptions(
        np.array([term[0] for term in terms]),
        np.repeat(np.arange(len(terms)), [len(term[1]) + 1 for term in terms]),
        np.concatenate([[expiry, *times] for expiry, times, _, _ in terms]),
        -np.concatenate([[-strike, *amounts] for _, _, amounts, strike in terms], dtype=float),
    )
    assert has_option_formula(model)
    expected = [analytic.coupon_bond_option("put", model, curve, *term) for term in terms]
    assert_allclose(option_values(model, curve, options), expected, atol=1e-9)


def test_expiry_and_strike_broadcast_and_the_flows_may_be_unsorted():
    table = analytic.coupon_bond_option("call", HULL_WHITE, FLAT, [[1], [2.5]], [3, 1, 2], [105, 5, 5], [99, 101])
    assert table.shape == (2, 2)
    assert table[0, 1] == analytic.coupon_bond_option("call", HULL_WHITE, FLAT, 1, [2, 3], [5, 105], 101)
    assert_allclose(table[1, 0], 1.05 * analytic.zero_option("call", HULL_WHITE, FLAT, 2.5, 3, 99 / 1.05))
    for model, curve in SETTINGS:
        assert analytic.zero_option("call", model, curve, 1, 2, []).shape == (0,)


@pytest.mark.small
@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: analytic.zero_option("payer", HULL_WHITE, FLAT, 1, 2, 95), "'call', 'put'"),
        (lambda: analytic.zero_option("put", HULL_WHITE, FLAT, 3, 2, 95), "before expiry"),
        (lambda: analytic.zero_option("put", HULL_WHITE, FLAT, 1, 2, -95), "negative"),
        (lambda: analytic.zero_option("put", lf.BlackDermanToy(0.2), FLAT, 1, 2, 95), "use price"),
        (lambda: analytic.zero_option("put", lf.ShiftedCIR(0.02, abs, 0.03, 0.1), FLAT, 1, 2, 95), "BondOption"),
        (lambda: analytic.coupon_bond_option("put", HULL_WHITE, FLAT, 3, [2, 3], [5, 105], 95), "last payment"),
        (lambda: analytic.coupon_bond_option("put", HULL_WHITE, FLAT, 1, [2, 3], [105], 95), "one length"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(lf.InputError, match=message):
        call()


def test_a_strike_per_one_gets_a_warning():
    with pytest.warns(lf.LatticeWarning, match="per 100"):
        analytic.zero_option("put", HULL_WHITE, FLAT, 3, 9, 0.63)
