"""Schedules, day counts and calendars, against QuantLib."""

import datetime as dt
import itertools
import pickle

import holidays
import numpy as np
import pytest
import QuantLib as ql
from numpy.testing import assert_allclose

import lattice_fast as lf
from lattice_fast.dates.calendars import add_business_days, adjust, as_calendar
from lattice_fast.dates.schedules import as_day_count, build_schedule
from lattice_fast.dates.times import Axis

pytestmark = pytest.mark.small

PEERS = {
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "30E/360": ql.Thirty360(ql.Thirty360.European),
    "ACT/360": ql.Actual360(),
    "ACT/365F": ql.Actual365Fixed(),
    "ACT/ACT ISDA": ql.ActualActual(ql.ActualActual.ISDA),
    "ACT/ACT ICMA": ql.ActualActual(ql.ActualActual.ISMA),
}
RULES = {
    "unadjusted": ql.Unadjusted,
    "following": ql.Following,
    "modified_following": ql.ModifiedFollowing,
    "preceding": ql.Preceding,
    "modified_preceding": ql.ModifiedPreceding,
}
YEARS = Axis(False, 0.0)


def number(text):
    return float(dt.date.fromisoformat(text).toordinal())


def peer_date(day):
    return ql.Date() if day is None else ql.Date.from_date(dt.date.fromordinal(int(day)))


def numbers(peer_dates):
    return [day.to_date().toordinal() for day in peer_dates]


DATED = Axis(True, number("2024-01-10"))


def peer_schedule(start, end, frequency, first=None, last=None):
    month_end = ql.Date.isEndOfMonth(peer_date(last or end))
    terms = ql.Period(12 // frequency, ql.Months), ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted
    return ql.Schedule(
        peer_date(start),
        peer_date(end),
        *terms,
        ql.DateGeneration.Backward,
        month_end,
        peer_date(first),
        peer_date(last),
    )


@pytest.mark.parametrize("day_count", list(PEERS)[:-1])
def test_day_counts_between_awkward_dates(day_count):
    firsts = [number(f"{year}-{month:02}-01") for year in (2000, 2023, 2024, 2100) for month in (1, 3, 8)]
    days = sorted(first + offset for first in firsts for offset in (-3, -2, -1, 0))
    starts, ends = np.array(list(itertools.combinations_with_replacement(days, 2))).T.copy()
    expected = [
        PEERS[day_count].yearFraction(peer_date(s), peer_date(e)) for s, e in zip(starts, ends, strict=True)
    ]
    schedule = build_schedule(DATED, None, number("2030-01-15"), 2, day_count)
    assert_allclose(schedule.fractions(starts, ends), expected, atol=1e-12, rtol=0)


@pytest.mark.parametrize("frequency", [1, 2, 3, 4, 6, 12])
@pytest.mark.parametrize(
    "end", ["2027-06-15", "2027-02-28", "2028-02-28", "2028-02-29", "2027-08-30", "2027-08-31"]
)
def test_schedules_run_back_from_maturity(frequency, end):
    for start in map(number, ("2023-08-31", "2024-02-29", "2024-06-15", "2027-02-01")):
        expected = numbers(peer_schedule(start, number(end), frequency))
        assert build_schedule(DATED, start, number(end), frequency, "30/360").edges.tolist() == expected
    long = np.array(numbers(peer_schedule(number("2020-01-01"), number(end), frequency)))
    running = long[long.searchsorted(DATED.today, "right") - 1 :]
    assert build_schedule(DATED, None, number(end), frequency, "30/360").edges.tolist() == running.tolist()


@pytest.mark.parametrize("day_count", PEERS)
@pytest.mark.parametrize(
    "dates",
    [
        ("2024-01-15", "2027-01-15", None, None),
        ("2024-03-03", "2027-01-15", None, None),
        ("2023-10-03", "2027-01-15", "2024-07-15", None),
        ("2024-01-15", "2026-10-01", None, "2026-07-15"),
        ("2024-01-15", "2027-04-01", None, "2026-07-15"),
        ("2023-11-20", "2027-04-01", "2024-07-15", "2026-07-15"),
        ("2024-03-10", "2027-05-31", None, None),
        ("2023-10-03", "2026-08-31", "2024-08-31", None),
        ("2023-10-03", "2026-08-30", None, None),
        ("2024-03-03", "2024-07-15", None, None),
    ],
)
def test_coupons_and_accrued_interest_with_stubs(day_count, dates):
    start, end, first, last = (day and number(day) for day in dates)
    ours = build_schedule(DATED, start, end, 2, day_count, first=first, last=last)
    schedule = peer_schedule(start, end, 2, first, last)
    # QuantLib keeps a long stub's notional dates on month ends only where its day counter has the schedule.
    month_end_icma = day_count == "ACT/ACT ICMA" and schedule.endOfMonth()
    counter = ql.ActualActual(ql.ActualActual.ISMA, schedule) if month_end_icma else PEERS[day_count]
    coupons = [ql.as_coupon(flow) for flow in ql.FixedRateLeg(schedule, counter, [1.0], [1.0])]
    assert ours.edges.tolist() == numbers(schedule)
    # A regular 30/360 period pays half the coupon, also where February makes its count 178 or 183 days.
    expected = [
        0.5 if day_count == "30/360" and schedule.isRegular(k + 1) else coupon.amount()
        for k, coupon in enumerate(coupons)
    ]
    assert_allclose(ours.accruals(), expected, atol=1e-12, rtol=0)
    days = np.arange(start, end, 17)
    periods = ours.period_of(days)
    expected = [coupons[k].accruedAmount(peer_date(day)) for k, day in zip(periods, days, strict=True)]
    assert_allclose(ours.fractions(ours.edges[periods], days), expected, atol=1e-12, rtol=0)


def test_schedules_in_years():
    assert_allclose(build_schedule(YEARS, None, 1.2, 2, "30/360").edges, [-0.3, 0.2, 0.7, 1.2])
    assert_allclose(build_schedule(YEARS, 0.1, 1.2, 2, "30/360").accruals(), [0.1, 0.5, 0.5])
    assert_allclose(build_schedule(YEARS, 0, 2.2, 2, "30/360", first=1, last=1.5).edges, [0, 1, 1.5, 2.2])
    for months in range(1, 40):
        assert build_schedule(YEARS, 0.1, 0.1 + months / 12, 12, "30/360").edges.size == months + 1
    schedule = build_schedule(YEARS, None, 1.5, 2, "30/360")
    assert schedule.period_of(np.array([0, 0.49, 0.5 - 1e-12, 1.5])).tolist() == [0, 0, 1, 2]


def test_a_first_coupon_off_the_cycle_is_refused():
    with pytest.raises(lf.InputError, match="2024-06-01"):
        build_schedule(DATED, DATED.today, number("2027-01-15"), 2, "30/360", first=number("2024-06-01"))


def test_interest_accrues_linearly_within_a_day():
    schedule, start = build_schedule(DATED, None, number("2027-01-15"), 2, "30/360"), np.array([DATED.today])
    assert_allclose(schedule.fractions(start, start + 3.25), 3.25 / 360)


def test_spellings_of_day_counts():
    spellings = [
        "act/act",
        "Actual/365 (Fixed)",
        "ACT_360",
        "30e/360",
        "Actual/Actual (ISDA)",
        "30/360 (Bond Basis)",
    ]
    expected = ["ACT/ACT ICMA", "ACT/365F", "ACT/360", "30E/360", "ACT/ACT ISDA", "30/360"]
    assert [as_day_count("day_count", name) for name in spellings] == expected
    assert [as_day_count("day_count", peer) for peer in PEERS.values()] == list(PEERS)
    for other in ("30E+/360", "ACT/365L", None):
        with pytest.raises(lf.InputError, match="ACT/360"):
            as_day_count("day_count", other)


@pytest.mark.parametrize(
    ("name", "peer"),
    [
        (None, ql.WeekendsOnly()),
        ("US", ql.UnitedStates(ql.UnitedStates.Settlement)),
        ("NYSE", ql.UnitedStates(ql.UnitedStates.NYSE)),
        ("ECB", ql.TARGET()),
        ("gb-eng", ql.UnitedKingdom()),
        ("GB", ql.UnitedKingdom()),
        ("UK", ql.UnitedKingdom()),
        ("JP", ql.Japan()),
        ("TARGET", ql.TARGET()),
        ("SIFMA", ql.UnitedStates(ql.UnitedStates.GovernmentBond)),
    ],
)
def test_business_days(name, peer):
    calendar, days = lf.Calendar(name), np.arange(number("2022-01-01"), number("2025-12-31"))
    peers = [peer_date(day) for day in days]
    assert [calendar.is_business_day(day.ISO()) for day in peers] == [peer.isBusinessDay(day) for day in peers]
    for rule, theirs in RULES.items():
        assert adjust(days, rule, calendar).tolist() == numbers(peer.adjust(day, theirs) for day in peers)
    expected = numbers(peer.advance(day, 2, ql.Days) for day in peers)
    assert [add_business_days(day, 2, calendar) for day in days] == expected


def test_own_holidays_and_weekends():
    calendar = lf.Calendar(holidays=["2025-01-15", dt.date(2025, 1, 15)], weekend=[5, 4])
    assert [calendar.is_business_day(f"2025-01-{day}") for day in range(15, 20)] == [
        False,
        True,
        False,
        False,
        True,
    ]
    assert as_calendar(["2025-01-15"]) == lf.Calendar(holidays=[np.datetime64("2025-01-15")])
    published = holidays.US(years=2025)
    published[dt.date(2025, 3, 3)] = "closed"
    assert as_calendar(published) == lf.Calendar("US", ["2025-03-03"])
    published.pop_named("Columbus Day")
    assert as_calendar(published) == lf.Calendar("US", ["2025-03-03"], open_on=["2025-10-13"])
    assert [as_calendar(published).is_business_day(day) for day in ("2025-10-13", "2026-10-12")] == [True, False]
    assert not as_calendar(holidays.UK(years=2025)).is_business_day("2025-04-21")
    assert not lf.Calendar("CA").is_business_day("2025-05-19")
    assert not as_calendar(holidays.DE(subdiv="Augsburg")).is_business_day("2025-08-08")
    assert not as_calendar(holidays.NYSE()).is_business_day("2040-03-30")


def test_a_published_calendar_that_its_name_does_not_describe_is_refused():
    changed = holidays.US(observed=False), holidays.US(categories="government"), holidays.US() + holidays.NYSE()
    for published in changed:
        with pytest.raises(lf.InputError, match="pass its dates"):
            as_calendar(published)


def test_a_calendar_is_a_value_whatever_it_has_been_asked():
    calendar = lf.Calendar("US", ["2025-03-03"])
    fresh = pickle.dumps(calendar)
    calendar.is_business_day("2031-01-02")
    assert pickle.dumps(calendar) == fresh
    assert pickle.loads(fresh) == calendar == lf.Calendar("us", ["2025-03-03"])
    assert not pickle.loads(fresh).is_business_day("2025-07-04")


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"name": "Atlantis"}, "does not know"),
        ({"name": "US-XX"}, "does not know"),
        ({"name": ["2025-01-15"]}, "a code"),
        ({"holidays": "2025-01-15"}, "pass a list"),
        ({"holidays": [20250115]}, "pass a date"),
        ({"holidays": holidays.US()}, "pass its code"),
        ({"weekend": [6, 7]}, "from 0 to 6"),
        ({"weekend": range(7)}, "at least one open"),
    ],
)
def test_bad_calendars(keywords, message):
    with pytest.raises(lf.InputError, match=message):
        lf.Calendar(**keywords)
