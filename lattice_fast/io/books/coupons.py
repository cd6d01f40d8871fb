"""A row's coupon: fixed or floating, and any reset."""

import datetime as dt
import re
from dataclasses import replace
from typing import Any

from lattice_fast.base.errors import InputError
from lattice_fast.dates.piecewise import Stepped
from lattice_fast.dates.schedules import as_day_count, as_frequency
from lattice_fast.instruments.coupons import Floating, Reset
from lattice_fast.io.books.indices import index_named
from lattice_fast.io.books.rows import Row, RowError, steps_of
from lattice_fast.io.tables.options import quoted

FLOATS = ("float", "floating", "frn")
"""What the cell of a coupon may say in place of a rate."""


def read_coupons(row: Row, kind: str) -> tuple[Stepped | Floating, Reset | None]:
    term, cells = row.either("coupon", "rate"), row.cells
    if cells.get(term, "").lower() in FLOATS:
        kind, _ = "floater", cells.pop(term)
    floats = kind == "floater" or ("margin" in cells and term not in cells and "coupon_schedule" not in cells)
    if floats and term in cells and "margin" in cells:
        raise RowError(
            term,
            f"a floater has no fixed {term}; clear it, and put the running index in fixing, or give the type "
            "fixed-to-float and a reset_date",
        )
    coupon = _floating(row) if floats else _fixed(row, term, kind)
    reset = _reset(row, floats) if "reset_date" in cells else None
    for other in ("margin", "reset_coupon"):
        if cells.get(other, "0") != "0":
            raise RowError(
                other,
                f"{other} is {quoted(cells[other])}, but the coupon is fixed; fill in reset_date, or clear one",
            )
    # Where nothing floats, an index is the user's own, such as a benchmark.
    cells.pop("index", None)
    return coupon, reset


def _fixed(row: Row, term: str, kind: str) -> Stepped:
    read = row.dialect
    steps = row.schedule("coupon_schedule", read.rate)
    if steps:
        first = row.take(term, read.rate)
        return steps_of(steps[0][1], steps[1:]) if first is None else steps_of(first, steps)
    stated = row.take(term, read.rate) if kind == "zero" else None
    if stated:
        raise RowError(term, f"a zero pays no coupon; clear {term} or change the type")
    return 0.0 if kind == "zero" else _not_negative(row, term)


def _not_negative(row: Row, term: str) -> Stepped:
    coupon = row.need(term, row.stepped(row.dialect.rate))
    if isinstance(coupon, float) and coupon < 0:
        raise RowError(term, f"the coupon is {coupon:.3%}; a fixed coupon cannot be negative: correct it")
    return coupon


def _floating(row: Row) -> Floating:
    read = row.dialect
    rate = row.stepped(read.rate)
    if "margin" not in row.cells:
        raise RowError("margin", "a floater needs margin, its spread over the index; fill it in, with 0 for none")
    terms = row.options(cap=rate, floor=rate, gearing=row.stepped(read.amount), fixing=read.rate)
    index = row.take("index", lambda _, text: index_named(text)) or "term"
    if not isinstance(index, str) and "index_frequency" in row.cells:
        index = replace(index, frequency=row.need("index_frequency", read.frequency))
    within = row.take("range_low", rate), row.take("range_high", rate)
    return Floating(
        row.need("margin", rate),
        within=None if within == (None, None) else within,
        index=index,
        every=row.take("reset_every", read.length),
        **terms,
    )


def _reset(row: Row, floats: bool) -> Reset:
    """`floats` is whether the coupon before it does."""
    read, cells = row.dialect, row.cells
    written, at = cells["reset_date"], row.need("reset_date", read.time)
    if not floats and cells.get("reset_coupon", "").lower() in FLOATS:
        del cells["reset_coupon"]
    if "reset_coupon" not in cells and "margin" not in cells:
        mend = "fill in the coupon before it, or reset_coupon" if floats else "fill in margin or reset_coupon"
        raise RowError(
            "reset_date", f"reset_date is {quoted(written)}, but nothing changes then; {mend}, or clear it"
        )
    if "reset_coupon" in cells and cells.get("margin", "0") != "0":
        raise RowError(
            "reset_coupon",
            f"reset_coupon is {quoted(cells['reset_coupon'])}, but margin makes that coupon float; clear one",
        )

    def frequency(term: str, text: str) -> int:
        if re.fullmatch(r"(?i)(?:[2-9]|\d\d) ?y\w*", text):
            raise InputError(
                f"{quoted(text)} is not payments a year; put the years between fixings in reset_every"
            )
        return as_frequency(term, read.frequency(term, text), isinstance(at, dt.date))

    terms: dict[str, Any] = {
        name: row.take(row.either(f"reset_{name}", f"floating_{name}"), reader)
        for name, reader in (("frequency", frequency), ("day_count", as_day_count))
    }
    return Reset(at, _not_negative(row, "reset_coupon") if "reset_coupon" in cells else _floating(row), **terms)
