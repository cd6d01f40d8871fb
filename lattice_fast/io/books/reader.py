"""`read_book`."""

import re
from collections import Counter
from typing import Any, NamedTuple

from lattice_fast.base import checks
from lattice_fast.base.errors import InputError, warn
from lattice_fast.instruments.base import Instrument
from lattice_fast.instruments.bonds import Bond, floating_of
from lattice_fast.instruments.book import Book
from lattice_fast.instruments.coupons import RATE_INDICES, Floating, SwapRate
from lattice_fast.instruments.exercise import American, in_turn
from lattice_fast.instruments.swaps import Cap, Collar, Floor
from lattice_fast.io.books.choosing import choose_columns
from lattice_fast.io.books.columns import Header, find_header, key, misspelt
from lattice_fast.io.books.dialects import Given, find_dialect
from lattice_fast.io.books.indices import term_months
from lattice_fast.io.books.rows import FEES, Dialect, Row, RowError
from lattice_fast.io.books.trades import build, check_label, is_perpetual
from lattice_fast.io.tables.dates import is_date
from lattice_fast.io.tables.labels import words
from lattice_fast.io.tables.numbers import UNITS, is_missing, is_number
from lattice_fast.io.tables.options import listing, quoted
from lattice_fast.io.tables.table import Table, doubt_code_page, find_table, located

_TOTAL = re.compile(r"(?:grand |sub ?)?(?:totals?|sum|summe|gesamt|average|mean|count)\b")
_NOTE = re.compile(r"(?:sources?|notes?|generated|exported|printed|created|page|end of|disclaimer)\b|.*:(?: |$)")
_UNIT_CELL = re.compile(r"[^\d]{0,14}|\W*(?:per 100|% of \w+)\W*")
_USUAL_PRICES = 2, 500
_LABELS = ("coupontype", "cpntype", "cpntyp", "ratetype", "securitytype", "bondtype")
_CURVE_HEADINGS = ("curve", "curvename", "curveid", "discountcurve", "benchmarkcurve")
# A heading with these words, in a book with none of these terms, likely holds one of them.
_TELLING = (
    (
        re.compile(r"\b(?:call|optional redemption|early redemption)\b"),
        ("call_start", "call_schedule", "call_dates", "make_whole", "call_price", "callable"),
        "no bond has a call; name its column call_start or call_schedule",
    ),
    (
        re.compile(r"\bput\b"),
        ("put_start", "put_schedule", "put_dates", "put_price"),
        "no bond has a put; name its column put_start or put_schedule",
    ),
    (
        re.compile(r"\b(?:dirty|full|bid|ask|offer|close|closing) (?:price|px)\b"),
        ("price",),
        "no bond has a market price; name the column of clean prices price",
    ),
    (
        re.compile(r"^redemption (?:value|amount)\b"),
        ("redemption",),
        "every bond is repaid at par; name a column of prices per 100 redemption",
    ),
    (
        re.compile(r"^reset (?:period|interval|tenor|term)\b"),
        ("reset_every",),
        "each index is set every period; name a column of the years between fixings reset_every",
    ),
)


class Reading(NamedTuple):
    book: Book
    description: str
    """How the file was read, in a sentence."""
    places: list[str]
    """Where each row of the book is in the file, such as "line 7"."""


def read_book(
    path: Any,
    *,
    units: str | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
) -> Book:
    """The trades of a CSV, Excel or Parquet file, or of a pandas or Polars frame, one a row.

    A bond needs `coupon` and `maturity` (a date, or years). A call needs `call_start`, and is American at par
    unless `call_style` and `call_price` say otherwise. A bad row keeps its place, with its cause in
    `Book.errors`. Other columns pass through as text in `Book.columns`, and `spread` as decimals. One headed
    `curve` also gives `Book.curves`.

    The keywords settle what the whole file leaves open: `units` is "percent", "decimal" or "bp", for rates
    with no unit of their own; `decimal` is "." or ",".

    >>> import io
    >>> book = read_book(io.StringIO("id,coupon,maturity,call_start\\n007,5.25,2035-06-15,2030-06-15\\n"))
    >>> book["007"]
    Bond(maturity='2035-06-15', coupon=0.0525, call=American(start='2030-06-15'))
    """
    return load_book(path, units=units, day_first=day_first, decimal=decimal, sheet=sheet, encoding=encoding).book


def load_book(
    source: Any,
    *,
    units: str | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
) -> Reading:
    """`read_book`, with what a command tells its user besides."""
    if units is not None:
        checks.choice("units", units, UNITS)
    table, header = find_table(source, find_header, sheet=sheet, encoding=encoding)
    with located(table.name):
        units_row = _units_row(table, header)
        body, skipped = _body(table, header, header.row + 1 + bool(units_row))
        columns, default = choose_columns(table, header, body)
        cells = _cells(table, header, columns, body)
        names = {term: header.names[c] for term, c in columns.items()}
        headings = {t: names[t] + (f" ({units_row[c]})" if units_row else "") for t, c in columns.items()}
        names = {term: header.names[pairs[0][0]] for term, pairs in header.numbered.items()} | names
        dialect, phrases = find_dialect(table, cells, names | headings, Given(units, day_first, decimal))

    places = [table.place(k) for k in body]
    written = cells.pop("id", None)
    ids = None if written is None else [str(cell) or place for cell, place in zip(written, places, strict=True)]
    end = table.header_end(header.row)
    trades: list[tuple[Instrument | None, float | None, float | None]] = []
    errors = {}
    labels = header.candidates.get("type", []) + [c for c, name in enumerate(header.names) if key(name) in _LABELS]
    for n, (k, *row) in enumerate(zip(body, *cells.values(), strict=True)):
        try:
            if any(table.rows[k][end:]):
                stray = (
                    "the row has more cells than the header; put quotes around a value that holds the separator"
                )
                raise RowError(f"#{end + 1}", stray)
            trade = _trade({term: cell for term, cell in zip(cells, row, strict=True) if cell}, dialect, default)
            if isinstance(trade[0], Bond):
                for c in labels:
                    check_label(trade[0], header.names[c], table.rows[k][c])
            trades.append(trade)
        except RowError as error:
            trades.append((None, None, None))
            errors[n] = f"{places[n]}, column {names.get(error.term, error.term)!r}: {error}"

    passed = _passed_through(table, header, columns, body)
    instruments, prices, spreads = zip(*trades, strict=True)
    if "spread" in columns:
        passed["spread"] = list(spreads)
    _warn_of_text(table, ids or [])
    _warn_of_prices(table, places, trades)
    _warn_of_periods(table, places, instruments, cells.get("index", []))
    styles = cells.get("call_style") or [""] * len(body)
    unstyled = any(
        isinstance(trade, Bond) and not style and any(isinstance(c, American) for c in in_turn(trade.call)[-1:])
        for trade, style in zip(instruments, styles, strict=True)
    )
    phrases = [
        f"{len(body):,} row{'s' * (len(body) > 1)}" + (f", {len(errors):,} with errors" if errors else ""),
        *phrases,
        "calls with no call_style are American" if unstyled else "",
        "swap rates with no reset_every are set every period" if any(map(_sets_swap_rate, instruments)) else "",
        f"code page {table.code_page}" if table.code_page else "",
        f"skipped as notes: {listing(map(table.place, skipped), 4)}" if skipped else "",
    ]
    book = Book(instruments, ids=ids, prices=prices, columns=passed, errors=errors, curves=_curves(passed))
    return Reading(book, f"Read {table.name}: {'; '.join(filter(None, phrases))}.", places)


def _sets_swap_rate(trade: Instrument | None) -> bool:
    """Each period after a reset. Most such bonds set it once in some years."""
    floating = floating_of(trade) if isinstance(trade, Bond) and trade.reset else None
    return floating is not None and isinstance(floating.index, SwapRate) and floating.every is None


def _curves(passed: dict[str, Any]) -> list[str | None] | None:
    """The name of each row's curve, from the column with the best heading."""
    headings = [name for wanted in _CURVE_HEADINGS for name in passed if key(name) == wanted]
    for other in headings[1:]:
        if passed[other] != passed[headings[0]]:
            warn(f"the rows' curves are read from {headings[0]!r}; if {other!r} names them, head that one 'curve'")
    return [None if is_missing(name or "") else name for name in passed[headings[0]]] if headings else None


def _trade(cells: dict[str, str], dialect: Dialect, default: str) -> tuple[Instrument, float | None, float | None]:
    """A row's instrument, price and spread."""
    quotes = Row({term: cells.pop(term) for term in ("price", "spread") if term in cells}, dialect)
    instrument = build(Row(cells, dialect), default)
    price = quotes.take("price", dialect.price if isinstance(instrument, Bond) else dialect.amount)
    return instrument, price, quotes.take("spread", dialect.rate)


def _units_row(table: Table, header: Header) -> list[str] | None:
    """The row below the header, if it gives units such as % and years."""
    for row in table.rows[header.row + 1 : header.row + 2]:
        ids = header.candidates.get("id", [])
        named = any(
            re.fullmatch(r"\W*(?:%|percent|pct|bps?|decimal|years?|date|usd|eur)\W*", c.lower()) for c in row
        )
        if named and all(_UNIT_CELL.fullmatch(cell.lower()) for c, cell in enumerate(row) if c not in ids[:1]):
            return row
    return None


def _is_end(text: str) -> bool:
    return is_date(text) or is_perpetual(text)


def _body(table: Table, header: Header, first: int) -> tuple[list[int], list[int]]:
    """The rows that are trades, good or bad, and those that are totals, notes or the header again."""
    rows = table.rows
    ends = [*header.candidates.get("maturity", ()), *header.candidates.get("tenor", ())]
    coupons = header.candidates.get("coupon", ())

    def matures(row: list[str]) -> bool:
        return any(_is_end(row[c]) or (row[c][:1].isdigit() and len(row[c]) < 12) for c in ends)

    last = next((k for k in reversed(range(first, len(rows))) if matures(rows[k])), first - 1)
    body: list[int] = []
    skipped: list[int] = []
    for k in range(first, len(rows)):
        row = rows[k]
        if any(_is_end(row[c]) for c in ends) and len(row) - row.count("") > 1:
            body.append(k)
            continue
        filled = [cell.lower() for cell in row if cell]
        opening = filled[0]
        # "Total" is a company too, so a row with a trade's terms is a total only if it says nothing more.
        totals = [cell for cell in filled[:2] if _TOTAL.match(cell)]
        is_total = (
            bool(totals)
            and not any(is_date(row[c]) for c in ends)
            and (_TOTAL.fullmatch(totals[0].rstrip(":")) or not any(row[c] for c in (*ends, *coupons)))
        )
        is_rule = not any(map(str.isalnum, "".join(filled))) or (len(filled) == 1 and opening.startswith("# "))
        is_prose = len(filled) < 3 and opening.count(" ") > (table.lines[k] == table.lines[k - 1] + 1)
        is_footer = k > last and (is_prose or _NOTE.match(opening)) and not any(map(is_number, filled[1:]))
        (skipped if is_total or is_rule or is_footer or row == rows[header.row] else body).append(k)
    if not body:
        raise InputError("there are no trades below the header; add at least one row")
    return body, skipped


def _cells(table: Table, header: Header, columns: dict[str, int], body: list[int]) -> dict[str, list[str]]:
    """Each term's cells, with every spelling of a missing value made empty."""

    def column(c: int) -> list[str]:
        written = [table.rows[k][c] for k in body]
        missing = set(filter(is_missing, set(written))) - {""}
        return ["" if cell in missing else cell for cell in written] if missing else written

    cells = {term: [table.rows[k][c] for k in body] if term == "id" else column(c) for term, c in columns.items()}
    for term, pairs in header.numbered.items():
        parts = [
            [f"{time}={value}" if time or value else "" for time, value in zip(*map(column, pair), strict=True)]
            for pair in pairs
        ]
        parts += [cells[term]] if term in cells else []
        cells[term] = ["; ".join(filter(None, row)) for row in zip(*parts, strict=True)]
    return cells


def _passed_through(
    table: Table, header: Header, columns: dict[str, int], body: list[int]
) -> dict[str, list[Any]]:
    used = {*columns.values(), *(c for pairs in header.numbered.values() for pair in pairs for c in pair)}
    # The name of a rate says more than its kind, and beside a fixed coupon it is the user's own.
    if "index" in columns and any(words(table.rows[k][columns["index"]]) not in ("", *RATE_INDICES) for k in body):
        used.remove(columns["index"])
    passed: dict[str, list[Any]] = {}
    for c, name in enumerate(header.names[: table.header_end(header.row)]):
        if c in used:
            continue
        values = [str(table.rows[k][c]) or None for k in body]
        if table.rows[header.row][c] or any(values):
            passed[name] = values
        if (term := misspelt(name)) and term not in columns:
            warn(f"{table.name}: the column {quoted(name)} is no term and only passes through; is it {term!r}?")
        elif key(name) in ("fee", "exerciseprice") and "side" in columns and columns.keys().isdisjoint(FEES):
            warn(f"{table.name}: the column {quoted(name)} only passes through; is it 'exercise_fee'?")
        elif "coupon" in columns and not all(is_missing(value or "") for value in values):
            for pattern, terms, effect in _TELLING:
                if pattern.search(words(name)) and not any(t in columns or t in header.numbered for t in terms):
                    warn(f"{table.name}: the column {quoted(name)} only passes through, so {effect}")
    return passed


def _warn_of_prices(table: Table, places: list[str], trades: list[tuple[Any, float | None, Any]]) -> None:
    """Of prices that look as if they were per 1 or per 1,000 of face."""
    low, high = _USUAL_PRICES
    odd = [
        f"{price:g} on {place}"
        for place, (bond, market, _) in zip(places, trades, strict=True)
        if isinstance(bond, Bond)
        for price in (market, bond.redemption, *(each.price for each in (*in_turn(bond.call), *in_turn(bond.put))))
        if isinstance(price, float) and not low <= price <= high
    ]
    if odd:
        warn(f"{table.name}: prices are read per 100 of face, whatever the face; check {listing(odd, 3)}")


def _warn_of_periods(table: Table, places: list[str], trades: tuple[Any, ...], indices: list[str]) -> None:
    """Of term rates whose names give another length than the period, for which they are set."""
    odd = []
    for place, trade, text in zip(places, trades, indices, strict=False):
        # A swap's floating leg is worth much the same on any frequency.
        if (months := term_months(text)) and (
            isinstance(trade, Cap | Floor | Collar) or (isinstance(trade, Bond) and floating_of(trade))
        ):
            reset = getattr(trade, "reset", None)
            later = reset.frequency if reset and isinstance(reset.coupon, Floating) else None
            odd += [f"{quoted(text)} on {place}"] * (months * (later or trade.frequency) != 12)
    if odd:
        warn(
            f"{table.name}: a term rate is that of the coupon's own period, whatever its name; check frequency "
            f"or reset_frequency for {listing(odd, 3)}"
        )


def _warn_of_text(table: Table, ids: list[str]) -> None:
    if repeated := [text for text, count in Counter(ids).items() if count > 1]:
        warn(f"{table.name}: more than one row has the id {listing(map(quoted, repeated), 3)}; all are kept")
    doubt_code_page(table)
