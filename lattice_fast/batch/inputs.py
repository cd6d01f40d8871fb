"""Validation of what the functions of a whole book share."""

import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lattice_fast.base import checks
from lattice_fast.base.errors import InputError, LatticeError, warn
from lattice_fast.base.numerics import Floats
from lattice_fast.base.terms import show
from lattice_fast.curves.curve import Curve
from lattice_fast.curves.market import Market, curve_named
from lattice_fast.instruments.base import Instrument
from lattice_fast.instruments.book import Book, by_id
from lattice_fast.lattice.interface import Method
from lattice_fast.lattice.lattice import curve_for
from lattice_fast.models.equilibrium import Equilibrium
from lattice_fast.models.process import Model
from lattice_fast.pricing.spreads import SpreadTerms

BookLike = Book | Iterable[Instrument] | Mapping[str, Instrument]
Models = Model | Iterable[Model] | Mapping[str, Model]
ScenarioLike = Curve | Market | tuple[Curve | Market | None, Models] | None
Numbers = float | Iterable[Any] | Mapping[str, float]

_A_MODEL = "a model, such as HullWhite(a=0.03, sigma=0.01)"


@dataclass(frozen=True, eq=False)
class OwnModels:
    """A model for each instrument."""

    each: tuple[Model, ...]


class Scenario(NamedTuple):
    """With one curve and one model, the curve is as `curve_for` gives it. See `scenario_at` for the others."""

    curve: Any
    model: Any

    def model_at(self, position: int) -> Model:
        return self.model.each[position] if isinstance(self.model, OwnModels) else self.model


def as_book(book: BookLike) -> Book:
    return book if isinstance(book, Book) else Book(book)


def check_method(method: Method, spread_compounding: int | str | None, spread_on: str = "nodes") -> SpreadTerms:
    checks.instance("method", method, Method, "a method, such as SecondOrder() or Trinomial(500)")
    return SpreadTerms.of(spread_compounding, spread_on)


def as_models(model: Any, ids: tuple[str, ...]) -> Model | OwnModels:
    if isinstance(model, Model | OwnModels):
        return model
    if isinstance(model, str | bytes | set | frozenset) or not isinstance(model, Iterable):
        raise InputError(f"model is {show(model)}; pass {_A_MODEL}")
    models = tuple(by_id("model", model, ids))
    if len(models) != len(ids):
        raise InputError(f"model has {len(models)} entries for {len(ids)} instruments; pass one for each")
    for name, one in zip(ids, models, strict=True):
        if not isinstance(one, Model):
            raise InputError(f"the model of {name!r} is {show(one)}; pass {_A_MODEL}")
    return OwnModels(models)


def as_scenario(model: Any, curve: Any, book: Book) -> Scenario:
    scenario = _scenario(model, curve, book)
    doubt_one_curve(book, scenario)
    return scenario


def _scenario(model: Any, curve: Any, book: Book) -> Scenario:
    """What no row could use is refused here. A row that alone cannot use it fails alone."""
    models = as_models(model, book.ids)
    if isinstance(curve, dict):
        raise InputError("curve is a dict; pass a Curve, or for curves by name Market(curves)")
    if isinstance(curve, Market) and len(curve) > 1 and len(book) and not book.curves:
        raise InputError(
            f"the market has {len(curve)} curves, and the book names none; pass Book(..., curves=names)"
        )
    one = next(iter(curve.values())) if isinstance(curve, Market) else curve
    if isinstance(models, Model):
        fitted = curve_for(models, one)
        return Scenario(curve if isinstance(curve, Market) else fitted, models)
    if models.each and not isinstance(one, Curve):
        curve_for(models.each[0], one)
    return Scenario(curve, models)


def scenario_at(scenario: Scenario, book: Book, position: int) -> Scenario:
    """With the one curve and the one model of an instrument."""
    if isinstance(scenario.curve, Curve) and isinstance(scenario.model, Model):
        return scenario
    model, name = scenario.model_at(position), book.curves[position] if book.curves else None
    return Scenario(curve_for(model, curve_named(scenario.curve, name)), model)


def doubt_one_curve(book: Book, *scenarios: Scenario | str) -> None:
    names = set(book.curves) - {None}
    given = (s.curve for s in scenarios if not isinstance(s, str) and not isinstance(s.model, Equilibrium))
    if len(names) > 1 and any(isinstance(curve, Curve) for curve in given):
        warn(f"the book names {len(names)} curves, but one values every row; pass a Market, or --market NAME=FILE")


def as_scenarios(
    model: Models | None, curves: Any, book: Book
) -> tuple[tuple[Hashable, ...], list[Scenario | str]]:
    """The labels, and each scenario or the reason why its curve could not be built."""
    models = None if model is None else as_models(model, book.ids)
    if isinstance(curves, Curve | Market | None):
        curves = [curves]
    elif not isinstance(curves, Mapping):
        curves = checks.sequence("curves", curves)
    labels = tuple(curves if isinstance(curves, Mapping) else range(len(curves)))
    scenarios: list[Scenario | str] = []
    for label in labels:
        try:
            item = curves[label]
        except LatticeError as error:  # A history builds each day's curve as it is asked for.
            scenarios.append(str(error))
            continue
        curve, own = item if isinstance(item, tuple | list) and len(item) == 2 else (item, models)
        try:
            scenarios.append(_scenario(own, curve, book))
        except InputError as error:
            raise InputError(f"in curves[{show(label)}], {error}") from None
    doubt_one_curve(book, *scenarios)
    return labels, scenarios


def by_instrument(name: str, given: Any, ids: tuple[str, ...], scenarios: int | None = None) -> Floats:
    """A number for each instrument, or rows of them if there are `scenarios`. One that is missing is NaN."""
    given = by_id(name, given, ids)
    if isinstance(given, Iterable) and not hasattr(given, "__array__"):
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
