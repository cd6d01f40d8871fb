"""The repricings that are timed against release 0.1.0, which runs this file too."""

import dataclasses
import datetime as dt
import json
import sys
import time

import numpy as np

import lattice_fast as lf
from benchmarks import book, market_book

BONDS = SCENARIOS = 1000
MODELS = {"Hull-White": lf.HullWhite(0.03, 0.01), "Black-Karasinski": lf.BlackKarasinski(0.03, 0.2)}
EASY = "The easy book"
OWN = {"σ": "sigma", "a": "a", "date": None, "pillars": None}


def _own(what, model, curves):
    """Scenarios that each bring their own `what`."""
    for s, curve in enumerate(curves):
        if OWN[what]:
            factor = 0.8 + 0.4 * (0.618034 * s % 1)
            yield curve, dataclasses.replace(model, **{OWN[what]: factor * getattr(model, OWN[what])})
        elif what == "date":
            date = book.TODAY + dt.timedelta(s % 250)
            yield lf.Curve.from_zero_rates(book.TENORS, np.array(book.ZERO_RATES) + 1e-6 * s, date=date), model
        else:
            yield (
                lf.Curve.from_zero_rates([1 + s / 997, 5 + s / 499, 30], [0.037, 0.04, 0.047], date=book.TODAY),
                model,
            )


def repricing(name, model, own=None):
    """The bonds, their spreads and the scenarios. `name` is a kind of the market book, "all" of it, or EASY."""
    if name == EASY:
        bonds, spreads, curves = list(book.make_book(BONDS)), [0.0] * BONDS, book.make_curves(SCENARIOS)
    else:
        drawn = [entry[1:] for entry in market_book.market_book(BONDS) if name in (entry[0], "all")]
        drawn = market_book.bank_book(BONDS // 4) if name == market_book.FIXED_TO_FLOATING else drawn
        (bonds, spreads), curves = zip(*drawn, strict=True), list(market_book.market_scenarios(SCENARIOS))
    if own is None:
        return list(bonds), np.array(spreads), curves
    return list(bonds[:100]), np.array(spreads[:100]), list(_own(own, MODELS[model], curves))


def timed(name, model, own=None, *, scenarios=SCENARIOS, bonds=BONDS, threads=1):
    """The seconds of a whole call, which resolves each bond, and the values in the first two scenarios."""
    terms, spreads, states = repricing(name, model, own)
    start = time.perf_counter()
    result = lf.reprice(terms[:bonds], MODELS[model], states[:scenarios], spreads=spreads[:bonds], threads=threads)
    seconds = time.perf_counter() - start
    assert np.isfinite(result.values).all()
    return seconds, result.values[:2].tolist()


def serve(function):
    for line in sys.stdin:
        arguments, keywords = json.loads(line)
        print(json.dumps(function(*arguments, **keywords)), flush=True)
