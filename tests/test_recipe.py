"""The manual's new contract and new model, each imported from a file of its own, against closed forms."""

import math
import re
import runpy
from pathlib import Path
from statistics import NormalDist

import pytest

import lattice_fast as lf

PAGE = (Path(__file__).parents[1] / "docs" / "development.md").read_text("utf-8")
CURVE = lf.Curve.flat(0.04)
R0, DRIFT, SIGMA = 0.03, 0.002, 0.012


def source(name):
    (block,) = (
        code for code in re.findall(r"^```python\n(.*?)^```", PAGE, re.S | re.M) if f"class {name}(" in code
    )
    return block


def defined(name, code, folder):
    file = folder / f"{name.lower()}.py"
    file.write_text(code, "utf-8")
    return runpy.run_path(str(file))[name]


@pytest.fixture
def agreement(tmp_path):
    return defined("ForwardRateAgreement", source("ForwardRateAgreement"), tmp_path)


@pytest.fixture
def merton(tmp_path):
    return defined("Merton", source("Merton"), tmp_path)


def zero(t):
    return math.exp(-R0 * t - DRIFT * t**2 / 2 + SIGMA**2 * t**3 / 6)


def zero_call(expiry, maturity, strike):
    deviation = SIGMA * (maturity - expiry) * math.sqrt(expiry)
    d = math.log(100 * zero(maturity) / (strike * zero(expiry))) / deviation + deviation / 2
    return 100 * zero(maturity) * NormalDist().cdf(d) - strike * zero(expiry) * NormalDist().cdf(d - deviation)


@pytest.mark.parametrize("model", [lf.HullWhite(0.03, 0.01), lf.BlackKarasinski(0.03, 0.2)], ids=repr)
@pytest.mark.parametrize("rate", [0.02, 0.06])
def test_the_agreement_is_worth_its_forward_on_either_side_of_zero(agreement, model, rate):
    expected = 100 * math.exp(-0.04 * 3) * (math.expm1(0.04) - rate)
    trade = agreement(2, 3, rate)
    assert lf.price(trade, model, CURVE).value == pytest.approx(expected, abs=1e-10)
    assert lf.price(trade, model, CURVE, spread=0.01).value == pytest.approx(expected * math.exp(-0.03), abs=1e-10)
    assert lf.reprice([trade], model, [CURVE]).values.item() == pytest.approx(expected, abs=1e-10)


def test_the_agreement_projects_on_a_second_curve(agreement):
    curve = CURVE.with_projection(lf.Curve.flat(0.05))
    value = lf.price(agreement(2, 3, 0.06), lf.HoLee(0.01), curve).value
    assert value == pytest.approx(100 * math.exp(-0.12) * (math.expm1(0.05) - 0.06), abs=1e-10)


def test_the_agreement_has_a_dv01_and_no_duration(agreement):
    found = lf.risk(agreement(2, 3, 0.02), lf.HoLee(0.01), CURVE)
    assert found.dv01 == pytest.approx(0.01 * (2 * math.exp(-0.08) - 3 * 1.02 * math.exp(-0.12)), rel=1e-9)
    assert found.duration is None


def test_the_model_prices_on_its_own_curve(merton, agreement):
    model = merton(R0, DRIFT, SIGMA)
    assert lf.price(lf.Bond(10, 0), model).clean == pytest.approx(100 * zero(10), abs=1e-10)
    assert lf.price(agreement(2, 3, 0.06), model).value == pytest.approx(
        100 * (zero(2) - 1.06 * zero(3)), abs=1e-10
    )
    assert lf.risk(lf.Bond(10, 0), model).duration == pytest.approx(10, rel=1e-9)


def test_the_model_prices_an_option_on_a_tree_and_in_closed_form(merton):
    model, expected = merton(R0, DRIFT, SIGMA), zero_call(3, 9, 80)
    option = lf.BondOption("call", lf.Bond(9, 0), lf.European(3, 80))
    assert lf.price(option, model).value == pytest.approx(expected, abs=1e-3)
    assert lf.analytic.zero_option("call", model, None, 3, 9, 80) == pytest.approx(expected, abs=1e-10)
    assert lf.analytic.short_rate_mean(model, None, 5) == pytest.approx(R0 + 5 * DRIFT, abs=1e-14)


def test_the_model_calibrates(merton):
    quote = lf.Quote(lf.BondOption("call", lf.Bond(9, 0), lf.European(3, 80)), price=zero_call(3, 9, 80))
    found = lf.calibrate(merton(R0, DRIFT, 0.005), None, [quote], fit=["sigma"])
    assert found.model.sigma == pytest.approx(SIGMA, rel=1e-7)


@pytest.mark.parametrize(
    ("name", "declaration"),
    [
        *(("ForwardRateAgreement", each) for each in ("_sign", "_write")),
        *(("Merton", each) for each in ("_process", "_volatility", "_bounds", "_closed_forms")),
        *(("Merton", each) for each in ("_affine_terms", "_theta")),
    ],
)
def test_leaving_out_a_declaration_is_an_error_that_names_it(name, declaration, tmp_path):
    code = re.sub(rf"\b{declaration}\b", "_something_else", source(name))
    with pytest.raises(TypeError, match=rf"^{name} does not declare {declaration} \([^()]*\);"):
        defined(name, code, tmp_path)


def test_an_equilibrium_model_must_give_its_curve(tmp_path):
    with pytest.raises(TypeError, match="Merton does not declare _implied_curve"):
        defined("Merton", source("Merton").replace("AffineEquilibrium", "Equilibrium"), tmp_path)
