"""`Curve`: every constructor and interpolation, against arithmetic and QuantLib."""

import datetime as dt
import math
import pickle

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from numpy.testing import assert_allclose
from scipy.interpolate import PchipInterpolator

import lattice_fast as lf
from lattice_fast import Curve

pytestmark = pytest.mark.small

INTERPOLATIONS = ["log_linear", "linear_zero", "monotone_cubic"]
TIMES, RATES = np.array([0.5, 1, 3, 10, 30]), np.array([0.02, 0.025, 0.033, 0.04, 0.038])
GRID = np.linspace(0, 45, 451)
MONTHS = [1, 3, 6, 12, 24, 36, 60, 84, 120, 240, 360]
YIELDS = {
    "inverted": [5.6, 5.61, 5.57, 5.37, 4.96, 4.74, 4.62, 4.66, 4.66, 5.03, 4.85],
    "near zero": [0.0, 0.02, 0.05, 0.09, 0.12, 0.17, 0.37, 0.65, 0.93, 1.45, 1.65],
    "negative": [-0.7, -0.72, -0.75, -0.78, -0.8, -0.77, -0.68, -0.55, -0.35, 0.0, 0.1],
    "high": [45, 44, 43, 41, 38, 35, 32, 31, 30, 29.5, 29.4],
}
CURVES = [
    Curve.flat(0.04),
    Curve.flat(0.04, compounding=2, date="2025-01-15"),
    Curve.flat(0.04, compounding="simple"),
    Curve.from_zero_rates(TIMES, RATES, compounding=1, interpolation="monotone_cubic"),
    Curve.from_zero_rates(
        [0, 1, "5Y"], [0.01, 0.02, 0.03], interpolation="linear_zero", date=dt.date(2025, 1, 15)
    ),
    Curve.from_discount_factors([0, 1, 2], [1, 1.001, 0.98]),
    Curve.from_par_yields(["6M", "2Y", "2035-02-15"], [0.04, 0.041, 0.045], date=np.datetime64("2025-01-15")),
    Curve.from_par_yields(np.array([1, 2]), [0.04, 0.041], frequency=1),
    Curve.from_par_yields(np.array(["1Y", "2Y"]), [0.04, 0.041], date=pd.Timestamp("2025-01-15")),
    Curve.from_par_yields(np.array(["2026-01-15"], "datetime64[D]"), [0.04], date="2025-01-15"),
    Curve.svensson(0.045, -0.02, 0.01, 0.02, 1.5, 8.0),
    Curve.flat(0.04).shifted(0.01),
    Curve.flat(0.04, date="2025-01-15").shifted({dt.date(2027, 1, 15): np.float64(0.01), "5Y": 0.0}),
    Curve.flat(0.04).with_projection(Curve.flat(0.045)),
    lf.Vasicek(0.05, 0.1, 0.03, 0.01).curve(),
]


@pytest.mark.parametrize("rate", [0.05, 0.0, -0.007, 0.45])
@pytest.mark.parametrize(
    ("compounding", "growth"),
    [
        ("continuous", lambda r, t: np.exp(r * t)),
        ("simple", lambda r, t: 1 + r * t),
        (1, lambda r, t: (1 + r) ** t),
        (12, lambda r, t: (1 + r / 12) ** (12 * t)),
    ],
)
def test_compounding(rate, compounding, growth):
    flat = Curve.flat(rate, compounding=compounding)
    assert_allclose(flat.discount(GRID), 1 / growth(rate, GRID), 1e-12)
    assert_allclose(flat.zero_rate(GRID, compounding=compounding), rate, atol=1e-12)
    curve = Curve.from_zero_rates(TIMES, RATES + rate, compounding=compounding)
    assert_allclose(curve.discount(TIMES), 1 / growth(RATES + rate, TIMES), 1e-12)
    forward = curve.forward_rate(2, 7.5, compounding=compounding)
    assert_allclose(growth(forward, 5.5), curve.discount(2) / curve.discount(7.5), 1e-12)


def test_each_interpolation_between_the_pillars():
    linear, zero, cubic = (Curve.from_zero_rates(TIMES, RATES, interpolation=name) for name in INTERPOLATIONS)
    knots, logs, t = np.append(0, TIMES), np.append(0, -RATES * TIMES), GRID[GRID <= 30]
    assert_allclose(linear.discount(t), np.exp(np.interp(t, knots, logs)), 1e-14)
    assert_allclose(zero.zero_rate(t), np.interp(t, TIMES, RATES), 1e-13)
    inner = t[(t >= 0.5) & (t <= 10)]
    assert_allclose(cubic.discount(inner), np.exp(PchipInterpolator(knots, logs)(inner)), 1e-14)


@pytest.mark.parametrize("interpolation", INTERPOLATIONS)
@pytest.mark.parametrize("level", [0, -0.03])
def test_pillars_are_kept_and_the_last_forward_holds(interpolation, level):
    factors = np.exp(-(RATES + level) * TIMES)
    curve = Curve.from_discount_factors(TIMES, factors, interpolation=interpolation)
    assert_allclose(curve.discount([0, *TIMES]), [1, *factors], 1e-14)
    assert_allclose(curve.forward_rate([30, 35], 60), curve.forward_rate(30 - 1e-6, 30), atol=1e-8)
    assert_allclose(Curve.from_zero_rates([5], [0.03], interpolation=interpolation).zero_rate(GRID), 0.03)


def test_the_cubic_has_continuous_forwards_that_stay_positive():
    curve = Curve.from_discount_factors([1, 2, 3, 4], [0.9, 0.8999, 0.8, 0.7999], interpolation="monotone_cubic")
    assert (curve.forward_rate(GRID / 9, GRID / 9) > 0).all()
    pillars = np.arange(1.0, 5)
    assert_allclose(curve.forward_rate(pillars - 1e-6, pillars), curve.forward_rate(pillars, pillars), atol=1e-6)


@pytest.mark.parametrize("interpolation", INTERPOLATIONS)
@pytest.mark.parametrize("shape", YIELDS)
@pytest.mark.parametrize(
    "date", ["2025-09-26", "2024-02-29", "2023-02-28", "2024-08-30", "2023-08-29", "2025-04-30"]
)
def test_dated_par_bonds_reprice(interpolation, shape, date):
    yields, today = np.array(YIELDS[shape]) / 100, ql.DateParser.parseISO(date)
    curve = Curve.from_par_yields([f"{n}M" for n in MONTHS], yields, interpolation=interpolation, date=date)
    for months, coupon in zip(MONTHS, yields, strict=True):
        end = today + ql.Period(months, ql.Months)
        if months < 6:
            flows = [(end, 100 * (1 + coupon * (end - today) / 365))]
        else:
            terms = ql.Period("6M"), ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward
            schedule = ql.Schedule(today, end, *terms, ql.Date.isEndOfMonth(end))
            bond = ql.FixedRateBond(0, 100, schedule, [coupon], ql.ActualActual(ql.ActualActual.ISMA))
            flows = [(flow.date(), flow.amount()) for flow in bond.cashflows()]
        value = sum(amount * curve.discount(day.ISO()) for day, amount in flows)
        assert value == pytest.approx(100, abs=1e-10), months


@pytest.mark.parametrize("interpolation", INTERPOLATIONS)
@pytest.mark.parametrize("frequency", [1, 2, 4])
def test_par_bonds_in_years_reprice(interpolation, frequency):
    years, yields = [0.1, 1, 2.3, 10, 50], [0.03, 0.032, 0.036, 0.041, 0.04]
    curve = Curve.from_par_yields(years, yields, frequency=frequency, interpolation=interpolation)
    assert curve.discount(0.1) == pytest.approx(1 / 1.003, abs=1e-14)
    for maturity, coupon in zip(years[1:], yields[1:], strict=True):
        times = np.arange(maturity, 1e-9, -1 / frequency)
        dirty = curve.discount(maturity) + coupon / frequency * curve.discount(times).sum()
        assert dirty - coupon * (1 / frequency - times[-1]) == pytest.approx(1, abs=1e-13)


def test_kalotay_williams_fabozzi_spot_rates():
    curve = Curve.from_par_yields([1, 2, 3], [0.035, 0.04, 0.045], frequency=1)
    assert curve.discount([1, 2, 3]) @ [5.25, 5.25, 105.25] == pytest.approx(102.075, abs=5e-4)


def test_par_yields_that_no_curve_fits_name_the_quote():
    with pytest.raises(lf.FitError, match=r"0\.2 at 30"):
        Curve.from_par_yields([1, 10, 30, 40], [0.01, 0.01, 0.2, 0.02])


def test_svensson():
    t = GRID[1:]
    first, second = ((1 - np.exp(-t / tau)) / (t / tau) for tau in (1.5, 8))
    rates = 0.045 - 0.02 * first + 0.01 * (first - np.exp(-t / 1.5)) + 0.02 * (second - np.exp(-t / 8))
    curve = Curve.svensson(0.045, -0.02, 0.01, 0.02, 1.5, 8.0, compounding=1)
    assert_allclose(curve.discount(t), (1 + rates) ** -t, 1e-13)
    assert curve.discount(0) == 1
    assert curve.zero_rate(0, compounding=1) == pytest.approx(0.025, abs=1e-8)


@pytest.mark.parametrize("curve", CURVES, ids=range(len(CURVES)))
def test_shifts_add_to_continuous_zero_rates(curve):
    t = GRID[1:]
    assert_allclose(curve.shifted(-0.05).zero_rate(t), curve.zero_rate(t) - 0.05, atol=1e-14)
    moved = curve.shifted({10: 0.01, 2: -0.002, 20.5: 0.003})
    expected = curve.zero_rate(t) + np.interp(t, [2, 10, 20.5], [-0.002, 0.01, 0.003])
    assert_allclose(moved.zero_rate(t), expected, atol=1e-14)
    assert moved.date == curve.date
    assert curve.shifted(0) == curve != moved


@pytest.mark.parametrize("curve", CURVES, ids=range(len(CURVES)))
def test_a_curve_is_a_value(curve):
    for twin in (pickle.loads(pickle.dumps(curve)), eval(repr(curve), vars(lf).copy())):
        assert twin == curve and hash(twin) == hash(curve) and repr(twin) == repr(curve)
        assert twin.discount(7.3) == curve.discount(7.3)
    assert CURVES.count(curve) == 1
    with pytest.raises(AttributeError):
        curve.date = None


def test_a_curve_keeps_no_reference_to_its_inputs():
    times, rates = np.array([0.0, 2.0]), np.array([0.01, 0.02])
    curve = Curve.from_zero_rates(times, rates, interpolation="linear_zero")
    assert times[0] == 0
    times[1] = rates[1] = 0.5
    assert curve.zero_rate(1) == pytest.approx(0.015)


def test_every_form_of_time():
    curve = Curve.flat(0.04, date="2024-01-31")
    day = dt.date(2025, 1, 31)
    forms = [
        day,
        "2025-01-31",
        np.datetime64(day),
        pd.Timestamp(day),
        dt.datetime(2025, 1, 31, 9),
        "1Y",
        "12m",
        "366D",
    ]
    for form in forms:
        assert type(curve.discount(form)) is float
    assert_allclose(curve.discount([*forms, 366 / 365]), math.exp(-0.04 * 366 / 365), 1e-15)
    for dates in (pd.to_datetime([day]), pd.Series([day]), np.array([day], "datetime64[ns]"), (d for d in [day])):
        assert curve.discount(dates).tolist() == [curve.discount(day)]
    assert_allclose(curve.discount(["1M", "2W", "1.5M"]), curve.discount(np.array([29, 14, 44]) / 365))
    assert_allclose(Curve.flat(0.04).discount(["6M", "1W"]), np.exp(-0.04 * np.array([0.5, 7 / 365])))
    assert curve.forward_rate(np.zeros((2, 1)), [1, 2, 3]).shape == (2, 3)
    assert curve.discount([]).shape == (0,)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Curve.flat("4%"), "pass a number"),
        (lambda: Curve.flat(math.nan), "finite"),
        (lambda: Curve.flat(0.04, compounding="annual"), "periods a year"),
        (lambda: Curve.flat(0.04, compounding=0), "whole number"),
        (lambda: Curve.flat(0.04, date="15/01/2025"), "pass a date"),
        (lambda: Curve.flat(0.04, date=pd.NaT), "pass a date"),
        (lambda: Curve.flat(0.04, date=np.datetime64("NaT")), "pass a date"),
        (lambda: Curve.flat(-0.05, compounding="simple").discount(30), "no positive discount factor"),
        (lambda: Curve.from_zero_rates([], []), "one or more"),
        (lambda: Curve.from_zero_rates([1, 2], [0.01]), "2 times and 1 rates"),
        (lambda: Curve.from_zero_rates([2, 1], [0.01, 0.02]), "sort the times"),
        (lambda: Curve.from_zero_rates(["1Y", "12M"], [0.01, 0.02]), "remove repeats"),
        (lambda: Curve.from_zero_rates([-1, 1], [0.01, 0.02]), "after the curve's date"),
        (lambda: Curve.from_zero_rates([0, 1], [0.01, 0.02]), "linear_zero"),
        (lambda: Curve.from_zero_rates([1e-12, 1], [0.01, 0.02]), "linear_zero"),
        (lambda: Curve.from_zero_rates([30, 360], [0.01, 0.02]), "at most 200"),
        (lambda: Curve.from_zero_rates([1, 2], [0.01, None]), "finite"),
        (lambda: Curve.from_zero_rates([1], [0.01], interpolation="spline"), "monotone_cubic"),
        (lambda: Curve.from_zero_rates(["2030-01-15"], [0.01]), "date="),
        (lambda: Curve.from_zero_rates({1: 0.01}, {1: 0.01}), "mapping"),
        (lambda: Curve.from_discount_factors([1], [0]), "above zero"),
        (lambda: Curve.from_discount_factors([1], [96]), "per 1"),
        (lambda: Curve.from_discount_factors([0, 1], [0.99, 0.95]), "at time 0"),
        (lambda: Curve.from_par_yields([0, 1], [0.01, 0.02]), "above zero"),
        (lambda: Curve.from_par_yields(["1Y"], [0.01], frequency=5, date="2025-01-15"), "1, 2, 3, 4, 6 or 12"),
        (lambda: Curve.svensson(0.04, 0, 0, 0, 0, 1), "tau1"),
        (lambda: CURVES[0].discount(-1), "before the curve's date"),
        (lambda: CURVES[0].discount(None), "pass a number"),
        (lambda: CURVES[0].discount(True), "pass a number"),
        (lambda: CURVES[0].discount([[1, 2], [3]]), "t is"),
        (lambda: CURVES[0].discount(np.array([30], "timedelta64[ns]")), "t is"),
        (lambda: CURVES[1].discount("soon"), "pass a date"),
        (lambda: CURVES[0].forward_rate(2, 1), "earlier time first"),
        (lambda: CURVES[0].forward_rate([1, 2], [3, 4, 5]), "broadcast"),
        (lambda: CURVES[0].shifted({}), "one or more"),
        (lambda: CURVES[0].shifted([0.01]), "pass a number"),
        (lambda: CURVES[0].with_projection(CURVES[1]), "one date"),
        (lambda: CURVES[0].with_projection(0.04), "a Curve"),
        (lambda: Curve([1, 2], [0.01, 0.02], None), "from_zero_rates"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(lf.InputError, match=message):
        call()


@pytest.mark.parametrize(
    "call",
    [
        lambda: Curve.flat(4.0),
        lambda: Curve.from_zero_rates([1, 2], [0.5, 4.0]),
        lambda: Curve.from_par_yields([1, 2], [4.0, 4.0]),
        lambda: Curve.svensson(4.0, -0.5, 0, 0, 1, 2),
        lambda: CURVES[0].shifted(25),
        lambda: CURVES[0].shifted({1: -1.0}),
    ],
)
def test_a_percent_gets_a_warning_at_the_callers_line(call):
    with pytest.warns(lf.LatticeWarning, match="not percent") as caught:
        call()
    assert [warning.filename for warning in caught] == [__file__]
