"""Tables of results as CSV, JSON or Parquet."""

import datetime as dt
import io
import itertools
import json
import math
import os
import re
import secrets
import shutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np

from lattice_fast.base import checks
from lattice_fast.base.errors import InputError
from lattice_fast.io.tables.options import option
from lattice_fast.io.tables.stores import cell_text, parquet_library
from lattice_fast.io.tables.text import FORMULA

FORMATS = ("csv", "json", "parquet")

Columns = dict[str, Any]

_ROWS_AT_ONCE = 4096
_QUOTED = re.compile('[,"\r\n]')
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
    values: Columns = {
        str(name): cells if isinstance(cells, np.ndarray) and cells.ndim == 1 else checks.sequence(name, cells)
        for name, cells in columns.items()
    }
    lengths = {name: len(cells) for name, cells in values.items()}
    if len(set(lengths.values())) > 1:
        raise InputError(f"the columns have different lengths, {lengths}; pass one value for each row")
    data = {"csv": _csv, "json": _json, "parquet": _parquet}[format](values)
    if isinstance(target, str | os.PathLike):
        replace_file(target, data)
    elif isinstance(target, io.RawIOBase | io.BufferedIOBase) or "b" in getattr(target, "mode", ""):
        target.writelines(data)
    elif hasattr(target, "buffer"):
        # The bytes are UTF-8 whatever the locale, as they are in a file.
        target.flush()
        target.buffer.writelines(data)
        target.buffer.flush()
    elif format == "parquet":
        raise InputError("Parquet is binary and the stream takes text; pass a path or a binary stream")
    else:
        target.writelines(part.decode() for part in data)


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


def replace_file(target: str | os.PathLike[str], data: bytes | Iterable[bytes]) -> None:
    """Write beside the file and then rename, so that a failure leaves the old file as it was."""
    parts = [data] if isinstance(data, bytes) else data
    try:
        given = Path(os.path.expanduser(target))
        if given.exists() and not given.is_file():
            given.write_bytes(b"".join(parts))  # A pipe or a device must not be renamed over.
            return
        path = Path(os.path.realpath(given))
        draft = path.with_name(f".{path.name[:40]}.{secrets.token_hex(6)}.tmp")
        try:
            with draft.open("xb") as stream:
                if path.exists():
                    shutil.copymode(path, draft)
                stream.writelines(parts)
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


def _values(cells: Any) -> list[Any]:
    if isinstance(cells, np.ndarray) and cells.dtype.kind == "f":
        return np.where(np.isfinite(cells), cells, None).tolist()  # type: ignore[call-overload, no-any-return]
    return list(map(_value, cells))


def _blocks(columns: Columns) -> Iterator[list[list[Any]]]:
    """The values of a few rows at a time, so that a long table takes little memory."""
    for top in range(0, max(map(len, columns.values()), default=0), _ROWS_AT_ONCE):
        yield [_values(cells[top : top + _ROWS_AT_ONCE]) for cells in columns.values()]


def _field(cell: object) -> str:
    if not isinstance(cell, str):
        return "" if cell is None else str(cell)
    text = f"'{cell}" if FORMULA.match(cell) and not _NEGATIVE.fullmatch(cell) else cell
    return '"' + text.replace('"', '""') + '"' if _QUOTED.search(text) else text


def _csv(columns: Columns) -> Iterator[bytes]:
    for block in itertools.chain([[[name] for name in columns]], _blocks(columns)):
        fields = ([repr(cell) if type(cell) is float else _field(cell) for cell in cells] for cells in block)
        # A blank line would be no row at all.
        yield "".join([(",".join(row) or '""') + "\n" for row in zip(*fields, strict=True)]).encode()


def _json(columns: Columns) -> Iterator[bytes]:
    encode = json.JSONEncoder(ensure_ascii=False, allow_nan=False, default=str).encode
    yield b"[\n"
    for n, block in enumerate(_blocks(columns)):
        rows = (encode(dict(zip(columns, row, strict=True))) for row in zip(*block, strict=True))
        yield (",\n" * bool(n) + ",\n".join(rows)).encode()
    yield b"\n]\n"


def _parquet(columns: Columns) -> Iterable[bytes]:
    pyarrow = parquet_library()

    def array(cells: list[Any]) -> Any:
        try:
            return pyarrow.array(cells)
        except (pyarrow.ArrowException, OverflowError):  # A Parquet column has one type.
            return pyarrow.array([None if cell is None else str(cell) for cell in cells])

    buffer = io.BytesIO()
    pyarrow.parquet.write_table(
        pyarrow.table({name: array(_values(cells)) for name, cells in columns.items()}), buffer
    )
    return [buffer.getvalue()]
