"""Files of scenarios: shifts of the zero curve, with scenarios down and tenors across."""

import re
from typing import Any

from lattice_fast import checks
from lattice_fast.errors import InputError
from lattice_fast.io.grids import Grid, find_grid, tenor_named
from lattice_fast.io.labels import tenor_years, words
from lattice_fast.io.numbers import UNITS, as_decimal, decimal_mark, is_missing, parse_number
from lattice_fast.io.options import option, quoted
from lattice_fast.io.table import Table, doubt_code_page, find_table, located

Shift = float | dict[str, float]

_PARALLEL = re.compile(r"(?:parallel(?: shift)?|shift)(?: in)?(?: bps?| basis points| percent| pct| decimal)?")
_NAME = re.compile(r"scenarios?|(?:scenario )?(?:name|id|label)")
_SURELY_BP, _LARGEST = 25, 0.25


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
        tenors, names = _columns(grid)
        cells = [table.rows[k][c] for k in grid.body for c in tenors]
        mark = decimal_mark(cells, given=decimal, separator=table.separator or ",")
        numbers = {}
        for k in grid.body:
            for c in tenors:
                with located(grid.place(k, c)):
                    if is_missing(table.rows[k][c]):
                        raise InputError("the shift is missing; write 0 for none")
                    numbers[k, c] = parse_number(table.rows[k][c], mark)
        stated = {c: units or grid.unit(c) for c in tenors}
        bare = [abs(number.value) for (_, c), number in numbers.items() if not (number.unit or stated[c])]
        if 0 < max(bare, default=0) < _SURELY_BP:
            raise InputError(f"its shifts, up to {max(bare):g}, have no unit; pass {option('units', *UNITS)}")
        shifts: dict[str, Shift] = {}
        for k in grid.body:
            name = table.place(k) if names is None else str(table.rows[k][names]) or table.place(k)
            if name in shifts:
                raise InputError(f"{table.place(k)}: a second scenario is named {quoted(name)}; rename one")
            row = {}
            for c, tenor in tenors.items():
                row[tenor] = as_decimal(numbers[k, c].value, numbers[k, c].unit or stated[c] or "bp")
                if abs(row[tenor]) > _LARGEST:
                    raise InputError(
                        f"{grid.place(k, c)}: the shift is {row[tenor]:.0%}, over the limit of {_LARGEST:.0%}; "
                        f"correct it, or pass {option('units')}"
                    )
            parallel = row.pop("", 0.0)
            shifts[name] = {tenor: parallel + shift for tenor, shift in row.items()} or parallel
    used = sorted({number.unit or stated[c] or "bp" for (_, c), number in numbers.items() if number.value})
    where = ", ".join(tenor or "parallel" for tenor in tenors.values())
    how = f"{len(shifts):,} scenario(s); shifts of zero rates ({where}), in {' and '.join(used) or 'any unit'}"
    return shifts, f"Read {table.name}: {how}{grid.skipped}."


def _meaning(heading: str) -> str | None:
    """A tenor, or "" for a parallel shift."""
    return "" if _PARALLEL.fullmatch(words(heading)) else tenor_named(heading)


def _recognise(table: Table) -> Grid:
    wanted = "scenario,2Y,10Y,30Y or scenario,shift"
    return find_grid(table, lambda row: any(_meaning(cell) is not None for cell in row), wanted)


def _columns(grid: Grid) -> tuple[dict[int, str], int | None]:
    """The tenor of each column of shifts, and the column of names."""
    tenors = {c: tenor for c, heading in enumerate(grid.headings) if (tenor := _meaning(heading)) is not None}
    headed = [c for c, heading in enumerate(grid.headings) if _NAME.fullmatch(words(heading))]
    names = headed[0] if headed else None if 0 in tenors else 0
    for c in range(len(grid.headings)):
        if c not in tenors and c != names:
            grid.leave_out(c, "a tenor, such as 10Y")
    if len({tenor and tenor_years(tenor) for tenor in tenors.values()}) < len(tenors):
        raise InputError(f"{grid.table.place(grid.header)}: two columns are for one tenor; remove one")
    return tenors, names
