"""Validation of arguments that broadcast, and of the results."""

from typing import Any

import numpy as np

from lattice_fast.base import checks
from lattice_fast.base.errors import InputError
from lattice_fast.base.numerics import SAME_TIME, Floats
from lattice_fast.base.terms import show
from lattice_fast.models.parameters import Check


def numbers(name: str, values: object, check: Check | None = None) -> Floats:
    """Finite numbers in any shape. `check` sees the least and the greatest."""
    if type(values) is float:
        return np.array((check or checks.number)(name, values))
    array = checks.floats(name, values)
    # NumPy would turn a date or a timedelta into a count of days or nanoseconds.
    if np.asarray(values).dtype.kind in "mM":
        raise InputError(f"{name} is {show(values)}; pass plain numbers, with any time in years")
    if check is not None and array.size:
        for end in {float(array.min()), float(array.max())}:
            check(name, end)
    return array


def common_shape(**arrays: Floats) -> tuple[int, ...]:
    try:
        return np.broadcast(*arrays.values()).shape
    except ValueError:
        shapes = ", ".join(f"{name} has shape {array.shape}" for name, array in arrays.items() if array.ndim)
        raise InputError(f"{shapes}; pass single values, or arrays that broadcast together") from None


def flatten(**arrays: Floats) -> tuple[tuple[int, ...], list[Floats]]:
    """The shape that the arrays broadcast to, and a flat copy of each in that shape."""
    shape = common_shape(**arrays)
    return shape, [(a if a.shape == shape else np.broadcast_to(a, shape)).flatten() for a in arrays.values()]


def not_before(late_name: str, late: Floats, early_name: str, early: Floats) -> Floats:
    """The later of two flat arrays of years, once it is known to be the later."""
    for k in np.flatnonzero(late < early - SAME_TIME):
        raise InputError(
            f"{late_name} is {late[k]:g} years, before {early_name} at {early[k]:g}; "
            f"pass a {late_name} no earlier than {early_name}"
        )
    return np.maximum(late, early)


def side(kind: object) -> float:
    """+1 for a call and −1 for a put."""
    return 1.0 if checks.choice("kind", kind, ("call", "put")) == "call" else -1.0


def result(values: Floats, shape: tuple[int, ...] | None = None) -> Any:
    """A float for single inputs and an array otherwise, but never NaN or infinity."""
    if not np.isfinite(values).all():
        raise InputError(
            "the result is too large for a float; check that rates and volatilities are decimals, that times "
            "are in years, and that the mean reversion is not far below zero"
        )
    values = values if shape is None else values.reshape(shape)
    return values if values.ndim else float(values)
