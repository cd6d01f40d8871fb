"""Tables of text that fit 80 columns."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

WIDTH = 80
_GAP, _LEAST_NAME = 2, 12


class Column(NamedTuple):
    heading: str
    cells: Sequence[Any]
    spec: str = ""
    """The format of a number. A column with none is text."""
    spare: bool = False
    """Whether it gives way in a table that is too wide."""


_Laid = tuple[Column, list[str], int]


def printable(text: str) -> str:
    """With control characters spelt out, so that a user's text cannot drive the terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def render(columns: Sequence[Column]) -> str:
    """Aligned text, without the columns that are empty. Where room is short, the first column is cut.

    If that is not enough, the last columns go on in another table. Rich's own tables take longer to lay out a
    large book than the library takes to price it.

    >>> print(render([Column("id", ["[bold]", "B"]), Column("clean", [99.5, None], ".3f")]), end="")
    id       clean
    ------  ------
    [bold]  99.500
    B
    """
    texts = [(column, [_text(cell, column.spec) for cell in column.cells]) for column in columns]
    kept = [
        (c, cells, max(map(_width, [c.heading, *cells]))) for c, cells in texts if any(cells) or c is columns[0]
    ]
    while _room(kept) < min(kept[0][2], 2 * _LEAST_NAME) and (
        spare := [k for k, c in enumerate(kept) if c[0].spare]
    ):
        del kept[spare[-1]]
    tables = [kept[:1]]
    for column in kept[1:]:
        if len(tables[-1]) > 1 and _room([*tables[-1], column]) < min(kept[0][2], _LEAST_NAME):
            tables.append(kept[:1])
        tables[-1].append(column)
    return "\n".join(map(_lines, tables))


def _room(kept: list[_Laid]) -> int:
    return WIDTH - sum(width + _GAP for _, _, width in kept[1:])


def _lines(kept: list[_Laid]) -> str:
    widths = [min(kept[0][2], max(_room(kept), _LEAST_NAME)), *(width for _, _, width in kept[1:])]
    laid = [
        [_fitted(cell, width, bool(column.spec)) for cell in (column.heading, "-" * width, *cells)]
        for (column, cells, _), width in zip(kept, widths, strict=True)
    ]
    return "".join((" " * _GAP).join(row).rstrip() + "\n" for row in zip(*laid, strict=True))


def _text(cell: Any, spec: str) -> str:
    if isinstance(cell, float):
        return format(cell, "z" + spec) if math.isfinite(cell) else ""
    return "" if cell is None else printable(str(cell))


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def _fitted(text: str, width: int, right: bool) -> str:
    spare = width - _width(text)
    if spare >= 0:
        return " " * spare + text if right else text + " " * spare
    from rich.cells import set_cell_size

    # Long ids often differ only at the end.
    tail = text[-(width // 3) :]
    return set_cell_size(text, width - _width(tail) - 1) + "~" + tail
