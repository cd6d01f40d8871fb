"""`book_oas` and `book_risk`: `oas` and `risk` for each instrument of a book, on one curve."""

import dataclasses
import math
import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from lattice_fast.base import checks
from lattice_fast.base.errors import InputError
from lattice_fast.base.numerics import Floats
from lattice_fast.base.terms import show
from lattice_fast.batch.chunks import Chunk, Tiling
from lattice_fast.batch.inputs import (
    BookLike,
    Numbers,
    as_book,
    as_spreads,
    by_instrument,
    cause_of,
    check_method,
    check_spread,
    instrument_at,
)
from lattice_fast.batch.results import CellError, cell_errors, pandas_library
from lattice_fast.batch.workers import Progress, Workers, check_running
from lattice_fast.curves.curve import Curve
from lattice_fast.dates.times import TimeLike
from lattice_fast.instruments.bonds import Bond
from lattice_fast.instruments.book import Book
from lattice_fast.lattice.interface import Method
from lattice_fast.lattice.lattice import curve_for
from lattice_fast.lattice.methods import DEFAULT
from lattice_fast.models.process import Model
from lattice_fast.pricing.risk import KEYS, Risk, risk
from lattice_fast.pricing.valuation import oas

_ARRAYS = ("keys", "key_rate_dv01s", "key_rate_durations", "vega_buckets")


@dataclass(frozen=True, eq=False, repr=False)
class BookSpreads:
    """`spreads[instrument]` is the option-adjusted spread, or NaN with an entry in `errors`."""

    spreads: Floats
    errors: tuple[CellError, ...]
    ids: tuple[str, ...]

    def __repr__(self) -> str:
        return f"BookSpreads({len(self.ids)} instruments, {len(self.errors)} errors)"

    def to_pandas(self) -> Any:
        """A DataFrame by id, with the columns `oas` and `error`."""
        return _frame({"oas": self.spreads}, self.errors, self.ids)


@dataclass(frozen=True, eq=False, repr=False)
class BookRisk:
    """`risks[instrument]` is what `risk` gives, or `None` with an entry in `errors`.

    The other figures are the whole book's, in currency. They are NaN if any instrument failed.
    """

    risks: tuple[Risk | None, ...]
    errors: tuple[CellError, ...]
    ids: tuple[str, ...]
    keys: tuple[Any, ...]

    def __repr__(self) -> str:
        return f"BookRisk({len(self.ids)} instruments, {len(self.errors)} errors)"

    @property
    def value(self) -> float:
        return float(self._column("value").sum())

    @property
    def dv01(self) -> float:
        return float(self._column("dv01").sum())

    @property
    def key_rate_dv01s(self) -> Floats:
        return self._by_key("key_rate_dv01s").sum(axis=0)  # type: ignore[no-any-return]

    def to_pandas(self) -> Any:
        """A DataFrame by id: each figure of `Risk`, a DV01 and a duration for each key, and `error`."""
        columns = {f.name: self._column(f.name) for f in dataclasses.fields(Risk) if f.name not in _ARRAYS}
        for name in ("dv01", "duration"):
            for key, column in zip(self.keys, self._by_key(f"key_rate_{name}s").T, strict=True):
                columns[f"{name}_{key:g}" if isinstance(key, float) else f"{name}_{key}"] = column
        return _frame(columns, self.errors, self.ids)

    def _column(self, name: str) -> Floats:
        return np.array([getattr(one, name, None) for one in self.risks], np.float64)

    def _by_key(self, name: str) -> Floats:
        table = np.empty((len(self.ids), len(self.keys)))
        for row, one in zip(table, self.risks, strict=True):
            row[:] = getattr(one, name, None)
        return table


def book_oas(
    book: BookLike,
    model: Model,
    curve: Curve | None,
    clean_prices: Numbers | None = None,
    *,
    method: Method = DEFAULT,
    spread_compounding: int | str | None = None,
    threads: int | None = None,
    executor: Any = None,
    progress: Progress | None = None,
) -> BookSpreads:
    """`oas` for each bond, at `clean_prices` or else at the book's own. The last three are as in `reprice`.

    >>> from lattice_fast import Bond, Curve, HullWhite
    >>> result = book_oas([Bond(5, 0), Bond(5, 0)], HullWhite(0.03, 0.01), Curve.flat(0.04), [80, -5])
    >>> result.spreads.round(5).tolist(), result.errors[0].cause
    ([0.00463, nan], 'clean_price is -5; pass a number above zero')
    """
    book, compounding = as_book(book), check_method(method, spread_compounding)
    curve_for(model, curve)
    if clean_prices is None and len(book) > len(book.errors) and all(p is None for p in book.prices):
        raise InputError("the book has no prices; pass clean_prices")
    prices = by_instrument("clean_prices", book.prices if clean_prices is None else clean_prices, book.ids)
    solve = partial(oas, model=model, curve=curve, method=method, spread_compounding=compounding)
    spreads, errors = measure_each(book, partial(_at_price, solve), prices, Workers(threads, executor, progress))
    return BookSpreads(np.array(spreads, np.float64), errors, book.ids)


def book_risk(
    book: BookLike,
    model: Model,
    curve: Curve | None = None,
    *,
    spreads: Numbers | None = None,
    keys: Iterable[TimeLike] = KEYS,
    method: Method = DEFAULT,
    shift: float | None = None,
    shift_rates: str = "zero",
    spread_compounding: int | str | None = None,
    threads: int | None = None,
    executor: Any = None,
    progress: Progress | None = None,
) -> BookRisk:
    """`risk` for each instrument, at its own spread. The last three are as in `reprice`.

    >>> from lattice_fast import Bond, Curve, HullWhite
    >>> round(book_risk([Bond(5, 0), Bond(10, 0)], HullWhite(0.03, 0.01), Curve.flat(0.0)).dv01, 6)
    0.15
    """
    book, keys = as_book(book), tuple(checks.sequence("keys", keys))
    terms: dict[str, Any] = {"keys": keys, "method": method, "shift": shift, "shift_rates": shift_rates}
    terms |= {"model": model, "curve": curve, "spread_compounding": check_method(method, spread_compounding)}
    # A bond that is already repaid needs no lattice, so only an argument that all the rows share can fail here.
    risk(Bond(1e-11, 0.0), **terms)
    measure = partial(_at_spread, partial(risk, **terms))
    risks, errors = measure_each(
        book, measure, as_spreads(spreads, book.ids), Workers(threads, executor, progress)
    )
    return BookRisk(tuple(risks), errors, book.ids, keys)


def _at_price(solve: Callable[..., float], instrument: Any, clean_price: float) -> float:
    if not isinstance(instrument, Bond):
        raise InputError(f"it is a {type(instrument).__name__}; only a Bond has an option-adjusted spread")
    if math.isnan(clean_price):
        raise InputError(f"clean_price is {show(clean_price)}, or missing; pass a price")
    return solve(instrument, clean_price=clean_price)


def _at_spread(measure: Callable[..., Risk], instrument: Any, spread: float) -> Risk:
    return measure(instrument, spread=check_spread(spread))


@dataclass(frozen=True, eq=False)
class _Rows:
    """A function of an instrument and its number, as a function of the chunk."""

    book: Book
    function: Callable[[Any, float], Any]
    numbers: Floats

    def __call__(self, chunk: Chunk, stop: threading.Event | None) -> list[Any]:
        """Text stands for a failure."""
        results = []
        for n in chunk.instruments:
            check_running(stop)
            try:
                results.append(self.function(instrument_at(self.book, n), float(self.numbers[n])))
            except Exception as error:
                results.append(cause_of(error))
        return results


def measure_each(
    book: Book, function: Callable[[Any, float], Any], numbers: Floats, workers: Workers
) -> tuple[list[Any], tuple[CellError, ...]]:
    results: list[Any] = [None] * len(book)

    def receive(chunk: Chunk, part: list[Any]) -> None:
        results[chunk.instruments.start : chunk.instruments.stop] = part

    workers.run(
        _Rows(book, function, numbers), Tiling.of(1, len(book), workers.pieces).chunks(), receive, len(book)
    )
    errors = cell_errors(((0, n, cause) for n, cause in enumerate(results) if isinstance(cause, str)), book.ids)
    return [None if isinstance(result, str) else result for result in results], errors


def _frame(columns: dict[str, Floats], errors: tuple[CellError, ...], ids: tuple[str, ...]) -> Any:
    pandas, causes = pandas_library(), {error.instrument: error.cause for error in errors}
    return pandas.DataFrame(
        {**columns, "error": [causes.get(n) for n in range(len(ids))]}, pandas.Index(ids, name="id")
    )
