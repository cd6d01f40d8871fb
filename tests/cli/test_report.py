"""The command `report`, and books whose rows have their own curves and models."""

from pathlib import Path

import pytest
from pytest import approx
from test_commands import BAD_ROWS, BOOK, HULL_WHITE, MODEL, folder, inputs, rows, run  # noqa: F401

import lattice_fast as lf

OWN = """id,coupon,maturity,call_start,price,curve,sigma
A,5,2035-06-15,2030-06-15,101.5,UST,85bp
B,4,2040-06-15,2030-06-15,99,MUNI,0.007
C,4.5,2030-09-15,,100,UST,
"""
DAY, MARKET = "2025-09-26", "--market UST=ust.csv --market MUNI=muni.csv --model hull-white --a 0.03"
CURVES = {"UST": [3.7, 4.2], "MUNI": [2.5, 3.1]}


@pytest.fixture
def own():
    Path("own.csv").write_text(OWN)
    for name, (short, long) in CURVES.items():
        Path(f"{name.lower()}.csv").write_text(
            f"Date,1Y par yield,10Y par yield\n2025-09-25,3,4\n{DAY},{short},{long}\n"
        )
    Path("both.csv").write_text(f"Par yields (%) of {DAY}\ntenor,UST,MUNI\n1Y,3.7,2.5\n10Y,4.2,3.1\n")
    market = {
        name: lf.Curve.from_par_yields(["1Y", "10Y"], [r / 100 for r in rates], date=DAY)
        for name, rates in CURVES.items()
    }
    book = lf.read_book("own.csv")
    return lf.report(book, lf.read_models(book, MODEL), lf.Market(market))


def test_the_report_has_the_librarys_figures():
    book, curve, *_ = inputs()
    found, expected = (
        rows(f"report book.csv {HULL_WHITE} --spread 20bp"),
        lf.report(book, MODEL, curve, spreads=0.002),
    )
    assert [row["spread_bp"] for row in found] == approx(1e4 * expected["spread"])
    assert [row["oas_bp"] is None for row in found] == [False, True, False]
    for name in ("option_value", "modified_duration", "vega", "dv01_10"):
        assert [row[name] for row in found] == expected[name].tolist()
    assert (found[0]["worst_date"], found[0]["desk"]) == (str(expected["worst_date"][0]), "Rates")
    assert run(f"report book.csv {HULL_WHITE} --spread 20bp").stdout == f"{expected}\n"


def test_bad_rows_fail_alone_and_the_totals_say_so():
    Path("book.csv").write_text(BOOK + BAD_ROWS)
    result = run(f"report book.csv {HULL_WHITE} --out report.csv")
    assert result.exit_code == 1 and "The rows that did not fail (3): value" in result.stderr
    assert "line 6, column 'price'" in result.stderr and len(Path("report.csv").read_text().splitlines()) == 7


def test_tables_say_at_which_spread_they_stand():
    assert "option@0bp" in run(f"price book.csv {HULL_WHITE}").stdout
    assert "clean@spread" in run(f"price book.csv {HULL_WHITE} --spread 1%").stdout
    assert "spread bp" in run(f"risk book.csv {HULL_WHITE}").stdout
    assert "at bp" in run(f"reprice book.csv {HULL_WHITE} --shifts 0,1%").stdout


@pytest.mark.parametrize(
    "flags", [MARKET, "--market both.csv --date 2025-09-26 --model hull-white --a 0.03 --sigma 1% --book-models"]
)
def test_every_command_takes_each_rows_curve_and_sigma(own, flags):
    for command, column in (("report", "oas_bp"), ("price", "oas_bp"), ("risk", "spread_bp")):
        assert [row[column] for row in rows(f"{command} own.csv {flags}")] == approx(1e4 * own["oas"], abs=1e-5)
    assert [row["value"] for row in rows(f"reprice own.csv {flags} --shifts 0")] == approx(own["value"], abs=1e-6)


def test_a_history_of_markets(own):
    assert [row["change"] == 0 for row in rows(f"reprice own.csv {MARKET} --history --totals")] == [False, True]


def test_flags_that_give_the_whole_market_still_do(own):
    result = run(f"price own.csv {HULL_WHITE}")
    assert result.exit_code == 0 and "pass --book-models" in result.stderr and "names 2 curves" in result.stderr
    (curve,) = lf.read_curves("curve.csv").values()
    assert (
        rows(f"price own.csv {HULL_WHITE}")[0]["value"] == lf.price(lf.read_book("own.csv")[0], MODEL, curve).value
    )


def test_a_row_with_no_curve_or_sigma_fails_alone(own):
    Path("own.csv").write_text(
        OWN + "D,5,2035-06-15,2030-06-15,100,UST,\nE,5,2035-06-15,,100,SOFR,\nF,5,2035-06-15,,100,,\n"
    )
    errors = [row["error"] for row in rows(f"report own.csv {MARKET}", status=1)]
    assert (
        errors[:3] == [None] * 3
        and "needs sigma" in errors[3]
        and "'SOFR'" in errors[4]
        and "no curve" in errors[5]
    )
    assert rows(f"report own.csv {MARKET} --curve curve.csv", status=1)[5]["error"] is None


def test_a_mistyped_curve_fails_alone_in_a_shared_file(own):
    Path("own.csv").write_text(OWN + "D,5,2035-06-15,,100,TYPO,\n")
    found = rows(f"report own.csv --market both.csv --date {DAY} --model hull-white --a 0.03", status=1)
    assert [row["oas_bp"] for row in found[:3]] == approx(1e4 * own["oas"], abs=1e-5) and "'TYPO'" in found[3][
        "error"
    ]


@pytest.mark.parametrize("headings", ["benchmark curve,discount curve", "discount curve,benchmark curve"])
def test_the_order_of_two_curve_columns_does_not_count(headings):
    Path("two.csv").write_text(f"coupon,maturity,{headings}\n5,2035-06-15,{headings}\n")
    with pytest.warns(lf.LatticeWarning, match="read from 'discount curve'"):
        assert lf.read_book("two.csv").curves == ("discount curve",)


def test_a_column_of_models_is_not_ignored_in_silence():
    for cell, told in (("BK", True), ("HW", False), ("desk's own", False)):
        Path("own.csv").write_text(f"coupon,maturity,model\n5,2035-06-15,{cell}\n")
        assert ("--book-models" in run(f"price own.csv {HULL_WHITE}").stderr) == told


def test_a_plain_bond_needs_no_sigma_and_a_lognormal_one_fails_a_normal_row():
    Path("own.csv").write_text(
        "coupon,maturity,call_start,model,sigma\n4,2045-06-01,,BK,\n4,2045-06-01,2030-06-01,HW,15%\n"
    )
    plain, slip = rows("report own.csv --curve curve.csv --model hull-white --a 0.03", status=1)
    assert plain["error"] is None and "1,500 bp a year" in slip["error"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"report own.csv {MARKET} --spread 1%", "--spread has no use"),
        (f"report own.csv {MARKET} --market UST=muni.csv", "each curve once"),
        (f"report own.csv {MARKET} --out muni.csv", "also an input"),
        (f"report book.csv {MARKET}", "no row names its curve"),
        (f"report book.csv {HULL_WHITE} --book-models", "--book-models has no use"),
        ("report own.csv --curve curve.csv --model hull-white", "needs --a"),
    ],
)
def test_a_mistake_gets_a_message(own, line, message):
    result = run(line)
    assert (result.exit_code, result.stdout) == (2, "") and message in result.stderr.splitlines()[-1]
