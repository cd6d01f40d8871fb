"""The commands on a book with resets, indices, a perpetual, calls in turn and the rarer conventions."""

import json
import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

import lattice_fast as lf
from lattice_fast.cli import app

MODEL, HULL_WHITE = lf.HullWhite(0.03, 0.01), "--curve curve.csv --model hull-white --a 0.03 --sigma 0.01"
PATH = Path(__file__).with_name("every_kind.csv")
BOOK = lf.read_book(PATH)


@pytest.fixture(autouse=True)
def curve(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run("demo --copy-to .")
    shutil.copy(PATH, "book.csv")
    return lf.read_curves("curve.csv")["2025-09-26"]


def run(line, status=0):
    result = CliRunner().invoke(app, line.split(), catch_exceptions=False)
    assert result.exit_code == status, result.stderr
    return result


def rows(line):
    return {row["id"]: row for row in json.loads(run(f"{line} {HULL_WHITE} --format json").stdout)}


def test_price_shows_the_yields_that_there_are(curve):
    found = rows("price book.csv --yields")
    assert [row["value"] for row in found.values()] == [lf.price(trade, MODEL, curve).value for trade in BOOK]
    bank, frn = (lf.yields(BOOK[name], found[name]["price"], date=curve.date) for name in ("BANK", "FRN"))
    assert (found["BANK"]["yield_to_maturity"], found["BANK"]["yield_to_reset"]) == (None, bank.to_reset)
    assert found["FRN"]["discount_margin_bp"] == pytest.approx(1e4 * frn.discount_margin)
    without = [name for name, row in found.items() if row["yield_to_worst"] is None]
    assert without == ["STEEP", "TENDERED", "OPTION", "CAP"]
    table = run(f"price book.csv {HULL_WHITE} --id PERP --id BANK").stdout
    assert "perpetual" in table and "reset" in table


@pytest.mark.parametrize("spread_on", ["nodes", "curve"])
@pytest.mark.parametrize("command", ["risk", "report", "reprice --shifts 0"])
def test_each_bond_stands_at_its_market_price(command, spread_on, curve):
    # A bond that floats has no option-adjusted spread on the curve.
    names = [name for name in BOOK.ids if spread_on == "nodes" or "Floating" not in repr(BOOK[name])]
    found = rows(f"{command} book.csv --spread-on {spread_on} {' '.join(f'--id {name}' for name in names)}")
    for name in names:
        model, price = lf.price(BOOK[name], MODEL, curve), BOOK.prices[BOOK.ids.index(name)]
        assert found[name]["value"] == pytest.approx(price + model.accrued if price else model.value, abs=1e-3)


@pytest.mark.parametrize(("command", "column"), [("price", "oas_bp"), ("report", "oas_bp"), ("risk", "spread_bp")])
def test_the_spread_may_be_on_the_curve(command, column, curve):
    """It is then in the make-whole price too."""
    Path("book.csv").write_text("id,coupon,maturity,make_whole,price\nWHOLE,7,2033-01-15,50bp,112\n")
    bond = lf.read_book("book.csv")["WHOLE"]
    on_nodes, on_curve = (lf.oas(bond, MODEL, curve, 112, spread_on=on) for on in ("nodes", "curve"))
    found = rows(f"{command} book.csv --spread-on curve")["WHOLE"][column]
    assert found == pytest.approx(1e4 * on_curve, abs=1e-3) and abs(on_nodes - on_curve) > 1e-4


def test_spread_on_is_checked_first():
    assert "--spread-on" in run(f"price book.csv {HULL_WHITE} --spread-on tree", 2).stderr
    vasicek = "price book.csv --model vasicek --a 0.1 --sigma 0.01 --r0 0.04 --mean 0.04"
    assert "--spread-on has no use" in run(f"{vasicek} --spread-on curve", 2).stderr
    assert "pass --date" in run(f"{vasicek} --id PERP", 2).stderr


def test_a_warning_about_yields_names_its_rows():
    Path("book.csv").write_text("id,coupon,maturity,call_start\nOPEN,6; 2025-09-27=9,2030-09-27,2024-06-15\n")
    assert "for 'OPEN', the worst case is a call tomorrow" in run(f"price book.csv {HULL_WHITE} --yields").stderr


@pytest.mark.parametrize(
    ("flags", "exercise"),
    [
        ("--id ZERO --spread-on curve", True),
        ("--id ZERO --spread-on curve --spread-compounding 2", False),
    ],
)
def test_pictures(flags, exercise):
    pytest.importorskip("matplotlib")
    run(f"price book.csv {HULL_WHITE} {flags} --plot bond.svg")
    assert ("probability of exercise" in Path("bond.svg").read_text()) == exercise
