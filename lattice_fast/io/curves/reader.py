"""`read_curves`."""

import datetime as dt
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from lattice_fast.base import checks
from lattice_fast.base.errors import InputError, warn
from lattice_fast.curves.interpolation import INTERPOLATIONS
from lattice_fast.dates.times import DateLike, as_date
from lattice_fast.io.curves.conventions import (
    KINDS,
    as_compounding,
    choose_series,
    find_quoting,
    sort_key,
    usable_series,
)
from lattice_fast.io.curves.history import NO_QUOTE, CurveHistory, Recipe
from lattice_fast.io.curves.layouts import MONTH, CurveFileLayout, Series, Strip, find_layout, is_summary
from lattice_fast.io.tables.dates import date_order, is_date, order_phrase, parse_date
from lattice_fast.io.tables.labels import A_YEAR, PARAMETERS, Label, parse_label, time_unit_named
from lattice_fast.io.tables.numbers import UNITS, Number, decimal_mark, is_missing, is_number, parse_number
from lattice_fast.io.tables.options import listing, option, quoted
from lattice_fast.io.tables.table import Table, find_table, located

_EVIDENCE = 50_000
"""About how many quotes, spread evenly over the file, decide its units and its decimal mark."""

Days = dict[dt.date, list[Strip]]


def read_curves(
    path: Any,
    *,
    date: DateLike | None = None,
    column: str | None = None,
    kind: str | None = None,
    units: str | None = None,
    compounding: int | str | None = None,
    interpolation: str | None = None,
    tenor_unit: str | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
) -> CurveHistory:
    """A mapping from each `datetime.date` in a file, or a frame, to its `Curve`.

    The file may have dates down and tenors across, tenors down, or date-tenor-rate rows. The mapping's
    `description` says how it was read. A curve is built when it is asked for, so a bad day fails alone.

    `date` keeps one day, or dates a file that has none. `column` picks one of several curves. The rest settle
    what the file leaves open: `kind` is "par", "zero", "discount" or "svensson"; `units` is "percent",
    "decimal" or "bp"; `compounding` is "continuous", "simple" or periods a year (for par yields, coupons a
    year); `tenor_unit` is "years", "months" or "days", for bare numbers; `decimal` is "." or ",".

    >>> import io
    >>> curves = read_curves(io.StringIO("Date,1 Yr,10 Yr\\n09/26/2025,3.67,4.20\\n"))
    >>> round(curves[max(curves)].zero_rate("1Y", compounding=2), 4)
    0.0367
    """
    day = None if date is None else as_date("date", date)
    for name, value, allowed in (
        ("kind", kind, KINDS),
        ("units", units, UNITS),
        ("interpolation", interpolation, INTERPOLATIONS),
        ("tenor_unit", tenor_unit, A_YEAR),
    ):
        if value is not None:
            checks.choice(name, value, allowed)
    given = (kind, units, as_compounding(compounding))
    table, (layout, found) = find_table(path, _recognise, sheet=sheet, encoding=encoding)
    with located(table.name):
        series = choose_series(found, column, kind)
        written = list(dict.fromkeys(text for strip in series.strips for text in strip.labels))
        step = 1 + sum(len(strip.cells) for strip in series.strips) // _EVIDENCE
        evidence = series.strips[::step]
        mark = decimal_mark((cell for strip in evidence for cell in strip.cells), given=decimal)
        order = date_order([*{strip.day: None for strip in series.strips}, *written], given=day_first)
        meanings, bare_unit = _meanings(written, layout, order, tenor_unit)
        labels = {text: label for text, label in meanings.items() if isinstance(label, Label)}
        if not labels:
            raise InputError(f"{series.strips[0].place(table, 0)}: {meanings[written[0]]}")
        days = _days(table, series, order, day or _first_pillar(series, labels, mark))
        latest = max(days)
        curve = dict(sorted(_numbers(days[latest], labels, mark), key=lambda quote: sort_key(quote[0], latest)))
        numbers = [n for label, n in _numbers(evidence, labels, mark) if label.key not in PARAMETERS[2:]]
        values = {label: number.value for label, number in curve.items()}
        quoting = find_quoting(table, layout, series, labels, numbers, values, given)
        if quoting.kind == "svensson" and interpolation is not None:
            raise InputError(
                f"a Svensson curve is a formula, with no interpolation; drop {option('interpolation')}"
            )

    for heading in layout.unused:
        if re.fullmatch(r"\d[\d.,o]* ?[a-z]{1,7}", heading.lower()):
            warn(f"{table.name}: the column {quoted(heading)} is left out; if it is a maturity, head it as in 10Y")
    recipe = Recipe(table, meanings, mark, quoting, interpolation or "log_linear")
    unused = [*layout.unused, *(other.name for other in found if other is not series and column is None)]
    phrases = [
        f"{len(days):,} days from {min(days)} to {latest}" if len(days) > 1 else f"one day, {latest}",
        "dates down, parameters across" if quoting.kind == "svensson" and series.size else layout.shape,
        f"the curve {series.name!r}" if len(layout.series) > 1 and series.name else "",
        quoting.phrase,
        f"maturities in {bare_unit}" if bare_unit else "",
        order_phrase(order) if series.strips[0].day or order is not None else "no dates in the file",
        "" if quoting.kind == "svensson" else f"{recipe.interpolation} interpolation",
        "decimal commas" if mark == "," else "",
        f"code page {table.code_page}" if table.code_page else "",
        f"not used: {listing(map(quoted, unused), 4)}" if unused else "",
    ]
    description = f"Read {table.name}: {'; '.join(filter(None, phrases))}."
    history = CurveHistory(recipe, days, description)
    if day is None:
        return history
    history[day]  # A day that is missing or bad fails here, at the call that named it.
    return CurveHistory(recipe, {day: days[day]}, description)


def _recognise(table: Table) -> tuple[CurveFileLayout, list[Series]]:
    layout = find_layout(table)
    return layout, usable_series(layout)


def _meanings(
    written: list[str], layout: CurveFileLayout, order: bool | None, unit: str | None
) -> tuple[dict[str, Label | str], str | None]:
    """What each label means or why it means nothing, and the unit of those that are bare numbers."""
    meanings: dict[str, Label | str] = {}
    bare = {}
    serials = all(is_date(text) for text in written if is_number(text))
    for text in written:
        try:
            if label := parse_label(text):
                meanings[text] = label
            elif is_date(text) and (serials or not is_number(text)):
                meanings[text] = Label(parse_date(text, order))
            elif is_number(text):
                bare[text] = parse_number(text, decimal_mark([text]) or ".").value
            else:
                meanings[text] = f"{quoted(text)} is not a maturity; write one such as 6M, 10Y or 2.5"
        except InputError as error:
            meanings[text] = str(error)
    if not bare:
        if unit is not None:
            raise InputError(f"every maturity in it has its own unit; drop {option('tenor_unit')}")
        return meanings, None
    unit = unit or time_unit_named(layout.maturity_heading)
    long = [value for value in bare.values() if value > 12]
    if unit is None and long and (max(long) > 200 or all(value % 6 == 0 for value in long)) and max(long) > 30:
        raise InputError(
            f"its maturities run to {max(long):g} and have no unit; pass {option('tenor_unit', *A_YEAR)}"
        )
    unit = unit or "years"
    return meanings | {text: Label(value / A_YEAR[unit]) for text, value in bare.items()}, unit


def _numbers(strips: Iterable[Strip], labels: Mapping[str, Label], mark: str | None) -> list[tuple[Label, Number]]:
    """The quotes that can be read. The others are reported when their day is asked for."""
    found = []
    for strip in strips:
        for text, cell in zip(strip.labels, strip.cells, strict=True):
            if text in labels and not is_missing(cell):
                with suppress(InputError):
                    found.append((labels[text], parse_number(cell, mark)))
    return [quote for quote in found if quote[1].value not in NO_QUOTE]


def _first_pillar(series: Series, labels: Mapping[str, Label], mark: str | None) -> dt.date | None:
    """The date whose discount factor is 1, which is the date of a curve given at dated pillars."""
    dated = {label.key: n.value for label, n in _numbers(series.strips[:1], labels, mark)}
    dates = [key for key in dated if isinstance(key, dt.date)]
    return min(dates) if dates and dated[min(dates)] == 1 else None


def _title_date(table: Table, series: Series) -> dt.date | None:
    """The date of a title such as "Zero rates as of 2025-09-26"."""
    above = table.rows[: series.strips[0].row()]
    pattern = r"(?:\b(?:as of|as at|(?:curve|valuation|reference) date)|^date)[: ]+(.+)$"
    stated = {m[1] for row in above if (m := re.search(pattern, " ".join(row).strip().lower())) and is_date(m[1])}
    return parse_date(stated.pop()) if len(stated) == 1 else None


def _days(table: Table, series: Series, order: bool | None, default: dt.date | None) -> Days:
    days: Days = {}
    undated = []
    has_dates = any(strip.day for strip in series.strips)
    if not has_dates and default is not None:
        with suppress(InputError):
            if (stated := _title_date(table, series)) not in (None, default):
                warn(f"{table.name}: its title gives the date {stated}, but it is taken as the curve of {default}")
    if not has_dates and (default := default or _title_date(table, series)) is None:
        raise InputError(f"it has no date; give the day of the curve, as in {option('date', '2025-09-26')}")
    for strip in series.strips:
        if all(map(is_missing, strip.cells)):
            continue
        try:
            text = strip.day + "-01" if MONTH.fullmatch(strip.day) else strip.day
            days.setdefault(default if default and not has_dates else parse_date(text, order), []).append(strip)
        except InputError as error:
            is_header = strip.cells == strip.labels
            if any(map(is_number, strip.cells)) and not is_header and not is_summary(table.rows[strip.row()]):
                undated.append(f"{table.place(strip.row())}: {error}")
    if not days:
        raise InputError(undated[0] if undated else "no day has a quote; pass a file with at least one")
    if undated:
        warn(
            f"{table.name}: {len(undated):,} row(s) of quotes have no readable date and are left out; {undated[0]}"
        )
    return days
