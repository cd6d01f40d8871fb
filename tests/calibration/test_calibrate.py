import importlib.util
import pickle
from pathlib import Path

import numpy as np
import pytest

import lattice_fast as lf

CURVE = lf.Curve.from_zero_rates([1, 5, 10, 30], [0.035, 0.038, 0.042, 0.046])
GUESS = lf.HullWhite(0.1, 0.02)


def swaption(expiry, maturity, curve=CURVE):
    return lf.at_the_money(lf.Swaption(lf.Swap("payer", expiry, maturity, 0.04, 1), lf.European(expiry)), curve)


STRIP = [swaption(expiry, 11) for expiry in range(1, 11)]
MATRIX = [swaption(expiry, expiry + tenor) for expiry in (1, 3, 5) for tenor in (1, 5, 10)]
CAPS = [lf.Cap(0.25, maturity, 0.04) for maturity in (1, 2, 3, 5, 7, 10)]
BOND_OPTIONS = [
    lf.BondOption("call", lf.Bond(end, 0.04), lf.European(at, 99)) for at, end in [(1, 3), (2, 12), (5, 9)]
]


def priced(instruments, model, curve=CURVE, **keywords):
    return [lf.Quote(each, price=lf.price(each, model, curve, **keywords).value) for each in instruments]


@pytest.mark.parametrize("start", [(0.001, 0.002), (0.5, 0.05)])
@pytest.mark.parametrize(
    "instruments", [STRIP, MATRIX, CAPS, BOND_OPTIONS], ids=["strip", "matrix", "caps", "bonds"]
)
@pytest.mark.parametrize("true", [lf.HullWhite(0.05, 0.012), lf.BlackKarasinski(0.05, 0.25)], ids=repr)
@pytest.mark.filterwarnings("ignore:.*of the rate, not")
def test_a_known_model_is_recovered_from_far_away(true, instruments, start):
    found = lf.calibrate(type(true)(*start), CURVE, priced(instruments, true))
    assert found.converged and not found.misfits and not found.at_bounds
    assert (found.model.a, found.model.sigma) == pytest.approx((true.a, true.sigma), rel=0.01)


@pytest.mark.parametrize(
    ("true", "guess"),
    [
        (lf.HoLee(0.009), lf.HoLee(0.03)),
        (lf.KalotayWilliamsFabozzi(0.2, shift=0.01), lf.KalotayWilliamsFabozzi(0.05, shift=0.01)),
        (lf.BlackDermanToy(0.2), lf.BlackDermanToy(0.5)),
        (lf.GeneralizedHullWhite(0.05, 0.9), lf.GeneralizedHullWhite(0.05, 0.3)),
        (lf.ExtendedCIR(0.2, 0.06), lf.ExtendedCIR(0.2, 0.02)),
        (lf.ShiftedCIR(0.03, 0.2, 0.04, 0.06), lf.ShiftedCIR(0.03, 0.2, 0.04, 0.02)),
        (lf.Vasicek(0.035, 0.1, 0.05, 0.01), lf.Vasicek(0.035, 0.1, 0.05, 0.004)),
        (lf.CoxIngersollRoss(0.035, 0.2, 0.045, 0.06), lf.CoxIngersollRoss(0.035, 0.2, 0.045, 0.02)),
    ],
    ids=lambda model: type(model).__name__,
)
def test_sigma_is_recovered_in_every_model(true, guess):
    curve = None if hasattr(true, "curve") else CURVE
    found = lf.calibrate(guess, curve, priced(MATRIX[3:6], true, curve), fit=["sigma"])
    assert found.model.sigma == pytest.approx(true.sigma, rel=0.01)
    assert vars(found.model) == vars(guess) | {"sigma": found.model.sigma}


@pytest.mark.parametrize("strip", ["LONG", "SHORT"])
def test_hull_white_has_quantlibs_parameters(strip):
    pytest.importorskip("QuantLib")
    spec = importlib.util.spec_from_file_location("bench", Path(__file__).parents[2] / "benchmarks/calibration.py")
    bench = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(bench)
    assert bench.ours(getattr(bench, strip)) == pytest.approx(bench.quantlib(getattr(bench, strip)), rel=2e-4)


def test_volatilities_become_prices_by_the_market_formulas():
    annuity, forward = 100 * CURVE.discount(np.arange(6, 12)).sum(), lf.par_rate(STRIP[4], CURVE)
    assert forward == pytest.approx(100 * (CURVE.discount(5) - CURVE.discount(11)) / annuity)
    from scipy.stats import norm

    for quote, expected in [
        (lf.Quote(STRIP[4], normal_volatility=0.01), 0.01 * np.sqrt(5 / (2 * np.pi))),
        (lf.Quote(STRIP[4], lognormal_volatility=0.2), forward * (2 * norm.cdf(0.1 * 5**0.5) - 1)),
        (
            lf.Quote(STRIP[4], lognormal_volatility=0.2, shift=0.02),
            (forward + 0.02) * (2 * norm.cdf(0.1 * 5**0.5) - 1),
        ),
    ]:
        found = lf.calibrate(GUESS, CURVE, [quote], fit=["sigma"])
        assert lf.price(STRIP[4], found.model, CURVE).value == pytest.approx(annuity * expected, abs=1e-3)


@pytest.mark.parametrize("error", ["relative", "price", "volatility"])
def test_a_tripled_quote_is_named(error):
    quotes = priced(STRIP, lf.HullWhite(0.05, 0.012))
    quotes[3] = lf.Quote(STRIP[3], price=3 * quotes[3].price, name="4x7")
    found = lf.calibrate(GUESS, CURVE, quotes, error=error)
    assert found.misfits[0] == "4x7" and "Misfit: 4x7" in str(found)
    assert found.residuals[3] == pytest.approx(found.prices[3] - quotes[3].price)


def test_a_quote_of_no_weight_is_only_reported():
    quotes = priced(MATRIX, lf.HullWhite(0.05, 0.012))
    found = lf.calibrate(GUESS, CURVE, [*quotes, lf.Quote(STRIP[3], price=20.0, weight=0)])
    assert found.model.a == pytest.approx(0.05, rel=0.01) and found.residuals[-1] < -10


def test_a_bound_is_held_and_reported():
    found = lf.calibrate(GUESS, CURVE, priced(MATRIX, lf.HullWhite(0.05, 0.012)), bounds={"a": (0.08, 0.3)})
    assert found.model.a == 0.08 and found.at_bounds == ("a",) and "At a bound: a" in str(found)
    assert pickle.loads(pickle.dumps(found)) == found


def test_negative_mean_reversion_is_found():
    found = lf.calibrate(GUESS, CURVE, priced(MATRIX, lf.HullWhite(-0.02, 0.008)))
    assert (found.model.a, found.model.sigma) == pytest.approx((-0.02, 0.008), rel=0.01)


def test_a_piece_that_no_quote_feels_keeps_its_guess():
    quotes = priced(MATRIX, lf.HullWhite(0.05, lf.Piecewise([2], [0.012, 0.008])))
    with pytest.warns(lf.LatticeWarning, match=r"no quote depends on sigma\[2\]"):
        found = lf.calibrate(lf.HullWhite(0.1, lf.Piecewise([2, 20], [0.02] * 3)), CURVE, quotes)
    assert found.model.sigma.values == pytest.approx((0.012, 0.008, 0.02), rel=0.01)


def test_a_textbook_method_is_the_one_fitted():
    method, true = lf.Trinomial(22), lf.HullWhite(0.05, 0.012)
    found = lf.calibrate(
        lf.HullWhite(0.05, 0.02), CURVE, priced(STRIP, true, method=method), fit="sigma", method=method
    )
    assert found.model.sigma == pytest.approx(0.012, rel=1e-6)


def test_callable_bonds_at_their_spreads():
    true, bonds = lf.HullWhite(0.05, 0.012), [lf.Bond(end, 0.05, call=lf.Bermudan(2)) for end in (5, 20)]
    quotes = [
        lf.Quote(bond, price=lf.price(bond, true, CURVE, spread=0.005).clean, spread=0.005) for bond in bonds
    ]
    found = lf.calibrate(GUESS, CURVE, quotes)
    assert (found.model.a, found.model.sigma) == pytest.approx((0.05, 0.012), rel=0.01)


@pytest.mark.parametrize("instruments", [STRIP, CAPS], ids=["strip", "caps"])
@pytest.mark.parametrize("model", [GUESS, lf.BlackKarasinski(0.03, 0.2), lf.BlackDermanToy(0.2)], ids=repr)
def test_a_bootstrap_reprices_every_quote(model, instruments):
    volatilities = np.linspace(0.0105, 0.009, 10)
    quotes = [lf.Quote(each, normal_volatility=v) for each, v in zip(instruments, volatilities, strict=False)]
    found = lf.bootstrap_volatility(model, CURVE, quotes)
    assert found.converged and max(map(abs, found.volatility_residuals)) < 1e-6
    assert len(found.model.sigma.values) == len(quotes)
    assert [lf.price(each, found.model, CURVE).value for each in instruments] == pytest.approx(
        found.prices, abs=1e-3
    )


@pytest.mark.parametrize("model", [GUESS, lf.BlackKarasinski(0.03, 0.2)], ids=repr)
def test_a_strip_that_no_sigma_fits_names_its_first_failure(model):
    volatilities = [0.01, 0.01, 0.004, 0.01, 0.003]
    quotes = [
        lf.Quote(s, normal_volatility=v, name=f"q{k}")
        for k, (s, v) in enumerate(zip(STRIP, volatilities, strict=False))
    ]
    with pytest.raises(lf.FitError, match=r"no sigma fits q2: .* too low"):
        lf.bootstrap_volatility(model, CURVE, quotes)


@pytest.mark.parametrize(
    ("model", "price", "sigma"),
    [(lf.HullWhite(0.03, 0.05), 93.781954, 0.01), (lf.BlackKarasinski(0.03, 0.5), 95.31357, 0.2)],
)
def test_the_volatility_implied_by_a_callables_converged_price(model, price, sigma):
    bond, curve = lf.Bond(30, 0.05, call=lf.Bermudan(5)), lf.Curve.flat(0.045)
    assert lf.implied_volatility(bond, model, curve, price) == pytest.approx(sigma, rel=2e-4)
    with pytest.raises(lf.FitError, match="price is 150"):
        lf.implied_volatility(bond, model, curve, 150)
    with pytest.raises(lf.FitError, match="at every sigma"):
        lf.implied_volatility(lf.Bond(30, 0.05), model, curve, 100)


def test_percent_for_decimal_is_warned_of():
    with pytest.warns(lf.LatticeWarning):
        lf.Quote(STRIP[0], normal_volatility=0.95)
    with pytest.warns(lf.LatticeWarning):
        lf.Quote(STRIP[0], lognormal_volatility=20)


QUOTES = [lf.Quote(each, normal_volatility=0.01) for each in MATRIX]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lf.Quote(STRIP[0]), "exactly one"),
        (lambda: lf.Quote(STRIP[0], price=1, normal_volatility=0.01), "exactly one"),
        (lambda: lf.Quote(STRIP[0], price=float("nan")), "finite"),
        (lambda: lf.Quote(STRIP[0], normal_volatility=0.01, shift=0.01), "drop shift"),
        (lambda: lf.Quote(lf.Bond(5, 0.05), normal_volatility=0.01), "pass its price"),
        (lambda: lf.calibrate(GUESS, CURVE, []), "empty"),
        (lambda: lf.calibrate(GUESS, CURVE, QUOTES[:1]), "cannot determine"),
        (lambda: lf.calibrate(GUESS, CURVE, QUOTES, fit=["b"]), "not a parameter"),
        (lambda: lf.calibrate(GUESS, CURVE, QUOTES, bounds={"a": (0.2, 0.1)}), "no room"),
        (lambda: lf.calibrate(GUESS, CURVE, QUOTES, fit=["sigma"], bounds={"a": (0, 1)}), "drop it"),
        (lambda: lf.bootstrap_volatility(GUESS, CURVE, QUOTES), "both fix sigma"),
        (
            lambda: lf.calibrate(GUESS, lf.Curve.flat(-0.01), [lf.Quote(STRIP[0], lognormal_volatility=0.2)]),
            r"quotes\[0\].*shift",
        ),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(lf.InputError, match=message):
        call()
