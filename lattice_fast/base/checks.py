"""Validation of plain arguments."""

import math
import numbers
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from lattice_fast.base.errors import InputError, warn
from lattice_fast.base.numerics import Floats
from lattice_fast.base.terms import show

# A union that is written in place is built anew at each call.
_FLAGS, _NOT_NUMBERS, _NOT_LISTS = (
    bool | np.bool_,
    str | bytes | bool | np.bool_ | np.timedelta64,
    str | bytes | Mapping,
)


def number(name: str, value: object) -> float:
    """`value` as a finite float."""
    if type(value) is not float:
        try:
            if type(value) is not int and (isinstance(value, _NOT_NUMBERS) or np.ndim(value) != 0):  # type: ignore[arg-type]
                raise TypeError
            value = float(value)  # type: ignore[arg-type]
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"{name} is {show(value)}; pass a number") from None
    if not math.isfinite(value):
        raise InputError(f"{name} is {value}; pass a finite number")
    return value


def positive(name: str, value: object) -> float:
    result = number(name, value)
    if result <= 0:
        raise InputError(f"{name} is {result:g}; pass a number above zero")
    return result


def non_negative(name: str, value: object) -> float:
    result = number(name, value)
    if result < 0:
        raise InputError(f"{name} is {result:g}; it cannot be negative: pass zero or more")
    return result


def rate(name: str, value: object) -> float:
    """A rate or a spread as a decimal, with a warning where it looks like a percent."""
    result = number(name, value)
    if abs(result) >= 1:
        warn(
            f"{name} is {result:g}, which means {100 * result:g}%; rates are decimals, not percent: "
            f"for {result:g}% pass {result / 100:g}"
            + (f", and for {result:g} bp {result / 1e4:g}" if abs(result) >= 10 else "")
        )
    return result


def integer(name: str, value: object, low: int, high: int) -> int:
    if type(value) is int and low <= value <= high:
        return value
    whole = isinstance(value, numbers.Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole or not low <= value <= high:  # type: ignore[operator]
        raise InputError(f"{name} is {show(value)}; pass a whole number from {low:,} to {high:,}")
    return int(value)  # type: ignore[call-overload, no-any-return]


def flag(name: str, value: object) -> bool:
    if not isinstance(value, _FLAGS):
        raise InputError(f"{name} is {show(value)}; pass True or False")
    return bool(value)


def choice(name: str, value: object, allowed: Collection[str]) -> str:
    if not isinstance(value, str) or value not in allowed:
        raise InputError(f"{name} is {show(value)}; pass one of {', '.join(map(repr, allowed))}")
    return value


def instance(name: str, value: object, kind: Any, wanted: str) -> None:
    if not isinstance(value, kind):
        raise InputError(f"{name} is {show(value)}; pass {wanted}")


def sequence(name: str, values: Any) -> list[Any]:
    """`values` as a list. Text is refused, which would otherwise split into letters, and so is a mapping,
    which would lose its values.
    """
    if type(values) in (list, tuple) or not isinstance(values, _NOT_LISTS):
        try:
            return list(values)
        except TypeError:
            pass
    raise InputError(f"{name} is {show(values)}; pass a list")


def floats(name: str, values: object) -> Floats:
    """A fresh, writable float64 array of finite values: the one array type that kernels are compiled for."""
    try:
        result = np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        raise InputError(f"{name} is {show(values)}; pass numbers") from None
    if not np.isfinite(result).all():
        raise InputError(f"{name} holds {result[~np.isfinite(result)].flat[0]}; pass finite numbers")
    return result


def periods_a_year(name: str, value: object) -> int | str:
    """A compounding: "continuous", "simple" or a number of periods a year."""
    if not isinstance(value, str):
        return integer(name, value, 1, 366)
    if value not in ("continuous", "simple"):
        raise InputError(f"{name} is {value!r}; pass 'continuous', 'simple' or periods a year, such as 2")
    return value
