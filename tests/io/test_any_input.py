"""Any input gives a result or a `LatticeError`."""

import io
import math
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lattice_fast import LatticeError
from lattice_fast.io import read_book, read_curves
from lattice_fast.io.books.columns import TERMS

pytestmark = pytest.mark.filterwarnings("ignore::lattice_fast.LatticeWarning")
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=250)

CELLS = st.one_of(
    st.sampled_from(
        [
            *(
                "",
                "NA",
                "#REF!",
                "0",
                "1",
                "-1",
                "5",
                "0.05",
                "4,5",
                "5%",
                "25bp",
                "1e300",
                "1e-300",
                "-999.99",
                "45926",
            ),
            *(
                "2025-09-26",
                "2030-01-31",
                "01/02/2024",
                "13/02/2024",
                "2400-12-31",
                "2025-09",
                "0Y",
                "3M",
                "99999Y",
            ),
            *("5=102; 6=101", "4; 5=6", "2030-01-31=1; 5=2", "=", ";", "[]", "5;6", "T+25", "99-16+", '"', "²"),
            *(
                "date",
                "tenor",
                "maturity",
                "zero",
                "par",
                "discount",
                "beta0",
                "tau1",
                "SVENY01",
                "DGS10",
                "years:",
            ),
            *(
                "swap",
                "swaption",
                "cap",
                "collar",
                "floater",
                "payer",
                "bermudan",
                "european",
                "listed",
                "yes",
                "US",
            ),
        ]
    ),
    st.text(max_size=6),
)
CURVES = [
    "Date,1 Mo,1 Yr,10 Yr\n09/26/2025,4.22,3.67,4.2\n09/25/2025,4.24,3.68,4.18",
    "years,zero,discount\n1,3.67,0.96\n5,3.76,0.83\n10,4.2,0.66",
    "date,tenor,par\n2025-09-26,1Y,3.67\n2025-09-26,5Y,3.76\n2025-09-25,1Y,3.6",
    "date,beta0,beta1,beta2,beta3,tau1,tau2\n2025-09-26,4,-1,2,3,2,10",
    "zero,2025-09-25,2025-09-26\n1,3,3.67\n5,3,3.76",
    "date,discount\n2025-09-26,1\n2026-09-28,0.96",
]
BOOKS = [
    "id,coupon,maturity,call_start\na,5,10,5\nb,4,2035-06-15,2030-06-15",
    "type,side,expiry,tenor,strike\nswaption,payer,5,10,4\nswap,payer,,10,4\ncap,,,5,4",
    "type,side,start,tenor,rate\nswaption,payer,2030-01-31,10Y,4\nbond,,2020-01-31,10Y,4",
]


@st.composite
def edited(draw, samples, headings):
    """A good file with some columns added, some cells changed and some rows cut."""
    rows = [line.split(",") for line in draw(st.sampled_from(samples)).split("\n")]
    for heading in draw(st.lists(headings, max_size=3)):
        for k, row in enumerate(rows):
            row.append(draw(CELLS) if k else heading)
    for _ in range(draw(st.integers(0, 4))):
        row = draw(st.sampled_from(rows))
        row[draw(st.integers(0, len(row) - 1))] = draw(CELLS)
    separator = draw(st.sampled_from("\t\t,;"))
    return "\n".join(separator.join(row) for row in rows[: draw(st.integers(2, 5))]).encode()


def check_curves(data, **keywords):
    with suppress(LatticeError):
        curves = read_curves(io.BytesIO(data), **keywords)
        assert curves and curves.description
        for day in curves:
            with suppress(LatticeError):
                assert not math.isnan(curves[day].discount(1))


def check_book(data, **keywords):
    with suppress(LatticeError):
        book = read_book(io.BytesIO(data), **keywords)
        assert [k for k, trade in enumerate(book) if trade is None] == list(book.errors)
        assert all(error.startswith("line ") and ", column " in error for error in book.errors.values())


@seeded
@given(
    st.sampled_from([b"", b"\xff\xfe", b"\xef\xbb\xbf", b"PK\x03\x04", b"PAR1", b"\xd0\xcf\x11\xe0"]), st.binary()
)
def test_any_bytes(start, rest):
    check_curves(start + rest)
    check_book(start + rest)


@seeded
@given(
    edited(CURVES, CELLS),
    st.sampled_from([None, "2025-09-26"]),
    st.sampled_from([None, "zero", "par", "discount"]),
)
def test_edited_curve_files(data, date, kind):
    check_curves(data, date=date, kind=kind)


@seeded
@given(edited(BOOKS, st.sampled_from(list(TERMS))), st.sampled_from([None, "percent"]))
def test_edited_books(data, units):
    check_book(data, units=units)
