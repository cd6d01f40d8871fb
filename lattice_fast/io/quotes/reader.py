"""Files of swaption and cap quotes: a matrix, or one quote a row."""

import re
import statistics
from contextlib import suppress
from typing import Any

from lattice_fast.base import checks
from lattice_fast.base.errors import InputError, warn
from lattice_fast.calibration import Quote, par_rate
from lattice_fast.curves import Curve
from lattice_fast.dates.schedules import as_frequency
from lattice_fast.dates.times import tenor_time
from lattice_fast.instruments.exercise import European
from lattice_fast.instruments.swaps import Cap, Floor, Swap, Swaption
from lattice_fast.io.quotes.layouts import (
    KINDS,
    OFFSET,
    Cell,
    Record,
    check_convention,
    find_records,
    is_strike,
    quote_kind,
    recognise,
    term_named,
)
from lattice_fast.io.tables.dates import is_date, parse_date
from lattice_fast.io.tables.grids import Grid, tenor_named
from lattice_fast.io.tables.labels import time_unit_named, words
from lattice_fast.io.tables.numbers import (
    UNITS,
    Stored,
    as_decimal,
    decimal_mark,
    is_number,
    parse_number,
    plain,
    unit_named,
)
from lattice_fast.io.tables.options import option, quoted
from lattice_fast.io.tables.table import doubt_code_page, find_table, located

_MOST_BARE_YEARS = _MOST_BARE_PRICE = 50
_OTHER_UNIT = 30
"""A volatility this many times off the median is in another unit."""
_TYPES = ("payer", "receiver", "swaption", "cap", "floor")
# The median volatility that each unit can have.
_RANGES: dict[str, dict[str, tuple[float, float]]] = {
    "normal": {"decimal": (0, 0.05), "percent": (0.1, 4), "bp": (10, 1000)},
    "lognormal": {"decimal": (0, 1.5), "percent": (5, 1000)},
}


def load_quotes(
    source: Any,
    curve: Curve,
    *,
    kind: str | None = None,
    units: str | None = None,
    shift: float | None = None,
    frequency: int | None = None,
    day_count: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
) -> tuple[list[Quote], str]:
    """The quotes of a file, on a notional of 100 and dated from `curve`, and how the file was read.

    A bad cell fails the whole file, since a calibration without one of its quotes is another calibration.

    >>> import io
    >>> text = io.StringIO("expiry,tenor,normal vol (bp)\\n1Y,5Y,95\\n")
    >>> [(q.name, q.normal_volatility) for q in load_quotes(text, Curve.flat(0.04, date="2025-09-26"))[0]]
    [('1Yx5Y', 0.0095)]
    """
    for name, value, allowed in (("kind", kind, KINDS), ("units", units, UNITS)):
        if value is not None:
            checks.choice(name, value, allowed)
    table, grid = find_table(source, recognise, sheet=sheet, encoding=encoding)
    doubt_code_page(table)
    with located(table.name):
        records, shape = find_records(grid)
        _doubt_date(grid, curve)
        numeric = [cell.text for record in records for term, cell in record.items() if term not in ("id", "type")]
        reader = _Reader(grid, decimal_mark(numeric, given=decimal, separator=table.separator or ","))
        kind = quote_kind(grid, records[0]["quote"].column, kind)
        check_convention(grid, kind)
        if kind == "price" and units is not None:
            raise InputError(f"prices are per 100 of notional; drop {option('units')}")
        if shift is not None and (kind != "lognormal" or all("shift" in record for record in records)):
            raise InputError(
                f"only a lognormal volatility with no shift of its own takes {option('shift')}; drop it"
            )
        said = words(f"{grid.title} {' '.join(grid.headings)}").split()
        if kind == "lognormal" and shift is None and "shifted" in said and "shift" not in records[0]:
            raise InputError(f"its volatilities are shifted; give the amount with {option('shift')}")
        values, how = reader.quotes(records, kind, units)
        reader.find_rate_units(records)
        terms: dict[str, Any] = {"day_count": day_count, "frequency": frequency}
        terms = {name: value for name, value in terms.items() if value is not None}
        quotes: dict[str, Quote] = {}
        for record, number in zip(records, values, strict=True):
            name, instrument = reader.instrument(record, curve, terms)
            keywords = {"price" if kind == "price" else f"{kind}_volatility": number}
            keywords["shift"] = reader.rate(record["shift"]) if "shift" in record else shift or 0.0
            keywords["weight"] = reader.plain(record["weight"]) if "weight" in record else 1.0
            with located(record["quote"].place):
                if name in quotes:
                    raise InputError(f"{quoted(name)} is quoted twice; remove one, or give each an id")
                quotes[name] = Quote(instrument, name=name, **keywords)
    legs: list[Any] = [getattr(quote.instrument, "swap", quote.instrument) for quote in quotes.values()]
    paid = {f"{type(leg).__name__.lower()}s pay {leg.frequency} a year, {leg.day_count}" for leg in legs}
    phrases = [f"{len(quotes):,} quote(s)", shape, how, *reader.phrases, *sorted(paid)]
    return list(quotes.values()), f"Read {table.name}: {'; '.join(phrases)}{grid.skipped}."


def _doubt_date(grid: Grid, curve: Curve) -> None:
    for row in grid.table.rows[: grid.header]:
        match = re.search(r"(?:\bas (?:of|at)|\bdate)[: ]+(.+)$", " ".join(row).strip().lower())
        if match and is_date(match[1]) and curve.date:
            days = set()
            for day_first in (True, False):
                with suppress(InputError):
                    days.add(parse_date(match[1], day_first))
            if curve.date not in days:
                warn(f"{grid.table.name}: its quotes are of {match[1]}, but the curve is of {curve.date}")


class _Reader:
    """Cells as numbers, by what the whole file decided."""

    def __init__(self, grid: Grid, mark: str | None) -> None:
        self.grid, self.mark, self.rate_unit = grid, mark, "decimal"
        self.phrases: list[str] = []

    def plain(self, cell: Cell) -> float:
        with located(cell.place):
            number = parse_number(cell.text, self.mark)
            if number.unit:
                raise InputError(f"{quoted(cell.text)} has a unit; write a plain number")
        return number.value

    def quotes(self, records: list[Record], kind: str, units: str | None) -> tuple[list[float], str]:
        cells, numbers = [record["quote"] for record in records], []
        for cell in cells:
            with located(cell.place):
                numbers.append(parse_number(cell.text, self.mark))
        column = cells[0].column
        # The heading of a column of caps is its strike, whose unit is not the quotes'.
        stated = units or self.grid.unit(0 if is_strike(self.grid.headings[column]) else column)
        if kind == "price":
            scales = [100 if (number.unit or stated) == "bp" else 1 for number in numbers]
            for cell, number in zip(cells, numbers, strict=True):
                if number.value > _MOST_BARE_PRICE and not (number.unit or stated):
                    raise InputError(
                        f"{cell.place}: {cell.text} is too high a price per 100 of notional; put (bp) or (%) in "
                        "the heading or the title"
                    )
            prices = [number.value / scale for number, scale in zip(numbers, scales, strict=True)]
            return prices, "prices in bp of notional" if 100 in scales else "prices per 100 of notional"
        if (bare := [number.value for number in numbers if not number.unit]) and not units:
            middle = statistics.median(bare)
            likely = next((unit for unit, (low, high) in _RANGES[kind].items() if low <= middle <= high), None)
            if (stated or likely) is None or (stated and likely and stated != likely):
                doubt = f"do not look like {stated}" if stated else "have no clear unit"
                raise InputError(
                    f"its {kind} volatilities, around {middle:g}, {doubt}; pass {option('units', *UNITS)}"
                )
            stated = stated or likely
        used = [number.unit or stated or "" for number in numbers]
        values = [as_decimal(number.value, unit) for number, unit in zip(numbers, used, strict=True)]
        middle = statistics.median_high(values)
        for cell, number, value in zip(cells, numbers, values, strict=True):
            if not number.unit and min(value, middle) > 0 and max(value / middle, middle / value) > _OTHER_UNIT:
                raise InputError(
                    f"{cell.place}: {cell.text} is {value / middle:.2g} times the median volatility; correct it, "
                    "or write its unit, as in 95bp or 0.95%"
                )
        if kind == "normal" and not units and 0 < middle < 0.001:
            warn(
                f"{self.grid.table.name}: its volatilities, around {1e4 * middle:g} bp, are read as yearly; "
                "multiply daily ones by √252"
            )
        return values, f"{kind} volatilities, in {' and '.join(sorted(set(used)))}"

    def find_rate_units(self, records: list[Record]) -> None:
        """The unit of the strikes and shifts that have none of their own."""
        cells = [record[term] for record in records for term in ("strike", "shift") if term in record]
        headed = [
            abs(self.plain(cell))
            for cell in cells
            if is_number(cell.text) and self._own_unit(cell) == "percent" and isinstance(cell.text, Stored)
        ]
        # A sheet stores a cell that shows 4% as 0.04.
        if 0 < max(headed, default=0) < 0.1:
            raise InputError(
                f"its strikes are headed as percent, but the largest is only {max(headed):g}; if they are "
                "decimals, take the unit out of the heading"
            )
        bare = [cell for cell in cells if is_number(cell.text) and not self._own_unit(cell)]
        sizes = [abs(self.plain(cell)) for cell in bare]
        if any(sizes):
            if 0.1 <= max(sizes) < 0.5 or max(sizes) > 20:
                place = bare[sizes.index(max(sizes))].place
                raise InputError(f"{place}: {max(sizes):g} has no clear unit; write it as in 4.5% or ATM+50bp")
            self.rate_unit = "percent" if max(sizes) >= 0.5 else "decimal"
            self.phrases.append(f"strikes in {self.rate_unit}")

    def _own_unit(self, cell: Cell) -> str | None:
        heading, below = self.grid.headings[cell.column], self.grid.units_row[cell.column]
        with located(cell.place):
            own = parse_number(cell.text, self.mark).unit
        return own or (unit_named(f"{heading} {below}") if term_named(heading) else None)

    def rate(self, cell: Cell) -> float:
        unit = self._own_unit(cell) or self.rate_unit
        return as_decimal(parse_number(cell.text, self.mark).value, unit)

    def tenor(self, cell: Cell) -> str:
        if is_number(cell.text):
            heading = self.grid.headings[cell.column]
            unit = time_unit_named(heading if term_named(heading) else self.grid.headings[0])
            if unit is None and self.plain(cell) > _MOST_BARE_YEARS:
                raise InputError(f"{cell.place}: {cell.text} has no unit; write the times as in 6M or 5Y")
            return f"{self.plain(cell):g}{(unit or 'years')[0].upper()}"
        if (tenor := tenor_named(cell.text)) is None:
            raise InputError(
                f"{cell.place}: {quoted(cell.text)} is not a length of time; write one such as 6M or 5Y"
            )
        return tenor

    def _strike(self, cell: Cell | None) -> tuple[bool, float]:
        """Whether it counts from the money, and the amount."""
        if cell is None:
            return True, 0.0
        if offset := OFFSET.fullmatch(plain(cell.text)):
            if offset[2] is None:
                return True, 0.0
            with located(cell.place):
                number = parse_number(offset[1] + offset[2], self.mark)
            if number.unit:
                return True, as_decimal(number.value, number.unit)
        if offset or self._own_unit(cell) == "bp" or cell.text.startswith("+"):
            raise InputError(f"{cell.place}: {quoted(cell.text)} is not clear; write it as in 4.5% or ATM+50bp")
        return False, self.rate(cell)

    def instrument(self, record: Record, curve: Curve, terms: dict[str, Any]) -> tuple[str, Any]:
        """A quote's name and what it is of. A cap starts one period from today, and so has no fixed caplet."""
        kind = "swaption" if "expiry" in record else "cap"
        if "type" in record:
            with located(record["type"].place):
                kind = checks.choice("the type", words(record["type"].text).removesuffix(" swaption"), _TYPES)
        tenor, expiry = self.tenor(record["tenor"]), self.tenor(record["expiry"]) if "expiry" in record else None
        relative, amount = self._strike(record.get("strike"))
        with located(record["quote"].place):
            if (kind in ("cap", "floor")) == (expiry is not None):
                raise InputError("a swaption has an expiry, and a cap or a floor has none; correct the row")
            if expiry is None:
                period = f"{12 // as_frequency('frequency', terms.get('frequency', 4), True)}M"
                span = tenor_time("start", period, curve.date), tenor_time("maturity", tenor, curve.date)
                name = f"{kind} {tenor}"
            else:
                start: Any = tenor_time("expiry", expiry, curve.date)
                span, name = (start, tenor_time("tenor", tenor, start)), f"{expiry}x{tenor}"

            def struck(strike: float) -> Swaption | Cap | Floor:
                if expiry is None:
                    return (Cap if kind == "cap" else Floor)(*span, strike, **terms)
                side = "receiver" if kind == "receiver" else "payer"
                return Swaption(Swap(side, *span, strike, **terms), European(span[0]))

            instrument = struck(amount + (par_rate(struck(0.0), curve) if relative else 0.0))
        name += " receiver" * (kind == "receiver")
        name += f" {100 * amount:g}%" if not relative else f" ATM{1e4 * amount:+g}bp" if amount else ""
        return str(record["id"].text) if "id" in record else name, instrument
