"""Where results go: a table of 80 columns, a file, or a picture."""

import io
import math
import os
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from rich.cells import cell_len, set_cell_size

from lattice_fast.base import checks
from lattice_fast.base.errors import InputError
from lattice_fast.cli.running import printable, say
from lattice_fast.cli.setting import Text, option
from lattice_fast.io.tables.writing import FORMATS, replace_file, table_format, write_table
from lattice_fast.plot import matplotlib_library

WIDTH = 80
MOST_ROWS = 5_000_000
_PICTURES = ("png", "svg", "pdf")
_GAP, _LEAST_NAME = 2, 12


class Column(NamedTuple):
    heading: str
    cells: Sequence[Any]
    spec: str = ""
    """The format of a number. A column with none is text."""
    spare: bool = False
    """Whether it gives way in a table that is too wide."""


def render(columns: Sequence[Column]) -> str:
    """Aligned text, without the columns that are empty. Where room is short, the first column is cut.

    Rich's own tables take longer to lay out a large book than the library takes to price it.

    >>> print(render([Column("id", ["[bold]", "B"]), Column("clean", [99.5, None], ".3f")]), end="")
    id       clean
    ------  ------
    [bold]  99.500
    B
    """
    texts = [(column, [_text(cell, column.spec) for cell in column.cells]) for column in columns]
    kept = [(c, cells, max(map(cell_len, [c.heading, *cells]))) for c, cells in texts if any(cells)]

    def room() -> int:
        return WIDTH - sum(width + _GAP for _, _, width in kept[1:])

    while room() < min(kept[0][2], 2 * _LEAST_NAME) and (spare := [k for k, c in enumerate(kept) if c[0].spare]):
        del kept[spare[-1]]
    widths = [min(kept[0][2], max(room(), _LEAST_NAME)), *(width for _, _, width in kept[1:])]
    laid = [
        [_fitted(cell, width, bool(column.spec)) for cell in (column.heading, "-" * width, *cells)]
        for (column, cells, _), width in zip(kept, widths, strict=True)
    ]
    return "".join((" " * _GAP).join(row).rstrip() + "\n" for row in zip(*laid, strict=True))


def _text(cell: Any, spec: str) -> str:
    if cell is None or (isinstance(cell, float) and not math.isfinite(cell)):
        return ""
    return format(cell, "z" + spec) if isinstance(cell, float) else printable(str(cell))


def _fitted(text: str, width: int, right: bool) -> str:
    spare = width - cell_len(text)
    if spare >= 0:
        return " " * spare + text if right else text + " " * spare
    # Long ids often differ only at the end.
    tail = text[-(width // 3) :]
    return set_cell_size(text, width - cell_len(tail) - 1) + "~" + tail


def check_target(name: str, path: str, *inputs: Text) -> None:
    """Fail before the work on a file that cannot or must not be written."""
    target = Path(os.path.expanduser(path))
    if target.is_dir() or not target.parent.is_dir():
        raise InputError(f"{name} is {path!r}; pass a file's name, in a folder that exists")
    for source in filter(None, inputs):
        if target.is_file() and os.path.exists(source := os.path.expanduser(source)) and target.samefile(source):
            raise InputError(f"{name} is {path!r}, which is also an input; pass another name")


@dataclass(frozen=True)
class OutputFlags:
    out: Annotated[Text, option("Output", "FILE", "Write here: .csv, .json or .parquet.")] = None
    format: Annotated[Text, option("Output", "WORD", "table (the default), csv, json or parquet.")] = None
    plot: Annotated[Text, option("Output", "FILE", "Also draw a picture: .png, .svg or .pdf.")] = None

    @property
    def as_table(self) -> bool:
        return self.format == "table" or (self.format is None and self.out is None)

    def check(self, *inputs: Text) -> None:
        if self.format is not None:
            checks.choice("--format", self.format, ("table", *FORMATS))
        if not self.as_table:
            table_format(self.out, self.format)
        if self.out is not None:
            check_target("--out", self.out, *inputs)
        elif self.format == "parquet" and sys.stdout.isatty():
            raise InputError("Parquet is binary and would garble the terminal; pass --out FILE")
        if self.plot is not None:
            checks.choice("the ending of --plot", Path(self.plot).suffix[1:].lower(), _PICTURES)
            check_target("--plot", self.plot, *inputs)
            if self.plot == self.out:
                raise InputError(f"--plot and --out are both {self.out!r}; pass two names")
            matplotlib_library()

    def write(self, columns: Mapping[str, Sequence[Any]], *tables: Sequence[Column]) -> None:
        """`columns` are every figure, for a program. `tables` are the main ones, for a reader."""
        if not self.as_table:
            write_table(columns, sys.stdout if self.out is None else self.out, self.format)
        elif self.out is None:
            sys.stdout.write("\n".join(map(render, tables)))
        else:
            replace_file(self.out, "\n".join(map(render, tables)).encode())
        sys.stdout.flush()
        if self.out is not None:
            say(f"Wrote {self.out}.")

    def draw(self, *panels: Callable[..., object], title: str = "") -> None:
        """Each panel is a function of `ax`."""
        if self.plot is None:
            return
        from matplotlib.figure import Figure

        figure, data = Figure((7 * len(panels), 4.5), layout="constrained"), io.BytesIO()
        for k, panel in enumerate(panels):
            panel(ax=figure.add_subplot(1, len(panels), k + 1))
        if title:
            figure.suptitle(printable(title), parse_math=False)
        figure.savefig(data, format=Path(self.plot).suffix[1:].lower(), dpi=130)
        replace_file(self.plot, data.getvalue())
        say(f"Wrote {self.plot}.")
