"""Numbers, dates and labels, one cell at a time."""

import datetime as dt

import pytest

from lattice_fast import InputError
from lattice_fast.io.tables.dates import date_order, parse_date
from lattice_fast.io.tables.labels import parse_label
from lattice_fast.io.tables.numbers import Stored, decimal_mark, parse_number, unit_named


@pytest.mark.parametrize(
    ("text", "mark", "expected"),
    [
        ("5.25%", ".", (5.25, "percent")),
        ("5,25 %", ",", (5.25, "percent")),
        ("25 bps", ".", (25, "bp")),
        ("1,234,567.5", ".", (1234567.5, None)),
        ("1.234,5", ",", (1234.5, None)),
        ("1\u00a0234,5", ",", (1234.5, None)),
        ("1'234.5", ".", (1234.5, None)),
        ("10,00,000", ".", (1e6, None)),
        ("$1,000", ".", (1000, None)),
        ("99.5 USD", ".", (99.5, None)),
        ("0.25-", ".", (-0.25, None)),
        ("(0.25)", ".", (-0.25, None)),
        ("−0,5", ",", (-0.5, None)),
        ("５．２５", ".", (5.25, None)),
        ("5.25E-02", ".", (0.0525, None)),
        (".5", ".", (0.5, None)),
        ("4 5/8", ".", (4.625, None)),
        ("5¼", ".", (5.25, None)),
        ("0,125", None, (0.125, None)),
        (Stored("4.125"), ",", (4.125, None)),
    ],
)
def test_number_spellings(text, mark, expected):
    assert parse_number(text, mark) == expected


@pytest.mark.parametrize(
    "text", ["", "abc", "inf", "nan", "1e999", "1_000", "1.2.3", "5,25", "1 2", "ca. 5", "15/32"]
)
def test_what_is_no_number(text):
    with pytest.raises(InputError):
        parse_number(text, ".")


def test_a_lone_separator_is_settled_by_other_cells_or_refused():
    assert decimal_mark(["5,25"], ["1.000"]) == ","
    assert decimal_mark(["5"], ["1.000"], separator=";") is None
    with pytest.raises(InputError, match="--decimal"):
        parse_number("1.000", None)


@pytest.mark.parametrize(
    "text",
    [
        *("2025-09-26", "2025/9/26", "20250926", "2025-09-26 00:00:00", "2025-09-26T16:00:00Z", "2025年9月26日"),
        *("09/26/2025", "9/26/25", "26/09/2025", "26.09.2025", "9/26/2025 12:00:00 AM", "45926", "45926.0"),
        *("26 Sep 2025", "26-SEP-25", "26Sep2025", "Sep 26, 2025", "Friday, September 26th, 2025", "R7.9.26"),
        *("26. September 2025", "26 sept. 2025"),
    ],
)
def test_date_spellings(text):
    assert parse_date(text) == dt.date(2025, 9, 26)


@pytest.mark.parametrize("text", ["2025-02-30", "13/13/2025", "2025", "soon", "01/02/2024"])
def test_what_is_no_date(text):
    with pytest.raises(InputError):
        parse_date(text)


def test_the_order_of_dates_comes_from_all_of_them():
    assert date_order(["01/02/2024", "01/13/2024"]) is False
    assert date_order(["01/01/2024", "2024-03-04"]) is None
    assert date_order(["01.02.2024"]) is True
    for cells in (["01/02/2024"], ["13/01/2024", "01/13/2024"]):
        with pytest.raises(InputError, match=r"day_first=True.*--day-first"):
            date_order(cells)


@pytest.mark.parametrize(
    ("text", "key"),
    [
        *(("1 Mo", "1M"), ("6 Wk", "6W"), ("10-Year", "10Y"), ("y10", "10Y"), ("O/N", "1D"), ("10年", "10Y")),
        *(("2,5 Jahre", "2.5Y"), ("USGG10YR Index", "10Y"), ("DGS3MO", "3M"), ("BC_1_5MONTH", "1.5M")),
        *(("SVENY07", 7), ("ZC025YR", 0.25), ("SR_1Y6M", 1.5), ("τ1", "tau1")),
        *(("T10Y2Y", None), ("1y1y", None), ("DFF", None), ("T10YIE", None), ("5", None), ("15 May 2030", None)),
    ],
)
def test_labels(text, key):
    label = parse_label(text)
    assert (label and label.key) == key


def test_a_rate_in_a_title_names_no_unit():
    assert unit_named("(Unit : %)") == "percent"
    assert unit_named("UFR 3.45%") is None
    assert unit_named("rounded to 4 decimal places") is None
