"""`implied_volatility`: the sigma at which a model gives one price."""

import numpy as np

from lattice_fast.base import checks
from lattice_fast.base.errors import FitError
from lattice_fast.calibration.pricer import quoted_price
from lattice_fast.calibration.unknowns import with_sigma
from lattice_fast.curves.curve import Curve
from lattice_fast.instruments.base import Instrument
from lattice_fast.lattice.interface import Method
from lattice_fast.lattice.methods import DEFAULT
from lattice_fast.models.process import Model, volatility_of, with_values


def implied_volatility(
    instrument: Instrument,
    model: Model,
    curve: Curve | None,
    price: float,
    *,
    spread: float = 0.0,
    method: Method = DEFAULT,
) -> float:
    """The constant `sigma` at which the model gives `price`, with its other parameters and `spread` held.

    `price` is a bond's clean price per 100, and any other instrument's value in currency. The result is in the
    units of the model's own sigma. Where several give the price, as they can with a call and a put, it is the
    first that a search upwards from zero meets.

    >>> from lattice_fast import Bermudan, Bond, HullWhite
    >>> bond = Bond(30, 0.05, call=Bermudan(start=5))
    >>> round(implied_volatility(bond, HullWhite(0.03, 0.02), Curve.flat(0.045), 93.782), 5)
    0.01
    """
    from scipy.optimize import brentq

    with_sigma(model, "to imply")
    target, spread = checks.number("price", price), checks.rate("spread", spread)

    def excess(sigma: float) -> float:
        return quoted_price(instrument, with_values(model, sigma=float(sigma)), curve, spread, method) - target

    sigmas, seen = np.append(0.0, volatility_of(model).highest / 1.5 ** np.arange(12, -1, -1)), [excess(0.0)]
    rounding = 1e-10 * abs(target)
    for sigma in sigmas[1:]:
        try:
            seen.append(excess(sigma))
        except FitError:
            break
        if np.ptp(seen) > 100 * rounding:
            if abs(seen[0]) <= rounding:
                return 0.0
            if seen[-1] * seen[-2] <= 0:
                return float(brentq(excess, sigmas[len(seen) - 2], sigma, xtol=1e-14, rtol=1e-12))
    if np.ptp(seen) <= 100 * rounding:
        raise FitError(
            f"the price is {target + seen[0]:.6g} at every sigma, so it implies none; "
            "pass an instrument with an option that is still open"
        )
    raise FitError(
        f"price is {target:g}, but sigma from 0 to {sigmas[len(seen) - 1]:.3g} gives prices from "
        f"{target + min(seen):.6g} to {target + max(seen):.6g}; check the price and the spread"
    )
