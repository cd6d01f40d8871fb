"""Business days, for kernels. A calendar is a run of numbers: see `calendars.encoded`."""

from lattice_fast.base.numerics import Floats
from lattice_fast.dates.day_numbers import _month_of
from lattice_fast.dates.points import rank
from lattice_fast.jit.policy import inner, kernel
from lattice_fast.jit.primitives import zeros

# RULE is zero, or the direction in which a closed day moves: doubled, if it must stay in its month.
# WEEKEND has a bit for each closed day from Monday. The holidays follow their count.
RULE, WEEKEND, HOLIDAYS = range(3)


@inner
def _next_open(calendar: Floats, day: float, step: float) -> float:
    holidays = calendar[HOLIDAYS + 1 : HOLIDAYS + 1 + int(calendar[HOLIDAYS])]
    while int(calendar[WEEKEND]) >> (int(day) - 1) % 7 & 1 or rank(holidays, day) < rank(holidays, day + 1):
        day += step
    return day


@inner
def moved(calendar: Floats, day: float) -> float:
    if not calendar[RULE]:
        return day
    step = 1.0 if calendar[RULE] > 0 else -1.0
    found = _next_open(calendar, day, step)
    if calendar[RULE] != step and _month_of(int(found)) != _month_of(int(day)):
        return _next_open(calendar, day, -step)
    return found


@kernel
def all_moved(calendar: Floats, days: Floats) -> Floats:
    result = zeros(days.size)
    for k in range(days.size):
        result[k] = moved(calendar, days[k])
    return result


@kernel
def days_later(calendar: Floats, day: float, count: int) -> float:
    """`count` business days later, or if it is negative earlier."""
    step = 1.0 if count > 0 else -1.0
    for _ in range(abs(count)):
        day = _next_open(calendar, day + step, step)
    return day
