"""Published prices of contracts, each to the precision of its source."""

import numpy as np
import pytest
from pytest import approx

import lattice_fast as lf

MODEL = lf.KalotayWilliamsFabozzi(0.1)
THREE_YEARS = [0.035, 0.04, 0.045]
FOUR_YEARS = [0.035, 0.042, 0.047, 0.052]
STEP_UP = lf.Piecewise([2], [0.0425, 0.075])
RANGES = lf.Piecewise([1, 2], [0.03, 0.04, 0.05]), lf.Piecewise([1, 2], [0.05, 0.0625, 0.08])


def par_curve(yields, shift=0.0):
    return lf.Curve.from_par_yields(np.arange(len(yields)) + 1, np.add(yields, shift), frequency=1)


@pytest.mark.small
@pytest.mark.parametrize(
    ("yields", "coupon", "options", "published"),
    [
        (THREE_YEARS, 0.0525, {}, 102.075),
        (THREE_YEARS, 0.0525, {"call": lf.Bermudan()}, 101.432),
        (THREE_YEARS, 0.0525, {"put": lf.Bermudan()}, 102.523),
        (FOUR_YEARS, 0.065, {}, 104.643),
        (FOUR_YEARS, 0.065, {"call": lf.Bermudan()}, 102.899),
        (FOUR_YEARS, 0.065, {"put": lf.Bermudan()}, 105.327),
        (FOUR_YEARS, STEP_UP, {}, 102.082),
        (FOUR_YEARS, STEP_UP, {"call": lf.Bermudan(2)}, 100.031),
        (FOUR_YEARS, lf.Floating(0.0025), {}, 100.893),
        (FOUR_YEARS, lf.Floating(0.0025, cap=0.0725), {}, 100.516),
        (FOUR_YEARS, lf.Floating(0.0025, cap=0.0725), {"call": lf.Bermudan()}, 100.189),
        (FOUR_YEARS[:3], lf.Floating(within=RANGES), {}, 98.963),
    ],
)
def test_kalotay_williams_fabozzi(yields, coupon, options, published):
    bond, method = lf.Bond(len(yields), coupon, 1, **options), lf.Binomial(len(yields))
    assert lf.price(bond, MODEL, par_curve(yields), method=method).clean == approx(published, abs=0.002)


@pytest.mark.parametrize(
    ("yields", "coupon", "quote", "basis_points"),
    [(THREE_YEARS, 0.0525, 101, 23.2), (FOUR_YEARS, 0.065, 102.218, 35)],
)
def test_their_spreads(yields, coupon, quote, basis_points):
    bond, method = lf.Bond(len(yields), coupon, 1, call=lf.Bermudan()), lf.Binomial(len(yields))
    assert 1e4 * lf.oas(bond, MODEL, par_curve(yields), quote, method=method) == approx(basis_points, abs=0.1)


def test_fabozzis_duration():
    bond, method = lf.Bond(4, 0.065, 1, call=lf.Bermudan()), lf.Binomial(4)
    spread = lf.oas(bond, MODEL, par_curve(FOUR_YEARS), 102.218, method=method)
    down, up = (
        lf.price(bond, MODEL, par_curve(FOUR_YEARS, shift), spread=spread, method=method).clean
        for shift in (-0.0025, 0.0025)
    )
    assert (down - up) / (2 * 102.218 * 0.0025) == approx(2.24, abs=0.01)


def test_hulls_put_on_a_zero():
    days = [3, 31, 62, 94, 185, 367, 731, 1096, 1461, 1826, 2194, 2558, 2922, 3287, 3653]
    rates = [5.01772, 4.98284, 4.97234, 4.96157, 4.99058, 5.09389, 5.79733, 6.30595]
    rates += [6.73464, 6.94816, 7.08807, 7.27527, 7.30852, 7.39790, 7.49015]
    curve = lf.Curve.from_zero_rates(np.divide(days, 365), np.divide(rates, 100), interpolation="linear_zero")
    option = lf.BondOption("put", lf.Bond(9, 0), lf.European(3, 63))
    assert lf.price(option, lf.HullWhite(0.1, 0.01), curve).value == approx(1.8093, abs=1e-4)


def test_matlabs_receiver_swaption():
    swaption = lf.Swaption(lf.Swap("receiver", 3, 5, 0.04), lf.European(3))
    found = lf.price(
        swaption, lf.HullWhite(0.01, 0.05), lf.Curve.flat(0.075, compounding=2), method=lf.Trinomial(10)
    )
    assert found.value == approx(2.9201, abs=1e-4)
