"""Black's and Bachelier's formulas against mpmath, and caps against QuantLib."""

import datetime as dt
import itertools

import mpmath as mp
import numpy as np
import pytest
import QuantLib as ql
from numpy.testing import assert_allclose

import lattice_fast as lf
from lattice_fast import analytic

pytestmark = pytest.mark.small

DEPTHS = [0, 1e-9, 1e-3, 0.3, 1, 2.5, 6, 12, 25, 35]
"""Standard deviations out of the money."""
FLAT = lf.Curve.flat(0.04)


@pytest.mark.parametrize(("kind", "sign"), [("call", 1), ("put", -1)])
def test_black_far_from_the_money(kind, sign):
    s, depth = np.array(list(itertools.product([1e-9, 1e-5, 0.003, 0.019, 0.021, 0.2, 1, 3, 8], DEPTHS))).T
    strikes = 0.04 * np.exp(sign * depth * s)
    with mp.workdps(80):
        d = [mp.log(mp.mpf(0.04) / k) / v + mp.mpf(v) / 2 for k, v in zip(strikes, s, strict=True)]
        expected = np.array(
            [
                float(sign * (0.04 * mp.ncdf(sign * d1) - k * mp.ncdf(sign * (d1 - v))))
                for d1, k, v in zip(d, strikes, s, strict=True)
            ]
        )
    assert_allclose(analytic.black_price(kind, 0.04, strikes, 16, s / 4), expected, 2e-12)
    seen = expected > 1e-300
    assert_allclose(analytic.black_volatility(kind, 0.04, strikes[seen], 16, expected[seen]), s[seen] / 4, 1e-12)


@pytest.mark.parametrize(("kind", "sign"), [("call", 1), ("put", -1)])
def test_bachelier_far_from_the_money(kind, sign):
    s, depth = np.array(list(itertools.product([1e-9, 1e-4, 0.01, 0.3], DEPTHS))).T
    strikes = -0.002 + sign * depth * s
    with mp.workdps(80):
        d = [sign * (mp.mpf(-0.002) - k) / v for k, v in zip(strikes, s, strict=True)]
        expected = s * np.array([float(x * mp.ncdf(x) + mp.npdf(x)) for x in d])
    assert_allclose(analytic.bachelier_price(kind, -0.002, strikes, 16, s / 4), expected, 2e-12)
    assert_allclose(analytic.bachelier_volatility(kind, -0.002, strikes, 16, expected), s / 4, 1e-12)


@pytest.mark.parametrize(("kind", "peer"), [("call", ql.Option.Call), ("put", ql.Option.Put)])
@pytest.mark.parametrize("strike", [-0.01, -0.002, 0.015])
def test_shifted_black_and_bachelier_against_quantlib(kind, peer, strike):
    price = analytic.black_price(kind, -0.002, strike, 4, 0.3, discount=0.9, shift=0.02)
    assert type(price) is float
    assert_allclose(price, ql.blackFormula(peer, strike, -0.002, 0.6, 0.9, 0.02), 1e-12)
    assert_allclose(
        analytic.black_volatility(kind, -0.002, strike, 4, price, discount=0.9, shift=0.02), 0.3, 1e-12
    )
    price = analytic.bachelier_price(kind, -0.002, strike, 4, 0.007, discount=0.9)
    assert_allclose(price, ql.bachelierBlackFormula(peer, strike, -0.002, 0.014, 0.9), 1e-12)
    assert_allclose(analytic.bachelier_volatility(kind, -0.002, strike, 4, price, discount=0.9), 0.007, 1e-12)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("price", "volatility"),
    [(analytic.black_price, analytic.black_volatility), (analytic.bachelier_price, analytic.bachelier_volatility)],
)
def test_limits(price, volatility):
    strikes = np.array([0.0, 0.03, 0.04, 0.05])
    intrinsic = 0.7 * np.maximum(0.04 - strikes, 0)
    assert_allclose(price("call", 0.04, strikes, [[0], [1]], [[0.05], [0]], discount=0.7), [intrinsic] * 2)
    assert volatility("call", 0.04, strikes, 1, intrinsic, discount=0.7).tolist() == [0] * 4
    assert price("call", 0.04, 0.9, 1e-6, 1e-6) == 0
    assert price("call", 0.04, [], 1, 0.01).shape == volatility("call", 0.04, [], 1, 0.01).shape == (0,)


def test_blacks_upper_limit():
    assert analytic.black_price("call", 0.04, 0, 1, 0.2) == pytest.approx(0.04, rel=1e-15)
    assert analytic.black_price("call", 0.04, 0.05, 1e4, 2) == pytest.approx(0.04, rel=1e-15)
    price = 0.04 * (1 - 1e-13)
    volatility = analytic.black_volatility("call", 0.04, 0.05, 100, price)
    assert analytic.black_price("call", 0.04, 0.05, 100, volatility) == pytest.approx(price, rel=2e-15)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: analytic.black_price("call", -0.002, 0.01, 1, 0.2), "forward is -0.002.*shift"),
        (lambda: analytic.black_price("call", 0.01, -0.03, 1, 0.2, shift=0.02), "strike is -0.03"),
        (lambda: analytic.black_price("call", 0.01, 0.01, np.datetime64("2030-01-15"), 0.2), "time in years"),
        (lambda: analytic.black_price("call", 0.01, 0.01, -1, 0.2), "expiry is -1"),
        (lambda: analytic.black_price("call", 0.01, 0.01, 1, [0.2, np.nan]), "finite"),
        (lambda: analytic.bachelier_price("call", 0.01, 0.01, 1, -0.01), "volatility is -0.01"),
        (lambda: analytic.bachelier_price("call", [1, 2], [1, 2, 3], 1, 0.01), "broadcast"),
        (lambda: analytic.black_volatility("call", 0.04, 0.03, 1, [0.02, 0.005]), "number 1 .*intrinsic"),
        (lambda: analytic.black_volatility("call", 0.04, 0.03, 1, 0.041), "more than any lognormal"),
        (lambda: analytic.bachelier_volatility("put", 0.04, 0.03, 1, -1e-20), "intrinsic"),
        (lambda: analytic.bachelier_volatility("put", 0.04, 0.03, 0, 0.01), "expiry is 0"),
        (lambda: analytic.cap_value(lf.Cap(1, 2, 0.04), FLAT, 0.2, kind="black"), "'normal', 'lognormal'"),
        (lambda: analytic.cap_value(lf.Cap(1, 2, 0.04), FLAT, 0.01, kind="normal", shift=0.01), "drop shift"),
        (lambda: analytic.cap_value(lf.Cap(-0.1, 1.9, 0.04), FLAT, 0.01, kind="normal"), "as fixing"),
        (lambda: analytic.cap_value(lf.Cap(1, 2, 0.04, fixing=0.04), FLAT, 0.01, kind="normal"), "drop fixing"),
        (lambda: analytic.cap_value(lf.Cap(1, 2, 0.0), lf.Curve.flat(-0.01), 0.2, kind="lognormal"), "shift"),
        (lambda: analytic.cap_value(lf.Bond(2, 0.04), FLAT, 0.01, kind="normal"), "a Cap or a Floor"),
        (lambda: analytic.caplet_volatilities([lf.Cap(1, 2, 0.04)], FLAT, [], kind="normal"), "in pairs"),
        (
            lambda: analytic.caplet_volatilities([lf.Cap(1, 2, 0.04)] * 2, FLAT, [0.01] * 2, kind="normal"),
            "drop it",
        ),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(lf.InputError, match=message):
        call()


def test_volatilities_in_the_wrong_unit_get_a_warning():
    with pytest.warns(lf.LatticeWarning, match="not percent"):
        analytic.black_price("call", 0.04, 0.04, 1, 20)
    with pytest.warns(lf.LatticeWarning, match="normal volatility"):
        analytic.bachelier_price("call", 0.04, 0.04, 1, 0.2)
    assert analytic.bachelier_price("call", 100, 100, 1, 5) == pytest.approx(5 / np.sqrt(2 * np.pi))


@pytest.mark.parametrize(("ours", "theirs"), [(lf.Cap, ql.Cap), (lf.Floor, ql.Floor)])
@pytest.mark.parametrize(("kind", "volatility", "shift"), [("normal", 0.009, 0), ("lognormal", 0.2, 0.01)])
def test_a_dated_cap_on_two_curves_against_quantlib(ours, theirs, kind, volatility, shift):
    today, rule, calendar = ql.Date(15, 1, 2025), ql.ModifiedFollowing, ql.WeekendsOnly()
    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = today
        discount, projection = (
            ql.YieldTermStructureHandle(ql.FlatForward(today, rate, ql.Actual365Fixed())) for rate in (0.04, 0.045)
        )
        tenor = ql.Period("3M")
        index = ql.IborIndex(
            "index", tenor, 0, ql.USDCurrency(), calendar, rule, False, ql.Actual360(), projection
        )
        dates = ql.Schedule(today + tenor, ql.Date(15, 1, 2030), tenor, calendar, rule, rule, 0, False)
        peer = theirs(ql.IborLeg([100], dates, index, ql.Actual360()), [0.042])
        quote = ql.QuoteHandle(ql.SimpleQuote(volatility))
        peer.setPricingEngine(
            ql.BachelierCapFloorEngine(discount, quote)
            if kind == "normal"
            else ql.BlackCapFloorEngine(discount, quote, ql.Actual365Fixed(), shift)
        )
        expected = peer.NPV()
    curve = lf.Curve.flat(0.04, date="2025-01-15").with_projection(lf.Curve.flat(0.045, date="2025-01-15"))
    cap = ours("2025-04-15", "2030-01-15", 0.042, business_day="modified_following")
    assert_allclose(analytic.cap_value(cap, curve, volatility, kind=kind, shift=shift), expected, 1e-11)


def test_a_known_fixing_and_a_cap_that_has_ended():
    cap = lf.Cap(-0.25, 0.25, 0.04, 2, notional=1e6, fixing=0.05)
    assert analytic.cap_value(cap, FLAT, 0.3, kind="lognormal") == pytest.approx(4950.249169, abs=1e-6)
    assert analytic.cap_value(lf.Cap(-2, 0, 0.04), FLAT, 0.3, kind="lognormal") == 0


@pytest.mark.parametrize(("kind", "unit", "shift"), [("normal", 0.01, 0), ("lognormal", 0.2, 0.02)])
@pytest.mark.parametrize("dated", [False, True])
def test_stripping_recovers_the_caplet_volatilities(kind, unit, shift, dated):
    from scipy.optimize import brentq

    def time(years):
        return dt.date(2025 + years, 1, 15) if dated else years

    curve = lf.Curve.from_zero_rates([1, 10], [-0.002, 0.02], interpolation="linear_zero", date="2025-01-15")
    true = lf.Piecewise([time(1), time(3), time(5)], unit * np.array([0.6, 1.2, 1.0, 0.8]))
    caps = [lf.Cap(time(0), time(5), 0.01), lf.Floor(time(0), time(1), 0.0), lf.Cap(time(0), time(3), 0.005)]
    caps.append(lf.Cap(time(0), time(10), 0.03))

    def miss(volatility, cap):
        flat, stepped = (analytic.cap_value(cap, curve, v, kind=kind, shift=shift) for v in (volatility, true))
        return flat - stepped

    quotes = [brentq(miss, 0, 2 * unit, (cap,), xtol=1e-15) for cap in caps]
    stripped = analytic.caplet_volatilities(caps, curve, quotes, kind=kind, shift=shift)
    assert stripped.times == true.times
    assert_allclose(stripped.values, true.values, 1e-10)


def test_a_flat_quote_deep_in_the_money_strips_to_itself():
    caps = [lf.Cap(0.25, maturity, 0.001) for maturity in (1, 2, 3)]
    assert analytic.caplet_volatilities(caps, FLAT, [0.1] * 3, kind="lognormal").values == (0.1,) * 3


@pytest.mark.parametrize(("quote", "word"), [(0.05, "low"), (1.9, "high")])
def test_a_quote_that_nothing_fits_is_named(quote, word):
    caps = [lf.Cap(0.25, maturity, 0.04) for maturity in (2, 3, 4)]
    with pytest.raises(lf.FitError, match=rf"caps\[1\].*3.0.*too {word}"):
        analytic.caplet_volatilities(caps, FLAT, [0.2, quote, 0.2], kind="lognormal")
