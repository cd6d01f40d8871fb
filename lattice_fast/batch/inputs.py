"""Validation of what the functions of a whole book share."""

import math
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from lattice_fast.base import checks
from lattice_fast.base.errors import InputError, LatticeError
from lattice_fast.base.numerics import Floats
from lattice_fast.base.terms import show
from lattice_fast.curves.curve import Curve
from lattice_fast.instruments.base import Instrument
from lattice_fast.instruments.book import Book
from lattice_fast.lattice.interface import Method
from lattice_fast.lattice.lattice import curve_for
from lattice_fast.models.process import Model

BookLike = Book | Iterable[Instrument] | Mapping[str, Instrument]
ScenarioLike = Curve | tuple[Curve | None, Model] | None
Numbers = float | Iterable[Any] | Mapping[str, float]


class Scenario(NamedTuple):
    curve: Curve
    """As `curve_for` gives it."""
    model: Model


def as_book(book: BookLike) -> Book:
    return book if isinstance(book, Book) else Book(book)


def check_method(method: Method, spread_compounding: int | str | None) -> int | str | None:
    checks.instance("method", method, Method, "a method, such as SecondOrder() or Trinomial(500)")
    return None if spread_compounding is None else checks.periods_a_year("spread_compounding", spread_compounding)


def as_scenarios(model: Model | None, curves: Any) -> tuple[tuple[Hashable, ...], list[Scenario | str]]:
    """The labels, and each scenario or the reason why its curve could not be built."""
    if model is not None:
        checks.instance("model", model, Model, "a model, such as HullWhite(a=0.03, sigma=0.01)")
    if not isinstance(curves, Mapping):
        curves = [curves] if curves is None or isinstance(curves, Curve) else checks.sequence("curves", curves)
    labels = tuple(curves if isinstance(curves, Mapping) else range(len(curves)))
    scenarios: list[Scenario | str] = []
    for label in labels:
        try:
            item = curves[label]
        except LatticeError as error:  # A history builds each day's curve as it is asked for.
            scenarios.append(str(error))
            continue
        curve, own = item if isinstance(item, tuple | list) and len(item) == 2 else (item, model)
        try:
            scenarios.append(Scenario(curve_for(own, curve), own))  # type: ignore[arg-type]
        except InputError as error:
            raise InputError(f"in curves[{show(label)}], {error}") from None
    return labels, scenarios


def by_instrument(name: str, given: Any, ids: tuple[str, ...], scenarios: int | None = None) -> Floats:
    """A number for each instrument, or rows of them if there are `scenarios`. One that is missing is NaN."""
    if isinstance(given, Mapping):
        given = {str(key): value for key, value in given.items()}
        for key in sorted(given.keys() - set(ids))[:1]:
            raise InputError(f"{name} has the id {key!r}, which is not in the book; drop it")
        given = [given.get(key) for key in ids]
    elif hasattr(given, "axes"):  # A Series or a DataFrame is read by position, which its labels must not belie.
        labels = tuple(given.axes[-1])
        if labels != ids and set(labels) == set(ids):
            raise InputError(f"{name} is labelled by id in another order than the book; reindex it by book.ids")
    elif isinstance(given, Iterable) and not hasattr(given, "__array__"):
        given = checks.sequence(name, given)
    try:
        values = np.asarray(given)
        if values.dtype.kind not in "fiuO":
            raise TypeError
        values = values.astype(np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} is {show(given)[:80]}; pass numbers") from None
    if not values.ndim:
        return np.full(len(ids), checks.number(name, given))
    if values.shape not in ((len(ids),), (scenarios, len(ids))):
        rows = "" if scenarios is None else f", or {scenarios} rows of them"
        raise InputError(f"{name} has shape {values.shape}; pass one for each of {len(ids)} instruments{rows}")
    return values


def as_spreads(spreads: Any, ids: tuple[str, ...], scenarios: int | None = None) -> Floats:
    values = by_instrument("spreads", 0.0 if spreads is None else spreads, ids, scenarios)
    checks.rate("a spread", np.abs(values).max(initial=0.0, where=np.isfinite(values)))
    return values


def check_spread(spread: float) -> float:
    if not math.isfinite(spread):
        raise InputError(f"its spread is {spread}; pass a finite number")
    return float(spread)


def instrument_at(book: Book, position: int) -> Instrument:
    instrument = book.instruments[position]
    if instrument is None or position in book.errors:
        raise InputError(book.errors[position])
    return instrument


def cause_of(error: Exception) -> str:
    """What to report of a cell that failed. A user's function can raise anything."""
    if isinstance(error, Warning):  # The caller's filter has asked for this to stop the call.
        raise error
    return str(error) if isinstance(error, LatticeError) else f"{type(error).__name__}: {error}"
