import datetime as dt
import pickle

import pytest

import lattice_fast as lf

ql = pytest.importorskip("QuantLib")
TODAY = ql.Date(26, 9, 2025)
DATES, RATES = [TODAY + ql.Period(years, ql.Years) for years in (0, 1, 5, 30)], [0.04, 0.036, 0.038, 0.047]


@pytest.mark.parametrize(
    "theirs",
    [
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, 0.04, ql.Actual360(), ql.Compounded, ql.Semiannual)),
        ql.ZeroCurve(DATES, RATES, ql.Actual365Fixed()),
        ql.NaturalCubicZeroCurve(DATES, RATES, ql.ActualActual(ql.ActualActual.ISDA)),
        ql.DiscountCurve(DATES, [1, 0.96, 0.83, 0.25], ql.Thirty360(ql.Thirty360.BondBasis)),
    ],
)
def test_every_day_has_the_same_discount_factor(theirs):
    ours, days = lf.Curve.from_quantlib(theirs), range(0, 10_950, 37)
    found = ours.discount([ours.date + dt.timedelta(day) for day in days])
    assert ours.date == dt.date(2025, 9, 26) and pickle.loads(pickle.dumps(ours)) == ours
    assert found == pytest.approx([theirs.discount(TODAY + day) for day in days], rel=1e-11)


@pytest.mark.parametrize(
    ("given", "message"), [(0.04, "YieldTermStructure"), (ql.YieldTermStructureHandle(), "empty")]
)
def test_what_is_no_curve_is_refused(given, message):
    with pytest.raises(lf.InputError, match=message):
        lf.Curve.from_quantlib(given)
