"""Calendar arithmetic on day numbers (`datetime.date.toordinal`)."""

from lattice_fast.base.numerics import Floats
from lattice_fast.jit.policy import inner, kernel
from lattice_fast.jit.primitives import zeros


@inner
def _month_start(months: int) -> int:
    """The day number of the first of a month, with months counted from March of year 0."""
    months = max(months, 0)  # The divisions then need no care for a sign.
    year = months // 12
    return 365 * year + year // 4 - year // 100 + year // 400 + (153 * (months % 12) + 2) // 5 - 305


@inner
def _month_of(day: int) -> int:
    quarters = 4 * max(day + 305, 0) + 3
    century, in_century = quarters // 146097, quarters % 146097 | 3
    return 12 * (100 * century + in_century // 1461) + (5 * (in_century % 1461 // 4) + 2) // 153


@kernel
def add_months(day: float, first: int, step: int, count: int, month_end_rule: bool) -> Floats:
    """The days `first`, `first + step`, ... months from `day`, cut to the length of each month."""
    month = _month_of(int(day))
    offset = int(day) - _month_start(month)
    if month_end_rule and int(day) + 1 == _month_start(month + 1):
        offset = 30
    days = zeros(count)
    for k in range(count):
        target = month + first + k * step
        days[k] = min(_month_start(target) + offset, _month_start(target + 1) - 1)
    return days


@inner
def _calendar_years(day: int) -> float:
    january = (_month_of(day) + 2) // 12 * 12 - 2
    start = _month_start(january)
    return january // 12 + (day - start) / (_month_start(january + 12) - start)
