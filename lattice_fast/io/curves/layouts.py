"""Where a curve table keeps its dates, maturities and quotes."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from lattice_fast.base.errors import InputError
from lattice_fast.io.tables.dates import is_date
from lattice_fast.io.tables.labels import Label, kind_named, parse_label, time_unit_named, words
from lattice_fast.io.tables.numbers import is_missing, is_number, unit_named
from lattice_fast.io.tables.table import Table

_MATURITY = re.compile(
    r"(?:\w+ )?(?:tenors?|terms?|maturit(?:y|ies|é)|(?:rest)?laufzeit|échéance|pillars?|horizon|expiry)"
    r"(?: \w+){0,2}"
    r"|(?:time|t|ttm|years?|yrs?|months?|days?|end date|payment date|country|main menu)(?: (?:in |to )?\w+)?"
)
_VALUE = re.compile(r"(?:obs )?value|rate|yield|mid")
_SUMMARY = re.compile(r"(?:grand )?(?:total|sum|average|avg|mean|median|min(?:imum)?|max(?:imum)?|count|rows)\b")
_SAMPLE = 400

MONTH = re.compile(r"(?:19|20)[0-9]{2}-(?:0[1-9]|1[0-2])")
"""The date of a monthly series, which stands for the first of the month."""


class Strip(NamedTuple):
    """Quotes of one day that lie together in the table."""

    day: str
    """As written; empty where the table has no dates."""
    labels: Sequence[str]
    """As written: each names a maturity or a parameter."""
    cells: Sequence[str]
    rows: Sequence[int] | int
    columns: Sequence[str] | str
    shifted: bool = False
    """Whether a row runs past the header, so that its cells may lie under the wrong headings."""

    def row(self, k: int = 0) -> int:
        return self.rows if isinstance(self.rows, int) else self.rows[k]

    def place(self, table: Table, k: int) -> str:
        column = self.columns if isinstance(self.columns, str) else self.columns[k]
        return f"{table.place(self.row(k))}, column {column!r}"


class Series(NamedTuple):
    """One curve through time. A file may hold several: countries, or kinds of rate."""

    name: str
    strips: list[Strip]
    label: Label | None = None
    """One of its labels, which stands for the family."""
    size: int = 0
    """How many columns it takes, where maturities run across."""


class CurveFileLayout(NamedTuple):
    shape: str
    series: list[Series]
    titles: str
    """The text around the quotes, which may tell their kind and units."""
    maturity_heading: str = ""
    unused: Sequence[str] = ()


def find_layout(table: Table) -> CurveFileLayout:
    rows = table.rows
    # The body has a value beside a key. The top and the bottom of a long table are enough to tell its shape.
    sample = (
        range(len(rows)) if len(rows) <= 2 * _SAMPLE else [*range(_SAMPLE), *range(len(rows) - _SAMPLE, len(rows))]
    )
    body = [k for k in sample if sum(map(bool, rows[k])) > 1 and any(map(_is_quote, rows[k]))]
    if not body:
        raise InputError("no row holds quotes; pass a table of maturities and rates, with a header")
    dates = _key_columns(table, body, _is_day)
    as_of = {c: top for c, top in dates.items() if _maturity_heading(table, c, top) is None}
    day = min(as_of, key=lambda c: ("date" not in words(_above(table, c, as_of[c])), c), default=None)

    labelled = _key_columns(table, body, lambda text: parse_label(text) is not None)
    # A label with no date beside it heads a column of quotes.
    labelled = {c: top for c, top in labelled.items() if day is None or top >= as_of[day]}
    numeric = {c: top for c, top in _key_columns(table, body, is_number).items() if c not in as_of}
    # A zero rate or a discount factor is to its maturity date, which its tenor gives only roughly.
    for c, top in dates.items():
        head = _maturity_heading(table, c, top)
        if head is not None and {kind_named(cell) for cell in rows[head]} & {"zero", "discount"}:
            return _down(table, c, top, day, dates)
    for found in (labelled, numeric, dates):
        headed = [c for c, top in found.items() if _maturity_heading(table, c, top) is not None]
        for c in headed or (found if found is labelled else ()):
            if c != day and (found is not numeric or day is None or not _header_across(table, as_of[day], as_of)):
                return _down(table, c, found[c], day, dates)
    if day is not None:
        if header := _header_across(table, as_of[day], as_of):
            return _across(table, header, day, as_of)
        if any(kind_named(cell) == "discount" for row in rows[: as_of[day]] for cell in row):
            return _down(table, day, as_of[day], None, dates)
    else:
        for top in body[:20]:
            header = _header_across(table, top, {})
            if header and (not header[2] or _MATURITY.fullmatch(words(rows[header[0]][0]))):
                return _across(table, header, None, {})
        for c, top in numeric.items():
            if c == min(numeric) and _rises([rows[k][c] for k in body if k >= top and is_number(rows[k][c])]):
                return _down(table, c, top, None, dates)
    raise InputError(
        "no maturities found; a curve has tenors such as 3M and 10Y across the header, or down a column headed "
        "tenor, or the Svensson parameters beta0 to tau2"
    )


def is_summary(row: Sequence[str]) -> bool:
    """Whether a row is a total or a statistic of the rows above it."""
    return any(_SUMMARY.match(cell.lower()) for cell in row)


def _is_quote(text: str) -> bool:
    return is_number(text) and not _is_day(text)


def _is_day(text: str) -> bool:
    return is_date(text) or MONTH.fullmatch(text) is not None


def _rises(cells: list[str]) -> bool:
    """Whether numbers look like maturities: rising, and over a wider range than rates cover."""
    try:
        values = [float(cell.replace(",", ".")) for cell in cells]
    except ValueError:
        return False
    return (
        len(values) > 1
        and values == sorted(set(values))
        and values[0] >= 0
        and values[-1] >= max(2 * values[0], 1)
    )


def _key_columns(table: Table, body: list[int], test: Callable[[str], bool]) -> dict[int, int]:
    """The columns that mostly pass `test` from some row down, each with that row."""
    found = {}
    width = len(table.rows[0])
    for c in range(width) if width <= 60 else (*range(50), *range(width - 10, width)):
        cells = [(k, table.rows[k][c]) for k in body[:80] if not is_missing(table.rows[k][c])]
        top = next((n for n, (_, text) in enumerate(cells) if test(text)), None)
        if top is not None:
            passed = sum(test(text) for _, text in cells[top:])
            if 2 * passed >= len(cells) - top and (top <= 12 or passed > top):
                found[c] = cells[top][0]
                # A first row whose quote is unreadable is no header, and must not vanish.
                while found[c] and test(table.rows[found[c] - 1][c]):
                    found[c] -= 1
    return found


def _above(table: Table, column: int, top: int) -> str:
    return " ".join(row[column] for row in table.rows[max(top - 12, 0) : top])


def _maturity_heading(table: Table, column: int, top: int) -> int | None:
    """The row in which a column is headed as one of maturities."""
    for k in reversed(range(max(top - 12, 0), top)):
        row = table.rows[k]
        heading = words(row[column])
        # The Bank of England writes "years:" over its dates, to label the row of maturities beside it.
        labels_its_row = row[column].endswith(":") or sum(map(_is_quote, row)) > 1
        if _MATURITY.fullmatch(heading) and sum(map(bool, row)) > 1 and not labels_its_row:
            if heading.startswith("time ") and time_unit_named(heading) is None and "maturity" not in heading:
                continue
            if is_date(table.rows[top][column]) and not re.search("matur|pillar|end|pay|expiry|échéance", heading):
                return None
            if sum(parse_label(cell) is not None for cell in row) > 1:
                return None
            return k
        if labels_its_row:
            return None
    return None


_Header = tuple[int, list[int], bool]
"""The row of maturities, their columns, and whether they are bare numbers."""


def _header_across(table: Table, top: int, skipped: dict[int, int]) -> _Header | None:
    best: tuple[tuple[object, ...], _Header] | None = None
    for k in range(min(top, _SAMPLE)):
        cells = [(c, text) for c, text in enumerate(table.rows[k]) if text and c not in skipped]
        named = [(c, label) for c, text in cells if (label := parse_label(text))]
        bare = [(c, text) for c, text in cells if is_number(text)]
        if named:
            merit = (len(named), 1, any(label.convention for _, label in named), k)
            # Beside 3M and 6M, a bare 2 is a maturity too.
            mixed = (
                [] if any(label.convention for _, label in named) else [c for c, text in bare if _is_quote(text)]
            )
            header = (k, sorted([*(c for c, _ in named), *mixed]), False)
        elif len(bare) > 1 and len({text for _, text in bare}) == len(bare):
            merit, header = (len(bare), 0, False, k), (k, [c for c, _ in bare], True)
        else:
            continue
        if sum(map(bool, table.rows[k])) > 1 and (best is None or merit > best[0]):
            best = merit, header
    return best[1] if best else None


def _titles(table: Table, rows: Sequence[int]) -> str:
    cells = (cell for k in rows for cell in table.rows[k] if cell and not is_number(cell))
    return "\n".join([table.sheet, *dict.fromkeys(cells)])


def _constants(table: Table, body: list[int], columns: list[int]) -> list[str]:
    """A column of one repeated text, such as "percent" or "zero", describes every quote."""
    found = ({table.rows[k][c] for k in body[:200] + body[-200:]} for c in columns)
    return [text for texts in found if len(texts) == 1 for text in texts if not is_number(text)]


def _families(texts: Sequence[str]) -> dict[str, list[int]]:
    """The positions of the labels of each curve. Bare numbers and dates are of one family."""
    labels = {text: parse_label(text) for text in set(texts)}
    groups: dict[str, list[int]] = {}
    for k, text in enumerate(texts):
        label = labels[text]
        groups.setdefault(label.family if label else "", []).append(k)
    known = [label for label in labels.values() if label]
    # "3M bill" and "2Y note" are one curve; "2Y" and "2Y real" are two.
    if (
        len({label.key for label in known}) == len(known)
        and len({kind_named(family) for family in groups} - {None}) <= 1
        and not any(label.convention or label.family == "Svensson" for label in known)
        and sum(not (label and label.family) for label in labels.values()) <= 1 < len(groups)
    ):
        return {" / ".join(filter(None, groups)): list(range(len(texts)))}
    return groups


def _across(table: Table, header: _Header, day: int | None, as_of: dict[int, int]) -> CurveFileLayout:
    """Maturities across the header, and a day or a named curve in each row."""
    top, columns, bare = header
    names, rows = table.rows[top], table.rows
    if day is None:
        body = [k for k in range(top + 1, len(rows)) if any(is_number(rows[k][c]) for c in columns)]
    else:
        body = [k for k in range(top + 1, len(rows)) if _is_day(rows[k][day]) or k > as_of[day]]
    others = sorted(set(range(len(names))).difference(columns, as_of))
    dated = body if day is None else [k for k in body if rows[k][day]]
    key = _distinguishing(
        table, dated, [c for c in others if names[c] or day is None], [] if day is None else [day]
    )
    series, end = [], table.header_end(top)
    for family, members in _families([names[c] for c in columns]).items():
        chosen = [columns[k] for k in members]
        labels = [names[c] for c in chosen]
        by_name: dict[str, list[Strip]] = {}
        for k in body:
            row = rows[k]
            cells, shifted = [row[c] for c in chosen], any(map(is_number, row[end:]))
            strip = Strip("" if day is None else row[day], labels, cells, k, labels, shifted)
            by_name.setdefault("" if key is None else row[key], []).append(strip)
        label = parse_label(labels[0])
        series += [Series(f"{n} {family}".strip(), s, label, len(chosen)) for n, s in by_name.items()]
    titles = _titles(table, [k for k in range(body[0] if body else top) if k != top])
    beside = " ".join(names[c] for c in others)
    # Of the cells beside the maturities only the date's own heading speaks of the whole table.
    corner = names[day or 0] if (day or 0) not in columns else ""
    return CurveFileLayout(
        "tenors across" if day is None else "dates down, tenors across",
        series,
        "\n".join([titles, corner, *_constants(table, dated, others)]),
        (corner or beside) if bare else "",
        [names[c] for c in others if c != key and names[c] and not names[c].upper().endswith("FLAGS")],
    )


def _distinguishing(table: Table, body: list[int], columns: list[int], keys: list[int]) -> int | None:
    """The column of text, such as a currency, that tells apart rows with the same keys."""

    def distinct(chosen: list[int]) -> int:
        return len({tuple(table.rows[k][c] for c in chosen) for k in body})

    without = distinct(keys)
    if without == len(body):
        return None
    counts = {c: distinct([*keys, c]) for c in columns if not any(is_number(table.rows[k][c]) for k in body[:20])}
    best = max(counts, key=counts.__getitem__, default=None)
    return best if best is not None and counts[best] > without else None


def _header_down(table: Table, tenor: int, top: int) -> int | None:
    if (headed := _maturity_heading(table, tenor, top)) is not None:
        return headed

    def headings(k: int) -> int:
        cells = {cell for c, cell in enumerate(table.rows[k]) if cell and c != tenor}
        return sum(
            _is_day(cell) or not (is_number(cell) or (len(cell) < 9 and unit_named(cell))) for cell in cells
        )

    best = max(range(max(top - 12, 0), top), key=lambda k: (headings(k), k), default=None)
    return best if best is not None and headings(best) else None


def _down(table: Table, tenor: int, top: int, day: int | None, dates: dict[int, int]) -> CurveFileLayout:
    """Maturities down a column, beside quotes headed by a name or a date, and perhaps a column of dates."""
    rows = table.rows
    while top and _is_maturity(rows[top - 1][tenor]) and any(map(is_number, rows[top - 1])):
        top -= 1  # Maturities may be written in several ways, as in 3M, 6M, 1, 2.
    head = _header_down(table, tenor, top)
    names = [(rows[head][c] if head is not None else "") or f"#{c + 1}" for c in range(len(rows[0]))]
    if head == top - 2 and any(map(is_number, rows[top - 1])):
        top -= 1
    kinds = {text: _is_maturity(text) for text in {row[tenor] for row in rows[top:]}}
    # A quote whose maturity cannot be read stays in, so that its day fails and the curve is not left short.
    body = [k for k in range(top, len(rows)) if rows[k][tenor] != names[tenor]]
    body = [k for k in body if kinds[rows[k][tenor]] or (any(map(is_number, rows[k])) and not is_summary(rows[k]))]
    if (
        day is not None
        and len(body) > 1
        and all(len({rows[k][c] for k in body}) == len(body) for c in (day, tenor))
    ):
        day = None  # A date for each tenor is its maturity, not the day of the quote.

    end = len(names) if head is None else table.header_end(head)
    free = [c for c in range(end) if c != tenor and c not in dates]
    probe = body[:200] + body[-200:]
    values = [c for c in free if any(is_number(rows[k][c]) for k in probe)]
    named = [c for c in values if not re.fullmatch(r"#\d+|unnamed.*|index", names[c].lower())] or values
    values = [c for c in named if not _MATURITY.fullmatch(words(names[c])) or _is_day(names[c])]
    numeric = values
    if not any(kind_named(names[c]) for c in values):
        values = [c for c in values if _VALUE.fullmatch(words(names[c]))] or values
    if not values:
        raise InputError(f"no column of quotes lies beside the maturities in {names[tenor]!r}; add one")
    texts = [c for c in free if c not in values]
    key = _distinguishing(table, body, texts, [tenor] if day is None else [tenor, day])
    dated = [c for c in values if _is_day(names[c])] if day is None else []

    groups: dict[tuple[str, str], dict[str, list[int]]] = {}
    for family, members in _families([rows[k][tenor] for k in body]).items():
        for k in (body[n] for n in members):
            by_day = groups.setdefault(("" if key is None else rows[k][key], family), {})
            by_day.setdefault("" if day is None else rows[k][day], []).append(k)
    series = []
    for (name, family), by_day in groups.items():
        labels = {text: [rows[k][tenor] for k in ks] for text, ks in by_day.items()}
        past = {text: any(is_number(cell) for k in ks for cell in rows[k][end:]) for text, ks in by_day.items()}
        label = parse_label(next(iter(labels.values()))[0])
        for chosen in [dated] if dated else [[c] for c in values]:
            strips = [
                Strip(
                    names[c] if dated else text, labels[text], [rows[k][c] for k in ks], ks, names[c], past[text]
                )
                for c in chosen
                for text, ks in by_day.items()
            ]
            heading = "" if dated or (len(values) == 1 and (name or family)) else names[chosen[0]]
            series.append(Series(" ".join(filter(None, (name, family, heading))), strips, label))
    constant = _constants(table, body, texts)
    titles = [
        _titles(table, [k for k in range(top) if k != head]),
        *constant,
        names[values[0]] * (len(values) == 1),
    ]
    shape = "date-tenor-rate rows" if day is not None else "tenors down" + ", dates across" * bool(dated)
    units = " ".join(row[tenor] for row in rows[head:top]) if head is not None else ""
    unused = [names[c] for c in numeric if c not in values and c != key]
    return CurveFileLayout(shape, series, "\n".join(titles), units, unused)


def _is_maturity(text: str) -> bool:
    return is_number(text) or is_date(text) or parse_label(text) is not None
