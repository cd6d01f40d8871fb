"""Tables of results as CSV, JSON or Parquet."""

import csv
import datetime as dt
import io
import json
import math
import os
import re
import secrets
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np

from lattice_fast.base import checks
from lattice_fast.base.errors import InputError
from lattice_fast.io.tables.options import option
from lattice_fast.io.tables.stores import cell_text, parquet_library
from lattice_fast.io.tables.text import FORMULA

FORMATS = ("csv", "json", "parquet")

Columns = dict[str, list[Any]]

_NEGATIVE = re.compile(r"-(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?%?", re.ASCII)


def write_table(
    columns: Mapping[str, Sequence[Any]], target: str | os.PathLike[str] | IO[Any], format: str | None = None
) -> None:
    """Write columns of one length to a stream, or to a path, which is replaced whole or not at all.

    The default `format` is the path's extension, and CSV for a stream. `None`, NaN and infinities are written
    as empty or null. In a CSV, text that a spreadsheet would run gets an apostrophe, which our readers remove.

    >>> import sys
    >>> write_table({"id": ["=1+1", "007"], "oas_bp": [-12.5, None]}, sys.stdout)
    id,oas_bp
    '=1+1,-12.5
    007,
    """
    format = table_format(target, format)
    values = {
        str(name): [_value(cell) for cell in checks.sequence(name, cells)] for name, cells in columns.items()
    }
    lengths = {name: len(cells) for name, cells in values.items()}
    if len(set(lengths.values())) > 1:
        raise InputError(f"the columns have different lengths, {lengths}; pass one value for each row")
    data = {"csv": _csv, "json": _json, "parquet": _parquet}[format](values)
    if isinstance(target, str | os.PathLike):
        replace_file(target, data)
    elif isinstance(target, io.RawIOBase | io.BufferedIOBase) or "b" in getattr(target, "mode", ""):
        target.write(data)
    elif hasattr(target, "buffer"):
        # The bytes are UTF-8 whatever the locale, as they are in a file.
        target.flush()
        target.buffer.write(data)
        target.buffer.flush()
    elif format == "parquet":
        raise InputError("Parquet is binary and the stream takes text; pass a path or a binary stream")
    else:
        target.write(data.decode())


def table_format(target: object, format: str | None = None) -> str:
    """The format to write. A command asks before its long work, so that a wrong name fails at once."""
    if format is None and isinstance(target, str | os.PathLike):
        format = Path(target).suffix.lower().removeprefix(".") or "csv"
        if format not in FORMATS:
            raise InputError(
                f"{target} names no format; end it in .csv, .json or .parquet, or pass {option('format')}"
            )
    format = checks.choice("format", format or "csv", FORMATS)
    if format == "parquet":
        parquet_library()
    return format


def replace_file(target: str | os.PathLike[str], data: bytes) -> None:
    """Write beside the file and then rename, so that a failure leaves the old file as it was."""
    try:
        given = Path(os.path.expanduser(target))
        if given.exists() and not given.is_file():
            given.write_bytes(data)  # A pipe or a device must not be renamed over.
            return
        path = Path(os.path.realpath(given))
        draft = path.with_name(f".{path.name[:40]}.{secrets.token_hex(6)}.tmp")
        try:
            with draft.open("xb") as stream:
                if path.exists():
                    shutil.copymode(path, draft)
                stream.write(data)
                stream.flush()
                os.fsync(stream.fileno())
            os.replace(draft, path)
        finally:
            draft.unlink(missing_ok=True)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{target} cannot be written: {cause}; check the path") from None


def _value(cell: object) -> object:
    if isinstance(cell, np.datetime64):
        cell = cell.astype("datetime64[D]")
    if isinstance(cell, np.generic):
        cell = cell.item()
    if isinstance(cell, float):
        return cell if math.isfinite(cell) else None
    if isinstance(cell, str):
        # A lone surrogate, as in a message about an oddly named file, has no UTF-8.
        return str(cell) if cell.isascii() else cell.encode(errors="backslashreplace").decode()
    if isinstance(cell, int) or type(cell) is dt.date:
        return cell
    return cell_text(cell) or None


def _guarded(cell: object) -> object:
    runs = isinstance(cell, str) and FORMULA.match(cell) and not _NEGATIVE.fullmatch(cell)
    return f"'{cell}" if runs else cell


def _csv(columns: Columns) -> bytes:
    lines = []
    buffer = io.StringIO()
    # With this line end the writer quotes both kinds of break; the file itself gets plain newlines.
    writer = csv.writer(buffer, lineterminator="\r\n")
    for row in (columns, *zip(*columns.values(), strict=True)):
        writer.writerow(map(_guarded, row))
        lines.append(buffer.getvalue()[:-2] + "\n")
        buffer.seek(0)
        buffer.truncate()
    return "".join(lines).encode()


def _json(columns: Columns) -> bytes:
    encode = json.JSONEncoder(ensure_ascii=False, allow_nan=False, default=str).encode
    rows = (encode(dict(zip(columns, row, strict=True))) for row in zip(*columns.values(), strict=True))
    return ("[\n" + ",\n".join(rows) + "\n]\n").encode()


def _parquet(columns: Columns) -> bytes:
    pyarrow = parquet_library()

    def array(cells: list[Any]) -> Any:
        try:
            return pyarrow.array(cells)
        except (pyarrow.ArrowException, OverflowError):  # A Parquet column has one type.
            return pyarrow.array([None if cell is None else str(cell) for cell in cells])

    buffer = io.BytesIO()
    pyarrow.parquet.write_table(pyarrow.table({name: array(cells) for name, cells in columns.items()}), buffer)
    return buffer.getvalue()
