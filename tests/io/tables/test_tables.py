"""Opening and writing tables, and the limits."""

import datetime as dt
import io
import json
import os
import subprocess
import sys

import numpy as np
import pytest

from lattice_fast import InputError, LatticeWarning
from lattice_fast.io import read_book
from lattice_fast.io.tables import limits
from lattice_fast.io.tables.table import open_table
from lattice_fast.io.tables.writing import write_table

RESULT = {"id": ["=1+1", "007"], "oas": np.array([-1.5, np.nan]), "day": [dt.date(2025, 9, 26), None]}


def test_importing_loads_no_file_library():
    heavy = "{'pandas', 'polars', 'pyarrow', 'python_calamine', 'charset_normalizer'}"
    code = f"import sys, lattice_fast.io, lattice_fast.io.tables.writing; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize(
    ("text", "encoding"),
    [("Российская Федерация", "cp1251"), ("東京電力ホールディングス", "cp932"), ("한국전력공사 채권", "cp949")],
)
def test_a_guessed_code_page_is_reported(save, text, encoding):
    path = save(f"id,coupon,maturity\n{text},5,10\n", encoding=encoding)
    with pytest.warns(LatticeWarning, match="--encoding"):
        assert read_book(path).ids == (text,)
    assert read_book(path, encoding=encoding).ids == (text,)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b\nSociété,1\n".encode() + b"caf\xe9,2\n", "line 3: the text is not UTF-8"),
        (b"<!DOCTYPE html><html>", "web page"),
        (b"PK\x03\x04 cut short", "cannot be read as a workbook"),
        (b"PAR1 cut short", "Parquet"),
        (b"\x1f\x8b\x08", "compressed"),
    ],
)
def test_what_is_no_table(save, content, message):
    with pytest.raises(InputError, match=message):
        open_table(save(content))


def test_what_is_no_file(tmp_path):
    for source in (tmp_path / "absent.csv", tmp_path, 7, "a\0b"):
        with pytest.raises(InputError):
            open_table(source)


def test_columns_aligned_with_spaces(save):
    assert open_table(save("tenor    par yield\n1 Yr     3.67\n")).rows == [
        ["tenor", "par yield"],
        ["1 Yr", "3.67"],
    ]


def test_limits(save, tmp_path):
    with (tmp_path / "huge.csv").open("wb") as sparse:
        sparse.truncate(limits.LIMITS["bytes"] + 1)
    for path, what in (
        (tmp_path / "huge.csv", "bytes"),
        (save("\n" * 2_000_001, "long.csv"), "rows"),
        (save("1," * 20_000, "wide.csv"), "columns"),
        (save("1," * 10_000 + "\n1,2" * 6_000, "ragged.csv"), "cells"),
    ):
        with pytest.raises(InputError, match=f"{what}, over the limit"):
            open_table(path)


def test_a_far_cell_in_a_sheet_is_refused_unless_it_is_only_formatted(tmp_path):
    openpyxl = pytest.importorskip("openpyxl")
    workbook = openpyxl.Workbook()
    workbook.active.append(["a", 1])
    far = workbook.active["XFD100000"]
    far.number_format = "0%"
    workbook.save(tmp_path / "far.xlsx")
    assert open_table(tmp_path / "far.xlsx").rows == [["a", "1"]]
    far.value = 1
    workbook.save(tmp_path / "far.xlsx")
    with pytest.raises(InputError, match="cells, over the limit"):
        open_table(tmp_path / "far.xlsx")


def test_csv_and_json(tmp_path):
    write_table(RESULT, tmp_path / "out.CSV")
    assert (tmp_path / "out.CSV").read_bytes() == b"id,oas,day\n'=1+1,-1.5,2025-09-26\n007,,\n"
    for stream in (io.StringIO(), io.BytesIO()):
        write_table(RESULT, stream, "json")
        rows = [{"id": "=1+1", "oas": -1.5, "day": "2025-09-26"}, {"id": "007", "oas": None, "day": None}]
        assert json.loads(stream.getvalue()) == rows


def test_parquet(tmp_path):
    parquet = pytest.importorskip("pyarrow.parquet")
    write_table(RESULT | {"mixed": [1, "a"]}, tmp_path / "out.parquet")
    assert parquet.read_table(tmp_path / "out.parquet").to_pydict() == RESULT | {
        "oas": [-1.5, None],
        "mixed": ["1", "a"],
    }


def test_ids_come_back_from_our_own_csv(tmp_path):
    ids = (
        "=1+1",
        "'=1+1",
        "+x",
        "-x",
        "-5",
        "@a",
        "'plain",
        "[bold]",
        "007",
        'a,"b"',
        "a;b;c;d",
        "NA",
        "Total",
        "a\nb",
    )
    write_table(
        {"id": ids, "coupon": [5] * len(ids), "maturity": ["2035-06-15"] * len(ids)}, tmp_path / "book.csv"
    )
    assert read_book(tmp_path / "book.csv").ids == ids
    lines = (tmp_path / "book.csv").read_text().splitlines()
    assert [line for line in lines if line[0] in "=+-@"] == ["-5,5,2035-06-15"]


def test_a_failed_write_leaves_the_old_file(save, monkeypatch):
    path = save("old")

    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        write_table(RESULT, path)
    assert [(file.name, file.read_text()) for file in path.parent.iterdir()] == [(path.name, "old")]


@pytest.mark.skipif(os.name != "posix", reason="links and modes")
def test_a_replaced_file_keeps_its_mode_and_its_links(save):
    path = save("old")
    path.chmod(0o600)
    link = path.with_name("link.csv")
    link.symlink_to(path)
    write_table({"a": [1]}, link)
    assert (link.is_symlink(), path.read_text(), path.stat().st_mode & 0o777) == (True, "a\n1\n", 0o600)


def test_bad_targets_and_columns(tmp_path):
    for columns, target, message in (
        (RESULT, tmp_path / "out.xlsx", "--format"),
        (RESULT, tmp_path / "absent" / "out.csv", "cannot be written"),
        ({"a": [1], "b": []}, tmp_path / "out.csv", "different lengths"),
    ):
        with pytest.raises(InputError, match=message):
            write_table(columns, target)
    assert not list(tmp_path.iterdir())
