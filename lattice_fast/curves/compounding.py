"""Conversions between a rate in some compounding and ln P."""

import numpy as np

from lattice_fast.base.errors import InputError
from lattice_fast.base.numerics import Floats


def to_log_discount(rates: Floats, years: Floats, compounding: int | str) -> Floats:
    if compounding == "continuous":
        return -rates * years
    growth = rates * years if isinstance(compounding, str) else rates / compounding
    if (growth <= -1).any():
        raise InputError(
            f"a rate of {np.min(rates):g} with compounding={compounding!r} gives no positive discount factor; "
            "pass rates as decimals, such as -0.005"
        )
    return -np.log1p(growth) * (1 if isinstance(compounding, str) else compounding * years)


def from_continuous(rates: Floats, years: Floats, compounding: int | str) -> Floats:
    if compounding == "continuous":
        return rates
    period = years if isinstance(compounding, str) else 1 / compounding
    return np.expm1(rates * period) / period
