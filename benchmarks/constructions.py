"""Each tree construction, as a function that builds it with so many steps and prices a callable bond on it."""

import warnings

import numpy as np

import lattice_fast as lf

CURVE = lf.Curve.from_zero_rates([1, 5, 10], [0.037, 0.04, 0.043])
# With 500 or 5,000 equal steps every date of this bond is a level.
BOND = lf.Bond(10, 0.05, call=lf.Bermudan(start=2))

HULL_WHITE, BLACK_KARASINSKI = lf.HullWhite(0.03, 0.01), lf.BlackKarasinski(0.03, 0.2)
YIELD_VOLS = {1: 0.2, 10: 0.15}
CIR = lf.CoxIngersollRoss(0.04, 0.2, 0.05, 0.08)
DIFFUSION = lf.Diffusion(0.04, lambda r: 0.2 * (0.05 - r), lambda r: 0.15 * np.power(r, 0.75))


def _priced(model, method, curve=CURVE):
    def price(steps):
        with warnings.catch_warnings():
            # Variable steps cannot hold the bond's dates.
            warnings.filterwarnings("ignore", "an event at", lf.LatticeWarning)
            return lf.price(BOND, model, curve, method=method(steps)).clean

    return price


def _fine_then_coarse(steps):
    return lf.Trinomial(steps * 4 // 5, fine_until=5, coarse_steps=steps // 5)


CONSTRUCTIONS = {
    "Ho-Lee, binomial": _priced(lf.HoLee(0.01), lf.Binomial),
    "Discrete Ho-Lee, yield volatilities, up probability 0.4": _priced(
        lf.DiscreteHoLee(yield_vols={1: 0.01, 10: 0.008}),
        lambda steps: lf.Binomial(steps, compounding="continuous", up_probability=0.4),
    ),
    "Kalotay-Williams-Fabozzi, binomial": _priced(lf.KalotayWilliamsFabozzi(0.2), lf.Binomial),
    "Black-Derman-Toy, binomial": _priced(lf.BlackDermanToy(0.2), lf.Binomial),
    "Black-Derman-Toy, yield volatilities, binomial": _priced(
        lf.BlackDermanToy(yield_vols=YIELD_VOLS), lf.Binomial
    ),
    "Black-Derman-Toy, yield volatilities, second order": _priced(
        lf.BlackDermanToy(yield_vols=YIELD_VOLS), lf.SecondOrder
    ),
    "Hull-White, variable-step binomial": _priced(HULL_WHITE, lf.VariableStepBinomial),
    "Black-Karasinski, variable-step binomial": _priced(BLACK_KARASINSKI, lf.VariableStepBinomial),
    "Black-Karasinski, yield volatilities, variable-step binomial": _priced(
        lf.BlackKarasinski(0.03, yield_vols=YIELD_VOLS), lf.VariableStepBinomial
    ),
    "Hull-White, trinomial": _priced(HULL_WHITE, lf.Trinomial),
    "Black-Karasinski, trinomial": _priced(BLACK_KARASINSKI, lf.Trinomial),
    "Hull-White, fixed-grid trinomial": _priced(HULL_WHITE, lf.FixedGridTrinomial),
    "Black-Karasinski, fine then coarse trinomial": _priced(BLACK_KARASINSKI, _fine_then_coarse),
    "Generalized Hull-White, trinomial": _priced(lf.GeneralizedHullWhite(0.03, 1.0), lf.Trinomial),
    "Vasicek, second order": _priced(lf.Vasicek(0.04, 0.1, 0.05, 0.01), lf.SecondOrder, None),
    "Cox-Ingersoll-Ross, binomial": _priced(CIR, lf.Binomial, None),
    "Cox-Ingersoll-Ross, second order": _priced(CIR, lf.SecondOrder, None),
    "Extended CIR, second order": _priced(lf.ExtendedCIR(0.2, 0.08), lf.SecondOrder),
    "Shifted CIR, second order": _priced(lf.ShiftedCIR(0.04, 0.2, 0.05, 0.08), lf.SecondOrder),
    "Diffusion, Nelson-Ramaswamy binomial": _priced(DIFFUSION, lf.Binomial, None),
    "Diffusion, second order": _priced(DIFFUSION, lf.SecondOrder, None),
}
