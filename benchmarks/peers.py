"""Races against FinancePy and QuantLib. Each function yields rows of one table."""

from functools import partial

import numpy as np

import lattice_fast as lf
from benchmarks import calibration, cases, quantlib_peer
from benchmarks.book import make_book, make_curves
from benchmarks.cases import BOND, CURVE, HULL_WHITE, SWAPTION, converged
from benchmarks.timing import Timed, best, duration, error, figure, race

HEADER = "Work", "Ours", "Our error", "Peer", "Its error", "Times faster"
TOLERANCE = 1e-3

SWAPTION_ENGINES = {
    "finite differences": [(50, 50), (75, 75), (100, 100), (150, 150), (200, 200)],
    "Gaussian quadrature": [(16, 4.0), (24, 4.0), (32, 4.0), (32, 5.0), (48, 5.0), (64, 5.0), (96, 6.0)],
    "tree": [(60,), (120,), (240,), (480,), (960,), (1920,)],
}


def _value(instrument, model, method=None):
    method = method or lf.SecondOrder()
    return lambda: lf.price(instrument, model, CURVE, method=method).value


def row(work, ours, peer, truth=None):
    errors = ("", "") if truth is None else (error(ours.value - truth), error(peer.value - truth))
    times = duration(ours.seconds), duration(peer.seconds)
    return work, times[0], errors[0], times[1], errors[1], figure(peer.seconds / ours.seconds)


def callable_bond(financepy, rounds=5):
    for name, model in cases.MODELS.items():
        methods = cases.textbook(model, 4800), lf.SecondOrder(4800), lf.SecondOrder()
        sides = [_value(BOND, model, method) for method in methods]
        peer, *ours = race(financepy.side(BOND, model, CURVE, 4800), *sides, rounds=rounds)
        for label, timed in zip(
            (f"`{type(methods[0]).__name__}(4800)`", "`SecondOrder(4800)`", "default"), ours, strict=True
        ):
            yield row(f"{name}, {label}", timed, peer, converged(BOND, model))


def quantlib():
    truth, reached = converged(SWAPTION, HULL_WHITE), {}
    for engine, ladder in SWAPTION_ENGINES.items():
        for settings in ladder:
            side = quantlib_peer.swaption(engine, *settings)
            if abs((timed := best(side, 0)).value - truth) < TOLERANCE:
                reached[timed.seconds] = f"{engine} {settings}", side
                break
    label, side = reached[min(reached)]
    yield row(
        f"5-into-25 Bermudan swaption; its fastest engine to reach 0.001: {label}",
        *race(_value(SWAPTION, HULL_WHITE), side),
        truth,
    )

    ours, peer = race(partial(lf.oas, BOND, HULL_WHITE, CURVE, 90.0), quantlib_peer.oas(500, 90.0))
    truth = lf.oas(BOND, HULL_WHITE, CURVE, 90.0, method=lf.SecondOrder(20_000))
    in_bp = (timed._replace(value=1e4 * timed.value) for timed in (ours, peer))
    yield row("OAS of the callable, against 500 steps; errors in bp", *in_bp, 1e4 * truth)

    for strip in (calibration.LONG, calibration.SHORT):
        ours, peer = race(partial(calibration.ours, strip), partial(calibration.quantlib, strip))
        gap = np.abs(np.divide(ours.value, peer.value) - 1).max()
        yield row(
            f"Hull-White fitted to ten swaptions ending in year {strip.last}; a and σ agree to {error(gap)}",
            ours,
            peer,
        )


def book_by_curves(financepy, bonds=1000, scenarios=1000, sampled=60):
    """FinancePy prices a sample of the cells. Errors are the largest in that sample."""
    curves, rng = make_curves(scenarios), np.random.default_rng(0)
    cells = list(zip(rng.integers(scenarios, size=sampled), rng.integers(bonds, size=sampled), strict=True))
    instruments = make_book(bonds).instruments
    for name, model in (
        ("Hull-White", lf.HullWhite(0.1, 0.01)),
        ("Black-Karasinski", lf.BlackKarasinski(0.1, 0.2)),
    ):
        sides = [financepy.side(instruments[n], model, curves[s], 480, seconds=0.02) for s, n in cells]
        # A new Book each time, so that resolving the trades is counted.
        one, *peers = race(partial(_reprice, instruments, model, curves), *sides, rounds=3)
        truths = np.array([converged(instruments[n], model, curves[s], 4000) for s, n in cells])
        ours = Timed(one.seconds / one.value.size, np.abs([one.value[cell] for cell in cells] - truths).max())
        peer = Timed(np.mean([p.seconds for p in peers]), np.abs([p.value for p in peers] - truths).max())
        yield row(f"{name}, a cell", ours, peer, 0.0)


def _reprice(instruments, model, curves):
    return lf.reprice(lf.Book(instruments), model, curves, threads=1).values


def small_work(financepy):
    """Work so small that our Python set-up is most of it."""
    straight = lf.Bond(30, BOND.coupon)
    truth = 100 * (BOND.coupon / 2 * CURVE.discount(np.arange(1, 61) / 2).sum() + CURVE.discount(30))
    sides = _value(straight, HULL_WHITE), quantlib_peer.straight_bond()
    yield row("Straight bond; QuantLib's discounting engine", *race(*sides), truth)
    european = lf.Swaption(SWAPTION.swap, lf.European(5))
    sides = _value(european, HULL_WHITE), quantlib_peer.swaption("Jamshidian", european=True)
    yield row("European swaption; QuantLib's closed form", *race(*sides), converged(european, HULL_WHITE))
    sides = _value(BOND, HULL_WHITE, lf.Trinomial(60)), financepy.side(BOND, HULL_WHITE, CURVE, 60)
    yield row("The callable on `Trinomial(60)`; FinancePy at 60 steps", *race(*sides), converged(BOND, HULL_WHITE))


def yield_volatility_fit(financepy):
    model = lf.BlackDermanToy(yield_vols={1: 0.2, 30: 0.12})
    ours = partial(lf.build_tree, model, CURVE, 30, lf.Binomial(2000))
    peer = financepy.side(BOND, cases.BLACK_DERMAN_TOY, CURVE, 2000, build_only=True)
    yield row(
        "Black-Derman-Toy fitted to yield volatilities, 2,000 steps; FinancePy's build at one σ", *race(ours, peer)
    )
