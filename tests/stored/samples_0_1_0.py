"""What release 0.1.0 stored in `0.1.0/`, and the script that wrote it: `python samples_0_1_0.py FOLDER`.

Only that release may run the script. Never write the files again, nor change a sample: every later release must
open them. A later release that stores something new gets a script and a folder of its own.
"""

import contextlib
import gzip
import json
import pickle
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np

import lattice_fast as lf

CURVES = """
Curve.flat(0.04)
Curve.flat(0.04, compounding='simple', date=TODAY)
Curve.from_zero_rates([1, 5, 10], [0.03, 0.035, 0.04], interpolation='linear_zero')
Curve.from_discount_factors([1, 5, 10], [0.97, 0.84, 0.67], interpolation='monotone_cubic')
Curve.from_par_yields(['6M', '2Y', '10Y'], [0.03, 0.035, 0.04], date=TODAY)
Curve.from_par_yields([1, 5], [0.03, 0.04], frequency=1).shifted(0.001)
Curve.svensson(0.04, -0.01, 0.01, 0.005, 1, 5)
Curve.svensson(0.04, -0.01, 0.01, 0.005, 1, 5, compounding=1).shifted({2: 0.001, 10: -0.001})
Curve.flat(0.04).with_projection(Curve.from_zero_rates([1, 5], [0.042, 0.045])).shifted(0.002)
Vasicek(0.03, 0.1, 0.04, 0.01).curve()
CoxIngersollRoss(0.03, 0.2, 0.04, 0.05, date=TODAY).curve()
""".strip().splitlines()

MODELS = """
HoLee(0.01)
HullWhite(0.03, Piecewise([2], [0.01, 0.008]))
HullWhite(0.03, Piecewise(['2027-01-15'], [0.01, 0.008]))
DiscreteHoLee(0.01)
KalotayWilliamsFabozzi(0.1, shift=0.01)
BlackKarasinski(0.03, 0.2)
BlackDermanToy(yield_vols={2: 0.19, 3: 0.18})
GeneralizedHullWhite(0.05, 0.3, Transform.lognormal_below(0.02))
ExtendedCIR(0.2, 0.05)
ShiftedCIR(0.03, 0.2, 0.04, 0.05)
Vasicek(0.03, 0.1, 0.04, 0.01, drift=0.001, date=TODAY)
CoxIngersollRoss(0.03, 0.2, 0.04, 0.05)
Diffusion(0.04, 0.001, 0.01)
""".strip().splitlines()

INSTRUMENTS = """
Bond(5, 0)
Bond(5, Piecewise([2], [0.04, 0.05]), call=Bermudan(1, Piecewise([3], [101, 100])), put=European(2, 98))
Bond(5, 0.05, call=American(price=MakeWhole(0.0025, par_call=4.75)))
Bond(3, Floating(0.01, cap=0.06, floor=0.02), 4, face=25, sinking={1: 20, 2: 20})
Bond('2030-01-15', 0.05, issue='2024-11-01', first_coupon='2025-07-15', settlement_days=2, calendar='US')
Bond('2029-03-15', 0.05, call=Bermudan(dates=['2027-03-15'], notice_days=30), day_count='ACT/360')
BondOption('put', Bond(5, 0), European(2, 89))
BondFuture(0.5, [Bond(8, 0.04), Bond(10, 0.045)], [0.88, 0.89])
FutureOption('call', BondFuture(0.5, [Bond(8, 0.04)], [0.88]), American(price=113))
Swap('payer', 0, 5, 0.04, notional=Piecewise([3], [100, 50]), cancel=Bermudan(2))
Swap('receiver', '2025-03-17', '2028-03-17', 0.04, business_day='following', calendar=Calendar('GB', ['2026-03-17']))
Swaption(Swap('payer', 2, 5, 0.04, 1), European(2))
Cap(0.25, 3, 0.04)
Floor(0.25, 3, 0.04)
Collar(-0.1, 3, floor=0.02, cap=0.05, fixing=0.03)
""".strip().splitlines()  # noqa: E501

METHODS = """
SecondOrder()
SecondOrder(40)
Trinomial(32)
Binomial(32, compounding='continuous')
VariableStepBinomial(32)
FixedGridTrinomial(32)
""".strip().splitlines()

BOOKS = """
Book({'007': BOND, 'cap': Cap(0.25, 3, 0.04)})
Book([BOND, None], prices=[99.5, None], columns={'desk': ['a', 'b']}, errors={1: 'no maturity'})
""".strip().splitlines()

OTHERS = """
Quote(Swaption(Swap('payer', 2, 5, 0.04, 1), European(2)), normal_volatility=0.01)
price(BOND, MODEL, CURVE)
price(Cap(0.25, 1, 0.04), MODEL, CURVE)
risk(BOND, MODEL, CURVE, keys=[2, 5])
yields(BOND, 99)
exercise_profile(BOND, MODEL, CURVE)
simulate(MODEL, CURVE, [1, 2], 2, seed=1)
reprice(Book([BOND, None], errors={1: 'no maturity'}), MODEL, [CURVE])
reprice([BOND], MODEL, [CURVE.shifted(0.01)]).profit_and_loss(reprice([BOND], MODEL, CURVE))
book_oas([BOND], MODEL, CURVE, [99])
book_risk([BOND], MODEL, CURVE, keys=[2, 5])
calibrate(MODEL, CURVE, [Quote(Cap(0.25, 3, 0.04), normal_volatility=0.009)], fit=['sigma'])
analytic.fit_to_bonds(Vasicek(0.03, 0.1, 0.04, 0.01), [Bond(2, 0.04), Bond(5, 0.04)], [101, 103], fit=['r0'])
analytic.estimate_from_rates(Vasicek, 0.04 + 0.01 * np.sin(np.arange(40) / 2), step=1 / 12)
history()
LatticeError('a cause')
InputError('a cause')
FitError('a cause')
LatticeWarning('a cause')
missing_day()
""".strip().splitlines()

TERMS = CURVES + MODELS + INSTRUMENTS + METHODS + BOOKS
TODAY = "2025-01-15"
BOND, MODEL = lf.Bond(4, 0.045, call=lf.Bermudan(2)), lf.HullWhite(0.03, 0.01)
CURVE = lf.Curve.from_zero_rates([1, 10], [0.035, 0.04], date=TODAY)


def history():
    # A relative path, as the history keeps the name of its file.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("rates.csv").write_text("Date,1Y,5Y\n2025-01-14,3.5,3.9\n2025-01-15,3.6,4.0\n")
        return lf.read_curves("rates.csv", kind="par", units="percent")


def missing_day():
    try:
        history()["2025-01-16"]
    except lf.InputError as error:
        return error


def build(sample):
    return eval(sample, vars(lf) | globals())


def value(sample, item):
    """A price that depends on `item`, which is what one of `TERMS` builds."""
    if sample in CURVES:
        return lf.price(lf.Swap("payer", 0, 5, 0.03, cancel=lf.Bermudan(2)), MODEL, item).value
    if sample in MODELS:
        return lf.price(BOND, item, None if hasattr(item, "date") else CURVE).value
    if sample in METHODS:
        return lf.price(BOND, lf.BlackDermanToy(0.2), CURVE, method=item).value
    if sample in BOOKS:
        return np.nansum(lf.reprice(item, MODEL, CURVE).values).item()
    return lf.price(item, MODEL, CURVE).value


def runs():
    """Calls of `reprice`. Between them, their digests cover each class of terms."""
    # A digest holds a curve's every bit, and those of a fitted curve can differ between processors.
    exact = [build(sample) for sample in CURVES if "from_par" not in sample and "from_disc" not in sample]
    flat = lf.Curve.flat(0.04, date=TODAY)
    exact.append(flat.with_projection(lf.Curve.flat(0.045, date=TODAY)))
    models = [(None if hasattr(model, "date") else flat, model) for model in map(build, MODELS)]
    calls = {
        "instruments": {"book": list(map(build, INSTRUMENTS)), "model": MODEL, "curves": exact, "spreads": 0.001},
        "models": {"book": {"007": BOND}, "model": MODEL, "curves": models},
    }
    for k, method in enumerate(map(build, METHODS)):
        calls[f"method_{k}"] = {"book": [BOND], "model": lf.BlackDermanToy(0.2), "curves": flat, "method": method}
    return calls


def write(folder):
    items = {sample: build(sample) for sample in TERMS + OTHERS}
    values = {sample: value(sample, items[sample]) for sample in TERMS}
    (folder / "values.json").write_text(json.dumps(values, indent=1) + "\n")
    # Each is a pickle of its own, so that one that fails hides no other.
    pickles = {sample: pickle.dumps(item) for sample, item in items.items()}
    (folder / "pickles.gz").write_bytes(gzip.compress(pickle.dumps(pickles), mtime=0))
    with tempfile.TemporaryDirectory() as stores:
        for name, call in runs().items():
            lf.reprice(**call, store=Path(stores, name))
        shutil.make_archive(folder / "runs", "zip", stores)


if __name__ == "__main__":
    write(Path(sys.argv[1]))
