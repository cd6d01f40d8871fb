"""Floaters, caps and floors with volatility, against quadrature and closed forms."""

import datetime as dt
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.stats import norm
from slow_contracts import A, World, days, fraction, moved, periods

import lattice_fast as lf

TODAY, ISSUE, MATURITY = dt.date(2025, 1, 15), dt.date(2024, 11, 20), dt.date(2030, 5, 20)
CURVE = lf.Curve.from_zero_rates([1, 3, 8], [0.036, 0.04, 0.043], date=TODAY)
PROJECTION = CURVE.shifted({1: 0.002, 5: 0.004})
MODEL, PERIODS = lf.HullWhite(A, 0.01), periods(ISSUE, MATURITY, 2)
COUPONS = {
    "plain": lf.Floating(0.004, fixing=0.035),
    "collared": lf.Floating(0.006, cap=0.055, floor=0.03, fixing=0.035),
    "inverse": lf.Floating(0.13, gearing=-2, floor=0, fixing=0.035),
    "range": lf.Floating(0.02, within=(0.025, 0.05), fixing=0.035),
    "fixed range": lf.Floating(0.06, gearing=0, within=(None, 0.05), fixing=0.035),
}


def coupon_rate(terms, world, start, end):
    """At each state. A state beside the edge of a range is paid for the share of its cell that lies within."""
    index = terms.fixing if start < TODAY else (world.growth(start, end) - 1) / fraction("ACT/360", start, end)
    low, high = terms.within or (None, None)
    cell = np.gradient(index) if start >= TODAY else 1e-12
    share = np.clip(((high or 9) - index) / cell + 0.5, 0, 1) * np.clip((index - (low or -9)) / cell + 0.5, 0, 1)
    return share * np.clip(
        terms.gearing * index + terms.spread, -9 if terms.floor is None else terms.floor, terms.cap
    )


def coupon_value(terms, world, start, end):
    rate = coupon_rate(terms, world, start, end)
    return 100 * rate * fraction("ACT/360", start, end) * world.zero(max(start, TODAY), end)


def slow_floater(bond, world):
    """With exercise at par on coupon dates. `later` is the value of the periods from each one on."""
    later, events = 100 * world.zero(MATURITY, MATURITY), defaultdict(list)
    for start, end in PERIODS[::-1]:
        later = world.back(later, end, max(start, TODAY)) + coupon_value(bond.coupon, world, start, end)
        for exercise, choose in ((bond.call, np.minimum), (bond.put, np.maximum)):
            if exercise and start >= exercise.start:
                decided = start - days(exercise.notice_days)
                gain = world.back(exercise.price * world.zero(start, start) - later, start, decided)
                events[decided].append(lambda values, gain=gain, choose=choose: choose(values, gain))
    return later[world.w.size // 2] + world.roll(events)


@pytest.mark.parametrize("coupon", COUPONS)
@pytest.mark.parametrize(
    ("options", "spread", "projection"),
    [
        ({}, 0.0, None),
        ({"call": lf.Bermudan("2026-01-01", 100)}, 0.004, None),
        ({"put": lf.Bermudan("2026-01-01", 100, notice_days=30)}, 0.008, PROJECTION),
        ({"call": lf.Bermudan("2027-01-01", 101), "put": lf.Bermudan("2026-01-01", 99)}, 0.0, PROJECTION),
    ],
)
def test_floaters(coupon, options, spread, projection):
    bond = lf.Bond(MATURITY, COUPONS[coupon], day_count="ACT/360", **options)
    found = lf.price(bond, MODEL, CURVE.with_projection(projection) if projection else CURVE, spread=spread)
    # The quadrature is of the first order where exercise meets the edge of a range.
    world = World(CURVE, 0.01, spread, projection, 32001 if bond.coupon.within else 4001)
    assert found.value == approx(slow_floater(bond, world), abs=1e-3)


@pytest.mark.parametrize("coupon", ["plain", "collared", "inverse"])
def test_a_call_between_two_resets_has_the_value_that_follows_the_path(coupon):
    (start, end), called, terms = PERIODS[4], dt.date(2027, 2, 20), COUPONS[coupon]
    world = World(CURVE, 0.01, 0.004)
    later = 100 * world.zero(MATURITY, MATURITY)
    for period in PERIODS[:4:-1]:
        later = world.back(later, period[1], period[0]) + coupon_value(terms, world, *period)
    par, w, rate = 100 * world.zero(called, called), world.w, coupon_rate(terms, world, start, end)
    kept = (
        100 * fraction("ACT/360", start, end) * world.zero(called, end) - fraction("ACT/360", start, called) * par
    )
    gains = np.maximum(world.back(later, end, called) - par + rate[::8, None] * kept, 0)
    moves = norm.pdf(w, w[::8, None], np.sqrt(world.variance(called) - world.variance(start))) * (w[1] - w[0])
    exact = (moves * gains).sum(axis=1) @ norm.pdf(w[::8], 0, np.sqrt(world.variance(start))) * (w[8] - w[0])
    bond = lf.Bond(MATURITY, terms, day_count="ACT/360", call=lf.European(called))
    found = lf.price(bond, MODEL, CURVE, spread=0.004)
    assert found.option_value == approx(-exact, abs=1e-3)


@pytest.mark.parametrize("exercise", [lf.American(), lf.Bermudan(), lf.American(notice_days=20)])
@pytest.mark.parametrize("kind", ["call", "put"])
def test_an_option_at_par_on_an_overnight_floater_at_par_is_worth_nothing(kind, exercise):
    found = lf.price(lf.Bond(5, lf.Floating(index="overnight"), 4, **{kind: exercise}), MODEL, CURVE)
    assert found.straight == approx(100, abs=1e-6)
    assert found.option_value == approx(0, abs=1e-3)


def slow_caplets(strip, sign, strike, world):
    for dates in periods(strip.start, strip.maturity, strip.frequency):
        start, end = (moved(day, strip) for day in dates)
        accrual, set_on = fraction(strip.day_count, start, end), max(start, TODAY)
        index = strip.fixing if start < TODAY else (world.growth(start, end) - 1) / accrual
        paid = 100 * accrual * np.maximum(sign * (index - strike), 0) * world.zero(set_on, end)
        yield world.back(paid, set_on, TODAY)[world.w.size // 2]


@pytest.mark.parametrize(("spread", "projection"), [(0.0, None), (0.01, PROJECTION)])
def test_each_caplet(spread, projection):
    world, terms = World(CURVE, 0.01, spread, projection), {"fixing": 0.047, "business_day": "modified_following"}
    cap, floor = lf.Cap(ISSUE, MATURITY, 0.045, **terms), lf.Floor(ISSUE, MATURITY, 0.035, **terms)
    caplets, floorlets = np.array(
        [[*slow_caplets(cap, 1, 0.045, world)], [*slow_caplets(floor, -1, 0.035, world)]]
    )
    collar = lf.Collar(ISSUE, MATURITY, floor=0.035, cap=0.045, **terms)
    for strip, expected in ((cap, caplets), (floor, floorlets), (collar, caplets - floorlets)):
        found = lf.price(strip, MODEL, CURVE.with_projection(projection) if projection else CURVE, spread=spread)
        assert found.caplets == approx(expected, abs=2e-4)
        assert found.value == approx(expected.sum(), abs=1e-3)


@pytest.mark.parametrize("steps", [4, 8, 40])
@pytest.mark.filterwarnings("ignore::lattice_fast.LatticeWarning")
def test_the_index_is_the_term_rate_whatever_the_step(steps):
    for method in (lf.Trinomial(steps), lf.Binomial(steps)):
        found = lf.price(lf.Bond(4, lf.Floating(0.01), 1), lf.HoLee(0.02), CURVE, method=method)
        assert found.value == approx(100 + CURVE.discount([1, 2, 3, 4]).sum(), abs=1e-9)


def test_a_fixing_is_that_of_the_period_now_running():
    bond = lf.Bond(MATURITY, lf.Floating(0.01, cap=0.06, fixing=0.07), day_count="ACT/360")
    high, low = (
        lf.price(b, MODEL, CURVE) for b in (bond, replace(bond, coupon=replace(bond.coupon, fixing=0.02)))
    )
    assert (high.accrued, low.accrued) == approx((6 * 56 / 360, 3 * 56 / 360))
    assert high.value - low.value == approx(3 * 181 / 360 * CURVE.discount("2025-05-20"))


def test_on_a_reset_day_the_fixing_may_be_given_or_left_to_the_curve():
    curve = lf.Curve.flat(0.04, date="2025-05-20")
    forward = (1 / curve.discount("2025-11-20") - 1) * 360 / 184
    for fixing in (None, forward):
        floater = lf.Bond(MATURITY, lf.Floating(fixing=fixing), day_count="ACT/360")
        assert lf.price(floater, MODEL, curve).value == approx(100, abs=1e-6)
        assert lf.price(lf.Swap("payer", ISSUE, MATURITY, 0, fixing=fixing), MODEL, curve).value == approx(
            100 - 100 * curve.discount(MATURITY), abs=1e-6
        )
