"""Business days."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from lattice_fast.base import checks
from lattice_fast.base.errors import InputError
from lattice_fast.base.numerics import Floats
from lattice_fast.base.terms import Terms
from lattice_fast.dates.business_days import all_moved, days_later
from lattice_fast.dates.times import DateLike, as_date

_DIRECTIONS = {"unadjusted": 0, "following": 1, "modified_following": 2, "preceding": -1, "modified_preceding": -2}
BUSINESS_DAY_RULES = tuple(_DIRECTIONS)

UNADJUSTED: tuple[float, ...] = 0, 0, 0
"""What `encoded` stands for where no day is moved or counted."""


@dataclass(frozen=True, repr=False)
class Calendar(Terms):
    """Days that are closed: weekends, the holidays of `name`, and your own `holidays`.

    `name` is a country or a market of the `holidays` package, such as "US", "GB-ENG", "NYSE" or "ECB".
    `weekend` counts Monday as 0.

    >>> Calendar("US").is_business_day("2025-07-04")
    False
    """

    name: str | None = None
    holidays: Iterable[DateLike] = ()
    weekend: Iterable[int] = (5, 6)

    def __post_init__(self) -> None:
        if hasattr(self.holidays, "years"):
            raise InputError(
                "holidays is a calendar of the holidays package, which lists only the years asked for so far; "
                "pass its code instead, as in Calendar('US')"
            )
        closed = {as_date("a holiday", day) for day in checks.sequence("holidays", self.holidays)}
        weekend = {checks.integer("a weekend day", d, 0, 6) for d in checks.sequence("weekend", self.weekend)}
        if len(weekend) == 7:
            raise InputError("weekend holds all seven days; leave at least one open")
        self._store(holidays=tuple(sorted(closed)), weekend=tuple(sorted(weekend)))
        if self.name is not None:
            checks.instance("calendar name", self.name, str, "a code such as 'US' or 'NYSE'")
            self._published(2000)
            self._store(name=self.name.upper())

    def _published(self, year: int) -> frozenset[dt.date]:
        return frozenset() if self.name is None else _published_holidays(self.name, year)

    def is_business_day(self, day: DateLike) -> bool:
        day = as_date("day", day)
        return not (day.weekday() in self.weekend or day in self.holidays or day in self._published(day.year))


# A year of holidays takes longer to work out than a price, and every bond of a book has its own Calendar.
@lru_cache(maxsize=4096)
def _published_holidays(name: str, year: int) -> frozenset[dt.date]:
    import holidays

    code, _, region = name.upper().partition("-")
    source: Any = getattr(holidays, code, None)
    known = code in holidays.list_supported_countries() or code in holidays.list_supported_financial()
    regions = {"": None} | {each.upper(): each for each in source.subdivisions} if known else {}
    if region in regions:
        return frozenset(source(years=year, subdiv=regions[region]))
    raise InputError(
        f"calendar is {name!r}, which the holidays package does not know; pass a country such as 'US' or "
        "'GB-ENG', a market such as 'NYSE' or 'ECB', or Calendar(holidays=[...])"
    )


def as_calendar(value: Any) -> Calendar | None:
    """A `Calendar` from itself, a name, an object of the `holidays` package, or a list of dates."""
    if value is None or isinstance(value, Calendar):
        return value
    if isinstance(value, str):
        return Calendar(value)
    code = getattr(value, "market", None) or getattr(value, "country", None)
    if code and not _is_plain(value):
        raise InputError(
            "calendar is a sum of calendars, or has its own categories or observed rule, which a name cannot "
            "stand for; fill it with years= and pass its dates, as in Calendar(holidays=list(calendar))"
        )
    if not isinstance(code, str):
        return Calendar(holidays=value)
    calendar = Calendar(f"{code}-{value.subdiv}" if value.subdiv else code)
    # Dates that the user added to the object are kept.
    return Calendar(calendar.name, [day for day in value if day not in calendar._published(day.year)])


def _is_plain(published: Any) -> bool:
    """Whether an object of the `holidays` package holds what its code and subdivision alone give."""
    if hasattr(published, "holidays"):
        return False
    plain = type(published)(subdiv=published.subdiv)
    return bool((published.categories, published.observed) == (plain.categories, plain.observed))


def encoded(calendar: Calendar | None, rule: str, low: float, high: float) -> tuple[float, ...]:
    """For `business_days` near the day numbers `low` to `high`. With no calendar, weekends are closed."""
    # A coupon period can begin a year earlier, and 90 business days can take nearly two years.
    return _encoded(
        calendar, rule, dt.date.fromordinal(int(low)).year - 2, dt.date.fromordinal(int(high)).year + 2
    )


@lru_cache(maxsize=256)
def _encoded(calendar: Calendar | None, rule: str, first_year: int, last_year: int) -> tuple[float, ...]:
    calendar = calendar or Calendar()
    closed: set[Any] = set(calendar.holidays).union(*map(calendar._published, range(first_year, last_year + 1)))
    days = sorted(float(day.toordinal()) for day in closed)
    return _DIRECTIONS[rule], sum(1 << day for day in calendar.weekend), len(days), *days


def adjust(days: Floats, rule: str, calendar: Calendar | None) -> Floats:
    """Day numbers moved to business days."""
    if rule == "unadjusted" or not days.size:
        return days
    return all_moved(np.array(encoded(calendar, rule, days.min(), days.max()), np.float64), days)


def add_business_days(number: float, count: int, calendar: Calendar | None) -> float:
    return days_later(np.array(encoded(calendar, "unadjusted", number, number), np.float64), float(number), count)
