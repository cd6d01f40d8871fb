"""Files of scenarios: shifts of the zero curve, by scenario and tenor."""

import re
from typing import Any, NamedTuple

from lattice_fast.base import checks
from lattice_fast.base.errors import InputError
from lattice_fast.io.tables.grids import Grid, find_grid, tenor_named
from lattice_fast.io.tables.labels import kind_named, tenor_years, time_unit_named, words
from lattice_fast.io.tables.numbers import UNITS, as_decimal, decimal_mark, is_missing, is_number, parse_number
from lattice_fast.io.tables.options import option, quoted
from lattice_fast.io.tables.table import Table, doubt_code_page, doubt_percent, find_table, located

Shift = float | dict[str, float]

_MOVE = "(?:shift|shock|bump|change|move)"
_UNIT = "(?: in)?(?: bps?| basis points| percent| pct| decimal)?"
_PARALLEL = re.compile(rf"(?:parallel(?: {_MOVE})?|(?:rate )?(?:shift|shock|bump)){_UNIT}")
_NAME = re.compile(r"scenarios?|(?:scenario )?(?:name|id|label)|date")
_TENOR = re.compile(r"(?:tenors?|terms?|maturity|key rate|bucket|pillar)(?: in)?(?: years| yrs| months)?|years")
_SURELY_BP, _LARGEST, _STORED_PERCENT = 25, 0.25, 0.05


class _Entry(NamedTuple):
    """One shift, and where it is in the table."""

    name: str
    tenor: str
    """Empty for a parallel shift."""
    row: int
    column: int


def load_shifts(source: Any, **keywords: Any) -> tuple[dict[str, Shift], str]:
    """Each scenario's argument for `Curve.shifted`, by name, and how the file was read.

    The keywords are `units`, `decimal`, `sheet` and `encoding`.

    >>> import io
    >>> load_shifts(io.StringIO("scenario,2Y,10Y\\nsteeper,-25bp,25bp\\n"))[0]
    {'steeper': {'2Y': -0.0025, '10Y': 0.0025}}
    """
    units, decimal = keywords.pop("units", None), keywords.pop("decimal", None)
    if units is not None:
        checks.choice("units", units, UNITS)
    table, grid = find_table(source, _recognise, **keywords)
    doubt_code_page(table)
    with located(table.name):
        entries = _entries(grid)
        values, used = _values(grid, entries, units, decimal)
        rows: dict[str, dict[str, float]] = {}
        for entry, value in zip(entries, values, strict=True):
            rows.setdefault(entry.name, {})[entry.tenor] = value
        _refuse_levels(grid, entries, values)
    shifts: dict[str, Shift] = {}
    for name, row in rows.items():
        parallel = row.pop("", 0.0)
        shifts[name] = {tenor: parallel + shift for tenor, shift in row.items()} or parallel
    where = ", ".join(dict.fromkeys(entry.tenor or "parallel" for entry in entries))
    how = f"{len(shifts):,} scenario(s); shifts of zero rates ({where}), in {' and '.join(used) or 'any unit'}"
    return shifts, f"Read {table.name}: {how}{grid.skipped}."


def _values(
    grid: Grid, entries: list[_Entry], units: str | None, decimal: str | None
) -> tuple[list[float], list[str]]:
    """Each shift as a decimal, and the units that were used."""
    cells = [grid.table.rows[entry.row][entry.column] for entry in entries]
    mark = decimal_mark(cells, given=decimal, separator=grid.table.separator or ",")
    # A scenario named "+25 bp" may still give its shifts in percent.
    sized = {entry.column for entry in entries if entry.name == grid.headings[entry.column]}
    sized = {c for c in sized if re.search(r"\d ?(?:bp|basis|per ?cent|pct)", grid.headings[c].lower())}
    stated = {c: units or grid.unit(0 if c in sized else c) for c in {entry.column for entry in entries}}
    numbers, bare = [], {unit: [0.0] for unit in (None, *UNITS)}
    for entry, cell in zip(entries, cells, strict=True):
        with located(grid.place(entry.row, entry.column)):
            if is_missing(cell):
                raise InputError("the shift is missing; write 0 for none")
            number = parse_number(cell, mark)
        numbers.append((number.value, number.unit or stated[entry.column] or "bp"))
        if not number.unit:
            bare[stated[entry.column]].append(abs(number.value))
    if 0 < max(bare[None]) < _SURELY_BP:
        raise InputError(f"its shifts, up to {max(bare[None]):g}, have no unit; pass {option('units', *UNITS)}")
    if not units and 0 < max(bare["percent"]) <= _STORED_PERCENT:
        doubt_percent(grid.table, max(bare["percent"]))
    values = [as_decimal(*number) for number in numbers]
    for entry, value in zip(entries, values, strict=True):
        if abs(value) > _LARGEST:
            raise InputError(
                f"{grid.place(entry.row, entry.column)}: the shift is {value:.0%}, over the limit of "
                f"{_LARGEST:.0%}; correct it, or pass {option('units')}"
            )
    return values, sorted({unit for value, unit in numbers if value})


def _refuse_levels(grid: Grid, entries: list[_Entry], values: list[float]) -> None:
    """A curve file has the same shape as a file of shifts."""
    said = f"{grid.title} {' '.join(grid.headings)}"
    if min(values) > 0 and not re.search(rf"\b(?:{_MOVE}|scenario|parallel)", words(said)):
        by_date = "date" in map(words, grid.headings)
        if by_date or any(map(kind_named, (grid.title, *grid.headings))) or re.search(r"\byield", words(said)):
            raise InputError(
                f"its values, such as {values[0]:.2%} for {quoted(entries[0].name)}, look like rates; give the "
                "changes, or if they are changes, add a title that says 'shifts'"
            )


def _meaning(heading: str) -> str | None:
    """A tenor, or "" for a parallel shift."""
    return "" if _PARALLEL.fullmatch(words(heading)) else tenor_named(heading)


def _headed(row: list[str], pattern: re.Pattern[str]) -> list[int]:
    return [c for c, heading in enumerate(row) if pattern.fullmatch(words(heading))]


def _is_header(row: list[str]) -> bool:
    if _headed(row, _TENOR):
        return sum(map(bool, row)) > 1
    return any(_meaning(cell) is not None for cell in row) and not (tenor_named(row[0]) and is_number(row[-1]))


def _recognise(table: Table) -> Grid:
    return find_grid(table, _is_header, "scenario,2Y,10Y,30Y or scenario,shift or tenor,up,down")


def _entries(grid: Grid) -> list[_Entry]:
    down = [] if any(map(tenor_named, grid.headings)) else _headed(grid.headings, _TENOR)
    # A date names the scenario only where nothing else does.
    named = sorted(_headed(grid.headings, _NAME), key=lambda c: words(grid.headings[c]) == "date")
    entries = _tenors_down(grid, down[0], named[:1]) if down else _tenors_across(grid, named[:1])
    seen = set()
    for entry in entries:
        if (key := (entry.name, entry.tenor and tenor_years(entry.tenor))) in seen:
            raise InputError(
                f"{grid.place(entry.row, entry.column)}: {quoted(entry.name)} has two shifts for one tenor, "
                f"{entry.tenor or 'parallel'}; remove one"
            )
        seen.add(key)
    return entries


def _tenors_across(grid: Grid, named: list[int]) -> list[_Entry]:
    tenors = {c: tenor for c, heading in enumerate(grid.headings) if (tenor := _meaning(heading)) is not None}
    if not named and 0 not in tenors:
        named = [0]
        if all(map(tenor_named, grid.cells(0))):
            raise InputError(
                f"the column {quoted(grid.headings[0])} holds tenors, not the names of scenarios; head it 'tenor' "
                "and name the scenarios across, or else head it 'scenario'"
            )
    for c in range(len(grid.headings)):
        if c not in tenors and c not in named:
            grid.leave_out(c, "a tenor, such as 10Y")
    rows: dict[str, int] = {}
    for k in grid.body:
        name = (str(grid.table.rows[k][named[0]]) if named else "") or grid.table.place(k)
        if rows.setdefault(name, k) != k:
            raise InputError(f"{grid.table.place(k)}: a second scenario is named {quoted(name)}; rename one")
    return [_Entry(name, tenor, k, c) for name, k in rows.items() for c, tenor in tenors.items()]


def _tenors_down(grid: Grid, down: int, named: list[int]) -> list[_Entry]:
    """With a column for each scenario, or with one of names and one of shifts."""
    columns = []
    for c, heading in enumerate(grid.headings):
        if c == down or c in named:
            continue
        if heading and (_meaning(heading) == "" or not named):
            columns.append(c)
        else:
            grid.leave_out(c, "'shift'" if named else "the name of a scenario")
    if not columns or (named and len(columns) > 1):
        raise InputError("with tenors down, write a header such as tenor,up,down or scenario,tenor,shift")
    entries = []
    for k in grid.body:
        row = grid.table.rows[k]
        unit = time_unit_named(grid.headings[down]) if is_number(row[down]) else None
        if (tenor := _meaning(f"{row[down]} {unit}" if unit else row[down])) is None:
            raise InputError(f"{grid.place(k, down)}: {quoted(row[down])} is not a tenor; write one such as 10Y")
        if named and not row[named[0]]:
            raise InputError(f"{grid.place(k, named[0])}: the name is missing; repeat it on each of its rows")
        entries += [_Entry(str(row[named[0]] if named else grid.headings[c]), tenor, k, c) for c in columns]
    return entries
