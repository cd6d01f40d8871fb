"""Where the quotes of a file are: in a matrix, or one a row."""

import re
from dataclasses import replace
from typing import NamedTuple

from lattice_fast.base.errors import InputError
from lattice_fast.io.tables.grids import Grid, find_grid, tenor_named
from lattice_fast.io.tables.labels import tenor_years, words
from lattice_fast.io.tables.numbers import is_missing, is_number, plain
from lattice_fast.io.tables.options import option, quoted
from lattice_fast.io.tables.table import Table

KINDS = {
    "normal": r"(?<!log )normal|bachelier|nvols?",
    "lognormal": r"log ?normal|black",
    "price": r"prices?|premiums?",
}
_TERMS = {
    "id": r"id|name|ticker",
    "type": r"type|side|instrument",
    "expiry": r"(?:option )?(?:expiry|expiration)|option (?:tenor|term|maturity)",
    "tenor": r"(?:swap |underlying |cap )?(?:tenor|term|maturity|length)",
    "strike": r"strike(?: rate)?",
    "weight": r"weight",
    "shift": r"shift",
    "quote": r"(?!atm$)(?:(?:atm|cap|swaption|implied|market|mid|flat|shifted|"
    r"log ?normal|normal|black|bachelier) ?)*(?:n?vol(?:atility)?|price|premium|quote|(?<=[a-z]))",
}
_TRAILING_UNIT = re.compile(
    r"(?: in)? (?:(?:bps?|basis points|percent|pct|decimal)(?: (?:per )?(?:yr|year|day))?|years|yrs|months)$"
)
OFFSET = re.compile(r"atmf?(?: ?([-+]) ?(.+))?")
_KIND_HEADING = re.compile(r"(?:vol|volatility|quote) ?(?:type|kind|model)|model|kind|convention")
_AXIS = re.compile(
    r"\b(?:(?P<expiry>(?:option )?expir\w*|option(?: tenor| term| maturity)?)|(?P<strike>strike)|"
    r"(?P<swap>(?:swap|underlying)(?: tenor| term| length| maturity|(?= option| expir|$))|tail)|"
    r"(?P<tenor>tenor))s?\b"
)
_OTHER_CONVENTIONS = (
    (("price",), "straddle", "give the price of one side, which at the money is half"),
    (("price",), "(?:forward|fwd) (?:premium|price)", "give the premiums paid today, or volatilities"),
    (("normal",), "bps? (?:a |per )?day", "give yearly volatilities, which are √252 times the daily ones"),
    (tuple(KINDS), "caplet|floorlet", "give the flat quotes of whole caps or floors"),
    (tuple(KINDS), "bermudan", "give the quotes of European swaptions"),
)


class Cell(NamedTuple):
    text: str
    place: str
    column: int


Record = dict[str, Cell]


def term_named(heading: str) -> str | None:
    text = _TRAILING_UNIT.sub("", words(heading))
    return next((term for term, pattern in _TERMS.items() if re.fullmatch(pattern, text)), None)


def _is_list(row: list[str]) -> bool:
    return {"quote", "tenor"} <= set(map(term_named, row))


def is_strike(text: str) -> bool:
    return bool(OFFSET.fullmatch(plain(text))) or (is_number(text) and bool(re.search("%|bp", plain(text))))


def _is_matrix(row: list[str]) -> bool:
    across = [cell for cell in row[1:] if cell]
    if tenor_named(row[0]) or is_number(row[0]) or is_strike(row[0]) or not across:
        return False
    bare = all(is_number(cell) or is_strike(cell) for cell in across) and bool(
        re.search(r"expir|\b(?:tenor|term|maturity)\b", words(row[0]))
    )
    return bare or 2 * sum(bool(tenor_named(cell) or is_strike(cell)) for cell in across) >= len(across)


def recognise(table: Table) -> Grid:
    example = "expiry,1Y,5Y,10Y or expiry,tenor,normal_volatility or maturity,strike,lognormal_volatility"
    grid = find_grid(table, lambda row: _is_list(row) or _is_matrix(row), example)
    # The numbers of a matrix's rows would pass for expiries in years.
    if grid.counts_rows and not _is_list(grid.headings) and _axes_named(grid.headings[1]):
        rows = [row if k < grid.header else [*row[1:], ""] for k, row in enumerate(table.rows)]
        return grid._replace(table=replace(table, rows=rows), units_row=[*grid.units_row[1:], ""])
    return grid


def _cell(grid: Grid, k: int, c: int) -> Cell:
    return Cell(grid.table.rows[k][c], grid.place(k, c), c)


def _rows(grid: Grid) -> tuple[list[Record], str]:
    columns: dict[str, int] = {}
    for c, heading in enumerate(grid.headings):
        if _kinds_in(grid, c):
            continue
        if (term := term_named(heading)) is None:
            grid.leave_out(c, f"one of {', '.join(list(_TERMS)[:-1])} or a kind of quote")
        elif columns.setdefault(term, c) != c:
            raise InputError(f"{grid.headings[columns[term]]!r} and {heading!r} both give the {term}; remove one")
    records = []
    for k in grid.body:
        record = {term: cell for term, c in columns.items() if not is_missing((cell := _cell(grid, k, c)).text)}
        # With no type to go by, a swaption that has lost its expiry would pass for a cap.
        needed = ["tenor", "strike", "shift", "weight"] + ["expiry"] * ("type" not in record)
        for term in (term for term in needed if "quote" in record and term in columns and term not in record):
            mend = "write a rate, or ATM" if term == "strike" else "fill it in"
            raise InputError(f"{grid.place(k, columns[term])}: the {term} is missing; {mend}")
        records.append(record)
    kept = [record for record in records if "quote" in record]
    return kept, "one a row" + _blanks(len(records) - len(kept))


def _blanks(count: int) -> str:
    return f"; {count:,} missing and left out" if count else ""


def _said(grid: Grid, pattern: str) -> bool:
    return bool(re.search(rf"\b(?:{pattern})s?\b", words(f"{grid.title} {grid.headings[0]}")))


def _axes_named(text: str) -> list[str]:
    return [match.lastgroup or "" for match in _AXIS.finditer(words(text))]


def _matrix_axes(grid: Grid) -> tuple[str, str]:
    """The terms that run down and across."""
    top, side = [heading for heading in grid.headings[1:] if heading], grid.cells(0)
    corner = _axes_named(grid.headings[0])
    of_caps = _said(grid, "cap|floor") and not _said(grid, "swaption")
    strikes_down = any(map(is_strike, side)) or corner[:1] == ["strike"]
    if strikes_down or any(map(is_strike, top)) or (of_caps and all(map(is_number, top))):
        if not of_caps and ("expiry" in corner or _said(grid, "swaption")):
            raise InputError("a matrix of strikes is of caps; give swaptions one a row: expiry,tenor,strike")
        strikes = side if strikes_down else top
        for before, middle, after in zip(strikes, strikes[1:], strikes[2:], strict=False):
            if plain(middle) == "atm" and plain(before).startswith("-") and not after.startswith("-"):
                raise InputError(
                    f"the strikes {quoted(before)} and {quoted(after)} may count from the money; write them as in "
                    "ATM-50bp, or put ATM first if they do not"
                )
        return ("strike", "tenor") if strikes_down else ("tenor", "strike")
    if all(map(is_number, top)) and "expiry" not in corner:
        raise InputError("the numbers across may be strikes or tenors; write them as in 4% or 5Y")
    # A label above the columns names what runs across.
    above = grid.table.rows[grid.header - 1] if grid.header else [""]
    across = [] if above[0] else _axes_named(" ".join(above))
    tenors_down = corner[0] != "expiry" if corner else across == ["expiry"]
    if corner in ([], ["tenor"]) and not across:
        # Expiries usually start in months, and swaps at a year.
        expiries, tenors = (top, side) if tenors_down else (side, top)
        if _has_months(tenors) and not _has_months(expiries):
            raise InputError(
                "it is not clear whether expiries run down or across; head the first column 'expiry' or "
                "'swap tenor'"
            )
    return ("tenor", "expiry") if tenors_down else ("expiry", "tenor")


def _has_months(labels: list[str]) -> bool:
    return any(tenor_years(tenor) < 1 for tenor in map(tenor_named, labels) if tenor)


def _matrix(grid: Grid) -> tuple[list[Record], str]:
    down, across = _matrix_axes(grid)
    columns = []
    for c, heading in enumerate(grid.headings[1:], 1):
        if is_number(heading) or (is_strike(heading) if across == "strike" else tenor_named(heading)):
            columns.append(c)
        else:
            grid.leave_out(c, "a strike, such as 4% or ATM" if across == "strike" else "a tenor, such as 10Y")
    records = [
        {down: _cell(grid, k, 0), across: _cell(grid, grid.header, c), "quote": _cell(grid, k, c)}
        for k in grid.body
        for c in columns
        if not is_missing(grid.table.rows[k][c])
    ]
    what, plurals = "swaptions", {"expiry": "expiries", "tenor": "tenors", "strike": "strikes"}
    if "strike" in (down, across):
        what, plurals["tenor"] = "floors" if _titled_type(grid, False) else "caps", "maturities"
    shape = f"{what}, {plurals[down]} down and {plurals[across]} across"
    return records, shape + _blanks(len(grid.body) * len(columns) - len(records))


def _titled_type(grid: Grid, is_swaption: bool) -> str | None:
    """The type that the title gives, where it is not the default."""
    other, default = ("receiver", "payer") if is_swaption else ("floor", "cap")
    return other if _said(grid, other) and not _said(grid, default) else None


def find_records(grid: Grid) -> tuple[list[Record], str]:
    """The cells of each quote, and a phrase for the layout."""
    records, shape = _rows(grid) if _is_list(grid.headings) else _matrix(grid)
    if not records:
        raise InputError("every quote is missing; fill in at least one")
    first = records[0]
    if not {"expiry", "type"} & first.keys() and _said(grid, "swaption") and not _said(grid, "cap|floor"):
        raise InputError("its title says swaptions, but it has no expiries; add the column expiry")
    if "strike" not in first and (offset := re.search(r"\batmf? ?[-+] ?\d+ ?(?:bp|%|$)", plain(grid.title))):
        raise InputError(f"its title says {offset[0]!r}; give the quotes one a row: expiry,tenor,strike")
    if "type" not in first and (kind := _titled_type(grid, "expiry" in first)):
        records = [{"type": Cell(kind, "", 0)} | record for record in records]
    return records, shape


def check_convention(grid: Grid, kind: str) -> None:
    """Refuse quotes that the title or a heading shows to be of something else."""
    said = words(f"{grid.title} | {' | '.join(grid.headings)}")
    for kinds, pattern, mend in _OTHER_CONVENTIONS:
        if kind in kinds and (match := re.search(rf"\b(?:{pattern})s?\b", said)):
            raise InputError(f"it says {match[0]!r}, which is not read; {mend}")


def _kind_named(text: str) -> str | None:
    found = [kind for kind, pattern in KINDS.items() if re.search(rf"\b(?:{pattern})\b", words(text))]
    return found[0] if len(found) == 1 else None


def _kinds_in(grid: Grid, c: int) -> set[str]:
    """The kinds of quote that a column such as "vol type" names."""
    if not _KIND_HEADING.fullmatch(words(grid.headings[c])):
        return set()
    return set(filter(None, map(_kind_named, set(grid.cells(c)))))


def quote_kind(grid: Grid, column: int, given: str | None) -> str:
    listed = sorted({kind for c in range(len(grid.headings)) for kind in _kinds_in(grid, c)})
    if len(listed) > 1:
        raise InputError(f"it mixes {' and '.join(listed)} quotes; keep one kind in a file")
    for text in (given or "", grid.headings[column], *listed, f"{grid.title} {grid.headings[0]}"):
        if kind := _kind_named(text):
            return kind
    raise InputError(f"it does not say what kind of quote it holds; pass {option('kind', *KINDS)}")
