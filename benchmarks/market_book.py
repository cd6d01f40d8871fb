"""A made-up book with the call terms that US bonds carry, on the US Treasury's par yields of 26 September 2025."""

import datetime as dt
import itertools

import numpy as np

import lattice_fast as lf

TODAY = dt.date(2025, 9, 26)
PAR_YIELDS = {"1M": 4.22, "3M": 4.02, "6M": 3.83, "1Y": 3.67, "2Y": 3.63, "3Y": 3.66, "5Y": 3.76, "7Y": 3.96}
PAR_YIELDS |= {"10Y": 4.20, "20Y": 4.74, "30Y": 4.77}


def _after(day, months):
    years, month = divmod(day.month - 1 + int(months), 12)
    return day.replace(day.year + years, month + 1)


def _municipal(anchor, rng):
    """Callable at par on any day after a lockout of up to ten years. A fifth have a sinking fund."""
    life = int(rng.integers(48, 360))
    maturity, first_call = _after(anchor, life), _after(anchor, rng.integers(-12, min(120, life - 12)))
    sinking = {_after(maturity, months): 25.0 for months in (-36, -24, -12)} if rng.random() < 0.2 else None
    coupon, call = float(rng.choice([0.03, 0.04, 0.05, 0.05])), lf.American(first_call, notice_days=30)
    return lf.Bond(maturity, coupon, call=call, sinking=sinking), rng.uniform(-0.008, 0.006)


def _corporate(anchor, rng):
    """A make-whole call, then a par call. One in ten trades inside its make-whole spread."""
    maturity = _after(anchor, rng.integers(18, rng.choice([60, 120, 120, 360])))
    margin = float(rng.choice([0.001, 0.0015, 0.002, 0.0025, 0.003, 0.004]))
    price = lf.MakeWhole(margin, par_call=_after(maturity, -rng.choice([1, 3, 6])))
    spread = margin * rng.uniform(0.3, 1) if rng.random() < 0.1 else margin + rng.uniform(0.001, 0.014)
    coupon = round(rng.uniform(0.02, 0.065), 4)
    return lf.Bond(maturity, coupon, call=lf.American(price=price, notice_days=30)), spread


def _agency(anchor, rng):
    """After a short lockout: quarterly, on any day or once. A fifth step up in their last year."""
    maturity = _after(anchor, 12 * rng.choice([3, 5, 5, 7, 10, 15]))
    first_call, coupon = _after(anchor, rng.choice([3, 6, 12, 24])), round(rng.uniform(0.038, 0.055), 4)
    if rng.random() < 0.2:
        coupon = lf.Piecewise([_after(maturity, -12)], [coupon, coupon + 0.01])
    style, terms = [(lf.Bermudan, {"frequency": 4}), (lf.American, {}), (lf.European, {})][
        rng.choice([0, 0, 1, 1, 2])
    ]
    return lf.Bond(maturity, coupon, call=style(first_call, notice_days=7, **terms)), rng.uniform(0, 0.003)


def _high_yield(anchor, rng):
    """On any day, at a price that falls to par in two yearly steps."""
    first_call, coupon = _after(anchor, rng.integers(-12, 36)), round(rng.uniform(0.055, 0.1), 4)
    steps = [_after(first_call, 12), _after(first_call, 24)]
    call = lf.American(
        first_call, lf.Piecewise(steps, [100 + 50 * coupon, 100 + 25 * coupon, 100]), notice_days=30
    )
    return lf.Bond(_after(first_call, rng.choice([48, 60])), coupon, call=call), rng.uniform(0.02, 0.06)


def _bullet(anchor, rng):
    maturity = _after(anchor, rng.integers(12, 360))
    return lf.Bond(maturity, round(rng.uniform(0.01, 0.055), 4), day_count="ACT/ACT"), 0.0


def _fixed_to_floating(anchor, rng):
    """A bank's. Three in five are senior: SOFR in the last year, made whole until then, and callable at the reset
    and in the last month. The others are subordinated: five floating years, callable on their coupon dates.
    """
    senior, margin = rng.random() < 0.6, round(rng.uniform(0.007, 0.02), 4)
    at = _after(anchor, rng.integers(3, rng.choice([60, 120, 120, 240]) if senior else 120))
    floating = lf.Floating(margin, index="overnight" if senior else "term")
    maturity, call = _after(at, 12 if senior else 60), lf.Bermudan(at, notice_days=30)
    if senior:
        whole = lf.MakeWhole(0.0015, par_call=at, convention="treasury")
        call = [
            lf.American(price=whole, notice_days=10),
            lf.European(at, notice_days=10),
            lf.American(_after(maturity, -1), notice_days=10),
        ]
    reset = lf.Reset(at, floating, frequency=4, day_count="ACT/360")
    return lf.Bond(maturity, round(rng.uniform(0.025, 0.065), 4), reset=reset, call=call), margin + rng.uniform(
        -0.001, 0.003
    )


KINDS = {
    "Municipal": (_municipal, 6),
    "Corporate": (_corporate, 5),
    "Agency": (_agency, 4),
    "High yield": (_high_yield, 3),
    "Bullet": (_bullet, 2),
}
"""How each kind is drawn, and how many of every twenty bonds it has."""


def market_book(size, seed=1):
    """Each bond's kind, the bond and its spread."""
    rng, turns = np.random.default_rng(seed), [kind for kind, (_, share) in KINDS.items() for _ in range(share)]
    return [
        (kind, *KINDS[kind][0](TODAY.replace(day=int(rng.integers(1, 29))), rng))
        for kind in itertools.islice(itertools.cycle(turns), size)
    ]


FIXED_TO_FLOATING = "Fixed-to-floating"


def bank_book(size, seed=1):
    """Bonds of that kind, and their spreads. They stand beside the book, as release 0.1.0 cannot value them."""
    rng = np.random.default_rng(seed)
    return [_fixed_to_floating(TODAY.replace(day=int(rng.integers(1, 29))), rng) for _ in range(size)]


def market_curve():
    return lf.Curve.from_par_yields(list(PAR_YIELDS), np.array(list(PAR_YIELDS.values())) / 100, date=TODAY)


def market_scenarios(count, seed=1):
    """Moves in level, slope and bend, whose standard deviations are 60, 25 and 10 bp."""
    shapes = np.array([[60, 60, 60, 60], [-25, -8, 12, 25], [-10, 10, 4, -10]]) / 1e4
    sizes = np.random.default_rng(seed).normal(size=(count, 3)).clip(-3, 3)
    return lf.scenarios.by_tenor(market_curve(), [1, 5, 10, 30], sizes @ shapes)
