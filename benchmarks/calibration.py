"""Hull-White calibrated to ten co-terminal swaptions at the money, here and in QuantLib.

Both start from the same guess, minimise relative price errors by Jamshidian's formula, and build their curve and
their swaptions inside the call. The volatilities are made up. QuantLib's time grows with the number of coupons and
ours hardly does, so there are two strips. `python benchmarks/calibration.py` prints the fits and times of both.
"""

import time
import timeit
from typing import NamedTuple

import QuantLib as ql

import lattice_fast as lf

YEAR, RATE, GUESS = 2025, 0.04, (0.1, 0.02)


class Strip(NamedTuple):
    expiries: range
    last: int
    frequency: int
    normal_volatilities_bp: tuple[float, ...]


LONG = Strip(range(2, 22, 2), 30, 2, (84.1, 83.0, 82.2, 81.0, 80.3, 79.4, 78.9, 78.1, 77.8, 77.3))
"""Semiannual swaps that end in year 30: the hedges of a 30-year callable."""
SHORT = Strip(range(1, 11), 11, 1, (84.2, 84.3, 83.8, 84.0, 83.8, 84.1, 84.0, 84.3, 84.4, 84.9))
"""Annual swaps that end in year 11."""


def ours(strip=LONG):
    curve, quotes = lf.Curve.flat(RATE, date=f"{YEAR}-01-15"), []
    for expiry, volatility in zip(strip.expiries, strip.normal_volatilities_bp, strict=True):
        start, end = f"{YEAR + expiry}-01-15", f"{YEAR + strip.last}-01-15"
        swaption = lf.Swaption(lf.Swap("receiver", start, end, RATE, strip.frequency), lf.European(start))
        quotes.append(lf.Quote(lf.at_the_money(swaption, curve), normal_volatility=volatility / 1e4))
    model = lf.calibrate(lf.HullWhite(*GUESS), curve, quotes).model
    return model.a, model.sigma


def quantlib(strip=LONG):
    today = ql.Settings.instance().evaluationDate = ql.Date(15, 1, YEAR)
    curve = ql.YieldTermStructureHandle(ql.FlatForward(today, RATE, ql.Actual365Fixed()))
    period = ql.Period(12 // strip.frequency, ql.Months)
    fixed, floating = ql.Thirty360(ql.Thirty360.BondBasis), ql.Actual360()
    index = ql.IborIndex(
        "index", period, 0, ql.USDCurrency(), ql.NullCalendar(), ql.Unadjusted, False, floating, curve
    )
    model = ql.HullWhite(curve, *GUESS)
    engine, helpers = ql.JamshidianSwaptionEngine(model), []
    for expiry, volatility in zip(strip.expiries, strip.normal_volatilities_bp, strict=True):
        helper = ql.SwaptionHelper(
            ql.Period(expiry, ql.Years),
            ql.Period(strip.last - expiry, ql.Years),
            ql.QuoteHandle(ql.SimpleQuote(volatility / 1e4)),
            index,
            period,
            fixed,
            floating,
            curve,
            ql.BlackCalibrationHelper.RelativePriceError,
            ql.nullDouble(),
            1.0,
            ql.Normal,
        )
        helper.setPricingEngine(engine)
        helpers.append(helper)
    model.calibrate(helpers, ql.LevenbergMarquardt(), ql.EndCriteria(1000, 100, 1e-8, 1e-8, 1e-8))
    a, sigma = model.params()
    return a, sigma


if __name__ == "__main__":
    for strip in (LONG, SHORT):
        for fit in (ours, quantlib):
            a, sigma = fit(strip)
            best = min(timeit.repeat(lambda: fit(strip), timer=time.thread_time, repeat=20, number=1))  # noqa: B023
            print(f"to year {strip.last}  {fit.__name__:9} a = {a:.6f}  sigma = {sigma:.8f}  {1e3 * best:.1f} ms")
