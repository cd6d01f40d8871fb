"""Where results go: a table of 80 columns, a file, or a picture."""

import io
import os
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from lattice_fast.base import checks
from lattice_fast.base.errors import InputError
from lattice_fast.base.tables import Column, printable, render
from lattice_fast.cli.running import say
from lattice_fast.cli.setting import Text, option
from lattice_fast.io.tables.writing import FORMATS, replace_file, table_format, write_table
from lattice_fast.plot import matplotlib_library

MOST_ROWS = 5_000_000
_PICTURES = ("png", "svg", "pdf")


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
