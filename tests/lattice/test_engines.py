"""Programs run unchanged on another engine."""

from dataclasses import dataclass

import numpy as np
import pytest

import lattice_fast as lf
from lattice_fast.kernels.layouts import operations as op
from lattice_fast.lattice.engine import Rolled


class OnePath:
    """Rates follow the forwards, so each row is one number."""

    own_curve, follows_curve, separable, nbytes = None, False, True, 0

    def fit(self, curve, log_discounts):
        return None

    def has_adjoint(self, ops, through_fit):
        return False

    def convexity_shift(self, fit, log_discounts, decision, ops, by_amount):
        return 1e-4

    def roll_back(self, run):
        rows, cash, curve, spread = np.zeros(run.rows + 1), 0.0, run.log_discounts, run.log_spreads
        for each in run.ops:
            logs = (
                curve[each["pay"]] - curve[each["base"]] + spread[each["spread_pay"]] - spread[each["spread_base"]]
            )
            code, row, c = each["code"], each["row"], each["amount"] * np.exp(logs)
            if code in (op.OPEN, op.CLOSE):
                rows[row] = 0.0
            elif code == op.CASH:
                rows[row] += c
                cash += c * (row == op.FLOWS)
            elif code == op.ADD:
                rows[row] += c * rows[each["source"]]
            else:
                assert code in (op.POSITIVE_PART, op.EXERCISE, op.AMERICAN)
                gain = each["sign"] * (rows[each["source"]] - c) - np.sign(each["weight"]) * rows[each["other"]]
                rows[row] += each["weight"] * max(gain, 0.0)
        return Rolled(rows[op.FLOWS], rows[op.OPTION], cash)


@dataclass(frozen=True, repr=False)
class Intrinsic(lf.Method):
    _textbook = False

    def _levels(self, process, curve, instructions, needs):
        return np.union1d(0.0, instructions[:, op.TIME])

    def _lattice(self, request):
        return OnePath()


CURVE, MODEL = lf.Curve.flat(0.04), lf.HullWhite(0.03, 0.01)


def bond_to(years, rate=0.04):
    return 6 * np.exp(-rate * np.arange(1, years + 1)).sum() + 100 * np.exp(-rate * years)


@pytest.mark.parametrize(
    ("instrument", "expected"),
    [
        (lf.Bond(9, 0.06, 1, call=lf.Bermudan(3, notice_days=30)), bond_to(3)),
        (lf.Bond(9, 0.06, 1, put=lf.Bermudan(3)), bond_to(9)),
        (lf.BondOption("call", lf.Bond(9, 0.06, 1), lf.European(3, 100)), bond_to(9) - bond_to(3)),
        (lf.Swaption(lf.Swap("receiver", 3, 9, 0.06, 1), lf.Bermudan()), bond_to(9) - bond_to(3)),
    ],
)
def test_prices_and_tables(instrument, expected):
    assert lf.price(instrument, MODEL, CURVE, method=Intrinsic()).value == pytest.approx(expected, abs=1e-10)
    table = lf.reprice([instrument], MODEL, [CURVE.shifted(0.001), CURVE], method=Intrinsic())
    assert table.values[1, 0] == pytest.approx(expected, abs=1e-10)


def test_spread_and_risk():
    bond, terms = lf.Bond(9, 0.06, 1, call=lf.Bermudan(3)), {"method": Intrinsic()}
    assert lf.oas(bond, MODEL, CURVE, bond_to(3, 0.045), **terms) == pytest.approx(0.005, abs=1e-9)
    dv01 = (bond_to(3, 0.04 - 1e-6) - bond_to(3, 0.04 + 1e-6)) / 2e-2
    assert lf.risk(bond, MODEL, CURVE, **terms).dv01 == pytest.approx(dv01, rel=1e-6)
