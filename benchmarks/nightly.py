"""The nightly job: each bond's OAS from its price, and its risk there. Release 0.1.0 runs this file too."""

import csv
import functools
import time

import numpy as np

import lattice_fast as lf
from benchmarks import market_book
from benchmarks.repricings import BONDS, MODELS

CURVE = market_book.market_curve()


@functools.cache
def _drawn():
    return market_book.market_book(BONDS)


def prices_in(model):
    """Of the market book at its spreads, to three decimals, as a vendor would quote them."""
    return [round(lf.price(bond, model, CURVE, spread=s).clean, 3) for _, bond, s in _drawn()]


def timed(model, prices, together=False, first=0, method=None):
    """The seconds, spreads and durations of the bonds from the `first` that have `prices`, from their terms."""
    bonds = [bond for _, bond, _ in _drawn()[first : first + len(prices)]]
    terms, start = {"threads": 1, "method": method or lf.SecondOrder()}, time.perf_counter()
    book = lf.Book(bonds, prices=prices)
    if together:
        found = lf.report(book, MODELS[model], CURVE, **terms)
        spreads, durations = found["oas"], found["duration"]
    else:
        spreads = lf.book_oas(book, MODELS[model], CURVE, **terms).spreads
        durations = [
            one.duration for one in lf.book_risk(book, MODELS[model], CURVE, spreads=spreads, **terms).risks
        ]
    seconds = time.perf_counter() - start
    assert np.isfinite(durations).all()
    return seconds, list(spreads), list(durations)


def _schedule(pairs, scale=1):
    return "; ".join(f"{day}={scale * value:.10g}" for day, value in pairs)


def _row(bond):
    call, coupon = bond.call, bond.coupon
    row = {"maturity": bond.maturity, "day_count": bond.day_count, "sinking": _schedule(bond.sinking or ())}
    if isinstance(coupon, lf.Piecewise):
        row["coupon_schedule"], coupon = (
            _schedule(zip(coupon.times, coupon.values[1:], strict=True), 100),
            coupon.values[0],
        )
    row["coupon"] = f"{100 * coupon:.10g}"
    if call is None:
        return row
    row |= {"call_style": type(call).__name__.lower(), "notice_days": call.notice_days}
    row |= {
        "call_start": getattr(call, "at", None) or call.start,
        "call_frequency": getattr(call, "frequency", None),
    }
    if isinstance(call.price, lf.MakeWhole):
        row |= {"make_whole": f"{1e4 * call.price.spread:.10g}bp", "par_call": call.price.par_call}
    elif call.price is not None:
        row["call_schedule"] = _schedule(zip([call.start, *call.price.times], call.price.values, strict=True))
    return row


def write_files(folder, model, size):
    """book.csv, with a market price for each bond, and par-yields.csv."""
    _, bonds, spreads = zip(*market_book.market_book(size), strict=True)
    prices = lf.report(bonds, model, CURVE, spreads=spreads)["clean"]
    headings = "id coupon maturity price day_count call_start call_style call_frequency notice_days call_schedule"
    with open(folder / "book.csv", "w", newline="") as file:
        writer = csv.DictWriter(file, [*headings.split(), "make_whole", "par_call", "coupon_schedule", "sinking"])
        writer.writeheader()
        for n, (bond, price) in enumerate(zip(bonds, prices, strict=True)):
            writer.writerow({"id": f"B{n:06}", "price": f"{price:.3f}", **_row(bond)})
    yields = market_book.PAR_YIELDS
    (folder / "par-yields.csv").write_text(
        f"Date,{','.join(yields)}\n{market_book.TODAY},{','.join(map(str, yields.values()))}\n"
    )
