import pytest
from typer.testing import CliRunner

from lattice_fast.cli import app

HULL_WHITE = "--model hull-white --a 0.03 --sigma 0.01"


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    CliRunner().invoke(app, ["demo", "--copy-to", "."])
    return lambda line: CliRunner().invoke(app, [*line.split(), "--curve", "curve.csv"])


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        (f"price book.csv {HULL_WHITE} --sigma 0.02", 2, "--sigma is given more than once"),
        (f"reprice book.csv {HULL_WHITE} --shifts 1bp --shifts 2bp", 2, "with commas between"),
        (f"price book.csv {HULL_WHITE} --day-first --month-first", 2, "more than once"),
        (f"risk book.csv {HULL_WHITE} --shift 25bp", 2, "--shift-size"),
        ("calibrate swaptions.csv --model hull-white --fit alpha", 2, "alpha"),
        ("price book.csv --model hull-white --a 3 --sigma 0.01", 0, "for 3% pass 0.03"),
        ("price book.csv --model black-karasinski --a 0.03 --sigma 0.01", 0, "1% of the rate, not 100 bp"),
    ],
)
def test_a_slip_is_named(run, line, status, message):
    result = run(line)
    assert result.exit_code == status and message in result.stderr


def test_a_unit_settles_the_doubt(run):
    result = run("price book.csv --model black-karasinski --a 100% --sigma 1% --id CORP-45 --id PUT-45")
    assert result.exit_code == 0 and "Warning" not in result.stderr
