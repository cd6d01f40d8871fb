"""A caller's program passes strict mypy, with floats where it expects them."""

import os
import pickle
import subprocess
import sys
from pathlib import Path

import pytest

import lattice_fast as lf

CALLER = """
import datetime as dt
from typing import assert_type

import lattice_fast as lf


def value(instrument: lf.Instrument, model: lf.Model, curve: lf.Curve, method: lf.Method) -> float:
    valuation = lf.price(instrument, model, curve, method=method)
    assert_type(valuation.clean, float | None)
    return valuation.value


curve, model, bond = lf.Curve.flat(0.04), lf.HullWhite(0.03, 0.01), lf.Bond(10, 0.05)
value(bond, model, curve, lf.Trinomial(100))
valuation: lf.Valuation = lf.price(bond, model, curve)
assert_type(lf.price(bond, model, curve).clean + 1, float)
assert_type(lf.price(bond, model, curve, spread=0.01).option_value, float)
assert_type(lf.price(lf.Cap(1, 5, 0.04), model, curve).clean, float | None)
assert_type(curve.discount(1.0), float)
assert_type(curve.discount(1), float)
assert_type(curve.discount("6M"), float)
assert_type(curve.zero_rate(dt.date(2030, 1, 1), compounding=2), float)
assert_type(curve.forward_rate(1.0, 2.0), float)
curve.discount([1.0, 2.0]).sum()
curve.forward_rate(1.0, [2.0, 3.0]).sum()
"""

# Valuation(101.0, 100.0, 101.0, 1.0, 102.0, -2.0), as release 0.1.0 pickles it.
OLD_PICKLE = (
    b"ccopy_reg\n_reconstructor\np0\n(clattice_fast.pricing.valuation\nValuation\np1\nc__builtin_"
    b"_\nobject\np2\nNtp3\nRp4\n(dp5\nVvalue\np6\nF101.0\nsVclean\np7\nF100.0\nsVdirty\np8\nF101.0\nsVaccr"
    b"ued\np9\nF1.0\nsVstraight\np10\nF102.0\nsVoption_value\np11\nF-2.0\nsVcaplets\np12\nNsb."
)


def test_a_caller_passes_strict_mypy(tmp_path):
    pytest.importorskip("mypy")
    (tmp_path / "caller.py").write_text(CALLER)
    # As with an installed package, the library's own lines are read but not reported.
    command = [sys.executable, "-m", "mypy", "--strict", "--follow-imports=silent", "--config-file=", "caller.py"]
    environment = os.environ | {"MYPYPATH": str(Path(lf.__file__).parents[1]), "PYTHONPATH": ""}
    result = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


def test_a_bond_still_gives_a_plain_valuation():
    assert type(lf.price(lf.Bond(5, 0.05), lf.HoLee(0.01), lf.Curve.flat(0.04))) is lf.Valuation
    assert pickle.loads(OLD_PICKLE) == lf.Valuation(101.0, 100.0, 101.0, 1.0, 102.0, -2.0)
